"""Special cases in which a statistic must equal a known one."""

import numpy as np
import statsmodels.api as sm
from cases import THREE, case, growth, noise, outcomes
from families import regression
from literal import ANALYTIC
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch, het_white
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd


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


def test_full_rank_vecm_is_a_var():
    # One trend only: a VAR with several is simulated with more unit roots than it estimates.
    data = noise(80, "ab").assign(a=lambda d: d.a.cumsum())
    vecm = sd.wrap(sm.tsa.VECM(data, k_ar_diff=1, coint_rank=2, deterministic="co").fit())
    keys = ["autocorr", "contemporaneous", "normality", "arch"]
    assert_allclose(outcomes(vecm, keys), outcomes(sd.wrap(VAR(data).fit(2)), keys), rtol=1e-7)
