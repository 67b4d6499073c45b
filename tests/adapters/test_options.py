"""Every option of the models that have many is read rightly, or refused by name."""

import inspect
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import noise, outcomes, ragged_grunfeld
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VARMAX, VECM, AutoReg
from statsmodels.tsa.statespace import kalman_filter

import statsmodels_sysdiag as sd

linearmodels = pytest.importorskip("linearmodels")

SERIES = pd.DataFrame(lfilter([1], [1, -0.5], noise(60, "ab") @ [[1, 0.8], [0, 0.6]], axis=0))
PARAMS = [0.1, 0.1, 0.5, 0, 0.1, 0.4, 1, 0.8, 0.6]


def parameters(*functions):
    every = [p for f in functions for p in inspect.signature(f).parameters.values()]
    return {p.name for p in every if p.kind is not p.VAR_KEYWORD} - {"self"}


def lm(res):
    return sd.wrap(res).test_contemporaneous_corr(inference="analytic").statistic


def lm_of(resid):
    u = np.asarray(resid).T
    return u.shape[1] * (u[0] @ u[1]) ** 2 / (u[0] @ u[0] * (u[1] @ u[1]))


def varmax(model=(), fit=(), data=SERIES):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"disp": False, "maxiter": 3, "cov_type": "none"} | dict(fit)
        return VARMAX(data, **dict(model)).fit(**options)


VARMAX_MODELS = [
    {"exog": np.arange(60.0) % 5},
    {"order": (0, 1)},
    {"order": (2, 1)},
    {"trend": "ct", "trend_offset": 5},
    {"error_cov_type": "diagonal"},
    {"measurement_error": True},
    {"enforce_stationarity": False, "enforce_invertibility": False},
    {"dates": pd.date_range("2001", periods=60, freq="MS"), "freq": "MS"},
    {"loglikelihood_burn": 2, "tolerance": 1e-10},
]
VARMAX_FITS = [
    {"start_params": PARAMS, "transformed": True, "includes_fixed": False},
    {"cov_type": "robust", "cov_kwds": {}, "full_output": True, "return_params": False},
    {"method": "nm", "maxiter": 5, "disp": False, "callback": len},
    {"optim_score": "harvey", "optim_hessian": "opg", "flags": {}, "low_memory": False},
    {"optim_score": "approx", "optim_complex_step": False},
]


@pytest.mark.parametrize(
    "model, fit", [*((m, {}) for m in VARMAX_MODELS), *(({}, f) for f in VARMAX_FITS)], ids=str
)
def test_varmax_tests_its_own_errors(model, fit):
    fit = varmax(model, fit)
    # The first error may be scaled down.
    assert_allclose(sd.wrap(fit)._system.resid.T[1:], fit.resid[1:])


@pytest.mark.parametrize(
    "options, skipped",
    [
        ({"filter_univariate": True}, 0),
        ({"filter_chandrasekhar": True}, 0),
        ({"filter_concentrated": True}, 0),
        ({"inversion_method": kalman_filter.SOLVE_CHOLESKY, "stability_method": 0}, 0),
        ({"timing_init_filtered": True}, 0),
        ({"memory_no_gain": True, "memory_no_smoothing": True}, 0),
        ({"initialization": "diffuse"}, 1),
        ({"initialization": "diffuse", "filter_univariate": True}, 1),
    ],
    ids=str,
)
def test_varmax_filters_give_the_same_errors(options, skipped):
    expected = lm_of(VARMAX(SERIES).filter(PARAMS).resid[skipped:])
    assert lm(VARMAX(SERIES, **options).filter(PARAMS, cov_type="none")) == pytest.approx(expected)


def _removed():
    fit = VARMAX(SERIES).smooth(PARAMS)
    fit.remove_data()
    return fit


_EXPLOSIVE = [0, 0, 1.05, 0, 0, 1.05, 1, 0, 1]


@pytest.mark.parametrize(
    "make, name",
    [
        (lambda: varmax(fit={"low_memory": True}), "low_memory"),
        (lambda: VARMAX(SERIES, memory_no_forecast=True).filter(PARAMS, cov_type="none"), "memory"),
        (_removed, "remove_data"),
        (lambda: VARMAX(SERIES, enforce_stationarity=False).filter(_EXPLOSIVE), "not stationary"),
        (lambda: VARMAX(SERIES.mask(np.eye(2)[SERIES.index % 2] > 0)).filter(PARAMS), "0 complete"),
    ],
)
def test_varmax_options_that_are_refused(make, name):
    with pytest.raises(ValueError, match=name):
        sd.wrap(make())


def test_explosive_varmax_from_a_diffuse_start():
    fit = VARMAX(SERIES, enforce_stationarity=False, initialization="diffuse").filter(_EXPLOSIVE)
    assert lm(fit) == pytest.approx(lm_of((SERIES - 1.05 * SERIES.shift())[1:]))


@pytest.mark.parametrize("fixed, df", [("L", 16), ("intercept", 12), ("L1.0.0", None)])
def test_varmax_with_fixed_parameters(fixed, df):
    model = VARMAX(SERIES.rename(columns=str))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        constraints = {name: 0 for name in model.param_names if name.startswith(fixed)}
        model.enforce_stationarity = False
        res = sd.wrap(model.fit_constrained(constraints, disp=False, maxiter=3))
    assert lm(res) > 10
    if df:
        assert res.test_vector_autocorr(4, reps=9).df == df
    else:
        with pytest.raises(sd.InfeasibleTestError, match="fit_constrained"):
            res.test_vector_autocorr()


@cache
def market():
    data = noise(80, ["z1", "z2", "z3", "x", "u", "e", "v"]).assign(
        const=1.0, w=lambda d: np.exp(d.v / 2)
    )
    data["p"] = data.z1 + data.z2 + data.z3 + 0.5 * data.u + data.e
    return data.assign(q=data.p + data.x + data.u, s=data.z1 + 0.6 * data.u + data.v)


DEMAND = "q ~ 1 + x + [p ~ z1 + z2 + z3]"
SYSTEM = {"a": DEMAND, "b": "s ~ 1 + z1 + [p ~ z2 + z3]"}
IV_FITS = [{"cov_type": "unadjusted", "debiased": True}, {"cov_type": "kernel"}]
SYSTEM_FITS = [
    *IV_FITS,
    {"method": "ols"},
    {"method": "gls", "full_cov": False},
    {"iterate": True, "iter_limit": 3},
    {"iterate": True, "tol": 1e-9},
]


def assert_same_residuals(fit, theirs):
    ours = sd.wrap(fit)._system.resid.T
    assert_allclose(ours, np.asarray(theirs).reshape(ours.shape), atol=1e-5)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("options", IV_FITS, ids=str)
def test_iv2sls(options, weighted):
    weights = market().w if weighted else None
    fit = linearmodels.IV2SLS.from_formula(DEMAND, market(), weights=weights).fit(**options)
    assert_same_residuals(fit, fit.wresids)


@pytest.mark.parametrize("model", ["plain", "sigma", "weights", "constraints"])
@pytest.mark.parametrize("options", SYSTEM_FITS, ids=str)
def test_iv3sls(options, model):
    w = market().w / market().w.mean()
    given = {"sigma": np.array([[1, 0.3], [0.3, 2]]), "weights": {"a": w, "b": w}}
    system = linearmodels.IV3SLS.from_formula(
        SYSTEM, market(), **{key: given[key] for key in given if key == model}
    )
    if model == "constraints":
        system.add_constraints(pd.DataFrame([[0, 0, 1.0, 0, 0, -1]], columns=system.param_names))
    fit = system.fit(**options)
    if model == "weights" and linearmodels.__version__.startswith("7.0"):
        with pytest.raises(ValueError, match="weights.*first stage"):
            sd.wrap(fit)
        return
    parts = zip(system._y, system._x, np.split(fit.params.to_numpy(), 2))
    resid = np.column_stack([y[:, 0] - x @ b for y, x, b in parts])
    assert_same_residuals(fit, resid * np.sqrt(w.to_numpy()[:, None]) ** (model == "weights"))


def test_iv_regressor_among_its_own_instruments():
    fit = linearmodels.IV2SLS.from_formula("q ~ 1 + [p + x ~ x + z1 + z2 + z3]", market()).fit()
    ours = sd.wrap(fit).test_overidentification(reps=19)
    assert (ours.statistic, ours.df) == pytest.approx((fit.sargan.stat, fit.sargan.df))
    same = linearmodels.IV2SLS.from_formula(DEMAND, market()).fit()
    assert tuple(ours) == pytest.approx(tuple(sd.wrap(same).test_overidentification(reps=19)))


@pytest.mark.parametrize("name", ["x", "p", "z2", "q"])
def test_names_in_a_weighted_iv_fit(name):
    res = sd.wrap(linearmodels.IV2SLS.from_formula(DEMAND, market(), weights=market().w).fit())
    tests = (res.test_vector_heteroskedasticity(exog_het=z, reps=9) for z in (name, market()[name]))
    assert_allclose(*map(tuple, tests))


def test_iv3sls_without_endogenous_regressors_is_a_sur():
    formulas = {"a": "q ~ 1 + x", "b": "s ~ 1 + z1 + z2"}
    models = (linearmodels.IV3SLS, linearmodels.SUR)
    assert_allclose(*(outcomes(sd.wrap(m.from_formula(formulas, market()).fit())) for m in models))


@pytest.mark.parametrize("name", ["IVLIML", "IVGMM", "IVGMMCUE"])
def test_other_iv_estimators_are_refused_by_name(name):
    with pytest.raises(TypeError, match=name):
        sd.wrap(getattr(linearmodels, name).from_formula(DEMAND, market()).fit())


@cache
def firms():
    data = ragged_grunfeld().assign(era=lambda d: d.year // 5, size=lambda d: d.firm.str.len())
    lone = data[:1].assign(firm="Lone")
    return pd.concat([data, lone]).set_index(["firm", "year"])


PANEL_MODELS = [
    {"weights": firms().value, "entity_effects": True, "time_effects": True},
    {"other_effects": firms()[["era", "size"]]},
    {"other_effects": firms().era, "entity_effects": True},
    {"entity_effects": True, "singletons": False},
    {"entity_effects": True, "drop_absorbed": True, "check_rank": False},
]
PANEL_FITS = [
    {"use_lsdv": True},
    {"use_lsmr": True},
    {"low_memory": True},
    {"cov_type": "kernel", "debiased": False, "auto_df": False, "count_effects": False},
]


@pytest.mark.filterwarnings("ignore:(?s).*(absorbed|singleton)")
@pytest.mark.parametrize("options", PANEL_FITS, ids=str)
@pytest.mark.parametrize("model", PANEL_MODELS, ids=lambda model: "-".join(model))
def test_panel_ols(model, options):
    exog = firms()[["value", "capital", *["size"] * ("drop_absorbed" in model)]]
    fit = linearmodels.PanelOLS(firms().invest, exog, **model).fit(**options)
    theirs = fit.idiosyncratic.iloc[:, 0] * np.sqrt(fit.model.weights.values2d[:, 0])
    ours = sd.wrap(fit)._system.observed_resid
    assert_allclose(ours, theirs.unstack().sort_index().sort_index(axis=1), atol=1e-4)


@pytest.mark.parametrize("options", IV_FITS, ids=str)
def test_pooled_ols(options):
    data = firms()
    model = linearmodels.PooledOLS(data.invest, data.value, weights=data.value, check_rank=False)
    assert lm(model.fit(**options)) == pytest.approx(
        lm(sm.WLS(data.invest, data.value, data.value).fit())
    )


RANDOM_FITS = [{"small_sample": True}, {"cov_type": "robust", "debiased": False}]


@pytest.mark.parametrize("options", RANDOM_FITS, ids=str)
@pytest.mark.parametrize("weighted", [False, True])
def test_random_effects(options, weighted):
    data = firms().iloc[3:]
    weights = data.value**-0.5 if weighted else pd.Series(1.0, data.index)
    fit = linearmodels.RandomEffects(data.invest, data[["value"]], weights=weights).fit(**options)
    u, weights = (data.invest - data.value * fit.params.value).unstack(), weights.unstack()
    within = u.sub((u * weights).sum(axis=1) / weights.sum(axis=1), axis=0)
    theirs = within * np.sqrt(weights / np.nanmean(weights))
    res = sd.wrap(fit)
    assert_allclose(res._system.observed_resid, theirs.sort_index(axis=1), atol=1e-6)
    assert_allclose(res.refit(cov_type="clustered").params, fit.params)


@pytest.mark.parametrize("options", IV_FITS, ids=str)
@pytest.mark.parametrize("weighted", [False, True])
def test_first_differences(options, weighted):
    data = firms().drop(firms().index[[5, 47]]).sort_index(level=1)
    weights = data.value**-0.5 if weighted else None
    fit = linearmodels.FirstDifferenceOLS(data.invest, data.value, weights=weights).fit(**options)
    ratio = (
        sd.wrap(fit)._system.observed_resid
        / fit.wresids.unstack().sort_index().sort_index(axis=1).values
    )
    assert np.isfinite(ratio).sum() == fit.nobs
    assert np.nanmin(ratio) == pytest.approx(np.nanmax(ratio))


def test_no_option_is_left_out():
    """Fails when a library gains an option, which then needs a case above."""

    def keys(*lists):
        return {key for cases in lists for case in cases for key in case}

    data = {"endog", "exog", "dependent", "instruments", "equations", "weights", "sigma"}
    iv, system = linearmodels.IV2SLS, linearmodels.IV3SLS
    panel, pooled = linearmodels.PanelOLS, linearmodels.PooledOLS
    assert parameters(VARMAX, VARMAX.fit) <= {"endog"} | keys(VARMAX_MODELS, VARMAX_FITS)
    assert parameters(iv, iv.fit, pooled, pooled.fit) <= data | keys(IV_FITS) | {"check_rank"}
    assert parameters(system, system.fit) <= data | keys(SYSTEM_FITS)
    assert parameters(panel, panel.fit) <= data | keys(PANEL_MODELS, PANEL_FITS)
    for model in (linearmodels.RandomEffects, linearmodels.FirstDifferenceOLS):
        assert parameters(model, model.fit) <= data | keys(RANDOM_FITS) | {"check_rank"}


def _spoil(values):
    """Move the data that a fit points to, as a careless program would."""
    values = np.asarray(values)
    values.setflags(write=True)
    values[len(values) // 2 :] *= 1.5


def _ols(model=sm.OLS, scale=1.0, copies=1, **options):
    exog = market()[["const", *["x"] * copies, "z1"]].to_numpy() * [1, *[scale] * copies, 1]
    return model(market().q.to_numpy().copy(), exog, **options).fit()


def _large(model, formula):
    return model.from_formula(formula, market().assign(x=1e7 * market().x)).fit()


def _panel(model, **options):
    data = firms().sort_index(level=1)
    return model(data.invest, data[["value"]], **options).fit()


def _last(fits):
    return fits[-1].model.endog


SPOILT = {
    "OLS": (_ols, lambda fit: fit.model.endog),
    "OLS in large units": (lambda: _ols(scale=1e9), lambda fit: fit.model.endog),
    "collinear OLS": (lambda: _ols(copies=2), lambda fit: fit.model.endog),
    "WLS": (lambda: _ols(sm.WLS, weights=market().w), lambda fit: fit.model.endog),
    "GLS": (lambda: _ols(sm.GLS, sigma=np.eye(80) + 0.1), lambda fit: fit.model.endog),
    "GLSAR": (lambda: _ols(sm.GLSAR, rho=0.3), lambda fit: fit.model.endog),
    "list": (lambda: [_ols(), _ols(copies=0)], _last),
    "AutoReg": (lambda: AutoReg(SERIES[0].to_numpy().copy(), 1).fit(), lambda fit: fit.model._y),
    "VAR": (lambda: VAR(SERIES.to_numpy().copy()).fit(1), lambda fit: fit.endog),
    "VECM": (lambda: VECM(SERIES.cumsum().to_numpy().copy()).fit(), lambda fit: fit.y_all.T),
    "VARMAX": (lambda: VARMAX(SERIES.to_numpy().copy()).filter(PARAMS), lambda f: f.model.endog),
    "pooled": (lambda: _panel(sm.OLS), lambda fit: fit.model.endog),
}


@pytest.mark.parametrize("name", SPOILT)
def test_the_check_of_statsmodels_residuals_can_fail(name):
    make, data = SPOILT[name]
    sd.wrap(fit := make())
    _spoil(data(fit))
    with pytest.raises(ValueError, match="does not give the residuals"):
        sd.wrap(fit)


@pytest.mark.parametrize(
    "make, attribute",
    [
        (lambda: _large(linearmodels.IV2SLS, DEMAND), "resids"),
        (lambda: _large(linearmodels.IV2SLS, "q ~ 1 + x"), "resids"),
        (lambda: _large(linearmodels.IV3SLS, SYSTEM), "params"),
        (lambda: _large(linearmodels.SUR, {"a": "q ~ 1 + x", "b": "s ~ 1 + z1"}), "params"),
        (lambda: _panel(linearmodels.PanelOLS, entity_effects=True), "idiosyncratic"),
        (lambda: _panel(linearmodels.PooledOLS), "idiosyncratic"),
        (lambda: _panel(linearmodels.RandomEffects), "idiosyncratic"),
        (lambda: _panel(linearmodels.FirstDifferenceOLS), "resids"),
    ],
)
def test_the_check_of_linearmodels_residuals_can_fail(make, attribute, monkeypatch):
    sd.wrap(fit := make())
    wrong = 0.9 * getattr(fit, attribute)
    monkeypatch.setattr(type(fit), attribute, property(lambda _: wrong))
    with pytest.raises(ValueError, match="does not give the residuals"):
        sd.wrap(fit)
