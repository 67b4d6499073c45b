"""A report's tests stop drawing once their verdict is clear."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.stats
from cases import case, noise
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._inference.stopping import LOOKS, Stopping


def sequential(rule, observed, draws):
    for look in (*LOOKS, len(draws)):
        exceeding = np.count_nonzero(draws[:look] >= observed)
        if rule.settles(draws[:look], exceeding, observed):
            break
    return (1 + exceeding) / (look + 1), look


def rejection_rate(rule, distribution, level, rng, samples=3000):
    """Under the null the true p-value is uniform. Above 2.5 times the level it is not tried."""
    true = 2.5 * level * (np.arange(samples) + 0.5) / samples
    pool = distribution.rvs(200_000, random_state=rng)
    found = [sequential(rule, x, rng.choice(pool, 1999)) for x in distribution.isf(true)]
    return 2.5 * level * np.mean([p <= level for p, _ in found])


@pytest.mark.parametrize("level", [0.05, 0.05 / 8])
@pytest.mark.parametrize("distribution", [scipy.stats.chi2(3), scipy.stats.pareto(1)])
def test_the_rule_keeps_the_size(level, distribution):
    rng = np.random.default_rng(0)
    for rule in (Stopping.for_report(0.05, 8), Stopping.for_trial(level)):
        assert rejection_rate(rule, distribution, level, rng) == pytest.approx(level, rel=0.1)


@pytest.mark.parametrize("true", [0.05 / 8, 0.05 / 3, 0.05])
def test_a_pvalue_near_a_level_gets_every_sample(true):
    rule, rng = Stopping.for_report(0.05, 8), np.random.default_rng(1)
    looks = [sequential(rule, -np.log(true), rng.exponential(size=1999))[1] for _ in range(1000)]
    assert np.mean(np.array(looks) == 1999) > 0.98


@pytest.mark.parametrize("level", [0.05, 0.01])
def test_a_pvalue_too_large_for_holm_gets_fewer_samples_and_keeps_the_size(level):
    rule, rng = Stopping.for_report(0.05, 8).after(0, 4), np.random.default_rng(2)
    looks = [sequential(rule, -np.log(0.05), rng.exponential(size=1999))[1] for _ in range(100)]
    assert max(looks) <= 999
    assert rejection_rate(rule, scipy.stats.chi2(3), level, rng) == pytest.approx(level, rel=0.1)


@pytest.fixture(scope="module")
def reports():
    return case("var2").diagnose(), case("var2").diagnose(reps=1999)


def test_a_stopped_test_has_the_first_of_the_full_samples(reports):
    early, full = reports
    assert {test.reps for test in full._run.values()} == {1999}
    assert {49, 399, 1999} <= {test.reps for test in early._run.values()}
    for key, test in early._run.items():
        assert_allclose(test.null_distribution, full[key].null_distribution[: test.reps], 1e-8)
        beyond = np.count_nonzero(test.null_distribution >= test.statistic)
        assert test.pvalue == (1 + beyond) / (1 + test.reps)
        assert (test.statistic > test.crit_value) == (full[key].conclusion == "reject")
    assert early.findings == full.findings
    assert early._rejected() == full._rejected()


def test_only_a_report_that_stopped_says_so(reports):
    assert ["use reps=1999" in str(report.summary()) for report in reports] == [True, False]


def test_workers_do_not_change_where_tests_stop(reports):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        others = [case("var2").diagnose(workers=workers) for workers in (3, pool)]
    for other in others:
        assert str(other) == str(reports[0])
        for key, test in other._run.items():
            assert_array_equal(test.null_distribution, reports[0][key].null_distribution)


def test_samples_that_are_not_drawn_in_turn_are_the_same_too():
    def mixture(rng, shape):
        return rng.standard_normal(shape) * np.sqrt(rng.exponential(size=shape))

    early, full = (case("var2").diagnose(error_dist=mixture, **own) for own in ({}, {"reps": 1999}))
    assert min(test.reps for test in early._run.values()) < 999
    for key, test in early._run.items():
        assert_allclose(test.null_distribution, full[key].null_distribution[: test.reps], 1e-8)


def test_correlation_across_equations_gets_every_sample_near_its_own_level():
    report = sd.wrap(VAR(np.random.default_rng(70).standard_normal((100, 3))).fit(1)).diagnose()
    assert report["contemporaneous"].reps == 1999 and "Another seed" in str(report)


def test_a_clean_model_is_not_told_that_its_samples_were_too_few():
    report = sd.wrap(VAR(noise(80, "ab", 3).to_numpy()).fit(1)).diagnose()
    assert "Nothing was found" in str(report)
    assert "too few" not in str(report) and "*" not in str(report)


@pytest.mark.parametrize("signif", [0.02, 0.1])
def test_a_clear_fault_is_rejected_at_any_level_without_a_mark(signif):
    errors = noise(150, "ab").mul(np.repeat([1, 6], 75), axis=0)
    report = sd.wrap(VAR(errors.to_numpy()).fit(1)).diagnose(signif=signif)
    assert report.summary_frame(full=True).conclusion["variance_break"] == "reject"
    assert all(np.isfinite(test.crit_value) for test in report._run.values())
    line = next(line for line in str(report).splitlines() if line.startswith("Variance break "))
    assert line.endswith(" rejected")


def test_a_level_that_no_test_can_reach_is_still_pointed_out():
    report = sd.wrap(VAR(noise(80, "ab", 3).to_numpy()).fit(1)).diagnose(signif=0.002)
    assert min(test.reps for test in report._run.values()) < 1999
    assert "Use reps=3999 or more" in " ".join(str(report).split())
