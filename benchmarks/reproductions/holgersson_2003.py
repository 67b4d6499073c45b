"""Holgersson (2003), Tables III to VII: four tests for first-order autocorrelation."""

from functools import partial

import numpy as np
from common import autoregress
from scipy.linalg import toeplitz

import statsmodels_sysdiag as sd

from . import Cell

SAMPLES = 10_000
METHODS = ["pillai", "roy", "max-t2", "max-f"]
# fmt: off
# For each table and T: the four rates with 3 equations, then with 7.
PRINTED = {
    "III": {25: [.044, .050, .035, .042, .048, .058, .116, .049],
            50: [.048, .051, .040, .047, .045, .051, .046, .043],
            100: [.048, .051, .045, .048, .046, .048, .043, .048]},
    "IV": {25: [.274, .321, .193, .282, .281, .307, .336, .387],
           50: [.820, .844, .660, .754, .954, .966, .809, .909]},
    "V": {25: [.631, .535, .398, .509, .521, .309, .397, .509],
          40: [.981, .940, .871, .928, .992, .884, .792, .927]},
    "VI": {25: [.233, .272, .144, .215, .102, .100, .152, .100],
           50: [.731, .783, .533, .710, .328, .467, .226, .474],
           80: [.961, .975, .858, .957, .694, .867, .567, .860]},
    "VII": {25: [.441, .541, .446, .467, .120, .120, .172, .147],
            50: [.974, .985, .969, .969, .511, .724, .713, .767]},
}
# fmt: on


def error_coefs(table):
    second = np.eye(7)[1]
    return {
        "III": np.zeros((7, 7)),
        "IV": toeplitz([0.28, 0.2, 0.1, 0.05, 0.02, 0, 0]),
        "V": 0.6 * np.eye(7),
        "VI": np.outer(second, [0.35, 0.2, 0.15, 0.1, 0.05, 0.04, 0]),
        "VII": 0.7 * np.diag(second),
    }[table]


def experiment(rng, coefs, nobs):
    n = len(coefs)
    root = np.linalg.cholesky(toeplitz([4, 2, 1, 0.5, 0.2, 0, 0][:n]))
    errors = autoregress(rng.standard_normal((50 + nobs, n)) @ root.T, coefs)[50:]
    res = sd.SUR(errors, np.c_[np.ones(nobs), rng.uniform(size=(nobs, 3))]).fit("ols")
    tests = [res.test_vector_autocorr(method=method, inference="analytic") for method in METHODS]
    return [test.pvalue <= 0.05 for test in tests]


def cells():
    for table, rows in PRINTED.items():
        for n, columns in ((3, slice(4)), (7, slice(4, 8))):
            for nobs, rates in rows.items():
                yield Cell(
                    "holgersson_2003",
                    f"{table}, n={n}, T={nobs}",
                    partial(experiment, coefs=error_coefs(table)[:n, :n], nobs=nobs),
                    dict(zip(METHODS, rates[columns])),
                )
