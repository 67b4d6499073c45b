"""Seasonal terms: dummies for a short cycle, and Fourier terms for a long or fractional one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._data.cycles import Cycle, as_dates, calendar_cycles, cycle_of
from .._estimators.reduced_rank import ReducedRank
from .._system.record import System
from .._system.rules import Columns, Rule
from .._system.terms import Term, with_constant
from .._util import Array, InfeasibleTestError, storable
from .base import Abilities, Change, hannan_quinn


@storable("seasonal")
@dataclass(frozen=True)
class Seasonal(Rule):
    """The dummy for slot `number` less its `mean`, or the `wave` "sin" or "cos" of that order."""

    cycle: Cycle
    number: int
    wave: str = ""
    mean: float = 0.0
    dated = True

    @property
    def reads_dates(self) -> bool:
        return self.cycle.offset is None

    @property
    def name(self) -> str:
        if self.wave:
            return self.cycle.wave_name(self.wave, self.number)
        return self.cycle.dummy_name(self.number)

    def at(self, position: Array) -> Array:
        if self.wave:
            return np.asarray(getattr(np, self.wave)(2 * np.pi * self.number * position))
        here = self.cycle.slot(position) == self.number
        return np.where(np.isnan(position), np.nan, here - self.mean)

    def values(self, rows: Columns, sample: Columns) -> Array:
        return self.at(self.cycle.position(rows.period, rows.dates))


def positions(system: System, cycle: Cycle) -> Array:
    dates = as_dates(system.rows.index) if cycle.offset is None else None
    return cycle.position(system.rows.periods, dates)


def rules_for(cycle: Cycle, position: Array, centered: bool) -> list[Seasonal]:
    """For rows at these positions. The first slot has no dummy."""
    if not cycle.has_dummies:
        return [Seasonal(cycle, k, wave) for k in cycle.harmonics for wave in ("sin", "cos")]
    slots = np.unique(cycle.slot(position))
    return [Seasonal(cycle, int(x), "", 1 / len(slots) if centered else 0.0) for x in slots[1:]]


def read_periods(argument: str, given: Any) -> list[float]:
    periods = list(given) if pd.api.types.is_list_like(given) else [given]
    for period in periods:
        if not (isinstance(period, Real) and (period == 2 or 2.2 <= float(period) < np.inf)):
            raise ValueError(
                f"{argument} takes the rows in a cycle, at least 2, or a list of such periods; got "
                f"{given!r}."
            )
    return [int(x) if float(x).is_integer() else float(x) for x in periods]


def find_cycles(system: System, argument: str, periods: Sequence[float] | None) -> list[Cycle]:
    """Those of these periods, or else the calendar's."""
    rows = system.raw.rows
    if periods is None and not (found := calendar_cycles(rows)):
        raise InfeasibleTestError(
            "The rows' dates show no cycle that the sample covers twice. Give the data a date "
            f"index, or state the rows in a cycle, as in {argument}=12."
        )
    if periods is None:
        return found
    if max(periods) > np.ptp(rows.periods):
        raise InfeasibleTestError(
            f"A cycle of {max(periods):g} rows does not come round in this sample. Give a shorter "
            f"one for {argument}."
        )
    return sorted({cycle_of(rows, period) for period in periods}, key=lambda cycle: cycle.period)


@dataclass(frozen=True)
class Seasons(Change):
    cycles: tuple[Cycle, ...] = ()
    keyword = "seasonal"
    ordered = True

    def __bool__(self) -> bool:
        return bool(self.cycles)

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> Any:
        if (given := keywords[cls.keyword]) is None or isinstance(given, bool | np.bool_):
            return True if given else None
        return read_periods(cls.keyword, given) or None

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        periods = None if asked[cls.keyword] is True else asked[cls.keyword]
        return cls(tuple(find_cycles(system, cls.keyword, periods)))

    def as_keywords(self, system: System) -> dict[str, Any]:
        if list(self.cycles) == calendar_cycles(system.raw.rows):
            return {self.keyword: True}
        periods = read_periods(self.keyword, [cycle.period for cycle in self.cycles])
        return {self.keyword: periods if len(periods) > 1 else periods[0]}

    def in_words(self, system: System) -> str:
        return "seasonal dummies" if all(x.has_dummies for x in self.cycles) else "seasonal terms"

    def terms(self, raw: System, rows: Array, earlier: Sequence[Term]) -> Iterator[Term]:
        # Plain dummies would bring in a part of a constant, and in a VECM a drift.
        centered = isinstance(raw.estimator, ReducedRank) or not with_constant(raw).all()
        for cycle in self.cycles:
            position = positions(raw, cycle)
            for rule in rules_for(cycle, position[rows], centered):
                yield Term(rule.name, rule.at(position), np.ones(raw.neqs, dtype=bool), rule=rule)

    def penalty(self, coefficients: int, nobs: int) -> float:
        """That of lags, which would otherwise take their place."""
        return hannan_quinn(coefficients, nobs)
