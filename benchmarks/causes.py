"""How often diagnose() names a planted fault: python benchmarks/causes.py [samples]

The thresholds of the search were chosen on the TUNED designs, which DESIGNS=tuned runs. The
published figures are from the FRESH ones. A fault sits in all equations or in one chosen at random,
and its dates are drawn too. The report has its defaults.
"""

import os
import sys
import warnings
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from common import autoregress, in_parallel, publish, timed
from scipy import stats
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd


class Design(NamedTuple):
    """Equations on two regressors with autocorrelation `memory`, and on their own `lags`."""

    n: int
    nobs: int
    correlation: float
    memory: float
    lags: tuple = ()


TUNED = {
    "static": Design(3, 100, 0.4, 0),
    "VAR(1)": Design(3, 100, 0.4, 0, (0.5,)),
    "VAR(2)": Design(2, 160, 0.5, 0.3, (0.4, 0.2)),
}
FRESH = {"static": Design(4, 120, 0.3, 0.5), "VAR": Design(3, 150, 0.3, 0.4, (0.5, 0.15))}
DESIGNS = TUNED if os.environ.get("DESIGNS") == "tuned" else FRESH
SAMPLES, BLOCK = 200, 20
# Each fault, with the kinds of finding that name it.
FAULTS = {
    "autocorrelation": ["autocorrelation"],
    "too few lags": ["autocorrelation"],
    "coefficient break": ["coefficient break"],
    "two shifts": ["coefficient break"],
    "functional form": ["functional form"],
    "variance break": ["variance break"],
    "two variance breaks": ["variance break"],
    "outliers": ["outliers"],
    "episode": ["outliers"],
    "non-normal errors": ["non-normal errors"],
    "volatility clustering": ["volatility clustering", "variance break"],
    "heteroskedasticity": ["heteroskedasticity"],
}
PAIRS = [
    ("autocorrelation", "outliers"),
    ("autocorrelation", "variance break"),
    ("coefficient break", "outliers"),
    ("variance break", "outliers"),
    ("functional form", "variance break"),
    ("coefficient break", "heteroskedasticity"),
]


def plant(fault, rng, errors, x, where, design):
    """Put a fault into columns `where` of the errors, and return its dates."""
    rows, nobs, own, dates = np.arange(len(x)), design.nobs, errors[:, where], []
    date = int(rng.integers(nobs // 4, 3 * nobs // 4))
    two = [int(rng.integers(k * nobs // 5, (k + 1) * nobs // 5)) for k in (1, 3)]
    late, middle = (rows >= date)[:, None], ((rows >= two[0]) & (rows < two[1]))[:, None]
    if fault == "autocorrelation":
        # A VAR would absorb much of an AR(1) in its errors.
        own = lfilter([1], [1, *[0] * len(design.lags), -0.6], own, axis=0)
    elif fault == "coefficient break":
        own, dates = own + 2 * late * (x[:, :1] if rng.random() < 0.5 else 1), [date]
    elif fault == "two shifts":
        own, dates = own + 2 * middle + rng.choice([0, 4]) * (rows >= two[1])[:, None], two
    elif fault == "functional form":
        own = own + 0.8 * x[:, :1] ** 2
    elif fault == "variance break":
        own, dates = own * np.where(late, rng.choice([3, 1 / 3]), 1), [date]
    elif fault == "two variance breaks":
        own, dates = own * np.where(middle, rng.choice([3, 1 / 3]), 1), two
    elif fault == "outliers":
        dates = sorted(rng.choice(np.arange(4, nobs), rng.integers(1, 4), replace=False).tolist())
        own[dates] += 8 * rng.choice([-1, 1], (len(dates), len(where)))
    elif fault == "episode":
        own[date : date + 4] *= 10
        dates = [date + int(np.abs(own[date : date + 4]).max(axis=1).argmax())]
    elif fault == "non-normal errors":
        shape = stats.t(3) if rng.random() < 0.5 else stats.chi2(2)
        own = (shape.ppf(stats.norm.cdf(own)) - shape.mean()) / shape.std()
    elif fault == "volatility clustering":
        variance = np.ones(len(where))
        for row in own:
            row *= np.sqrt(variance)
            variance = 0.1 + 0.4 * row**2 + 0.5 * variance
    elif fault == "heteroskedasticity":
        own = own * np.exp(0.7 * x[:, 1:])
    errors[:, where] = own
    return dates


def sample(rng, faults, scope, design):
    """The fitted model, the equations at fault, and the first fault's dates."""
    n, order = design.n, len(design.lags)
    x = rng.standard_normal((design.nobs + order, 2))
    x = lfilter([np.sqrt(1 - design.memory**2)], [1, -design.memory], x, axis=0)
    cov = toeplitz([1, *[design.correlation] * (n - 1)])
    errors = rng.multivariate_normal(np.zeros(n), cov, len(x))
    where = list(range(n)) if scope == "all" else [int(rng.integers(n))]
    dates = [plant(fault, rng, errors, x, where, design) for fault in faults]
    y = x @ [np.linspace(1, 0.6, n), np.resize([0.2, -0.3, 0.4], n)] + errors
    coefs = [lag * np.eye(n) for lag in design.lags]
    if "too few lags" in faults:
        coefs.append(np.diag(np.isin(range(n), where) * (-0.5 if order else 0.5)))
    y = pd.DataFrame(autoregress(y, *coefs), columns=list("abcd"[:n]))
    fit = VAR(y, x).fit(order) if order else sd.SUR(y, sm.add_constant(x)).fit()
    return sd.wrap(fit, ordered=True), y.columns[where], dates[0] if dates else []


def right_dates(finding, dates):
    if finding.kind == "outliers":
        return set(dates) <= set(finding.dates)
    return len(dates) == len(finding.dates) and np.abs(np.subtract(dates, finding.dates)).max() <= 5


def run_block(job):
    """By sample: any finding, named first, right equation and dates, all named, any rejection."""
    faults, scope, model, _ = job
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(zlib.crc32(repr((job, DESIGNS[model])).encode()))
    found = np.full((BLOCK, 6), np.nan)
    for row in found:
        res, where, dates = sample(rng, faults, scope, DESIGNS[model])
        report = res.diagnose(rng=rng)
        res.refit(**report.remedy)
        row[0], kinds = bool(report.findings), {finding.kind for finding in report.findings}
        verdicts = report.summary_frame(full=True).conclusion.drop("contemporaneous")
        row[5] = (verdicts == "reject").any()
        if report.findings and faults:
            first = report.findings[0]
            row[1] = first.kind in FAULTS[faults[0]]
            row[4] = all(kinds & set(FAULTS[fault]) for fault in faults)
            if row[1] and scope == "one":
                row[2] = first.equations[0] == where[0]
            if row[1] and dates:
                row[3] = right_dates(first, dates)
    return found


def main():
    blocks = int(sys.argv[1] if len(sys.argv) > 1 else SAMPLES) // BLOCK
    cells = [((fault,), scope, blocks) for fault in FAULTS for scope in ("all", "one")]
    others = [*((pair, "all", blocks) for pair in PAIRS), ((), "all", 5 * blocks)]
    jobs = [(*c[:2], model, i) for c in cells + others for model in DESIGNS for i in range(c[2])]
    results = in_parallel(run_block, jobs)

    def both(count, columns):
        blocks = ([next(results) for _ in range(count)] for _ in DESIGNS)
        rates = [100 * pd.DataFrame(np.concatenate(own)).mean() for own in blocks]
        texts = [", ".join(f"{own[j]:.0f}" for own in rates) for j in columns]
        print(*texts, sep=" | ", flush=True)
        return [text.replace("nan", "-") * any(map(str.isdigit, text)) for text in texts]

    suffix = "_tuned" * (DESIGNS is TUNED)
    rows = [[fault, scope, *both(count, range(4))] for (fault,), scope, count in cells]
    header = ["fault", "in", "any finding", "named first", "right equation", "right dates"]
    publish(f"causes{suffix}", header, rows)
    rows = [[" and ".join(pair), *both(blocks, [4])] for pair in PAIRS]
    rows += zip(["no fault, but a finding", "no fault, but a rejection"], both(5 * blocks, [0, 5]))
    publish(f"causes_two{suffix}", ["faults", "how often"], rows)


if __name__ == "__main__":
    timed(main)
