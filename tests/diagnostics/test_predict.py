"""A refit keeps the user's formula, and predicts from the user's own columns."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import ARDL, UECM, VAR, VECM, AutoReg

import statsmodels_sysdiag as sd

MONTHS = pd.period_range("2000-01", periods=126, freq="M")
DATE, FITTED = "2005-01", 120


def monthly():
    rng = np.random.default_rng(0)
    values = lfilter([1], [1, -0.4], rng.normal(size=(len(MONTHS), 6)), axis=0)
    d = pd.DataFrame(values, MONTHS, [*"xzquvw"]).assign(g=np.resize([*"abc"], len(MONTHS)))
    d["x"], d["late"], d["const"] = np.exp(d.x), 1.0 * (MONTHS >= DATE), 1.0
    d["e"] = d.z + d.q + d.u / 2
    return d.assign(y=1 + np.log(d.x) + d.z + 2 * d.late + d.u, y2=d.w + d.v + d.u / 2)


def cube(x):
    return x**3


DATA = monthly()
TRAIN, TEST = DATA[:FITTED], DATA[FITTED:]
FORMULA = "y ~ np.log(x) + C(g) + cube(z)"
LAGS = "y.shift(1) + np.log(x).shift(1) + cube(z).shift(1)"
REMEDIES = {
    "shift": ({"shifts": DATE}, "late"),
    "break": ({"breaks": DATE}, "late + (np.log(x) + C(g) + cube(z)):late"),
    "lag": ({"add_lags": 1}, LAGS),
    "all": ({"add_lags": 1, "shifts": DATE, "variance_breaks": "2003-01"}, f"late + {LAGS}"),
}


def stored(results):
    return pickle.loads(pickle.dumps(results))


@pytest.mark.parametrize("name", REMEDIES)
def test_formula_predicts_as_the_model_fitted_by_hand(name):
    remedy, terms = REMEDIES[name]
    better = sd.wrap(smf.ols(FORMULA, TRAIN).fit()).refit(**remedy)
    weights = pd.Series(better.model.weights, better.fittedvalues.index).reindex(TRAIN.index)
    direct = smf.wls(f"{FORMULA} + {terms}", TRAIN, weights=weights.fillna(1)).fit()
    expected, new = direct.predict(DATA), TEST.drop(columns="late")
    for held in (better, better.original, stored(better)):
        assert_allclose(held.predict(new), expected[FITTED:])
        assert_allclose(held.predict(TRAIN[50:70]), expected[50:70])
        assert_allclose(held.predict(new.reset_index(drop=True)), expected[FITTED:])
    errors = direct.get_prediction(DATA[FITTED - 1 :]).se_mean[-6:]
    assert_allclose(better.get_prediction(new).se_mean, errors)
    # The formula and its frame are the whole model, also for statsmodels alone.
    assert better.model.formula.startswith(f"{FORMULA} + ")
    frame = better.model.data.frame
    again = smf.wls(better.model.formula, frame, weights=weights.fillna(1)).fit()
    assert_allclose(again.params, better.params)
    assert better.wald_test_terms(scalar=True).table.df_constraint["C(g)"] == 2
    assert sm.stats.anova_lm(better, typ=2).df["C(g)"] == 2


def test_added_terms_are_readable():
    res = sd.wrap(smf.ols("y ~ np.log(x) + C(g)", TRAIN.reset_index(drop=True)).fit())
    assert res.refit(breaks=60).model.formula == (
        "y ~ np.log(x) + C(g) + shift_60 + C(g):shift_60 + np.log(x):shift_60"
    )
    lagged = res.refit(shifts=60).refit(add_lags=1)
    assert lagged.model.formula == "y ~ np.log(x) + C(g) + shift_60 + Q('L1.y') + Q('L1.np.log(x)')"
    # A shift that a later start makes constant goes again.
    assert res.refit(shifts=60).refit(start=70).model.formula == res.model.formula


def test_without_the_dependent_variable_its_predictions_are_lagged():
    better = sd.wrap(smf.ols("y ~ z", TRAIN).fit()).refit(add_lags=2)
    direct = ARDL(TRAIN.y, 2, TRAIN[["z"]], 2).fit()
    assert_allclose(better.predict(TEST[["z"]]), direct.forecast(6, TEST[["z"]]))
    assert_allclose(better.predict(TRAIN[["z"]])[2:], direct.fittedvalues)
    with pytest.raises(ValueError, match="no value for 'L1.y'. Let them follow"):
        better.predict(TEST[["z"]][3:])


@pytest.mark.parametrize(
    "index",
    [
        MONTHS.to_timestamp(),
        MONTHS.to_timestamp(how="end").normalize(),
        MONTHS.astype(str),
        pd.Index(MONTHS.year * 100 + MONTHS.month),
        pd.RangeIndex(126),
        pd.RangeIndex(1800, 1926),
        pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["year", "month"]),
    ],
    ids=lambda index: str(index[0]),
)
def test_shifts_and_lags_follow_the_dates_of_new_rows(index):
    data = DATA.set_axis(index)
    better = sd.wrap(smf.ols("y ~ z", data.iloc[:FITTED]).fit()).refit(
        shifts=[index[60]], add_lags=1
    )
    expected = smf.ols("y ~ z + late + y.shift(1) + z.shift(1)", TRAIN).fit().predict(DATA)
    for rows in (slice(FITTED, None), slice(57, 63), slice(FITTED, FITTED + 1), [70, 10]):
        assert_allclose(better.predict(data.iloc[rows]), expected.iloc[rows])


def test_a_column_of_the_name_overrules_the_dates():
    better = sd.wrap(smf.ols("y ~ z", TRAIN).fit()).refit(shifts=DATE)
    gap = better.predict(TEST) - better.predict(TEST.assign(**{f"shift_{DATE}": 0}))
    assert_allclose(gap, better.params[f"shift_{DATE}"])
    assert better.predict({"z": 0.0}).item() == pytest.approx(better.params.drop("z").sum())


def test_rows_keep_their_order_and_dates_come_from_their_column():
    data = DATA.rename_axis("month").reset_index()
    shuffled = data[:FITTED].sample(frac=1, random_state=0)
    res = sd.wrap(smf.ols("y ~ z", shuffled).fit(), time="month")
    better = res.refit(shifts=DATE, cov_type="HAC", cov_kwds={"maxlags": 3}, start="2001-01")
    direct = smf.ols("y ~ z + late", data[12:FITTED]).fit("pinv", "HAC", {"maxlags": 3})
    assert better.resid.index.equals(shuffled.index[shuffled.index >= 12])
    assert_allclose([better.params, better.bse], [direct.params, direct.bse])
    assert_allclose(better.predict(data[55:65].reset_index()), direct.predict(data[55:65]))
    assert res.refit(cov_type="HC1").resid.equals(res.resid)


@pytest.mark.parametrize("as_given", [pd.DataFrame.copy, np.asarray])
def test_arrays(as_given):
    x, y = DATA[["const", "z"]], DATA.y if as_given is not np.asarray else DATA.y.to_numpy()
    better = sd.wrap(sm.OLS(y[:FITTED], as_given(x[:FITTED])).fit())
    better = better.refit(shifts=better._system.rows.label(60))
    full = DATA[["const", "z", "late"]]
    expected = sm.OLS(TRAIN.y, full[:FITTED]).fit().predict(full)
    for rows in (slice(FITTED, None), slice(FITTED)):
        assert_allclose(better.predict(as_given(x[rows])), expected[rows])
        assert_allclose(better.predict(as_given(full[rows])), expected[rows])
    with pytest.raises(ValueError, match="must have the columns"):
        better.predict(np.ones((3, 5)))


def test_each_fit_of_a_list_predicts():
    formulas = {"a": "y ~ z", "b": "y2 ~ w + C(g)"}
    better = sd.wrap({k: smf.ols(f, TRAIN).fit() for k, f in formulas.items()}).refit(shifts=DATE)
    for held in (better, stored(better)):
        for key, formula in formulas.items():
            direct = smf.ols(f"{formula} + late", TRAIN).fit()
            assert_allclose(held[key].predict(TEST), direct.predict(TEST))


def test_a_new_covariance_changes_nothing_else():
    data = TRAIN.assign(twice=2 * TRAIN.z, weight=1.0 * (np.arange(FITTED) % 7 > 0))
    fits = [
        smf.wls("y ~ z + twice", data, weights=data.weight).fit(),
        smf.ols("y2 ~ y2.shift(2)", data).fit(),
        sm.GLSAR(data.y, data[["const", "z"]]).iterative_fit(),
    ]
    with pytest.warns(sd.DiagnosticWarning, match="differ in their rows"):
        together = sd.wrap(fits[:2]).refit(cov_type="hc1")
    for old, new in zip(
        [*fits, *fits[:2]], [*(sd.wrap(x).refit(cov_type="hc1") for x in fits), *together]
    ):
        pd.testing.assert_series_equal(new.params, old.params)
        pd.testing.assert_series_equal(new.resid, old.resid)
        assert_allclose(new.bse, old.get_robustcov_results("HC1", use_t=False).bse)


def test_data_that_change_after_wrapping_change_no_refit():
    frame, y = TRAIN.copy(), TRAIN.y.to_numpy().copy()
    fits = smf.ols("y ~ z", frame).fit(), sm.OLS(y, TRAIN[["const", "z"]].to_numpy()).fit()
    wrapped = [sd.wrap(fit) for fit in fits]
    frame["z"] *= 2
    y += np.arange(FITTED)
    expected = smf.ols("y ~ z + late", TRAIN).fit().params
    assert_allclose(wrapped[0].refit(shifts=DATE).params, expected)
    assert_allclose(wrapped[1].refit(shifts=60).params, expected)
    with pytest.warns(sd.DiagnosticWarning, match="no formula"):
        assert_allclose(sd.wrap(fits[0]).refit(shifts=DATE).params, expected)


def test_start_keeps_lags_from_before_and_drops_a_category():
    data = TRAIN.assign(g=np.where(np.arange(FITTED) < 5, "0", TRAIN.g))
    outside = TRAIN.q.to_numpy()  # noqa: F841 - the formula reads it
    formula = "y ~ y.shift(1) + C(g) + center(z) + outside"
    better = sd.wrap(smf.ols(formula, data).fit()).refit(start="2001-01")
    direct = smf.ols(formula, data.assign(outside=data.q)[11:]).fit()
    pd.testing.assert_series_equal(better.params, direct.params)
    assert_allclose(
        stored(better).predict(data.assign(outside=data.q)[11:])[1:], direct.fittedvalues
    )
    assert better.wald_test_robust("center(z) = 0", reps=9).statistic == pytest.approx(
        direct.get_robustcov_results("HC3").tvalues[-2] ** 2
    )


def test_absorbed_effects_stay_counted():
    model = smf.ols("y ~ z", TRAIN)
    model.df_resid -= 10
    assert sd.wrap(model.fit()).refit(shifts=DATE).df_resid == FITTED - 13


def panel(units, periods):
    index = pd.MultiIndex.from_product(
        [range(units), range(1500, 1500 + periods)], names=["unit", "year"]
    )
    values = np.random.default_rng(0).normal(size=(len(index), 3))
    return pd.DataFrame(values, index, [*"yxz"]).assign(u=index.codes[0], t=index.codes[1])


@pytest.mark.slow
@pytest.mark.parametrize("units, periods", [(500, 4), (3, 520)])
def test_hundreds_of_dummies(units, periods):
    data = panel(units, periods)
    better = sd.wrap(smf.ols("y ~ x + C(u)", data).fit()).refit(time_effects=True)
    direct = smf.ols("y ~ x + C(u) + C(t)", data).fit()
    assert_allclose(better.predict(data[-5:]), direct.fittedvalues[-5:])


def test_time_effects_of_linearmodels_come_from_the_index():
    linearmodels, data = pytest.importorskip("linearmodels"), panel(20, 6)
    for model in (linearmodels.RandomEffects, linearmodels.PooledOLS):
        res = sd.wrap(model.from_formula("y ~ 1 + x + x:z", data).fit())
        better = res.refit(time_effects=True)
        assert_allclose(better.predict(data=data), better.fitted_values)


def test_our_own_models():
    formulas = {"a": "y ~ np.log(x) + C(g)", "b": "y2 ~ w + lag(y)"}
    better = sd.SUR.from_formula(formulas, TRAIN).fit().refit(shifts=DATE, add_lags=1)
    by_hand = {
        "a": f"{formulas['a']} + lag(y) + late",
        "b": f"{formulas['b']} + lag(y2) + lag(y, 2) + late",
    }
    expected = sd.SUR.from_formula(by_hand, TRAIN).fit().predict(DATA)[FITTED:]
    for held in (better, stored(better)):
        assert_allclose(held.predict(DATA[FITTED - 1 :].drop(columns="late"))[1:], expected)
    assert better.model.formula["a"] == f"{formulas['a']} + Q('L1.a') + Q('shift_{DATE}')"
    arrays = sd.SUR(TRAIN[["y", "y2"]], TRAIN[["const", "z"]]).fit().refit(breaks=DATE)
    later = sd.SUR(TRAIN[["y", "y2"]][DATE:], TRAIN[["const", "z"]][DATE:]).fit()
    for given in (TEST, TEST[["const", "z"]].to_numpy()):
        assert_allclose(arrays.predict(given), later.predict(TEST))
    assert arrays.model.formula is None


def test_our_sur_on_long_data():
    long = pd.concat([DATA.assign(unit="a"), DATA.assign(unit="b", y=DATA.y2, z=DATA.w)])
    long = long.rename_axis("month").reset_index()
    train, axes = long[long.month <= MONTHS[FITTED - 1]], {"groups": "unit", "time": "month"}
    better = sd.SUR.from_formula("y ~ z", train, **axes).fit().refit(add_lags=1, shifts=DATE)
    direct = sd.SUR.from_formula("y ~ z + lag(y) + lag(z) + late", train, **axes).fit()
    assert_allclose(better.predict(long.drop(train.index)), direct.predict(long)[FITTED:])


def test_linearmodels():
    linearmodels = pytest.importorskip("linearmodels")
    formula = "y ~ 1 + np.log(x) + C(g) + x:w + [e ~ z + q]"
    better = sd.wrap(linearmodels.IV2SLS.from_formula(formula, TRAIN).fit()).refit(shifts=DATE)
    direct = linearmodels.IV2SLS.from_formula(f"{formula} + late", TRAIN).fit()
    assert better.model.formula == f"{formula} + `shift_{DATE}`"
    assert_allclose(better.params, direct.params)
    assert_allclose(stored(better).predict(data=TEST), direct.predict(data=TEST))
    exog = direct.model.exog.pandas.drop(columns="late")
    assert_allclose(better.predict(exog, TRAIN[["e"]]), direct.fitted_values)
    formulas = {"a": "y ~ 1 + cube(z) + C(g)", "b": "y2 ~ 1 + w"}
    for given in (formulas, " ".join(f"{{{k}: {v}}}" for k, v in formulas.items())):
        better = sd.wrap(linearmodels.SUR.from_formula(given, TRAIN).fit()).refit(
            breaks=DATE, add_lags=1
        )
        found = better.predict(data=TRAIN[50:], dataframe=True)
        assert_allclose(found, better.fitted_values[49:])


def test_debiased_gls_survives_two_new_covariances():
    model = pytest.importorskip("linearmodels").SUR
    formulas = {"a": "y ~ 1 + z + q + C(g)", "b": "y2 ~ 1 + w"}
    for options in ({"debiased": True}, {"iterate": True}):
        res = sd.wrap(model.from_formula(formulas, TRAIN[:30]).fit(**options))
        for kinds in (("HC0", "HC1"), ("HC1", "nonrobust")):
            new = sd.wrap(res.refit(cov_type=kinds[0]).original).refit(cov_type=kinds[1])
            assert_allclose(new.params, res.params)


def test_autoregressions_forecast_from_the_users_own_columns():
    y, x, z = TRAIN.y, DATA[["z"]], DATA[["q"]]
    ours, remedy = (
        DATA[["late"]].assign(once=1.0 * (MONTHS == "2003-03")),
        {"shifts": DATE, "outliers": "2003-03"},
    )
    for exog in (None, x):
        better = sd.wrap(AutoReg(y, 1, exog=None if exog is None else x[:FITTED]).fit()).refit(
            **remedy
        )
        both = pd.concat([exog, ours], axis=1)
        expected = AutoReg(y, 1, exog=both[:FITTED]).fit().forecast(6, both[FITTED:])
        assert_allclose(stored(better).forecast(6, None if exog is None else x[FITTED:]), expected)
        assert_allclose(better.forecast(6, both[FITTED:].to_numpy()), expected)
    better = sd.wrap(ARDL(y, 0, x[:FITTED], 1, fixed=z[:FITTED]).fit()).refit(
        add_lags=1, shifts=DATE
    )
    fixed = z.assign(lag=z.q.shift(fill_value=0), late=DATA.late)
    direct = ARDL(y, 1, x[:FITTED], 2, fixed=fixed[:FITTED]).fit()
    assert better.model.ardl_order == (1, 2)
    expected = direct.forecast(6, x[FITTED:], fixed[FITTED:])
    assert_allclose(better.forecast(6, x[FITTED:], z[FITTED:]), expected)
    found = better.get_prediction(FITTED, FITTED + 5, exog_oos=x[FITTED:], fixed_oos=z[FITTED:])
    assert_allclose(found.predicted_mean, expected)


@pytest.mark.parametrize("lags", [None, 1, 2])
def test_uecm_gets_more_lags(lags):
    y, x = TRAIN.y.cumsum(), TRAIN[["z"]].cumsum()
    better = sd.wrap(UECM(y, lags, x, 1).fit()).refit(add_lags=2)
    assert_allclose(better.params, UECM(y, (lags or 1) + 2, x, 1).fit().params)


def test_vecm_forecasts_with_its_shift_and_names_its_exog():
    levels, x = TRAIN[["y", "y2"]].cumsum(), DATA[["z", "q"]].to_numpy()
    res = sd.wrap(VECM(levels, x[:FITTED], deterministic="co").fit())
    both, better = np.c_[x, DATA.late], res.refit(shifts=DATE)
    direct = VECM(levels, both[:FITTED], deterministic="co").fit()
    assert_allclose(better.predict(6, exog_fc=x[FITTED:]), direct.predict(6, exog_fc=both[FITTED:]))
    for held in (better, sd.wrap(better.original)):
        tests = (
            held.test_vector_heteroskedasticity(exog_het=z, reps=9)
            for z in ("exog1", x[:FITTED, 0])
        )
        assert_allclose(*map(tuple, tests))


@pytest.mark.parametrize("terms", ["lo", "li", "cilo", "colo"])
def test_a_later_start_restarts_a_vecms_trend(terms):
    levels = TRAIN[["y", "y2"]].cumsum()
    better = sd.wrap(VECM(levels, deterministic=terms).fit()).refit(start="2002-01")
    direct = VECM(levels[22:], deterministic=terms).fit()
    assert_allclose(better.predict(3), direct.predict(3))
    assert_allclose(better.forecast_bands(3, reps=39).forecasts, direct.predict(3))


def test_a_lag_in_a_vars_exog():
    y = TRAIN[["y", "y2"]]
    fits = [sd.wrap(VAR(y[4:], y.shift(lag)[4:].add_prefix("past_")).fit(1)) for lag in (4, 2)]
    assert_allclose(fits[0].refit(add_lags=1).params, VAR(y[4:], y.shift(4)[4:]).fit(2).params)
    with pytest.raises(
        sd.InfeasibleTestError, match="exog has a lag that the VAR would then repeat"
    ):
        fits[1].refit(add_lags=1)


def test_numbered_rows_that_repeat_the_sample_are_its_own():
    data = DATA.reset_index(drop=True).round(1)
    better = sd.wrap(smf.ols("y ~ z", data[:FITTED]).fit()).refit(shifts=60)
    direct = smf.ols("y ~ z + late", data[:FITTED]).fit()
    for new in (data, data[["z"]], data[["z"]][:3], data.assign(z=0)):
        assert_allclose(better.predict(new), direct.predict(new.assign(late=data.late)))
    with pytest.warns(sd.DiagnosticWarning, match="taken for those"):
        assert_allclose(
            better.predict(data[["z"]][:FITTED] + 1), better.fittedvalues + better.params.z
        )
    x = data[["const", "z"]].to_numpy()
    later = sd.wrap(sm.OLS(data.y.to_numpy(), x).fit()).refit(start=30, shifts=60)
    assert_allclose(later.predict(x[30:]), later.fittedvalues)


def test_an_added_column_is_never_taken_for_a_missing_one():
    better = sd.wrap(sm.OLS(TRAIN.y, TRAIN[["const", "z"]]).fit()).refit(shifts=DATE)
    new = TEST[["z"]].assign(**{f"shift_{DATE}": 1.0})
    with pytest.raises(ValueError, match="must have the columns 'const', 'z'"):
        better.predict(new)
    expected = better.predict(new.assign(const=1.0))
    better.remove_data()
    assert_allclose(better.predict(np.c_[np.ones(6), new]), expected)


def test_predict_through_the_wrapper_of_an_autoregression():
    for model in (AutoReg, ARDL):
        better = sd.wrap(model(TRAIN.y, 1).fit()).refit(shifts=DATE)
        for held in (better, stored(better)):
            assert_allclose(
                held.predict(*TEST.index[[0, -1]]), better.forecast_bands(6).forecasts.y
            )


def test_a_var_that_is_wrapped_again_knows_its_shifts():
    better = sd.wrap(VAR(TRAIN[["y", "y2"]]).fit(1)).refit(shifts=DATE, variance_breaks=DATE)
    again = sd.wrap(better.reorder([1, 0])).refit(add_lags=0, cov_type="HC0")
    assert_allclose(
        again.forecast_bands(2).forecasts[["y", "y2"]], better.forecast(better.endog, 2)
    )
