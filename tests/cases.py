"""Data and fitted models that the tests share."""

import tracemalloc
from contextlib import contextmanager
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from seeds import generator
from statsmodels.tsa.api import VAR, VECM

import statsmodels_sysdiag as sd

THREE = ["realgdp", "realcons", "realinv"]
FIRMS = ["General Motors", "Chrysler", "General Electric", "Westinghouse", "US Steel"]
TESTS = {
    "autocorr": "test_vector_autocorr",
    "contemporaneous": "test_contemporaneous_corr",
    "normality": "test_normality_robust",
    "heteroskedasticity": "test_vector_heteroskedasticity",
    "arch": "test_vector_arch",
}
EVERY_TEST = TESTS | {
    "stability": "test_stability",
    "reset": "test_vector_reset",
    "overidentification": "test_overidentification",
}


@cache
def _macro():
    return sm.datasets.macrodata.load_pandas().data


def macro():
    return _macro().copy()


def growth():
    data = 100 * np.log(_macro()[[*THREE, "realdpi", "realgovt"]]).diff()
    data["dtbill"] = _macro()["tbilrate"].diff()
    return data.dropna().reset_index(drop=True)


def changes():
    data = _macro()[[*THREE, "tbilrate"]].diff().dropna().reset_index(drop=True)
    return data.assign(other=data.realgdp - data.realcons - data.realinv)


def grunfeld(firms=FIRMS):
    data = sm.datasets.grunfeld.load_pandas().data
    return pd.concat([data[data.firm == firm] for firm in firms]) if firms else data


def grunfeld_model(data=None):
    data = grunfeld() if data is None else data
    return sd.SUR.from_formula("invest ~ value + capital", data, groups="firm", time="year")


def ols_list(formulas, data):
    return [sm.OLS.from_formula(formula, data).fit() for formula in formulas]


def vecm(**options):
    data = sm.datasets.interest_inflation.load_pandas().data[["Dp", "R"]]
    usual = {"k_ar_diff": 3, "deterministic": "co", "seasons": 4, "first_season": 1}
    return VECM(data, **usual | options).fit()


SUBSET = [
    "realgdp ~ realcons.shift(1) + realinv.shift(1)",
    "realcons ~ realgdp.shift(1) + realcons.shift(1)",
    "realinv ~ realcons.shift(1)",
]
SEM = [
    "realcons ~ realdpi + lag(realcons) + dtbill",
    "realinv ~ realcons + lag(realinv) + lag(dtbill)",
    "realdpi ~ realinv + lag(realdpi) + realgovt",
]
SEM_IDENTITY = [
    "realcons ~ realgdp + lag(realcons)",
    "realinv ~ realcons + lag(realinv) + lag(tbilrate)",
]
IDENTITY = "realgdp = realcons + realinv + other"

_CASES = {
    "var1": lambda: VAR(growth()[THREE]).fit(1),
    "var2": lambda: VAR(growth()[THREE]).fit(2),
    "varx": lambda: VAR(growth()[THREE], exog=growth()[["dtbill"]]).fit(1, trend="ct"),
    "subset": lambda: ols_list(SUBSET, growth()),
    "consumption": lambda: ols_list(["realcons ~ realdpi + dtbill"], growth())[0],
    "vecm": vecm,
    "grunfeld5": lambda: grunfeld_model().fit(),
    "grunfeld5_ols": lambda: grunfeld_model().fit("ols"),
    "grunfeld5_ml": lambda: grunfeld_model().fit("ml"),
    "grunfeld11": lambda: grunfeld_model(grunfeld(None)).fit(),
    "sem": lambda: sd.SimultaneousEquations.from_formula(SEM, growth()).fit(),
    "sem_identity": lambda: sd.SimultaneousEquations.from_formula(
        SEM_IDENTITY, changes(), identities=[IDENTITY]
    ).fit(),
}


@cache
def case(name):
    return sd.wrap(_CASES[name]())


def noise(nobs, columns, seed=0):
    """Independent normal columns, named by the letters of `columns`."""
    values = generator(seed).standard_normal((nobs, len(columns)))
    return pd.DataFrame(values, columns=list(columns))


def run(res, key, **options):
    return getattr(res, EVERY_TEST[key])(**options)


def outcomes(res, keys=TESTS, reps=39):
    """The statistic and simulated p-value of each default test."""
    return np.array([tuple(run(res, key, reps=reps)) for key in keys])


def simulated(result):
    """The draws on the scale of the statistic that was simulated."""
    robust = result.statistic_robust
    return result.null_distribution * (1 if robust is None else abs(robust / result.statistic))


@contextmanager
def whole_samples():
    """The default tests refit whole samples, however long."""
    with mock.patch("statsmodels_sysdiag._inference.choice._large_sample", return_value=False):
        yield


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def ragged_grunfeld():
    data = grunfeld(None).astype({"year": int})
    i, t = pd.factorize(data.firm)[0], data.year - 1935
    return data[~((t < i % 4) | (t > 19 - i % 3) | ((3 * i + t) % 11 == 0))]


def pairwise_grunfeld():
    options = {"groups": "firm", "time": "year", "missing": "pairwise"}
    return sd.SUR.from_formula("invest ~ value + capital", ragged_grunfeld(), **options).fit("ols")


def panel_fit(effects="+ EntityEffects", model="PanelOLS", **options):
    panel, data = (
        pytest.importorskip("linearmodels.panel"),
        ragged_grunfeld().set_index(["firm", "year"]),
    )
    return (
        getattr(panel, model)
        .from_formula(f"invest ~ 1 + value + capital {effects}", data, **options)
        .fit()
    )
