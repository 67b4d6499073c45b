"""Slow, literal versions of what no outside software computes."""

import numpy as np
import pytest
import statsmodels.api as sm
from cases import FIRMS, case, grunfeld, grunfeld_model, noise, ols_list
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag, toeplitz

import statsmodels_sysdiag as sd

ANALYTIC = {"inference": "analytic"}


def firms():
    data = [grunfeld([firm]) for firm in FIRMS]
    y = np.column_stack([d.invest for d in data])
    return y, [sm.add_constant(d[["value", "capital"]].to_numpy()) for d in data]


def kronecker_gls(y, xs, steps, constraint=None):
    """Residuals after `steps` rounds of FGLS; the two parameters in `constraint` are equal."""
    x, sigma = block_diag(*xs), np.eye(len(xs))
    if constraint:
        x[:, constraint[0]] += x[:, constraint[1]]
        x = np.delete(x, constraint[1], axis=1)
    for _ in range(steps + 1):
        whiten = np.kron(np.linalg.inv(np.linalg.cholesky(sigma)), np.eye(len(y)))
        beta = np.linalg.lstsq(whiten @ x, whiten @ y.T.ravel(), rcond=None)[0]
        resid = (y.T.ravel() - x @ beta).reshape(len(xs), -1).T
        sigma = resid.T @ resid
    return resid


def lutkepohl(u):
    u = u - u.mean(axis=0)
    w = u @ np.linalg.inv(np.linalg.cholesky(u.T @ u / len(u))).T
    return sum(stats.jarque_bera(column).statistic for column in w.T)


def residuals(y, x):
    return y - x @ np.linalg.lstsq(x, y, rcond=None)[0]


@pytest.mark.parametrize("method, steps", [("ols", 0), ("fgls", 1), ("ml", 300)])
@pytest.mark.parametrize("constrained", [False, True])
def test_auxiliary_system_uses_the_fits_estimator(method, steps, constrained):
    y, xs = firms()
    y, xs = y[:, :3], xs[:3]
    res = sd.SUR(y, xs).fit(method, constraints="y1_x1 = y2_x1" if constrained else None)
    u = kronecker_gls(y, xs, steps, constrained and (1, 4))
    past = np.vstack([np.zeros(3), u[:-1]])
    v = kronecker_gls(y, [np.c_[x, past] for x in xs], steps, constrained and (1, 7))
    expected = 20 * (3 - np.trace(v.T @ v @ np.linalg.inv(u.T @ u)))
    assert_allclose(res.test_vector_autocorr(1, "lm", **ANALYTIC).statistic, expected, rtol=1e-6)


def test_robust_lm_with_different_regressors():
    data = noise(60, "abxz")
    fits = ols_list(["a ~ x", "b ~ x + z"], data)
    u = np.column_stack([fit.resid for fit in fits])
    past = np.vstack([np.zeros(2), u[:-1]])
    g = [residuals(past, fit.model.exog) * u[:, [i]] for i, fit in enumerate(fits)]
    scaled = np.hstack(
        [gi / (1 - fit.get_influence().hat_matrix_diag[:, None]) for gi, fit in zip(g, fits)]
    )
    score = np.hstack(g).sum(axis=0)
    result = sd.wrap(fits).test_vector_autocorr(1, "lm-hc3", **ANALYTIC)
    assert_allclose(result.statistic, score @ np.linalg.solve(scaled.T @ scaled, score))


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


def test_white_terms_come_from_the_union_of_regressors():
    data = noise(70, "abxz")
    fits = ols_list(["a ~ x", "b ~ z"], data)
    a, b = (fit.resid for fit in fits)
    y = np.c_[a * a, a * b, b * b]
    y0, y1 = (
        y - y.mean(axis=0),
        residuals(y, np.c_[np.ones(70), data[["x", "z"]], data[["x", "z"]] ** 2]),
    )
    expected = 70 * (3 - np.trace(y1.T @ y1 @ np.linalg.inv(y0.T @ y0)))
    for exog_het in (None, "x + z", data[["z", "x"]][::-1], data[["x", "z"]].to_numpy()):
        result = sd.wrap(fits).test_vector_heteroskedasticity("het", exog_het=exog_het, **ANALYTIC)
        assert_allclose([result.statistic, result.df], [expected, 12])


def test_formula_on_long_data_gives_every_groups_variable():
    res = grunfeld_model(grunfeld(FIRMS[:2])).fit()
    wide = grunfeld(FIRMS[:2]).pivot(index="year", columns="firm", values="value")
    a, b = (res.test_vector_heteroskedasticity(exog_het=x, **ANALYTIC) for x in ("value", wide))
    assert_allclose([a.statistic, a.df], [b.statistic, 8])


def test_combined_f_survives_underflow():
    data = noise(3000, "ab")
    result = sd.SUR(data.assign(b=data.a + 0.3 * data.b), np.ones(3000)).fit()
    result = result.test_contemporaneous_corr("f-min", reps=19)
    t = np.sqrt(result.details.statistic.iloc[0])
    # Mills' ratio for Student's t.
    expected = -(np.log(2) + stats.t.logpdf(t, 2998) + np.log((2998 + t * t) / (2998 * t)))
    assert_allclose(result.statistic, expected, rtol=1e-6)
