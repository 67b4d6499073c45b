"""Results and reports: their fields, and how they print."""

import dataclasses
import io
import re
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from cases import TESTS, case, noise, run
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._results.report import holm

NAMES = ["<b>bold</b> & co", r"a_b $x$ 5% \input{x} ~^#", "é " + "long" * 40]


def planted(fault, where):
    data = noise(300, "abcdx", seed=1)
    errors = data[list("abcd")] + 0.5 * noise(300, "f", seed=2).to_numpy()
    own = errors[where].to_numpy()
    errors[where] = {
        "autocorr": own + 0.6 * np.r_[0, own[:-1]],
        "heteroskedasticity": own * np.exp(0.5 * data.x),
        "normality": np.exp(0.6 * own),
    }[fault]
    return sd.SUR.from_formula("a + b + c + d ~ x", errors.add(data.x, axis=0).assign(x=data.x))


@pytest.mark.parametrize("where", ["a", "c"])
@pytest.mark.parametrize("fault", ["autocorr", "heteroskedasticity", "normality"])
def test_planted_fault_is_found_and_placed(fault, where):
    report = planted(fault, where).fit().diagnose(reps=199)
    row = report.summary_frame().loc[fault]
    assert (row.conclusion, row.equations) == ("reject", where)
    assert f"rejected, mainly in '{where}'." in str(report.summary())


def test_report_is_the_five_default_tests():
    report = case("var2").diagnose(reps=99)
    frame = report.summary_frame()
    assert list(report.tests) == list(frame.index) == list(TESTS)
    for key, test in report.tests.items():
        assert tuple(test) == tuple(run(case("var2"), key, reps=99))
    for key, test in report.specification.items():
        assert report[key] is test
    assert tuple(report["stability"]) == tuple(case("var2").test_stability(reps=99))
    assert tuple(report["mean_shift"]) == tuple(case("var2").test_stability(terms="const", reps=99))
    family = report.summary_frame(full=True).drop("contemporaneous")
    assert_allclose(family.pvalue_holm, multipletests(family.pvalue, method="holm")[1])
    assert len(family) == 8 and family.h0["arch"] == report["arch"].h0
    assert np.isnan(frame.pvalue_holm["contemporaneous"])


@settings(max_examples=15)
@given(st.lists(st.integers(0, 2000).map(lambda n: n / 2000) | st.floats(1e-250, 1), min_size=1))
@example([0.05 / 8] + [1.0] * 7)
def test_holm_has_every_digit(pvalues):
    """Simulated p-values fall on the level itself, where rounding would change a verdict."""
    assert holm(pvalues) == list(multipletests(pvalues, method="holm")[1])


def test_report_gives_the_reason_for_a_missing_test():
    report = case("grunfeld11").diagnose(reps=19)
    assert "fewer equations" in report.summary_frame().note["arch"]
    assert "ARCH: not run. The ARCH test regresses" in str(report)
    with pytest.raises(KeyError, match="not run"):
        report["arch"]
    table = report.summary_frame(full=True)
    assert sorted(report) == sorted(table.index[table.conclusion != "not run"])


def test_heteroskedasticity_shrinks_to_the_sample():
    result = case("grunfeld5").diagnose(reps=19)["heteroskedasticity"]
    given = case("grunfeld5").test_vector_heteroskedasticity(
        exog_het=case("grunfeld5").fittedvalues, reps=19
    )
    assert result.statistic == pytest.approx(given.statistic)
    assert "uses the fitted values" in result.notes[0]


def test_options_reach_single_tests():
    options = {"autocorr": {"method": "lm-hc3"}, "stability": {"break_at": 100}}
    report = case("var2").diagnose(2, options=options, reps=19)
    assert (report["autocorr"].method, report["autocorr"].df, report["stability"].break_at) == (
        "lm-hc3",
        18,
        100,
    )
    for bad in ({"white": {}}, {"arch": {"lags": 2}}, {"arch": 2}):
        with pytest.raises(ValueError, match="one of|no option|must be a dict"):
            case("var2").diagnose(options=bad)


def test_verdicts_that_hang_on_the_seed_are_marked():
    report = case("var2").diagnose(reps=19)
    for pvalue, marked in {0.052: True, 0.2: False}.items():
        test = dataclasses.replace(report["contemporaneous"], pvalue=pvalue, pvalue_se=0.005)
        alone = dataclasses.replace(report, tests={"contemporaneous": test}, specification={})
        assert ("rejected *" in str(alone)) == marked


def test_rejections_are_highlighted_and_exported():
    report = case("var2").diagnose(reps=199)
    frame = report.summary_frame(full=True)
    assert (
        report._repr_html_().count("font-weight:bold") == (frame.conclusion == "reject").sum() > 0
    )
    assert_allclose(pd.read_csv(io.StringIO(report.as_csv())).statistic, frame.statistic)
    named = sd.from_resid(noise(50, ["=1+1", "b"])).test_vector_arch(reps=19)
    assert "\n'=1+1," in named.summary().as_csv()


def test_report_never_approves():
    text = str(sd.wrap(VAR(noise(50, "ab")).fit(1)).diagnose(reps=199))
    assert "does not prove the model right" in text
    assert "OK" not in text
    assert "test that could be run rejects" in str(
        sd.from_resid(noise(50, "ab")).diagnose(reps=199)
    )
    text = str(case("var2").diagnose(reps=99))
    assert "reps is too small" in text and "reps=159" in text and "Nothing was found" not in text


def test_report_explains_what_holm_changed():
    tests = case("var2").diagnose(reps=19)
    first = dataclasses.replace(tests.tests["autocorr"], pvalue=0.03)
    report = dataclasses.replace(tests, tests=tests.tests | {"autocorr": first})
    assert report.summary_frame().conclusion["autocorr"] == "fail to reject"
    assert "would be rejected if tested alone" in " ".join(str(report.summary()).split())


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module", params=["report", "result", "pairs", "model"])
def summary(request):
    data = np.exp(noise(200, "abc")).set_axis(NAMES, axis=1)
    res = sd.SUR(data, np.c_[np.ones(200), np.arange(200)]).fit()
    return {
        "report": lambda: res.diagnose(reps=399),
        "result": lambda: res.test_normality_robust(reps=19),
        "pairs": lambda: res.test_contemporaneous_corr(reps=19),
        "model": lambda: res,
    }[request.param]().summary()


def test_text_fits_100_columns(summary):
    assert max(map(len, summary.as_text().splitlines())) <= 100


def test_names_stay_text_in_html(summary):
    page = Page(summary.as_html())
    assert page.tags <= {"div", "p", "strong", "span", "table", "tr", "th", "td"}
    assert all(name in page.text for name in NAMES)


def test_names_stay_text_in_latex(summary):
    latex = summary.as_latex()
    assert r"\textless{}b\textgreater{}bold\textless{}/b\textgreater{} \& co" in latex
    assert (
        r"a\_b \$x\$ 5\% \textbackslash{}input\{x\} \textasciitilde{}\textasciicircum{}\#" in latex
    )
    assert r"\input" not in latex


def test_result_fields():
    result = case("var2").test_vector_autocorr(lags=[4], reps=199, signif=0.1)
    statistic, pvalue = result
    assert (statistic, pvalue) == (result.test_statistic, result.pvalue)
    assert result.pvalue_analytic == pytest.approx(scipy.stats.f.sf(statistic, *result.df))
    assert result.pvalue_se == pytest.approx(np.sqrt(pvalue * (1 - pvalue) / 199))
    assert result.crit_value == np.sort(result.null_distribution)[-20]
    assert (result.conclusion == "reject") == (statistic > result.crit_value)
    for shown in (repr(result), Page(result._repr_html_()).text):
        assert all(x in shown for x in ("lag 4", f"{pvalue:.4f}", f"{result.pvalue_analytic:.4f}"))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 1.0


@pytest.mark.parametrize(
    "key, method",
    [("autocorr", method) for method in ("rao", "lm", "pillai", "roy", "max-f", "max-t2")]
    + [("contemporaneous", method) for method in ("cd", "harvey-phillips", "f-min", "fs-min")],
)
def test_analytic_critical_value_inverts_the_pvalue(key, method):
    first = run(case("grunfeld5"), key, method=method, inference="analytic")
    again = run(case("grunfeld5"), key, method=method, inference="analytic", signif=first.pvalue)
    assert again.crit_value == pytest.approx(abs(first.statistic), rel=1e-6)
    assert (first.pvalue, first.reps, first.null_distribution) == (first.pvalue_analytic, 0, None)


def test_too_few_reps_to_reject_is_said():
    result = sd.wrap(VAR(noise(50, "ab")).fit(1)).test_vector_autocorr(reps=9)
    assert "too few to reject" in result.notes[-1]


def test_command_line():
    command = [sys.executable, "-W", "error::UserWarning", "-m", "statsmodels_sysdiag"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "1. The error variance rose" in text and "not run" not in text
    assert len(text.splitlines()) <= 50
    before, after = map(float, re.search(r"rate help to predict growth\? (.*)", text)[1].split())
    assert before < 0.05 < after
