"""Quick guards on the size of the default tests. benchmarks/size.py is the full study.

The samples are made here and fitted as a user would fit them, so that nothing is shared with the
generator under test. With 19 replications a test rejects at 5% when no draw reaches the statistic.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import EVERY_TEST, TESTS, run
from rates import holds_size, within
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VECM

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._statistics.families import FAMILIES

pytestmark = pytest.mark.slow
SAMPLES = 400
# Under a fault the wild bootstrap may be cautious.
CAUTIOUS = 0.03
IN_A_VAR, IN_AN_IV_SYSTEM = (
    [*TESTS, "stability", "reset", "variance_break", "mean_shift", "seasonality"],
    ["overidentification"],
)


def result(res, key, **options):
    if key in EVERY_TEST:
        return run(res, key, **options)
    if key == "seasonality":
        return res.test_seasonality(4, **options)
    if key == "mean_shift":
        return res.test_stability(terms="intercept", **options)
    return res.test_vector_heteroskedasticity("break", **options)


def check(model, keys, least=None, **options):
    sample = cache(lambda i: model(np.random.default_rng([i, 1])))
    for key in keys:

        def pvalue(i, key=key):
            return result(sample(i), key, reps=19, rng=i, **options).pvalue

        assert holds_size(pvalue, SAMPLES, least=least), key


def textbook_size(model, key, **options):
    samples = (model(np.random.default_rng([i, 1])) for i in range(100))
    return np.mean(
        [run(res, key, inference="analytic", **options).pvalue <= 0.05 for res in samples]
    )


def test_every_default_test_is_measured_here():
    assert sorted(IN_A_VAR + IN_AN_IV_SYSTEM) == sorted(FAMILIES)


def autoregress(errors, root):
    return lfilter([1], [1, -root], errors, axis=0)[50:]


def regressors(nobs, k, seed=0):
    return np.c_[np.ones(nobs), np.random.default_rng(seed).standard_normal((nobs, k - 1))]


def test_small_sur():
    exog = [regressors(25, 3, seed) for seed in range(3)]
    check(lambda rng: sd.SUR(rng.normal(size=(25, 3)), exog).fit(), TESTS)


def test_short_var():
    def model(rng):
        return sd.wrap(VAR(autoregress(rng.normal(size=(101, 3)), 0.5)).fit(1))

    check(model, IN_A_VAR)


def test_overidentified_system():
    z = regressors(60, 5)

    def model(rng):
        u, v = rng.normal(size=(2, 60))
        x = z[:, 1:].sum(axis=1) + v + 0.5 * u
        data = pd.DataFrame(np.c_[x + z[:, 1] + u, x, z[:, 1:]], columns=list("yxabcd"))
        options = {"endog": ["y", "x"], "instruments": "b + c + d"}
        return sd.SimultaneousEquations.from_formula("y ~ x + a", data, **options).fit("2sls")

    check(model, IN_AN_IV_SYSTEM)


def test_vecm():
    def model(rng):
        trend = rng.normal(size=(102, 1)).cumsum(axis=0)
        levels = trend + np.c_[np.zeros(102), autoregress(rng.normal(size=152), 0.5)]
        return sd.wrap(VECM(levels, k_ar_diff=1, deterministic="co").fit())

    check(model, ["autocorr", "heteroskedasticity"])


def test_persistent_var_where_the_chi_square_fails():
    def model(rng):
        return sd.wrap(VAR(autoregress(rng.normal(size=(154, 4)), 0.9)).fit(4))

    check(model, ["autocorr"], nlags=4, method="lm")
    assert textbook_size(model, "autocorr", nlags=4, method="lm") > 0.18


@pytest.mark.parametrize(
    "scale",
    [np.where(np.arange(154) < 129, 1, 3), np.where(np.arange(154) % 40 == 30, 10, 1)],
    ids=["variance break", "outliers"],
)
def test_faults_that_the_defaults_must_ignore(scale):
    def model(rng):
        return sd.wrap(VAR(autoregress(scale[:, None] * rng.normal(size=(154, 3)), 0.5)).fit(4))

    check(model, keys := ["autocorr", "contemporaneous"], CAUTIOUS)
    assert any(textbook_size(model, key) > 0.27 for key in keys)


def test_specification_tests_under_a_variance_break():
    def model(rng):
        errors = np.where(np.arange(111) < 95, 1, 3)[:, None] * rng.normal(size=(111, 2))
        return sd.wrap(VAR(autoregress(errors, 0.5)).fit(1))

    check(model, ["stability", "reset"], CAUTIOUS)


@pytest.mark.parametrize("share, spread", [(0.1, 0), (0.3, 1)])
def test_errors_whose_size_gives_their_sign_away(share, spread):
    exog = np.c_[np.ones(150), np.random.default_rng(1).uniform(size=150)]

    def mostly_zero(rng):
        y = (rng.uniform(size=(150, 1)) < share) * np.exp(spread * rng.normal(size=(150, 1)))
        return sd.SUR(y, exog).fit()

    check(mostly_zero, ["autocorr"], CAUTIOUS)


def test_very_rare_events_get_a_note_whose_advice_holds():
    def rare(rng):
        return sd.SUR(1.0 * (rng.uniform(size=(600, 1)) < 0.03), np.ones((600, 1))).fit()

    assert "nearly all rows" in str(rare(np.random.default_rng(0)).test_vector_autocorr().notes)
    check(rare, ["autocorr"], CAUTIOUS, inference="permutation")


def test_correlation_across_autocorrelated_equations():
    def model(rng):
        return sd.SUR(autoregress(rng.normal(size=(130, 4)), 0.7), regressors(80, 2)).fit()

    check(model, ["contemporaneous"])
    assert textbook_size(model, "contemporaneous") > 0.27


def test_normality_with_autocorrelated_errors():
    def model(rng):
        return sd.SUR(autoregress(rng.normal(size=(250, 5)), 0.9), regressors(200, 2)).fit()

    check(model, ["normality"])
    assert textbook_size(model, "normality", method="lutkepohl", omega="identity") > 0.18


def test_granger_test_between_rare_events():
    """Random signs reject six in ten."""

    def pvalue(i):
        events = np.random.default_rng([i, 1]).random((200, 2)) < 0.04
        return sd.wrap(VAR(1.0 * events).fit(1)).test_causality_robust(0, reps=19, rng=i).pvalue

    assert holds_size(pvalue, SAMPLES, least=CAUTIOUS)


def test_a_floor_in_one_variable_leaves_the_others_resistant_to_an_episode():
    def pvalue(i):
        y = np.random.default_rng([i, 1]).normal(size=(200, 3))
        y[150:153, :2] *= 30
        y[:, 2] = y[:, 2].clip(-0.4)
        return sd.wrap(VAR(y).fit(2)).test_causality_robust(0, 1, reps=19, rng=i).pvalue

    assert within(lambda i: pvalue(i) <= 0.05, SAMPLES, 0.05)
