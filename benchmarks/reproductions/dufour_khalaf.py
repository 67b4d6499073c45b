"""Dufour and Khalaf (2000), Tables 2 and 3: tests for correlation across five equations."""

from functools import partial

import numpy as np

import statsmodels_sysdiag as sd

from . import Cell

SAMPLES = 1000
METHODS = ["lm", "qlr-ols", "qlr-fgls", "lr", "f-min", "f-product", "fs-min", "fs-product"]
TEXTBOOK = ["lm", "qlr-ols", "qlr-fgls", "lr", "f-min", "fs-min"]
# fmt: off
# For each T and k: QLR by the chi-square and by simulation, then LM by both.
SIZES = {
    (25, 5): [.193, .040, .105, .045], (25, 10): [.478, .055, .336, .058],
    (25, 15): [.816, .052, .684, .064], (50, 5): [.115, .057, .081, .057],
    (50, 15): [.271, .045, .213, .055], (100, 5): [.070, .040, .062, .037],
    (100, 15): [.120, .052, .109, .047],
}
# Table 1, upper triangles by row.
COVARIANCES = [
    [.0007773, 0, 0, 0, 0, .0024550, 0, 0, 0, .0002950, 0, 0, .0007560, 0, .0006790],
    [.0007773, 6.616e-06, -1.082e-05, .0003573, -.0001443, .0024550, .0001923, -.0010390,
     -.0006195, .0002950, 1.747e-05, .0002829, .0007560, .0004105, .0006790],
    [.0007773, 1.654e-06, -1.353e-06, 3.969e-05, -1.804e-05, .0024550, 2.405e-05, -.0001737,
     -7.732e-05, .0002800, 2.427e-05, 5.417e-05, .0001276, 2.495e-05, 4.863e-05],
    [.0007773, 3.308e-06, -3.607e-06, 8.931e-05, -3.608e-05, .0024550, 9.618e-05, -.0003471,
     -.0001238, .0002836, 3.804e-05, .0001051, .0001800, 7.966e-05, .0001029],
    [.0007773, 8.271e-07, -1.803e-06, .0001786, -2.062e-05, .0024550, 2.138e-05, -.0002083,
     -.0002061, .0002800, 1.513e-05, 3.485e-05, .0001707, 2.421e-05, 5.630e-05],
]
# For each column of Table 3: METHODS by simulation, then TEXTBOOK by the chi-square or Bonferroni.
REJECTIONS = [
    [.045, .040, .040, .047, .043, .052, .049, .052, .105, .193, .260, .267, .034, .049],
    [1, 1, 1, 1, 1, 1, 1, 1, None, None, None, None, 1, 1],
    [.954, .971, .979, .980, .965, .980, .912, .984, None, None, None, None, .963, .896],
    [.794, .820, .825, .824, .693, .784, .653, .799, None, None, None, None, .665, .687],
    [.500, .494, .504, .494, .409, .438, .399, .562, None, None, None, None, .356, .316],
]
# fmt: on


def fit(rng, covariance, nobs, k, shared):
    """`shared` is the correlation between the regressors of different equations."""
    upper = np.zeros((5, 5))
    upper[np.triu_indices(5)] = covariance
    errors = rng.standard_normal((nobs, 5)) @ np.linalg.cholesky(upper.T + np.triu(upper, 1)).T
    common, *own = rng.standard_normal((6, nobs, k - 1))
    exog = [np.c_[np.ones(nobs), shared**0.5 * common + (1 - shared) ** 0.5 * x] for x in own]
    return sd.SUR(errors, exog).fit("ols")


def size(rng, nobs, k):
    res, apart = (fit(rng, COVARIANCES[0], nobs, k, shared) for shared in (1, 0))
    tests = [
        res.test_contemporaneous_corr(m, inference="mc", reps=19, rng=rng)
        for m in ("qlr-ols", "lm")
    ]
    pvalues = [p for test in tests for p in (test.pvalue_analytic, test.pvalue)]
    return (
        np.array([*pvalues, apart.test_contemporaneous_corr(inference="analytic").pvalue]) <= 0.05
    )


def both_pvalues(res, method, **options):
    try:
        test = res.test_contemporaneous_corr(method, **{"inference": "mc"} | options)
    except sd.InfeasibleTestError:
        if method != "lr":
            raise
        return 0, 0  # The likelihood is unbounded, and so is the ratio.
    return test.pvalue, test.pvalue_analytic


def power(rng, number):
    res, reps = fit(rng, COVARIANCES[number], 25, 5, 0.9), 99 if number else 19
    pvalues = {m: both_pvalues(res, m, reps=reps, rng=rng) for m in METHODS}
    return np.array([pvalues[m][0] for m in METHODS] + [pvalues[m][1] for m in TEXTBOOK]) <= 0.05


def cells():
    names = ["qlr-ols, textbook", "qlr-ols", "lm, textbook", "lm", "lm, textbook, unrelated X"]
    for (nobs, k), rates in SIZES.items():
        run = partial(size, nobs=nobs, k=k)
        yield Cell("dufour_khalaf_2", f"T={nobs}, k={k}", run, dict(zip(names, [*rates, None])))
    names = [*METHODS, *(f"{method}, textbook" for method in TEXTBOOK)]
    # Table 3 orders its columns by power, which is not how Table 1 numbers the matrices.
    for column, number in enumerate([0, 1, 3, 4, 2]):
        label = f"Σ{column}" if column == number else f"Σ{column}, from Σ{number}"
        run = partial(power, number=number)
        yield Cell("dufour_khalaf_3", label, run, dict(zip(names, REJECTIONS[column])))
