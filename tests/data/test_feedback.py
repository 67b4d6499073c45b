"""Regressors that are made from past dependent variables."""

import numpy as np
import pandas as pd
import pytest
from cases import macro, noise, ols_list
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, AutoReg

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._data.feedback import Feedback
from statsmodels_sysdiag._data.links import Link
from statsmodels_sysdiag._simulation.process import Process


def series(nobs=120, root=0.6, seed=0):
    data = noise(nobs, "abxz", seed)
    data[["a", "b"]] = lfilter([1], [1, -root], data[["a", "b"]], axis=0)
    return data


def fit(data, made):
    return sd.SUR.from_formula("a + b ~ x + made", data.assign(made=made)).fit()


def regenerated(res):
    """The variables and the regressor in a simulated sample."""
    system = res._system
    variables, exog = Process(system).samples(-system.resid[None, :, ::-1])
    return pd.DataFrame(variables[0].T, columns=["a", "b"]), exog[0, -1]


LINEAR = {
    "spread": lambda d: (d.a - d.b).shift(),
    "rolling mean": lambda d: d.a.rolling(4).mean().shift(),
    "long rolling mean": lambda d: d.b.rolling(20).mean().shift(2),
    "weights": lambda d: 0.5 * d.a.shift() + 0.3 * d.a.shift(2) - 2 * d.b.shift(3) + 7,
    "change": lambda d: d.a.diff().shift(),
}


@pytest.mark.parametrize("root", [0, 0.6, 1])
@pytest.mark.parametrize("name", LINEAR)
def test_linear_combinations_are_regenerated(name, root):
    data = series(root=root)
    variables, made = regenerated(fit(data, LINEAR[name](data)))
    assert_allclose(made[25:], LINEAR[name](variables)[25:], atol=1e-8)


@pytest.mark.parametrize("root", [0, 1])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x.round(2),
        lambda x: x.astype("float32"),
        lambda x: (100 * x).round(),
        lambda x: x.fillna(0),
        lambda x: x.clip(*x.quantile([0.03, 0.97])),
        lambda x: x.mask(x.index % 30 == 0, -999),
    ],
)
def test_lags_that_are_not_exact(spoil, root):
    data = series(root=root) + 50
    res = fit(data, spoil(data.a.shift(2)))
    variables, made = regenerated(res)
    moved = (variables.a.to_numpy() - res._system.variables[0])[:-2]
    assert np.corrcoef(moved, (made - res._system.exog[-1])[2:])[0, 1] > 0.9999


@pytest.mark.parametrize("outside", [False, True])
def test_error_correction_term(outside):
    changes = series()
    levels = changes.cumsum()
    res = fit(changes, (levels.a - 0.8 * (levels.x if outside else levels.b)).shift())
    variables, made = regenerated(res)
    other = changes.x[1:].to_numpy() if outside else variables.b
    assert_allclose(np.diff(made), (variables.a - 0.8 * other)[:-1], atol=1e-8)


@pytest.mark.parametrize(
    "make",
    [
        lambda d: d.a.shift() ** 2,
        lambda d: d.a.shift(2).abs(),
        lambda d: np.exp(d.b.shift()),
        lambda d: np.tanh(d.b.shift()),
        lambda d: 1.0 * (d.a.shift() > 0),
        lambda d: (d.a * d.b).shift(),
        lambda d: d.a.ewm(alpha=0.1, adjust=False).mean().shift(),
        lambda d: (d.a**2).ewm(alpha=0.1, adjust=False).mean().shift(),
        lambda d: (d.a**2).rolling(3).mean().shift(),
        lambda d: d.a.shift() + 0.2 * d.z,
    ],
)
def test_other_functions_of_the_past_are_never_exact(make):
    res = fit(series(), make(series()))
    result = res.test_contemporaneous_corr(inference="mc", reps=19)
    assert not result.exact
    assert res._system.links or "'made'" in result.notes[0]


@pytest.mark.parametrize("nobs", [15, 30, 200])
@pytest.mark.parametrize("root", [0, 0.9, 1])
@pytest.mark.slow
def test_exogenous_regressors_are_left_alone(nobs, root):
    """Even one that the dependent variable tracks closely, with its own lag."""
    for seed in range(20):
        data = noise(nobs, "abxz", seed)
        data[["x", "z"]] = lfilter([1], [1, -root], data[["x", "z"]], axis=0)
        data = data.assign(a=data.x + 0.01 * data.a, t=range(nobs), late=1 * (data.index > 9))
        res = sd.SUR.from_formula("a + b ~ x + lag(x) + z + t + late", data).fit()
        assert res._system.fixed_regressors


@pytest.mark.parametrize("lag", [52, 100])
def test_declared_lags_however_long(lag):
    data = series(140)
    for res in (
        sd.wrap(AutoReg(data.a, [lag]).fit()),
        sd.SUR.from_formula(f"a ~ lag(a, {lag})", data).fit(),
    ):
        assert res._system.order == lag
        assert not res.test_vector_autocorr(1, inference="mc", reps=19).exact


def test_lag_shifted_across_units():
    data = series(60 * 30).assign(unit=np.repeat(range(60), 30), t=np.tile(range(30), 60))
    data["past"] = data.a.shift().fillna(0).round(3)
    res = sd.SUR.from_formula("a ~ past", data, groups="unit", time="t").fit("ols")
    assert {(link.variable, link.lag) for link in res._system.links} == {(i, 1) for i in range(60)}


@pytest.mark.parametrize("seed", [11, 14, 16, 23])
def test_a_step_is_no_error_correction_term(seed):
    fit = VAR(macro()[["infl", "unemp", "tbilrate"]].to_numpy()[:165]).fit(4)
    levels = [1, 2.2, 0.9, 4.1, 1.9, 0.8] * np.exp(0.1 * np.random.default_rng(seed).normal(size=6))
    scale = np.repeat(levels, [42, 27, 10, 10, 11, 61])[:, None]
    res = sd.SUR(fit.endog[4:] / scale, fit.endog_lagged / scale).fit()
    assert 0 not in [link.column for link in res._system.links]
    assert res.test_contemporaneous_corr(reps=99).pvalue == 0.01


def test_a_guessed_link_that_explodes_is_dropped(monkeypatch):
    wrong = Feedback([Link(2, 0, 1, 50.0, 0.0, True)], [])
    monkeypatch.setattr("statsmodels_sysdiag._system.reading.find_feedback", lambda *_: wrong)
    data = series().assign(a=lambda d: d.a + d.z)
    for res in (fit(data, data.z), sd.wrap(ols_list(["a ~ x + z"], data))):
        result = res.test_vector_autocorr(inference="mc", reps=19)
        assert "unlike the data" in result.notes[0] and not (result.exact or res._system.links)
