"""Simulated samples come from the fitted model, and are refitted as the user's data were."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import THREE, case, growth, noise, vecm
from families import DYNAMIC, FAMILIES, VARIANTS, family, regression
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR, VECM
from textbook import klein, klein_data

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._simulation.bias import without_bias
from statsmodels_sysdiag._simulation.process import Process

DYNAMIC_MODELS = [
    *["VAR", "SVAR", "VECM", "AutoReg", "ARDL", "SUR, constrained", "SimultaneousEquations"],
    *(name for name in VARIANTS if name not in ("VAR(0)", "Kmenta")),
]


def flipped(system, seed=0):
    """Errors for two samples."""
    return system.resid * np.random.default_rng(seed).choice([-1.0, 1.0], (2, 1, system.nobs))


@pytest.mark.parametrize("name", [*FAMILIES, *VARIANTS])
def test_own_residuals_return_the_data(name):
    system = family(name)._system
    variables, exog = Process(system).samples(system.resid[None])
    assert_allclose(variables[0], system.variables, atol=1e-7 * np.abs(system.variables).max())
    assert_allclose(exog[0], system.exog, atol=1e-7 * np.abs(system.exog).max(initial=0))


@pytest.mark.parametrize("name", DYNAMIC_MODELS)
def test_other_errors_satisfy_the_fitted_equations(name):
    system = family(name)._system
    errors = flipped(system)
    variables, exog = Process(system).samples(errors)
    assert np.abs(exog[1] - system.exog).max() > 1e-3
    fitted = np.zeros(errors.shape[1:])
    np.add.at(fitted, system.layout.owner, system.coef[:, None] * exog[1, system.layout.column])
    assert_allclose(variables[1, system.lhs] - fitted, errors[1], atol=1e-7 * errors.std())
    assert_allclose(system.identities @ exog[1], 0, atol=1e-8)


def test_var_against_a_literal_loop():
    data = growth()[THREE].to_numpy(copy=True)
    fit = VAR(data.copy()).fit(2)
    system = sd.wrap(fit)._system
    errors = flipped(system)
    for t, error in enumerate(errors[1].T, start=2):
        data[t] = fit.intercept + fit.coefs[0] @ data[t - 1] + fit.coefs[1] @ data[t - 2] + error
    assert_allclose(Process(system).fit(errors).resid[1].T, VAR(data).fit(2).resid, atol=1e-9)


def test_vecm_estimates_its_vectors_again():
    fit = vecm()
    system = sd.wrap(fit)._system
    errors = flipped(system)
    changes = Process(system).samples(errors)[0][1].T
    start = fit.y_all.T[:4]
    levels = np.vstack([start, start[-1] + changes.cumsum(axis=0)])
    again = VECM(levels, k_ar_diff=3, deterministic="co", seasons=4, first_season=1).fit()
    assert abs(again.beta[1, 0] - fit.beta[1, 0]) > 1e-3
    assert_allclose(Process(system).fit(errors).resid[1].T, again.resid, atol=1e-10)


def test_simultaneous_sample_refits_like_data():
    system = klein().fit()._system
    errors, data = flipped(system), klein_data()
    data.loc[1921:, ["c", "i", "wp", "p", "w", "x", "k"]] = Process(system).samples(errors)[0][1].T
    assert_allclose(Process(system).fit(errors).resid[1].T, klein(data).fit().resid, atol=1e-5)


def test_glsar_regenerates_its_lag_before_whitening():
    endog, exog = regression(dynamic=True)
    fit = sm.GLSAR(endog, exog, rho=0.3).fit()
    system = sd.wrap(fit)._system
    errors = flipped(system)
    y, x, u = endog.to_numpy(copy=True), exog.to_numpy(copy=True), fit.resid.iloc[0]
    for t, error in enumerate(errors[1, 0], start=1):
        x[t, 2], u = y[t - 1], 0.3 * u + error
        y[t] = x[t] @ fit.params + u
    assert_allclose(
        Process(system).fit(errors).resid[1, 0], sm.GLSAR(y, x, 0.3).fit().wresid, atol=1e-9
    )


def test_recursion_restarts_after_a_hole():
    system = sd.SUR.from_formula(DYNAMIC, growth().drop([50, 51, 52])).fit()._system
    errors = system.resid[None].copy()
    errors[..., :40] *= -1
    variables = Process(system).samples(errors)[0][0]
    after = system.rows.index > 50
    assert_allclose(variables[:, after], system.variables[:, after], atol=1e-12)
    assert np.abs(variables - system.variables)[:, 40].min() > 1e-3


def test_wide_dynamic_panel():
    data = noise(100 * 15, "yx").assign(unit=np.repeat(range(100), 15), t=np.tile(range(15), 100))
    res = sd.SUR.from_formula("y ~ lag(y) + x", data, groups="unit", time="t").fit("ols")
    errors = flipped(res._system)
    simulated = Process(res._system).samples(errors)[0][1, 7]
    own, (a, b, c) = data[data.unit == 7], res.params.iloc[21:24]
    y = [own.y.iloc[0]]
    for x, error in zip(own.x.iloc[1:], errors[1, 7]):
        y.append(a + b * y[-1] + c * x + error)
    assert_allclose(simulated, y[1:])


@pytest.mark.parametrize("lag", [1, 4, 12])
def test_lag_is_found_in_other_units(lag):
    data = noise(80, "yx")
    data["z"] = 5 - 100 * data.y.shift(lag)
    disguised = sd.wrap(sm.OLS.from_formula("y ~ x + z", data).fit()).test_vector_autocorr(
        1, reps=19
    )
    plain = (
        sd.SUR.from_formula(f"y ~ x + lag(y, {lag})", data).fit().test_vector_autocorr(1, reps=19)
    )
    assert_allclose(disguised.null_distribution, plain.null_distribution, rtol=1e-7)


def test_level_of_a_differenced_variable_is_regenerated():
    level = pd.DataFrame({"y": noise(90, "y").y.cumsum()})
    in_levels, in_changes = (
        sd.SUR.from_formula(f"{left} ~ lag(y)", level).fit().test_vector_autocorr(2, reps=19)
        for left in ("y", "I(y - lag(y))")
    )
    assert_allclose(in_changes.null_distribution, in_levels.null_distribution, rtol=1e-7)


def test_nonlinear_lag_is_declared():
    res = sd.SUR.from_formula(["a ~ I(lag(a) ** 2)", "b ~ x"], noise(60, "abx")).fit("ols")
    result = res.test_contemporaneous_corr(reps=19)
    assert not result.exact
    assert "held fixed" in result.notes[0]


def random_walk(nobs=50):
    return sd.SUR.from_formula("a ~ lag(a)", noise(nobs + 1, "a").cumsum()).fit()._system


def test_corrected_coefficients_give_back_the_estimate():
    """Samples from the corrected root average the fitted one; those from the fit fall short."""
    system = random_walk()
    signs = np.random.default_rng(1).choice([-1, 1], (4000, 1, 50))

    def shortfall(process):
        fit = process.fit(signs * system.resid)
        return system.coef[1] - fit.design.coefficients(fit.endog - fit.resid)[:, 1].mean()

    plain = Process(system)
    assert shortfall(plain) > 0.01  # Its simulation error is about 0.001.
    assert abs(shortfall(without_bias(plain, system.resid))) < shortfall(plain) / 2


@pytest.mark.parametrize("name", ["VAR", "VECM", "SUR", "Klein"])
def test_other_models_are_not_corrected(name):
    process = Process(family(name)._system)
    assert without_bias(process, process.system.resid) is process


def test_largest_root_is_statsmodels():
    root = Process(case("var2")._system).largest_root()
    assert root == pytest.approx(1 / np.abs(case("var2").roots).min())


def test_corrected_coefficients_keep_their_constraints():
    model = sd.SUR.from_formula(["a ~ lag(a)", "b ~ lag(b)"], noise(40, "ab").cumsum())
    system = model.fit(constraints="a_lag(a) = b_lag(b)")._system
    coef = without_bias(Process(system), system.resid).coef
    assert coef[1] == pytest.approx(coef[3])
    assert coef[1] > system.coef[1]
