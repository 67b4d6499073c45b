"""The default tests under faults that they must ignore: python benchmarks/faults.py [part ...]

The parts are "size" and "power". Every sample is fitted and tested through the public interface.
The environment variables MODELS, FAULTS and TESTS (patterns) select some cells, and SAMPLES sets
their length. The results replace those cells in results/faults.csv and results/power.csv.
"""

import os
import re
import sys
import warnings
import zlib
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from common import RESULTS, in_parallel, timed
from designs import BURN_IN, FAULTS, MODELS, autoregressive, drawing, moving_average

import statsmodels_sysdiag as sd

SAMPLES, ITERATIVE_SAMPLES, BLOCK = {"size": 1000, "power": 500}, 250, 50
# A simulated test with (reps + 1) * 0.05 whole has about the same size for any reps.
REPS = {"size": 19, "power": 99}
TESTS = {
    "autocorr": "test_vector_autocorr",
    "contemporaneous": "test_contemporaneous_corr",
    "stability": "test_stability",
    "reset": "test_vector_reset",
    "overidentification": "test_overidentification",
    "mean_shift": "test_stability",
    "seasonality": "test_seasonality",
}
OPTIONS = {"mean_shift": {"terms": "intercept"}, "seasonality": {"period": 4}}
SUR, OWN, VAR1, VAR4, UNIT_ROOTS, VECM, FIML, *_ = MODELS


def shifted(rng, rows, n, innovations, by):
    """Every mean moves in the middle of the sample."""
    return innovations(rng, rows, n) + by * (np.arange(rows) >= (rows + BURN_IN) // 2)[:, None]


def asymmetric(rng, rows, n, innovations, by):
    """A shock of either sign raises the next period's mean."""
    errors = innovations(rng, rows, n)
    return errors + by * np.abs(np.roll(errors, 1, axis=0))


def unchanged(rng, rows, n, innovations):
    return innovations(rng, rows, n)


# These give middling power. A VAR's spare lags would absorb first-order autocorrelation.
_SEASONAL = partial(moving_average, lag=4, theta=0.7)
ALTERNATIVES = {
    "autocorr": {
        SUR: partial(autoregressive, rho=0.5),
        OWN: partial(autoregressive, rho=0.4),
        VAR1: partial(autoregressive, rho=0.6),
        VAR4: _SEASONAL,
        UNIT_ROOTS: _SEASONAL,
        VECM: partial(autoregressive, rho=0.7),
        FIML: partial(autoregressive, rho=0.5),
    },
    "contemporaneous": dict.fromkeys([SUR, OWN, VAR1, VAR4, UNIT_ROOTS, VECM], unchanged),
    "stability": {OWN: partial(shifted, by=1.2), VAR1: partial(shifted, by=2)},
    "reset": {VAR1: partial(asymmetric, by=1)},
}
CORRELATION = 0.25


def correlation(model, key):
    """With common regressors, correlating the errors would only mix the variables."""
    return 0.5 * (key != "contemporaneous" and not re.search("common X|VAR|VECM", model))


def size_sample(rng, model, fault, keys):
    """For each test, whether the default and the textbook p-value reject; NaN if there is none."""
    fits, found = {}, np.full((len(keys), 2), np.nan)
    for row, key in zip(found, keys):
        rho, seed = correlation(model, key), int(rng.integers(2**32))
        with suppress(sd.InfeasibleTestError):
            if rho not in fits:
                fits[rho] = MODELS[model](drawing(rng, FAULTS[fault], rho))
            result = getattr(fits[rho], TESTS[key])(
                reps=REPS["size"], rng=seed, **OPTIONS.get(key, {})
            )
            textbook = result.pvalue_analytic
            row[:] = result.pvalue <= 0.05, np.nan if textbook is None else textbook <= 0.05
    return found


def power_sample(rng, model, fault, keys):
    """Whether the default rejects, and the plain statistic where its p-value is valid.

    That is by the wild bootstrap unless the errors are autocorrelated, and by Monte Carlo if they
    are clean.
    """
    (key,), found = keys, np.full((1, 3), np.nan)
    errors = partial(ALTERNATIVES[key][model], innovations=FAULTS.get(fault, autoregressive))
    rho = CORRELATION if key == "contemporaneous" else correlation(model, key)
    with suppress(sd.InfeasibleTestError):
        res, seed = MODELS[model](drawing(rng, errors, rho)), int(rng.integers(2**32))
        test = partial(getattr(res, TESTS[key]), reps=REPS["power"], rng=seed)
        found[0, 0] = test().pvalue <= 0.05
        if fault in FAULTS:
            found[0, 1] = test(inference="wild").pvalue <= 0.05
        if fault == "none":
            found[0, 2] = test(inference="mc").pvalue <= 0.05
    return found


def run_block(job):
    sample, model, fault, keys, block = job
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([zlib.crc32(f"{sample.__name__} {model} {fault}".encode()), block])
    return np.array([sample(rng, model, fault, keys) for _ in range(BLOCK)])


def chosen(variable, names):
    return [name for name in names if re.search(os.environ.get(variable, ""), name)]


def study(part, sample, cells, path, *columns):
    """Run each (model, fault, tests), and store its rates of rejection as soon as it is done."""

    def blocks(model):
        usual = ITERATIVE_SAMPLES if re.search("FIML|VARMA|ARIMA", model) else SAMPLES[part]
        return range(int(os.environ.get("SAMPLES", usual)) // BLOCK)

    results = in_parallel(run_block, [(sample, *c, b) for c in cells for b in blocks(c[0])])
    for model, fault, keys in cells:
        found = np.concatenate([next(results) for _ in blocks(model)])
        rows = pd.DataFrame(
            [pd.DataFrame(test).mean().to_numpy() for test in 100 * found.swapaxes(0, 1)],
            pd.MultiIndex.from_product([[model], [fault], keys], names=["model", "fault", "test"]),
            columns,
        )
        rows = rows.round(1).assign(samples=np.isfinite(found[..., 0]).sum(axis=0))
        print(rows.to_csv(header=False), end="", flush=True)
        if path.exists():
            rows = pd.concat([pd.read_csv(path, index_col=[0, 1, 2]), rows])
        rows[~rows.index.duplicated(keep="last")].to_csv(path)


def size():
    cells = []
    for model in chosen("MODELS", MODELS):
        found = size_sample(np.random.default_rng(0), model, "none", keys := chosen("TESTS", TESTS))
        if keys := [key for key, row in zip(keys, found) if not np.isnan(row[0])]:
            cells += [(model, fault, keys) for fault in chosen("FAULTS", FAULTS)]
    study("size", size_sample, cells, RESULTS / "faults.csv", "ours", "textbook")


def power():
    cells = [
        (model, fault, [key])
        for key in chosen("TESTS", ALTERNATIVES)
        for model in chosen("MODELS", ALTERNATIVES[key])
        for fault in chosen("FAULTS", [*FAULTS, *["autocorrelation"] * (key == "contemporaneous")])
    ]
    study("power", power_sample, cells, RESULTS / "power.csv", "ours", "wild", "mc")


def main():
    for part in sys.argv[1:] or ["size", "power"]:
        {"size": size, "power": power}[part]()


if __name__ == "__main__":
    timed(main)
