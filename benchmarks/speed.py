"""Speed, as ratios to loops of single fits in the same run: python benchmarks/speed.py"""

import os
import time
from functools import partial
from importlib.util import find_spec

import numpy as np
import statsmodels.api as sm
from common import autoregress, growth, publish, timed
from linearmodels.datasets import french
from linearmodels.system import SUR
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VECM
from threadpoolctl import threadpool_limits

import statsmodels_sysdiag as sd

FIRMS = ["General Motors", "Chrysler", "General Electric", "Westinghouse", "US Steel"]
SEM = [
    "realcons ~ realdpi + lag(realcons) + dtbill",
    "realinv ~ realcons + lag(realinv) + lag(dtbill)",
    "realdpi ~ realinv + lag(realdpi) + realgovt",
]
RNG = np.random.default_rng()


def race(ours, turn, turns=20, rounds=9):
    """Median seconds for `ours` and for one `turn`, timed alternately so that drift hits both."""
    times = []
    for _ in range(rounds + 1):
        start = time.perf_counter()
        ours()
        middle = time.perf_counter()
        for _ in range(turns):
            turn()
        times.append((middle - start, (time.perf_counter() - middle) / turns))
    return np.median(times[1:], axis=0)


def row(label, times, baseline, count=1):
    """Our time beside that of `count` turns of the baseline."""
    ours, theirs = times[0], count * times[1]
    ratio = max(ours / theirs, theirs / ours)
    words = f"{ratio:,.{int(ratio < 10)}f} times as {'long' if ours > theirs else 'fast'}"
    return [label, f"{ours:.2f} s", baseline, words]


def var_rows():
    fit = VAR(growth().iloc[:, :3]).fit(2)
    res = sd.wrap(fit)

    def turn():
        VAR(fit.simulate_var(202)).fit(2).test_whiteness(12)

    times = race(lambda: res.test_vector_autocorr(4, rng=None), turn)
    yield row("VAR, autocorrelation test", times, "1,999 statsmodels fits and tests", 1999)
    times = race(lambda: res.diagnose(rng=None), turn)
    yield row("VAR, report", times, "1 statsmodels fit and test")
    times = race(lambda: res.forecast_bands(10), lambda: res.irf_bands(10), turns=1, rounds=21)
    yield row("VAR, forecast bands", times, "its response bands")
    # With every sample drawn, the two do the same work. They stop early at different places.
    weighted = res.refit(variance_breaks=[100])
    for options in ({}, {"reps": 1999}):
        ours, plain = (partial(each.diagnose, rng=None, **options) for each in (weighted, res))
        times = race(ours, plain, turns=1, rounds=5)
        label = "Weighted VAR, report" + " with ``reps=1999``" * bool(options)
        yield row(label, times, "the unweighted VAR")


def monthly(n, order):
    """400 rows of a persistent VAR, with four late ones whose errors are ten times as large."""
    errors = np.random.default_rng(0).multivariate_normal(
        np.zeros(n), 0.3 + 0.7 * np.eye(n), 500 + order
    )
    errors[-40:-36] *= 10
    return autoregress(errors, 0.6 * np.eye(n) + 0.1 * np.eye(n, k=1), 0.2 * np.eye(n))[100:]


def monthly_row(n, order):
    data = monthly(n, order)
    fit = VAR(data).fit(order)
    times = race(lambda: sd.wrap(fit).diagnose(rng=None), lambda: VAR(data).fit(order), rounds=5)
    return row(f"VAR({order}), {n} variables, report", times, "1 statsmodels fit")


def monthly_rows():
    return monthly_row(5, 12), monthly_row(3, 24)


def band_rows():
    """Against tsecon's compiled bootstrap, if that is installed."""
    os.environ["RAYON_NUM_THREADS"] = "1"
    if not find_spec("tsecon"):
        return
    import tsecon

    data = growth().iloc[:, :3].to_numpy()
    times = race(
        lambda: sd.wrap(VAR(data).fit(2)).irf_bands(rng=None),
        lambda: tsecon.var_irf_bands(data, 2, 10, method="bootstrap", n_boot=1999),
        turns=1,
        rounds=21,
    )
    yield row("VAR, response bands", times, "tsecon's bootstrap")


def sur_rows():
    data = sm.datasets.grunfeld.load_pandas().data
    data = data[data.firm.isin(FIRMS)]
    res = sd.SUR.from_formula("invest ~ value + capital", data, groups="firm", time="year").fit()
    times = race(
        lambda: res.test_contemporaneous_corr(inference="mc", reps=9999, rng=None),
        lambda: RNG.standard_normal((9999, 20, 5)),
        turns=1,
        rounds=41,
    )
    yield row('SUR, "lm" test, 9,999 samples', times, "drawing their errors")
    exog = {
        f: sm.add_constant(data.loc[data.firm == f, ["value", "capital"]].values) for f in FIRMS
    }

    def turn():
        equations = {firm: (RNG.standard_normal(20), x) for firm, x in exog.items()}
        SUR(equations).fit(iterate=True, cov_type="unadjusted")

    times = race(
        lambda: res.test_contemporaneous_corr("lr", inference="mc", rng=None), turn, turns=10
    )
    yield row('SUR, "lr" test', times, "1,999 linearmodels fits", 1999)


def refit_rows():
    data = sm.datasets.interest_inflation.load_pandas().data[["Dp", "R"]].to_numpy()

    def fit():
        return VECM(data, k_ar_diff=3, deterministic="co", seasons=4, first_season=1).fit()

    vecm = sd.wrap(fit())
    times = race(lambda: vecm.test_vector_autocorr(4, rng=None), fit)
    yield row("VECM, autocorrelation test", times, "1,999 statsmodels fits", 1999)
    model = sd.SimultaneousEquations.from_formula(SEM, growth())
    sem = model.fit()
    times = race(
        lambda: sem.test_vector_autocorr(1, rng=None),
        lambda: model.fit().test_vector_autocorr(1, inference="analytic"),
    )
    yield row("FIML, autocorrelation test", times, "1,999 single fits and tests", 1999)


def industries():
    data = french.load()
    return sd.SUR(data.loc[:, "NoDur":"Hlth"], sm.add_constant(data[["MktRF", "SMB", "HML"]])).fit()


def wide_rows():
    res = industries()
    times = race(
        lambda: res.diagnose(rng=None), lambda: RNG.standard_normal((1999, 10, res.nobs)), 2, 3
    )
    yield row("Industries, report", times, "drawing 1,999 samples of errors")


def worker_rows():
    res, var = industries(), sd.wrap(VAR(growth().iloc[:, :3]).fit(2))
    for label, job in {
        "Industries, report": lambda workers: res.diagnose(workers=workers),
        "VAR, ``rejection_rates``": lambda workers: var.rejection_rates(
            "autocorr", nsim=300, workers=workers
        ),
    }.items():
        times = race(partial(job, 2), partial(job, 1), 1, 3)
        yield row(f"{label}, 2 workers", times, "1 worker")


def length_rows():
    data = lfilter(
        [1], [1, -0.5, 0.2], np.random.default_rng(0).standard_normal((10**6, 5)), axis=0
    )
    long, short = (VAR(rows).fit(2) for rows in (data, data[: 10**5]))
    times = race(lambda: sd.wrap(long).diagnose(), lambda: sd.wrap(short).diagnose(), 1, 3)
    yield row("A million rows, report", times, "100,000 rows")


def main():
    parts = [var_rows, monthly_rows, band_rows, sur_rows, refit_rows, wide_rows]
    parts += [worker_rows, length_rows]
    with threadpool_limits(1):
        rows = [row for part in parts for row in part()]
    publish("speed", ["job", "time", "compared with", "ours is"], rows)


if __name__ == "__main__":
    timed(main)
