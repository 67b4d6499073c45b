import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from statsmodels_sysdiag._statistics.autocorr.roy import roy, roy_sf

DRAWS = 4000


def largest_roots(n, dfe, rng):
    hypothesis = stats.wishart(n, np.eye(n)).rvs(DRAWS, rng)
    error = stats.wishart(dfe, np.eye(n)).rvs(DRAWS, rng)
    whiten = np.linalg.inv(np.linalg.cholesky(hypothesis + error))
    return np.linalg.eigvalsh(whiten @ hypothesis @ whiten.swapaxes(1, 2))[:, -1]


@pytest.mark.parametrize("n", range(2, 31))
def test_agrees_with_simulation(n):
    dfe = [n + 1, 3 * n, 200, 100_000][n % 4]
    roots = largest_roots(n, dfe, np.random.default_rng(n))
    for tail in (0.9, 0.5, 0.05, 0.01):
        exact = roy_sf(np.quantile(roots, 1 - tail), n, dfe)
        assert abs(exact - tail) < 4 * np.sqrt(tail * (1 - tail) / DRAWS)


@pytest.mark.parametrize("dfe", [1, 5, 100, 100_000])
def test_one_root_is_a_beta(dfe):
    tails = [0.9, 0.05, 1e-5] + [1e-12, 1e-40] * (dfe > 5)
    x = stats.beta.isf(tails, 0.5, dfe / 2)
    assert_allclose([roy_sf(v, 1, dfe) for v in x], stats.beta.sf(x, 0.5, dfe / 2), rtol=1e-6)


def test_two_roots_by_direct_integration():
    def mass(low):
        # In a = sqrt(smaller root) and b = sqrt(larger), the density has no singularity.
        def density(a, b):
            return (b * b - a * a) * ((1 - a * a) * (1 - b * b)) ** ((21 - 3) / 2)

        return integrate.dblquad(density, np.sqrt(low), 1, 0, lambda b: b, epsabs=0, epsrel=1e-11)[
            0
        ]

    for x in (0.1, 0.4, 0.9):
        assert_allclose(roy_sf(x, 2, 21), mass(x) / mass(0), rtol=1e-8)


@pytest.mark.parametrize("n", [2, 7, 30, 100])
@pytest.mark.parametrize("nobs", [201, 1000, 100_000])
def test_finite_and_monotone(n, nobs):
    dfe = nobs - 1 - n
    grid = np.unique(np.r_[np.linspace(0, 1, 12), np.minimum(np.linspace(0, 12, 40) * n / dfe, 1)])
    tails = np.array([roy_sf(x, n, dfe) for x in grid])
    assert (tails[0], tails[-1]) == (1, 0)
    assert (np.diff(tails) <= 1e-12 * tails[:-1]).all()
    assert_allclose(roy_sf(roy(n, dfe).isf(0.05), n, dfe), 0.05, rtol=1e-6)
