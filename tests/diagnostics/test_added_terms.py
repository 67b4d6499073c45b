"""Seasons, trends, AR errors, chosen lags and further terms equal the model fitted by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VECM, AutoReg

import statsmodels_sysdiag as sd

pytestmark = pytest.mark.filterwarnings("ignore")


def series(index):
    values = lfilter([1], [1, -0.5], np.random.default_rng(1).normal(size=(len(index), 4)), axis=0)
    data = pd.DataFrame(values, index, [*"ywxz"])
    return data.assign(t=np.arange(1, len(index) + 1), const=1.0)


DATA = series(pd.date_range("2000-04-01", periods=96, freq="MS")).assign(m=lambda d: d.index.month)
TRAIN, TEST = DATA[:-6], DATA[-6:]


def stored(results):
    return pickle.loads(pickle.dumps(results))


def test_a_regression_with_months_and_a_trend():
    better = stored(sd.wrap(smf.ols("y ~ x", TRAIN).fit()).refit(seasonal=True, trend=True))
    expected = smf.ols("y ~ x + t + C(m)", TRAIN).fit()
    names = {f"C(m)[T.{m}]": f"month_{m}" for m in range(2, 13)} | {"t": "trend"}
    assert_allclose(better.params, expected.params.rename(names)[better.params.index])
    assert_allclose(better.predict(TEST[["x"]]), expected.predict(TEST))
    assert_allclose(better.forecast_bands(6, TEST.x, reps=39).forecasts.y, expected.predict(TEST))
    assert "seasonality" not in better.diagnose(reps=19)


def test_models_with_lags_equal_their_own_options():
    both, y = {"seasonal": 12, "trend": True}, TRAIN[["y", "w"]]
    better = sd.wrap(AutoReg(TRAIN.y, 1).fit()).refit(**both, add_lags=[12, 13])
    expected = AutoReg(TRAIN.y, [1, 12, 13], "ct", seasonal=True).fit()
    assert_allclose(stored(better).forecast(6), expected.forecast(6))
    assert_allclose(better.params[["trend", "y.L12"]], expected.params[["trend", "y.L12"]])

    dummies = pd.get_dummies(DATA.m, drop_first=True, dtype=float).rename(columns=str)
    better, expected = sd.wrap(VAR(y).fit(1)).refit(**both), VAR(y, dummies[:-6]).fit(1, trend="ct")
    assert_allclose(better.params, expected.params)
    future = expected.forecast(expected.endog, 6, dummies[-6:].to_numpy())
    assert_allclose(stored(better).forecast(better.endog, 6), future)
    assert_allclose(better.forecast_bands(6, reps=39).forecasts, future)

    # Its dummies must be centred, or they would bring a drift.
    better = sd.wrap(VECM(y, deterministic="ci").fit()).refit(seasonal=True)
    assert_allclose(better.predict(6), VECM(y, deterministic="ci", seasons=12).fit().predict(6))


def waves(position):
    angles = 2 * np.pi * np.outer(position, range(1, 7))
    return np.c_[np.sin(angles), np.cos(angles)]


def dummies(values):
    return pd.get_dummies(np.asarray(values), drop_first=True, dtype=float).to_numpy()


def years(index):
    return (index - pd.Timestamp("2001")).days / 365.25


HOLIDAYS = pd.bdate_range("2020-01-06", periods=130).delete([11, 50, 127])
CALENDARS = {
    "hours": (
        pd.date_range("2021-03-01", periods=500, freq="h", tz="Europe/Berlin").shift(400),
        [24, 168],
        lambda i: np.c_[dummies(i.hour), waves((24 * i.day_of_week + i.hour) / 168)],
    ),
    "days": (
        pd.date_range("2019-05-03", periods=800),
        [7, 365.25],
        lambda i: np.c_[dummies(i.day_of_week), waves(years(i))],
    ),
    "trading days": (HOLIDAYS, 5, lambda i: dummies(i.day_of_week)),
    "weeks": (pd.date_range("2019", periods=130, freq="W"), 52.18, lambda i: waves(years(i))),
    "quarters": (pd.period_range("1990Q3", periods=40, freq="Q"), 4, lambda i: dummies(i.quarter)),
}


@pytest.mark.parametrize("name", CALENDARS)
def test_cycles_come_from_the_calendar(name):
    index, periods, terms = CALENDARS[name]
    data = series(index)
    x = np.c_[data[["const", "x"]], terms(index)]
    expected, res = sm.OLS(data.y[:-5], x[:-5]).fit(), sd.wrap(smf.ols("y ~ x", data[:-5]).fit())
    for better in (res.refit(seasonal=True), stored(res.refit(seasonal=periods))):
        assert_allclose(better.fittedvalues, expected.fittedvalues)
        assert_allclose(better.predict(data[-5:]), expected.predict(x[-5:]))
        bands = better.forecast_bands(5, data[["x"]][-5:], reps=39)
        assert_allclose(bands.forecasts.y, expected.predict(x[-5:]))
    statistic, pvalue, _ = expected.compare_f_test(res.original)
    test = res.test_seasonality(inference="analytic")
    assert_allclose([test.statistic, test.pvalue], [statistic, pvalue], 1e-6)


def test_fiscal_quarters_keep_their_numbers():
    data = series(pd.period_range("1990Q1", periods=40, freq="Q-MAR"))
    better = sd.wrap(smf.ols("y ~ 1", data).fit()).refit(seasonal=True)
    means = data.y.groupby(data.index.quarter).mean()
    assert better.params["quarter_2"] == pytest.approx(means[2] - means[1])


def test_numbered_rows_need_a_period():
    data = TRAIN.reset_index(drop=True)
    res = sd.wrap(smf.ols("y ~ x", data).fit())
    assert res.refit(seasonal=5).ssr == pytest.approx(smf.ols("y ~ x + C(t % 5)", data).fit().ssr)
    assert "seasonality" not in res.diagnose(reps=19)
    assert "seasonality" in res.diagnose(options={"seasonality": {"period": 5}}, reps=19)
    for call in (lambda: res.refit(seasonal=True), res.test_seasonality):
        with pytest.raises(sd.InfeasibleTestError, match="state the rows in a cycle"):
            call()
    for bad, message in [(1, "at least 2"), ("12", "at least 2"), (500, "does not come round")]:
        with pytest.raises(ValueError, match=message):
            res.refit(seasonal=bad)


def test_ar_errors_give_glsar():
    expected = sm.GLSAR(TRAIN.y, TRAIN[["const", "x", "t"]], 2).iterative_fit(100)
    res = sd.wrap(smf.ols("y ~ x", TRAIN).fit())
    for better in (res.refit(ar_errors=2, trend=True), res.refit(ar_errors=2).refit(trend=True)):
        assert isinstance(better.model, sm.GLSAR)
        assert_allclose(
            np.c_[better.params, better.bse], np.c_[expected.params, expected.bse], 1e-3
        )
    first = stored(better).forecast_bands(1, TEST.x[:1], reps=39).forecasts.y.iloc[0]
    carried = better.model.rho @ better.resid.to_numpy()[:-3:-1]
    assert first == pytest.approx(better.predict(TEST[:1]).iloc[0] + carried)
    for other in ({"variance_breaks": "2003-01"}, {"weights": "t"}):
        with pytest.raises(sd.InfeasibleTestError, match="GLS with AR errors cannot weight"):
            res.refit(ar_errors=1, **other)
    with pytest.raises(sd.InfeasibleTestError, match="Use add_lags"):
        sd.wrap(VAR(TRAIN[["y", "w"]]).fit(1)).refit(ar_errors=1)


def test_systems_get_ar_errors():
    formulas = ["y ~ x", "w ~ z"]
    alone = [sm.GLSAR.from_formula(text, TRAIN, rho=1).iterative_fit(100) for text in formulas]
    fits = sd.wrap([smf.ols(text, TRAIN).fit() for text in formulas]).refit(ar_errors=1)
    model, expected = sd.SUR.from_formula(formulas, TRAIN), np.r_[alone[0].params, alone[1].params]
    assert_allclose(np.r_[fits[0].params, fits[1].params], expected)
    assert_allclose(model.fit("ols").refit(ar_errors=1).params, expected, 1e-3)

    better = stored(model.fit().refit(ar_errors=1))
    filtered = [(TRAIN - rho * TRAIN.shift())[1:] for rho in better.rho[1]]
    y = pd.DataFrame({"y": filtered[0].y, "w": filtered[1].w})
    expected = sd.SUR(y, [filtered[0][["const", "x"]], filtered[1][["const", "z"]]]).fit()
    assert_allclose(np.c_[better.params, better.bse], np.c_[expected.params, expected.bse])
    assert_allclose(better.resid + better.predict(TRAIN)[1:], TRAIN[["y", "w"]][1:])
    assert_allclose(better.sigma_u, expected.sigma_u)
    assert better.summary() and better.rsquared.between(-1, 1).all()
    assert better.diagnose(reps=19).nobs == len(TRAIN) - 1


def test_a_list_of_lags():
    better = sd.wrap(smf.ols("y ~ x", TRAIN).fit()).refit(add_lags=[12, 1], seasonal=True)
    lags = "y.shift(1) + y.shift(12) + x.shift(1) + x.shift(12)"
    assert better.ssr == pytest.approx(smf.ols(f"y ~ x + C(m) + {lags}", TRAIN).fit().ssr)
    var = sd.wrap(VAR(TRAIN[["y", "w"]]).fit(1))
    assert var.refit(add_lags=[1, 2, 3]).k_ar == 3
    vecm = sd.wrap(VECM(TRAIN[["y", "w"]], k_ar_diff=1).fit())
    assert vecm.refit(add_lags=[2]).model.k_ar_diff == 2
    with pytest.raises(sd.InfeasibleTestError, match="cannot skip lags. Use add_lags=11"):
        var.refit(add_lags=[12])


def test_further_terms():
    res = sd.wrap(smf.ols("y ~ x + np.exp(z)", TRAIN).fit())
    better = res.refit(add_terms=["I(x**2)", "x:np.exp(z)"])
    expected = smf.ols("y ~ x + np.exp(z) + I(x**2) + x:np.exp(z)", TRAIN).fit()
    assert_allclose(better.params, expected.params[better.params.index])
    assert_allclose(stored(better).predict(TEST), expected.predict(TEST))
    assert_allclose(better.forecast_bands(6, TEST, reps=39).forecasts.y, expected.predict(TEST))
    sur = sd.SUR.from_formula(["y ~ x", "w ~ z"], TRAIN).fit().refit(add_terms="I(z**2)")
    assert list(sur.params.index)[-3:] == ["w_Intercept", "w_z", "w_I(z ** 2)"]
    for bad, message in [("I(w**2)", "exogenous regressors"), ("np.log(x)", "has no value")]:
        with pytest.raises(sd.InfeasibleTestError, match=message):
            res.refit(add_terms=bad)
