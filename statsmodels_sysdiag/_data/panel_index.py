"""Telling a panel's index from that of one series."""

import re

import pandas as pd

from .._util.errors import InfeasibleTestError
from .._util.wording import counted
from .dates import AmbiguousDates, as_times

_TIME_NAME = re.compile(
    r"time|date|year|period|quarter|month|week|day|wave|^t$|^yr$", re.IGNORECASE
)


def split_panel(index: pd.Index) -> tuple[pd.Index | None, pd.Index]:
    """The units and the times of an index; no units if it labels a single series."""
    if not isinstance(index, pd.MultiIndex) or as_times(index) is not None:
        return None, index
    levels = index.remove_unused_levels().levels
    varying = [i for i, level in enumerate(levels) if len(level) > 1] or [0]
    clock = max(reversed(varying), key=lambda i: time_likeness(levels[i]))
    times, others = index.get_level_values(clock), [i for i in varying if i != clock]
    if not others or (times.is_unique and time_likeness(levels[clock]) > 1):
        return None, times
    units = index.droplevel([i for i in range(index.nlevels) if i not in others])
    # Levels such as (state, county) merely name the rows.
    nested = time_likeness(levels[clock]) < 2 and 4 * len(levels[clock]) > 3 * len(index)
    return (None, index) if nested or units.is_unique else (units.to_flat_index(), times)


def time_likeness(labels: pd.Index) -> int:
    """4 for dates, 3 for a name such as "year", 2 for years, 1 for other numbers, or else 0."""
    try:
        times = as_times(labels)
    except AmbiguousDates:
        return 4
    if isinstance(times, pd.DatetimeIndex):
        return 4
    if _TIME_NAME.search(str(labels.name)):
        return 3
    return 0 if times is None else 2 if 1500 < times.min() <= times.max() < 2200 else 1


def one_series(index: pd.Index) -> pd.Index:
    """The labels of rows that must form a single series."""
    units, times = split_panel(index)
    if units is not None:
        raise InfeasibleTestError(
            f"These data are a panel of {counted(units.nunique(), 'unit')}, which cannot be read "
            "as one series. Fit an equation for each unit with the groups of "
            "SUR.from_formula, or pass the residuals of a pooled fit to from_resid."
        )
    return times
