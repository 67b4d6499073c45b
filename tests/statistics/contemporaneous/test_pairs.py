"""The sums over pairs of equations."""

import numpy as np
import pytest
import statsmodels.api as sm
from cases import peak_bytes, run
from families import EVERY_METHOD, options

import statsmodels_sysdiag as sd


def wide(neqs):
    rng = np.random.default_rng(0)
    return sd.SUR(rng.standard_normal((17, neqs)), sm.add_constant(np.arange(17.0))).fit("ols")


def test_more_equations_than_rows():
    res = wide(48)
    pairs = res.resid.corr().to_numpy()[np.triu_indices(48, 1)]
    lm, cd = (res.test_contemporaneous_corr(method, reps=99) for method in ("lm", "cd"))
    assert lm.statistic == pytest.approx(17 * np.sum(pairs**2))
    assert cd.statistic == pytest.approx(np.sqrt(17 / len(pairs)) * pairs.sum())
    for key, method in EVERY_METHOD:
        if key != "contemporaneous" or method not in ("lm", "scaled-lm", "cd"):
            with pytest.raises(sd.InfeasibleTestError, match="48 equations.*17 rows"):
                run(res, key, **options(method))
    assert list(res.diagnose(reps=19).tests) == ["contemporaneous"]


def test_thousands_of_equations_make_no_square_matrix():
    n = 18_000
    assert peak_bytes(lambda: repr(wide(n).diagnose(reps=3))) < n * n / 4
