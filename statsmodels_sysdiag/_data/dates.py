"""Recognising dates in text and in numeric codes. `calendar` decides what they imply."""

import datetime
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from .._util.types import Array
from .._util.wording import listing

_FIRST_YEAR, _LAST_YEAR = 1700, 2200
_PROBE = 24
# A footer or a blank row is rare; more labels without a date mean that these are no dates.
_UNDATED_SHARE = 0.2
_MONTHS = ("%b", "%B")
# Formats of text whose separators have become single spaces.
_FORMATS = [
    "%Y %m %d",
    *(
        form.replace("M", month)
        for form in ("M %Y", "%Y M", "M%Y", "%YM", "%d M %Y", "M %d %Y", "%Y M %d", "%dM%Y")
        for month in _MONTHS
    ),
    *("%b %y", "%B %y", "%b%y", "%d %b %y", "%d%b%y", "%b %d %y"),
    *("%a %d %b %Y", "%a %b %d %Y", "%A %B %d %Y", "%A %d %B %Y"),
]
_SWAPPABLE = [("%d %m %Y", "%m %d %Y"), ("%d %m %y", "%m %d %y")]
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_YEAR = r"(?P<year>\d{4}|\d{2})"
# Patterns of a year and a part of it, with the parts in a year, or 0 if the values must tell.
_PARTS = [
    *(
        (pattern.format(year=_YEAR, unit=unit), count)
        for unit, count in (
            ("(?:Q|QTR|QUARTER|T)", 4),
            ("M", 12),
            ("[HS]", 2),
            ("(?:W|WK|WEEK)", 53),
        )
        for pattern in (
            "{year} ?:?{unit} ?(?P<part>\\d\\d?)",
            "{unit} ?(?P<part>\\d\\d?)[ :']{year}",
            "(?P<part>\\d) ?{unit} ?'?{year}",
        )
    ),
    (r"Q(?P<part>\d)(?P<year>\d{4})", 4),
    (r"(?P<year>\d{4})[ :](?P<part>\d\d?)", 0),
    (r"(?P<part>\d\d?) (?P<year>\d{4})", 0),
]


class AmbiguousDates(ValueError):
    """Day and month could be swapped."""


def as_times(labels: pd.Index) -> pd.Index | None:
    """Labels as dates, or else as numbers, missing where a row has none; None if they are names."""
    if isinstance(labels, pd.MultiIndex):
        return _from_levels(labels)
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex | pd.RangeIndex):
        return labels
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(list(labels))
        return None if isinstance(labels, pd.MultiIndex) else as_times(labels)
    if labels.dtype.kind == "m":
        return pd.Index(pd.TimedeltaIndex(labels).total_seconds())
    if labels.dtype.kind in "iuf":
        plain = labels.dtype.kind != "f" and not labels.hasnans
        values = labels.to_numpy("int64") if plain else labels.to_numpy(float, na_value=np.nan)
        dates = _from_numbers(values)
        return pd.Index(values) if dates is None else dates
    values = labels.to_numpy(object)
    probe = values[:: max(len(values) // _PROBE, 1)]
    if _mostly([isinstance(value, datetime.date | pd.Period) for value in probe]):
        stamps = [v.start_time if isinstance(v, pd.Period) else v for v in values]
        kept = [v if isinstance(v, datetime.date) else None for v in stamps]
        return pd.DatetimeIndex([pd.Timestamp(v).tz_localize(None) for v in kept])
    if _mostly([isinstance(value, numbers.Real) and value == value for value in probe]):
        return as_times(pd.Index(pd.to_numeric(values, errors="coerce"), dtype=float))
    if not _mostly([isinstance(v, str) and bool(re.search(r"\d", v)) for v in probe]):
        return None
    return _from_text(pd.Series(values, dtype=object))


def _mostly(flags: Any) -> bool:
    return bool(len(flags)) and np.mean(flags) >= 1 - max(_UNDATED_SHARE, min(1 / len(flags), 0.25))


def _from_levels(index: pd.MultiIndex) -> pd.Index | None:
    """Levels such as (year, quarter) or (year, month, day)."""
    if index.nlevels not in (2, 3) or any(level.dtype.kind not in "iuf" for level in index.levels):
        return None
    year, part, *day = (index.get_level_values(i).to_numpy(float) for i in range(index.nlevels))
    name = str(index.names[1] or "").lower()
    count = {"q": 4, "m": 12, "w": 53}.get(name[:1], 0)
    named = re.fullmatch(r"q|qtr|quarter|m|mo|mon|month|w|wk|week|half|season|period", name)
    if not (named or (not name and np.nanmax(part) in (4, 12))):
        return None
    return (
        _from_digits((year * 100 + part) * 100 + day[0], 0)
        if day
        else _from_parts(year, part, count)
    )


def _from_parts(year: Array, part: Array, count: int = 0) -> pd.DatetimeIndex | None:
    """The starts of the numbered halves, quarters, months or weeks of years."""
    known = ~np.isnan(year + part)
    year, part = year[known].astype(int), part[known].astype(int)
    if not len(year) or year.min() < _FIRST_YEAR or year.max() > _LAST_YEAR:
        return None
    count = count or next((size for size in (2, 4, 12) if part.max() <= size), 53)
    if part.min() < (count != 53) or part.max() > count:
        return None
    dates = np.full(len(known), np.datetime64("NaT", "s"))
    if count < 53:
        dates[known] = ((year - 1970) * 12 + (part - 1) * (12 // count)).astype("datetime64[M]")
        return pd.DatetimeIndex(dates)
    # Conventions differ on weeks 0 and 53, so a year has them only if the data do.
    first, span = year.min(), np.ptp(year) + 1
    low, high = np.ones(span, dtype=int), np.full(span, 52)
    np.minimum.at(low, year - first, part)
    np.maximum.at(high, year - first, part)
    if (high == 53).any() and low.all():
        iso = np.array(
            [datetime.date(y, 12, 28).isocalendar()[1] for y in range(first, first + span)]
        )
        high = iso if (high <= iso).all() else high
    weeks = (np.cumsum(high - low + 1) - high - 1)[year - first] + part
    dates[known] = np.datetime64(datetime.date.fromisocalendar(first, 1, 1)) + 7 * weeks
    return pd.DatetimeIndex(dates)


def _from_digits(values: Array, clock: int) -> pd.DatetimeIndex | None:
    """YYYYMMDD, followed by `clock` digits of hours, minutes and seconds."""
    day, time = np.divmod(values, 10**clock)
    month = _from_parts(day // 10**4, day // 100 % 100, 12)
    if month is None:
        return None
    dates = month + pd.to_timedelta(day % 100 - 1, "D")
    time = time * 10 ** (6 - clock)
    hours, minutes, seconds = time // 10**4, time // 100 % 100, time % 100
    wrong = (dates.month != month.month) | (hours > 23) | (minutes > 59) | (seconds > 59)
    if (wrong & month.notna()).any():
        return None
    return dates + pd.to_timedelta(3600 * hours + 60 * minutes + seconds, "s")


def _from_numbers(values: Array) -> pd.DatetimeIndex | None:
    """The calendar behind a code, if the numbers jump as only that calendar would."""
    known = values[~np.isnan(values)] if values.dtype.kind == "f" else values
    if len(known) < 2 or not _FIRST_YEAR <= known.min() < known.max() < np.inf:
        return None
    distinct = known if (np.diff(known) > 0).all() else np.unique(known)
    gaps, values = np.diff(distinct), values.astype(float)
    if distinct.dtype.kind == "f" and (distinct % 1).any():
        return _from_decimals(values, distinct) if distinct[-1] < _LAST_YEAR + 1 else None
    for per_day in (86400, 86400e3, 86400e9):
        if (
            distinct[0] > 1000 * per_day
            and not (distinct % per_day).any()
            and distinct[-1] < 8e4 * per_day
        ):
            return pd.DatetimeIndex(pd.to_datetime(np.rint(values / per_day), unit="D"))
    if gaps.min() == gaps.max() and gaps[0] not in (100, 10**4):
        return None  # Evenly spaced numbers need no calendar, and may be plain ids.
    digits = len(str(int(distinct[-1]))) - 4
    if digits in (1, 2, 3):
        year, part = np.divmod(values, 10**digits)
        dates = _from_parts(year, part if digits < 3 else part * 0 + 1, {1: 4, 2: 0, 3: 12}[digits])
        if dates is not None and digits == 3:
            valid = np.nanmin(part) >= 1 and 360 <= np.nanmax(part) <= 366
            dates = dates + pd.to_timedelta(part - 1, "D") if valid else None
        if dates is not None and np.nanmin(year) < np.nanmax(year) and _dense(dates):
            return dates
    if digits in (4, 6, 8, 10):
        return _from_digits(values, digits - 4)
    return _from_day_numbers(values, distinct) if distinct[-1] < 80_000 else None


def _dense(dates: pd.DatetimeIndex) -> bool:
    """Whether most neighbours are one step apart, which chance would not bring about."""
    gaps = np.diff(np.unique(dates.dropna().to_numpy()))
    return bool(np.mean(gaps <= 1.15 * gaps.min()) >= 0.5)


def _from_decimals(values: Array, distinct: Array) -> pd.DatetimeIndex | None:
    """2001.4 for a quarter, 2001.12 for a month, or 2001.75 for a fraction of the year."""
    year = np.floor(values)
    for scale, most in ((10, 4), (100, 53)):
        part = distinct % 1 * scale
        if (
            np.abs(part - np.rint(part)).max() < 0.02
            and part.min() > 0.5
            and part.max() < most + 0.5
        ):
            count = 0 if np.ptp(np.floor(distinct)) else {10: 4, 100: 0}[scale]
            dates = _from_parts(year, np.rint((values - year) * scale), count)
            if dates is not None and _dense(dates):
                return dates
    for count in (2, 4, 12):
        for shift in (0, 0.5):  # The start or the middle of each period.
            ticks = distinct * count - shift
            if np.abs(ticks - np.rint(ticks)).max() < 0.006 * count:
                year, part = np.divmod(np.rint(values * count - shift), count)
                return _from_parts(year, part + 1, count)
    return None


def _from_day_numbers(values: Array, distinct: Array) -> pd.DatetimeIndex | None:
    """A spreadsheet's days, which betray themselves by weekends or by the lengths of months."""
    days = pd.DatetimeIndex(np.datetime64("1899-12-30") + distinct.astype(int))
    gaps = np.diff(distinct)
    if gaps.min() >= 26:
        ends = (days.days_in_month - days.day).max() <= 4
        evident = len(days) >= 6 and (ends or np.ptp(days.day) <= 4)
    else:
        open_days = np.busday_count(days[0].date(), days[-1].date()) + 1
        weekends = np.count_nonzero(days.day_of_week > 4)
        evident = len(days) >= max(20, 0.7 * open_days) and weekends <= 0.02 * len(days)
    if not evident:
        return None
    return pd.DatetimeIndex(pd.to_datetime(values, unit="D", origin="1899-12-30"))


def _parse(text: pd.Series, form: str) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(pd.to_datetime(text, format=form, errors="coerce"))
    if "%y" not in form or dates.isna().all():
        return dates
    late = dates.year >= _century_turn(dates.year.to_numpy(float))
    return dates.where(~late, dates - pd.DateOffset(years=100)) if late.any() else dates


def _century_turn(year: Array) -> float:
    """The year from which two digits were put in the wrong century: 1960 is read as 2060."""
    known = np.unique(year[~np.isnan(year)])
    gaps = np.diff(known, prepend=known[0])
    return known[gaps.argmax()] if gaps.max() > 100 - np.ptp(known) else np.inf


def _spaced(text: pd.Series) -> pd.Series:
    return (
        text.str.replace(r"[-/.,_\s]+", " ", regex=True)
        .str.strip()
        .str.upper()
        .str.replace("SEPT ", "SEP ")
    )


def _from_text(raw: pd.Series) -> pd.Index | None:
    """The first reading that suits a probe of the labels is applied to them all."""
    probe = raw.iloc[:: max(len(raw) // _PROBE, 1)].astype(str).str.strip()
    if _mostly(probe.str.match(r"\d{4}-\d\d-\d\d", na=False)):
        if probe.str.contains(r":\d\d ?(?:Z|[-+]\d\d:?\d\d)$", na=False).any():
            if not probe.str.contains("[ T]00:00", na=True).all():
                return pd.DatetimeIndex(
                    pd.to_datetime(raw.str.strip(), format="ISO8601", errors="coerce", utc=True)
                )
            raw = raw.str.strip().str[:10]
        dates = _parse(raw, "ISO8601")
        return _parse(raw.str.strip(), "ISO8601") if dates.hasnans else dates
    if _mostly(probe.str.fullmatch(r"\d+(\.\d+)?", na=False)):
        text = raw.astype(str).str.strip()
        values = pd.to_numeric(text, errors="coerce")
        if values.nunique() == text[values.notna()].nunique():  # Or else 1990.1 is not 1990.10.
            return as_times(pd.Index(values))
    probe = _spaced(probe)
    for pattern, count in _PARTS:
        if _mostly(probe.str.fullmatch(pattern, na=False)):
            parts = _spaced(raw.astype(str)).str.extract(f"^{pattern}$").astype(float)
            year = parts["year"].to_numpy()
            if np.nanmax(year) < 100:
                year = year + np.where(year < 69, 2000, 1900)
                year = year - 100 * (year >= _century_turn(year))
            return _from_parts(year, parts["part"].to_numpy(), count)
    timed = probe.str.contains(":", na=False).any()
    for clock in _CLOCKS[1:] if timed else _CLOCKS[:1]:
        for forms in [*((form,) for form in _FORMATS), *_SWAPPABLE]:
            forms = tuple(f + clock for f in forms if _mostly(_parse(probe, f + clock).notna()))
            if forms:
                text = _spaced(raw.astype(str))
                best, *other = sorted(
                    (_parse(text, f) for f in forms), key=lambda d: d.isna().sum()
                )
                if (
                    other
                    and other[0].isna().sum() == best.isna().sum()
                    and not best.equals(other[0])
                ):
                    raise AmbiguousDates(
                        f"Dates such as {listing(raw[best != other[0]].head(2))} are "
                        "ambiguous: day and month could be swapped. Convert them with "
                        "pandas.to_datetime(..., dayfirst=True) or dayfirst=False."
                    )
                return best
    return None
