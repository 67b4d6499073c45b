"""Time and memory on large problems, and the gain from workers: python benchmarks/scale.py

Memory is the growth of the peak resident size, in a fresh process, from after the imports to the
end of the job. It needs Linux or macOS.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import scipy.signal
from common import growth, publish, timed
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*jobs, rounds=5):
    """Timed in turns, so that drift in the machine's speed hits all alike."""
    return np.median([[seconds(job) for job in jobs] for _ in range(rounds)], axis=0)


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
    return seconds(job), peak_mib() - before, before


def memory_rows():
    for label, job, target in [
        ("VAR, 100,000 replications", many_reps, 200),
        ('18,000 equations, "lm"', many_equations, 300),
    ]:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            duration, added, imports = fresh.submit(footprint, job).result()
        figure = f"{added:.0f} MiB above the {imports:.0f} of the imports"
        yield [label, f"{duration:.1f} s", figure, f"under {target} MiB"]


def length_row():
    errors = np.random.default_rng(0).standard_normal((1_000_000, 5))
    data = scipy.signal.lfilter([1], [1, -0.5, 0.2], errors, axis=0)
    fits = [VAR(rows).fit(2) for rows in (data[:100_000], data)]
    short, long = medians(*(lambda fit=fit: sd.wrap(fit).diagnose() for fit in fits))
    label = "``diagnose()``, 100,000 and 1,000,000 rows"
    return [
        label,
        f"{short:.2f} s, {long:.1f} s",
        f"{long / short:.1f} times the time",
        "at most 14",
    ]


def worker_rows():
    import dask
    from distributed import Client

    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    res, long = var2(), sd.wrap(VAR(np.random.default_rng(0).standard_normal((2000, 5))).fit(2))
    jobs = {
        "40,000 replications": lambda w: res.test_vector_autocorr(4, reps=40_000, workers=w),
        "ARCH, n=5, T=2,000": lambda w: long.test_vector_arch(4, workers=w),
        "``rejection_rates``": lambda w: res.rejection_rates("autocorr", nsim=200, workers=w),
    }
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=2, **options) as client:
        for label, job in jobs.items():
            choices = (1, 2, client.get_executor())
            alone, *others = medians(*(lambda w=w, job=job: job(w) for w in choices))
            for name, time_ in zip(("``workers=2``", "two Dask processes"), others):
                figure = f"{alone / time_:.1f} times faster"
                yield [f"{label}, {name}", f"{alone:.1f} s, {time_:.1f} s", figure, "none"]


def main():
    rows = [*memory_rows(), length_row(), *worker_rows()]
    publish("scale", ["job", "time", "figure", "target"], rows)


if __name__ == "__main__":
    timed(main)
