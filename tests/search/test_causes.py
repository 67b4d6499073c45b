"""Naming the cause, and the advice."""

import pickle
import re
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import THREE, case, growth, noise, ols_list
from families import FAMILIES, family
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from seeds import mostly, seldom
from statsmodels.tsa.api import VAR
from statsmodels.tsa.ar_model import ar_select_order

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._search.state import Diagnosis
from statsmodels_sysdiag._statistics.families import FAMILIES as TESTS

NOBS = 240
LATE = np.arange(NOBS) >= 90


FAULTS = {
    "autocorrelation": lambda u, d: lfilter([1], [1, 0, -0.7], u),
    "coefficient break": lambda u, d: u + 2 * LATE * d.x,
    "functional form": lambda u, d: u + d.x**2,
    "variance break": lambda u, d: u * np.where(LATE, 4, 1),
    "outliers": lambda u, d: u + 12 * (d.index == 90),
    "non-normal errors": lambda u, d: stats.expon.ppf(stats.norm.cdf(u)),
    "volatility clustering": lambda u, d: u * np.exp(1.2 * np.sin(d.index / 5)),
    "heteroskedasticity": lambda u, d: u * np.exp(0.8 * d.x),
}
MODELS = {
    "SUR": lambda d: sd.SUR.from_formula(["a ~ x", "b ~ x + z", "c ~ z"], d).fit(),
    "VAR": lambda d: sd.wrap(VAR(d[list("abc")], d[["x"]]).fit(1)),
    "OLS": lambda d: sd.wrap(ols_list(["b ~ x"], d)[0]),
}


def planted(model, *kinds):
    data = noise(NOBS, "abcxz")
    for kind in kinds:
        data["b"] = FAULTS[kind](data.b, data)
    # More lags cannot mend a VAR whose errors are autocorrelated around an exogenous regressor.
    data["b"] += 0 if (model, kinds) == ("VAR", ("autocorrelation",)) else 2 * data.x
    return MODELS[model](data.set_axis(pd.period_range("1980Q1", periods=NOBS, freq="Q")))


def retested(res, reps):
    """A report without the search, which takes most of the time."""
    with mock.patch("statsmodels_sysdiag._search.report._diagnosis", return_value=Diagnosis()):
        return res.diagnose(reps=reps)


def check_promises(res, report, reps):
    """Every remedy runs, and every test that is said to pass does so in the refitted model."""
    text = " ".join(str(report).split())
    better, calls = (
        res.refit(**report.remedy),
        re.findall(r"(?s)Next: better = (.*)\nThat model", str(report)),
    )
    assert len(calls) == bool(report.remedy)
    for call in calls:
        assert_allclose(
            eval(call, {"res": res, "report": report})._system.resid, better._system.resid
        )
    assert type(better) is type(res)
    again = retested(better, reps)
    if "no test of the mean rejects" in text:
        verdicts = again.summary_frame(full=True).conclusion
        assert not any(TESTS[key].of_the_mean for key in verdicts.index[verdicts == "reject"])
    if said := re.search(r"In it, (.*?) no longer reject", text):
        labels = {family.label: key for key, family in TESTS.items()}
        assert all(again[labels[name]].pvalue > 0.05 for name in re.split(", | and ", said[1]))
    for finding in report.findings:
        assert ("Next:" in finding.advice) == bool(finding.remedy)
        assert finding.remedy or not finding.explains
        if finding.remedy and finding.remedy != report.remedy:
            alone = eval(finding.advice.partition("Next: ")[2], {"res": res})
            assert_allclose(alone._system.resid, res.refit(**finding.remedy)._system.resid)
            if finding.explains:
                again = retested(alone, reps)
                assert all(again[key].pvalue > 0.05 for key in finding.explains)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.slow
def test_fault_is_named_and_the_report_keeps_its_promises(model, kind):
    reports = []

    @mostly
    def named():
        res = planted(model, kind)
        reports.append((res, report := res.diagnose(reps=199)))
        check_named(report, model, kind)

    named()
    check_promises(*reports[0], 199)


def check_named(report, model, kind):
    assert report.findings
    finding = report.findings[0]
    assert finding.equations[0] == "b"
    if (kind, finding.kind) != ("volatility clustering", "variance break"):  # Named by its regimes.
        assert finding.kind == kind
        assert len(finding.dates) == ("break" in kind or kind == "outliers")
        assert all(abs((date - pd.Period("2002Q3")).n) <= 3 for date in finding.dates)
    biased = kind in ("coefficient break", "functional form") or (kind, model) == (
        "autocorrelation",
        "VAR",
    )
    opening = "The estimates are distorted." if biased else "Only standard errors"
    assert str(report).splitlines()[2].startswith(opening)


def check_candidates(table):
    assert list(table) == ["part", "model", "remedy", "criterion", "chosen", "reason"]
    assert (table.groupby("part").chosen.sum() == 1).all() and table.reason.all()
    assert len(table[table.chosen].remedy) == table.part.nunique()
    for part, rows in table[table.part != "covariance"].groupby("part"):
        assert rows.criterion.dropna().is_monotonic_increasing, part
        assert rows.chosen.iloc[0] or "lowest" not in " ".join(rows.reason)


@pytest.mark.filterwarnings("ignore:.*failed to refit")
@pytest.mark.parametrize("name", FAMILIES)
def test_every_model_has_a_remedy_that_runs_and_one_chosen_candidate(name):
    res = family(name)
    report = res.diagnose(reps=49, signif=0.2)
    assert report.findings or "reject" not in list(
        report.summary_frame().conclusion.drop("contemporaneous")
    )
    assert type(res.refit(**report.remedy)) is type(res)
    check_candidates(pickle.loads(pickle.dumps(report)).candidates)
    plt.close(report.plot())


@mostly
def test_two_shifts_are_no_autocorrelation():
    data = noise(150, "ax").assign(a=lambda d: d.a + 2 * ((d.index >= 40) & (d.index < 100)))
    res = sd.wrap(ols_list(["a ~ x"], data)[0])
    finding = res.diagnose(reps=199).findings[0]
    assert list(finding.remedy) == ["shifts"] and "autocorr" in finding.explains
    assert_allclose(finding.dates, [40, 100], atol=2)


@mostly
def test_regimes_and_an_episode_have_all_their_dates():
    sizes = np.repeat([1, 5, 1, 15, 1], [60, 60, 50, 4, 66])[:, None]
    res = sd.wrap(VAR(noise(NOBS, "abcde") * sizes).fit(1))
    report = res.diagnose(reps=199)
    assert report.remedy.get("variance_breaks") == pytest.approx([60, 120], abs=3)
    assert {170, 171, 172, 173} <= set(report.remedy.get("outliers", ()))
    figure = report.plot()
    for ax in figure.axes:
        lines = [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == "--"]
        assert lines == report.remedy["variance_breaks"]
    labels = [text.get_text() for ax in figure.axes for text in ax.texts]
    for label in [*map(str, report.remedy["variance_breaks"]), "170 to 173"]:
        assert labels.count(label) == 1
    plt.close(figure)


@mostly
def test_an_extreme_row_is_named_with_its_effect_whatever_the_tests_say():
    data = noise(120, "ab")
    data = data + 0.8 * data.shift(1, fill_value=0)
    data.loc[70, "a"] = 60
    res = sd.wrap(VAR(data).fit(1))
    report = res.diagnose(reps=19)
    finding = report.findings[0]
    assert (finding.kind, finding.equations[0], finding.dates[0]) == ("outliers", "a", 70)
    assert str(report).splitlines()[2] == "The estimates are distorted."
    term, name, *shown = re.search(
        r"of '(.*)' in '(.)' from (\S+) to (\S+)\.$", finding.description
    ).groups()
    both = [x.params.loc[term, name] for x in (res, res.refit(**finding.remedy))]
    assert_allclose([float(x) for x in shown], both, atol=0.005)


def test_named_rows_are_no_series():
    crime = sm.datasets.statecrime.load_pandas().data
    first, second = (
        sd.wrap(ols_list([f"I(murder - 5) ~ poverty + urban + {term}"], crime)[0])
        .diagnose(reps=199)
        .remedy
        for term in ("hs_grad", "single")
    )
    assert first["outliers"] == ["District of Columbia"]
    assert {*first, *second} <= {"outliers", "cov_type"}


@mostly
def test_rare_events_are_no_outliers():
    data = noise(200, "ax").assign(a=lambda d: 1.0 * (d.a > 1.8))
    report = sd.wrap(ols_list(["a ~ x"], data)[0]).diagnose(reps=199)
    assert report.findings[0].kind == "non-normal errors" and "outliers" not in report.remedy


def test_nile():
    nile = sm.datasets.nile.load_pandas().data.astype({"year": int}).set_index("year")
    report = sd.wrap(ols_list(["volume ~ 1"], nile)[0]).diagnose(reps=199)
    assert report.remedy == {"shifts": [1899]}  # Cobb (1978)
    assert list(report.specification)[-1] == "mean_shift" and report["mean_shift"].break_at == 1899
    assert "no test of the mean rejects" in " ".join(str(report).split())


def test_sunspots_need_a_longer_autoregression():
    spots = sm.datasets.sunspots.load_pandas().data.SUNACTIVITY
    report = sd.wrap(sm.tsa.AutoReg(spots, 2).fit()).diagnose(reps=199)
    # statsmodels' own choice by the Bayesian criterion is nine lags.
    assert 2 + report.remedy["add_lags"] == max(ar_select_order(spots, 13).ar_lags)


@mostly
def test_a_break_that_a_var_cannot_carry_leads_to_one_regime_as_an_alternative():
    res = planted("VAR", "coefficient break")
    finding = (report := res.diagnose(reps=199)).findings[0]
    call, lost = re.search(r"alternative, (.*) fits .* (\d+)% of", finding.advice).groups()
    assert not report.remedy and f"start='{finding.dates[0]}'" in call
    assert 1 - eval(call).nobs / res.nobs == pytest.approx(int(lost) / 100, abs=0.006)


@mostly
def test_repeated_labels_get_no_dated_remedy():
    data = (
        noise(120, "ax")
        .assign(a=lambda d: d.a + 3 * (d.index >= 65))
        .set_axis(np.arange(120) // 10)
    )
    res = sd.wrap(ols_list(["a ~ x"], data)[0], time=False)
    report = res.diagnose(reps=199)
    assert report.findings[0].kind == "coefficient break" and not report.remedy


@mostly
def test_a_refitted_model_is_not_told_to_do_the_same_again():
    res = planted("OLS", "heteroskedasticity")
    report = res.refit(**res.diagnose(reps=199).remedy).diagnose(reps=199)
    assert not report.remedy and "standard errors are robust" in str(report)


@mostly
def test_two_faults():
    findings = planted("SUR", "autocorrelation", "outliers").diagnose(reps=399).findings
    assert {finding.kind for finding in findings} == {"autocorrelation", "outliers"}


def us_growth():
    return growth()[THREE].set_axis(pd.period_range("1959Q2", periods=202, freq="Q"))


def test_great_moderation():
    res = sd.wrap(VAR(us_growth()).fit(4))
    finding = (report := res.diagnose(reps=399)).findings[0]
    assert finding.kind == "variance break" and "fell" in finding.description
    assert [date.year for date in finding.dates] in ([1983], [1984])
    assert len(str(report).splitlines()) <= 26
    assert report["arch"].h0 in str(report.summary()) and report["arch"].h0 not in str(report)
    check_promises(res, report, 399)


@pytest.mark.parametrize(
    "date, name", [("1995Q2", "realcons"), ("1965Q1", "realgdp"), ("1978Q2", "realinv")]
)
def test_mistyped_value(date, name):
    data = us_growth()
    data.loc[date, name] *= 10
    finding = sd.wrap(VAR(data).fit(2)).diagnose(reps=399).findings[0]
    assert (finding.kind, finding.equations[0], finding.dates[0]) == (
        "outliers",
        name,
        pd.Period(date),
    )


def test_joint_estimation_is_advised_only_where_it_helps():
    for name, advised in {
        "VAR": False,
        "OLS, several columns": False,
        "list of fits": True,
    }.items():
        assert (
            "jointly" in family(name).diagnose(reps=39).summary_frame().note["contemporaneous"]
        ) == advised


def test_orders_against_statsmodels():
    data = growth()[THREE]
    table, theirs = case("var2").autocorr_by_order(4, 2, reps=19), VAR(data).select_order(4).ics
    assert_allclose(table[["aic", "bic"]].T, [theirs["aic"], theirs["bic"]])
    for order in range(5):
        direct = sd.wrap(VAR(data[4 - order :]).fit(order)).test_vector_autocorr(2, reps=19)
        assert_allclose(table.loc[order, ["statistic", "pvalue"]], tuple(direct))
    with pytest.raises(sd.InfeasibleTestError, match="for a VAR"):
        family("VECM").autocorr_by_order(3)


@pytest.mark.slow
def test_true_models_seldom_get_a_finding():
    assert seldom(lambda: planted("VAR").diagnose(reps=199).findings, 60, 9)
