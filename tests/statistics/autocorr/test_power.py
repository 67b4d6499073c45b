"""Asymptotic power."""

import numpy as np
import pytest
from cases import noise
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

# Doornik (1996), cases (g) and (h). The paper prints 0.080 and 0.212; its own formula gives these.
PI0 = 0.2 * np.eye(3) + 0.1
PI1 = np.array([[0.5, 0.1, 0], [0.1, 0.5, 0], [0, 0, 0.3]])
PI2 = np.array([[0.5, 0.3, 0], [0.3, 0.7, 0], [0, 0, 0.7]])


@pytest.mark.parametrize("error_coefs, expected", [(PI1, 0.0793), (PI2, 0.2093)])
def test_doorniks_noncentralities(error_coefs, expected):
    result = sd.autocorr_power(PI0, error_coefs, PI1, 100)
    assert_allclose(result.noncentrality, expected, atol=5e-5)
    assert_allclose(
        result.power, stats.ncx2.sf(stats.chi2.isf(0.05, 9), 9, 100 * result.noncentrality)
    )


def test_noncentrality_is_the_limit_of_the_statistic():
    a, b = np.array([[0.5, 0.4], [-0.2, 0.3]]), np.array([[0.4, -0.3], [0.1, 0.2]])
    root = np.array([[1, 0], [1.0, 2]])
    y = noise(200_000, "ab").to_numpy() @ root.T
    for t in range(2, len(y)):
        y[t] += (a + b) @ y[t - 1] - b @ a @ y[t - 2]
    statistic = sd.wrap(VAR(y).fit(1)).test_vector_autocorr(1, "lm").statistic
    expected = len(y) * sd.autocorr_power(a, b, root @ root.T, 100).noncentrality
    assert abs(statistic - expected) < 4 * np.sqrt(4 * expected)


def test_power_without_autocorrelation_is_the_level():
    assert_allclose(sd.autocorr_power(PI0, 0 * PI0, PI1, 100, 0.1), [0, 0.1], atol=1e-10)
    with pytest.raises(ValueError, match="error_coefs must be stable"):
        sd.autocorr_power(PI0, np.eye(3), PI1, 100)
