import numpy as np
import pytest
import scipy.stats
from cases import TESTS, case, noise
from families import family
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

pytestmark = pytest.mark.slow


def near(rates, row, expected, nsim):
    """Within three and a half standard errors."""
    return abs(rates.rate[row] - expected) < 3.5 * np.sqrt(expected * (1 - expected) / nsim)


def test_size_of_the_contemporaneous_test():
    """The chi-square rejects 12.9% here, and 5% is exact for the simulated test."""
    res = sd.SUR(noise(25, "abcde"), noise(25, "wxyz", 1).assign(const=1)).fit()
    rates = res.rejection_rates("contemporaneous", nsim=1500, reps=19)
    assert (list(rates.index), list(rates)) == (["analytic", "simulated"], ["rate", "se"])
    assert near(rates, "simulated", 0.05, 1500)
    assert near(rates, "analytic", 0.129, 1500)
    assert np.allclose(rates.se, np.sqrt(rates.rate * (1 - rates.rate) / 1500))


def test_power_agrees_with_theory():
    res = sd.wrap(VAR(noise(2001, "ab").ewm(alpha=0.4, adjust=False).mean()).fit(1))
    theory = sd.autocorr_power(res.coefs, 0.08 * np.eye(2), res.sigma_u, 2000).power
    rates = res.rejection_rates("autocorr", nsim=300, error_ar=0.08, nlags=1, method="lm", reps=19)
    assert 0.3 < theory < 0.9
    assert near(rates, "analytic", theory, 300)


@pytest.mark.parametrize(
    "test, departure",
    [
        ("autocorr", {"error_ar": [0, 0.6, 0]}),
        ("autocorr", {"error_ar": 0.5 * np.eye(3, k=1)}),
        ("contemporaneous", {"error_cov": 0.5 + 0.5 * np.eye(3)}),
        ("normality", {"error_dist": scipy.stats.chi2(2)}),
    ],
)
def test_departures_are_detected(test, departure):
    res = sd.SUR.from_formula("a + b + c ~ x", noise(200, "abcx")).fit()
    assert res.rejection_rates(test, nsim=40, reps=19, **departure).rate.min() > 0.9
    assert res.rejection_rates(test, nsim=40, reps=19).rate.max() < 0.25


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(
    "name", ["VECM", "WLS and GLSAR in a list", "SUR with holes", "SimultaneousEquations"]
)
def test_every_kind_of_model(name, test):
    if (name, test) == ("SimultaneousEquations", "contemporaneous"):
        with pytest.raises(sd.InfeasibleTestError, match="no meaning"):
            family(name).rejection_rates(test)
    else:
        assert family(name).rejection_rates(test, nsim=12, reps=19).rate["simulated"] < 0.4


def test_method_without_a_textbook_pvalue():
    rates = case("grunfeld5").rejection_rates("contemporaneous", nsim=5, method="f-product")
    assert rates.rate.isna().tolist() == [True, False]


@pytest.mark.parametrize(
    "test, options, message",
    [
        ("whiteness", {}, "'autocorr', 'contemporaneous'"),
        ("arch", {"method": "lm"}, "its options are 'nlags'"),
        ("autocorr", {"nsim": 0}, "nsim"),
        ("autocorr", {"reps": 9}, "too few"),
        ("autocorr", {"error_ar": 1}, "stable"),
        ("autocorr", {"error_ar": [0.1, 0.2]}, "each of the 3"),
        ("autocorr", {"error_cov": np.ones((3, 3))}, "positive definite"),
    ],
)
def test_bad_arguments(test, options, message):
    with pytest.raises(ValueError, match=message):
        case("var1").rejection_rates(test, **options)


@pytest.mark.parametrize(
    "scale", [np.repeat([1, 4], [75, 25]), lambda rng, nobs: np.exp(rng.normal(size=nobs))]
)
def test_error_scale(scale):
    res = sd.SUR.from_formula("a + b + c ~ x", noise(100, "abcx")).fit()
    rates = res.rejection_rates("contemporaneous", nsim=100, reps=19, error_scale=scale).rate
    assert rates["analytic"] > 0.25 > 0.13 > rates["simulated"]
    with pytest.raises(ValueError, match="100 positive numbers"):
        res.rejection_rates("arch", error_scale=np.ones(99))


def test_every_default_test_at_once():
    rates = case("var1").rejection_rates(nsim=10, reps=19)
    assert set(rates.index.get_level_values("test")) >= set(TESTS)
    assert rates.loc["arch"].equals(
        case("var1").rejection_rates("arch", nsim=10, reps=19).rename_axis("pvalue")
    )
