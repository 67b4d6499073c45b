"""Rival accounts of the errors' sizes: dates, a regressor, clusters, fat tails or skew.

Each is tried on the rows as a whole, on the equation where it does best, and on every equation
apart. Its score is twice the gain in log likelihood, less its price.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import scipy.signal

from ..._estimators.path import student_fit
from ..._estimators.regimes import Regimes, find_regimes
from ..._util.linalg import center, dot, standardize, whiten_cholesky
from ..._util.types import Array, FindingKind

_GARCH = [
    (a, b)
    for a in (0.05, 0.1, 0.2, 0.3, 0.45, 0.7)
    for b in (0, 0.3, 0.5, 0.65, 0.78, 0.87, 0.93)
    if a + b < 1
]
# How far a shifted lognormal bends, as a share of the most that the data allow.
_BENDS = (0.3, 0.5, 0.7, 0.85, 0.93, 0.98)
# So many rows are enough to choose among forms.
_ENOUGH = 20_000
# In units of log T: the price of one parameter, and of one that is chosen from a list as well.
_PARAMETER, _CHOSEN = 1.0, 1.5
# The 5% point of chi-square(1): an equation with a smaller gain is not named.
_NAMED = 3.84


class Rival(NamedTuple):
    """`variance` has a row for each equation, or one for all. `detail` names the form."""

    kind: FindingKind
    score: float
    equations: tuple[int, ...]
    variance: Array
    detail: str = ""
    regimes: Regimes = Regimes()


def strongest(gains: Array) -> tuple[int, ...]:
    """The equations whose own gain is significant, strongest first, and at least one."""
    order = np.argsort(-np.nan_to_num(gains), kind="stable")
    return tuple(order[: max(np.count_nonzero(gains > _NAMED), 1)].tolist())


def gain_of(squares: Array, variance: Array) -> Array:
    """Of dividing each row of squares by its variances."""
    spread = np.log((squares / variance).mean(axis=-1) / squares.mean(axis=-1))
    return np.asarray(-squares.shape[-1] * spread - np.log(variance).sum(axis=-1))


class Errors(NamedTuple):
    """(n, T) errors, and the squares of each equation's and last of whole rows, with mean one."""

    values: Array
    squares: Array

    @classmethod
    def of(cls, values: Array, rows: Array | None = None) -> "Errors":
        if rows is None:
            wide = 2 * len(values) > values.shape[1]
            rows = ((standardize if wide else whiten_cholesky)(values) ** 2).mean(axis=0)
        squares = np.vstack([values**2, rows])
        return cls(values, squares / squares.mean(axis=1, keepdims=True))

    @property
    def sizes(self) -> Array:
        return np.r_[np.ones(len(self.values)), len(self.values)]

    @property
    def unit(self) -> float:
        return float(np.log(self.values.shape[1]))

    def scope(self, scores: Array) -> tuple[float, Array]:
        """The best score, and the series that give it: whole rows, or some equations."""
        n, scores = len(self.values), np.nan_to_num(scores)
        own = scores[:-1] - 2 * np.log(n)  # The price of having looked at each.
        some = np.argsort(-own, kind="stable")[: max(np.count_nonzero(own > 0), 1)]
        apart = scores[some].sum() - 2 * np.log(n)
        return (apart, some) if apart > scores[-1] else (scores[-1], np.array([n]))

    def rival(self, kind: FindingKind, scores: Array, variances: Array) -> tuple[Rival, Array]:
        score, series = self.scope(scores)
        if series[0] == len(self.values):
            equations = strongest(gain_of(self.squares[:-1], variances[-1]))
            return Rival(kind, score, equations, variances[-1:]), series
        own = np.ones(self.values.shape)
        own[series] = variances[series]
        return Rival(kind, score, tuple(series.tolist()), own), series


def by_dates(errors: Errors, in_time: bool) -> Rival:
    found = [find_regimes(*pair, in_time) for pair in zip(errors.squares, errors.sizes)]
    variances = np.array([own.variance(x) for own, x in zip(found, errors.squares)])
    prices = [own.penalty(errors.values.shape[1]) for own in found]
    scores = errors.sizes * gain_of(errors.squares, variances) - prices
    rival, series = errors.rival("variance break", scores, variances)
    breaks, outliers = found[series[0]]
    if len(series) > 1:  # Weights are for whole rows, so their dates serve where they have any.
        breaks = next((found[i].breaks for i in (-1, *series) if found[i].breaks), ())
        rows = found[-1].outliers or (row for i in series for row in found[i].outliers)
        outliers = tuple(sorted({*rows}))
    return rival._replace(
        kind="variance break" if breaks else "outliers", regimes=Regimes(breaks, outliers)
    )


def by_regressor(errors: Errors, regressors: Mapping[str, Array]) -> Rival:
    """The log variance is linear in one regressor, in its distance from the mean, or in its log."""
    names, squares = list(regressors), errors.squares

    def feature(j: int) -> Array:
        x = regressors[names[j // 3]]
        if j % 3 == 2:
            return standardize(np.log(np.abs(x) + 0.05 * np.abs(x).mean() * (x.min() <= 0)))
        return standardize(np.abs(center(x)) if j % 3 else x)

    # Square roots keep one large error from choosing the regressor.
    sizes = center(np.sqrt(squares))
    best = np.nan_to_num(np.abs([sizes @ feature(j) for j in range(3 * len(names))])).argmax(axis=0)
    z, slope = np.array([feature(j) for j in best]), np.zeros((len(best), 1))
    for _ in range(8):  # Newton's steps, bounded.
        weights = squares * np.exp(-slope * z)
        weights /= weights.sum(axis=1, keepdims=True)
        mean = dot(weights, z)
        slope += np.clip(mean / (dot(weights, z * z) - mean**2), -0.7, 0.7)[:, None]
    variances = np.exp(np.clip(np.nan_to_num(slope * z), -12, 12))
    scores = errors.sizes * gain_of(squares, variances) - _CHOSEN * errors.unit
    rival, series = errors.rival("heteroskedasticity", scores, variances)
    return rival._replace(detail=names[best[series[0]] // 3])


def _by_clusters(errors: Errors) -> Rival:
    squares = errors.squares
    past = np.c_[np.zeros(len(squares)), squares[:, :-1] - 1]

    def garch(rows: Array, a: float, b: float) -> Array:
        return np.asarray(1 + scipy.signal.lfilter([a], [1, -b], rows))

    gains = [gain_of(squares[:, :_ENOUGH], garch(past[:, :_ENOUGH], *pair)) for pair in _GARCH]
    variances = np.array([garch(x, *_GARCH[j]) for x, j in zip(past, np.argmax(gains, axis=0))])
    scores = errors.sizes * gain_of(squares, variances) - _CHOSEN * errors.unit
    return errors.rival("volatility clustering", scores, variances)[0]


def by_tails(errors: Errors) -> Rival:
    nobs = errors.values.shape[1]
    fits = [student_fit(x, np.full(nobs, size)) for x, size in zip(errors.squares, errors.sizes)]
    gains, variances = map(np.array, zip(*fits))
    rival = errors.rival("non-normal errors", gains - _PARAMETER * errors.unit, variances)[0]
    return rival._replace(detail="have fat tails")


def _by_skew(errors: Errors) -> Rival:
    z = standardize(errors.values[:, :_ENOUGH])
    gains = []
    for signed in (z, -z):
        for bend in _BENDS:
            c = bend / -signed.min(axis=1, keepdims=True)
            logs = np.log1p(c * signed)
            gains.append(-z.shape[1] * np.log((logs / c).var(axis=1)) - 2 * logs.sum(axis=1))
    every = np.nan_to_num(gains) * errors.values.shape[1] / z.shape[1]
    own = every.max(axis=0)
    score, series = errors.scope(np.r_[own, every.sum(axis=1).max()] - _PARAMETER * errors.unit)
    equations = strongest(own)[: None if series[0] == len(z) else len(series)]
    return Rival("non-normal errors", score, equations, np.ones((1, 1)), "are skewed")


def undated(errors: Errors, regressors: Mapping[str, Array], in_time: bool) -> Iterator[Rival]:
    yield from (by_tails(errors), _by_skew(errors))
    if regressors:
        yield by_regressor(errors, regressors)
    if in_time:
        yield _by_clusters(errors)
