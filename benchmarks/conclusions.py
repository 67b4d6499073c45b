"""The robust tests and bands beside statsmodels' own: python benchmarks/conclusions.py [part ...]

The parts are "size", "power" and "bands". Every sample is fitted and tested through the public
interface. The environment variable MODELS (a pattern) selects rows, and SAMPLES sets the
length of a cell. With either, nothing is stored.
"""

import os
import re
import sys
import warnings
import zlib
from functools import partial

import numpy as np
from common import autoregress, in_parallel, publish, timed
from designs import BURN_IN, FAULTS, drawing, student
from scipy.linalg import toeplitz
from statsmodels.tsa.api import VAR, VECM
from statsmodels.tsa.vector_ar.vecm import select_coint_rank

import statsmodels_sysdiag as sd

SAMPLES, BLOCK = {"size": 1000, "power": 500, "bands": 500}, 50
REPS = {"size": 19, "power": 99, "bands": 399}
CORRELATION, COVERAGE, PERIODS = 0.5, 0.9, 8
HARD = ["none", "outliers", "up late", "shared volatility"]


def granger(draw, options, false, n, nobs, order, root):
    """Whether the others help to predict the last variable."""
    coefs = root * np.eye(n) + false * np.eye(n, k=1 - n)
    fit = VAR(autoregress(draw(BURN_IN + nobs, n), coefs)[BURN_IN - order :]).fit(order)
    ours = sd.wrap(fit).test_causality_robust(n - 1, **options)
    return ours.pvalue, fit.test_causality(n - 1, list(range(n - 1))).pvalue


def equal_slopes(draw, options, false, n, nobs, common):
    """Whether all equations have the same two slopes."""
    x = np.random.default_rng([n, nobs]).standard_normal((n, nobs, 2))
    exog = [np.c_[np.ones(nobs), own] for own in (x[[0] * n] if common else x)]
    endog = np.column_stack([own.sum(axis=1) for own in exog]) + draw(BURN_IN + nobs, n)[BURN_IN:]
    endog[:, 0] += false * exog[0][:, 1]
    res = sd.SUR(endog, exog).fit("fgls")
    matrix = np.kron(np.diff(np.eye(n), axis=0), np.eye(3)[1:])
    return res.wald_test_robust(matrix, **options).pvalue, res.wald_test(matrix).pvalue


def levels(draw, nobs, adjustment):
    """Three variables with drift and one cointegrating relation, or none, and their lags."""
    long_run, short_run = np.outer([-adjustment, adjustment / 3, 0], [1, -1, 0.5]), 0.3 * np.eye(3)
    lags = np.eye(3) + long_run + short_run, -short_run
    return autoregress(draw(BURN_IN + nobs, 3) + 0.1, *lags)[BURN_IN - 2 :], lags


def rank(draw, options, false, nobs, null):
    y = levels(draw, nobs, 0.3 if null else false)[0]
    ours = sd.wrap(VECM(y, k_ar_diff=1, deterministic="co").fit()).test_coint_rank(null, **options)
    theirs = select_coint_rank(y, 0, 1)
    return ours.pvalue, 0 if theirs.rank > null else 1


# Each test, and the departure that gives it middling power.
TESTS = {
    "Granger, VAR(1), n=3, T=50": (partial(granger, n=3, nobs=50, order=1, root=0.5), 0.35),
    "Granger, VAR(4), n=4, T=100": (partial(granger, n=4, nobs=100, order=4, root=0.6), 0.35),
    "Granger, unit roots, n=3, T=100": (partial(granger, n=3, nobs=100, order=2, root=1), 0.05),
    "Wald, SUR, common X, n=5, T=30": (partial(equal_slopes, n=5, nobs=30, common=True), 0.8),
    "Wald, SUR, own X, n=4, T=25": (partial(equal_slopes, n=4, nobs=25, common=False), 0.8),
    "Rank 0, n=3, T=100": (partial(rank, nobs=100, null=0), 0.2),
    "Rank 1, n=3, T=100": (partial(rank, nobs=100, null=1), None),
}


def test_sample(rng, part, label, fault):
    test, false = TESTS[label]
    options = {"reps": REPS[part], "rng": rng}
    draw = drawing(rng, FAULTS[fault], CORRELATION)
    return np.array(test(draw, options, false if part == "power" else 0)) <= 0.05


def episode(rng, rows, n):
    """Four late rows with errors ten times the usual size."""
    errors = rng.standard_normal((rows, n))
    errors[-20:-16] *= 10
    return errors


# Each kind of errors, and their average variance over the 150 rows.
ERRORS = {
    "none": (FAULTS["none"], 1),
    "t(5)": (partial(student, df=5), 1),
    "t(3)": (FAULTS["fat tails"], 1),
    "variance break": (FAULTS["up late"], 0.75 + 0.25 * 9),
    "GARCH": (FAULTS["GARCH"], 1),
    "episode": (episode, 1 + 4 * 99 / 150),
    "episode, refitted": (episode, 1),
}
LAGS = {
    "VAR(2)": ([[0.5, 0.1, 0], [0.2, 0.4, 0.1], [0, 0.3, 0.3]], -0.15 * np.eye(3)),
    "persistent VAR(2)": ([[1.2, 0, 0.05], [0.2, 0.8, 0], [0, 0.2, 0.6]], np.diag([-0.27, 0, 0.1])),
    "VECM": None,
}


def band_sample(rng, part, label, fault):
    """For each response that is not zero by construction, whether each band holds the truth."""
    draw, variance = drawing(rng, ERRORS[fault][0], CORRELATION), ERRORS[fault][1]
    if (lags := LAGS[label]) is None:
        y, lags = levels(draw, 150, 0.3)
        fit = VECM(y, k_ar_diff=1, coint_rank=1, deterministic="co").fit()
    else:
        fit = VAR(autoregress(draw(BURN_IN + 150, 3), *np.array(lags))[BURN_IN - 2 :]).fit(2)
    impulses = np.zeros((3, PERIODS + 1, 3))
    impulses[:, 0] = np.linalg.cholesky(variance * toeplitz(CORRELATION ** np.arange(3))).T
    truth = np.stack([autoregress(each, *np.array(lags)) for each in impulses], axis=-1)
    res = sd.wrap(fit)
    res = res.refit(outliers=range(132, 136)) if "refitted" in fault else res
    bands = res.irf_bands(PERIODS, signif=1 - COVERAGE, reps=REPS[part], rng=rng)
    irf = res.irf(PERIODS)
    theirs = np.abs(irf.orth_irfs - truth) <= 1.645 * irf.stderr(orth=True)
    return np.array([(bands.lower <= truth) & (truth <= bands.upper), theirs])[:, truth != 0]


def run_block(job):
    sample, *cell, _ = job
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(zlib.crc32(repr(job[1:]).encode()))
    return np.array([sample(rng, *cell) for _ in range(BLOCK)])


def study(part, sample, labels, faults, cell):
    labels = [label for label in labels if re.search(os.environ.get("MODELS", ""), label)]
    blocks = range(int(os.environ.get("SAMPLES", SAMPLES[part])) // BLOCK)
    jobs = [(sample, part, label, f, block) for label in labels for f in faults for block in blocks]
    results, rows = in_parallel(run_block, jobs), []
    for label in labels:
        rates = (100 * np.concatenate([next(results) for _ in blocks]).mean(axis=0) for _ in faults)
        rows.append([label, *(cell(*pair) for pair in rates)])
        print(*rows[-1], flush=True)
    return rows


def rejections(ours, theirs):
    return f"**{ours:.1f}** ({theirs:.0f})"


def coverage(ours, theirs):
    return f"**{ours.mean():.0f}, {ours.min():.0f}** ({theirs.mean():.0f}, {theirs.min():.0f})"


def main():
    for part in sys.argv[1:] or SAMPLES:
        if part == "bands":
            names, rows = ERRORS, study(part, band_sample, LAGS, ERRORS, coverage)
        else:
            names = FAULTS if part == "size" else HARD
            labels = [label for label, (_, false) in TESTS.items() if false or part == "size"]
            rows = study(part, test_sample, labels, names, rejections)
        header, *body = zip(["errors", *names], *rows)
        if not {"MODELS", "SAMPLES"} & set(os.environ):
            publish(f"conclusions_{part}", header, body)


if __name__ == "__main__":
    timed(main)
