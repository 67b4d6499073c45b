"""The README's table: python benchmarks/headlines.py

No threshold was chosen on these models and errors, and none must be. The shared trend showed a gap
in the search, which was closed on other designs. Every test is called without options, apart from
its seed.
"""

import warnings
import zlib
from functools import cache, partial

import numpy as np
import pandas as pd
from common import autoregress, growth, in_parallel, publish, timed
from designs import BURN_IN, drawing, normal, static, variance_break
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

SAMPLES, WHOLE_WAYS, BLOCK = 1000, 400, 50
TESTS = {"autocorrelation": "test_vector_autocorr", "contemporaneous": "test_contemporaneous_corr"}


@cache
def macro_coefs(n, order):
    """Those of US growth rates, in units of their errors."""
    fit = VAR(growth().iloc[:, :n]).fit(order)
    std = fit.resid.std().to_numpy()
    return fit.coefs * std / std[:, None]


def macro_var(draw, n, nobs, order):
    y = autoregress(draw(BURN_IN + nobs, n), *macro_coefs(n, order))
    return sd.wrap(VAR(y[BURN_IN - order :]).fit(order))


def episode(rng, rows, n):
    errors, first = normal(rng, rows, n), rng.integers(BURN_IN, rows - 3)
    errors[first : first + 3] *= 8
    return errors


def joint_student(rng, rows, n, df=5):
    """Uncorrelated, but large at the same times."""
    return normal(rng, rows, n) * np.sqrt(df / rng.chisquare(df, (rows, 1)))


ERRORS = {
    "normal": normal,
    "twice as large in the last third": partial(variance_break, at=2 / 3, ratio=2),
    "eight times as large for three periods": episode,
    "multivariate t(5)": joint_student,
}
MODELS = {
    "VAR(3), n=4, T=120": (
        partial(macro_var, n=4, nobs=120, order=3),
        "autocorrelation",
    ),
    "SUR, n=6, T=40": (partial(static, n=6, nobs=40, k=4), "contemporaneous"),
}


def run_block(job):
    """By sample, whether the textbook p-value rejects, and whether the default does."""
    name, errors, _ = job
    model, test = MODELS[name]
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(zlib.crc32(repr(job).encode()))
    draw = drawing(rng, ERRORS[errors], 0.4 * (test == "autocorrelation"))
    results = [getattr(model(draw), TESTS[test])(rng=rng) for _ in range(BLOCK)]
    return np.array([(result.pvalue_analytic, result.pvalue) for result in results]) <= 0.05


QUARTERS = pd.period_range("1990Q1", periods=120, freq="Q")
# What two series with normal errors may share, in units of those errors.
SHARED = {
    "normal, beside shared seasons": lambda rng: np.resize(1.5 * rng.standard_normal(4), 120),
    "normal, beside a shared trend": lambda rng: np.linspace(0, rng.uniform(4, 10), 120),
}


def whole_way_block(job):
    """Whether the textbook's Granger test relates two unrelated series, and ours in the refit."""
    case, found = job[0], []
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(zlib.crc32(repr(job).encode()))
    draw = drawing(rng, ERRORS.get(case, normal), 0.4)
    for _ in range(BLOCK):
        y = autoregress(draw(BURN_IN + 120, 2), np.diag([0.5, 0.3]), np.diag([-0.2, 0.2]))[BURN_IN:]
        if case in SHARED:
            y += np.outer(SHARED[case](rng), rng.uniform(0.7, 1.3, 2))
        res = sd.wrap(VAR(pd.DataFrame(y, QUARTERS, ["y", "x"])).fit(2))
        better = res.refit(**res.diagnose(rng=rng).remedy)
        tests = res.test_causality("y", "x"), better.test_causality_robust("y", "x", rng=rng)
        found.append([test.pvalue <= 0.05 for test in tests])
    return found


def cells(study, cases, samples):
    blocks = range(samples // BLOCK)
    results = in_parallel(study, [(*case, block) for case in cases for block in blocks])
    for _ in cases:
        textbook, ours = 100 * np.concatenate([next(results) for _ in blocks]).mean(axis=0)
        yield f"**{ours:.1f}%** ({textbook:.1f}%)"


def main():
    tests = cells(run_block, [(model, errors) for errors in ERRORS for model in MODELS], SAMPLES)
    rows = [[errors, *(next(tests) for _ in MODELS)] for errors in ERRORS]
    rows += [[case, "", ""] for case in SHARED]
    ways = cells(whole_way_block, [row[:1] for row in rows], WHOLE_WAYS)
    header = ["The errors are", *(f"{test} test" for _, test in MODELS.values()), "false find"]
    publish("headlines", header, [[*row, way] for row, way in zip(rows, ways)])


if __name__ == "__main__":
    timed(main)
