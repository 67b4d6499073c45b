"""Quick guards on the size of the default tests. benchmarks/size.py is the full study.

The samples are made here and fitted as a user would fit them, so that nothing is shared with the
generator under test. With 19 replications a test rejects at 5% when no draw reaches the statistic.
"""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from cases import EVERY_TEST, TESTS, run
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VECM

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._statistics.families import FAMILIES

pytestmark = pytest.mark.slow
SAMPLES = 400
# The counts of rejections that a true 5% test stays within 999 times in 1,000.
FEWEST, MOST = scipy.stats.binom.interval(0.999, SAMPLES, 0.05)
# Under a fault the wild bootstrap may be cautious: this is the bound for a true 3% test.
FEWEST_UNDER_FAULTS = scipy.stats.binom.interval(0.999, SAMPLES, 0.03)[0]
IN_A_VAR, IN_AN_IV_SYSTEM = (
    [*TESTS, "stability", "reset", "variance_break", "mean_shift", "seasonality"],
    ["overidentification"],
)


def rejections(model, keys, **options):
    """For each test, how often the default and the textbook p-value reject."""
    rng, counts = np.random.default_rng(0), np.zeros((len(keys), 2), dtype=int)
    for _ in range(SAMPLES):
        res = model(rng)
        for count, key in zip(counts, keys):
            if key in EVERY_TEST:
                result = run(res, key, reps=19, rng=rng, **options)
            elif key == "seasonality":
                result = res.test_seasonality(4, reps=19, rng=rng)
            elif key == "mean_shift":
                result = res.test_stability(terms="intercept", reps=19, rng=rng)
            else:
                result = res.test_vector_heteroskedasticity("break", reps=19, rng=rng)
            count += np.array([result.pvalue, result.pvalue_analytic], dtype=float) <= 0.05
    return counts.T


def within(counts, fewest=FEWEST):
    return bool(np.all((counts >= fewest) & (counts <= MOST)))


def test_every_default_test_is_measured_here():
    assert sorted(IN_A_VAR + IN_AN_IV_SYSTEM) == sorted(FAMILIES)


def autoregress(errors, root):
    return lfilter([1], [1, -root], errors, axis=0)[50:]


def regressors(nobs, k, seed=0):
    return np.c_[np.ones(nobs), np.random.default_rng(seed).standard_normal((nobs, k - 1))]


def test_small_sur():
    exog = [regressors(25, 3, seed) for seed in range(3)]
    assert within(rejections(lambda rng: sd.SUR(rng.normal(size=(25, 3)), exog).fit(), TESTS)[0])


def test_short_var():
    def model(rng):
        return sd.wrap(VAR(autoregress(rng.normal(size=(101, 3)), 0.5)).fit(1))

    assert within(rejections(model, IN_A_VAR)[0])


def test_overidentified_system():
    z = regressors(60, 5)

    def model(rng):
        u, v = rng.normal(size=(2, 60))
        x = z[:, 1:].sum(axis=1) + v + 0.5 * u
        data = pd.DataFrame(np.c_[x + z[:, 1] + u, x, z[:, 1:]], columns=list("yxabcd"))
        options = {"endog": ["y", "x"], "instruments": "b + c + d"}
        return sd.SimultaneousEquations.from_formula("y ~ x + a", data, **options).fit("2sls")

    assert within(rejections(model, IN_AN_IV_SYSTEM)[0])


def test_vecm():
    def model(rng):
        trend = rng.normal(size=(102, 1)).cumsum(axis=0)
        levels = trend + np.c_[np.zeros(102), autoregress(rng.normal(size=152), 0.5)]
        return sd.wrap(VECM(levels, k_ar_diff=1, deterministic="co").fit())

    assert within(rejections(model, ["autocorr", "heteroskedasticity"])[0])


def test_persistent_var_where_the_chi_square_fails():
    def model(rng):
        return sd.wrap(VAR(autoregress(rng.normal(size=(154, 4)), 0.9)).fit(4))

    ours, textbook = rejections(model, ["autocorr"], nlags=4, method="lm")
    assert within(ours)
    assert textbook > 2 * MOST


@pytest.mark.parametrize(
    "scale",
    [np.where(np.arange(154) < 129, 1, 3), np.where(np.arange(154) % 40 == 30, 10, 1)],
    ids=["variance break", "outliers"],
)
def test_faults_that_the_defaults_must_ignore(scale):
    def model(rng):
        return sd.wrap(VAR(autoregress(scale[:, None] * rng.normal(size=(154, 3)), 0.5)).fit(4))

    ours, textbook = rejections(model, ["autocorr", "contemporaneous"])
    assert within(ours, FEWEST_UNDER_FAULTS)
    assert textbook.max() > 3 * MOST


def test_specification_tests_under_a_variance_break():
    def model(rng):
        errors = np.where(np.arange(111) < 95, 1, 3)[:, None] * rng.normal(size=(111, 2))
        return sd.wrap(VAR(autoregress(errors, 0.5)).fit(1))

    assert within(rejections(model, ["stability", "reset"])[0], FEWEST_UNDER_FAULTS)


def test_errors_whose_size_gives_their_sign_away():
    x = np.random.default_rng(1).uniform(size=150)

    def rare(rng):
        return sd.SUR(1.0 * (rng.uniform(size=(150, 1)) < 0.1), np.c_[np.ones(150), x]).fit()

    assert within(rejections(rare, ["autocorr"])[0], FEWEST_UNDER_FAULTS)


def test_correlation_across_autocorrelated_equations():
    def model(rng):
        return sd.SUR(autoregress(rng.normal(size=(130, 4)), 0.7), regressors(80, 2)).fit()

    ours, textbook = rejections(model, ["contemporaneous"])
    assert within(ours)
    assert textbook > 3 * MOST


def test_normality_with_autocorrelated_errors():
    def model(rng):
        return sd.SUR(autoregress(rng.normal(size=(250, 5)), 0.9), regressors(200, 2)).fit()

    assert within(rejections(model, ["normality"])[0])
    assert rejections(model, ["normality"], method="lutkepohl", omega="identity")[1] > 2 * MOST
