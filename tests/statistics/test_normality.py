"""Normality, and the removal of dependence before it."""

import numpy as np
import pytest
import statsmodels.api as sm
from cases import case, noise
from literal import ANALYTIC, firms, kronecker_gls, lutkepohl, residuals
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import toeplitz

import statsmodels_sysdiag as sd


def test_known_omega_whitens_and_refits():
    y, x = noise(40, "abc").to_numpy(), sm.add_constant(noise(40, "xz", 1).to_numpy())
    res = sd.SUR(y, x).fit()
    for omega in (toeplitz(0.6 ** np.arange(40)), np.linspace(1, 9, 40)):
        whiten = np.linalg.inv(np.linalg.cholesky(omega if omega.ndim == 2 else np.diag(omega)))
        result = res.test_normality_robust("lutkepohl", omega=omega, reps=19)
        assert_allclose(result.statistic, lutkepohl(residuals(whiten @ y, whiten @ x)))
        assert result.exact


def test_fglsr_is_prais_winsten_with_the_mean_coefficient():
    y, xs = firms()
    u = kronecker_gls(y, xs, 1)
    rho = np.mean((u[1:] * u[:-1]).sum(axis=0) / (u[:-1] ** 2).sum(axis=0))
    p = np.eye(20) - rho * np.eye(20, k=-1)
    p[0, 0] = np.sqrt(1 - rho**2)
    result = case("grunfeld5").test_normality_robust(
        "lutkepohl", omega=sd.ARErrors(1, common=True), reps=19
    )
    assert_allclose(result.statistic, lutkepohl(kronecker_gls(p @ y, [p @ x for x in xs], 1)))
    assert not result.exact


def test_each_equation_gets_its_own_filter():
    y, xs = firms()
    filtered = []
    for column, x in zip(y.T, xs):
        rho = sm.tsa.AutoReg(residuals(column, x), 2, trend="n").fit().params
        filtered.append(sm.GLSAR(column, x, rho).fit().wresid)
    result = case("grunfeld5_ols").test_normality_robust("lutkepohl", **ANALYTIC)
    assert_allclose(result.statistic, lutkepohl(np.column_stack(filtered)))


def test_estimated_variances_weight_the_rows():
    y, z = noise(80, "ab").to_numpy(), np.linspace(1, 10, 80)
    y, x = y * np.sqrt(z)[:, None], sm.add_constant(z)
    u = residuals(y, x)
    squares = np.einsum("ti,ij,tj->t", u, np.linalg.inv(u.T @ u / 80), u) / 2
    std = np.sqrt(np.maximum(squares - residuals(squares, x), 0.1))[:, None]
    for variance in (z, "x1"):
        omega = sd.HeteroskedasticErrors(variance)
        result = sd.SUR(y, x).fit().test_normality_robust("lutkepohl", omega=omega, **ANALYTIC)
        assert_allclose(result.statistic, lutkepohl(residuals(y / std, x / std)))


@pytest.mark.parametrize("bandwidth", [0, 1, 5, 60])
def test_lomnicki_falls_back_to_all_lags(bandwidth):
    # Strong negative autocorrelation makes 1 + 2 rho(1)^3 negative.
    u = (-1.0) ** np.arange(100) + 0.2 * noise(100, "u").u.to_numpy()
    rho = sm.tsa.acf(u, nlags=99)[1:]
    cubes = 1 + 2 * np.sum(rho[:bandwidth] ** 3)
    cubes = cubes if cubes > 0 else 1 + 2 * np.sum(rho**3)
    fourths = 1 + 2 * np.sum(rho[:bandwidth] ** 4)
    expected = 100 * (stats.skew(u) ** 2 / 6 / cubes + stats.kurtosis(u) ** 2 / 24 / fourths)
    result = sd.from_resid(u).test_normality_robust(
        omega="identity", bandwidth=bandwidth, **ANALYTIC
    )
    assert_allclose(result.statistic, expected)
