"""The yearly, weekly and daily cycles of a calendar, and where each row is in them."""

import calendar
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._util import Array, storable
from .dates import AmbiguousDates, are_dates, as_times
from .rows import Rows

_DAY = 86400
_SECONDS = {"day": _DAY, "week": 7 * _DAY, "year": 365.25 * _DAY}
# A Monday that begins a year, so that all cycles start there.
_ORIGIN = pd.Timestamp("2001-01-01")
# A cycle of more rows than a day has hours gets Fourier terms. Six pairs follow a year as closely
# as its months do.
_MOST_DUMMIES, _HARMONICS = 24, 6
# A pattern must come round twice, give or take a few rows, to be told from anything else.
_ROUNDS = 1.9
_SLOTS = {12: "month", 4: "quarter", 2: "half"}
_ORDINALS = ("first", "second", "third", "fourth")


def as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """As the local clock shows them, if they are dates."""
    with suppress(AmbiguousDates):
        if len(labels) and are_dates(times := as_times(labels, local=True)):
            return pd.DatetimeIndex(times).tz_localize(None)
    return None


@storable("cycle")
class Cycle(NamedTuple):
    """It takes `period` rows, and may have the `name` "year", "week" or "day".

    It is divided into `slots`, of which closed days or hours have no rows. If it has an `offset`
    it is counted in periods, and otherwise it is read off the dates.
    """

    period: float
    slots: float
    name: str = ""
    offset: int | None = 0

    @property
    def has_dummies(self) -> bool:
        return self.slots <= _MOST_DUMMIES and float(self.slots).is_integer()

    @property
    def harmonics(self) -> range:
        """The waves that take more than two slots."""
        return range(1, min(_HARMONICS, int((self.slots - 0.2) // 2)) + 1)

    def position(self, periods: Array, dates: pd.DatetimeIndex | None) -> Array:
        """The share of the cycle that has passed, or NaN for a row without a date."""
        if self.offset is not None:
            return np.asarray((periods + self.offset) % self.period / self.period)
        if dates is None:
            return np.full(len(periods), np.nan)
        return np.asarray((dates - _ORIGIN).total_seconds()) / _SECONDS[self.name] % 1

    def slot(self, position: Array) -> Array:
        return np.asarray(np.floor(position * self.slots + 1e-6) % self.slots)

    def dummy_name(self, slot: int) -> str:
        if self.name == "year" and self.slots in _SLOTS:
            return f"{_SLOTS[int(self.slots)]}_{slot + 1}"
        if (self.name, self.slots) == ("week", 7):
            return f"day_{calendar.day_abbr[slot]}"
        if (self.name, self.slots) == ("day", 24):
            return f"hour_{slot}"
        return f"season{self.slots:g}_{slot + 1}"

    def wave_name(self, function: str, harmonic: int) -> str:
        return f"{function}_{self.name or f'{self.period:g}'.replace('.', '_')}_{harmonic}"

    @property
    def in_words(self) -> str:
        kinds = {"year": "yearly", "week": "weekly", "day": "daily"}
        if self.name:
            return f"a {kinds[self.name]} pattern"
        return f"a pattern that repeats every {self.period:g} rows"

    def tick(self, position: float) -> str:
        """A short name for this place in the cycle."""
        position += 1e-6
        if self.name == "year" and self.slots in (2, 4):
            return f"{'Q' if self.slots == 4 else 'H'}{int(position * self.slots) + 1}"
        if self.name == "year":
            return calendar.month_name[int(position * 12) + 1]
        if self.name == "week":
            return calendar.day_name[int(position * 7)]
        if self.name == "day":
            return "{:02}:{:02}".format(*divmod(int(position * 1440), 60))
        return str(int(position * self.period) + 1)

    def when(self, position: float) -> str:
        """As in "highest in December"."""
        if self.name == "year" and self.slots in (2, 4):
            ordinal = _ORDINALS[int(position * self.slots + 1e-6)]
            return f"in the {ordinal} {_SLOTS[int(self.slots)]}"
        preposition = {"year": "in", "week": "on", "day": "at", "": "at place"}[self.name]
        return f"{preposition} {self.tick(position)}"


def _by_clock(dates: pd.DatetimeIndex, name: str, step: float) -> Cycle:
    cycle = Cycle(0, round(_SECONDS[name] / step, 2), name, None)
    if name == "year":
        closed = np.mean(dates.day_of_week >= 5) < 0.1 and step <= _DAY
        return cycle._replace(period=round(cycle.slots * (5 / 7 if closed else 1), 2))
    if not cycle.slots.is_integer():
        return cycle._replace(period=cycle.slots)
    return cycle._replace(period=len(np.unique(cycle.slot(cycle.position(np.arange(0), dates)))))


def calendar_cycles(rows: Rows, repeated: bool = True) -> list[Cycle]:
    """Shortest first, and if `repeated` only those that the rows cover twice."""
    kept = vars(rows).setdefault("_cycles", {})  # A search asks at every step.
    if repeated not in kept:
        kept[repeated] = _calendar_cycles(rows, repeated)
    return list(kept[repeated])


def _calendar_cycles(rows: Rows, repeated: bool) -> list[Cycle]:
    dates, season, periods = as_dates(rows.index), rows.table.season, rows.periods
    if dates is None or dates.hasnans:
        return []
    seconds = np.sort(np.asarray((dates - dates[0]).total_seconds()))
    step = float(np.median(np.diff(seconds)))
    if season in _SLOTS and step > 25 * _DAY and dates[0] < dates[-1]:
        fiscal = season == 4 and isinstance(rows.index, pd.PeriodIndex)  # It may start in April.
        slots = rows.index.quarter - 1 if fiscal else (dates.month - 1) * season // 12
        offsets = (slots.to_numpy() - periods) % season
        found = [Cycle(season, season, "year", int(np.bincount(offsets).argmax()))]
    else:
        found = [_by_clock(dates, x, step) for x in _SECONDS if 0 < 1.9 * step < _SECONDS[x]]
    span = np.ptp(seconds) + step if repeated else np.inf
    return [x for x in found if x.period >= 2 and span >= _ROUNDS * _SECONDS[x.name]]


def cycle_of(rows: Rows, period: float) -> Cycle:
    """The calendar's cycle of about so many rows, or else one that starts with the data."""
    for cycle in calendar_cycles(rows, repeated=False):
        if period == cycle.period or (
            not cycle.has_dummies and abs(period / cycle.period - 1) < 1e-3
        ):
            return cycle
    return Cycle(period, period, "", -rows.first_period)
