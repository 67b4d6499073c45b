"""The report on a panel, and its remedies."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from panels import FITS, errors, fitted, long_data
from seeds import mostly

import statsmodels_sysdiag as sd

panel = pytest.importorskip("linearmodels.panel")
SHAPE = 30, 16


def kinds(report):
    return [finding.kind for finding in report.findings]


def only(findings):
    findings = list(findings)
    assert len(findings) == 1
    return findings[0]


def diagnosed(u, kind="fixed", **options):
    res = fitted(kind, long_data(u, effects=kind == "fixed"), **options)
    return res, res.diagnose(reps=399)


def test_munnells_states():
    from linearmodels.datasets import munnell

    formula = "np.log(GSP) ~ 1 + np.log(P_CAP) + np.log(PC) + np.log(EMP) + UNEMP + EntityEffects"
    data = munnell.load().set_index(["STATE", "YR"])
    res = sd.wrap(panel.PanelOLS.from_formula(formula, data).fit())
    report = res.diagnose(reps=399)
    assert kinds(report)[:2] == ["autocorrelation", "common shocks"]
    assert "not run" not in str(report) and str(report).count("Left out") == 1
    better = res.refit(**report.remedy)
    assert type(better.original) is type(res.original) and better.model.time_effects
    assert (better.std_errors > 2 * res.std_errors).all()
    assert better.diagnose(reps=399).remedy == {}


@mostly
def test_a_true_model_has_no_finding():
    report = diagnosed(errors(SHAPE))[1]
    assert "Nothing was found" in str(report) and report.verdict == "nothing found"


@mostly
def test_serial_correlation():
    res, report = diagnosed(errors(SHAPE, rho=0.6))
    assert kinds(report) == ["autocorrelation"] and report.remedy == {"cov_type": "clustered"}
    theirs = res.model.fit(cov_type="clustered", cluster_entity=True)
    assert_allclose(res.refit(**report.remedy).std_errors, theirs.std_errors)
    again = sd.wrap(theirs).diagnose(reps=399)
    assert again.remedy == {} and "standard errors are robust" in str(again)


@mostly
def test_unit_effects_left_in_a_pooled_fit():
    report = fitted("pooled", long_data(errors(SHAPE))).diagnose(reps=399)
    assert "level of their own" in report.findings[0].description
    assert report.remedy == {"cov_type": "clustered"}


@pytest.mark.parametrize("kind", ["pooled", "random", "statsmodels"])
@mostly
def test_unit_effects_that_are_related_to_a_regressor(kind):
    data, level = long_data(errors((100, 6)), effects=0), np.repeat(errors((100, 1), 1), 6)
    data = data.assign(x=data.x + level, y=data.y + 5 * level)
    report = fitted(kind, data).diagnose(reps=99)
    within = fitted("fixed", data).params.x
    assert kinds(report)[0] == "unit effects" and "estimates are distorted" in str(report)
    assert report.findings[0].description.endswith(f"to {within:.2f}.")
    assert not report.remedy or "unit effects remains" in " ".join(str(report).split())


@mostly
def test_covariances_that_do_not_allow_for_unit_effects():
    data = long_data(errors(SHAPE))
    halves = pd.Series(np.arange(480) // 240, data.index)
    for options in ({"cov_type": "kernel"}, {"cov_type": "clustered", "clusters": halves}):
        assert fitted("pooled", data, **options).diagnose(reps=99).remedy == {
            "cov_type": "clustered"
        }


@mostly
def test_faults_that_common_shocks_hide():
    report = diagnosed(errors(SHAPE, rho=0.5) + 3 * errors((1, 16), 1))[1]
    assert report.remedy == {"time_effects": True, "cov_type": "clustered"}


@pytest.mark.filterwarnings("ignore:(?s).*missing values")
@pytest.mark.parametrize("kind", ["fixed", "pooled", "random", "differences"])
@mostly
def test_rows_that_the_fit_dropped(kind):
    # Errors in levels that are not persistent are correlated in differences.
    data = long_data(errors(SHAPE, rho=0 if kind == "differences" else 0.6))
    data.iloc[[5, *range(32, 48), *range(0, 480, 16)], 1] = np.nan
    res = fitted(kind, data)
    assert res.diagnose(reps=99).remedy == {"cov_type": "clustered"}
    theirs = res.model.fit(cov_type="clustered", cluster_entity=True)
    assert_allclose(res.refit(cov_type="clustered").cov, theirs.cov)


@pytest.mark.parametrize("kind", ["fixed", "pooled", "random", "differences", "statsmodels"])
def test_a_combination_that_time_effects_would_absorb(kind):
    data = long_data(errors(SHAPE) + errors((1, 16), 1))
    res = fitted(kind, data.assign(z=data.x + np.tile(errors((1, 16), 2)[0], 30)))
    assert "time_effects" not in res.diagnose(reps=99).remedy


@mostly
def test_dummies_for_the_units_are_effects():
    data = long_data(errors(SHAPE, rho=0.5))
    data.iloc[40, 0] += 15
    data = data.assign(id=data.index.droplevel(1), past=data.y.groupby("unit").shift()).dropna()
    for terms in ("x + z", "x + past"):
        ours, theirs = fitted("statsmodels", data, f"{terms} + C(id)"), fitted("fixed", data, terms)
        ours, theirs = (res.diagnose(reps=99) for res in (ours, theirs))
        assert kinds(ours) == kinds(theirs) and ours.remedy == theirs.remedy


@mostly
def test_one_bad_level_is_one_outlier_in_differences():
    u = errors(SHAPE).cumsum(axis=1)
    u[3, 7] += 30
    finding = only(f for f in diagnosed(u, "differences")[1].findings if f.kind == "outliers")
    assert (finding.equations, finding.dates) == (("u03",), (2007,))


def test_statsmodels_keeps_its_panel_covariance():
    data = long_data(errors(SHAPE))
    options = {"groups": data.index.codes[0], "maxlags": 2}
    res = fitted("statsmodels", data, cov_type="hac-panel", cov_kwds=options)
    assert res.refit(time_effects=True).cov_type == "hac-panel"


@mostly
def test_unequal_variances_by_unit():
    scale = np.where(np.isin(np.arange(30), [4, 11, 19]), 4, 1)[:, None]
    finding = only(diagnosed(errors(SHAPE) * scale)[1].findings)
    assert (finding.kind, set(finding.equations)) == ("heteroskedasticity", {"u04", "u11", "u19"})


@mostly
def test_a_change_of_variance_by_date():
    finding = only(diagnosed(errors(SHAPE) * np.where(np.arange(16) < 10, 1, 3))[1].findings)
    assert (finding.kind, finding.dates) == ("variance break", (2010,))


@pytest.mark.parametrize("kind", ["fixed", "pooled", "random", "statsmodels"])
@mostly
def test_common_shocks_call_for_time_effects(kind):
    res, report = diagnosed(errors(SHAPE) + errors((1, 16), 1) + 5 * (np.arange(16) == 9), kind)
    finding = only(report.findings)
    assert finding.kind == "common shocks" and 2009 in finding.dates
    assert report.remedy == {"time_effects": True} and finding.explains == ("contemporaneous",)
    assert not res.refit(**report.remedy).diagnose(reps=399).findings


@mostly
def test_shocks_that_time_effects_leave_call_for_driscoll_and_kraay():
    u = errors(SHAPE) + np.outer(np.resize([1, -1], 30), errors((1, 16), 1))
    res, report = diagnosed(u, "two-way")
    assert report.remedy == {"cov_type": "driscoll-kraay"} and "no longer" not in str(report)
    assert_allclose(res.refit(**report.remedy).cov, res.model.fit(cov_type="kernel").cov)


@mostly
def test_a_regressor_that_time_effects_would_absorb():
    data = long_data(errors(SHAPE) + errors((1, 16), 1))
    res = fitted("fixed", data.assign(rate=np.tile(errors((1, 16), 2)[0], 30)), "x + rate")
    assert res.diagnose(reps=399).remedy == {"cov_type": "driscoll-kraay"}
    with pytest.raises(sd.InfeasibleTestError, match="absorb 'rate'"):
        res.refit(time_effects=True)


@pytest.mark.parametrize("leverage", [0, 8])
@mostly
def test_outlying_cells(leverage):
    data, cells = long_data(errors(SHAPE)), [("u07", 2003), ("u21", 2012)]
    data.loc[cells, ["x", "z"]] = leverage, 0
    data.loc[cells, "y"] = 40 + leverage, 25 + leverage
    res = fitted("fixed", data)
    report = res.diagnose(reps=399)
    finding = only(finding for finding in report.findings if finding.kind == "outliers")
    assert list(zip(finding.equations, finding.dates)) == cells
    assert (
        ("estimates are distorted" in str(report))
        == ("outliers" in report.remedy)
        == bool(leverage)
    )
    if leverage:
        better = eval(finding.advice.split("Next: ")[1])
        assert_allclose(better.params, fitted("fixed", data.drop(cells)).params)
    texts = {ax.get_title(): [text.get_text() for text in ax.texts] for ax in report.plot().axes}
    assert {unit: own for unit, own in texts.items() if own} == {u: [str(t)] for u, t in cells}
    plt.close("all")


def test_a_lagged_dependent_variable_comes_first():
    data = long_data(errors((100, 7)))
    data = data.assign(past=data.y.groupby("unit").shift()).dropna()
    report = fitted("fixed", data, "x + z + past").diagnose(reps=99)
    assert (
        kinds(report)[0] == "lagged dependent variable" and "Nickell" in report.skipped["autocorr"]
    )


@mostly
def test_autocorrelation_in_a_wide_panel_is_no_common_shock():
    assert kinds(diagnosed(errors((300, 6), rho=0.8), "two-way")[1]) == ["autocorrelation"]


@pytest.mark.filterwarnings("ignore:.*some units lack")
@pytest.mark.parametrize("kind", FITS)
@mostly
def test_every_remedy_runs(kind):
    u = errors(SHAPE, rho=0.6) * np.exp(errors((30, 1), 1) / 2) + errors((1, 16), 2)
    data = long_data(u, missing=0.1)
    res = fitted(kind, data, weights=1 + data.x**2 / 4)
    report = pickle.loads(pickle.dumps(res.diagnose(reps=99)))
    assert bool(report.remedy) == (kind != "residuals")
    assert ("common shocks" in kinds(report)) == (kind != "two-way")
    better = pickle.loads(pickle.dumps(res.refit(**report.remedy)))
    assert len(better.diagnose(reps=19).tests) >= 3
    assert max(map(len, str(report).splitlines())) <= 100


@pytest.mark.parametrize("kind", ["fixed", "pooled", "random", "differences", "statsmodels"])
def test_time_effects_are_dummies_for_the_periods(kind):
    data = long_data(errors((20, 6)), missing=0.1)
    dummies = pd.get_dummies(data.index.droplevel(0), "d", drop_first=True, dtype=float)
    more = data.join(dummies.set_axis(data.index))
    ours = fitted(kind, data, weights=1 + data.x**2).refit(time_effects=True)
    theirs = fitted(kind, more, " + ".join(more.columns[1:]), weights=1 + data.x**2)
    assert_allclose(ours.params[["x", "z"]], theirs.params[["x", "z"]])
    statistics = [res.test_vector_autocorr(reps=9).statistic for res in (ours, theirs)]
    assert statistics[0] == pytest.approx(statistics[1])


def test_statsmodels_covariances_against_linearmodels():
    data = long_data(errors(SHAPE, rho=0.5), missing=0.1)
    for options in (
        {"cov_type": "clustered"},
        {"cov_type": "driscoll-kraay", "cov_kwds": {"maxlags": 3}},
    ):
        ours, theirs = (fitted(kind, data).refit(**options) for kind in ("statsmodels", "pooled"))
        # They differ by a factor, their corrections for few clusters.
        ratio = ours.bse / theirs.std_errors
        assert_allclose(ratio, ratio.mean())
        assert 1 <= ratio.mean() <= np.sqrt(16 / 15) + 1e-9


@pytest.mark.parametrize(
    "options",
    [
        {"cov_type": "clustered", "cluster_time": True},
        {"cov_type": "kernel", "bandwidth": 1},
        {"cov_type": "robust", "auto_df": False, "count_effects": False},
    ],
)
def test_a_refit_keeps_the_covariance_and_the_formula(options):
    data = long_data(errors(SHAPE), missing=0.1)
    ours = fitted("fixed", data, **options).refit(time_effects=True, outliers=("u03", 2004))
    theirs = fitted("two-way", data.drop([("u03", 2004)]), **options)
    assert_allclose(ours.std_errors, theirs.std_errors)
    assert_allclose(ours.predict(data=data), theirs.predict(data=data))


def test_standard_errors_that_cannot_be_computed_do_not_end_the_report(monkeypatch):
    def fail(self):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr(sd.WrappedResults, "_estimates", fail)
    report = diagnosed(errors(SHAPE, rho=0.9))[1]
    assert "autocorrelation" in kinds(report) and "cov_type" not in report.remedy


def test_what_a_panel_refuses():
    res = fitted("fixed", long_data(errors(SHAPE)))
    for keywords, message in (
        ({"add_lags": 1}, "A panel takes"),
        ({"cov_type": "HAC", "cov_kwds": {"maxlags": 1}}, "'driscoll-kraay'"),
        ({"cov_type": "clustered", "cov_kwds": {"groups": 1}}, "cluster_time"),
        ({"outliers": [2003]}, "pairs of a unit and a date"),
        ({"outliers": [("u01", 1990)]}, "not among"),
    ):
        with pytest.raises(ValueError, match=message):
            res.refit(**keywords)
    series = sd.wrap(sm.OLS(*errors((2, 50))).fit())
    for keywords in ({"time_effects": True}, {"cov_type": "clustered"}):
        with pytest.raises(sd.InfeasibleTestError):
            series.refit(**keywords)


def treated(u, units, years):
    data = long_data(u)
    unit, year = data.index.codes
    return data.assign(treat=1.0 * (np.isin(unit, units) & np.isin(year, years)))


@pytest.mark.parametrize("units, years", [(range(8), [15]), ([0], range(8, 16))])
@mostly
def test_an_outlier_distorts_a_treatment_in_one_period_or_unit(units, years):
    u = errors(SHAPE)
    u[0, 15] += 30
    data = treated(u, units, years)
    report = fitted("two-way", data, "x + z + treat").diagnose(reps=99)
    without = fitted("two-way", data.drop(("u00", 2015)), "x + z + treat").params.treat
    assert "estimates are distorted" in str(report)
    assert "'treat' from" in report.findings[0].description
    assert float(report.findings[0].description.split()[-1][:-1]) == pytest.approx(
        without, abs=0.005
    )


@pytest.mark.parametrize("options", [{}, {"cov_type": "clustered", "cluster_entity": True}])
@pytest.mark.parametrize("units", [[0], range(10)])
@mostly
def test_clustered_errors_fail_for_one_treated_unit(units, options):
    data = treated(errors(SHAPE, rho=0.6), units, range(8, 16))
    report = fitted("fixed", data, "x + z + treat", **options).diagnose(reps=399)
    warned = "Do not trust the standard error of 'treat'" in " ".join(str(report).split())
    assert warned == (len(units) == 1)


def test_dummies_are_not_slopes():
    data = treated(errors((6, 5)), [0], [2]).reset_index().set_index(["unit", "year"], drop=False)
    res = fitted("statsmodels", data, "x + treat + C(unit) + C(year)", np.arange(1.0, 31))
    own = res._system.estimator
    assert list(np.array(own.names)[own.slopes]) == ["x"]
