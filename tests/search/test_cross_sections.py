"""What the rows are taken to be, and the report on rows that have no order."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from seeds import generator, mostly, rate, seldom

import statsmodels_sysdiag as sd

IN_TIME = {"autocorr", "arch", "stability", "variance_break", "mean_shift"}
NAMES = [f"town {i}" for i in range(150)]


def draw(rows=150):
    rng = generator(0)
    data = pd.DataFrame(rng.standard_normal((rows, 3)), columns=["x", "z", "u"])
    data = data.assign(size=rng.lognormal(0, 0.8, rows), urban=rng.random(rows) < 0.4)
    return data.assign(y=data.x + data.z + data.u)


def wrapped(data, formula="y ~ x + z + size + urban", cov=None, **stated):
    return sd.wrap(smf.ols(formula, data).fit(**cov or {}), **stated)


def kinds(report):
    return [finding.kind for finding in report.findings]


CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(150) // 5}}
HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}
MONTHS = pd.period_range("2001-01", periods=150, freq="M")
ROWS = {
    "stated": (lambda d: wrapped(d, ordered=False), False),
    "stated, with dates": (lambda d: wrapped(d.set_axis(MONTHS), ordered=False), False),
    "names": (lambda d: wrapped(d.set_axis(NAMES)), False),
    "clusters": (lambda d: wrapped(d, cov=CLUSTERS), False),
    "residuals": (lambda d: sd.from_resid(d[["u", "z"]], ordered=False), False),
    "SUR": (lambda d: sd.SUR.from_formula(["y ~ x", "z ~ size"], d, ordered=False).fit(), False),
    "2SLS": (
        lambda d: sd.SimultaneousEquations.from_formula(
            "y ~ x", d.assign(w=d.x + d["size"]), endog=["y", "x"], instruments="w", ordered=False
        ).fit("2sls"),
        False,
    ),
    "wrapped again": (lambda d: sd.wrap(wrapped(d), ordered=False), False),
    "refitted": (lambda d: wrapped(d, ordered=False).refit(logs="size", outliers=3), False),
    "stored": (lambda d: pickle.loads(pickle.dumps(wrapped(d, ordered=False))), False),
    "other axes": (lambda d: sd.wrap(wrapped(d, ordered=False), groups=False), False),
    "clusters given up": (lambda d: wrapped(d, cov=CLUSTERS).refit(cov_type="HC3"), False),
    "numbers": (wrapped, True),
    "numbers as text": (lambda d: wrapped(d.rename(index=str)), True),
    "years as text": (lambda d: wrapped(d.rename(index=lambda i: str(1860 + i))), True),
    "fiscal years": (lambda d: wrapped(d.rename(index=lambda i: f"FY{1860 + i}/x")), True),
    "names, stated": (lambda d: wrapped(d.set_axis(NAMES), ordered=True), True),
    "names and HAC": (lambda d: wrapped(d.set_axis(NAMES), cov=HAC), True),
    "names and lags": (lambda d: wrapped(d.set_axis(NAMES), "y ~ y.shift()"), True),
    "clusters and dates": (lambda d: wrapped(d.set_axis(MONTHS), cov=CLUSTERS), True),
}


@pytest.mark.parametrize("name", ROWS)
def test_tests_that_need_an_order_run_only_on_a_series(name):
    make, ordered = ROWS[name]
    report = make(draw()).diagnose(reps=19)
    assert ("autocorr" in report, bool(IN_TIME & set(report))) == (ordered, ordered)
    assert str(report).count("ordered=True") == (not ordered)


def test_a_single_test_of_order_is_refused_only_if_that_was_stated():
    data = draw()
    by_name, numbered = (
        wrapped(d).test_vector_autocorr(reps=19) for d in (data.set_axis(NAMES), data)
    )
    assert by_name.statistic == pytest.approx(numbered.statistic)
    res = wrapped(data, ordered=False)
    calls = [res.test_vector_autocorr, res.test_stability, lambda: res.refit(add_lags=1)]
    for call in [
        *calls,
        lambda: res.test_vector_heteroskedasticity("break"),
        lambda: res.refit(**HAC),
    ]:
        with pytest.raises(sd.InfeasibleTestError, match="ordered=True"):
            call()


def test_a_model_that_uses_the_order_is_no_cross_section():
    for fit in (sm.tsa.AutoReg(draw().y, 1).fit(), smf.ols("y ~ x", draw()).fit(**HAC)):
        with pytest.raises(ValueError, match="ordered=False"):
            sd.wrap(fit, ordered=False)
    with pytest.raises(ValueError, match="ordered=False"):
        sd.SUR.from_formula(["y ~ x", "z ~ x"], draw(), ordered=False).fit(**HAC)
    with pytest.raises(ValueError, match="True, False or None"):
        wrapped(draw(), ordered="no")


FAULTS = {
    "none": lambda d: d.y,
    "square": lambda d: d.y + d.x**2,
    "product and outliers": lambda d: d.y + 2 * d.urban * d.z + 12 * (d.index < 2),
    "variance": lambda d: d.y + d.u * np.exp(d.x),
    "logs": lambda d: np.exp(d.y / 2),
    "ratings": lambda d: (d.y + d.x * d.z).round().clip(-2, 2),
}


@settings(max_examples=12)
@given(
    st.sampled_from(list(FAULTS)), st.permutations(["x", "z", "size", "urban"]), st.integers(0, 9)
)
def test_shuffling_rows_or_columns_changes_no_finding(fault, columns, seed):
    data = draw()
    data = data.assign(y=FAULTS[fault](data))
    moved = data.sample(frac=1, random_state=seed) if seed else data.sort_values("y")
    first = wrapped(data, ordered=False).diagnose()
    second = wrapped(moved, f"y ~ {' + '.join(columns)}", ordered=False).diagnose()
    assert (first.findings, first.verdict) == (second.findings, second.verdict)
    assert [first[key].pvalue for key in first] == [second[key].pvalue for key in first]


def test_further_variables_stay_with_their_rows():
    data = draw()
    data = data.assign(y=data.y + data.u * data["size"]).set_axis(NAMES)
    want = wrapped(data, ordered=True).test_vector_heteroskedasticity(exog_het="size", reps=19)
    for size in ("size", data["size"][::-1], data["size"].to_numpy()):
        found = wrapped(data).test_vector_heteroskedasticity(exog_het=size, reps=19)
        assert found.statistic == pytest.approx(want.statistic)


@mostly
def test_a_cross_section_is_described_and_drawn_by_labels_and_regressors():
    data = draw().set_axis(NAMES)
    data["y"] += data.x**2 + 15 * data.index.isin(["town 7", "town 8"])
    report = wrapped(data.drop("town 50").reindex(NAMES)).diagnose()
    assert sorted(report.remedy["outliers"]) == ["town 7", "town 8"]
    assert "at 'town 7'" in str(report).lower()
    assert not re.search(r"\b(lags?|dates?|holes?|time|AR)\b", str(report.summary()))
    panel = report.plot().axes[0]
    assert panel.get_xlabel() == "x"
    assert {text.get_text() for text in panel.texts} == {"town 7", "town 8"}
    assert sorted(panel.collections[0].get_offsets()[:, 0]) == sorted(data.x.drop("town 50"))


TERMS = {
    "I(x ** 2)": lambda d: 0.6 * d.x**2,
    "np.log(size)": lambda d: 3 * np.log(d["size"]),
    "x:z": lambda d: 0.7 * d.x * d.z,
    "Q('urban[T.True]'):z": lambda d: 1.5 * d.urban * d.z,
}


@pytest.mark.parametrize("rows", ["stated", "numbers", "clusters", "clusters and dates"])
@pytest.mark.parametrize("term", TERMS)
@mostly
def test_a_missing_term_is_named_and_added(term, rows):
    data = draw()
    res = ROWS[rows][0](data := data.assign(y=data.y + TERMS[term](data)))
    report = res.diagnose()
    assert (report.remedy["add_terms"], report.verdict) == ([term], "distorted")
    code = term.replace("Q('urban[T.True]')", "urban")
    by_hand = smf.ols(f"y ~ x + z + size + urban + {code}", data).fit()
    assert res.refit(add_terms=term).ssr == pytest.approx(by_hand.ssr)


@mostly
def test_two_terms_are_found_behind_many_dummies():
    data = draw(400).assign(c=np.arange(400) % 30)
    data["y"] += 0.5 * data.x**2 + 0.6 * data.x * data.z
    report = wrapped(data, "y ~ C(c) + x + z", ordered=False).diagnose()
    assert set(report.remedy["add_terms"]) == {"I(x ** 2)", "x:z"}


@mostly
def test_logs_are_told_from_a_square_with_a_growing_variance():
    data = draw(300).assign(x=lambda d: d.x + 4)
    grows, multiplies = 10 + data.x**2 + data.z + data.x * data.u / 2, np.exp(data.y / 2)
    first, second = (
        wrapped(data.assign(y=y), ordered=False).diagnose() for y in (grows, multiplies)
    )
    assert "logs" not in first.remedy and first.remedy["add_terms"] == ["I(x ** 2)"]
    assert second.remedy == {"logs": ["y"]}


@pytest.mark.slow
def test_true_models_with_awkward_errors_seldom_get_a_term():
    def named():
        data = draw()
        errors = generator(1).standard_t(4, 150) * np.sqrt(data["size"])
        report = wrapped(data.assign(y=data.x + data["size"] + errors), ordered=False).diagnose()
        return "functional form" in kinds(report)

    assert seldom(named, 40, 5, 0.04)  # A rate of 4% passes that in one run of 200.


@mostly
def test_the_picture_has_a_regressor_at_fault_under_its_own_name():
    data = draw()
    data["y"] = np.exp(
        0.3 * np.log(data["size"]) ** 2 + np.log(data["size"]) + data.x / 3 + data.u / 4
    )
    report = wrapped(data, ordered=False).diagnose()
    assert "logs" in report.remedy and report.plot().axes[0].get_xlabel() == "size"


@pytest.mark.parametrize("size", [1, 8])
@mostly
def test_a_curve_in_rows_that_are_sorted_by_it_is_no_break_or_unit_root(size):
    data = draw().sort_values("x", ignore_index=True)
    assert wrapped(data.assign(y=data.y + size * data.x**2)).diagnose().remedy == {
        "add_terms": ["I(x ** 2)"]
    }


@mostly
def test_numbered_rows_are_a_series_with_a_warning():
    data = draw()
    res = wrapped(data.assign(y=data.y + data.x * data.z + 3 * (data.index >= 70)))
    with pytest.warns(sd.DiagnosticWarning, match="ordered=False"):
        report = res.diagnose()
    assert kinds(report) == ["functional form", "coefficient break"] and "shifts" in report.remedy
    assert report.findings[1].description.startswith("if the rows are in time order, the mean")
    assert "time order" not in str(sd.wrap(res, ordered=True).diagnose())


@pytest.mark.parametrize("how", ["sorted", "shuffled"])
@mostly
def test_an_order_that_is_in_doubt_gets_no_remedy(how):
    data = draw()
    data["y"] += data.x**2
    if how == "sorted":
        data = data.sort_values("y", ignore_index=True)
    else:
        data["y"] += lfilter([1], [1, -0.8], generator(1).standard_normal(150))
        data.index = generator(2).permutation(150)
    with pytest.warns(sd.DiagnosticWarning, match="shuffled, or sorted"):
        report = wrapped(data).diagnose()
    assert report.verdict == "unknown" and set(report.remedy) <= {"add_terms", "cov_type"}
    assert report.remedy["add_terms"] == ["I(x ** 2)"]
    assert report.findings[-1].description.startswith("if the rows are in time order")


def test_random_walks_do_not_bend_around_their_trend():
    def bends():
        walks = generator(0).standard_normal((60, 2)).cumsum(axis=0)
        return "add_terms" in sd.wrap(sm.tsa.VAR(walks).fit(1, trend="ct")).diagnose(reps=19).remedy

    assert rate(bends, 12) == 0


def test_a_square_that_far_rows_carry_is_seldom_taken_for_outliers():
    def named():
        data = draw(250).assign(x=lambda d: np.exp(0.7 * d.x))
        square = sm.OLS(data.x**2, sm.add_constant(data.x)).fit().resid
        data["y"] = data.x + 7 * square / np.linalg.norm(square) + generator(9).standard_normal(250)
        return "add_terms" in wrapped(data, "y ~ x + z", ordered=False).diagnose(reps=199).remedy

    assert rate(named, 20) >= 0.75


def test_a_long_right_tail_with_a_growing_variance_seldom_gets_logs():
    def logged():
        data = draw(300).assign(x=lambda d: np.exp(0.7 * d.x))
        errors = (generator(1).chisquare(3, 300) - 3) * np.sqrt(data.u.abs() / 6)
        data["y"] = 20 + data.x + data.z / 2 + errors * (0.3 + data.x / data.x.mean())
        return "logs" in wrapped(data, "y ~ x + z", ordered=False).diagnose(reps=199).remedy

    assert seldom(logged, 30, 4)


def test_a_finding_names_every_variable_that_its_remedy_logs():
    budgets = sm.datasets.engel.load_pandas().data
    finding = (
        sd.wrap(smf.ols("foodexp ~ income", budgets).fit(), ordered=False).diagnose().findings[0]
    )
    assert finding.remedy["logs"] == ["foodexp", "income"]
    assert "'foodexp' moves" in finding.description and "'income' too" in finding.description
