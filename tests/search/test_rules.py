"""Each rule of the search beyond its criterion, on a design that goes wrong without the rule."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from families import family
from scipy.signal import lfilter
from seeds import generator, mostly, seldom
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._changes.shifts import Shifts
from statsmodels_sysdiag._faults.heteroskedasticity import Heteroskedasticity
from statsmodels_sysdiag._faults.mean_shift import MeanShift
from statsmodels_sysdiag._faults.non_normal import NonNormalErrors
from statsmodels_sysdiag._scoring.errors import Residuals
from statsmodels_sysdiag._scoring.mean import Scorer
from statsmodels_sysdiag._search import report as reporting

CLEAR = 1e-4


def normal(*shape, seed=0):
    return generator(seed).standard_normal(shape)


def ar(errors, *coefs):
    return lfilter([1], [1, *-np.array(coefs)], errors, axis=0)


def between(nobs, first, stop):
    return (np.arange(nobs) >= first) & (np.arange(nobs) < stop)


def regression(errors, x=None):
    x = normal(len(errors), seed=1) if x is None else x
    return sd.wrap(sm.OLS(x + errors, sm.add_constant(x)).fit())


def means(y):
    return sd.wrap(sm.OLS(y, np.ones(len(y))).fit())


def var(y, order=1, exog=None):
    return sd.wrap(VAR(y, exog).fit(order))


def kinds(report):
    return [finding.kind for finding in report.findings]


def residuals(res):
    return Residuals(scorer := Scorer(res._system, []), scorer.plain)


@pytest.fixture
def told(monkeypatch):
    """A report whose first tests have the given p-values, and otherwise 0.5. Retests are real."""
    run_tests = reporting.run_tests

    def diagnose(res, reps=199, **pvalues):
        def run(*arguments):
            found = run_tests(*arguments)
            for key, test in found.results.items():
                found.results[key] = replace(test, pvalue=pvalues.get(key, 0.5), reps=0)
            return found

        monkeypatch.setattr(reporting, "run_tests", run)
        return res.diagnose(reps=reps)

    return diagnose


# When there is a search


@mostly
def test_a_clear_fault_is_named_if_its_test_rejects_alone(told):
    res = regression(normal(200) * (1 + 2 * between(200, 100, 200)))
    assert kinds(told(res, variance_break=0.03))[:1] == ["variance break"]
    assert not told(res).findings


@mostly
def test_the_mean_is_searched_only_if_a_test_of_it_comes_close(told):
    res = regression(ar(normal(200), 0.5))
    for pvalue, searched in {0.1: True, 0.3: False}.items():
        parts = told(res, 19, normality=CLEAR, autocorr=pvalue).candidates.part
        assert ((parts == "mean").sum() > 1) == searched


@mostly
def test_shifts_that_pass_for_a_unit_root():
    y = ar(normal(240, 2) + 2.5 * between(240, 80, 170)[:, None], 0.6)
    report = var(y).diagnose(reps=199)
    assert report.summary_frame(full=True).conclusion["mean_shift"] != "reject"
    assert report.remedy.get("shifts") == pytest.approx([80, 170], abs=1)


@mostly
def test_a_short_persistent_model_gets_no_break_on_a_gain_alone(told):
    """Random walks have such gains too. Once a test rejects, the break is named."""
    res = var(ar(normal(80, 2) + 6 * between(80, 40, 80)[:, None], 0.7))
    found = [kinds(told(res, 19, mean_shift=pvalue)) for pvalue in (0.03, CLEAR)]
    assert ["coefficient break" in each for each in found] == [False, True]


@mostly
def test_an_extreme_row_is_named_whatever_the_tests_say(told):
    report = told(regression(normal(120) + 30 * between(120, 70, 71)), 19)
    assert kinds(report)[:1] == ["outliers"] and 70 in report.findings[0].dates


# The model of the mean


def test_a_change_that_no_test_points_to_costs_more(told):
    res = regression(normal(200) + 3 * between(200, 100, 200))
    tables = [told(res, 19, normality=CLEAR, mean_shift=p).candidates for p in (0.03, 0.1)]
    prompted, unprompted = (x.criterion[x.model.str.startswith("shifts")].min() for x in tables)
    assert unprompted - prompted == pytest.approx(3 * np.log(200))


@mostly
def test_a_shift_that_is_undone_gets_both_dates():
    report = var(normal(150, 2) + 1.4 * between(150, 55, 95)[:, None]).diagnose(reps=199)
    assert report.remedy.get("shifts") == pytest.approx([55, 95], abs=5)


@pytest.mark.parametrize("first, stop", [(148, 160), (0, 12), (70, 82), (152, 160)])
@mostly
def test_a_short_shift_is_no_change_in_variance(first, stop):
    report = regression(normal(160) + 20 * between(160, first, stop)).diagnose(reps=199)
    assert report.remedy.get("shifts") == [row for row in (first, stop) if 0 < row < 160]
    assert "ordered=False for a cross-section" in " ".join(str(report).split())


@mostly
def test_a_search_sets_out_from_a_short_shift():
    start = MeanShift.start(Scorer(regression(normal(160) + 20 * between(160, 70, 82))._system, []))
    assert start and start.remedy[Shifts].rows == (70, 82)


@mostly
def test_a_shift_may_be_shorter_than_a_tenth_of_a_long_sample():
    scorer = Scorer(means(normal(600) + 1.6 * between(600, 570, 600))._system, [])
    first = next(MeanShift.candidates(scorer, scorer.plain))
    assert first.remedy[Shifts].rows == pytest.approx([570], abs=12)


@pytest.mark.parametrize("given, own_step", [((40, 60, 80), True), ((38, 80), False)])
@mostly
def test_dates_are_dropped_and_placed_again(given, own_step):
    scorer = Scorer(means(normal(120) + np.repeat([0, -5, 5], 40))._system, [])
    model = next(scorer.changed(scorer.plain, Shifts(given)))
    assert MeanShift.revised(scorer, model, own_step).remedy[Shifts].rows == (40, 80)


@pytest.mark.slow
def test_dates_do_not_stand_in_for_lags():
    def has_break():
        report = means(normal(60, 3).cumsum(axis=0)).diagnose(reps=199)
        return "coefficient break" in kinds(report)

    assert seldom(has_break, 40, 12, 0.15)


@mostly
def test_a_curve_in_a_persistent_regressor_is_no_autocorrelation():
    x = 0.6 * ar(normal(120, seed=1), 0.8)
    found = kinds(regression(normal(120) + 2 * x**2, x).diagnose(reps=199))
    assert "functional form" in found and "autocorrelation" not in found


@mostly
def test_a_power_of_a_lag_beside_more_lags_needs_its_test(told):
    y = normal(400)
    for t in range(3, 400):
        y[t] += -0.5 * y[t - 3] + 0.5 * abs(y[t - 1])
    res = sd.wrap(sm.tsa.AutoReg(y, 1).fit())
    # Nine samples cannot reject.
    found = [kinds(told(res, reps, autocorr=CLEAR, reset=0.03)) for reps in (9, 199)]
    assert ["functional form" in each for each in found] == [False, True]


@mostly
def test_a_large_power_beside_weights_does_not(told):
    x = normal(200, seed=1)
    res = regression(normal(200) * (1 + 3 * between(200, 100, 200)) + 1.0 * x**2, x)
    report = told(res, 9, variance_break=CLEAR, heteroskedasticity=0.03)
    assert "functional form" in kinds(report)


# The tests after a remedy


@mostly
def test_a_lag_that_does_not_pay_is_added_if_its_test_needs_it():
    report = var(ar(normal(200, 5), 0.3, 0, 0, 0.3)).diagnose(reps=199)
    assert report.remedy.get("add_lags", 0) >= 3
    assert report.candidates.reason.str.contains("still rejects").any()


@mostly
def test_lags_are_added_until_the_test_passes_at_its_own_level():
    """After one lag, the p-value for US growth is between 1% and 5%."""
    report = family("VAR(0)").diagnose(rng=generator(0))
    assert report.remedy.get("add_lags", 0) > 1 and "autocorr" in report.findings[0].explains


@pytest.mark.slow
def test_a_break_without_a_remedy_is_dated_by_the_best_model():
    path = Path(__file__).parents[2] / "docs" / "data" / "us_monthly.csv"
    us = pd.read_csv(path, index_col=0, parse_dates=True).to_period("M")
    res = var((100 * np.log(us.iloc[:, :3]).diff()).join(us.FEDFUNDS).dropna(), 4)
    report = res.diagnose()
    episode, found = report.findings[:2]
    assert pd.Period("2020-03") in episode.dates and found.kind == "coefficient break"
    assert found.dates != (report["stability"].break_at,)
    # From that date on, the coefficients are stable.
    assert res.refit(**report.remedy, start=found.dates[0]).test_stability(reps=199).pvalue > 0.05


@pytest.mark.slow
@mostly
def test_lags_that_leave_autocorrelation_give_way_to_hac_errors():
    report = regression(lfilter(np.ones(12), [1], normal(412))[12:]).diagnose(reps=199)
    assert "add_lags" not in report.remedy and report.remedy.get("cov_type") == "HAC"


@mostly
def test_the_errors_are_not_blamed_if_mending_the_mean_is_enough(told):
    x = normal(200, seed=1)
    res = regression(normal(200) * np.exp(0.4 * x) + 4 * between(200, 100, 200), x)
    # With 49 samples no new rejection survives Bonferroni's bound.
    found = [kinds(told(res, reps, mean_shift=CLEAR)) for reps in (49, 399)]
    assert ["heteroskedasticity" in each for each in found] == [False, True]


@mostly
def test_rows_are_not_given_up_for_a_lesser_fault():
    errors, x = normal(200, 2) * (1 + 60 * between(200, 30, 33))[:, None], normal(200, seed=1)
    errors[:, 0] += 2 * x * between(200, 120, 200)
    report = var(errors, exog=x).diagnose(reps=199)
    assert kinds(report)[:2] == ["outliers", "coefficient break"]
    assert not {"start", "end"} & set(report.remedy)


# The model of the errors


def test_the_great_moderation_is_dated_although_garch_fits_as_well():
    report = family("SUR").diagnose(reps=199)
    assert 100 in report.remedy["variance_breaks"]  # 1984Q2
    errors = report.candidates.query("part == 'errors'")
    assert "clusters" in errors.model.iloc[0] and not errors.chosen.iloc[0]


def test_engels_richest_household_is_no_outlier_for_its_income():
    data = sm.datasets.engel.load_pandas().data
    fits = (sm.OLS.from_formula(f"{y} ~ income", data).fit() for y in ("foodexp", "I(+foodexp)"))
    variable, expression = (sd.wrap(fit).diagnose(reps=199) for fit in fits)
    assert variable.remedy["logs"] == ["foodexp", "income"]  # An expression gets none.
    assert kinds(expression)[0] == "heteroskedasticity" and "outliers" not in kinds(expression)


@mostly
def test_a_moving_variance_is_the_cause_of_the_tails_that_it_fattens(told):
    # Laplace's tails have no single row so far out that the path would win.
    x = normal(2000, seed=1)
    errors = generator(0).laplace(size=2000) * np.exp(0.17 * x)
    report = told(regression(errors, x), 9, normality=CLEAR)
    best = report.candidates.query("part == 'errors'").model.iloc[0]
    assert "fat tails" in best and "heteroskedasticity" in kinds(report)


@mostly
def test_fat_tails_beyond_the_outliers_count_against_the_path():
    resid = residuals(means(generator(0).laplace(size=300) + 15 * between(300, 70, 71)))
    assert resid.path.outliers and NonNormalErrors.candidates(resid)[0].margin(resid) < 0


@mostly
def test_one_row_with_an_outlying_regressor_is_no_heteroskedasticity():
    far = between(100, 40, 41)
    resid = residuals(regression(normal(100) + 15 * far, normal(100, seed=1) + 5 * far))
    assert next(Heteroskedasticity.candidates(resid)).margin(resid) == np.inf


@mostly
def test_an_extreme_row_that_moves_nothing_follows_the_fat_tails(told):
    errors = generator(0).standard_t(3, 2000) + 25 * between(2000, 70, 71)
    report = told(means(errors), 9, normality=CLEAR)
    assert kinds(report) == ["non-normal errors", "outliers"] and "outliers" not in report.remedy


@mostly
def test_a_small_regime_is_named_only_if_a_test_points_to_it(told):
    # Errors of exactly these sizes, so that the regime's gain is 22 whatever the seed.
    sizes = generator(0).permuted(np.tile(np.linspace(0.5, 1.5, 10), (20, 1)), axis=1).ravel()
    res = means(sizes * np.resize([1, -1], 200) * (1 + 0.62 * between(200, 100, 200)))
    found = [kinds(told(res, 9, normality=CLEAR, arch=p)) for p in (0.5, 0.03)]
    assert ["variance break" in each for each in found] == [False, True]


@mostly
def test_a_regime_of_extreme_errors_distorts():
    errors = normal(200, 3) * (1 + 40 * between(200, 100, 115))[:, None]
    report = var(ar(errors, 0.5), 2).diagnose(reps=199)
    assert "Weighting the regimes moves the" in report.findings[0].description
    assert "The estimates are distorted" in str(report)


@mostly
def test_an_outlier_is_not_blamed_for_what_the_regimes_move():
    errors = normal(200, 3) * (1 + 5 * between(200, 0, 60))[:, None]
    report = var(ar(errors + 6 * between(200, 150, 151)[:, None], 0.5), 4).diagnose(reps=199)
    assert "outliers" in kinds(report) and "distorted" not in str(report)


@mostly
def test_shared_weights_are_not_proposed_again_for_one_equations_break():
    y = normal(200, 3)
    y[120:, 0] *= 4
    res = sd.SUR(y, np.ones((200, 1))).fit()
    report = res.refit(variance_breaks=120).diagnose(reps=199)
    assert kinds(report)[:1] == ["variance break"] and "variance_breaks" not in report.remedy
    # Weights that change there by too little are still mended.
    weak = res.refit(weights=np.where(np.arange(200) < 120, 1, 0.9))
    assert "variance_breaks" in weak.diagnose(reps=199).remedy
