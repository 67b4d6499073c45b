"""The default tests on weighted or filtered rows."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import case, noise, ols_list, run
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VECM

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._inference.reweighting import transformed
from statsmodels_sysdiag._simulation.unit_roots import with_unit_roots
from statsmodels_sysdiag._system.innovations import innovations

FOUR = ["autocorr", "contemporaneous", "stability", "reset"]
QUARTERS = pd.period_range("1990Q1", periods=80, freq="Q")


def with_break():
    """Two equations on two regressors, whose errors are four times as large from 2005 on."""
    x = sm.add_constant(noise(80, "xz", 1).set_axis(QUARTERS))
    errors = noise(80, "ab").set_axis(QUARTERS).mul(np.repeat([1, 4], [60, 20]), axis=0)
    return errors + x[["x", "z"]].to_numpy(), x


@pytest.mark.parametrize(
    "name, key", [*product(["var2", "subset", "vecm"], FOUR), ("sem", "autocorr"), ("sem", "reset")]
)
def test_textbook_values_stay_and_agree_with_the_pvalue(name, key):
    default, plain = (run(case(name), key, reps=39, inference=i) for i in ("auto", "wild"))
    for field in ("statistic", "df", "pvalue_analytic", "break_at", "nobs"):
        assert getattr(default, field) == getattr(plain, field)
    assert plain.statistic_robust is None
    assert (default.statistic_robust is None) == ("For the p-value" not in str(default.notes))
    exceeding = np.sum(default.null_distribution >= default.statistic)
    assert default.pvalue == (1 + exceeding) / (1 + default.reps)
    assert (default.statistic > default.crit_value) == (default.conclusion == "reject")


def test_robust_statistics_are_those_of_weighted_least_squares():
    y, x = with_break()
    res = sd.SUR(y, x).fit()
    scale = transformed(res._system, across=False).system.scale[0].T
    weighted = sd.SUR(y * scale, x * scale).fit()
    for key, options in [
        ("autocorr", {}),
        ("stability", {}),
        ("stability", {"break_at": "2000Q1"}),
    ]:
        expected = run(weighted, key, inference="wild", reps=1, **options).statistic
        assert run(res, key, reps=1, **options).statistic_robust == pytest.approx(expected)


def test_robust_reset_is_the_f_test_of_a_weighted_regression():
    y, x = with_break()
    res = sd.wrap(sm.OLS(y.a, x).fit())
    weights = transformed(res._system, across=False).system.scale[0, 0] ** 2
    short = sm.WLS(y.a, x, weights).fit()
    long = sm.WLS(y.a, x.assign(square=short.fittedvalues**2), weights).fit()
    expected = long.compare_f_test(short)[0]
    assert res.test_vector_reset(reps=1).statistic_robust == pytest.approx(expected)


def test_printed_result_names_the_rows():
    result = sd.SUR(*with_break()).fit().test_vector_autocorr(reps=19)
    assert "For the p-value, rows 2005Q1 to 2009Q4 were weighted down." in str(result)
    assert "robust statistic" in str(result) and "statistic_robust" in result.details


@pytest.mark.parametrize("key", ["autocorr", "stability", "reset"])
def test_clean_rows_are_left_alone(key):
    res = sd.SUR.from_formula("a + b ~ x", noise(80, "abx")).fit()
    default = run(res, key, reps=39)
    assert default.statistic_robust is None
    assert tuple(default) == tuple(run(res, key, reps=39, inference="wild"))


def test_filter_is_prais_and_winstens():
    x = sm.add_constant(noise(200, "x", 1)).to_numpy()
    y = lfilter([1], [1, -0.7], noise(200, "ab", 2), axis=0)
    system, partials, _ = innovations(sd.SUR(y, x).fit()._system)
    assert partials == (pytest.approx(0.7, abs=0.1),)
    for i, resid in enumerate(system.resid):
        # The filtered constant gives the equation's own coefficient away.
        constant = system.exog[system.layout.column[system.layout.owner == i][0]]
        ratio = (constant[1] / constant[0]) ** 2
        rho, z = (1 - ratio) / (1 + ratio), np.c_[y[:, i], x]
        z = np.r_[z[:1], (z[1:] - rho * z[:-1]) / np.sqrt(1 - rho**2)]
        assert_allclose(resid, sm.OLS(z[:, 0], z[:, 1:]).fit().resid, atol=1e-9)


@pytest.mark.parametrize("name", ["grunfeld5", "grunfeld11"])
def test_grunfelds_firms_are_correlated(name):
    """The example of Dufour and Khalaf (2000)."""
    result = case(name).test_contemporaneous_corr()
    assert result.pvalue < 0.01
    assert "filtered by an AR(" in str(result.notes) and " to 1954 were" in str(result.notes)
    assert ("cycles" in str(result.notes)) == (name == "grunfeld5")


def test_short_wide_panel_with_autocorrelation_is_warned_of():
    errors = np.random.default_rng(0).standard_normal((58, 100))
    with pytest.warns(sd.DiagnosticWarning, match="method='cd'"):
        res = sd.SUR(lfilter([1], [1, -0.7], errors, axis=0)[50:], np.ones(8)).fit("ols")
        res.test_contemporaneous_corr(reps=19)


def test_unit_roots_are_those_of_johansens_fit():
    trends = noise(200, "ab").cumsum()
    data = trends.assign(c=trends.a + noise(200, "c", 1).c)
    system = sd.wrap(VAR(data).fit(2))._system
    fitted = with_unit_roots(system).reshape(3, -1) @ system.exog
    johansen = VECM(data, k_ar_diff=1, coint_rank=1, deterministic="co").fit()
    assert_allclose(fitted.T, johansen.fittedvalues, atol=1e-8)
    assert with_unit_roots(case("var2")._system) is None


@pytest.mark.parametrize("kind", ["late shift", "skew"])
def test_lopsided_errors_are_not_weighted(kind):
    data = noise(300, "ax")
    data["a"] = data.a + 5 * (data.index >= 270) if kind == "late shift" else np.exp(data.a)
    res = sd.SUR.from_formula("a ~ x", data).fit()
    default, plain = (res.test_stability(reps=99, inference=name) for name in ("auto", "wild"))
    assert default.statistic_robust is None and default.pvalue == plain.pvalue


def test_pooled_panel_simulates_the_statistic_that_it_reports():
    unit, shocks = np.repeat(np.arange(6.0), 30), noise(180, "xy", 14)
    x = unit + shocks.x + np.tile(noise(30, "f").f, 6)
    index = pd.MultiIndex.from_product([range(6), range(1990, 2020)])
    data = pd.DataFrame({"x": x, "y": x + 2 * unit + shocks.y}).set_axis(index)
    test = sd.wrap(ols_list(["y ~ x"], data)[0]).test_contemporaneous_corr(reps=99)
    assert test.pvalue == (1 + np.sum(test.null_distribution >= test.statistic)) / 100
    assert (test.statistic_robust is None) == ("For the p-value" not in str(test.notes))


def test_note_names_only_the_rows_that_lose_weight():
    data = noise(100, "abc")
    data.iloc[50] *= 30
    dummies = np.c_[np.ones(100), np.eye(100)[:, 60:70]]
    notes = sd.SUR(data, dummies).fit().test_vector_autocorr(reps=19).notes
    assert "For the p-value, row 50 was weighted down." in notes
