"""Finding a label's row, and the rows that several series share."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._util import Array, show_label
from .calendar import days, find_rule, months
from .dates import AmbiguousDates, are_dates, as_times

_QUARTER = r"^(?:[Qq]([1-4])\W*)?(\d{4})(?(1)|\W*[Qq]?([1-4]))$"


def _as_periods(labels: pd.Index, fiscal: Any = None) -> pd.Index:
    """Periods, also as objects or as the text of weeks or `fiscal` periods; or else the labels."""
    with suppress(ValueError, TypeError):
        if isinstance(labels[0], pd.Period):
            return pd.PeriodIndex(labels, freq=labels[0].freq)
        if re.fullmatch(r"[-\d]{10}/[-\d]{10}", text := show_label(labels[0])):
            ends = pd.to_datetime(labels.str[11:])
            return ends.to_period(f"W-{ends[0].day_name()[:3].upper()}")
        if fiscal and re.fullmatch(_QUARTER if fiscal[0] == "Q" else r"\d{4}", text):
            names = [re.sub(_QUARTER, r"\2Q\1\3", show_label(label)) for label in labels]
            return pd.PeriodIndex(names, freq=fiscal)
    return labels


def _clock(labels: pd.Index) -> Any:
    """What the clock showed. A period has its last day, which tells how its year or week turns."""
    if isinstance(labels, pd.PeriodIndex) and labels.freqstr[0] in "AYQMW":
        return labels.end_time.normalize()
    clock: Any = as_times(labels, local=True)
    zoned = getattr(as_times(labels), "tz", None) and not (clock.minute % 15).any()
    return clock.round("D") if zoned and (clock.round("D").day == 1).all() else clock


def _numbering(indexes: Sequence[pd.Index]) -> Callable[[Any], Array] | None:
    """Numbers for the months, quarters, years or weeks that all these series have, if they do."""
    clocks = [_clock(index).dropna() for index in indexes]
    (ticks, step), *others = {find_rule(t)[:2] for t in clocks}
    if ticks is months:  # A date at the end of a month ends its period.
        turns = {(months(t)[0] + 1) % step for t in clocks if t.day.min() >= 24} or {0}
    else:
        stated = [t for t, index in zip(clocks, indexes) if isinstance(index, pd.PeriodIndex)]
        turns, weekdays = {(days(t)[0] + 1) % 7 for t in stated}, {t[0].weekday() for t in clocks}
        # Otherwise weeks start on Monday, unless the weekdays could start and end another week.
        plain = np.ptp([*weekdays]) != 1 and (0 in weekdays or 6 not in weekdays)
        turns = (turns or ({4} if plain else set())) if (ticks, step) == (days, 7) else set()
    return None if others or len(turns) != 1 else lambda t: (ticks(t) - min(turns)) // step


def comparable(indexes: Sequence[pd.Index]) -> list[pd.Index]:
    """Keys on which series can be matched and sorted: their own periods or instants."""
    fiscal = [i.freqstr for i in indexes if isinstance(i, pd.PeriodIndex) and i.freqstr[0] in "AYQ"]
    indexes = [_as_periods(index, *fiscal[:1]) for index in indexes]
    try:
        times: list[Any] = [as_times(index) for index in indexes]
    except AmbiguousDates:
        return list(indexes)
    if not all(are_dates(t) and t.is_unique and not t.hasnans for t in times):
        return list(indexes) if any(t is None or are_dates(t) for t in times) else times
    return _date_keys(indexes, times)


def _date_keys(indexes: Sequence[pd.Index], times: list[Any]) -> list[pd.Index]:
    """For labels that are distinct `times`: the instants, or the numbers of their periods."""
    clocks = [_clock(index) for index in indexes]
    if all(t.tz for t in times) and not all(t.is_normalized for t in clocks):
        times = [t.tz_convert("UTC") for t in times]
        if all(t.isin(times[0]).any() for t in times):
            return times
    if not all(t.normalize().is_unique for t in clocks):
        return times
    keys = [*map(pd.Index, map(_numbering(indexes) or days, clocks))]
    # Weekly rows that are always less than a week apart are the same weeks.
    alike = len({len(key) for key in keys}) == 1 and np.abs(np.diff(keys)).min(initial=7) == 7
    return [keys[0]] * len(keys) if alike and np.ptp(keys, axis=0).max() < 7 else keys


def _matches(labels: pd.Index, value: Any) -> Any:
    """Which rows have this label, print like it, or lie in the period that it names."""
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", show_label(value))
    if labels.dtype.kind in "iuf" and re.fullmatch(r"[-+]?[\d.]+(e[-+]\d+)?", text):
        gap = np.abs(labels.to_numpy(float, na_value=np.nan) - float(text))
        if np.nanmin(gap) < 1e-4:  # Fractions print with fewer digits than they have.
            return gap == np.nanmin(gap)
    elif not are_dates(labels) and any(same := [text in (show_label(x), str(x)) for x in labels]):
        return same
    labels = _as_periods(labels)
    if re.search(r":\d\d ?(Z|[-+]\d\d(:?\d\d)?)$", text) and getattr(as_times(labels), "tz", None):
        return as_times(labels) == pd.Timestamp(text)
    return _in_period(labels, text, value)


def _in_period(labels: pd.Index, text: str, value: Any) -> Any:
    """Which rows lie in the period that `value`, printed as `text`, names."""
    # pandas would read 200305 as March 2005, 2010.25 as 2010, and 4/5/2003 always as April.
    swapped = r"|((0?\d|1[0-2])\W){2}\d.*" if labels.inferred_type == "string" else ""
    if re.fullmatch(r"\d{5,7}|\d+\.\d+" + swapped, text):
        return False
    if coded := re.fullmatch(r"(\d{4})(?: ?[mM]|(:|-(?=\d$)))(\d\d?)", text):
        quarter = coded[2] and find_rule(as_times(labels)).season == 4
        text = coded.expand(r"\1Q" if quarter else r"\1-") + str(int(coded[3]))
    period = pd.Period(text)
    kind, freq = period.freqstr[0], labels.freqstr if isinstance(labels, pd.PeriodIndex) else "D"
    if kind in "AYQ" and freq[0] in "AYQ":
        period = pd.Period(str(period), kind + freq[-4:])  # In the labels' fiscal year.
    period = value if isinstance(value, pd.Period) else period
    times: Any = as_times(labels, local=True)
    inside = (times >= period.start_time) & (times <= period.end_time)
    if inside.any() or (number := _numbering([labels])) is None:
        return inside
    return number(_clock(labels)) == number(pd.DatetimeIndex([period.start_time]))


def matching(labels: pd.Index, value: Any) -> Array:
    """The rows that a label, its printed text, or the name of a period stands for."""
    with suppress(TypeError, ValueError, AttributeError, OverflowError):  # It names no date.
        # Text can name a longer period, or be read in two ways. A label's own type cannot.
        typed = not isinstance(value, str | tuple) and type(value) is type(labels[:1].tolist()[0])
        if typed and len(rows := np.flatnonzero(labels == value)):
            return rows
        return np.flatnonzero(_matches(labels, value))
    return np.arange(0)


def locate(labels: pd.Index, value: Any) -> int | None:
    return int(rows[0]) if len(rows := matching(labels, value)) else None
