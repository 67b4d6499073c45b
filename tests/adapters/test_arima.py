"""ARIMA and SARIMAX."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import noise
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import ARIMA, SARIMAX, VARMAX

import statsmodels_sysdiag as sd

MONTHS = pd.period_range("2000-01", periods=150, freq="M")
YEAR = np.r_[1, np.zeros(11)]
AIRLINE = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12)}
PARAMS = [-0.4, -0.6, 1]


def airline(errors):
    ma, differences = np.convolve([1, -0.4], [*YEAR, -0.6]), np.convolve([1, -1], [*YEAR, -1])
    return 500 + lfilter(ma, differences, errors)[-150:]


SERIES = pd.Series(airline(noise(200, "e").e), MONTHS, name="y")


@pytest.mark.parametrize(
    "model, options",
    [
        (ARIMA, {}),
        (SARIMAX, {}),
        (SARIMAX, {"simple_differencing": True}),
        (SARIMAX, {"use_exact_diffuse": True}),
        (SARIMAX, {"loglikelihood_burn": 0}),
        (SARIMAX, {"concentrate_scale": True}),
    ],
)
def test_the_start_up_is_left_out(model, options):
    params = PARAMS[: 2 if "concentrate_scale" in options else 3]
    res = sd.wrap(model(SERIES, **AIRLINE, **options).filter(params))
    changes = SERIES.diff().diff(12).dropna()
    exact = SARIMAX(changes, order=(0, 0, 1), seasonal_order=(0, 0, 1, 12)).filter(PARAMS)
    assert res._system.rows.index.equals(MONTHS[13:])
    errors = exact.standardized_forecasts_error[0]
    assert_allclose(res._system.resid[0], errors, atol=0.01)


def test_the_portmanteau_is_ljung_and_boxs():
    fit = ARIMA(SERIES.to_numpy(), **AIRLINE).filter(PARAMS)
    test = pickle.loads(pickle.dumps(sd.wrap(fit))).test_vector_autocorr(reps=19)
    assert (test.method, test.df, test.nobs) == ("portmanteau-adjusted", 24 - 2, 137)
    # Theirs has T (T + 2) for T squared.
    theirs = fit.test_serial_correlation("ljungbox", 24)[0, 0, -1]
    assert test.statistic == pytest.approx(theirs * 137 / 139)


@pytest.mark.parametrize(
    "order, fixed, terms",
    [((2, 1, 1), {}, 3), (([1, 4], 1, 0), {}, 2), ((0, 1, 0), {}, 0), ((2, 1, 1), {"ma.L1": 0}, 2)],
)
def test_only_estimated_terms_are_counted(order, fixed, terms):
    model = ARIMA(SERIES, noise(150, ["ar.x"]).set_axis(MONTHS), order)
    with warnings.catch_warnings(), model.fix_params(fixed):
        warnings.simplefilter("ignore")
        res = sd.wrap(model.fit())
    assert res.test_vector_autocorr(12, reps=9).df == 12 - terms


@pytest.mark.parametrize("exact", [False, True])
def test_missing_values_prolong_the_start_up(exact):
    y = SERIES.mask(np.isin(np.arange(150), [0, 5, 60]))
    system = sd.wrap(SARIMAX(y, **AIRLINE, use_exact_diffuse=exact).filter(PARAMS))._system
    assert not {MONTHS[17], MONTHS[60]} & set(system.rows.index) and system.nobs > 130
    assert np.abs(system.resid).max() < 4


def test_a_moving_average_that_is_not_invertible():
    models = [ARIMA(SERIES, order=(0, 1, 1)).filter(x) for x in ([0.5, 4], [2, 1])]
    first, second = (sd.wrap(fit).test_vector_autocorr(reps=99) for fit in models)
    assert_allclose(first.null_distribution, second.null_distribution, rtol=1e-2)


def test_data_too_large_for_the_start_get_a_warning():
    large, params = 1000 * SERIES, [-0.4, -0.6, 1e6]
    with pytest.warns(sd.DiagnosticWarning, match="too large"):
        res = sd.wrap(SARIMAX(large, **AIRLINE).filter(params))
    assert any("too large" in note for note in res.test_vector_autocorr(reps=19).notes)
    exact = sd.wrap(SARIMAX(large, **AIRLINE, use_exact_diffuse=True).filter(params))
    assert np.abs(res._system.resid - exact._system.resid).max() > 5000


def test_coefficients_from_other_data_cost_no_degrees_of_freedom():
    fit = ARIMA(SERIES[:90], **AIRLINE).filter(PARAMS)
    for results, nobs in ((fit.extend(SERIES[90:]), 60), (fit.apply(SERIES[90:]), 47)):
        test = sd.wrap(results).test_vector_autocorr(10, reps=19)
        assert (test.df, test.nobs) == (10, nobs) and "other data" in test.notes[1]
    vector = VARMAX(noise(60, "ab"), trend="n").filter([0.1, 0, 0, 0.1, 1, 0, 1])
    assert sd.wrap(vector.apply(noise(60, "ab", 1))).test_vector_autocorr(4, reps=19).df == 16


def test_autocorrelation_is_never_harmless():
    y = lfilter([1], [1, -0.8], noise(200, "e").e).cumsum()
    text = " ".join(str(sd.wrap(ARIMA(y, order=(0, 1, 0)).fit()).diagnose(reps=199)).split())
    assert "The estimates are distorted" in text and "AR and MA terms" in text
    assert "cross-section" not in text


def test_what_is_refused():
    with pytest.raises(ValueError, match="low_memory"):
        sd.wrap(SARIMAX(SERIES, **AIRLINE).filter(PARAMS, low_memory=True, cov_type="none"))
    with pytest.raises(sd.InfeasibleTestError, match="2 rows after its start-up"):
        sd.wrap(SARIMAX(SERIES[:15], **AIRLINE).filter(PARAMS, cov_type="none"))
    fit = SARIMAX(SERIES.to_numpy().copy(), **AIRLINE).filter(PARAMS)
    with pytest.raises(sd.InfeasibleTestError, match="Change the model itself"):
        sd.wrap(fit).refit(add_lags=1)
    fit.model.endog[70:] += 1
    with pytest.raises(ValueError, match="does not give the residuals"):
        sd.wrap(fit)
    fit.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        sd.wrap(fit)


@pytest.mark.slow
def test_a_seasonal_coefficient_that_noisy_years_misplace_causes_no_rejections():
    """The filter has -0.3 for -0.6, as it might if a few volatile years had decided that."""
    rejections = 0
    for seed in range(60):
        errors = noise(200, "e", seed).e * np.where(np.arange(200) < 90, 3, 1)
        fit = SARIMAX(airline(errors), **AIRLINE).filter([-0.4, -0.3, 1], cov_type="none")
        rejections += sd.wrap(fit).test_vector_autocorr(reps=19, rng=seed).pvalue <= 0.05
    assert rejections <= 12
