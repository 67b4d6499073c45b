"""Dhrymes' tests."""

import pytest
import statsmodels.api as sm
from cases import case
from families import regression
from literal import ANALYTIC
from numpy.testing import assert_allclose

import statsmodels_sysdiag as sd


@pytest.mark.parametrize("name", ["var1", "var2", "varx"])
def test_h2_star_is_lm_at_one_lag(name):
    star, lm = (
        case(name).test_vector_autocorr(1, method, inference="wild", reps=19)
        for method in ("h2-star", "lm")
    )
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
