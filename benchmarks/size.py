"""The other default tests, and the weak spots: python benchmarks/size.py [samples]

Every sample is fitted and tested through the public interface, with 99 replications.
"""

import re
import sys
import warnings
import zlib
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from common import in_parallel, publish, timed
from designs import (
    MODELS,
    autoregressive,
    chi_square,
    drawing,
    moving_average,
    normal,
    static,
    student,
)

import statsmodels_sysdiag as sd

SAMPLES, BLOCK, REPS = 1000, 250, 99
TESTS = {
    "normality": ("test_normality_robust", {}),
    "heteroskedasticity": ("test_vector_heteroskedasticity", {}),
    "arch": ("test_vector_arch", {}),
    "variance break": ("test_vector_heteroskedasticity", {"method": "break"}),
    "contemporaneous": ("test_contemporaneous_corr", {}),
}
FOUR = list(TESTS)[:4]
UNIT_ROOTS = "unit-root VAR(2), n=5, T=60"
STATIC = {nobs: partial(static, n=5, nobs=nobs, k=3) for nobs in (30, 100)}
AR9 = partial(autoregressive, rho=0.9)
# label: model, errors, tests
ORDINARY = {
    name: (model, normal, FOUR)
    for name, model in MODELS.items()
    if not re.search("pairwise|panel|VARMA|ARIMA", name)
}
HARD = {
    f"{UNIT_ROOTS}, chi2(2)": (MODELS[UNIT_ROOTS], chi_square, ["heteroskedasticity"]),
    "VAR(1), n=3, T=50, t(3)": (MODELS["VAR(1), n=3, T=50"], student, FOUR[1:]),
    "SUR, n=5, T=30, AR(0.7)": (STATIC[30], autoregressive, ["contemporaneous", "normality"]),
    "SUR, n=5, T=100, AR(0.7)": (STATIC[100], autoregressive, ["contemporaneous", "normality"]),
    "SUR, n=5, T=100, AR(0.9)": (STATIC[100], AR9, ["contemporaneous", "normality"]),
    "SUR, n=5, T=100, MA(0.8)": (STATIC[100], moving_average, ["contemporaneous", "normality"]),
}


def run_block(job):
    """(samples, tests, 2): whether the default and the textbook p-value reject; NaN if none."""
    label, block = job
    model, errors, tests = (ORDINARY | HARD)[label]
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([zlib.crc32(label.encode()), block])
    rejects = np.full((BLOCK, len(tests), 2), np.nan)
    for sample in rejects:
        with suppress(sd.InfeasibleTestError):
            res = model(drawing(rng, errors, 0.0 if "contemporaneous" in tests else 0.5))
            for outcome, (name, options) in zip(sample, map(TESTS.get, tests)):
                result = getattr(res, name)(reps=REPS, rng=rng, **options)
                textbook = result.pvalue_analytic
                outcome[:] = result.pvalue <= 0.05, np.nan if textbook is None else textbook <= 0.05
    return rejects


def cell(rejects):
    ours, textbook = 100 * pd.DataFrame(rejects).mean()
    return f"**{ours:.1f}**" + ("" if np.isnan(textbook) else f" ({textbook:.1f})")


def main():
    blocks = range(int(sys.argv[1] if len(sys.argv) > 1 else SAMPLES) // BLOCK)
    results = in_parallel(
        run_block, [(label, block) for label in HARD | ORDINARY for block in blocks]
    )

    def cells():
        return [
            cell(test) for test in np.concatenate([next(results) for _ in blocks]).swapaxes(0, 1)
        ]

    rows = [[label, *pair] for label, (*_, tests) in HARD.items() for pair in zip(tests, cells())]
    publish("size_hard", ["design", "test", "rejections"], rows)
    publish("size", ["model", *FOUR], [[label, *cells()] for label in ORDINARY])


if __name__ == "__main__":
    timed(main)
