"""Holgersson (2003), Tables III to VII: four tests for first-order autocorrelation."""

from functools import cache, partial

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


def error_coefs(table, faulty):
    """`faulty` is the autocorrelated equation of Tables VI and VII, counted from one."""
    unit = np.eye(7)[faulty - 1]
    return {
        "III": np.zeros((7, 7)),
        "IV": toeplitz([0.28, 0.2, 0.1, 0.05, 0.02, 0, 0]),
        "V": 0.6 * np.eye(7),
        "VI": np.outer(unit, [0.35, 0.2, 0.15, 0.1, 0.05, 0.04, 0]),
        "VII": 0.7 * np.diag(unit),
    }[table]


def run_tests(rng, coefs, nobs, **options):
    n = len(coefs)
    root = np.linalg.cholesky(toeplitz([4, 2, 1, 0.5, 0.2, 0, 0][:n]))
    errors = autoregress(rng.standard_normal((50 + nobs, n)) @ root.T, coefs)[50:]
    exog = [np.c_[np.ones(nobs), rng.uniform(size=(nobs, 3))] for _ in range(n)]
    res = sd.SUR(errors, exog).fit("fgls")
    return [res.test_vector_autocorr(method=method, rng=rng, **options) for method in METHODS]


@cache
def critical_values(n, nobs):
    """The 5% points of simulated statistics, pooled over samples without autocorrelation."""
    rng = np.random.default_rng(0)
    tests = [run_tests(rng, np.zeros((n, n)), nobs, inference="mc", reps=500) for _ in range(20)]
    return np.quantile([[t.null_distribution for t in four] for four in tests], 0.95, axis=(0, 2))


def size(rng, coefs, nobs):
    return [test.pvalue <= 0.05 for test in run_tests(rng, coefs, nobs, inference="analytic")]


def power(rng, coefs, nobs):
    statistics = [test.statistic for test in run_tests(rng, coefs, nobs, inference="analytic")]
    return statistics > critical_values(len(coefs), nobs)


def cell(table, n, nobs, faulty=1):
    rates = PRINTED[table][nobs]
    where = f", equation {faulty}" if table in ("VI", "VII") else ""
    experiment = size if table == "III" else power
    return Cell(
        f"holgersson_2003_{experiment.__name__}",
        f"{table}, n={n}, T={nobs}{where}",
        partial(experiment, coefs=error_coefs(table, faulty)[:n, :n], nobs=nobs),
        dict(zip(METHODS, rates[:4] if n == 3 else rates[4:])),
    )


def cells():
    for table, rows in PRINTED.items():
        yield from (cell(table, n, nobs) for n in (3, 7) for nobs in rows)
    # The paper says that the second equation is the faulty one; its figures fit the first.
    yield from (cell(table, 7, 50, faulty=2) for table in ("VI", "VII"))
