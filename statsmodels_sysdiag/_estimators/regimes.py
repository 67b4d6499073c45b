"""The variance path as regimes and outlying rows, which is how a user states it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util import Array, InfeasibleTestError
from .base import Estimator, Fit
from .design import Design
from .partition import PENALTY, SHORT_ROWS, best_partition, shortest_calm
from .path import LONG, robust_start, row_sizes
from .weighting import Reweighted

# Errors of this many usual standard deviations are named whatever else explains them. Even
# Student's t(5) gives one in only four thousand rows.
EXTREME = 8.0
# In median sizes: six standard deviations, which normal errors do not reach in a million rows.
_FAR = 9
# The scales and the fit settle after about this many turns.
_ROUNDS = 4
# A longer stretch of large errors is a regime, however long the sample: two years of months.
_LONGEST_EPISODE = 24
# The rows that are tried one by one, beside the stretches of the path.
_SINGLES = 50


class Regimes(NamedTuple):
    """The first rows of new regimes, and the rows of episodes."""

    breaks: tuple[int, ...] = ()
    outliers: tuple[int, ...] = ()

    @property
    def episodes(self) -> list[Array]:
        return runs(self.outliers)

    def penalty(self, nobs: int) -> float:
        """The penalty for searching: a date for each regime or single row, and two for a run."""
        dates = len(self.breaks) + sum(min(len(run), 2) for run in self.episodes)
        return float(PENALTY * np.log(nobs) * dates)

    def usual(self, squares: Array) -> Array:
        """Each row's variance if it were no outlier."""
        regime = np.searchsorted(self.breaks, np.arange(len(squares)), side="right")
        calm = np.ones(len(squares))
        calm[list(self.outliers)] = 0
        rows = np.bincount(regime, calm)
        floor = np.median(squares[squares > 0]) * np.where(rows < SHORT_ROWS, 1, 1e-6)
        return np.maximum(np.bincount(regime, squares * calm) / np.maximum(rows, 1), floor)[regime]

    def variance(self, squares: Array) -> Array:
        variance = self.usual(squares)
        for run in self.episodes:
            variance[run] = max(squares[run].mean(), variance[run].max())
        return variance


class SingleRows(Regimes):
    """In a cross-section, outliers that are neighbours have nothing to do with each other."""

    @property
    def episodes(self) -> list[Array]:
        return [np.array([row]) for row in self.outliers]


def runs(rows: Sequence[int]) -> list[Array]:
    """Sorted rows, in groups of consecutive ones."""
    return np.split(np.array(rows), np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []


def recent(weights: Array) -> float:
    """The weight in the last regime that is no short episode."""
    weights = weights[weights > 0]
    return float(np.median(weights[1 - 2 * episode_limit(len(weights)) :]))


def has_extreme(resid: Array) -> bool:
    """Whether a residual is so far out that its row may be extreme, once the fit resists it."""
    sizes = np.abs(resid)
    usual = np.median(sizes[:, :: -(-sizes.shape[1] // LONG)], axis=1)
    return bool((sizes.max(axis=1) > _FAR * usual).any())


def episode_limit(nobs: int) -> int:
    """The fewest rows of a regime; a shorter stretch is an episode."""
    return int(min(np.ceil(shortest_calm(nobs)), _LONGEST_EPISODE + 1))


def _stands_out(ratios: Array, size: float, nobs: int) -> bool:
    """Whether rows with these multiples of the usual variance pay for a scale of their own."""
    mean, penalty = max(ratios.mean(), 1), PENALTY * np.log(nobs) * min(len(ratios), 2)
    return bool(size * len(ratios) * (mean - 1 - np.log(mean)) > penalty)


def find_regimes(squares: Array, size: float, in_time: bool = True) -> Regimes:
    """The path's short stretches of large errors are episodes, and the rest falls into regimes."""
    nobs, breaks, rest = len(squares), np.arange(0), np.arange(len(squares))
    short: list[Array] = []
    for _ in range(_ROUNDS if in_time else 0):
        edges, levels = best_partition(squares[rest], size)
        large = (np.diff(edges) < episode_limit(nobs)) & (levels > 2 * np.median(squares))
        # Fat tails can outlast the rounds, and their edges are no regime's.
        breaks = rest[edges[1:-1][~(large[:-1] | large[1:])]]
        if not large.any() or large.all():
            break
        short += [rest[edges[i] : edges[i + 1]] for i in np.flatnonzero(large)]
        rest = rest[~np.repeat(large, np.diff(edges))]
    found = Regimes(tuple(breaks.tolist()), _rows_in(short))
    ratios = squares / found.usual(squares)
    largest = np.argpartition(ratios, -min(_SINGLES, nobs))[-_SINGLES:]
    largest = largest[ratios[largest] > PENALTY * np.log(nobs) / size]  # Others cannot pay.
    kept = [run for run in (*short, *largest[:, None]) if _stands_out(ratios[run], size, nobs)]
    return (Regimes if in_time else SingleRows)(found.breaks, _rows_in(kept))


def _rows_in(episodes: list[Array]) -> tuple[int, ...]:
    return tuple(sorted({row for run in episodes for row in run.tolist()}))


def fit_regimes(
    estimator: Estimator,
    design: Design,
    fit: Fit,
    regimes: Regimes,
    start: Array | None,
    faint: Array,
) -> Array:
    """Each row's variance, as a multiple of the last regime's. The rows may `start` with scales.

    Where `faint` is below one, a row's scale is at most that, whatever its error.
    """

    def variances(current: Reweighted) -> Array:
        squares = row_sizes(current)[0]
        return np.maximum(regimes.variance(squares), regimes.usual(squares) / faint**2)

    if faint.min() < 1:
        start = np.minimum(faint[None, None], 1 if start is None else start)
    with np.errstate(all="ignore"):
        current = robust_start(estimator, design, fit)
        if start is not None:
            current = Reweighted(estimator.fit_weighted(design, fit.endog, start, fit), start)
        # A long sample's residuals hardly change with the weights.
        for _ in range(1 if fit.resid.shape[-1] >= LONG else _ROUNDS - 1):
            scale = variances(current)[None, None] ** -0.5
            weighted = estimator.fit_weighted(design, fit.endog, scale, current.fit)
            current = Reweighted(weighted, scale)
        variance = variances(current)
    if not np.isfinite(variance).all():
        raise InfeasibleTestError(
            "The sizes of the errors cannot be estimated for these regimes and outliers. Give "
            "fewer dates, or longer regimes."
        )
    return np.asarray(variance * recent(1 / variance))
