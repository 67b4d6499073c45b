"""How often a cross-section's missing term is named: python benchmarks/terms.py [samples]

The search was built on the TUNED design, which DESIGNS=tuned runs. The published figures are from
the FRESH one. A missing term has a robust t ratio of about seven. ERRORS is a pattern that selects
some rows.
"""

import os
import re
import sys
import warnings
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from common import in_parallel, publish, timed

import statsmodels_sysdiag as sd


class Design(NamedTuple):
    """Beside x and a dummy d, it has so many `others`, which have a `correlation` with x."""

    nobs: int
    others: int
    correlation: float
    level: float


TUNED, FRESH = Design(250, 2, 0.3, 0), Design(300, 3, 0.35, 20)
DESIGN = TUNED if os.environ.get("DESIGNS") == "tuned" else FRESH
SAMPLES, BLOCK, RATIO = 200, 10, 7
ERRORS = ("normal", "t(4)", "unequal variances", "skewed regressors", "skewed errors", "all four")
TERMS = {
    "square": (lambda d: d.x**2, {"x"}),
    "log": (lambda d: np.log(d.x), {"x"}),
    "product": (lambda d: d.x * d.z0, {"x", "z0"}),
    "product with a dummy": (lambda d: d.x * d.d, {"x", "d"}),
}


def sample(rng, errors, term):
    nobs, has = DESIGN.nobs, lambda name: errors in (name, "all four")
    z = rng.standard_normal((nobs, DESIGN.others + 1))
    z = np.sqrt(1 - DESIGN.correlation) * z + np.sqrt(DESIGN.correlation) * rng.normal(
        size=(nobs, 1)
    )
    z = np.exp(0.7 * z) if has("skewed regressors") else np.logaddexp(0, 3 + z)
    data = pd.DataFrame(z, columns=["x", *(f"z{j}" for j in range(DESIGN.others))])
    data["d"] = 1.0 * (rng.random(nobs) < 0.3)
    u = rng.standard_t(4, nobs) / np.sqrt(2) if has("t(4)") else rng.standard_normal(nobs)
    if has("skewed errors"):
        u = (rng.chisquare(3, nobs) - 3) / np.sqrt(6) * (np.abs(u) ** 0.5 if has("t(4)") else 1)
    std = np.sqrt(0.3 + data.x / data.x.mean()) ** 2 if has("unequal variances") else 1
    x, y = sm.add_constant(data), data.sum(axis=1) / 2 + std * u
    if term in TERMS:
        extra = TERMS[term][0](data)
        new = sm.OLS(extra, x).fit().resid
        y += RATIO * extra * np.linalg.norm(new * std) / (new @ new)
    y = np.exp(2 + 0.6 * y / y.std()) if term == "log of y" else y + DESIGN.level
    return sd.wrap(sm.OLS(y.rename("y"), x).fit(), ordered=False)


def is_named(report, term):
    if term == "log of y":
        return "y" in report.remedy.get("logs", ())
    if term == "none":
        return any(x.kind in ("functional form", "log scale") for x in report.findings)
    named = (set(re.findall(r"\b(x|d|z\d)\b", x)) for x in report.remedy.get("add_terms", ()))
    return TERMS[term][1] in named and "logs" not in report.remedy


def run_block(job):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(zlib.crc32(repr((job, DESIGN)).encode()))
    return [is_named(sample(rng, *job[:2]).diagnose(rng=rng), job[1]) for _ in range(BLOCK)]


def main():
    blocks = int(sys.argv[1] if len(sys.argv) > 1 else SAMPLES) // BLOCK
    errors = [x for x in ERRORS if re.search(os.environ.get("ERRORS", ""), x)]
    counts = {"none": blocks, **dict.fromkeys([*TERMS, "log of y"], blocks // 2)}
    jobs = [(x, term, i) for x in errors for term, count in counts.items() for i in range(count)]
    results, rows = in_parallel(run_block, jobs), []
    for name in errors:
        rates = (100 * np.mean([next(results) for _ in range(n)]) for n in counts.values())
        rows.append([name, *(f"{rate:.1f}".removesuffix(".0") for rate in rates)])
        print(*rows[-1], sep=" | ", flush=True)
    if DESIGN is FRESH and len(errors) == len(ERRORS):
        publish("terms", ["data", *counts], rows)


if __name__ == "__main__":
    timed(main)
