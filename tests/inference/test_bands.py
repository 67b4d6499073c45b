"""Bands for impulse responses."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import THREE, growth, noise
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VECM

import statsmodels_sysdiag as sd

MODELS = {
    "VAR": lambda: sd.wrap(VAR(growth()[THREE], growth().dtbill).fit(3, trend="ct")),
    "weighted": lambda: sd.wrap(VAR(growth()[THREE]).fit(1)).refit(
        add_lags=1, variance_breaks=100, shifts=50
    ),
    "VECM": lambda: sd.wrap(VECM(growth()[THREE].cumsum(), k_ar_diff=2, deterministic="ci").fit()),
}


@pytest.mark.parametrize("name", MODELS)
def test_responses_are_statsmodels(name):
    res = MODELS[name]()
    irf = res.irf(6)
    for options, theirs in (
        ({}, irf.orth_irfs),
        ({"orth": False}, irf.irfs),
        ({"cumulative": True}, irf.orth_cum_effects),
        ({"orth": False, "cumulative": True}, irf.cum_effects),
    ):
        bands = res.irf_bands(6, reps=99, **options)
        assert_allclose(bands.irfs, theirs, atol=1e-8)
        assert (bands.lower[1:] < bands.upper[1:]).all()
        assert_array_equal(np.triu(bands.upper[0] - bands.lower[0], 1), 0)


def test_widths_are_the_asymptotic_ones_in_a_long_normal_sample():
    errors = noise(3000, "ab") @ np.array([[1, 0.5], [0, 2]])
    fit = VAR(lfilter([1], [1, -0.5], errors, axis=0)).fit(1)
    bands, errors = sd.wrap(fit).irf_bands(2, reps=999), fit.irf(2).stderr(orth=True)
    assert_allclose(bands.upper - bands.lower, 2 * 1.96 * errors, rtol=0.2, atol=1e-12)


@pytest.mark.slow
def test_coverage_under_a_variance_break():
    scale, covered = np.where(np.arange(151) < 114, 1, 3)[:, None], []
    truth = np.sqrt(np.mean(scale[1:] ** 2)) * 0.6 ** np.arange(4)
    for seed in range(100):
        y = lfilter([1], [1, -0.6], noise(151, "ab", seed) * scale, axis=0)
        bands = sd.wrap(VAR(y).fit(1)).irf_bands(3, signif=0.2, reps=99, rng=seed)
        for i in range(2):
            covered.append((bands.lower[:, i, i] <= truth) & (truth <= bands.upper[:, i, i]))
    # Three and a half standard errors.
    assert_allclose(np.mean(covered, axis=0), 0.8, atol=0.1)


def test_frame_plot_pickle_and_workers():
    res = sd.wrap(VAR(growth()[THREE].rename(columns={THREE[0]: "$a_$"})).fit(2))
    bands = pickle.loads(pickle.dumps(res.irf_bands(4)))
    assert_array_equal(res.irf_bands(4, workers=2).lower, bands.lower)
    assert bands.to_frame().loc[("$a_$", THREE[2], 3), "upper"] == bands.upper[3, 2, 0]
    figure = bands.plot(impulse="$a_$", response=[2, 1])
    figure.canvas.draw()
    assert [ax.get_ylabel() for ax in figure.axes] == [THREE[2], THREE[1]]
    assert_array_equal(figure.axes[0].lines[-1].get_ydata(), bands.irfs[:, 2, 0])
    plt.close("all")
    with pytest.raises(ValueError, match="impulse takes"):
        bands.plot("z")


def test_too_few_rows_or_samples():
    with pytest.raises(sd.InfeasibleTestError, match="leaves 8 rows"):
        sd.wrap(VAR(noise(17, "abc")).fit(2)).irf_bands()
    with pytest.raises(ValueError, match="reps=19 is too few"):
        MODELS["VAR"]().irf_bands(reps=19)


def test_the_report_points_to_the_methods_that_the_model_has():
    data = noise(200, "ab") * np.where(np.arange(200) < 120, 1, 4)[:, None]
    names = ["wald_test_robust", "test_causality_robust", "test_coint_rank", "irf_bands"]
    for res, expected in (
        (sd.wrap(VAR(data).fit(1)), [True, True, False, True]),
        (sd.wrap(VECM(data.cumsum(), coint_rank=0).fit()), [False, False, True, True]),
        (sd.SUR(data, np.ones(200)).fit(), [True, False, False, False]),
        (sd.SUR(lfilter([1], [1, -0.6], data, axis=0), np.ones(200)).fit(), [False] * 4),
    ):
        text = str(res.diagnose(reps=199))
        assert [name in text for name in names] == expected
