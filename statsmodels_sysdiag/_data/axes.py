"""Which labels are the units and which are time: as the user states, or else as the index shows."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util import Array, listing, warn
from .dates import AmbiguousDates, are_dates, are_years, as_times

_PART = "half|f?qtr|quarter|month|week"
_TIME = f"t|time|date|datetime|timestamp|period|wave|f?year|fy|yr|semester|season|{_PART}|day|hour"
_UNIT = "id|code|unit|entity|group|firm|company|bank|subject|person|individual|household|patient"
_UNIT += "|school|store|plant|industry|sector|country|state|region|county|district|city|fips|zip"
# How much a level looks like time. Its name outranks its values.
_NAMES, _NUMBERS, CODES, _DATES, _NAMED = range(5)
# Levels of an index by their position.
_Levels = dict[int, pd.Index]


class Axes(NamedTuple):
    units: pd.Index | None  # Of each row, if the rows are a panel.
    times: pd.Index
    order: str = "index"  # Or "time" if they sort the rows, or "rows" if the rows are consecutive.
    note: str = ""


def time_likeness(labels: pd.Index) -> int:
    # The plural in "maturity_months" is a length of time, and "time_id" or "t_id" says nothing.
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(labels.name))]
    patterns = f"({_TIME})s?" if len(words) == 1 else f"({_TIME})", f"({_UNIT})s?"
    time, unit = (any(re.fullmatch(pattern, word) for word in words) for pattern in patterns)
    if time != unit:
        return _NAMED if time else _NAMES
    with suppress(AmbiguousDates):
        if are_dates(times := as_times(labels)):
            return CODES if str(labels[0]).replace(".", "").isdigit() else _DATES
        return _NAMES if times is None else CODES if are_years(times) else _NUMBERS
    return _DATES


def _time_levels(levels: _Levels, rows: int) -> tuple[list[int], int]:
    """The level that is most like time, or a year or date and those that divide it; their rank."""
    rank = {i: time_likeness(level) for i, level in levels.items()}
    whole = [i for i in levels if rank[i] and time_likeness(levels[i].rename(None)) >= CODES]
    for i in (i for i in whole if are_years(levels[i]) and i + 1 in set(levels) - set(whole)):
        if re.fullmatch(f"q|m|mo|mon|w|wk|{_PART}", str(levels[i + 1].name).lower()):
            rank[i] = rank[i + 1] = _NAMED
        elif levels[i + 1].name is None and levels[i + 1].astype(object).max() in (4, 12):
            return [j for j in levels if j >= i], CODES
    return _likeliest(levels, rank, whole, rows), max(rank.values())


def _likeliest(levels: _Levels, rank: dict[int, int], whole: list[int], rows: int) -> list[int]:
    """The best of the `whole` years or dates, and the levels that are named as parts of time."""
    parts = [i for i in levels if rank[i] == _NAMED and i not in whole]
    # A level that labels every row is the time, and otherwise the finest of the likeliest.
    best = sorted(levels, key=lambda i: (len(levels[i]) == rows, rank[i], len(levels[i]), i))
    best = [i for i in best if i in whole and rank[i] >= _DATES][-1:] + parts
    return best or sorted(levels, key=rank.__getitem__)[-1:]


def _joined(levels: list[Any]) -> pd.Index:
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _apart(levels: _Levels, axis: pd.Index | None) -> _Levels:
    """The levels that do not follow from an axis."""
    if axis is None:
        return levels
    codes, distinct = axis.factorize(use_na_sentinel=False)
    return {i: x for i, x in levels.items() if len(_joined([codes, x]).unique()) > len(distinct)}


def _stated(key: Any, argument: str, index: pd.Index, frame: Any, kept: Array) -> Any:
    """The values of `groups` or `time` on the `kept` rows: by name, or given outright."""
    if key is None or key is False:
        return None
    if not pd.api.types.is_list_like(key):
        if key in (columns := getattr(frame, "columns", [])):
            return pd.Index(frame[key])[kept]
        if index.names.count(key) == 1:
            return index.get_level_values(key)
        raise ValueError(
            f"{argument}={key!r} is not a column or one index level of the data, which have "
            f"[{listing(filter(None, [*index.names, *columns]), 12)}]. Give a label for each row."
        )
    if isinstance(key, list | tuple) and 0 < len(key) < min(len(index), 6):
        return _joined([_stated(name, argument, index, frame, kept) for name in key])
    key = pd.Series(key) if isinstance(key, dict) else key
    labels = getattr(key, "index", None)
    if isinstance(labels, pd.Index) and labels.nlevels == index.nlevels:
        key = key.reindex(index) if labels.is_unique and index.isin(labels).all() else key
    values = pd.MultiIndex.from_frame(key) if isinstance(key, pd.DataFrame) else pd.Index(key)
    if len(values) not in (len(kept), len(index)):
        raise ValueError(f"{argument} has {len(values)} values for {len(kept)} rows of data.")
    return values[kept] if len(values) == len(kept) else values


def _varying_levels(index: pd.Index) -> _Levels:
    levels = enumerate(map(index.get_level_values, range(index.nlevels)))
    return {i: x for i, x in levels if x.nunique() > 1 or x.name == "year"}


def _guess_time(
    index: pd.Index, free: _Levels, units: pd.Index | None, unstated: bool
) -> tuple[pd.Index | None, _Levels, str]:
    """The time among the `free` levels, those that stay free, and if `unstated` any doubt."""
    clock, rank = _time_levels({i: x.unique().dropna() for i, x in free.items()}, len(index))
    first, *parts = map(free.pop, clock)
    enough = _joined([first, *free.values(), *([] if units is None else [units])]).is_unique
    times = first if enough else _joined([first, *parts])
    if units is not None:  # Row numbers do not date long data.
        undated = rank < _DATES and (times.is_unique or not rank or not enough)
        return None if undated else times, free, ""
    if rank >= CODES:
        free = _apart(free, times)
    elif 4 * times.nunique() > 3 * len(times):  # Such as (state, county).
        return None, {}, ""
    last_word = first.unique().rename(str(first.name).split("_")[-1])  # Not in "time_zone".
    unsure = min(rank, time_likeness(last_word)) < _DATES
    doubtful = unstated and (unsure or (parts and not enough))
    return times, free, _time_note(index, clock, free, unsure) if doubtful else ""


def _time_note(index: pd.Index, clock: list[int], free: _Levels, unsure: bool) -> str:
    note = f"Level {listing(index.names[i] or i for i in clock)} of the index was read as "
    note += "time. If that is wrong, state time= and groups=."
    if unsure and any(i > clock[0] and time_likeness(x) for i, x in free.items()):
        warn(note)  # Time usually comes last.
    return note


def _by_position(units: pd.Index, lost: Any, unstated: bool) -> Axes:
    """A panel without dates, in which each unit's rows are counted."""
    codes = pd.Series(units.factorize()[0])
    if len(lost) or codes.value_counts().nunique() > 1:
        raise ValueError(
            "The groups have different numbers of rows, or have lost some, so their rows "
            "cannot be matched by position. Pass time=, the label that dates each row."
        )
    times = pd.Index(codes.groupby(codes).cumcount())
    note = "The groups' rows were matched by position. If that is wrong, state time=."
    if unstated and not (codes.is_monotonic_increasing or times.is_monotonic_increasing):
        warn(note)
    return Axes(units.to_flat_index(), times, "time", note)


def read_axes(index: pd.Index, time: Any, groups: Any, frame: Any = None, lost: Any = ()) -> Axes:
    """For the `index` that is left when the rows `lost` are taken from the user's, or `frame`."""
    kept, note = ~np.isin(np.arange(len(index) + len(lost)), lost), ""
    units = _stated(groups, "groups", index, frame, kept)
    times = _stated(time, "time", index, frame, kept)
    order = "rows" if time is False else "index" if times is None else "time"
    if units is None and not isinstance(index, pd.MultiIndex):
        return Axes(None, index if times is None else times, order)
    free = _apart(_apart(_varying_levels(index), units), times)
    if times is None and free:
        times, free, note = _guess_time(index, free, units, groups is None and time is None)
    if groups is None and free and not (others := _joined([*free.values()])).is_unique:
        units = others
    if units is None:
        dates = times is not None and (order == "time" or not free)
        return Axes(None, times if dates else index, order, note)
    if times is None or time is False:
        return _by_position(units, lost, time is None)
    return Axes(units.to_flat_index(), times, "time", note)
