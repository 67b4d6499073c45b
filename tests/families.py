"""One fitted model of every family, and every method."""

import warnings
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from cases import (
    SEM,
    TESTS,
    THREE,
    case,
    growth,
    macro,
    ols_list,
    pairwise_grunfeld,
    panel_fit,
    vecm,
)
from scipy.linalg import toeplitz
from statsmodels.multivariate import multivariate_ols
from statsmodels.tsa.api import ARDL, ARIMA, SVAR, UECM, VAR, VARMAX, VECM, AutoReg
from textbook import klein, kmenta

import statsmodels_sysdiag as sd

METHODS = {
    "autocorr": [
        *["rao", "rao-weighted", "lm"],
        *["lm-hc0", "lm-hc2", "lm-hc3", "portmanteau", "portmanteau-adjusted"],
        *["pillai", "roy", "max-f", "max-t2", "h2", "h2-star", "hd2", "hd2-star"],
        *["born-breitung", "wooldridge"],
    ],
    "contemporaneous": [
        *["lm", "scaled-lm", "cd", "qlr-ols", "qlr-fgls", "lr", "harvey-phillips"],
        *["f-min", "f-product", "fs-min", "fs-product"],
    ],
    "normality": ["lomnicki", "lutkepohl", "doornik-hansen", "mardia"],
    "heteroskedasticity": [
        *["het", "hetx", "zhet", "zhetx", "het-f", "hetx-f", "zhet-f", "zhetx-f"],
        *["giv-f", "givx-f", "break", "groupwise"],
    ],
    "arch": [None],
    "stability": ["sup-lm", "chow", "chow-forecast"],
    "reset": [None],
    "overidentification": [None],
}
FOR_PANELS = [
    ("autocorr", "born-breitung"),
    ("autocorr", "wooldridge"),
    ("heteroskedasticity", "groupwise"),
]
EVERY_METHOD = [(key, m) for key in TESTS for m in METHODS[key] if (key, m) not in FOR_PANELS]
STATIC = ["realcons ~ realdpi + dtbill", "realinv ~ realgovt + dtbill", "realgdp ~ realgovt"]
DYNAMIC = ["realcons ~ realdpi + lag(realinv)", "realinv ~ realdpi + lag(realcons, 2)"]


def options(method):
    return {} if method is None else {"method": method}


def regression(dynamic=False):
    data = growth().assign(past=lambda d: d.realcons.shift(1)).dropna()
    return data.realcons, sm.add_constant(data[["realdpi", "past" if dynamic else "dtbill"]])


def _svar():
    a = np.array([["E", 0], ["E", "E"]])
    return SVAR(growth()[THREE[:2]].to_numpy(), svar_type="A", A=a).fit(maxlags=2)


def _multivariate():
    if not hasattr(multivariate_ols, "MultivariateLS"):
        pytest.skip("MultivariateLS is new in statsmodels 0.15")
    return multivariate_ols.MultivariateLS(
        growth()[THREE], regression()[1].reindex(range(202)), "drop"
    ).fit()


def linearmodels_sur(formulas=STATIC, **options):
    system = pytest.importorskip("linearmodels.system")
    equations = {text.split()[0]: text.replace("~", "~ 1 +") for text in formulas}
    return system.SUR.from_formula(equations, growth(), **options)


def _weights():
    return np.linspace(1, 3, 201)


def _levels():
    return 100 * np.log(macro()[THREE])


def _weighted_list():
    data = growth().assign(past=lambda d: d.realinv.shift(1)).dropna()
    exog = sm.add_constant(data[["past", "dtbill"]])
    return [sm.WLS(data.realcons, exog, _weights()).fit(), sm.GLSAR(data.realinv, exog, 0.2).fit()]


def _instrumented():
    formula = "realcons ~ 1 + dtbill + [realdpi ~ realgovt + realinv]"
    return pytest.importorskip("linearmodels.iv").IV2SLS.from_formula(formula, growth()).fit()


def _varmax():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return VARMAX(growth()[THREE[:2]], order=(1, 1)).fit(disp=False, maxiter=20)


# The rows of the support table in the manual.
FAMILIES = {
    "VAR": lambda: case("var2"),
    "SVAR": _svar,
    "VECM": vecm,
    "OLS": lambda: sm.OLS(*regression()).fit(),
    "OLS, several columns": lambda: sm.OLS(growth()[THREE][1:], regression()[1]).fit(),
    "MultivariateLS": _multivariate,
    "WLS": lambda: sm.WLS(*regression(), weights=_weights()).fit(),
    "GLS": lambda: sm.GLS(*regression(), sigma=toeplitz(0.3 ** np.arange(201))).fit(),
    "GLSAR": lambda: sm.GLSAR(*regression(), rho=1).iterative_fit(5),
    "AutoReg": lambda: AutoReg(growth().realcons, [1, 3], trend="ct").fit(),
    "ARDL": lambda: ARDL(growth().realcons, 1, growth()[["realdpi"]], 2).fit(),
    "list of fits": lambda: ols_list(STATIC, growth()),
    "SUR": lambda: sd.SUR.from_formula(STATIC, growth()).fit(),
    "SUR, constrained": lambda: sd.SUR.from_formula(DYNAMIC, growth()).fit(
        "ml", constraints="realcons_realdpi = realinv_realdpi"
    ),
    "linearmodels SUR": lambda: linearmodels_sur().fit(),
    "SimultaneousEquations": lambda: case("sem_identity"),
    "2SLS, 3SLS": lambda: sd.SimultaneousEquations.from_formula(SEM, growth()).fit("3sls"),
    "linearmodels IV2SLS, IV3SLS": _instrumented,
    "VARMAX": _varmax,
    "ARIMA, SARIMAX": lambda: ARIMA(growth().realcons, order=(1, 0, 1)).fit(),
    "linearmodels' panels": panel_fit,
    'missing="pairwise"': pairwise_grunfeld,
    "from_resid": lambda: sd.from_resid(case("var2").resid, var_order=0),
}
VARIANTS = {
    "VAR with trend and exog": lambda: VAR(growth()[THREE], growth()[["dtbill"]]).fit(
        3, trend="ctt"
    ),
    "VAR without constant": lambda: VAR(growth()[THREE]).fit(1, trend="n"),
    "VAR(0)": lambda: VAR(growth()[THREE]).fit(0),
    "VECM of rank 0": lambda: vecm(coint_rank=0),
    "VECM of full rank": lambda: vecm(coint_rank=2),
    "VECM without lags": lambda: vecm(k_ar_diff=0, deterministic="cili", seasons=0),
    "VECM with exog": lambda: VECM(
        _levels(),
        macro()[["tbilrate"]].values,
        macro()[["unemp"]].values,
        coint_rank=2,
        deterministic="ci",
    ).fit(),
    "UECM": lambda: UECM(_levels().realcons, 2, _levels()[["realgdp"]], 2).fit(),
    "dynamic list": lambda: case("subset"),
    "dynamic WLS": lambda: sm.WLS(*regression(True), weights=_weights()).fit(),
    "dynamic GLS": lambda: sm.GLS(*regression(True), sigma=toeplitz(0.3 ** np.arange(201))).fit(),
    "dynamic GLSAR": lambda: sm.GLSAR(*regression(True), rho=np.array([0.2, 0.1])).fit(),
    "WLS and GLSAR in a list": _weighted_list,
    "SUR with holes": lambda: sd.SUR.from_formula(DYNAMIC, growth().drop([50, 51, 120])).fit(),
    "recursive SUR": lambda: sd.SUR.from_formula([DYNAMIC[0], "realinv ~ realcons"], growth()).fit(
        "ols"
    ),
    "Klein": lambda: klein().fit(),
    "Kmenta": lambda: kmenta().fit(),
}


@cache
def family(name):
    return sd.wrap((FAMILIES | VARIANTS)[name]())
