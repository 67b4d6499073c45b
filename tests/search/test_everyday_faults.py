"""Seasons, trends, unit roots and missing logs get their own names, and true models none."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.signal import lfilter
from seeds import generator, mostly, rate, seldom
from statsmodels.tsa.api import ARIMA, VAR, VECM, AutoReg

import statsmodels_sysdiag as sd

pytestmark = pytest.mark.filterwarnings("ignore")
MONTHS = pd.period_range("2001-01", periods=120, freq="M")
DECEMBER, TIME = 1.0 * (MONTHS.month == 12), np.arange(120) / 120


def noise(root=0, index=MONTHS):
    z = lfilter([1], [1, -root], generator(0).standard_normal((len(index), 2)), axis=0)
    return pd.DataFrame(z, index, ["y", "x"])


def regression(data, formula="y ~ x"):
    return sd.wrap(smf.ols(formula, data).fit())


def kinds(report):
    return [finding.kind for finding in report.findings]


MODELS = {
    "regression": regression,
    "list": lambda d: sd.wrap([smf.ols(f"{name} ~ 1", d).fit() for name in d]),
    "SUR": lambda d: sd.SUR.from_formula(["y ~ lag(x)", "x ~ 1"], d).fit(),
    "VAR": lambda d: sd.wrap(VAR(d).fit(1)),
    "VECM": lambda d: sd.wrap(VECM(d.cumsum(), deterministic="co", coint_rank=0).fit()),
    "ARIMA": lambda d: sd.wrap(ARIMA(d.y, order=(1, 0, 0)).fit()),
}


@pytest.mark.parametrize("name", MODELS)
@mostly
def test_seasons_are_named_with_their_variable_and_month(name):
    report = MODELS[name](noise().assign(y=lambda d: d.y + 4 * DECEMBER)).diagnose()
    first = report.findings[0]
    assert (first.kind, first.equations[0], report.verdict) == ("seasonality", "y", "distorted")
    assert "highest in December" in first.description
    assert first.remedy == ({} if name == "ARIMA" else {"seasonal": True})
    assert "seasonality" not in report._outcome.cleared  # It cannot be run in the new model.


@mostly
def test_several_cycles_at_once():
    index = pd.date_range("2022-01-03", periods=4 * 168, freq="h")
    pattern = 3 * (index.hour == 18) - 1.5 * np.cos(2 * np.pi * (np.arange(len(index)) - 156) / 168)
    report = regression(noise(index=index).assign(y=lambda d: d.y + pattern)).diagnose()
    assert report.remedy == {"seasonal": True}
    assert "highest at 18:00" in report.findings[0].description
    assert report.findings[0].description.endswith("on Sunday.")


def test_a_long_sample_is_thinned_without_losing_an_hour():
    index = pd.date_range("2022-01-03", periods=10_500, freq="h")
    for hour in (5, 6):
        data = noise(index=index).assign(y=lambda d, hour=hour: d.y + 2 * (index.hour == hour))
        table = regression(data).diagnose(reps=199).candidates.query("part == 'mean'")
        assert table.remedy.iloc[0] == {"seasonal": 24} and table.criterion.iloc[0] < -100


@pytest.mark.parametrize("name", ["regression", "list", "VAR"])
@mostly
def test_a_trend_is_no_run_of_shifts(name):
    report = MODELS[name](noise().add(10 * TIME, axis=0)).diagnose()
    assert kinds(report)[:1] == ["trend"] and "upward" in report.findings[0].description
    assert report.remedy == {"trend": True}


@mostly
def test_a_trend_that_a_regressor_hides_from_every_test():
    res = regression(noise().add(60 * TIME, axis=0))
    assert res.pvalues["x"] < 1e-9 and res.diagnose().remedy == {"trend": True}


@pytest.mark.slow
def test_a_slight_trend_is_named_if_the_series_of_a_var_share_it():
    """It gains little there, and the first fit often has a root near one."""

    def named():
        data = noise(0.8, pd.period_range("2001-01", periods=240, freq="M"))
        res = MODELS["VAR"](data.add(np.linspace(0, 7, 240), axis=0))
        return res.diagnose(reps=199).remedy.get("trend")

    assert rate(named, 12) >= 0.75


@pytest.mark.slow
def test_noise_around_a_common_random_walk_is_seldom_a_trend():
    def named():
        walk = np.cumsum(0.5 + generator(1).standard_normal(120))
        return "trend" in kinds(MODELS["VAR"](noise(0.3).add(walk, axis=0)).diagnose(reps=199))

    assert seldom(named, 60, 7, expected=0.03)


@pytest.mark.parametrize("name", ["regression", "list"])
@mostly
def test_a_regression_of_random_walks_is_distorted(name):
    report = MODELS[name](noise(1)).diagnose()
    assert (kinds(report), report.verdict) == (["unit root"], "distorted")
    assert report.remedy == {"differences": True}


@mostly
def test_cointegration_is_no_unit_root():
    data = noise(0.5).assign(x=lambda d: d.x.cumsum()).assign(y=lambda d: d.y + d.x)
    report = regression(data).diagnose()
    assert (report.remedy, report.verdict) == ({"ar_errors": 1}, "standard errors")


@mostly
def test_lags_are_the_remedy_where_ar_errors_do_not_fit():
    data = noise().assign(y=lambda d: lfilter([1], [1, -0.7], d.y + 2 * d.x))
    assert regression(data).diagnose().remedy == {"add_lags": 1}


@mostly
def test_true_models_are_left_alone():
    seasonal = noise().assign(y=lambda d: d.y + 4 * DECEMBER + 10 * TIME, m=MONTHS.month, t=TIME)
    positive = np.exp(3 * TIME[:, None] + 0.1 * noise()).assign(y=lambda d: 9 + 2 * d.x + noise().y)
    fits = regression(seasonal, "y ~ x + t + C(m)"), regression(positive)
    for res in (*fits, sd.wrap(VAR(100 + (noise() + 0.3).cumsum()).fit(1))):
        assert res.diagnose().verdict == "nothing found"


@pytest.mark.parametrize("name", ["regression", "VAR", "ARIMA"])
@mostly
def test_growth_is_no_run_of_variance_breaks(name):
    data = np.exp(4 + 3 * TIME[:, None] + 0.08 * noise())
    res = sd.wrap(ARIMA(data.y, order=(0, 1, 1)).fit()) if name == "ARIMA" else MODELS[name](data)
    report = res.diagnose()
    assert kinds(report)[:1] == ["log scale"] and "y" in report.findings[0].equations
    if name != "ARIMA":
        assert report.remedy == {"logs": ["y", "x"], "trend": True}
        assert list(report.candidates.query("part == 'scale'").chosen) == [True, False]
        assert "log scale" not in kinds(res.refit(**report.remedy).diagnose())


@mostly
def test_logs_go_by_the_variables_and_not_by_their_spelling():
    data = np.exp(4 + 3 * TIME[:, None] + 0.08 * noise())
    report = sd.wrap(AutoReg(data.y.rename("Sales (USD)"), 1).fit()).diagnose()
    assert report.remedy["logs"] == ["Sales (USD)"]
    assert "x" not in regression(data, "y ~ x + I(x > 300)").diagnose().remedy.get("logs", [])


@mostly
def test_skew_alone_is_no_reason_for_logs():
    data = noise().assign(y=lambda d: 1 + np.exp(0.7 * d.y))
    assert "log scale" not in kinds(regression(data).diagnose())


@mostly
def test_the_seasons_of_a_regressor_are_kept_as_a_control():
    report = regression(noise(0.6).assign(x=lambda d: d.x + 6 * DECEMBER)).diagnose()
    assert report.remedy == {"ar_errors": 1, "seasonal": True}
    assert report.verdict == "standard errors"


@mostly
def test_an_episode_that_both_series_share_makes_no_effect():
    res = regression(noise().add(12.0 * (np.abs(np.arange(120) - 60) < 2), axis=0))
    report = res.diagnose()
    assert list(report.findings[0].dates) == list(MONTHS[59:62])
    assert res.params["x"] > 0.7 and abs(res.refit(**report.remedy).params["x"]) < 0.25


def test_carbon_dioxide_ends_in_a_good_forecast():
    co2 = sm.datasets.co2.load_pandas().data.co2["1985":].resample("MS").mean().interpolate()
    res = sd.wrap(AutoReg(co2[:-12], 2).fit())
    report = res.diagnose()
    assert "highest in May" in report.findings[0].description  # Before the northern summer.
    ahead = res.refit(**report.remedy).forecast_bands(12, reps=39).forecasts.co2
    assert (ahead - co2[-12:]).abs().mean() < (res.forecast(12) - co2[-12:]).abs().mean() / 3


def test_the_plot_shows_the_pattern_and_the_trend():
    pytest.importorskip("matplotlib")
    data = noise().assign(y=lambda d: 0.1 * d.y + 4 * DECEMBER + 10 * TIME)
    report = pickle.loads(pickle.dumps(regression(data).diagnose()))
    panels = {ax.get_title(): ax.lines[-1].get_ydata() for ax in report.plot().axes if ax.lines}
    assert np.allclose(panels["y: yearly pattern"], 4 * (np.arange(12) == 11) - 1 / 3, atol=0.15)
    assert np.ptp(panels["y: trend"]) == pytest.approx(10, abs=0.5)


@mostly
def test_a_var_keeps_the_lags_that_a_series_needs_by_itself():
    """Three more lags in all equations do not pay, but another series could stand in for them."""
    data = noise().assign(z=generator(1).standard_normal(120))
    data["y"] = lfilter([1], [1, 0, 0, 0, -0.5], data.y) + 4 * DECEMBER
    remedy = sd.wrap(VAR(data).fit(1)).diagnose().remedy
    assert remedy["seasonal"] and remedy["add_lags"] >= 3


@pytest.mark.slow
def test_two_steps_in_one_of_many_equations_are_no_trend():
    """Lags pay there too, and from a model with lags the next best step is a trend."""
    steps = 3.0 * (np.arange(120) >= 36) + 3.0 * (np.arange(120) >= 84)

    def named():
        data = pd.DataFrame(generator(2).standard_normal((120, 7)), MONTHS, list("xabcdef"))
        model = sd.SUR.from_formula("a + b + c + d + e + f ~ x", data.assign(b=data.b + steps))
        return kinds(model.fit().diagnose(reps=199)) == ["coefficient break"]

    assert rate(named, 8) > 0.6
