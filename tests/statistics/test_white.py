"""The vector forms of White's test."""

import numpy as np
import statsmodels.api as sm
from cases import FIRMS, grunfeld, grunfeld_model, noise, ols_list
from literal import ANALYTIC, residuals
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import het_arch, het_white
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd


def test_white_terms_come_from_the_union_of_regressors():
    data = noise(70, "abxz")
    fits = ols_list(["a ~ x", "b ~ z"], data)
    a, b = (fit.resid for fit in fits)
    y = np.c_[a * a, a * b, b * b]
    y0, y1 = (
        y - y.mean(axis=0),
        residuals(y, np.c_[np.ones(70), data[["x", "z"]], data[["x", "z"]] ** 2]),
    )
    expected = 70 * (3 - np.trace(y1.T @ y1 @ np.linalg.inv(y0.T @ y0)))
    for exog_het in (None, "x + z", data[["z", "x"]][::-1], data[["x", "z"]].to_numpy()):
        result = sd.wrap(fits).test_vector_heteroskedasticity("het", exog_het=exog_het, **ANALYTIC)
        assert_allclose([result.statistic, result.df], [expected, 12])


def test_formula_on_long_data_gives_every_groups_variable():
    res = grunfeld_model(grunfeld(FIRMS[:2])).fit()
    wide = grunfeld(FIRMS[:2]).pivot(index="year", columns="firm", values="value")
    a, b = (res.test_vector_heteroskedasticity(exog_het=x, **ANALYTIC) for x in ("value", wide))
    assert_allclose([a.statistic, a.df], [b.statistic, 8])


def test_long_dynamic_sample_is_white_and_engle():
    """Long samples are summed in blocks."""
    y, x = noise(10_001, "yx").to_numpy().T
    fit = sm.OLS(y[1:], np.c_[np.ones(10_000), y[:-1], x[1:]]).fit()
    res, white = sd.wrap(fit), tuple(het_white(fit.resid, fit.model.exog))
    assert_allclose(tuple(res.test_vector_heteroskedasticity("hetx")), white[:2])
    assert_allclose(tuple(res.test_vector_arch(3)), tuple(het_arch(fit.resid, 3))[:2])


def test_long_sample_with_nearly_collinear_terms():
    """x and x + d, with their squares, span the same as x, d, x^2 and d (2x + d)."""
    y, x, d = noise(10_001, "yxd").to_numpy().T * [[1], [1], [1e-5]]
    lag, x, d = y[:-1], x[1:], d[1:]
    fit = sm.OLS(y[1:], sm.add_constant(np.c_[lag, x, x + d])).fit()
    terms = sm.add_constant(np.c_[lag, lag**2, x, x**2, 1e5 * d, 1e5 * d * (2 * x + d)])
    expected = 10_000 * sm.OLS(fit.resid**2, terms).fit().rsquared
    assert_allclose(sd.wrap(fit).test_vector_heteroskedasticity().statistic, expected, rtol=1e-6)


def test_weak_spot_is_named_only_where_it_is():
    def notes(errors):
        return sd.wrap(VAR(errors).fit(2)).test_vector_heteroskedasticity(reps=19).notes

    normal = noise(80, "abc").to_numpy()
    assert "skewed" in notes((normal**2 - 1).cumsum(axis=0))[0]
    assert notes(normal.cumsum(axis=0)) == notes(noise(120, "abc").to_numpy() ** 2) == ()
