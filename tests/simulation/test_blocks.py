"""Long samples, which are resampled by blocks."""

from functools import cache

import numpy as np
import pytest
from cases import noise, run, simulated, whole_samples
from rates import within
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

pytestmark = pytest.mark.slow
SCALE = np.where(np.arange(12_000) < 9000, 1, 3)[:, None]


@cache
def long_model(kind):
    data = noise(12_000, "abxz") * np.c_[SCALE, SCALE, np.ones((12_000, 2))]
    data[["a", "b"]] = lfilter(
        [1], [1, -0.5], data[["a", "b"]] + data[["x", "z"]].to_numpy(), axis=0
    )
    if kind == "var":
        return sd.wrap(VAR(data[["a", "b"]], data[["x", "z"]]).fit(1))
    if kind == "fiml":
        return sd.SimultaneousEquations.from_formula(
            ["a ~ b + lag(a) + x", "b ~ lag(b) + z"], data
        ).fit()
    model = sd.SUR.from_formula(["a ~ lag(a) + x", "b ~ lag(b) + z"], data)
    return model.fit(constraints="a_x = b_z") if kind == "constrained" else model.fit(kind)


@pytest.mark.parametrize(
    "kind, key, method",
    [
        *((kind, "autocorr", "rao") for kind in ("var", "ols", "constrained", "fiml")),
        *(("var", "autocorr", method) for method in ("portmanteau", "roy", "max-t2", "hd2-star")),
        *(("ols", "contemporaneous", m) for m in ("lm", "cd", "lr", "f-min", "harvey-phillips")),
    ],
)
def test_blocks_agree_with_whole_samples(kind, key, method):
    options = {"nlags": 2} if method in ("rao", "portmanteau") else {}
    blocks = run(long_model(kind), key, method=method, **options)
    with whole_samples():
        whole = run(long_model(kind), key, method=method, reps=199, **options)
    assert "blocks of rows" in blocks.notes[-1] and "blocks of rows" not in str(whole.notes)
    assert stats.ks_2samp(simulated(blocks), simulated(whole)).pvalue > 0.001


@pytest.mark.parametrize("key", ["autocorr", "contemporaneous"])
def test_size_under_a_variance_break(key):
    rng, textbook = np.random.default_rng(0), []

    def rejects(_):
        res = sd.from_resid(SCALE * rng.standard_normal((12_000, 3)))
        textbook.append((result := run(res, key, reps=19, rng=rng)).pvalue_analytic <= 0.05)
        return result.pvalue <= 0.05

    assert within(rejects, 150, 0.05) and np.mean(textbook) > 0.2
