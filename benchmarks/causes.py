"""How often diagnose() names a planted fault: python benchmarks/causes.py [samples]

Three equations and 100 rows, static with two regressors or a VAR(1) with them, whose errors have
correlation 0.4. A fault sits in all equations or in one chosen at random, and a break in the middle
half of the sample. The tests use 199 replications.
"""

import sys
import warnings
import zlib

import numpy as np
import pandas as pd
import statsmodels.api as sm
from common import autoregress, in_parallel, publish, timed
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

SAMPLES, NOBS, NAMES = 60, 100, ["a", "b", "c"]
KINDS = [
    *["autocorrelation", "coefficient break", "functional form", "variance break", "outliers"],
    *["non-normal errors", "volatility clustering", "heteroskedasticity"],
]
PAIRS = [
    ("autocorrelation", "outliers"),
    ("autocorrelation", "variance break"),
    ("coefficient break", "outliers"),
    ("variance break", "outliers"),
    ("functional form", "variance break"),
    ("coefficient break", "heteroskedasticity"),
]


def plant(kind, rng, errors, x, where, dynamic):
    """Put a fault into columns `where` of the errors, and return its dates."""
    late = np.arange(len(x)) >= (date := int(rng.integers(NOBS // 4, 3 * NOBS // 4)))
    own, dates = errors[:, where], []
    if kind == "autocorrelation":
        # A VAR(1) would absorb much of an AR(1) in its errors.
        own = lfilter([1], [1, 0, -0.6] if dynamic else [1, -0.6], own, axis=0)
    elif kind == "coefficient break":
        own, dates = own + 2 * (late * (x[:, 0] if rng.random() < 0.5 else 1))[:, None], [date]
    elif kind == "functional form":
        own = own + 0.8 * x[:, :1] ** 2
    elif kind == "variance break":
        own, dates = own * np.where(late, rng.choice([3, 1 / 3]), 1)[:, None], [date]
    elif kind == "outliers":
        dates = sorted(rng.choice(np.arange(2, NOBS), rng.integers(1, 4), replace=False).tolist())
        own[dates] += 8 * rng.choice([-1, 1], (len(dates), len(where)))
    elif kind == "non-normal errors":
        shape = stats.t(3) if rng.random() < 0.5 else stats.chi2(2)
        own = (shape.ppf(stats.norm.cdf(own)) - shape.mean()) / shape.std()
    elif kind == "volatility clustering":
        variance = np.ones(len(where))
        for row in own:
            row *= np.sqrt(variance)
            variance = 0.1 + 0.4 * row**2 + 0.5 * variance
    elif kind == "heteroskedasticity":
        own = own * np.exp(0.7 * x[:, 1:])
    errors[:, where] = own
    return dates


def run_cell(job):
    """By sample: any rejection, all kinds named first, right equation, right dates, all named."""
    kinds, scope, dynamic, samples = job
    warnings.simplefilter("ignore")
    rng, found = np.random.default_rng(zlib.crc32(repr(job[:3]).encode())), []
    for _ in range(samples):
        x = rng.standard_normal((NOBS + 1, 2))
        errors = rng.multivariate_normal(np.zeros(3), 0.4 + 0.6 * np.eye(3), NOBS + 1)
        where = [0, 1, 2] if scope == "all" else [int(rng.integers(3))]
        dates = [plant(kind, rng, errors, x, where, dynamic) for kind in kinds]
        y = x @ [[1, 0.8, 0.6], [0.2, -0.3, 0.4]] + errors
        if dynamic:
            res = VAR(pd.DataFrame(autoregress(y, 0.5 * np.eye(3)), columns=NAMES), x).fit(1)
        else:
            res = sd.SUR(pd.DataFrame(y, columns=NAMES), sm.add_constant(x)).fit()
        findings = sd.wrap(res).diagnose(reps=199, rng=rng).findings
        row = [bool(findings), *[np.nan] * 4]
        if findings and kinds:
            first = findings[0]
            row[1], row[4] = first.kind == kinds[0], set(kinds) <= {f.kind for f in findings}
            if row[1] and scope == "one":
                row[2] = first.equations[0] == NAMES[where[0]]
            if row[1] and dates[0]:
                near = abs(first.dates[0] - dates[0][0]) <= 5
                row[3] = set(dates[0]) <= set(first.dates) if first.kind == "outliers" else near
        found.append(row)
    return [
        "-" if np.isnan(rate) else f"{100 * rate:.0f}"
        for rate in pd.DataFrame(found, dtype=float).mean()
    ]


def main():
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else SAMPLES
    models = {"static": False, "VAR": True}
    cells = [((kind,), scope) for kind in KINDS for scope in ("all", "one")]
    jobs = [(*cell, dynamic, samples) for cell in cells for dynamic in models.values()]
    jobs += [(pair, "all", dynamic, samples // 2) for pair in PAIRS for dynamic in models.values()]
    jobs += [((), "all", dynamic, 10 * samples) for dynamic in models.values()]
    results = in_parallel(run_cell, jobs)

    def both(columns):
        static, var = next(results), next(results)
        return [f"{static[j]}, {var[j]}".replace("-, -", "") for j in columns]

    rows = [[kind, scope, *both([0, 1, 2, 3])] for (kind,), scope in cells]
    publish(
        "causes",
        ["fault", "in", "any test rejects", "named first", "right equation", "right dates"],
        rows,
    )
    rows = [[" and ".join(pair), *both([4])] for pair in PAIRS] + [
        ["none: any finding", *both([0])]
    ]
    publish("causes_two", ["faults", "named"], rows)


if __name__ == "__main__":
    timed(main)
