"""Remedies that rescale the errors: for a break, outliers, regressors or clusters of volatility."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.signal

from ..._statistics.plan import LARGE_SAMPLE
from ..._statistics.variance_break import ratio_path
from ..._util.linalg import (
    center,
    cholesky,
    diagonal,
    dot,
    gram,
    inverse,
    solve_lower,
    standardize,
    whiten_cholesky,
)
from ..._util.types import Array, FindingKind
from .working import Remedy, Working, propose, strongest

_MAX_OUTLIERS = 8
# Dates whose gains differ by less than this cannot be told apart.
_AS_GOOD = 4
_MAX_REGRESSORS = 24
_GARCH = [
    (a, b)
    for a in (0.05, 0.1, 0.2, 0.3, 0.45, 0.7)
    for b in (0, 0.3, 0.5, 0.65, 0.78, 0.87, 0.93)
    if a + b < 1
]


def _squares(work: Working) -> Array:
    """Each equation's squared residuals with mean one, and last their average after whitening."""
    u = work.resid
    own = u * u / (u * u).mean(axis=1, keepdims=True)
    return np.vstack([own, (whiten_cholesky(u) ** 2).mean(axis=0)])


def _gains(squares: Array, variance: Array) -> Array:
    """Of dividing each row of squares by its variances."""
    return -squares.shape[-1] * np.log((squares / variance).mean(axis=-1)) - np.log(variance).sum(
        axis=-1
    )


def _scopes(
    kind: FindingKind,
    work: Working,
    squares: Array,
    variances: Array,
    costs: tuple[float, float],
    about: Callable[[int], dict[str, Any]],
) -> Iterator[Remedy]:
    """One path of variances for all equations, one for a single equation, or each its own."""
    n, own = len(work.y), _gains(squares[:-1], variances[:-1])
    i = int(np.nan_to_num(own).argmax())
    shared = strongest(_gains(squares[:-1], variances[-1]))
    yield propose(kind, work, work.scaling(variances[-1]), costs[0], shared, **about(n))
    if n > 1:
        yield propose(kind, work, work.scaling(variances[i], i), costs[0], [i], **about(i))
        yield propose(
            kind, work, work.scaling(variances[:-1]), costs[1], strongest(own), **about(i)
        )


def variance_break(work: Working, shortest: int) -> Iterator[Remedy]:
    (n, nobs), squares = work.y.shape, _squares(work)
    if 2 * shortest > nobs:
        return
    dates, time = np.arange(shortest, nobs - shortest + 1), np.arange(nobs)
    sums = np.cumsum(squares, axis=1)[:, dates - 1]
    early, late = sums / dates + 1e-9, np.maximum(nobs - sums, 0) / (nobs - dates) + 1e-9
    gains = -dates * np.log(early) - (nobs - dates) * np.log(late)

    def at(best: Array) -> list[Remedy]:
        before, after = (part[np.arange(n + 1), best, None] for part in (early, late))

        def about(i: int) -> dict[str, Any]:
            return {
                "rows": (int(dates[best[i]]),),
                "detail": "rose" if after[i] > before[i] else "fell",
            }

        variances = np.where(time < dates[best, None], before, after)
        return list(_scopes("variance break", work, squares, variances, (3, 2 + n), about))

    best = int(gains[-1].argmax())
    if n > 1 and nobs < LARGE_SAMPLE:
        best = int(np.nan_to_num(ratio_path(work.resid[None], shortest)).argmax())

    def agreed(path: Array) -> int:
        """The date of the test for a break, unless another fits clearly better."""
        return best if path[best] > path.max() - _AS_GOOD else int(path.argmax())

    yield from at(np.r_[gains[:-1].argmax(axis=1), agreed(n * gains[-1])])[:2]
    if n == 1:
        return
    yield from at(np.full(n + 1, agreed(gains[:-1].sum(axis=0))))[2:]
    # The correlations may change too.
    row, u = int(dates[best]), work.resid
    first, second = (cholesky(gram(part) / part.shape[1]) for part in (u[:, :row], u[:, row:]))
    mapped = np.hstack([u[:, :row], first @ solve_lower(second, u[:, row:])])
    growth = float(np.log(diagonal(second) / diagonal(first)).sum())
    detail = "changed" if abs(growth) < 0.2 * n else "rose" if growth > 0 else "fell"
    after = work.with_resid(mapped, (nobs - row) * growth)
    yield propose(
        "variance break",
        work,
        after,
        2 + n * (n + 1) / 2,
        strongest(gains[:-1, best]),
        rows=(row,),
        detail=detail,
    )


def _next_outlier(work: Working) -> list[tuple[Working, int, tuple[int, ...]]]:
    """With the worst row, or the worst cell, scaled down to an ordinary size."""
    u, (n, nobs) = work.resid, work.y.shape
    precision = inverse(gram(u) / nobs)
    pulled = precision @ u
    slack = np.maximum(1 - work.design.leverage()[0], 0.05)
    cells, rows = (
        pulled**2 / diagonal(precision)[:, None] / slack,
        (pulled * u).sum(axis=0) / slack.mean(axis=0),
    )
    row = int(rows.argmax())
    i, cell = map(int, np.unravel_index(cells.argmax(), cells.shape))

    def spike(at: int, distance: float, size: int) -> Array:
        # The distance from the other rows, whose covariance the outlier does not inflate.
        apart = distance / max(1 - distance / nobs, 1e-12)
        return np.where(np.arange(nobs) == at, max(apart / size, 1), 1.0)

    own = u[:, row] ** 2 / (u * u).mean(axis=1)
    found = [(work.scaling(spike(row, rows[row], n)), row, strongest(own))]
    return found + (
        [(work.scaling(spike(cell, cells[i, cell], 1), i), cell, (i,))] if n > 1 else []
    )


def outliers(work: Working) -> Iterator[Remedy]:
    current, largest, weak = work, 0.0, 0
    found: dict[int, tuple[int, ...]] = {}
    for _ in range(min(_MAX_OUTLIERS, max(work.y.shape[1] // 15, 1))):
        before = current.deviance
        current, row, where = min(_next_outlier(current), key=lambda each: each[0].deviance)
        gain = before - current.deviance
        # Rows that are slight beside the worst are left to the next round. One outlier can mask
        # another, so a weak step is not yet the end.
        weak += gain < 2 * np.log(work.y.shape[1])
        if not np.isfinite(gain) or gain < largest / 5 or (weak > 1 and len(found) > 1):
            return
        largest, found[row] = max(largest, gain), found.get(row, ()) + where
        equations = list(dict.fromkeys(i for each in found.values() for i in each))
        yield propose(
            "outliers", work, current, 2 * len(found), equations, rows=tuple(sorted(found))
        )


def heteroskedasticity(work: Working) -> Iterator[Remedy]:
    """The log variance is linear in one regressor, in its distance from the mean, or in its log."""
    squares, x = _squares(work), work.regressors[:_MAX_REGRESSORS]
    if not len(x):
        return

    def feature(j: int) -> Array:
        own = x[j // 3]
        if j % 3 == 2:
            return standardize(np.log(np.abs(own) + 0.05 * np.abs(own).mean() * (own.min() <= 0)))
        return standardize(np.abs(center(own)) if j % 3 else own)

    # Square roots keep one large residual from choosing the regressor.
    sizes = center(np.sqrt(squares))
    best = np.nan_to_num(np.abs([sizes @ feature(j) for j in range(3 * len(x))])).argmax(axis=0)
    z, slope = np.array([feature(j) for j in best]), np.zeros((len(best), 1))
    for _ in range(8):
        weights = squares * np.exp(-slope * z)
        weights /= weights.sum(axis=1, keepdims=True)
        mean = dot(weights, z)
        slope += np.clip(mean / (dot(weights, z * z) - mean**2), -0.7, 0.7)[:, None]
    variances = np.exp(np.clip(np.nan_to_num(slope * z), -12, 12))
    costs = (1.5, 1.5 * len(work.y))
    yield from _scopes(
        "heteroskedasticity",
        work,
        squares,
        variances,
        costs,
        lambda i: {"detail": work.names[best[i] // 3]},
    )


def volatility_clustering(work: Working) -> Iterator[Remedy]:
    squares = _squares(work)
    past = np.c_[np.zeros(len(squares)), squares[:, :-1] - 1]

    def garch(rows: Any, a: float, b: float) -> Array:
        return 1 + scipy.signal.lfilter([a], [1, -b], past[rows])

    recent = slice(-5 * LARGE_SAMPLE, None)
    gains = np.array(
        [_gains(squares[:, recent], garch((slice(None), recent), a, b)) for a, b in _GARCH]
    )
    variances = np.array([garch(i, *_GARCH[best]) for i, best in enumerate(gains.argmax(axis=0))])
    yield from list(
        _scopes("volatility clustering", work, squares, variances, (1.5, 1.5), lambda i: {})
    )[:2]
    variances = garch(slice(None), *_GARCH[gains[:, :-1].sum(axis=1).argmax()])
    yield from list(
        _scopes("volatility clustering", work, squares, variances, (1.5, 1.5), lambda i: {})
    )[2:]
