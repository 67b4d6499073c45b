"""Tests and reports after a clustered or HAC fit: python benchmarks/clusters.py [samples]

The null hypotheses are true, apart from the declared dependence. The report runs on a fifth of the
samples. DESIGNS is a pattern that selects some rows.
"""

import os
import re
import sys
import warnings
import zlib
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from common import in_parallel, publish, timed
from scipy.signal import lfilter

import statsmodels_sysdiag as sd

SAMPLES, BLOCK, REPORTS, LEVEL, REPS = 1000, 25, 5, 0.05, 99
FORMULA = "y ~ x + z"


def clustered(rng, clusters, spread, share=0.4, treated=False, hard=False):
    """The logs of the sizes have this `spread`. x is the clusters' own, and z each row's."""
    sizes = np.maximum(np.round(15 * np.exp(spread * rng.standard_normal(clusters))), 2)
    group = rng.permutation(np.repeat(np.arange(clusters), sizes.astype(int)))
    draw = partial(rng.standard_t, 5) if hard else rng.standard_normal
    x = (np.arange(clusters) % 3 == 0 if treated else rng.standard_normal(clusters))[group] * 1.0
    z = rng.standard_normal(len(group)) + 0.5 * rng.standard_normal(clusters)[group]
    u = np.sqrt(share) * draw(clusters)[group] + np.sqrt(1 - share) * draw(len(group))
    data = pd.DataFrame({"y": z + u * np.exp(0.4 * hard * x), "x": x, "z": z})
    return smf.ols(FORMULA, data).fit(cov_type="cluster", cov_kwds={"groups": group})


def two_way(rng):
    firm, year = np.divmod(rng.choice(40 * 20, 600, replace=False), 20)
    x, z, u = (
        rng.standard_normal(40)[firm] + rng.standard_normal(20)[year] + rng.standard_normal(600)
        for _ in range(3)
    )
    data, groups = pd.DataFrame({"y": z + u, "x": x, "z": z}), np.c_[firm, year]
    return smf.ols(FORMULA, data).fit(cov_type="cluster", cov_kwds={"groups": groups})


def monthly(y, x, z, maxlags):
    index = pd.period_range("1990-01", periods=len(y), freq="M")
    data = pd.DataFrame({"y": y + z, "x": x, "z": z}, index)
    return smf.ols(FORMULA, data).fit(cov_type="HAC", cov_kwds={"maxlags": maxlags})


def overlapping(rng, nobs, maxlags=12, changes=False, hard=False):
    """Sums of twelve months. x is persistent, or with `changes` such a sum itself."""
    shocks = rng.standard_t(5, (3, nobs + 60)) if hard else rng.standard_normal((3, nobs + 60))
    y, x = lfilter(np.ones(12), [1], shocks[:2])[:, 60:]
    x = x if changes else lfilter([1], [1, -0.9], shocks[1])[60:]
    return monthly(y, x, shocks[2, 60:], maxlags)


def autoregressive(rng):
    return monthly(*lfilter([1], [1, -0.5], rng.standard_normal((3, 230)))[:, 50:], maxlags=6)


def panel(rng):
    """Fixed effects, with errors and a regressor that are persistent within each unit."""
    from linearmodels import PanelOLS

    x, z, u = lfilter([1], [1, -0.7], rng.standard_normal((3, 25, 12))).reshape(3, -1)
    index = pd.MultiIndex.from_product([range(25), range(2001, 2013)], names=["firm", "year"])
    data = pd.DataFrame({"y": z + u, "x": x, "z": z}, index)
    kept = rng.random(300) < np.repeat(rng.uniform(0.4, 1, 25), 12)
    return PanelOLS.from_formula(f"{FORMULA} + EntityEffects", data[kept]).fit()


DESIGNS = {
    "20 clusters": partial(clustered, clusters=20, spread=0.6),
    "20 clusters, very unequal": partial(clustered, clusters=20, spread=1.1),
    "20 clusters, 7 treated": partial(clustered, clusters=20, spread=0.6, treated=True),
    "30 clusters, t(5), unequal variances": partial(clustered, clusters=30, spread=0.8, hard=True),
    "60 clusters": partial(clustered, clusters=60, spread=0.8, share=0.2),
    "40 by 20 clusters": two_way,
    "panel of 25 units": panel,
    "12-month sums, T=240": partial(overlapping, nobs=240),
    "12-month sums, T=144, t(5)": partial(overlapping, nobs=144, maxlags=11, hard=True),
    "12-month changes, T=360": partial(overlapping, nobs=360, maxlags=18, changes=True),
    "AR(0.5), T=180": autoregressive,
}
TESTS = {
    "Wald": lambda res: partial(res.wald_test_robust, "x = 0"),
    "Wald, two slopes": lambda res: partial(res.wald_test_robust, "x = 0, z = 1"),
    "RESET": lambda res: res.test_vector_reset,
    "stability": lambda res: res.test_stability,
    "mean shift": lambda res: partial(res.test_stability, terms="intercept"),
    "seasonality": lambda res: res.test_seasonality,
}


def run_block(job):
    """By sample: the fit's own t test, each of ours, and a report that calls it distorted."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(zlib.crc32(repr(job).encode()))
    found = np.full((BLOCK, len(TESTS) + 2), np.nan)
    for i, row in enumerate(found):
        res = sd.wrap(DESIGNS[job[0]](rng))
        row[0], structure = res.pvalues["x"] <= LEVEL, res._system.structure
        count = {"panel": 2, "cross-section": 3, "series": len(TESTS)}[structure]
        for j, test in enumerate([*TESTS.values()][:count], start=1):
            row[j] = test(res)(reps=REPS, rng=rng).pvalue <= LEVEL
        if i < REPORTS and structure != "panel":
            row[-1] = res.diagnose(rng=rng).verdict == "distorted"
    return found


def main():
    blocks = int(sys.argv[1] if len(sys.argv) > 1 else SAMPLES) // BLOCK
    names = [name for name in DESIGNS if re.search(os.environ.get("DESIGNS", ""), name)]
    results, rows = in_parallel(run_block, [(x, i) for x in names for i in range(blocks)]), []
    for name in names:
        rates = 100 * pd.DataFrame(np.vstack([next(results) for _ in range(blocks)])).mean()
        rows.append([name, *("" if np.isnan(rate) else f"{rate:.1f}" for rate in rates)])
        print(*rows[-1], sep=" | ", flush=True)
    if len(names) == len(DESIGNS):
        publish("clusters", ["errors", "the fit's t test", *TESTS, "distorted"], rows)


if __name__ == "__main__":
    timed(main)
