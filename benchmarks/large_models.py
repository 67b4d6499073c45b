"""Size and power where a large model gets a quicker test: python benchmarks/large_models.py

The default is set beside the same test of the textbook's statistic, on the same data and seeds.
Arguments name the tables to make; without any, all are made.
"""

import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np
from common import in_parallel, publish, timed
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

# Variables, lags and rows.
MODELS = [(3, 24, 400), (4, 12, 400), (3, 6, 200), (3, 2, 1000), (3, 2, 5000)]
BREAKS = {
    "lags": ("test_stability", {}),
    "level": ("test_stability", {}),
    "intercepts": ("test_stability", {"terms": "intercept"}),
    "variance": ("test_vector_heteroskedasticity", {"method": "break"}),
}
SHORT = ("lags", "level")
LONG = {
    "normal": (5000, 0.5, lambda rng, shape: rng.standard_normal(shape)),
    "t(4)": (5000, 0.5, lambda rng, shape: rng.standard_t(4, shape)),
    "skewed": (5000, 0.5, lambda rng, shape: rng.chisquare(2, shape) - 2),
    "normal, unit roots": (10_000, 1, lambda rng, shape: rng.standard_normal(shape)),
}
# What the last period's errors change.
ARCH = ("own variance", "common variance", "whole covariance", "three correlations")
WIDE = [(n, rows, kind) for n, rows in [(6, 500), (10, 800)] for kind in ARCH]
TESTS = {
    "autocorr.": ("test_vector_autocorr", {}),
    "contemp.": ("test_contemporaneous_corr", {}),
    "heterosk.": ("test_vector_heteroskedasticity", {}),
    "ARCH": ("test_vector_arch", {}),
    "RESET": ("test_vector_reset", {}),
    "stability": BREAKS["lags"],
    "mean shift": BREAKS["intercepts"],
    "variance break": BREAKS["variance"],
}


def both(test, **options):
    """The default p-value, and that without the quicker statistic but with the same weights."""
    quick = test(**options).pvalue
    with mock.patch("statsmodels_sysdiag._inference.pvalues._cheapened", lambda test: test):
        return [quick, test(**options).pvalue]


def broken(rng, n, order, rows, kind):
    """A break at a random date, of a size that gives the test middling power."""
    df = {"lags": n * (n * order + 1), "variance": n * (n + 1) // 2}.get(kind, n)
    size = np.sqrt((3.2 * np.sqrt(2 * df) + 6) / (0.22 * n * rows))
    errors, date = rng.standard_normal((rows + order, n)), int(rng.uniform(0.2, 0.8) * rows) + order
    errors[date:] += size * (kind == "intercepts")
    errors[date:] *= np.exp(size / np.sqrt(2) * (kind == "variance"))
    before, after = 0.3 + np.array([-0.5, 0.5]) * size * (kind == "lags")
    early = lfilter([1], [1, -before], errors[:date], axis=0)
    late = lfilter([1], [1, -after], errors[date:], axis=0, zi=after * early[-1:])[0]
    return sd.wrap(VAR(np.vstack([early, late + 3 * (kind == "level")])).fit(order))


def break_row(job):
    (n, order, rows), kind = job
    (method, options), found = BREAKS[kind], []
    for seed in range(200):
        rng = np.random.default_rng([seed, order, rows])
        test = getattr(broken(rng, n, order, rows, kind), method)
        found.append(both(test, **options, reps=39, rng=seed))
    null = (
        broken(np.random.default_rng(seed), n, order, rows, "") for seed in range(len(found) * 2)
    )
    size = [getattr(res, method)(**options, reps=19, rng=i).pvalue for i, res in enumerate(null)]
    rates = np.mean(np.array(size) <= 0.05), *np.mean(np.array(found) <= 0.05, axis=0)
    return [f"VAR({order}), {n} variables, {rows:,} rows", kind, *(f"{x:.1%}" for x in rates)]


def long_row(name):
    (rows, root, draw), found = LONG[name], []
    for seed in range(300):
        errors = draw(np.random.default_rng([seed, rows]), (rows, 3))
        res = sd.wrap(VAR(lfilter([1], [1, -root], errors, axis=0)).fit(1))
        found.append([getattr(res, x)(**kw, reps=19, rng=seed).pvalue for x, kw in TESTS.values()])
    return [
        f"{name}, {rows:,} rows",
        *(f"{x:.1%}" for x in np.mean(np.array(found) <= 0.05, axis=0)),
    ]


def clustered(rng, n, rows, kind):
    """Correlated errors with weak ARCH. Without a `kind` they are independent t(4)."""
    u = rng.standard_normal((rows, n)) if kind else rng.standard_t(4, (rows, n))
    for t in range(1, rows if kind else 0):
        now, last = u[t], u[t - 1]
        if kind == "whole covariance":  # A scalar BEKK model.
            now[:] = np.sqrt(0.92) * now + np.sqrt(0.08) * rng.standard_normal() * last
        elif kind == "three correlations":
            rho = 0.5 * np.tanh(last[:3] * last[3:6])
            now[3:6] = rho * now[:3] + np.sqrt(1 - rho**2) * now[3:6]
        else:
            now *= np.sqrt(0.88 + 0.12 * (last**2 if kind == "own variance" else last @ last / n))
    return sd.wrap(VAR(u @ np.linalg.cholesky(0.5 + 0.5 * np.eye(n)).T).fit(1))


def wide_row(job):
    (n, rows, kind), found = job, []
    for seed in range(200):
        rng = np.random.default_rng([seed, n, len(kind)])
        true, test = (clustered(rng, n, rows, x).test_vector_arch for x in ("", kind))
        found.append([true(reps=39, rng=seed).pvalue, *both(test, reps=39, rng=seed)])
    rates = np.mean(np.array(found) <= 0.05, axis=0)
    return [f"{n} variables, {rows} rows", kind, *(f"{x:.1%}" for x in rates)]


def quietly(study, job):
    warnings.simplefilter("ignore")
    return study(job)


def main():
    # In a shorter sample, only a break in many terms gets fewer dates.
    breaks = [(model, x) for model in MODELS for x in BREAKS if x in SHORT or model[2] > 500]
    rates = ["size", "power"]
    for name, study, jobs, header in [
        ("fewer_dates", break_row, breaks, ["model", "break in", *rates, "power at all dates"]),
        ("quicker_arch", wide_row, WIDE, ["model", "ARCH in", *rates, "power of the LM test"]),
        ("long_samples", long_row, LONG, ["errors", *TESTS]),
    ]:
        if name in (sys.argv[1:] or [name]):
            publish(name, header, list(in_parallel(partial(quietly, study), jobs)))


if __name__ == "__main__":
    timed(main)
