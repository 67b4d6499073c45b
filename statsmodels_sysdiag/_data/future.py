"""Rows outside the sample: their dates, and the values that the user gives for them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._util import Array, InfeasibleTestError, counted, listing, show_label, warn
from .calendar import days, find_rule, months, read_time, shown_as_dates
from .cycles import as_dates
from .dates import AmbiguousDates, are_dates, as_times
from .frames import as_frame
from .rows import Rows

# What statsmodels, linearmodels and this package call the columns of an array.
_UNNAMED = r"(x|z|exog|exog_coint)\.?\d+|const|exog"
# A column with no more values than this, such as a dummy, can repeat by chance.
_FEW_VALUES = 12


def _times(labels: pd.Index) -> pd.Index | None:
    with suppress(AmbiguousDates):
        times = as_times(labels) if len(labels) else None
        return None if times is None or times.hasnans else times
    return None


def _frequency(times: pd.DatetimeIndex) -> Any:
    rule, gap = find_rule(times), pd.Series(times).diff().median()
    if times.freq or not rule.step:
        return times.freq
    if rule.ticks is months:
        ends = times.is_month_end.all()
        return pd.offsets.MonthEnd(int(rule.step)) if ends else pd.DateOffset(months=int(rule.step))
    if not (apart := int(np.median(np.diff(days(times))))):
        return gap
    week = np.isin(range(7), times.day_of_week).tolist()
    return pd.offsets.CustomBusinessDay(weekmask=week) if apart == 1 else pd.DateOffset(days=apart)


def next_labels(rows: Rows, steps: int) -> pd.Index:
    """Those of the periods after the last row, or else their positions in the data."""
    labels, ahead, last = rows.index, np.arange(1, steps + 1), rows.positions[0, -1]
    with suppress(AmbiguousDates):
        labels = shown_as_dates(labels)
    times: Any = _times(labels)
    if are_dates(times) and times.is_monotonic_decreasing:
        raise InfeasibleTestError("The dates run newest first. Sort the data and fit again.")
    if times is not None and times.is_monotonic_increasing and times.is_unique:
        if isinstance(labels, pd.PeriodIndex):
            periods = labels[-1] + ahead * (np.diff(labels.asi8).min() // labels.freq.n)
            return pd.PeriodIndex(periods, name=labels.name)
        if not are_dates(times):
            return pd.Index(times[-1] + ahead * np.diff(times).min(), name=labels.name)
        if frequency := _frequency(times):
            return pd.date_range(times[-1], periods=steps + 1, freq=frequency, name=labels.name)[1:]
    return pd.RangeIndex(last + 1, last + 1 + steps)


def _labels(rows: Rows, frame: pd.DataFrame) -> pd.Index:
    """Those of new data, which may have them in the columns that dated the sample."""
    names = list(rows.table.labels.names)
    return frame.set_index(names).index if set(names) <= set(frame.columns) else frame.index


def _by_date(rows: Rows, labels: pd.Index) -> Array | None:
    old, known = rows.index, rows.periods
    if isinstance(old, pd.PeriodIndex) and are_dates(labels):
        labels = labels.tz_localize(None).to_period(old.freq)
    elif isinstance(labels, pd.PeriodIndex) and are_dates(old):
        old = old.tz_localize(None).to_period(labels.freq)
    before, new = _times(old), _times(labels)
    if old.dtype == labels.dtype and (both := _times(old.append(labels))) is not None:
        before, new = both[: len(old)], both[len(old) :]  # A few codes do not show their calendar.
    if before is None or new is None or are_dates(before) != are_dates(new):
        return None
    if not (before.is_monotonic_increasing and before.is_unique):
        return None
    if are_dates(before) and before.tz != new.tz:
        new = new.tz_convert(before.tz) if before.tz and new.tz else new.tz_localize(before.tz)
    counts = read_time(before.append(new), before).period
    nearest = (before.searchsorted(new, "right") - 1).clip(0)
    return np.asarray(known[nearest] + counts[len(old) :] - counts[nearest])


def _first_row(rows: Rows, frame: pd.DataFrame) -> int | None:
    """Where rows without labels of their own begin in the data, if they are rows of those."""
    data = rows.table.frame.loc[:, ~rows.table.frame.columns.duplicated()]
    names = [x for x in data.columns.intersection(frame.columns) if data[x].nunique() > _FEW_VALUES]
    starts = {0: len(data), int(rows.positions[0].min()): rows.positions.shape[1]}
    for start in starts:
        old = data[start : start + len(frame)]
        for name in names:
            known = old[name].notna().to_numpy()
            if known.any() and old[name][known].tolist() == frame[name][: len(old)][known].tolist():
                return start
    alike = next((start for start, length in starts.items() if length == len(frame)), None)
    if alike is not None:
        warn(
            "The new rows have no dates, and are as many as the sample's, so they are taken for "
            "those. If they follow the sample, give them an index that says so."
        )
    return alike


def periods_of(rows: Rows, frame: pd.DataFrame) -> Array:
    """Where new rows are in the sample's time. Those without a date follow its last row."""
    table, labels = rows.table, _labels(rows, frame)
    if labels.equals(pd.RangeIndex(len(labels))):
        if (start := _first_row(rows, frame)) is not None:
            known = table.period[start : start + len(frame)]
            return np.r_[known, known.max() + np.arange(1, len(frame) - len(known) + 1)]
    elif (found := _by_date(rows, labels)) is not None:
        return found
    else:
        given = table.labels if table.index is None else table.index
        if given.is_unique and (found := given.get_indexer(frame.index)).min() >= 0:
            return np.asarray(table.period[found])
    return np.asarray(rows.periods[-1] + np.arange(1, len(frame) + 1))


def dates_at(rows: Rows, periods: Array, frame: pd.DataFrame) -> pd.DatetimeIndex | None:
    """Those of new rows in these periods: their own, or else the sample's as they continue."""
    labels, size = _labels(rows, frame), len(periods)
    numbered = labels.equals(pd.RangeIndex(size))
    if labels.dtype == rows.index.dtype:  # A few codes do not show their calendar.
        labels = rows.index.append(labels)
    dates, zone = as_dates(labels), getattr(rows.index, "tz", None)
    if zone and getattr(labels, "tz", None):
        dates = as_dates(labels.tz_convert(zone))
    if dates is not None and not numbered:
        return dates[len(dates) - size :]
    steps = max(int(periods.max() - rows.periods[-1]), 1)
    inside, ahead = as_dates(rows.index), as_dates(next_labels(rows, steps))
    if inside is None:
        return None
    known = pd.Series(inside if ahead is None else inside.append(ahead))
    known.index = np.r_[rows.periods, rows.periods[-1] + np.arange(1, steps + 1)][: len(known)]
    return pd.DatetimeIndex(known.reindex(periods))


def dated_future(rows: Rows, exog: Any, steps: int) -> pd.Index:
    """The labels of the forecasts, checked against any dates that their `exog` has."""
    labels = next_labels(rows, steps)
    if not isinstance(exog, pd.Series | pd.DataFrame) or len(exog) != steps:
        return labels
    given = _labels(rows, as_frame(exog))
    periods = None if given.equals(pd.RangeIndex(steps)) else _by_date(rows, given)
    if periods is None:
        return labels
    ahead = periods - rows.periods[-1]
    if np.array_equal(ahead, np.arange(1, steps + 1)):
        return given  # They know of holidays.
    found, wanted = (f"{show_label(x[0])} to {show_label(x[-1])}" for x in (given, labels))
    problem = f"exog runs from {found}, and the forecasts from {wanted}."
    if ahead.max() > 0:
        raise ValueError(f"{problem} Give it those dates in order, or none.")
    warn(f"{problem} Its rows are taken in their order.")
    return labels


def _oriented(frame: pd.DataFrame, exog: Any, steps: int) -> tuple[pd.DataFrame, bool]:
    """With a row for each step, and whether its columns have the user's names."""
    labelled = hasattr(exog, "columns") or isinstance(exog, Mapping)
    if steps == 1 and not labelled and np.ndim(exog) == 1 and len(frame) > 1:
        return frame.T, isinstance(exog, pd.Series)
    return frame, labelled or getattr(exog, "name", None) is not None


def read_future(exog: Any, layouts: Sequence[Sequence[Any]], steps: int) -> Any:
    """`exog` as a frame. Its columns are those of one of the `layouts`, the shortest first.

    They go by name if both it and the model's data have names, and may then be too few.
    """
    wanted = f"{counted(steps, 'row')} of {listing(layouts[0], 12)}"
    if exog is None:
        return pd.DataFrame(index=range(steps))
    if not layouts[-1] and np.size(exog) and not hasattr(exog, "columns"):
        raise ValueError("The model has no exogenous variables to be given. Leave out exog.")
    try:
        frame = as_frame(dict(exog) if isinstance(exog, Mapping) else exog)
    except ValueError as error:
        raise ValueError(f"exog must have {wanted}. {error}") from None
    frame, labelled = _oriented(frame, exog, steps)
    if len(frame) != steps:
        raise ValueError(f"exog has {counted(len(frame), 'row')}. It must have {wanted}.")
    frame = frame.reset_index(drop=True)
    named = not layouts[-1] or not all(re.fullmatch(_UNNAMED, str(name)) for name in layouts[-1])
    if labelled and (named or frame.columns.isin(layouts[0]).any()):
        return frame.loc[:, ~frame.columns.duplicated()]
    names = next((names for names in layouts if len(names) == frame.shape[1]), None)
    if names is None:
        raise ValueError(f"exog has {counted(frame.shape[1], 'column')}. It must have {wanted}.")
    return frame.set_axis(list(names), axis=1)
