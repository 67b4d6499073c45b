"""One series by itself: its best autoregression, with seasons and a trend if they pay."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count, product
from typing import NamedTuple

import numpy as np

from .._changes.base import hannan_quinn
from .._changes.seasons import positions, rules_for
from .._data.cycles import calendar_cycles
from .._data.transforms import is_deterministic
from .._estimators.path import LONG
from .._system.record import System
from .._system.terms import given_columns, uses
from .._util import Array
from .._util.linalg import diagonal, orthonormalize, standardize

# The lags reach one past a year of months, if the sample has ten rows for each.
_LONGEST_LAG, _ROWS_EACH = 13, 10
# Those beside which a seasonal lag is tried.
_SHORT_LAGS = 3
# A series grows, or shrinks, if it has this correlation with time.
GROWING = 0.8
# With more series than this, a few more say nothing new.
MOST_SERIES = 24


class Autoregression(NamedTuple):
    """Its criterion, as for any model of the mean, and the terms that it has.

    Its seasons are `drifting` if the last cycle says more of this one than fixed terms do.
    """

    criterion: float
    resid: Array
    seasonal: bool
    trending: bool
    drifting: bool
    grows: bool
    order: int


def thinning(system: System) -> int:
    """The stride that leaves at most LONG rows, and among them every hour and weekday."""
    if (least := -(-system.nobs // LONG)) == 1:
        return 1
    periods = [int(x.period) for x in calendar_cycles(system.raw.rows) if x.period % 1 == 0]
    return next(k for k in count(least) if all(math.gcd(k, period) == 1 for period in periods))


def nested_residuals(y: Array, x: Array) -> tuple[Array, Array]:
    """Those of y on the first one, two and more rows of x, and how many of those rows count."""
    basis, lower = orthonormalize(x[None])
    fitted = ((basis[0] @ y)[:, None] * basis[0]).cumsum(axis=0)
    return y - fitted, np.cumsum(diagonal(lower)[0] > 0)


def criteria(resid: Array, sizes: Array) -> Array:
    """Of models with so many coefficients, each at the penalty of a lag.

    The last term keeps a short sample from favouring large models.
    """
    nobs = resid.shape[-1]
    deviance = nobs * np.log((resid**2).mean(axis=-1).clip(1e-300))
    small = 2 * sizes * (sizes + 1) / np.maximum(nobs - sizes - 1, 1e-3)
    return np.asarray(deviance + hannan_quinn(1, nobs) * sizes + small)


class Alone:
    """Fits series that have a value in each of a system's rows, all on the same `rows` of those."""

    def __init__(self, system: System) -> None:
        raw, ordered = system.raw, system.ordered
        self.order = min(_LONGEST_LAG, raw.nobs // _ROWS_EACH) if ordered else 0
        while 2 * raw.timeline.count(self.order) < raw.nobs:
            self.order -= 1
        self.rows = np.flatnonzero(raw.timeline.age >= self.order)[:: thinning(raw)]
        self.season = raw.timeline.season or 0
        self.time = standardize(raw.rows.periods[None, self.rows] * 1.0)[: int(ordered)]
        places = [(x, positions(raw, x)[self.rows]) for x in calendar_cycles(raw.rows) if ordered]
        terms = [rule.at(at) for cycle, at in places for rule in rules_for(cycle, at, False)]
        enough = 3 * len(terms) <= len(self.rows)
        self.seasons = np.reshape(terms if enough else [], (-1, len(self.rows)))

    def _models(self, series: Array, exog: Array) -> Iterator[Autoregression]:
        y, nobs = series[self.rows], len(self.rows)
        grows = bool(len(self.time)) and abs(standardize(y) @ self.time[0]) > GROWING * nobs
        lags = series[self.rows - np.arange(1, self.order + 1)[:, None]]
        before = exog[:, self.rows - 1] if self.order else exog[:0, self.rows]
        given = np.vstack([np.ones(nobs), exog[:, self.rows], before])
        choices = ([False, True] if len(terms) else [False] for terms in (self.seasons, self.time))
        for seasonal, trending in product(*choices):
            seasons, time = self.seasons[: None if seasonal else 0], self.time[: int(trending)]
            fixed = np.vstack([given, seasons, time])
            resid, sizes = nested_residuals(y, np.vstack([fixed, lags]))
            resid, sizes = resid[len(fixed) - 1 :], sizes[len(fixed) - 1 :]
            each = criteria(resid, sizes)
            best = int(each.argmin())
            total = each[best] + trending * (np.log(nobs) - hannan_quinn(1, nobs))
            total += seasonal * np.log(nobs)  # Or one white noise in fifty would have quarters.
            drifting = self._drifts(y, np.vstack([fixed, lags[:_SHORT_LAGS]]), lags)
            yield Autoregression(
                float(total), resid[best], seasonal, trending, drifting, grows, best
            )

    def _drifts(self, y: Array, given: Array, lags: Array) -> bool:
        if not _SHORT_LAGS < self.season <= len(lags):
            return False
        resid = nested_residuals(y, np.vstack([given, lags[self.season - 1]]))[0][-2:]
        gain = len(y) * np.log(np.divide(*(resid**2).sum(axis=1)))
        return bool(gain > np.log(len(y)) and resid[0] @ lags[self.season - 1] > 0)

    def fit(self, series: Array, exog: Array | None = None) -> Autoregression:
        """Any `exog` enters with its first lag."""
        exog = np.empty((0, len(series))) if exog is None else exog
        return min(self._models(series, exog), key=lambda model: model.criterion)


@dataclass
class Features:
    """What a model's series have, each by itself.

    What two of them share can pass for an effect of one on the other, even where the criterion
    does not ask for it. So it is kept as a control (Belloni, Chernozhukov and Hansen 2014).
    """

    system: System

    @cached_property
    def _alone(self) -> Alone:
        return Alone(self.system)

    @cached_property
    def dependent(self) -> list[Autoregression]:
        raw = self.system.raw
        return [self._alone.fit(y) for y in raw.variables[raw.lhs[:MOST_SERIES]]]

    @cached_property
    def regressors(self) -> list[Autoregression]:
        """The exogenous ones that are not dummies or deterministic."""
        raw = self.system.raw
        given = (x for x in raw.exog[given_columns(raw)[:MOST_SERIES]] if len(np.unique(x)) > 2)
        return [self._alone.fit(x) for x in given if not is_deterministic(x, raw.rows.index)]

    @property
    def feedback(self) -> bool:
        """Whether some equation has lags of another's variable."""
        raw, used = self.system.raw, uses(self.system.raw)
        return any(x.lag and (raw.lhs[used[x.column]] != x.variable).any() for x in raw.links)

    @property
    def explaining(self) -> list[Autoregression]:
        """The series whose effect on another the model estimates."""
        return [*self.regressors, *(self.dependent if self.feedback else ())]
