"""Least squares on every leading part of a sample, in one pass."""

import math

import numpy as np

from .._util import Array, linalg
from .._util.linalg import SMALL, diagonal, gram, join, sum_of_squares, transpose

# A stretch of this many rows is updated row by row; longer samples do many stretches at once.
_STRETCH = 160
# That is faster than blocks of dates for so few regressors in so many stretches, as measured.
_FEW, _MANY = 12, 150
# A block has twice as many dates as there are regressors, within these limits.
_BLOCK_ROWS = 16, 64
# Samples with about so many numbers in all are worked on together.
_IN_CACHE = 2**16
# For regressors that vanish in a part of the sample, as dummies do. They are orthonormal overall.
_RIDGE = 1e-9


def shortest_regime(neqs: int, nobs: int, share: float, regressors: int = 0) -> int:
    """The rows that a regime needs: a share of all, and enough for its own fit and covariance."""
    return max(int(share * nobs + 1e-9), neqs + max(regressors, 1))


def ridged(products: Array) -> Array:
    """Cross-products of orthonormal regressors over some rows, made invertible if they are not."""
    # No pivot exceeds one, so none is below the determinant.
    if products.shape[-1] <= SMALL and (linalg.logdet(products) > np.log(_RIDGE)).all():
        return products
    regular = (diagonal(linalg.cholesky(products)) ** 2 > _RIDGE).all(axis=-1)
    if regular.all():
        return products
    return products + _RIDGE * ~regular[..., None, None] * np.eye(products.shape[-1])


def ridged_factor(products: Array) -> Array:
    """The Cholesky factors of ``ridged(products)``."""
    lower = linalg.cholesky(products)
    if (singular := ~(diagonal(lower) ** 2 > _RIDGE).all(axis=-1)).any():
        lower[singular] = linalg.cholesky(products[singular] + _RIDGE * np.eye(lower.shape[-1]))
    return lower


def ridged_logdet(products: Array) -> Array:
    if products.shape[-1] <= SMALL and ((found := linalg.logdet(products)) > np.log(_RIDGE)).all():
        return found
    return 2 * np.log(diagonal(ridged_factor(products))).sum(axis=-1)


def explained_sum(products: Array, along: Array) -> Array:
    """The sum of squares that regressors with these `products` explain, by sample and date."""
    lower = ridged_factor(products)
    if len(lower) < len(along):  # The samples share their regressors.
        return sum_of_squares(linalg.invert_lower(lower) @ along)
    return sum_of_squares(linalg.solve_lower(lower, along))


def _stretches(z: Array, first: int, count: int, length: int) -> Array:
    """(samples, stretches, variables, length), padded with zeros."""
    out = np.zeros((*z.shape[:2], count * length))
    out[..., : z.shape[-1] - first] = z[..., first : first + count * length]
    return out.reshape(*z.shape[:2], count, length).swapaxes(1, 2)


def _before_each(head: Array, a: Array, b: Array) -> Array:
    """`head` plus the products over all earlier stretches."""
    return np.concatenate([head[:, None], gram(a[:, :-1], b[:, :-1])], axis=1).cumsum(axis=1)


def _leading_by_rows(x: Array, y: Array, first: int, last: int) -> tuple[Array, Array]:
    """By recursive least squares."""
    dates = last - first + 1
    count = math.ceil(dates / _STRETCH)
    length = math.ceil(dates / count)
    xs, ys = (_stretches(z[..., :last], first, count, length) for z in (x, y))
    lower = linalg.cholesky(_before_each(ridged(gram(x[..., :first])), xs, xs))
    whiten = linalg.invert_lower(lower)
    along = whiten @ _before_each(gram(x[..., :first], y[..., :first]), xs, ys)
    # With the samples innermost, each update is a few long vector operations.
    inverted = gram(transpose(whiten)).transpose(2, 3, 1, 0).copy()
    coefs = (transpose(whiten) @ along).transpose(2, 3, 1, 0).copy()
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

    logdets = 2 * np.log(diagonal(lower)).sum(axis=-1)
    return running(sum_of_squares(along), gains), running(logdets, np.log(growth))


def _leading_by_blocks(x: Array, y: Array, first: int, last: int) -> tuple[Array, Array]:
    """From one Cholesky factor for each block of dates.

    It is that of the regressors up to the block's end, a dummy for each of the block's rows from
    the last backwards, and y. Each dummy takes one more row out of the regression.
    """
    k, n, dates = x.shape[1], y.shape[1], last - first + 1
    count = math.ceil(dates / np.clip(2 * k, *_BLOCK_ROWS))
    length = math.ceil(dates / count)
    z = join(x[..., :last], y[..., :last])
    rows = _stretches(z, first, count, length)
    sums = np.concatenate([gram(z[..., :first])[:, None], gram(rows)], axis=1)
    sums[:, 0, :k, :k] = ridged(sums[:, 0, :k, :k])
    sums = sums.cumsum(axis=1)[:, 1:]
    size = k + length
    matrix = np.zeros((len(z), count, size + n, size + n))  # Only the lower triangle is read.
    matrix[..., :k, :k], matrix[..., size:, :k] = sums[..., :k, :k], sums[..., k:, :k]
    matrix[..., k:size, :k] = transpose(rows[..., :k, ::-1])
    matrix[..., size:, k:size] = rows[..., k:, ::-1]
    np.einsum("...ii->...i", matrix)[..., k:size] = 1
    np.einsum("...ii->...i", matrix)[..., size:] = 1 + 2 * (y**2).sum(axis=(1, 2))[:, None, None]
    lower = linalg.cholesky(matrix)
    along = np.einsum("...it,...it->...t", lower[..., size:, :size], lower[..., size:, :size])
    along[..., k:] -= np.einsum("...it,...it->...t", rows[..., k:, ::-1], rows[..., k:, ::-1])

    def running(steps: Array) -> Array:
        return steps.cumsum(axis=-1)[..., : k - 1 : -1].reshape(len(z), -1)[:, :dates]

    return running(along), running(2 * np.log(diagonal(lower)[..., :size]))


def _leading(x: Array, y: Array, first: int, last: int) -> tuple[Array, Array]:
    """What x explains of y, and its log determinant, on each number of rows from first to last.

    The data and their simulated samples may take different routes. So both must add the same
    ridge: that of the first rows, at every date.
    """
    k, samples = x.shape[1], len(y)
    if len(x) < samples or (k <= _FEW and samples * math.ceil(last / _STRETCH) >= _MANY):
        return _leading_by_rows(x, y, first, last)
    step = max(_IN_CACHE // ((k + y.shape[1] + _BLOCK_ROWS[0]) * last), 1)
    cuts = range(0, samples, step)
    parts = [_leading_by_blocks(x[i : i + step], y[i : i + step], first, last) for i in cuts]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def two_regimes(x: Array, y: Array, shortest: int) -> tuple[Array, Array, Array]:
    """Fit y on orthonormal x before and after every split that leaves `shortest` rows to each side.

    Returns, by sample and split, the sum of squares that both fits explain, and the log
    determinants of ``x x'`` in the first regime and in the second.
    """
    last = x.shape[-1] - shortest
    early, first = _leading(x, y, shortest, last)
    late, second = _leading(x[..., ::-1].copy(), y[..., ::-1].copy(), shortest, last)
    return early + late[:, ::-1], first, second[:, ::-1]
