"""The asymptotic power of the LM test for autocorrelation (Doornik 1996, section 8).

With autocovariances Mj, let ``P = M1 inv(M0)``, ``Q = P (M0 - M1' inv(M0) M1) P'`` and
``R = (P M1 - M2) P' inv(Q)``. The non-centrality of one row is ``tr(inv(M0 - M1 P') R Q R')``.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.stats
from numpy.typing import ArrayLike

from ..._util import Array, PublicName, check_integer, check_signif
from ..._util.linalg import cholesky, is_symmetric


class AutocorrPower(NamedTuple):
    """The non-centrality per observation, and the probability of rejecting."""

    noncentrality: float
    power: float

    def __reduce__(self) -> tuple[Any, ...]:
        return PublicName(type(self)), tuple(self)


def _square(name: str, value: ArrayLike) -> Array:
    matrix = np.atleast_2d(np.asarray(value, dtype=float))
    if matrix.ndim == 3 and len(matrix) == 1:  # The coefs of a fitted VAR(1).
        matrix = matrix[0]
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix).all():
        raise ValueError(f"{name} must be a finite square matrix; got shape {matrix.shape}.")
    return matrix


def autocorr_power(
    coefs: ArrayLike, error_coefs: ArrayLike, sigma_u: ArrayLike, nobs: int, signif: float = 0.05
) -> AutocorrPower:
    """Asymptotic power of the first-order LM test in a VAR(1) with VAR(1) errors.

    The data follow ``y(t) = coefs @ y(t-1) + u(t)`` with ``u(t) = error_coefs @ u(t-1) + e(t)``,
    and a VAR(1) is fitted to them. For any other model, use ``rejection_rates``.

    Parameters
    ----------
    coefs, error_coefs : array_like
        Stable n x n matrices.
    sigma_u : array_like
        The n x n covariance of the innovations ``e(t)``.
    nobs : int
        The number of observations.
    signif : float, default 0.05
        The level of the test.

    Returns
    -------
    named tuple
        ``noncentrality``, per observation, and ``power``.

    References
    ----------
    Doornik (1996), section 8 and appendix.

    Examples
    --------
    >>> import statsmodels_sysdiag as sd
    >>> round(sd.autocorr_power([[0.5]], [[0.4]], [[1.0]], nobs=100).power, 2)
    0.52
    """
    a, b = _square("coefs", coefs), _square("error_coefs", error_coefs)
    sigma = _square("sigma_u", sigma_u)
    nobs, signif, n = check_integer("nobs", nobs, 1), check_signif(signif), len(a)
    if not len(b) == len(sigma) == n:
        raise ValueError("coefs, error_coefs and sigma_u must have the same size.")
    for name, matrix in (("coefs", a), ("error_coefs", b)):
        if np.abs(np.linalg.eigvals(matrix)).max() >= 1:
            raise ValueError(f"{name} must be stable, with all eigenvalues inside the unit circle.")
    factor = cholesky(sigma)
    if np.isnan(factor).any() or not is_symmetric(sigma):
        raise ValueError("sigma_u must be symmetric and positive definite.")
    # In units where the innovations are white, nothing depends on scale.
    a, b = (scipy.linalg.solve_triangular(factor, m @ factor, lower=True) for m in (a, b))
    companion = np.block([[a + b, -b @ a], [np.eye(n), np.zeros((n, n))]])
    state = scipy.linalg.solve_discrete_lyapunov(companion, np.diag(np.repeat([1.0, 0.0], n)))
    m0, m1, m2 = state[:n, :n], state[:n, n:], (companion @ state)[:n, n:]
    p = np.linalg.solve(m0, m1.T).T
    omega = m0 - m1 @ p.T
    q = p @ (m0 - m1.T @ np.linalg.solve(m0, m1)) @ p.T
    cross = (p @ m1 - m2) @ p.T
    explained = cross @ np.linalg.pinv(q, hermitian=True) @ cross.T
    noncentrality = max(float(np.trace(np.linalg.solve(omega, explained))), 0.0)
    critical = scipy.stats.chi2.isf(signif, n * n)
    shift = nobs * noncentrality
    power = scipy.stats.ncx2.sf(critical, n * n, shift) if shift > 1e-12 else signif
    return AutocorrPower(noncentrality, float(power))
