"""The exact null distribution of Roy's largest root, for n responses and n hypothesis rows.

The probability that all roots lie below x is a Pfaffian of double integrals (Chiani 2016). In
that paper's monomial basis the matrix is too ill conditioned for more than a few roots. Any basis
of the polynomials gives the same ratio of Pfaffians, and in the orthonormal Jacobi basis the
matrix is well conditioned for all n and T. Integrating the upper tail alone keeps the relative
accuracy of small p-values.
"""

from functools import lru_cache

import numpy as np
import scipy.optimize
from numpy.polynomial import legendre

from ..._util import Array
from ..distributions import Reference

# Beyond this the weight function underflows where the largest root lies.
MAX_ROOTS = 250


@lru_cache(maxsize=8)
def _quadrature(size: int) -> tuple[Array, Array, Array]:
    """Gauss-Legendre nodes and weights, and the matrix that integrates from -1 to each node."""
    nodes, weights = legendre.leggauss(size)
    values = legendre.legvander(nodes, size)
    expand = (np.arange(size) + 0.5)[:, None] * values[:, :size].T * weights
    return nodes, weights, values @ legendre.legint(expand, lbnd=-1)


def _basis(t: Array, n: int, beta: int) -> Array:
    """sqrt(w) times the first n orthonormal polynomials of the weight w = (1 - t)^beta."""
    k = np.arange(1.0, n + 1)
    s = 2 * k + beta
    centers = np.r_[1 / (beta + 2), (2 * k * (k + beta + 1) + beta) / (s * (s + 2))]
    couplings = np.r_[0, k * (k + beta) / (s * np.sqrt(s**2 - 1))]
    polynomials = [np.zeros_like(t), np.sqrt(beta + 1) * np.exp(beta / 2 * np.log1p(-t))]
    for j in range(n - 1):
        term = (t - centers[j]) * polynomials[-1] - couplings[j] * polynomials[-2]
        polynomials.append(term / couplings[j + 1])
    return np.array(polynomials[1:])


def _integrals(x: float, n: int, dfe: int) -> tuple[Array, Array]:
    """The basis's single and skew double integrals from x to 1."""
    # With t = sin(angle)^2 the integrands are smooth; they are negligible beyond `reach`.
    reach = max(-np.log1p(-x), 2 * np.log1p(4 * n / (dfe - n + 1))) + (120 + 4 * n) / (dfe - n + 1)
    low, high = np.arcsin(np.sqrt([x, -np.expm1(-reach)]))
    nodes, weights, running = _quadrature(100 + 4 * n)
    half = (high - low) / 2
    t = np.minimum(np.sin(low + half * (nodes + 1)) ** 2, 1 - 1e-16)
    values = _basis(t, n, dfe - n) * half
    nested = (values @ running.T * weights) @ values.T
    return values @ weights, nested - nested.T


def _bordered(single: Array, skew: Array) -> Array:
    if len(single) % 2 == 0:
        return skew
    return np.block([[skew, single[:, None]], [-single[None], np.zeros((1, 1))]])


def roy_sf(x: float, n: int, dfe: int) -> float:
    """P(largest root > x), with dfe >= n error degrees of freedom."""
    if not 0 < x < 1:
        return float(x <= 0)
    total, total_skew = _integrals(0.0, n, dfe)
    tail, tail_skew = _integrals(x, n, dfe)
    lost = tail_skew + np.outer(total, tail) - np.outer(tail, total)
    ratio = np.linalg.solve(_bordered(total, total_skew), _bordered(tail, lost))
    z = -np.linalg.eigvals(ratio)
    with np.errstate(divide="ignore"):
        # log|1 + z|, accurate both near z = 0 and near z = -1.
        small = np.log1p(np.maximum(2 * z.real + np.abs(z) ** 2, -1)) / 2
        log_cdf = np.where(np.abs(z) < 0.5, small, np.log(np.abs(1 + z))).sum() / 2
    return float(np.clip(-np.expm1(log_cdf), 0, 1))


@lru_cache(maxsize=64)
def _roy_isf(p: float, n: int, dfe: int) -> float:
    # The root is of the order of n / dfe, so search on a log scale.
    found = scipy.optimize.brentq(lambda s: roy_sf(np.exp(s), n, dfe) - p, -60, 0, xtol=1e-10)
    return float(np.exp(found))


def roy(n: int, dfe: int) -> Reference:
    return Reference("Roy", lambda x: roy_sf(float(x), n, dfe), lambda p: _roy_isf(p, n, dfe))
