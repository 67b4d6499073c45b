"""Doornik (1996), Tables 4 and 5, the 5% columns: tests for heteroskedasticity."""

from functools import partial

import numpy as np
from common import autoregress
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

from . import Cell

SAMPLES = 1000
METHODS = [
    *["het", "hetx", "het-f", "hetx-f", "zhet", "zhetx", "zhet-f", "zhetx-f"],
    *["giv-f", "givx-f", "doornik-hansen"],
]
I0 = 0.1 + 0.2 * np.eye(3)
I1 = np.array([[0.5, 0.1, 0], [0.1, 0.5, 0], [0, 0, 0.3]])
I2 = np.array([[0.5, 0.3, 0], [0.3, 0.7, 0], [0, 0, 0.7]])
# fmt: off
PRINTED = {
    (4, "b", 50): [.048, .058, .074, .079, .050, .042, .064, .067, .039, .039, .045],
    (4, "e", 50): [.037, .014, .070, .093, .041, .015, .066, .066, .007, .001, .046],
    (4, "b", 100): [.051, .056, .056, .067, .046, .051, .053, .062, .041, .048, .045],
    (4, "e", 100): [.047, .053, .063, .085, .050, .043, .057, .069, .028, .026, .057],
    (5, "h", 100): [.063, .079, .068, .095, .047, .065, .054, .074, None, None, .036],
    (5, "e1", 100): [.158, .208, .183, .286, .136, .175, .155, .243, None, None, None],
    (5, "e2", 100): [.250, .375, .286, .488, .246, .338, .275, .428, None, None, None],
    (5, "e3", 100): [.909, .936, .935, .961, .894, .891, .918, .939, None, None, .988],
}
# fmt: on


def fit(rng, case, nobs):
    rows = 20 + nobs
    # The paper holds z fixed and does not print it; drawing it afresh averages over that choice.
    z = autoregress(rng.standard_normal((rows, 3)), I1)
    errors = rng.standard_normal((rows, 3)) @ np.linalg.cholesky(I1).T
    if case == "b":
        return sd.SUR((z + errors)[20:], np.c_[np.ones(nobs), z[20:]]).fit("ols")
    if case == "h":
        return sd.wrap(VAR(autoregress(autoregress(errors, I2), I0)[19:]).fit(1))
    y, extra = np.zeros((rows, 3)), rng.standard_normal(rows)
    loading = {"e": 0 * I1, "e2": I2}.get(case, I1)
    for t in range(1, rows):
        # An independent term along v adds v v' to the covariance.
        errors[t] += extra[t] * loading @ (y if case == "e3" else errors)[t - 1]
        y[t] = I0 @ y[t - 1] + z[t] + errors[t]
    return sd.wrap(VAR(y[19:], z[19:]).fit(1))


def experiment(rng, case, nobs):
    res = fit(rng, case, nobs)
    tests = [res.test_vector_heteroskedasticity(m, inference="analytic") for m in METHODS[:-1]]
    tests.append(res.test_normality_robust(METHODS[-1], omega="identity", inference="analytic"))
    return [test.pvalue <= 0.05 for test in tests]


def cells():
    for (table, case, nobs), rates in PRINTED.items():
        run = partial(experiment, case=case, nobs=nobs)
        yield Cell(f"doornik_{table}", f"({case}), T={nobs}", run, dict(zip(METHODS, rates)))
