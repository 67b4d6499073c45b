"""The errors of a model of the mean, on which models of their variance and shape are compared.

Each is tried on the rows as a whole, on the equation where it does best, and on every equation
apart. Its gain is twice that in log likelihood, less its penalty.
"""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._data.expressions import unquote
from .._estimators.path import row_sizes
from .._estimators.regimes import Regimes, SingleRows, find_regimes
from .._estimators.weighting import ALL
from .._system.terms import exogenous_columns
from .._util import Array
from .._util.linalg import standardize, whiten_cholesky
from .mean import Candidate, Scorer, likeliest_regressors

# So many rows are enough to choose among the forms of one model.
ENOUGH_ROWS = 20_000
# In units of log T: Schwarz's penalty for one parameter, and half more if a list gave the choice.
PARAMETER, CHOSEN_PARAMETER = 1.0, 1.5
# The 5% point of chi-square(1): an equation with a smaller gain is not named.
_NAMED = 3.84


def strongest(gains: Array) -> tuple[int, ...]:
    """The equations whose own gain is significant, strongest first, and at least one."""
    order = np.argsort(-np.nan_to_num(gains), kind="stable")
    return tuple(order[: max(np.count_nonzero(gains > _NAMED), 1)].tolist())


def gain_of(squares: Array, variance: Array) -> Array:
    """Of dividing each row of squares by its variances."""
    spread = np.log((squares / variance).mean(axis=-1) / squares.mean(axis=-1))
    return np.asarray(-squares.shape[-1] * spread - np.log(variance).sum(axis=-1))


class VarianceModel(NamedTuple):
    """`variance` has a row for each equation, or one for all. `series` are rows of the squares."""

    gain: float
    equations: tuple[int, ...]
    variance: Array
    series: Array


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
        """How many errors are in a square of each series."""
        return np.r_[np.ones(len(self.values)), len(self.values)]

    @property
    def log_nobs(self) -> float:
        return float(np.log(self.values.shape[1]))

    def without(self, rows: tuple[int, ...]) -> "Errors":
        return Errors.of(np.delete(self.values, rows, axis=1))

    def scope(self, gains: Array) -> tuple[float, Array]:
        """The best gain, and the series that give it: whole rows, or some equations."""
        n, gains = len(self.values), np.nan_to_num(gains)
        net = gains[:-1] - 2 * np.log(n)  # The penalty for having looked at each.
        some = np.argsort(-net, kind="stable")[: max(np.count_nonzero(net > 0), 1)]
        apart = gains[some].sum() - 2 * np.log(n)
        return (apart, some) if apart > gains[-1] else (gains[-1], np.array([n]))

    def model(self, variances: Array, penalty: Array | float, gains: Any = None) -> VarianceModel:
        """From each series' variances, and their `gains` if the errors are not normal."""
        gains = self.sizes * gain_of(self.squares, variances) if gains is None else gains
        gain, series = self.scope(gains - penalty)
        if series[0] == len(self.values):
            equations = strongest(gain_of(self.squares[:-1], variances[-1]))
            return VarianceModel(gain, equations, variances[-1:], series)
        variance = np.ones(self.values.shape)
        variance[series] = variances[series]
        return VarianceModel(gain, tuple(series.tolist()), variance, series)


def _best_path(errors: Errors, ordered: bool) -> tuple[Regimes, float]:
    found = [find_regimes(*pair, ordered) for pair in zip(errors.squares, errors.sizes)]
    variances = np.array([each.variance(x) for each, x in zip(found, errors.squares)])
    penalties = np.array([each.penalty(errors.values.shape[1]) for each in found])
    gain, *_, series = errors.model(variances, penalties)
    if len(series) == 1:
        return found[series[0]], gain
    # Weights are for whole rows, so their dates serve where they have any.
    breaks = next((found[i].breaks for i in (-1, *series) if found[i].breaks), ())
    rows = found[-1].outliers or (row for i in series for row in found[i].outliers)
    return type(found[-1])(breaks, tuple(sorted({*rows}))), gain


class Residuals:
    """The errors of a `model` of the user's `system`, with their variance `path` and its gain.

    The path comes from the equations without ties, since a rare count is no outlier. In `errors`
    the `gross` rows have the usual size, and in `as_they_are` their own.
    """

    def __init__(self, scorer: Scorer, model: Candidate) -> None:
        self.system, self.model, self._untied = scorer.system, model, scorer.untied
        self.gross = [x for x in scorer.gross(model.remedy) if x.row in model.rows]
        self.silenced = np.isin(model.rows, [x.row for x in self.gross])
        self.as_they_are = values = model.weighted.errors(0.5)[0]
        if self.gross:
            usual = np.median(np.abs(values), axis=1, keepdims=True)
            values = np.where(self.silenced, usual * np.sign(values), values)
        self.errors = Errors.of(values, self._sizes(ALL))
        self.path, self.path_gain = (Regimes if self.system.ordered else SingleRows)(), 0.0
        if len(self._untied):
            self.path, self.path_gain = _best_path(self.without_ties().errors, self.system.ordered)

    def _sizes(self, among: Array | slice) -> Array:
        sizes = row_sizes(self.model.weighted, among=among)[0]
        return np.where(self.silenced, np.median(sizes), sizes)

    def without_ties(self) -> "Residuals":
        """With only the equations that the path comes from, if there are any."""
        if len(self._untied) in (0, len(self.errors.values)):
            return self
        part = copy.copy(self)
        part.errors = Errors.of(self.errors.values[self._untied], self._sizes(self._untied))
        return part

    @cached_property
    def regressors(self) -> dict[str, Array]:
        """The user's, on the errors' rows."""
        raw, columns = self.model.system.raw, exogenous_columns(self.model.system)
        chosen = likeliest_regressors(raw, columns[columns < len(self.system.raw.exog)])
        found = {unquote(raw.exog_names[j]): raw.exog[j, -len(self.model.rows) :] for j in chosen}
        if not self.gross:
            return found
        return {name: np.where(self.silenced, np.median(x), x) for name, x in found.items()}

    @cached_property
    def usual(self) -> Array:
        """(n, T): each error's variance in its regime."""
        return np.array([self.path.usual(x) for x in self.errors.squares[:-1]])
