"""Forecasts against statsmodels and literal recursions, and their bands against coverage."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from families import FAMILIES, VARIANTS, family
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import ARDL, UECM, VAR, VECM, AutoReg
from statsmodels.tsa.deterministic import DeterministicProcess

import statsmodels_sysdiag as sd

QUARTERS, T, STEPS = pd.period_range("1990Q1", periods=106, freq="Q"), 100, 6


def quarterly():
    values = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(106, 5)), axis=0)
    d = pd.DataFrame(values, QUARTERS, [*"abxzw"]).assign(const=1.0, q=QUARTERS.quarter)
    return d.assign(
        a=d.a + d.x + 3, b=d.b + d.a / 2, w=np.exp(d.w), late=1.0 * (QUARTERS >= "2005Q1")
    )


DATA = quarterly()
TRAIN, TEST = DATA[:T], DATA[T:]
Y, X, AHEAD = TRAIN[["a", "b"]], TRAIN[["x", "z"]], TEST[["x", "z"]]


def points(fit, exog=None, steps=STEPS):
    return sd.wrap(fit).forecast_bands(steps, exog, reps=39).forecasts


@pytest.mark.parametrize("trend", ["n", "c", "ct", "ctt"])
@pytest.mark.parametrize("order", [1, 3])
def test_var(trend, order):
    fit = VAR(Y, X).fit(order, trend=trend)
    expected = fit.forecast(Y.to_numpy(), STEPS, AHEAD)
    for exog in (AHEAD, TEST[TEST.columns[::-1]], AHEAD.to_numpy(), AHEAD.to_dict("list")):
        found = points(fit, exog)
        assert_allclose(found, expected)
        assert found.index.equals(TEST.index) and list(found) == ["a", "b"]


@pytest.mark.parametrize(
    "options",
    [
        {"deterministic": "n", "k_ar_diff": 0},
        {"deterministic": "colo", "seasons": 4, "first_season": 2, "k_ar_diff": 3},
        {"deterministic": "cili", "coint_rank": 2},
        {"deterministic": "li", "exog": X[["x"]], "exog_coint": X[["z"]].to_numpy()},
    ],
)
def test_vecm_in_levels(options):
    fit, exog = VECM(Y.cumsum(), **options).fit(), AHEAD.to_numpy() if "exog" in options else None
    expected = fit.predict(STEPS, None, *(() if exog is None else np.hsplit(exog, 2)))
    bands = sd.wrap(fit).forecast_bands(STEPS, exog, reps=199)
    assert_allclose(bands.forecasts, expected)
    assert_allclose(bands.history[-3:], Y.cumsum()[-3:])
    assert ((bands.upper - bands.lower).iloc[-1] > 2 * (bands.upper - bands.lower).iloc[0]).all()


@pytest.mark.parametrize(
    "options",
    [
        {"trend": "ct", "seasonal": True},
        {"trend": "t", "hold_back": 9},
        {
            "trend": "n",
            "deterministic": DeterministicProcess(
                TRAIN.index, constant=True, period=7.5, fourier=2
            ),
        },
    ],
)
def test_autoregressions(options):
    fit = AutoReg(Y.a, [1, 4], exog=X, **options).fit()
    assert_allclose(points(fit, AHEAD).a, fit.forecast(STEPS, AHEAD))
    given = {"exog": X, "order": {"x": 1, "z": 3}, "fixed": TRAIN[["w"]], **options}
    expected = ARDL(Y.a, 2, **given).fit().forecast(STEPS, AHEAD, TEST[["w"]])
    for model in (ARDL, UECM):
        assert_allclose(points(model(Y.a, 2, **given).fit(), TEST).a, expected)


def test_lagged_exog_are_needed_only_as_far_as_they_are_used():
    fit = ARDL(Y.a.to_numpy(), 1, X.to_numpy(), 2, causal=True).fit()
    assert_allclose(points(fit, steps=1).squeeze(), fit.forecast(1, AHEAD.to_numpy()))
    with pytest.raises(ValueError, match="future values of 'x0', 'x1'"):
        points(fit, steps=2)


def test_regressions():
    fit = smf.ols(
        "a ~ np.log(w) * x + C(q) + center(z) + bs(x, df=4, lower_bound=-9, upper_bound=9)", TRAIN
    ).fit()
    assert_allclose(points(fit, TEST).a, fit.predict(TEST))
    assert_allclose(points(fit, TEST[:1], 1).a, fit.predict(TEST[:1]))
    columns = ["const", "x", "z"]
    for as_given in (pd.DataFrame, np.asarray):
        fit = sm.WLS(as_given(Y[["a"]]), as_given(TRAIN[columns]), TRAIN.w.to_numpy()).fit()
        for exog in (TEST[columns].to_numpy(), AHEAD.to_numpy()):
            assert_allclose(points(fit, exog).squeeze(), fit.predict(TEST[columns]))
    assert_allclose(
        points(sm.OLS(Y, TRAIN[columns]).fit(), AHEAD),
        points(sd.SUR(Y, TRAIN[columns]).fit(), AHEAD),
    )


def test_lags_in_a_regression_are_generated():
    expected = ARDL(Y.a, 2, X[["x"]], 1).fit().forecast(STEPS, AHEAD[["x"]])
    data = TRAIN.assign(one=TRAIN.a.shift(), mean=TRAIN.a.shift().rolling(2).mean())
    fits = [
        smf.ols("a ~ a.shift(1) + a.shift(2) + x + x.shift(1)", data).fit(),
        smf.ols("a ~ one + mean + x + x.shift(1)", data).fit(),
        sd.SUR.from_formula("a ~ lag(a) + lag(a, 2) + x + lag(x)", data).fit(),
    ]
    for fit in fits:
        # The future of the dependent variable is never read.
        assert_allclose(points(fit, TEST.assign(a=99.0)).a, expected)
    curved = smf.ols("a ~ I(a.shift(1) ** 2)", TRAIN).fit()
    assert points(curved, None, 1).squeeze() == pytest.approx(
        curved.params @ [1, Y.a.iloc[-1] ** 2]
    )
    with pytest.raises(sd.InfeasibleTestError, match="has no value in 2015Q2"):
        points(curved)


def test_glsar_carries_its_residuals_forward():
    fit = sm.GLSAR(Y.a, TRAIN[["const", "x"]], 2).iterative_fit(9)
    u = [*fit.resid[-2:]]
    for _ in range(STEPS):
        u.append(fit.model.rho @ [u[-1], u[-2]])
    assert_allclose(points(fit, TEST).a, fit.predict(TEST[["const", "x"]]) + u[2:])


def test_systems_of_regressions():
    formulas = {"a": "a ~ 1 + np.log(w) + C(q) + x:z", "b": "b ~ 1 + x"}
    fits = [smf.ols(formula, TRAIN).fit() for formula in formulas.values()]
    assert_allclose(points(fits, TEST), np.transpose([fit.predict(TEST) for fit in fits]))
    ours = sd.SUR.from_formula(formulas, TRAIN).fit()
    assert_allclose(points(ours, TEST), ours.predict(TEST))
    theirs = pytest.importorskip("linearmodels").SUR.from_formula(formulas, TRAIN).fit()
    assert_allclose(points(theirs, TEST[:2], 2), theirs.predict(data=TEST, dataframe=True)[:2])


def test_equations_with_their_own_values_of_one_column():
    frames = {
        "a": DATA[["a", "x"]].set_axis(["y", "x"], axis=1),
        "b": DATA[["b", "z"]].set_axis(["y", "x"], axis=1),
    }
    fits = {key: smf.ols("y ~ x + x.shift(1)", each[:T]).fit() for key, each in frames.items()}
    expected = np.transpose([fits[key].predict(each)[T:] for key, each in frames.items()])
    long = pd.concat(frames, names=["unit", "date"]).reset_index()
    early = long.date < QUARTERS[T]
    ours = sd.SUR.from_formula("y ~ x + lag(x)", long[early], groups="unit", time="date").fit("ols")
    assert_allclose(points(ours, long[~early][::-1]), expected)
    for fit in (fits, ours):
        assert_allclose(points(fit, {key: each[T:] for key, each in frames.items()}), expected)
        assert_allclose(points(fit, [each.x[T:] for each in frames.values()]), expected)
        with pytest.raises(ValueError, match="other values in each equation"):
            points(fit, AHEAD)


def test_simultaneous_equations_are_solved():
    data = DATA.assign(total=DATA.a + DATA.b - 2 * DATA.w)
    formulas, identity = ["a ~ total + x + lag(a)", "b ~ a + z"], "total = a + b - 2 * w"
    fit = sd.SimultaneousEquations.from_formula(formulas, data[:T], identities=[identity]).fit()
    found = points(fit, TEST)
    filled = pd.concat([data[:T], found.join(AHEAD).assign(total=found.a + found.b - 2 * TEST.w)])
    with pytest.raises(ValueError, match="future values of 'w'"):
        points(fit, AHEAD)
    assert_allclose(fit.predict(filled)[T:], found)


def test_refits():
    remedy = {"shifts": "2005Q1", "add_lags": 1, "start": "1993Q1"}
    both = DATA[["x", "z", "late"]]
    direct = VAR(Y[10:], both[10:T]).fit(2, trend="ct")
    better = sd.wrap(VAR(Y, X).fit(1, trend="ct")).refit(**remedy)
    for held in (better, pickle.loads(pickle.dumps(better))):
        assert_allclose(points(held, AHEAD), direct.forecast(Y.to_numpy(), STEPS, both[T:]))
    direct = AutoReg(Y.a, 2, "ct", exog=both[:T], hold_back=12).fit()
    better = sd.wrap(AutoReg(Y.a, 1, "ct", exog=X).fit()).refit(**remedy, outliers=[])
    assert_allclose(points(better, AHEAD).a, direct.forecast(STEPS, both[T:]))
    # After a break in all its coefficients, a model forecasts as its last regime does.
    later = ARDL(Y.a["2004Q4":], 1, X["2004Q4":][["x"]], 1).fit().forecast(STEPS, AHEAD[["x"]])
    for fit in (smf.ols("a ~ x", TRAIN).fit(), sd.SUR(Y[["a"]], TRAIN[["const", "x"]]).fit()):
        assert_allclose(points(sd.wrap(fit).refit(add_lags=1, breaks="2005Q1"), TEST).a, later)
    holed = sd.wrap(VAR(Y).fit(3)).refit(weights=np.arange(T) != T - 2)
    assert_allclose(points(holed), holed.forecast(Y.to_numpy(), STEPS))


@pytest.mark.parametrize(
    "index, expected",
    [
        (pd.date_range("2001-01-31", periods=42, freq=pd.offsets.MonthEnd()), None),
        (pd.DatetimeIndex(list(pd.date_range("2001-01-01", periods=42, freq="QS"))), None),
        (pd.date_range("2021-03-26", periods=42, freq="60min", tz="Europe/Berlin"), None),
        (pd.bdate_range("2021-01-04", periods=43).delete(10), None),
        (
            pd.date_range("2001-01-01", periods=43, freq="MS").delete(10) + pd.Timedelta(days=14),
            None,
        ),
        (pd.Index(np.arange(1950, 1992)), None),
        (pd.Index(1950 + np.arange(42) * 5), None),
        (pd.RangeIndex(42), None),
        (QUARTERS[:42].astype(str), QUARTERS[40:42]),
        (pd.Index(np.random.default_rng(0).permutation(42)), pd.RangeIndex(40, 42)),
    ],
    ids=lambda index: str(getattr(index, "dtype", "")),
)
def test_future_dates(index, expected):
    fit = sm.OLS(pd.Series(Y.a.to_numpy()[:40], index[:40]), np.ones(40)).fit()
    assert list(points(fit, steps=2).index) == list(index[40:] if expected is None else expected)


@pytest.mark.parametrize(
    "exog, message",
    [
        (None, "need the future values of 'x', 'z'"),
        (AHEAD[["x"]], "need the future values of 'z'"),
        (AHEAD[:3], "has 3 rows. It must have 6 rows of 'x', 'z'"),
        (np.ones((7, 2)), "has 7 rows"),
        (np.ones((6, 3)), "has 3 columns"),
        (np.ones((6, 2, 2)), "3 dimensions"),
        (1.5, "must have 6 rows"),
        (AHEAD.assign(z=np.nan), "missing or infinite values in 'z'"),
        (AHEAD.assign(z=np.inf), "missing or infinite values in 'z'"),
        (AHEAD.assign(z="high"), "'z' does not hold real numbers"),
        (
            AHEAD.set_axis(TEST.index + 1),
            "runs from 2015Q2 to 2016Q3, and the forecasts from 2015Q1",
        ),
        (AHEAD[::-1], "in order"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_exog(exog, message):
    for fit in (
        VAR(Y, X).fit(1),
        smf.ols("a ~ x + z", TRAIN).fit(),
        sd.SUR.from_formula("a ~ x + z", TRAIN).fit(),
    ):
        with pytest.raises(ValueError, match=message):
            points(fit, exog)


def test_other_bad_input():
    res = sd.wrap(VAR(Y).fit(1))
    for exog in (AHEAD, np.ones(STEPS)):
        with pytest.raises(ValueError, match="no exogenous variables"):
            res.forecast_bands(STEPS, exog)
    for options, message in (({"steps": 0}, "steps"), ({"steps": 2, "reps": 9}, "too few")):
        with pytest.raises(ValueError, match=message):
            res.forecast_bands(**options)
    with pytest.warns(sd.DiagnosticWarning, match="taken in their order"):
        points(VAR(Y, X).fit(1), X[-STEPS:])
    with pytest.raises(ValueError, match="Cannot evaluate 'C\\(q\\)'"):
        points(smf.ols("a ~ C(q)", TRAIN).fit(), TEST.assign(q=5))
    with pytest.raises(sd.InfeasibleTestError, match="hole near the end"):
        points(sd.SUR.from_formula("a ~ lag(a, 4)", TRAIN.drop(QUARTERS[T - 2])).fit())


REFUSED = {
    **dict.fromkeys(
        ["VARMAX", "ARIMA, SARIMAX", "linearmodels' panels"], "get_forecast or predict"
    ),
    **dict.fromkeys(["GLS", "dynamic GLS"], "sigma says nothing"),
    "linearmodels IV2SLS, IV3SLS": "no equation",
    'missing="pairwise"': "not one series",
    "from_resid": "Wrap the fit itself",
}


@pytest.mark.parametrize("name", FAMILIES | VARIANTS)
def test_every_model_forecasts_or_says_why_not(name):
    res = family(name)
    if name in REFUSED:
        with pytest.raises(sd.InfeasibleTestError, match=REFUSED[name]):
            res.forecast_bands(2)
        return
    # The last two rows of the data stand for their own future.
    sources = res._sources(None)[0]
    data = pd.concat([x.data[-2:].reset_index(drop=True) for x in sources], axis=1)
    data = data.loc[:, ~data.columns.duplicated()]
    own_past = name in ("VAR", "SVAR", "VECM", "AutoReg", "dynamic list")
    bands = res.forecast_bands(2, None if own_past else data, reps=99)
    assert ((bands.lower < bands.forecasts) & (bands.forecasts < bands.upper)).all(axis=None)


@settings(max_examples=10)
@given(st.floats(1e-4, 1e4), st.floats(-100, 100))
def test_bands_follow_the_units(unit, level):
    first, second = (
        sd.wrap(VAR(y).fit(2)).forecast_bands(3, reps=99) for y in (Y, unit * (Y + level))
    )
    assert_allclose(second.to_frame() / unit - level, first.to_frame(), atol=1e-6)


def test_under_normal_errors_the_bands_are_the_textbooks():
    """Far from the sample's regressors, half of their width is the error in the estimates."""
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(size=2000))
    fit, ahead = sm.OLS(rng.normal(size=2000), x).fit(), np.array([[1, 0], [1, 80]])
    bands = sd.wrap(fit).forecast_bands(2, ahead, reps=7999, signif=0.1)
    expected = np.diff(fit.get_prediction(ahead).conf_int(obs=True, alpha=0.1))
    assert_allclose(bands.upper - bands.lower, expected, rtol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["fat tails", "one variance falls", "episode", "unit root"])
def test_coverage(fault):
    rng, held = np.random.default_rng(0), []
    for _ in range(60):
        errors = rng.standard_t(3 if fault == "fat tails" else 1e6, (200, 104, 2))
        errors[:, :100], remedy = errors[0, :100], {}
        if fault == "one variance falls":
            errors[:, :55, 0], remedy = 4 * errors[:, :55, 0], {"variance_breaks": 55}
        elif fault == "episode":
            errors[:, 80:84], remedy = 10 * errors[:, 80:84], {"outliers": range(80, 84)}
        y = lfilter([1], [1, -1 if fault == "unit root" else -0.6], errors, axis=1)
        res = sd.wrap(VAR(y[0, :100]).fit(1)).refit(**remedy)
        bands = res.forecast_bands(4, signif=0.1, reps=399, rng=rng)
        held.append(
            ((bands.lower.values <= y[:, 100:]) & (y[:, 100:] <= bands.upper.values)).mean(0)
        )
    assert np.abs(np.mean(held, axis=0) - 0.9).max() < 0.04


def test_result():
    res = sd.wrap(VAR(Y.rename(columns={"a": "$a_$"})).fit(1))
    bands = res.forecast_bands(STEPS, signif=0.1, reps=199)
    again = pickle.loads(pickle.dumps(res.forecast_bands(STEPS, signif=0.1, reps=199, workers=2)))
    pd.testing.assert_frame_equal(again.to_frame(), bands.to_frame())
    assert bands.to_frame().loc["b", "2015Q2"].upper == bands.upper.b.iloc[1]
    assert "90% bands" in repr(bands) and bands.reps == 199
    figure = bands.plot(history=10)
    figure.canvas.draw()
    data, path = figure.axes[1].lines
    assert_allclose(
        np.r_[data.get_ydata(), path.get_ydata()[1:]], np.r_[Y.b[-10:], bands.forecasts.b]
    )
    assert [ax.get_title() for ax in bands.plot("b").axes] == ["b"]
    plt.close("all")


def test_given_values_are_used_or_the_bands_say_that_they_were_not():
    better = sd.wrap(smf.ols("a ~ 1", TRAIN).fit()).refit(shifts="2005Q1")
    undone = pd.DataFrame({"shift_2005Q1": np.zeros(STEPS)})
    assert_allclose(points(better, undone), better.params.Intercept)
    res = sd.wrap(smf.ols("a ~ past + x", TRAIN.assign(past=TRAIN.a.shift().round(2))).fit())
    assert "'past': made from" in res.forecast_bands(STEPS, TEST.assign(past=9.0)).notes[-1]


@pytest.mark.parametrize("term", ["x.cumsum()", "I(x - x.mean())", "center(x)"])
def test_linearmodels_has_no_data_for_a_term_that_needs_them(term):
    fit = pytest.importorskip("linearmodels").IV2SLS.from_formula(f"a ~ 1 + {term}", TRAIN).fit()
    for steps in (1, STEPS):
        with pytest.raises(sd.InfeasibleTestError, match="Make it a column"):
            points(fit, AHEAD[:steps], steps)
