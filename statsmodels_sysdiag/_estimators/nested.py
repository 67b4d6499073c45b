"""Least squares on every leading part of a sample, in one pass."""

import math

import numpy as np

from .._util.linalg import cholesky, diagonal, gram, invert_lower, logdet, sum_of_squares, transpose
from .._util.types import Array

# A stretch of this many rows is updated row by row; longer samples do many stretches at once.
_STRETCH = 160
# For regressors that vanish in a part of the sample, as dummies do. They are orthonormal overall.
_RIDGE = 1e-9


def shortest_regime(neqs: int, nobs: int, share: float, regressors: int = 0) -> int:
    """The rows that a regime needs: a share of all, and enough for its own fit and covariance."""
    return max(int(share * nobs + 1e-9), neqs + max(regressors, 1))


def ridged(products: Array) -> Array:
    """Cross-products of orthonormal regressors over some rows, made invertible if they are not."""
    # No pivot exceeds one, so none is below the determinant.
    if (logdet(products) > np.log(_RIDGE)).all():
        return products
    regular = (diagonal(cholesky(products)) ** 2 > _RIDGE).all(axis=-1)
    if regular.all():
        return products
    return products + _RIDGE * ~regular[..., None, None] * np.eye(products.shape[-1])


def _stretches(z: Array, first: int, count: int, length: int) -> Array:
    """(samples, stretches, variables, length), padded with zeros."""
    out = np.zeros((*z.shape[:2], count * length))
    out[..., : z.shape[-1] - first] = z[..., first : first + count * length]
    return out.reshape(*z.shape[:2], count, length).swapaxes(1, 2)


def _before_each(head: Array, a: Array, b: Array) -> Array:
    """`head` plus the products over all earlier stretches."""
    return np.concatenate([head[:, None], gram(a[:, :-1], b[:, :-1])], axis=1).cumsum(axis=1)


def _leading(x: Array, y: Array, first: int, last: int) -> tuple[Array, Array]:
    dates = last - first + 1
    count = math.ceil(dates / _STRETCH)
    length = math.ceil(dates / count)
    xs, ys = (_stretches(z[..., :last], first, count, length) for z in (x, y))
    lower = cholesky(ridged(_before_each(gram(x[..., :first]), xs, xs)))
    whiten = invert_lower(lower)
    along = whiten @ _before_each(gram(x[..., :first], y[..., :first]), xs, ys)
    # With the samples innermost, each update is a few long vector operations.
    inverted, coefs = (
        a.transpose(2, 3, 1, 0).copy() for a in (gram(transpose(whiten)), transpose(whiten) @ along)
    )
    xs, ys = (z.transpose(3, 2, 1, 0).copy() for z in (xs, ys))
    gains, growth = np.empty((length, count, len(y))), np.empty((length, count, len(x)))
    for t in range(length):
        pull = np.einsum("ij...,j...->i...", inverted, xs[t])
        growth[t] = 1 + np.einsum("i...,i...->...", pull, xs[t])
        step = pull / growth[t]
        inverted -= step[:, None] * pull
        if y.shape[1]:
            error = ys[t] - np.einsum("ij...,i...->j...", coefs, xs[t])
            coefs += step[:, None] * error
            gains[t] = np.einsum("j...,j...->...", error, error) / growth[t]
    gains = np.einsum("tj...,tj...->t...", ys, ys) - (gains if y.shape[1] else 0)

    def running(start: Array, steps: Array) -> Array:
        sums = np.concatenate([start.T[None], steps[:-1]]).cumsum(axis=0)
        return sums.transpose(2, 1, 0).reshape(len(start), -1)[:, :dates]

    return running(sum_of_squares(along), gains), running(
        2 * np.log(diagonal(lower)).sum(axis=-1), np.log(growth)
    )


def two_regimes(x: Array, y: Array, shortest: int) -> tuple[Array, Array, Array]:
    """Fit y on orthonormal x before and after every split that leaves `shortest` rows to each side.

    Returns, by sample and split, the sum of squares that both fits explain, and the log
    determinants of ``x x'`` in the first regime and in the second.
    """
    last = x.shape[-1] - shortest
    early, first = _leading(x, y, shortest, last)
    late, second = _leading(x[..., ::-1].copy(), y[..., ::-1].copy(), shortest, last)
    return early + late[:, ::-1], first, second[:, ::-1]
