"""Gross errors, and what the report may say of the estimates."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from cases import noise
from families import family
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from panels import errors, fitted, long_data
from scipy.signal import lfilter
from seeds import generator, mostly, rate, seldom
from statsmodels.tsa.api import VAR, AutoReg

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._adapters import panel
from statsmodels_sysdiag._scoring.influence import disagreement, influence
from statsmodels_sysdiag._scoring.single_rows import largest_row
from statsmodels_sysdiag._search import report as search
from statsmodels_sysdiag._system.gross import gross_rows
from statsmodels_sysdiag._util import silenced

QUARTERS = pd.period_range("1980Q1", periods=160, freq="Q")


def series(names="abc", root=0.5):
    return noise(160, names).apply(lambda e: lfilter([1], [1, -root], e)).set_axis(QUARTERS)


def regression(slope=1):
    return series("yxz", 0).eval(f"y = y + {slope} * x")


def ols(data, formula="y ~ x + z", **options):
    return sd.wrap(smf.ols(formula, data).fit(**options))


def said(report):
    return " ".join(str(report).split())


def found(report, kind="outliers"):
    findings = [finding for finding in report.findings if finding.kind == kind]
    assert len(findings) == 1
    return findings[0]


TIES = {
    "floor": lambda y: y.clip(y.quantile(0.4)),
    "rating": lambda y: y.round().clip(-2, 2),
    "0/1": lambda y: 1.0 * (y > 1),
}


@pytest.mark.parametrize("ties, name", [("floor", "a"), ("rating", "c"), ("0/1", "c")])
@mostly
def test_a_typo_is_mended_whatever_the_ties(ties, name):
    data = series().assign(c=lambda d: TIES[ties](d.c))
    clean = VAR(data).fit(2)
    data.loc["2000Q1", name] += 200
    res = sd.wrap(VAR(data).fit(2))
    report = res.diagnose(reps=19)
    assert f"At 2000Q1, '{name}' is" in said(report) and report.verdict == "distorted"
    better = res.refit(outliers=report.remedy["outliers"])
    assert (np.abs(better.params - clean.params) < clean.stderr).all(axis=None)
    assert_allclose(better.stderr, clean.stderr, rtol=0.15)


@mostly
def test_ties_in_one_variable_hide_no_variance_break_in_another():
    data = series().assign(c=lambda d: TIES["0/1"](d.c))
    data.loc["2005Q1":, ["a", "b"]] *= 4
    dates = found(sd.wrap(VAR(data).fit(1)).diagnose(reps=199), "variance break").dates
    assert abs((dates[0] - pd.Period("2005Q1")).n) <= 3


@pytest.mark.parametrize("slope", [0, 1])
@pytest.mark.parametrize("rows", [[50], [3, 50, 51, 120]])
@mostly
def test_a_missing_value_code_is_left_out(slope, rows):
    data = regression(slope)
    clean = ols(data.drop(QUARTERS[rows]))
    data.iloc[rows, 1] = 9999
    report = ols(data).diagnose(reps=19)
    assert list(found(report).dates) == list(QUARTERS[rows]) and "'x' is 9,999" in said(report)
    better = ols(data).refit(**found(report).remedy)
    assert_allclose(better.params, clean.params, atol=0.01)
    assert_allclose(better.bse, clean.bse, rtol=0.03)
    assert not gross_rows(better._system)


@pytest.mark.parametrize("fit", [lambda d: VAR(d).fit(2), lambda d: AutoReg(d.a, 2).fit()])
def test_a_gross_error_before_the_first_row(fit):
    data = series()
    data.iloc[0, 0] = -999
    res = sd.wrap(fit(data))
    report = res.diagnose(reps=19)
    assert QUARTERS[2] in found(report).dates and "2 rows before 1980Q3, 'a' is -999" in said(
        report
    )
    assert not gross_rows(res.refit(**found(report).remedy)._system)


@pytest.mark.parametrize("column", ["y", "x"])
@pytest.mark.parametrize("kind", ["fixed", "random", "differences", "statsmodels"])
@pytest.mark.parametrize("year", [2000, 2003])
def test_a_gross_error_in_a_panel(kind, column, year):
    data = long_data(errors((20, 8)), effects=0)
    data.loc[("u07", year), column] = 9999
    res = fitted(kind, data)
    finding = found(res.diagnose(reps=19))
    assert (finding.equations[0], finding.dates[0]) == ("u07", year)
    if "outliers" in finding.remedy or column == "x":
        assert res.refit(**finding.remedy).params["x"] == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.assign(x=np.exp(1.5 * d.x), z=np.exp(d.z)),
        lambda d: d.assign(y=generator(1).negative_binomial(0.5, 0.5, 160)),
        lambda d: d.assign(y=1.0 * (d.y > 2.5), z=1.0 * (d.z > 2)),
    ],
)
def test_clean_data_seldom_have_gross_errors(change):
    assert seldom(lambda: gross_rows(ols(change(regression()))._system), 100, 7, 0.02)


def test_a_giant_that_the_outcome_bears_out_is_no_gross_error():
    data = regression()
    data.iloc[50, :2] += 500
    assert not gross_rows(ols(data)._system)


@mostly
def test_a_code_within_a_long_tail_is_named_for_its_influence():
    data = regression(0).assign(x=lambda d: np.exp(d.x))
    data["y"] += 0.3 * data.x
    data.iloc[50, 1] = 2.5 * data.x.max()
    res = sd.wrap(ols(data).original, ordered=False)
    assert QUARTERS[50] in found(res.diagnose(reps=19)).dates


def test_a_code_in_grunfelds_capital_is_named():
    data = sm.datasets.grunfeld.load_pandas().data.astype({"year": int}).set_index(["firm", "year"])
    data = data.rename(columns={"invest": "y", "capital": "x", "value": "z"})
    data.loc[("IBM", 1940), "x"] = 9999
    report = fitted("fixed", data, cov_type="clustered", cluster_entity=True).diagnose(reps=199)
    assert report.verdict == "distorted" and ("IBM", 1940) in report.remedy["outliers"]


@pytest.mark.parametrize("columns", [["y"], ["y", "x"]])
def test_a_code_among_rare_events_is_named(columns):
    data = regression().assign(y=1.0 * np.isin(np.arange(160), [20, 50, 90]))
    data.loc["1982Q1", columns] = 9999
    res = ols(data)
    report = res.diagnose(reps=19)
    assert found(report).dates == (pd.Period("1982Q1"),) and report.verdict == "distorted"
    assert res.refit(**found(report).remedy).params.abs().max() < 0.1


def test_a_single_event_leaves_the_verdict_open():
    report = ols(regression().assign(y=1.0 * (np.arange(160) == 7))).diagnose(reps=199)
    assert report.verdict == "unknown" and "by more than 100 robust" in said(report)


def test_a_wild_regressor_of_an_arima_model_is_no_pass():
    data = regression()
    data.iloc[40, 1] = 9999
    report = sd.wrap(sm.tsa.ARIMA(data.y, data.x, (1, 0, 0)).fit()).diagnose(reps=199)
    assert report.verdict in ("unknown", "distorted") and "position 40, 'x' is 9,999" in said(
        report
    )


def test_a_row_with_its_own_dummy_is_not_blamed_again():
    data = regression()
    data.iloc[40, 1] = 9999
    res = sd.wrap(sm.GLSAR.from_formula("y ~ x", data, rho=1).iterative_fit())
    assert largest_row(res.refit(**found(res.diagnose(reps=19)).remedy)._system).plain < 1


@mostly
def test_an_outlier_is_not_blamed_on_its_month():
    data = noise(60, "yx").assign(month=np.arange(60) % 12)
    data.loc[31, "y"] += 40
    report = ols(data, "y ~ x + C(month)").diagnose(reps=199)
    assert [finding.dates for finding in report.findings] == [(31,)]


def test_outliers_among_repeated_labels_are_marked_by_position():
    data = regression().set_axis(np.arange(160) % 80)
    data.iloc[110, 0] = 999
    gap = data.assign(z=data.z.mask(np.arange(160) == 3))
    assert "(position 110)" in said(ols(gap).diagnose(reps=19))
    res = ols(data)
    report = res.diagnose(reps=19)
    assert "row 30 (position 110)" in said(report)
    assert np.flatnonzero(report.remedy["outliers"]).tolist() == [110]
    better = eval(found(report).advice.partition("Next: ")[2], {"res": res})
    assert_allclose(better.params, ols(data[data.y < 999]).params, atol=0.01)
    figure = report.plot()
    marks = [x.get_offsets()[0, 1] for x in figure.axes[0].collections]
    assert max(marks) == pytest.approx(999, rel=0.1)
    plt.close(figure)


@mostly
def test_a_size_is_that_in_the_picture_or_names_its_model():
    data = regression()
    data.iloc[50, 0] += 12
    res = ols(data)
    size = float(re.search(r"are (\S+) times their usual size\.", said(res.diagnose(reps=19)))[1])
    assert size == pytest.approx(abs(res.resid.iloc[50]) / res.resid.drop(QUARTERS[50]).std(), 0.1)
    data.iloc[80:, 0] += 30  # Now a shift dwarfs it.
    assert "usual size in the mended model" in said(ols(data).diagnose(reps=199))


def test_the_largest_row_is_that_of_statsmodels():
    data = regression()
    data["x"] = np.exp(data.x)
    res = ols(data, "y ~ center(x) + center(z)")
    theirs = np.abs(res.get_influence().dfbetas).max(axis=1)
    assert largest_row(res._system)[:3:2] == pytest.approx((theirs.max(), theirs.argmax()))


def test_the_largest_cell_is_that_of_a_fit_with_dummies():
    data = long_data(errors((12, 6)), missing=0.1)
    dummies = smf.ols("y ~ x + z + C(unit)", data.reset_index()).fit()
    theirs = np.abs(dummies.get_influence().dfbetas[:, -2:]).max()
    assert largest_row(fitted("fixed", data)._system)[0] == pytest.approx(theirs)


def test_a_remedy_is_measured_in_robust_standard_errors():
    data = regression().eval("y = y * (1 + x**2)")
    res = ols(data, "y ~ 0 + x", cov_type="HC3")
    better = res.refit(weights=(1 + data.x**2) ** -2)
    move = abs(res.params.x - better.params.x) / res.bse.x
    assert disagreement(res._system, better._system, False).standard_errors == pytest.approx(move)


@settings(max_examples=10)
@given(st.floats(-1e4, 1e4), st.sampled_from(["c", "n"]))
def test_influence_does_not_depend_on_the_origin(origin, trend):
    y = series().a + 30 * (np.arange(160) == 20)
    fits = (sd.wrap(AutoReg(y + x, 2, trend, trend == "n").fit()) for x in (0, origin))
    first, second = (influence(x._system, x.refit(outliers="1985Q1")._system) for x in fits)
    assert first.standard_errors == pytest.approx(second.standard_errors, rel=1e-3)


@mostly
def test_a_harmless_verdict_has_its_measurement():
    data = regression()
    assert re.search(
        r"Nothing was found.* No row moves an .* than 0\.\d", said(ols(data).diagnose())
    )
    data.iloc[100:, 0] = data.x[100:] + 3 * (data.y - data.x)[100:]
    report = ols(data).diagnose(reps=199)
    assert report.verdict == "standard errors" and "The remedy moves no estimate" in said(report)


@mostly
def test_lags_that_move_a_static_slope_are_not_harmless():
    data = series("yx", 0).assign(x=series("yx", 0.7).x)
    data["y"] = lfilter([1], [1, -0.7], data.x + data.y)
    report = ols(data, "y ~ x").diagnose(reps=199)
    assert report.verdict == "distorted" and "more than chance would" in said(report)


def test_what_cannot_be_measured_is_unknown():
    resid = noise(120, "ab")
    resid.iloc[50] += 100
    report = sd.from_resid(resid).diagnose(reps=199)
    assert found(report).dates == (50,) and report.verdict == "unknown"
    assert "Only residuals are known, so the effect" in said(report)
    data = regression()
    data.iloc[[50, 60], 0] += [10, -10]
    assert ols(data).diagnose(reps=19).verdict in ("unknown", "distorted")


def test_a_refit_that_is_still_distorted_is_not_called_finished():
    def broken():
        data = regression()
        data["y"] = data.x + data.y * np.exp(np.cumsum(0.4 * data.z))
        res = ols(data)
        report = res.diagnose(reps=199)
        finished = report.remedy and not re.search("cut short|still has", said(report))
        return finished and res.refit(**report.remedy).diagnose(reps=199).verdict == "distorted"

    assert rate(broken, 8) == 0


@pytest.mark.parametrize("name", ["VAR", "VECM", "SUR", "AutoReg", "list of fits"])
def test_the_methods_that_a_report_names_run(name):
    res = family(name)
    text = said(res.diagnose(reps=199))
    calls = {
        "irf_bands": lambda: res.irf_bands(2, reps=39),
        "test_causality_robust": lambda: res.causality_table(reps=199),
        "test_coint_rank": lambda: res.test_coint_rank(reps=19),
        "rejection_rates": lambda: res.rejection_rates("normality", nsim=2, reps=19),
    }
    assert all(call() is not None for method, call in calls.items() if method in text)


@mostly
def test_own_lags_alone_are_not_sent_to_a_test_of_causality():
    data = series("ab")
    data.iloc[100:] *= 3
    text = said(sd.SUR.from_formula(["a ~ lag(a)", "b ~ lag(b)"], data).fit().diagnose(reps=199))
    assert "wald_test_robust" in text and "causality" not in text


def test_reports_in_threads_leave_the_warnings_alone():
    data = series("ab")
    data.iloc[50:53] *= 20
    fit = VAR(data).fit(1)
    sd.wrap(fit).diagnose(reps=19)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        texts = set(pool.map(lambda _: str(sd.wrap(fit).diagnose(reps=19)), range(8)))
    assert warnings.filters == before and len(texts) == 1


def test_silence_is_kept_in_one_thread_only():
    with pytest.warns(UserWarning) as caught, silenced(), ThreadPoolExecutor(1) as pool:
        warnings.warn("ours", stacklevel=1)
        pool.submit(warnings.warn, "theirs").result()
    assert [str(each.message) for each in caught] == ["theirs"]


def test_neither_a_trial_nor_the_search_ends_the_report(monkeypatch):
    def refuse(*args, **kwargs):
        raise ZeroDivisionError("no")

    data = regression()
    data.iloc[80:, 0] += 3
    monkeypatch.setattr(sd.WrappedResults, "_like", refuse)
    report = ols(data).diagnose(reps=199)
    assert report.verdict == "distorted" and not report.remedy
    monkeypatch.setattr(search, "diagnose_series", refuse)
    with pytest.warns(sd.DiagnosticWarning, match="search for a cause failed: no"):
        report = ols(data).diagnose(reps=199)
    assert report.verdict == "unknown" and report["mean_shift"].pvalue < 0.01


@pytest.mark.parametrize("kind", ["statsmodels", "random", "differences"])
def test_time_effects_are_tried_without_their_dummies(kind, monkeypatch):
    res = fitted(kind, long_data(errors((10, 14)) + errors((1, 14), 1), effects=0))
    exact = res.refit(time_effects=True)
    monkeypatch.setattr(panel, "_MOST_DUMMIES", 0)
    tried = res._on_trial(time_effects=True)
    assert len(tried.params) == len(res.params) < len(res.refit(time_effects=True).params)
    assert_allclose(tried._estimates().value, exact._estimates().value[:2], rtol=0.01)
    assert_allclose(tried._system.resid, exact._system.resid, atol=0.03)


def test_one_bar_follows_the_whole_report(capsys):
    data = regression()
    data.iloc[80:, 0] += 3
    ols(data).diagnose(reps=199, progress=True)
    assert capsys.readouterr().err.count("\n") == 1


def test_the_call_is_spelled_out_only_if_it_fits_on_two_lines():
    for count, lines in {1: 1, 8: 2, 14: 1}.items():
        data = regression().set_axis([f"a, b 'n{i}" for i in range(160)])
        data.iloc[: 9 * count : 9, 1] = 9999
        res = ols(data)
        report = res.diagnose(reps=19)
        call = re.search(r"(?s)Next: better = (.*)\nThat model", str(report))[1]
        assert len(call.splitlines()) == lines and ("**" in call) == (count == 14)
        assert_allclose(eval(call).params, res.refit(**report.remedy).params)


@mostly
def test_how_p_values_were_computed_is_left_to_the_summary():
    data = series()
    data.iloc[100:] *= 3
    report = sd.wrap(VAR(data).fit(1)).diagnose()
    assert "Note" not in str(report) and "were weighted down" in said(report.summary())
    assert re.search("(?s)Only standard errors.*1. The.*Next:.*<table", report._repr_html_())
    assert "has 1 hole" in said(ols(regression().drop(QUARTERS[9])).diagnose(reps=19))


def test_single_slopes_break_as_they_do_by_hand():
    data = regression().assign(w=lambda d: np.exp(d.z), t=np.arange(160))
    res = ols(data, "y ~ x + w")
    better = res.refit(logs="w", breaks={"x": "2000Q1", "w": ["1990Q1", "2010Q1"]})
    terms = "I(x * (t >= 80)) + I(z * (t >= 40)) + I(z * (t >= 120))"
    by_hand = smf.ols(f"y ~ x + z + {terms}", data).fit()
    assert_allclose(better.params, by_hand.params)
    assert_allclose(better.predict(data[-50:]), by_hand.fittedvalues[-50:])
    with pytest.raises(ValueError, match="none of the regressors 'x', 'w'.*shifts="):
        res.refit(breaks={"Intercept": "2000Q1"})


@mostly
def test_only_the_slope_that_breaks_is_split():
    data = regression()
    data.iloc[80:, 0] += 1.5 * data.x[80:]
    assert list(ols(data).diagnose(reps=199).remedy.get("breaks", ())) == ["x"]


@pytest.mark.parametrize(
    "first, name, structure",
    [
        (1600, None, "unknown"),
        (1600, "year", "series"),
        (1860, None, "series"),
        (2000, "id", "unknown"),
    ],
)
def test_row_numbers_are_no_years(first, name, structure):
    data = regression().set_axis(pd.RangeIndex(first, first + 160, name=name))
    assert ols(data)._system.structure == structure


def test_offsets_in_whole_hours_across_a_change_of_the_clock():
    hours = pd.date_range("2021-03-25", periods=160, freq="h", tz="Europe/Paris")
    res = ols(regression().set_axis(hours.strftime("%Y-%m-%d %H:%M:%S%z").str[:-2]))
    assert res._system.timeline.holes == 0 and "01:00:00" in res._system.notes[0]
    better = res.refit(shifts="2021-03-29 05:00:00+02")
    assert better.model.exog[:, -1].sum() == (hours >= "2021-03-29 05:00").sum()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", ["fixed", "statsmodels", "differences"])
def test_a_panel_without_errors_says_so(kind):
    data = long_data(errors((6, 5)))
    for y, cause in ((0.0, "the same in every cell"), (data.x, "fitted exactly")):
        with pytest.raises(sd.InfeasibleTestError, match=cause):
            fitted(kind, data.assign(y=y))
