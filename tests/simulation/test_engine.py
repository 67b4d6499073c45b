"""The keywords that all tests share."""

import _thread
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from cases import TESTS, case, noise, run
from families import family
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._search.state import Diagnosis
from statsmodels_sysdiag._simulation.progress import progress_bar


def draws(workers):
    """Work of several chunks, with everything that has to travel to a worker."""
    report = case("var2").diagnose(reps=799, workers=workers)
    heavy = case("grunfeld5").test_contemporaneous_corr(
        "lr", error_dist=scipy.stats.t(5), workers=workers
    )
    rates = case("grunfeld5").rejection_rates(
        "heteroskedasticity", exog_het="np.log(year)", nsim=120, reps=19, workers=workers
    )
    nulls = [test.null_distribution for test in (*report.tests.values(), heavy)]
    return np.concatenate([*nulls, rates.rate])


@pytest.fixture(scope="module")
def alone():
    return draws(1)


@pytest.mark.parametrize("workers", [3, -1])
def test_threads_give_the_same_draws(alone, workers):
    assert_array_equal(draws(workers), alone)


def test_processes_give_the_same_draws(alone):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert_array_equal(draws(pool), alone)


@pytest.mark.slow
def test_dask_gives_the_same_draws(alone):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_array_equal(draws(client.get_executor()), alone)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(done) == 2
    assert min(done.values()) > 0


def test_blas_is_single_threaded_beside_our_threads():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def errors(rng, shape):
        seen.update(threads())
        return rng.standard_normal(shape)

    seen = set()
    if not threads():
        pytest.skip("this BLAS has no thread control")
    with threadpool_limits(2, "blas"):
        case("grunfeld5").test_contemporaneous_corr(error_dist=errors, workers=2)
        assert (seen, threads()) == ({1}, {2})


def test_the_search_holds_blas_to_one_thread_too(monkeypatch):
    def search(*arguments):
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return Diagnosis()

    seen = set()
    monkeypatch.setattr("statsmodels_sysdiag._search.report.diagnose_series", search)
    with threadpool_limits(2, "blas"):
        case("var1").diagnose(reps=9)
    assert seen == {1} or not threadpool_info()


def test_the_bar_of_a_report_moves_during_a_long_step(monkeypatch):
    monkeypatch.setattr("statsmodels_sysdiag._simulation.progress._TICK", 0.001)
    ticked = threading.Event()
    monkeypatch.setattr("tqdm.tqdm.update", lambda bar, count: ticked.set())
    with progress_bar(True, None, "diagnose"):
        assert ticked.wait(60)


def test_seeds():
    def null(**options):
        return tuple(case("var1").test_vector_autocorr(reps=9, **options).null_distribution)

    before = np.random.get_state()[1].copy()  # noqa: NPY002
    generator = np.random.default_rng(5)
    assert null() == null(rng=0)
    assert null(rng=generator) == null(rng=5)
    assert len({null(), null(rng=5), null(rng=generator), null(rng=None), null(rng=None)}) == 5
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_chunks_do_not_repeat_their_draws():
    null = case("grunfeld5").test_contemporaneous_corr(reps=9999).null_distribution
    assert len(np.unique(null)) == 9999


@pytest.mark.parametrize("workers", [1, 2, "executor"])
def test_ctrl_c_leaves_the_rest_undone(workers, request):
    # A shell's background job ignores the signal, and the test would never end.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    started, first = [], threading.Lock()

    def errors(rng, shape):
        started.append(shape[0])
        if len(started) >= 3 and first.acquire(blocking=False):
            _thread.interrupt_main()
        time.sleep(0.05)
        return rng.standard_normal(shape)

    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt):
        case("grunfeld5").test_contemporaneous_corr(
            reps=10**7, error_dist=errors, workers=pool if workers == "executor" else workers
        )
    assert sum(started) < 10**5


@pytest.mark.parametrize(
    "progress, terminal, delay, shown",
    [
        (True, False, 60, True),
        (False, True, 0, False),
        ("auto", False, 0, False),
        ("auto", True, 0, True),
        ("auto", True, 60, False),
    ],
)
def test_progress(progress, terminal, delay, shown, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    monkeypatch.setattr("statsmodels_sysdiag._simulation.progress._DELAY", delay)
    case("var1").test_vector_autocorr(reps=19, progress=progress)
    out, err = capsys.readouterr()
    assert ("/19" in err, out) == (shown, "")


def test_failed_refits_are_reported():
    def errors(rng, shape):
        values = rng.standard_normal(shape)
        values[::4, :, 1] = 0
        return values

    res = sd.from_resid(noise(30, "ab"))
    with pytest.warns(sd.DiagnosticWarning, match="25 of 100 simulated samples failed"):
        result = res.test_vector_autocorr(1, reps=100, error_dist=errors)
    assert result.reps == 75
    assert result.pvalue == (1 + np.sum(result.null_distribution >= result.statistic)) / 76
    with pytest.raises(sd.InfeasibleTestError, match="None of the 9"):
        res.test_vector_autocorr(1, reps=9, error_dist=lambda rng, shape: np.zeros(shape))


def test_ties_count_as_extreme():
    """One of the 2^3 patterns of signs, or its mirror image, is the observed one."""
    result = sd.from_resid([1.0, 1.1, 1.2]).test_vector_autocorr(1, "lm", reps=1999)
    assert result.pvalue > 0.2


@pytest.mark.parametrize(
    "options, message",
    [
        ({"method": "RAO"}, "'rao', 'lm'"),
        ({"inference": "bootstrap"}, "'mc', 'wild'"),
        ({"reps": 0}, "reps"),
        ({"reps": 99.5}, "reps"),
        ({"rng": "seed"}, "rng"),
        ({"signif": 5}, "signif"),
        ({"workers": 0}, "workers"),
        ({"progress": "yes"}, "progress"),
        ({"error_dist": "t"}, "frozen"),
        ({"error_dist": scipy.stats.t}, "frozen"),
        ({"error_dist": lambda rng, shape: np.zeros(3)}, "shape"),
        ({"error_dist": scipy.stats.t(5), "inference": "wild"}, "only to inference='mc'"),
        ({"nlags": 0}, "nlags"),
        ({"nlags": 2, "lags": [1]}, "not both"),
        ({"lags": 4}, r"such as \[4\]"),
        ({"nlags": 2, "method": "roy"}, "lag 1 only"),
        ({"method": "roy", "inference": "analytic"}, "no analytic p-value"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        case("var1").test_vector_autocorr(**options)


@pytest.mark.parametrize(
    "key, inference",
    [
        ("normality", "wild"),
        ("normality", "permutation"),
        ("heteroskedasticity", "wild"),
        ("arch", "wild"),
    ],
)
def test_schemes_that_keep_the_departure_are_refused(key, inference):
    with pytest.raises(ValueError, match="very departure"):
        run(case("var1"), key, inference=inference)


def test_auto_depends_on_dimensions():
    def chosen(nobs):
        data = noise(nobs, "abc")
        res = sd.SUR.from_formula("a + b ~ c", data).fit()
        return [run(res, key, reps=9).inference for key in TESTS]

    assert chosen(3_999) == ["wild", "wild", "mc", "permutation", "permutation"]
    assert chosen(4_000) == ["wild"] * 2 + ["analytic"] * 3
    many_df = sd.from_resid(noise(10_000, "abcdefgh")).test_vector_arch(1, reps=1)
    assert many_df.inference == "permutation"


@pytest.mark.parametrize(
    "name, key, options, exact",
    [
        ("SUR", "contemporaneous", {"inference": "mc"}, True),
        ("SUR", "contemporaneous", {}, False),
        ("SUR", "contemporaneous", {"method": "lr", "error_dist": scipy.stats.t(3)}, True),
        ("SUR", "contemporaneous", {"method": "harvey-phillips", "inference": "analytic"}, True),
        ("SUR", "contemporaneous", {"inference": "wild"}, False),
        ("VAR", "contemporaneous", {}, False),
        ("VAR", "contemporaneous", {"method": "harvey-phillips"}, False),
        ("OLS, several columns", "normality", {"omega": "identity"}, True),
        ("OLS, several columns", "normality", {}, False),
        ("SUR", "normality", {"omega": "identity"}, False),
        ("OLS, several columns", "autocorr", {}, False),
    ],
)
def test_exact_only_where_theory_says_so(name, key, options, exact):
    assert run(family(name), key, reps=19, **options).exact is exact


def test_default_lags_follow_the_frequency():
    def h0(freq, nobs=200):
        data = noise(nobs, "ab").set_axis(pd.date_range("2000-01-01", periods=nobs, freq=freq))
        return sd.from_resid(data).test_vector_autocorr(reps=1).h0.partition(" at ")[2]

    assert [h0("MS"), h0("QS"), h0("YS")] == ["lags 1 to 12", "lags 1 to 4", "lags 1 to 2"]
    assert h0("MS", 20) == "lags 1 to 3"


def test_forked_workers_give_the_same_rates():
    """In a fresh process, since forking is ruled out beside other threads."""
    code = (
        "import os, numpy as np, statsmodels_sysdiag as sd\n"
        "res, parent = sd.from_resid(np.random.default_rng(0).normal(size=(40, 2))), os.getpid()\n"
        "def scale(rng, nobs):\n"
        "    assert (os.getpid() != parent) == (workers == 2)\n"
        "    return rng.uniform(1, 3, nobs)\n"
        "for workers in (1, 2):\n"
        "    print(res.rejection_rates('autocorr', nsim=40, error_scale=scale, signif=0.5, "
        "workers=workers).rate.tolist())"
    )
    if sys.platform != "linux":
        pytest.skip("only Linux forks")
    alone, forked = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert alone == forked
