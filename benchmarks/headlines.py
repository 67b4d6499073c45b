"""The README's table: python benchmarks/headlines.py

These models and errors had no part in choosing the methods, and must not get one. Every test is
called without arguments, apart from its seed.
"""

import warnings
import zlib
from functools import cache, partial

import numpy as np
from common import autoregress, growth, in_parallel, publish, timed
from designs import BURN_IN, drawing, normal, static, variance_break
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

SAMPLES, BLOCK = 1000, 50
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


def main():
    blocks = range(SAMPLES // BLOCK)
    results = in_parallel(run_block, [(m, e, b) for e in ERRORS for m in MODELS for b in blocks])

    def cell():
        textbook, ours = 100 * np.concatenate([next(results) for _ in blocks]).mean(axis=0)
        return f"**{ours:.1f}%** ({textbook:.1f}%)"

    rows = [[errors, *(cell() for _ in MODELS)] for errors in ERRORS]
    publish("headlines", ["The errors are", *(f"{test} test" for _, test in MODELS.values())], rows)


if __name__ == "__main__":
    timed(main)
