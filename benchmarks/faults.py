"""The default tests against faults that they must ignore: python benchmarks/faults.py [part ...]

The parts are "size" and "power". Every sample is fitted and tested through the public interface.
The environment variables MODELS and FAULTS (patterns) and SAMPLES select a part of the size study.
Power is compared with that of version 0.1.0, taken from git, on the same samples.
"""

import os
import re
import subprocess
import sys
import tempfile
import warnings
import zlib
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from common import RESULTS, in_parallel, publish, timed
from designs import FAULTS, MODELS, autoregressive, drawing, moving_average, normal

import statsmodels_sysdiag as sd

SAMPLES, BLOCK = int(os.environ.get("SAMPLES", 2000)), 250
# The costlier models get a share of the samples.
SHARES = {"FIML": 1 / 4, "SLS": 1 / 4, "pairwise": 1 / 2, "panel": 1 / 4, "VARMA": 1 / 8}
FIRST_RELEASE = "5116f8a"
# A simulated test with (reps + 1) * 0.05 whole has about the same size for any reps. The larger of
# two p-values is the exception, and gets more.
TESTS = {
    "autocorr": ("test_vector_autocorr", 19),
    "contemporaneous": ("test_contemporaneous_corr", 99),
    "stability": ("test_stability", 19),
    "reset": ("test_vector_reset", 19),
    "overidentification": ("test_overidentification", 19),
}
# These give middling power. A VAR's spare lags would absorb first-order autocorrelation.
_SEASONAL = partial(moving_average, lag=4, theta=0.7)
ALTERNATIVES = {
    model: _SEASONAL if rho is None else partial(autoregressive, rho=rho)
    for model, rho in zip(MODELS, [0.5, 0.4, 0.6, None, None, 0.7, 0.5])
}
CORRELATION = 0.25


def rejects(model, rng, fault, keys, reps=None, correlation=None):
    """(tests, 2): whether the default and the textbook p-value reject; NaN if there is none."""
    fits, found = {}, np.full((len(keys), 2), np.nan)
    for row, key in zip(found, keys):
        # With common regressors, correlating the errors would only mix the variables.
        mixed = key != "contemporaneous" and not re.search("common X|VAR|VECM", model)
        rho = correlation or 0.5 * mixed
        seed = int(rng.integers(2**32))
        with suppress(sd.InfeasibleTestError):
            if rho not in fits:
                fits[rho] = MODELS[model](drawing(rng, fault, rho))
            name, usual = TESTS[key]
            result = getattr(fits[rho], name)(reps=reps or usual, rng=seed)
            textbook = result.pvalue_analytic
            row[:] = result.pvalue <= 0.05, np.nan if textbook is None else textbook <= 0.05
    return found


def feasible(model, keys):
    found = rejects(model, np.random.default_rng(0), normal, keys)
    return [key for key, row in zip(keys, found) if not np.isnan(row[0])]


def run_block(job):
    model, label, block, fault, keys, *more = job
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([zlib.crc32(f"{model} {label}".encode()), block])
    found = np.full((BLOCK, len(keys), 2), np.nan)
    # The specification tests get a half of the samples, or a quarter in the larger VARs.
    every = 4 if re.search(r"VAR\([24]\)|VECM", model) else 2
    chosen = [key for key in keys if block % every == 0 or key in ("autocorr", "contemporaneous")]
    for sample in found:
        sample[: len(chosen)] = rejects(model, rng, fault, chosen, *more)
    return found


def blocks(model):
    share = next((share for name, share in SHARES.items() if name in model), 1)
    return range(max(round(share * SAMPLES / BLOCK), 1))


def run(cells):
    """For each (model, label, fault, keys, ...), its rejections in every sample."""
    jobs = [(model, label, b, *rest) for model, label, *rest in cells for b in blocks(model)]
    results = in_parallel(run_block, jobs)
    for model, *_ in cells:
        yield pd.DataFrame(
            np.concatenate([next(results) for _ in blocks(model)]).reshape(
                BLOCK * len(blocks(model)), -1
            )
        )


def size():
    chosen = [model for model in MODELS if re.search(os.environ.get("MODELS", ""), model)]
    keys = {model: feasible(model, list(TESTS)) for model in chosen}
    faults = [name for name in FAULTS if re.search(os.environ.get("FAULTS", ""), name)]
    cells = [(model, name, FAULTS[name], keys[model]) for model in chosen for name in faults]
    path = RESULTS / "faults.csv"
    for (model, fault, _, tests), found in zip(cells, run(cells)):
        index = pd.MultiIndex.from_product(
            [[model], [fault], tests], names=["model", "fault", "test"]
        )
        rows = pd.DataFrame(
            100 * found.mean().to_numpy().reshape(-1, 2), index, ["ours", "textbook"]
        )
        rows = rows.round(2).assign(samples=found.count().to_numpy()[::2])
        print(model, "|", fault, "|", rows.ours.tolist(), flush=True)
        if path.exists():
            rows = pd.concat([pd.read_csv(path, index_col=[0, 1, 2]), rows])
        rows[~rows.index.duplicated(keep="last")].to_csv(path)


def power():
    cells = [
        cell
        for model, errors in ALTERNATIVES.items()
        for cell in [
            (model, "autocorr", errors, ["autocorr"], 99),
            (model, "contemporaneous", normal, ["contemporaneous"], 199, CORRELATION),
        ]
        if feasible(model, cell[3])
    ]
    ours = [found[0].mean() for found in run(cells)]
    with tempfile.TemporaryDirectory() as folder:
        command = f"git archive {FIRST_RELEASE} statsmodels_sysdiag | tar -x -C '{folder}'"
        subprocess.run(command, shell=True, check=True, cwd=RESULTS.parents[1])
        sys.path.insert(0, folder)  # The workers import the package afresh.
        theirs = [found[0].mean() for found in run(cells)]
        sys.path.remove(folder)
    rows = [
        [*cell[:2], f"{100 * a:.1f}", f"{100 * b:.1f}"] for cell, a, b in zip(cells, ours, theirs)
    ]
    publish("power", ["model", "test", "ours", "0.1.0"], rows)


def main():
    for part in sys.argv[1:] or ["size", "power"]:
        {"size": size, "power": power}[part]()


if __name__ == "__main__":
    timed(main)
