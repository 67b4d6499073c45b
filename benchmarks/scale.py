"""Time and memory on large problems: python benchmarks/scale.py

Memory is the growth of the peak resident size, in a fresh process, from after the imports to the
end of the job. It needs Linux or macOS.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from common import growth, publish, timed
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def var2():
    return sd.wrap(VAR(growth().iloc[:, :3]).fit(2))


def many_reps():
    var2().test_vector_autocorr(4, reps=100_000)


def many_equations():
    rng = np.random.default_rng(0)
    exog = np.c_[np.ones(17), rng.standard_normal(17)]
    sd.SUR(rng.standard_normal((17, 18_000)), exog).fit("ols").test_contemporaneous_corr()


def peak_mib():
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def footprint(job):
    before = peak_mib()
    return seconds(job), peak_mib() - before


def panel_report(units, periods):
    """On a fit with serial correlation and common shocks, which lacks a fifth of its cells."""
    from linearmodels.panel import PanelOLS

    rng, index = (
        np.random.default_rng(0),
        pd.MultiIndex.from_product([range(units), range(periods)]),
    )
    errors = lfilter([1], [1, -0.5], rng.standard_normal((units, periods)))
    data = pd.DataFrame({"x": rng.standard_normal(len(index))}, index)
    data["y"] = data.x + (errors + rng.standard_normal(periods)).ravel()
    data = data[rng.random(len(data)) > 0.2]
    fit = PanelOLS(data[["y"]], data[["x"]], entity_effects=True).fit()
    sd.wrap(fit).diagnose(progress=units >= 10_000)


def long_bands():
    var2().irf_bands(4000)


def sur_report(rows, equations, regressors):
    """With a shift in the mean and a break in the variance."""
    rng = np.random.default_rng(0)
    y, x = rng.standard_normal((rows, equations)), rng.standard_normal((rows, regressors - 1))
    y[rows // 2 :] *= 1.5
    y[rows // 3 :] += 1
    sd.wrap(sd.SUR(y, np.c_[np.ones(rows), x]).fit(), ordered=True).diagnose()


def million_rows():
    errors = np.random.default_rng(0).standard_normal((10**6, 5))
    res = sd.wrap(VAR(errors).fit(2))
    for test in (res.test_vector_autocorr, res.test_contemporaneous_corr):
        yield [f"A million rows, ``{test.__name__}``", f"{min(map(seconds, [test] * 3)):.2f} s", ""]


def memory_rows():
    for label, job in {
        "VAR, 100,000 simulated samples": many_reps,
        "VAR, response bands for 4,000 periods": long_bands,
        **{
            "SUR report, {:,} rows, {} equations, {} regressors".format(*x): partial(sur_report, *x)
            for x in [(1000, 3, 4), (10_000, 3, 4), (100_000, 3, 4), (1000, 30, 4), (1000, 3, 40)]
        },
        '18,000 equations, 17 rows, "lm"': many_equations,
        **{
            f"Report on {n:,} units and {periods} periods": partial(panel_report, n, periods)
            for n, periods in [(1000, 10), (10_000, 10), (18_000, 17)]
        },
    }.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            duration, added = fresh.submit(footprint, job).result()
        yield [label, f"{duration:.1f} s", f"{added:.0f} MiB"]


def main():
    publish("scale", ["job", "time", "added memory"], [*memory_rows(), *million_rows()])


if __name__ == "__main__":
    timed(main)
