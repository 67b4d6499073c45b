"""The tests for panels, under faults that they must ignore: python benchmarks/panels.py [part ...]

The parts are "size" and "power". Every sample is fitted by linearmodels and tested through the
public interface. SAMPLES sets the length of a cell.
"""

import os
import sys
import warnings
import zlib
from functools import partial

import numpy as np
import pandas as pd
from common import in_parallel, publish, timed
from linearmodels import panel
from scipy.signal import lfilter

import statsmodels_sysdiag as sd

SAMPLES, BLOCK = {"size": 1000, "power": 250}, 50
REPS = {"size": 39, "power": 99}
SHAPES = [(200, 5), (50, 10), (30, 15), (8, 40)]
FITS = {
    "fixed": partial(panel.PanelOLS, entity_effects=True),
    "two-way": partial(panel.PanelOLS, entity_effects=True, time_effects=True),
    "pooled": panel.PooledOLS,
    "random": panel.RandomEffects,
    "differences": panel.FirstDifferenceOLS,
    "residuals": partial(panel.PanelOLS, entity_effects=True),
}
# Each design is a fit, a shape, and whether it has weights and lacks 15% of its cells.
DESIGNS = [
    *(("fixed", shape, False) for shape in SHAPES),
    ("two-way", (200, 5), True),
    ("two-way", (8, 40), True),
    ("pooled", (30, 15), True),
    ("random", (50, 10), True),
    ("differences", (200, 5), False),
    ("differences", (30, 15), True),
    ("residuals", (30, 15), True),
]


def normal(rng, shape):
    return rng.standard_normal(shape)


def autoregressive(rng, shape, rho):
    return lfilter([1], [1, -rho], normal(rng, (shape[0], shape[1] + 30)))[:, 30:]


def with_factor(rng, shape, opposed=False):
    """Half the variance is common, and each unit's total is one.

    Time effects would leave unequal variances, unless the loadings are `opposed` in equal numbers.
    """
    loadings = rng.uniform(0.4, 0.95, (shape[0], 1))
    loadings = np.resize([0.7, -0.7], loadings.shape) if opposed else loadings
    return loadings * normal(rng, shape[1]) + np.sqrt(1 - loadings**2) * normal(rng, shape)


def unequal(rng, shape, spread=0.7):
    return normal(rng, shape) * np.exp(spread * normal(rng, (shape[0], 1)))


FAULTS = {
    "none": normal,
    "fat tails": lambda rng, shape: rng.standard_t(3, shape),
    "variance break": lambda rng, shape: (
        normal(rng, shape) * np.where(np.arange(shape[1]) < 0.6 * shape[1], 1, 3)
    ),
    "common factor": with_factor,
    "unequal variances": unequal,
    "AR(0.7)": partial(autoregressive, rho=0.7),
}
NULLS = {
    "serial": ["none", "fat tails", "variance break", "common factor", "unequal variances"],
    "groupwise": ["none", "fat tails", "variance break", "common factor", "AR(0.7)"],
}
# The first and the last give middling power.
ALTERNATIVES = {
    "AR(0.15)": partial(autoregressive, rho=0.15),
    "AR(0.98)": partial(autoregressive, rho=0.98),
    "spread 0.25": partial(unequal, spread=0.25),
}


def sample(rng, design, fault):
    """The errors of a fit in differences are the differenced ones."""
    name, shape, ragged = design
    errors = (
        with_factor(rng, shape, name == "two-way") if fault is with_factor else fault(rng, shape)
    )
    weights = rng.uniform(0.5, 2, (shape[0], 1)) * np.ones(shape) if ragged else np.ones(shape)
    errors = (errors.cumsum(axis=1) if name == "differences" else errors) / np.sqrt(weights)
    x, z = autoregressive(rng, shape, 0.6), normal(rng, shape)
    y = x - z + normal(rng, (shape[0], 1)) + errors
    index = pd.MultiIndex.from_product([range(shape[0]), range(2000, 2000 + shape[1])])
    data = pd.DataFrame({"y": y.ravel(), "x": x.ravel(), "z": z.ravel(), "w": weights.ravel()})
    data = data.set_axis(index)[rng.random(y.size) >= 0.15 * ragged].assign(one=1.0)
    exog = data[["x", "z", *["one"] * (name != "differences")]]
    fit = FITS[name](data.y, exog, weights=data.w if ragged else None, check_rank=False).fit()
    if name == "residuals":
        return sd.from_resid(fit.resids * np.sqrt(data.w), missing="pairwise")
    return sd.wrap(fit)


def run_block(job):
    """(samples, tests, 2): whether ours rejects, and the textbook's p-value."""
    part, design, fault, _ = job
    warnings.simplefilter("ignore")
    rng, found = np.random.default_rng(zlib.crc32(repr(job).encode())), []
    for _ in range(BLOCK):
        res = sample(rng, design, (FAULTS | ALTERNATIVES)[fault])
        serial = res.test_vector_autocorr(reps=REPS[part], rng=rng)
        groupwise = res.test_vector_heteroskedasticity(reps=REPS[part], rng=rng)
        method = "born-breitung" if design[0] == "differences" else "wooldridge"
        textbook = res.test_vector_autocorr(method=method, inference="analytic")
        found.append([serial.pvalue, textbook.pvalue, groupwise.pvalue, groupwise.pvalue_analytic])
    return np.reshape(found, (-1, 2, 2)) <= 0.05


def label(design):
    name, (units, periods), ragged = design
    return f"{name}, {units} x {periods}" + ", ragged" * ragged


def rates(part, faults):
    """For each design and fault, a cell of the table for each test."""
    blocks = range(int(os.environ.get("SAMPLES", SAMPLES[part])) // BLOCK)
    cells = [(design, fault) for design in DESIGNS for fault in faults]
    results = in_parallel(run_block, [(part, *cell, b) for cell in cells for b in blocks])
    found = {}
    for cell in cells:
        shares = 100 * np.concatenate([next(results) for _ in blocks]).mean(axis=0)
        found[cell] = [f"**{ours:.1f}** ({textbook:.0f})" for ours, textbook in shares]
        print(label(cell[0]), cell[1], *found[cell], flush=True)
    return found


def size():
    found = rates("size", FAULTS)
    for i, (test, faults) in enumerate(NULLS.items()):
        rows = [[label(design), *(found[design, f][i] for f in faults)] for design in DESIGNS]
        publish(f"panel_{test}", ["fit", *faults], rows)


def power():
    found = rates("power", ALTERNATIVES)
    rows = [
        [label(design), *(found[design, fault]["spread" in fault] for fault in ALTERNATIVES)]
        for design in DESIGNS
    ]
    publish("panel_power", ["fit", *ALTERNATIVES], rows)


def main():
    for part in sys.argv[1:] or ["size", "power"]:
        {"size": size, "power": power}[part]()


if __name__ == "__main__":
    timed(main)
