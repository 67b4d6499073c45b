"""From a fit to a conclusion: python benchmarks/whole_way.py [samples]

Two unrelated monthly series share one feature. A regression of y on x, or a VAR(2), is fitted,
diagnosed and refitted with the report's remedy. Then x's slope is tested with the refit's own
standard error, or its lags with test_causality_robust. Half as many further samples have a real
effect, and are also tested in the true model.

The search was built on the TUNED design, which DESIGNS=tuned runs. The published figures are from
the FRESH one. FEATURES and MODELS are patterns that select some cells.
"""

import os
import re
import sys
import warnings
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from common import in_parallel, publish, timed
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd


class Design(NamedTuple):
    """The sizes are in standard deviations of the errors. A VAR's own lag is `memory`."""

    nobs: int
    memory: float
    persistence: float
    season: float
    trend: float
    shift: float
    factor: float


TUNED = Design(144, 0.4, 0.8, 1.5, 6, 3, 3)
FRESH = Design(168, 0.3, 0.75, 2, 8, 2.5, 3.5)
DESIGN = TUNED if os.environ.get("DESIGNS") == "tuned" else FRESH
SAMPLES, BLOCK, LEVEL, REPS = 200, 10, 0.05, 199
MODELS = ("regression", "VAR")
# Each feature, with the kinds of finding that name it, and the remedy that gives the true model.
FEATURES = {
    "nothing": ([], {}),
    "seasons": (["seasonality"], {"seasonal": True}),
    "a trend": (["trend"], {"trend": True}),
    "seasons and a trend": (["seasonality", "trend"], {"seasonal": True, "trend": True}),
    "unit roots": (["unit root"], {"differences": True}),
    "growth": (["log scale"], {"logs": ["y", "x"], "trend": True}),
    "persistence": (["autocorrelation"], {"ar_errors": 1}),
    "a shift": (["coefficient break"], {}),
    "a variance break": (["variance break"], {}),
    "an episode": (["outliers"], {}),
}
# A VAR in levels is a right model of these.
NO_FAULT_IN_A_VAR = ("unit roots", "persistence")


def sample(rng, feature, model, effect, design=DESIGN):
    """The data, and the remedy that gives their true model."""
    nobs, true, var = design.nobs, dict(FEATURES[feature][1]), model == "VAR"
    index, time = pd.period_range("2001-01", periods=nobs, freq="M"), np.arange(nobs)
    z, date = rng.standard_normal((nobs, 2)), int(rng.integers(0.3 * nobs, 0.7 * nobs))
    if feature == "a variance break":
        z[date:] *= design.factor ** rng.choice([-1.0, 1.0])
        true = {"variance_breaks": [index[date]]}
    if feature == "an episode":  # Both series jump the same way, as in 2020.
        z[date : date + 3] += 10 * rng.choice([-1, 1], (3, 1)) * rng.uniform(0.7, 1.3, (3, 2))
        true = {"outliers": list(index[date : date + 3])}
    z[int(var) :, 0] += effect * z[: nobs - var, 1]
    roots = {"unit roots": 1, "persistence": design.persistence}
    z = lfilter([1], [1, -roots.get(feature, design.memory * var)], z, axis=0)
    if "seasons" in feature:
        shared = np.sin(2 * np.pi * (time / 12 + rng.random()))[:, None]
        z += design.season * (shared + 0.4 * rng.standard_normal((12, 2))[time % 12])
    if "trend" in feature:
        z += design.trend * rng.uniform(0.7, 1.3, 2) * time[:, None] / nobs
    if feature == "growth":
        z = 100 * np.exp(0.06 * z + rng.uniform(1.8, 2.8, 2) * time[:, None] / nobs)
    if feature == "a shift":
        z[date:] += design.shift * rng.uniform(0.8, 1.2, 2)
        true = {"shifts": [index[date]]}
    if var and feature in NO_FAULT_IN_A_VAR:
        true = {}
    return pd.DataFrame(z, index, ["y", "x"]), true


def fit(data, model):
    return sd.wrap(VAR(data).fit(2) if model == "VAR" else smf.ols("y ~ x", data).fit())


def finds(res, model, rng):
    if model == "VAR":
        return res.test_causality_robust("y", "x", reps=REPS, rng=rng).pvalue <= LEVEL
    slope = next(name for name in res.params.index if re.fullmatch(r"(\w+\(|np\.)*x\)*", name))
    return res.pvalues[slope] <= LEVEL


def run_block(job):
    """By sample: the textbook's find, the last find, the right cause, and the true model's find."""
    feature, model, effect, _ = job
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(zlib.crc32(repr((job, DESIGN)).encode()))
    found = np.zeros((BLOCK, 4))
    for row in found:
        data, true = sample(rng, feature, model, effect)
        res, seed = fit(data, model), int(rng.integers(2**32))
        report, wanted = res.diagnose(rng=seed), FEATURES[feature][0]
        wanted = [] if model == "VAR" and feature in NO_FAULT_IN_A_VAR else wanted
        kinds = [finding.kind for finding in report.findings]
        first = res.test_causality("y", "x").pvalue if model == "VAR" else res.pvalues["x"]
        row[:2] = first <= LEVEL, finds(res.refit(**report.remedy), model, seed)
        row[2] = set(kinds[: len(wanted) or None]) == set(wanted)
        row[3] = effect and finds(res.refit(**true), model, seed)
    return found


def main():
    blocks = int(sys.argv[1] if len(sys.argv) > 1 else SAMPLES) // BLOCK
    features = [x for x in FEATURES if re.search(os.environ.get("FEATURES", ""), x)]
    models = [x for x in MODELS if re.search(os.environ.get("MODELS", ""), x)]
    cells = [(feature, model) for feature in features for model in models]
    # The effect has a t ratio of three.
    parts = [(0, blocks), (3 / np.sqrt(DESIGN.nobs), blocks // 2)]
    jobs = [(*cell, float(x), i) for cell in cells for x, count in parts for i in range(count)]
    results, rows = in_parallel(run_block, jobs), []
    for cell in cells:
        null, real = (
            100 * np.mean([next(results) for _ in range(n)], axis=(0, 1)) for _, n in parts
        )
        rows.append(
            [*cell, *(f"{rate:.1f}" for rate in null[:3]), f"{real[1]:.0f}", f"{real[3]:.0f}"]
        )
        print(*rows[-1], sep=" | ", flush=True)
    header = ["shared", "model", "false at first", "false at last", "cause right", "effect found"]
    if DESIGN is FRESH and len(cells) == len(FEATURES) * len(MODELS):
        publish("whole_way", [*header, "in true model"], rows)


if __name__ == "__main__":
    timed(main)
