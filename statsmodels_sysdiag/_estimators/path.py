"""The variance path: row t has covariance v(t) S, with v constant over stretches of rows.

A stretch may be one row, so that outliers, episodes and regimes are one thing. The path depends on
the sizes of the errors alone, and so still holds after a wild bootstrap has changed their signs.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._util import Array
from .base import Estimator, Fit
from .design import Design
from .partition import best_partition
from .weighting import ALL, Reweighted, distances, reweight

# Weights and fit settle after about this many turns.
_ROUNDS = 3
# A longer sample's first residuals are good enough to start from, and one round is enough.
LONG = 10_000
# A square below this share of the median is rounding error.
_EXACT = 1e-14
# A robust fit can settle on a value that this share of the rows have, if those are over five.
TIED, _FEW_TIES = 0.25, 5
# Signs are lopsided if at most this share differ from the rest, and a coin would do so this seldom.
_MINORITY, _CHANCE = 0.15, 0.005
# A stretch is a shift if errors of mean zero would give so clear a mean this seldom.
_SHIFT_CHANCE = 0.001
# The Student distributions that are tried, and the steps that fit their spread.
_SPREAD_STEPS = 8
_DEGREES = np.array([2.0, 3, 4.5, 7, 12])


class VariancePath(NamedTuple):
    """`levels` between `edges`, and each row's `variance`, which also allows for fat tails."""

    edges: Array
    levels: Array
    variance: Array
    tails: bool

    @property
    def flat(self) -> bool:
        return len(self.levels) == 1 and not self.tails

    @property
    def scale(self) -> Array:
        """What multiplies the rows, (1, 1, T)."""
        return np.asarray(self.variance[None, None] ** -0.5)


def student_fit(squares: Array, size: Array) -> tuple[float, Array]:
    """Twice the gain in log likelihood over a normal, and each row's expected variance."""
    squares = squares / (size @ squares / size.sum())
    df, spread, step = _DEGREES[:, None], np.ones((len(_DEGREES), 1)), -(-len(squares) // LONG)
    n, q = size[::step], (size * squares)[::step]
    for _ in range(_SPREAD_STEPS):
        weights = (df + n) / (df + q / spread)
        spread = (weights @ q / (weights @ n))[:, None]
    constant = special.gammaln((df + n) / 2) - special.gammaln(df / 2)
    likelihood = constant - n / 2 * np.log(df * spread / 2)
    gains = (2 * likelihood - (df + n) * np.log1p(q / (df * spread)) + q).sum(axis=1)
    best = int(gains.argmax())
    factors = (df[best] + size * squares / spread[best]) / (df[best] + size)
    return float(gains[best]) * len(squares) / len(q), factors


def _tail_factors(squares: Array, size: Array) -> Array | None:
    """Those of Student's t, if it fits clearly better than a normal."""
    gain, factors = student_fit(squares, size)
    tried = len(squares[:: -(-len(squares) // LONG)])
    return factors if gain * tried / len(squares) > np.log(tried) else None


def robust_start(
    estimator: Estimator, design: Design, fit: Fit, apart: bool = False, among: Array | slice = ALL
) -> Reweighted:
    steps = 0 if fit.resid.shape[-1] >= LONG else _ROUNDS
    return reweight(estimator, design, fit, steps, apart, among)


def row_sizes(
    current: Reweighted,
    present: Array | None = None,
    apart: bool = False,
    among: Array | slice = ALL,
) -> tuple[Array, Array]:
    """Each row's mean squared error, in units of the weighted covariance, and how many it has."""
    lengths, size = distances(current.errors(0.5)[:, among], current.scale, present, apart)
    size = np.broadcast_to(np.maximum(size, 1), lengths.shape[-1])
    squares = lengths[0, 0] / size
    # A row that a dummy fits exactly says nothing about its variance.
    exact = squares < _EXACT * np.median(squares)
    return np.where(exact, np.median(squares[~exact]), squares) if exact.any() else squares, size


def tie_shares(endog: Array) -> Array:
    """For each variable, the share of rows with its commonest value; zero if only a few tie."""
    x = np.sort(endog[:, :LONG], axis=1)
    places = np.arange(x.shape[1])
    firsts = np.maximum.accumulate(places * (x != np.roll(x, 1, axis=1)), axis=1)
    most = (places - firsts).max(axis=1, initial=0) + 1
    return np.where(most > _FEW_TIES, most / np.isfinite(x).sum(axis=1).clip(1), 0)


def has_ties(values: Array) -> bool:
    """Whether one value is so common that a weighted fit would settle on it."""
    return bool(tie_shares(values[None])[0] > TIED)


def is_lopsided(resid: Array) -> bool:
    """Whether the sizes of the errors give their signs away, as skew or a late shift does.

    Weights from the sizes would then move the mean. If the errors are symmetric, the signs of the
    largest ones are tosses of a coin, whatever their variances.
    """
    resid = resid[:, :: -(-resid.shape[1] // LONG)]
    z = resid - np.median(resid, axis=1, keepdims=True)
    order = np.argsort(-np.abs(z), axis=1)[:, : z.shape[1] // 4]
    count = np.arange(1, order.shape[1] + 1)
    positive = np.take_along_axis(z > 0, order, 1).cumsum(1)
    fewer = np.minimum(positive, count - positive)
    chance = 2 * special.bdtr(fewer, count, 0.5)
    return bool(((chance < _CHANCE / len(z)) & (fewer <= _MINORITY * count)).any())


def _without_shifts(edges: Array, levels: Array, errors: Array) -> tuple[Array, Array]:
    """A stretch that is large through its mean keeps its weight: the tests must see a shift."""
    rows = np.diff(edges)
    means, squares = (np.add.reduceat(x, edges[:-1], axis=1) / rows for x in (errors, errors**2))
    share = means**2 / np.maximum(squares, 1e-300)
    chance = special.betainc(np.maximum(rows - 1, 1) / 2, 0.5, (1 - share).clip(0))  # Student's.
    shifted = ((chance < _SHIFT_CHANCE / len(errors)) & (share > 0.5)).any(axis=0) & (rows > 4)
    if not shifted.any() or shifted.all():
        return edges, levels
    usual = np.median(np.repeat(levels[~shifted], rows[~shifted]))
    levels = np.where(shifted, np.minimum(levels, usual), levels)
    new = np.r_[True, np.diff(levels) != 0]
    return np.r_[edges[:-1][new], edges[-1]], levels[new]


def variance_path(
    estimator: Estimator, design: Design, fit: Fit, apart: bool = False
) -> VariancePath:
    """For one sample.

    If `apart`, it suits a test of correlation across equations: the sizes ignore that correlation,
    and fat tails get weights too.
    """
    nobs, present = fit.resid.shape[-1], getattr(estimator, "present", None)
    path = VariancePath(np.array([0, nobs]), np.ones(1), np.ones(nobs), False)
    with np.errstate(all="ignore"):
        current = robust_start(estimator, design, fit, apart)
        for remaining in reversed(range(1 if nobs >= LONG else _ROUNDS)):
            squares, size = row_sizes(current, present, apart)
            if not np.isfinite(squares).all():
                break
            edges, levels = best_partition(squares, size.mean())
            if not apart:
                edges, levels = _without_shifts(edges, levels, current.errors(0.5)[0])
            variance = np.repeat(levels, np.diff(edges))
            tails = _tail_factors(squares / variance, size) if apart else None
            variance = variance if tails is None else variance * tails
            usual = np.median(variance)
            path = VariancePath(edges, levels / usual, variance / usual, tails is not None)
            if path.flat or not remaining:
                break
            weighted = estimator.fit_weighted(design, fit.endog, path.scale, current.fit)
            current = Reweighted(weighted, path.scale)
    return path
