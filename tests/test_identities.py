"""Special cases in which a statistic must equal a known one."""

import numpy as np
import pytest
import statsmodels.api as sm
from cases import THREE, case, growth, noise, outcomes
from families import regression
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_breusch_godfrey, acorr_ljungbox, het_arch, het_white
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

ANALYTIC = {"inference": "analytic"}


@pytest.mark.parametrize("nlags", [1, 2, 5])
@pytest.mark.parametrize("dynamic", [False, True])
def test_one_equation_is_breusch_godfrey(nlags, dynamic):
    fit = sm.OLS(*regression(dynamic)).fit()
    ours = [
        sd.wrap(fit).test_vector_autocorr(nlags, method, **ANALYTIC) for method in ("lm", "rao")
    ]
    assert_allclose([*ours[0], *ours[1]], tuple(acorr_breusch_godfrey(fit, nlags))[:4], rtol=1e-8)


def test_one_equation_is_white_engle_and_jarque_bera():
    fit = sm.OLS(*regression()).fit()
    res, white = sd.wrap(fit), tuple(het_white(fit.resid, fit.model.exog))
    assert_allclose(tuple(res.test_vector_heteroskedasticity("hetx", **ANALYTIC)), white[:2])
    assert_allclose(tuple(res.test_vector_heteroskedasticity("hetx-f", **ANALYTIC)), white[2:4])
    assert_allclose(tuple(res.test_vector_arch(3, **ANALYTIC)), tuple(het_arch(fit.resid, 3))[:2])
    ours = res.test_normality_robust("lutkepohl", omega="identity", **ANALYTIC)
    assert_allclose(tuple(ours), tuple(stats.jarque_bera(fit.resid)))
    box_pierce = acorr_ljungbox(fit.resid, [6], boxpierce=True)[["bp_stat", "bp_pvalue"]].iloc[0]
    assert_allclose(tuple(res.test_vector_autocorr(6, "portmanteau", **ANALYTIC)), box_pierce)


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


def test_details_are_the_single_equation_tests():
    res = case("var2")
    autocorr = res.test_vector_autocorr(2, **ANALYTIC).details
    white = res.test_vector_heteroskedasticity("zhetx", **ANALYTIC).details
    normality = res.test_normality_robust(**ANALYTIC).details
    past = np.hstack([res.resid.shift(lag).fillna(0) for lag in (1, 2)])
    for name, u in res.resid.items():
        short, long = (
            sm.OLS(u, x).fit() for x in (res.endog_lagged, np.c_[res.endog_lagged, past])
        )
        assert_allclose(autocorr.loc[name, ["statistic", "pvalue"]], long.compare_f_test(short)[:2])
        assert_allclose(white.loc[name, "statistic"], het_white(u, res.endog_lagged)[0])
        assert_allclose(normality.loc[name, "skewness"], stats.skew(u))


def test_var_equals_its_equations_by_ols():
    data = growth()[THREE]
    lags = sm.add_constant(data.shift(1).join(data.shift(2).add_suffix("_2")))
    fits = [sm.OLS(data[name], lags, missing="drop").fit() for name in THREE]
    assert_allclose(outcomes(sd.wrap(fits)), outcomes(case("var2")), rtol=1e-9)
    whiteness = case("var2").test_whiteness(12, adjusted=True)
    ours = sd.wrap(fits).test_vector_autocorr(12, "portmanteau-adjusted", **ANALYTIC)
    assert_allclose([*ours, ours.df], [whiteness.test_statistic, whiteness.pvalue, whiteness.df])


@pytest.mark.parametrize("name", ["var1", "var2", "varx"])
def test_h2_star_is_lm_at_one_lag(name):
    star, lm = (case(name).test_vector_autocorr(1, method, reps=19) for method in ("h2-star", "lm"))
    assert_allclose(star.statistic, lm.statistic)
    assert_allclose(star.null_distribution, lm.null_distribution)


@pytest.mark.parametrize("method", ["h2", "hd2"])
def test_h2_is_durbins_h_squared(method):
    fit = sm.OLS(*regression(dynamic=True)).fit()
    u, nobs = fit.resid.to_numpy(), fit.nobs
    rho = u[1:] @ u[:-1] / (u[:-1] @ u[:-1])
    variance = fit.ssr / nobs * fit.normalized_cov_params.loc["past", "past"]
    result = sd.wrap(fit).test_vector_autocorr(method=method, **ANALYTIC)
    assert result.method == method
    assert_allclose(result.statistic, nobs * rho**2 / (1 - nobs * variance))


def test_inadmissible_h2_says_so():
    result = case("var2").test_vector_autocorr(method="h2", reps=19)
    assert result.method == "h2-star"
    assert "inadmissible" in result.notes[0]


@pytest.mark.parametrize("method", ["rao", "lm"])
def test_just_identified_system_is_its_reduced_form(method):
    structural = ["realcons ~ realinv + lag(realcons)", "realinv ~ realcons + dtbill"]
    ours = sd.SimultaneousEquations.from_formula(structural, growth()).fit()
    reduced = sd.SUR.from_formula("realcons + realinv ~ lag(realcons) + dtbill", growth()).fit()
    a, b = (res.test_vector_autocorr(2, method, reps=39) for res in (ours, reduced))
    assert_allclose(
        [ours.llf, a.statistic, a.pvalue_analytic], [reduced.llf, b.statistic, b.pvalue_analytic]
    )
    assert a.df == b.df


def test_full_rank_vecm_is_a_var():
    data = noise(80, "ab").cumsum()
    vecm = sd.wrap(sm.tsa.VECM(data, k_ar_diff=1, coint_rank=2, deterministic="co").fit())
    keys = ["autocorr", "contemporaneous", "normality", "arch"]
    assert_allclose(outcomes(vecm, keys), outcomes(sd.wrap(VAR(data).fit(2)), keys), rtol=1e-7)


def test_harvey_phillips_is_an_ols_f_test():
    res = case("grunfeld5_ols")
    result = res.test_contemporaneous_corr(
        "harvey-phillips", equation="Chrysler", against=[0, "US Steel"]
    )
    own = sm.datasets.grunfeld.load_pandas().data.query("firm == 'Chrysler'")
    x = sm.add_constant(own[["value", "capital"]].to_numpy())
    short, long = (
        sm.OLS(own.invest.to_numpy(), z).fit() for z in (x, np.c_[x, res.resid.iloc[:, [0, 4]]])
    )
    assert_allclose(tuple(result), long.compare_f_test(short)[:2])
    assert (result.inference, result.exact) == ("analytic", True)


def test_fgls_steps_approach_the_likelihood_ratio():
    test = case("grunfeld5").test_contemporaneous_corr
    stepped, ratio = test("qlr-fgls", iterations=2000, reps=39), test("lr", reps=39)
    assert_allclose(stepped.statistic, ratio.statistic, rtol=1e-9)
    assert_allclose(stepped.null_distribution, ratio.null_distribution, rtol=1e-7)


# Doornik (1996), cases (g) and (h). The paper prints 0.080 and 0.212; its own formula gives these.
PI0 = 0.2 * np.eye(3) + 0.1
PI1 = np.array([[0.5, 0.1, 0], [0.1, 0.5, 0], [0, 0, 0.3]])
PI2 = np.array([[0.5, 0.3, 0], [0.3, 0.7, 0], [0, 0, 0.7]])


@pytest.mark.parametrize("error_coefs, expected", [(PI1, 0.0793), (PI2, 0.2093)])
def test_doorniks_noncentralities(error_coefs, expected):
    result = sd.autocorr_power(PI0, error_coefs, PI1, 100)
    assert_allclose(result.noncentrality, expected, atol=5e-5)
    assert_allclose(
        result.power, stats.ncx2.sf(stats.chi2.isf(0.05, 9), 9, 100 * result.noncentrality)
    )


def test_noncentrality_is_the_limit_of_the_statistic():
    a, b = np.array([[0.5, 0.4], [-0.2, 0.3]]), np.array([[0.4, -0.3], [0.1, 0.2]])
    root = np.array([[1, 0], [1.0, 2]])
    y = noise(200_000, "ab").to_numpy() @ root.T
    for t in range(2, len(y)):
        y[t] += (a + b) @ y[t - 1] - b @ a @ y[t - 2]
    statistic = sd.wrap(VAR(y).fit(1)).test_vector_autocorr(1, "lm").statistic
    expected = len(y) * sd.autocorr_power(a, b, root @ root.T, 100).noncentrality
    assert abs(statistic - expected) < 4 * np.sqrt(4 * expected)


def test_power_without_autocorrelation_is_the_level():
    assert_allclose(sd.autocorr_power(PI0, 0 * PI0, PI1, 100, 0.1), [0, 0.1], atol=1e-10)
    with pytest.raises(ValueError, match="error_coefs must be stable"):
        sd.autocorr_power(PI0, np.eye(3), PI1, 100)
