"""Naming the cause, and the advice."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import THREE, case, growth, noise, ols_list
from families import FAMILIES, family
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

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
    data["b"] += 2 * data.x
    return MODELS[model](data.set_axis(pd.period_range("1980Q1", periods=NOBS, freq="Q")))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", FAULTS)
def test_fault_is_named_and_its_advice_runs(model, kind):
    res = planted(model, kind)
    report = res.diagnose(reps=399)
    finding = report.findings[0]
    assert (finding.kind, finding.equations) == (kind, ("b",))
    assert len(finding.dates) == ("break" in kind or kind == "outliers")
    assert all(abs((date - pd.Period("2002Q3")).n) <= 3 for date in finding.dates)
    assert set(finding.explains) <= set(
        report.summary_frame(full=True).query("conclusion == 'reject'").index
    )
    assert str(report).splitlines()[2].startswith("Likeliest cause")
    assert "Logs" not in str(report)
    for call in re.findall(r"Next: (.*)", str(report)):
        assert eval(call, {"res": res}) is not None
    plt.close("all")


@pytest.mark.filterwarnings("ignore:.*failed to refit")
@pytest.mark.parametrize("name", FAMILIES)
def test_advice_runs_on_every_model(name):
    res = family(name)
    report = res.diagnose(reps=159)
    assert bool(report.findings) == (report.summary_frame(full=True).pvalue_holm <= 0.05).any()
    for call in re.findall(r"Next: (.*)", str(report)):
        assert eval(call, {"res": res}) is not None
    plt.close("all")


def test_two_faults():
    findings = planted("SUR", "autocorrelation", "outliers").diagnose(reps=399).findings
    assert {finding.kind for finding in findings} == {"autocorrelation", "outliers"}


def us_growth():
    return growth()[THREE].set_axis(pd.period_range("1959Q2", periods=202, freq="Q"))


def test_great_moderation():
    finding = sd.wrap(VAR(us_growth()).fit(2)).diagnose(reps=399).findings[0]
    assert finding.kind == "variance break" and "fell" in finding.description
    assert 1982 <= finding.dates[0].year <= 1984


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
