"""Logs and differences give the model fitted by hand, and forecast in the user's units."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.api import ARDL, UECM, VAR, VECM, AutoReg

import statsmodels_sysdiag as sd

pytestmark = pytest.mark.filterwarnings("ignore")
NAMES = ["y", "w", "x"]


def series(rows=66):
    rng = np.random.default_rng(3)
    index = pd.period_range("1990Q1", periods=rows, freq="Q")
    d = pd.DataFrame(np.exp(3 + (0.02 + 0.05 * rng.normal(size=(rows, 3))).cumsum(0)), index, NAMES)
    return d.assign(const=1.0, t=np.arange(rows), q=index.quarter, weight=rng.uniform(1, 2, rows))


DATA = series()
TRAIN, TEST = DATA[:-6], DATA[-6:]
X = ["const", "x", "t"]
HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}}
# Each model with the columns that its forecasts need.
MODELS = {
    "formula": (lambda d: smf.ols("y ~ x + t + C(q)", d).fit(**HAC), ["x", "t", "q"]),
    "frames": (lambda d: sm.OLS(d.y, d[X]).fit(), ["x", "t"]),
    "WLS": (lambda d: smf.wls("y ~ x", d, weights=d.weight).fit(), ["x"]),
    "GLSAR": (lambda d: sm.GLSAR(d.y, d[X], 1).iterative_fit(50), ["x", "t"]),
    "list": (lambda d: [smf.ols("y ~ x", d[1:]).fit(), AutoReg(d.w, 1, exog=d.x).fit()], ["x"]),
    "AutoReg": (lambda d: AutoReg(d.y, [1, 3], "c", exog=d[["x"]]).fit(cov_type="HC1"), ["x"]),
    "ARDL": (lambda d: ARDL(d.y, 1, d[["x"]], 2, fixed=d[["t"]]).fit(), ["x", "t"]),
    "VAR": (lambda d: VAR(d[["y", "w"]], d[["x"]]).fit(2), ["x"]),
    "VECM": (lambda d: VECM(d[["y", "w"]], d[["x"]], deterministic="co").fit(), ["x"]),
    "SUR": (lambda d: sd.SUR.from_formula(["y ~ x + lag(y)", "w ~ x + t"], d).fit(), ["x", "t"]),
    "SUR of frames": (lambda d: sd.SUR(d[["y", "w"]], [d[X], d[X[:2]]]).fit(), ["x", "t"]),
}
CASES = [
    (name, logs, differences)
    for name in MODELS
    for logs, differences in [(True, False), (False, True), (True, True)]
    if not (name == "VECM" and differences)
]


def by_hand(data, logs, differences):
    """'w' is never logged, so that the units differ within a system."""
    data = data.assign(y=np.log(data.y), x=np.log(data.x)) if logs else data
    return data.assign(**data[NAMES].diff()).dropna() if differences else data


def keywords(logs, differences):
    return {"logs": ["y", "x"] if logs else [], "differences": differences}


def numbers(fit):
    if isinstance(getattr(fit, "original", fit), list):
        return np.concatenate([numbers(each) for each in fit])
    names = ["alpha", "beta", "gamma"] if hasattr(fit, "beta") else ["params", "bse"]
    return np.concatenate([np.ravel(getattr(fit, name)) for name in names])


@pytest.mark.parametrize("name, logs, differences", CASES)
def test_equals_the_model_fitted_by_hand(name, logs, differences):
    build, needed = MODELS[name]
    better = sd.wrap(build(TRAIN)).refit(**keywords(logs, differences))
    expected = sd.wrap(build(by_hand(TRAIN, logs, differences)))
    paths = expected.forecast_bands(6, by_hand(DATA, logs, differences)[needed][-6:], reps=39)
    paths = paths.forecasts
    if differences:
        paths = paths.cumsum() + by_hand(TRAIN, logs, False)[paths.columns].iloc[-1]
    paths = paths.assign(y=np.exp(paths.y)) if logs else paths
    for held in (better, pickle.loads(pickle.dumps(better))):
        # Patsy orders the terms in its own way.
        assert_allclose(np.sort(numbers(held)), np.sort(numbers(expected)), 1e-6)
        bands = held.forecast_bands(6, TEST[needed], reps=39)
        pd.testing.assert_frame_equal(bands.forecasts, paths, rtol=1e-6)
        assert_allclose(bands.history.y, TRAIN.y[bands.history.index])
        assert (bands.lower < bands.forecasts).all(axis=None)
    tests = (fit.test_vector_autocorr(2, reps=19) for fit in (held, expected))
    assert_allclose(*map(tuple, tests), 1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_they_combine_with_the_other_changes(name):
    build, needed = MODELS[name]
    differences, others = name != "VECM", {"seasonal": True, "add_lags": 1, "shifts": "1998Q1"}
    res, expected = sd.wrap(build(TRAIN)), sd.wrap(build(by_hand(TRAIN, True, differences)))
    expected = np.sort(numbers(expected.refit(**others)))
    at_once = res.refit(**keywords(True, differences), **others)
    # The order is fixed, whichever call comes first.
    in_steps = pickle.loads(pickle.dumps(res.refit(**others)))
    in_steps = in_steps.refit(differences=differences).refit(logs=["y", "x"])
    for better in (at_once, in_steps):
        assert_allclose(np.sort(numbers(better)), expected, 1e-5)
    first = at_once.forecast_bands(1, TEST[needed][:1], reps=39).forecasts.y.iloc[0]
    assert first == pytest.approx(TEST.y.iloc[0], rel=0.25)


def test_names():
    res = sd.wrap(smf.ols("y ~ x + I(x ** 2) + t", TRAIN).fit())
    assert (
        res.refit(logs=["y", "x"]).model.formula == "np.log(y) ~ np.log(x) + I(np.log(x) ** 2) + t"
    )
    both = res.refit(logs="y", differences=True)
    assert both.model.formula == "diff(np.log(y)) ~ diff(x) + diff(I(x ** 2)) + t"
    assert both.wald_test_robust("x = 0", reps=19).h0 == "diff(x) = 0"
    var = sd.wrap(VAR(TRAIN[["y", "w"]]).fit(1)).refit(logs="y", differences=True)
    assert var.names == ["diff(log(y))", "diff(w)"]
    old, new = (var.test_causality_robust(*x, reps=19) for x in ("yw", var.names))
    assert tuple(old) == tuple(new)
    assert var.wald_test_robust("y_L1.w = 0", reps=19).statistic == pytest.approx(old.statistic)
    assert var.test_stability(terms="L1.y", reps=19).statistic > 0


def test_lags_are_logged_whatever_their_names():
    data = TRAIN.assign(before=TRAIN.y.shift(), earlier=TRAIN.x.shift(2)).dropna()
    columns = ["before", "x", "earlier"]
    expected = sm.OLS(np.log(data.y), sm.add_constant(np.log(data[columns]))).fit().params
    fits = smf.ols("y ~ before + x + earlier", data), sm.OLS(data.y, data[["const", *columns]])
    for model in fits:
        assert_allclose(sd.wrap(model.fit()).refit(logs=["y", "x"]).params, expected)


def test_predict_takes_the_columns_that_it_took_before():
    new = by_hand(DATA, True, True)[-6:]
    for name in ("formula", "frames"):
        build = MODELS[name][0]
        better = sd.wrap(build(TRAIN)).refit(logs=["y", "x"], differences=True)
        expected, columns = (
            build(by_hand(TRAIN, True, True)),
            X if name == "frames" else DATA.columns,
        )
        assert_allclose(better.predict(TEST[columns]), expected.predict(new[columns]))
        assert_allclose(better.predict(TRAIN[columns][5:9]), better.fittedvalues[4:8])
    calls = {
        "VAR": lambda fit, d: fit.forecast(fit.endog, 6, d[["x"]].to_numpy()),
        "AutoReg": lambda fit, d: fit.forecast(6, d[["x"]]),
        "ARDL": lambda fit, d: fit.forecast(6, d[["x"]], d[["t"]]),
        "SUR of frames": lambda fit, d: fit.predict([d[X], d[X[:2]]]),
    }
    for name, call in calls.items():
        build = MODELS[name][0]
        better = sd.wrap(build(TRAIN)).refit(logs=["y", "x"], differences=True)
        assert_allclose(call(better, TEST), call(build(by_hand(TRAIN, True, True)), new))


def test_arrays_keep_the_numbers_of_their_rows():
    y, x = TRAIN.y.to_numpy(), TRAIN[["const", "x"]].to_numpy()
    better = sd.wrap(sm.OLS(y, x).fit()).refit(logs="y", differences=True, shifts=30)
    late = np.arange(1, len(y)) >= 30
    expected = sm.OLS(np.diff(np.log(y)), np.c_[x[1:, 0], np.diff(x[:, 1]), late]).fit()
    assert isinstance(better.params, np.ndarray)
    assert_allclose(better.params, expected.params)
    assert better.forecast_bands(1, [30.0], reps=39).forecasts.index[0] == len(y)


def test_an_event_is_differenced_and_keeps_its_meaning():
    data = TRAIN.assign(
        law=1.0 * (TRAIN.t >= 30), winter=1.0 * (TRAIN.q == 1), wave=np.sin(TRAIN.t)
    )
    better = sd.wrap(smf.ols("y ~ law + winter + wave + I(t**2)", data).fit()).refit(
        differences=True
    )
    assert list(better.params.index) == ["Intercept", "diff(law)", "winter", "wave", "I(t ** 2)"]


def test_a_regressor_that_changes_once_a_month_is_no_season():
    days = series(300).set_axis(pd.date_range("2021", periods=300))
    days["x"] = days.x.groupby(days.index.month).transform("mean")
    better = sd.wrap(smf.ols("y ~ x", days).fit()).refit(differences=True)
    assert better.params["diff(x)"] == pytest.approx(np.polyfit(*np.diff([days.x, days.y]), 1)[0])


def test_a_key_puts_only_its_own_equation_in_logs():
    fits = {key: smf.ols("y ~ x", TRAIN.assign(y=TRAIN[key])).fit() for key in "yw"}
    better = sd.wrap({"a": fits["y"], "b": fits["w"]}).refit(logs="a")
    assert [better[key].model.formula for key in "ab"] == ["np.log(y) ~ x", "y ~ x"]


def test_added_terms_take_the_old_names():
    res, expected = sd.wrap(smf.ols("y ~ x", TRAIN).fit()), "y ~ np.log(x) + I(np.log(x) ** 2)"
    for better in (
        res.refit(logs="x", add_terms="I(x**2)"),
        res.refit(add_terms="I(x**2)").refit(logs="x"),
    ):
        pd.testing.assert_series_equal(better.params, smf.ols(expected, TRAIN).fit().params)


def test_the_models_own_units_are_not_mixed_with_the_users():
    var = sd.wrap(VAR(TRAIN[["y", "w"]]).fit(1)).refit(logs="y")
    with pytest.raises(ValueError, match="Start from its endog"):
        var.forecast(TRAIN[["y", "w"]].to_numpy(), 2)
    ols = sd.wrap(MODELS["frames"][0](TRAIN)).refit(logs="x")
    assert_allclose(ols.predict(ols.model.exog), ols.fittedvalues)


def test_a_sur_takes_its_first_difference_from_the_sample():
    sur = sd.SUR.from_formula("y + w ~ x", TRAIN).fit().refit(differences=True, add_lags=1)
    levels = sur.forecast_bands(6, TEST[["x"]], reps=39).forecasts
    assert_allclose(
        sur.predict(TEST[["x"]]).cumsum() + TRAIN[["y", "w"]].iloc[-1].to_numpy(), levels
    )


def test_long_data_are_differenced_within_groups():
    long = pd.concat([TRAIN.assign(firm="a"), TRAIN.assign(firm="b", y=TRAIN.w, x=TRAIN.y)])
    model = sd.SUR.from_formula(
        "y ~ x", long.sample(frac=1, random_state=0), groups="firm", time="t"
    )
    better = model.fit("ols").refit(logs="y", differences=True)
    expected = np.polyfit(np.diff(TRAIN.y), np.diff(np.log(TRAIN.w)), 1)[0]
    assert better.params["b_diff(x)"] == pytest.approx(expected)


def test_rows_in_any_order_take_logs():
    data = TRAIN.sample(frac=1, random_state=0)
    res = sd.wrap(smf.ols("y ~ x", data).fit(), time="t")
    expected = sd.wrap(smf.ols("np.log(y) ~ x", data).fit(), time="t")
    tests = (fit.test_vector_autocorr(reps=19) for fit in (res.refit(logs="y"), expected))
    assert_allclose(*map(tuple, tests))


@settings(max_examples=5)
@given(st.floats(1e-3, 1e6))
def test_forecasts_follow_the_units(factor):
    fits = (sd.wrap(AutoReg(c * TRAIN.y, 1).fit()) for c in (1, factor))
    bands = (x.refit(logs="y", differences=True).forecast_bands(3, reps=39) for x in fits)
    first, second = (each.to_frame() for each in bands)
    assert_allclose(second, factor * first, 1e-6)


REFUSED = [
    (lambda d: smf.ols("y ~ x", d.assign(x=d.x - 30)), {"logs": "x"}, "'x' is not positive"),
    (
        lambda d: VAR(d[["y", "w"]], d[["t"]]),
        {"logs": "t"},
        "'t' is not positive: its smallest value is 0",
    ),
    (lambda d: smf.ols("y ~ x", d), {"logs": "w"}, "does not have. Its variables are 'x', 'y'"),
    (lambda d: smf.ols("y ~ x", d), {"logs": True}, "names of variables"),
    (lambda d: smf.ols("I(y / w) ~ x", d), {"logs": "y"}, "an expression"),
    (lambda d: smf.ols("y ~ x", d.drop(d.index[9])), {"differences": True}, "holes"),
    (lambda d: smf.ols("y ~ C(t > 30)", d), {"differences": True}, "is a category"),
    (lambda d: smf.ols("y ~ x + I(x > 30)", d), {"logs": "x"}, "would lose its meaning"),
    (lambda d: smf.ols("y ~ np.log(x)", d), {"logs": "x"}, "would lose its meaning"),
    (lambda d: smf.ols("y ~ x", d[::-1]), {"differences": True}, "not in time order"),
    (lambda d: smf.ols("y ~ x", d), {"add_terms": "I((x - x.mean()) ** 2)"}, "on other rows"),
    (lambda d: VECM(d[["y", "w"]]), {"differences": True}, "in differences already"),
    (lambda d: UECM(d.y, 1, d[["x"]], 1), {"logs": "y"}, "its ARDL"),
]


@pytest.mark.parametrize("build, asked, message", REFUSED)
def test_refusals(build, asked, message):
    with pytest.raises(ValueError, match=message):
        sd.wrap(build(TRAIN).fit()).refit(**asked)


def test_the_users_data_stay_as_they_were():
    data = TRAIN.copy()
    res = sd.wrap(smf.ols("y ~ x", data).fit())
    better = res.refit(logs=["y", "x"], differences=True)
    pd.testing.assert_frame_equal(data, TRAIN)
    with pytest.raises(ValueError, match="in differences already"):
        better.refit(differences=True)
    with pytest.raises(ValueError, match=r"np.log\(x\)\)' has no value"):
        better.forecast_bands(1, pd.DataFrame({"x": [-1.0]}))
    with pytest.raises(ValueError, match="future values of 'x'"):
        sd.wrap(MODELS["VAR"][0](TRAIN)).refit(logs="x").forecast_bands(1)
