"""Recognising dates in text and in numeric codes. `calendar` decides what they imply."""

import datetime
import numbers
import re
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._util import Array, listing

_FIRST_YEAR, _LAST_YEAR = 1700, 2200
# A spreadsheet's days from 1970 on. Other programs count today's days below or above these.
_SPREADSHEET = 25_569, 80_000
_PROBE = 24
# A footer or a blank row is rare; more labels without a date mean that these are no dates.
_UNDATED_SHARE = 0.2
# Formats of text whose separators have become single spaces. Those in a pair can both fit.
_NAMED = "M %Y,%Y M,M%Y,%YM,%d M %Y,M %d %Y,%Y M %d,%dM%Y,M %y,M%y,%d M %y,%dM%y,M %d %y"
_FORMATS = [
    ("%Y %m %d",),
    *((form.replace("M", month),) for form in _NAMED.split(",") for month in ("%b", "%B")),
    *zip(["%a %d %b %Y", "%a %b %d %Y", "%A %B %d %Y", "%A %d %B %Y"]),
    *[("%d %m %Y", "%m %d %Y"), ("%d %m %y", "%m %d %y")],
]
_CLOCKS = (" %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_OFFSET = r"(?<=:\d\d)(\.\d+)? ?(?:Z|[-+]\d\d(?::?\d\d)?)$"
_YEAR, _PART = r"(?P<year>\d{4}|\d{2})", r"(?P<part>\d\d?)"
_UNITS = {"(?:Q|QTR|QUARTER|T)": 4, "M": 12, "[HS]": 2, "(?:W|WK|WEEK)": 53}
_ORDERS = ("{0} ?:?{1} ?{2}", "{1} ?{2}[ :']{0}", "(?P<part>\\d) ?{1} ?'?{0}")
# Patterns of a year and a part of it, with the parts in a year, or 0 if the values must tell.
_PARTS = [
    *((form.format(_YEAR, unit, _PART), n) for unit, n in _UNITS.items() for form in _ORDERS),
    (r"Q(?P<part>\d)(?P<year>\d{4})", 4),
    (r"(?P<year>\d{4})[ :]" + _PART, 0),
    (_PART + r" (?P<year>\d{4})", 0),
]


class AmbiguousDates(ValueError):
    """Day and month could be swapped."""


def as_times(labels: pd.Index, local: bool = False) -> pd.Index | None:
    """Labels as dates, or else as numbers, missing where a row has none; None if they are names.

    Dates with a time zone are instants, or if `local` what the clock showed.
    """
    if isinstance(labels, pd.MultiIndex):
        return _from_levels(labels)
    if isinstance(labels, pd.CategoricalIndex):
        return as_times(pd.Index(list(labels), tupleize_cols=False), local)
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp() if labels.year.max() < _LAST_YEAR else pd.Index(labels.asi8)
    if isinstance(labels, pd.DatetimeIndex | pd.RangeIndex):
        return labels.tz_localize(None) if local and labels.dtype.kind == "M" else labels
    if labels.dtype.kind == "m":
        return pd.Index(pd.TimedeltaIndex(labels).total_seconds())
    if labels.dtype.kind in "iuf":
        plain = labels.dtype.kind != "f" and not labels.hasnans
        values = labels.to_numpy("int64") if plain else labels.to_numpy(float, na_value=np.nan)
        return pd.Index(values) if (dates := _from_numbers(values)) is None else dates
    return _from_objects(labels.to_numpy(object), local)


def _from_objects(values: Any, local: bool) -> pd.Index | None:
    """Python's numbers, dates or text, whichever most of them are."""
    probe = values[:: max(len(values) // _PROBE, 1)]
    if _mostly([isinstance(value, numbers.Real) and value == value for value in probe]):
        return as_times(pd.Index(pd.to_numeric(values, errors="coerce"), dtype=float))
    if _mostly([isinstance(value, datetime.date | pd.Period) for value in probe]):
        values = [str(getattr(value, "start_time", value)) for value in values]
    elif not _mostly([isinstance(v, str) and bool(re.search(r"\d", v)) for v in probe]):
        return None
    return _from_text(pd.Series(values, dtype=object).astype(str).str.strip(), local)


def are_dates(times: pd.Index | None) -> bool:
    return isinstance(times, pd.DatetimeIndex)


def are_years(times: Any) -> bool:
    return times.dtype.kind in "if" and bool(1500 < times.min() <= times.max() < 2200)


def count_years(labels: pd.Index) -> bool:
    """Whether rows that are labelled so are dated. Without a name, only modern years can be told
    from the numbers of some rows of a longer file."""
    if not are_years(labels):
        return False
    named = re.search(r"year|yr|date|time|period|jahr|ann|año", str(labels.name).lower())
    return bool(named or (labels.min() >= 1700 and 1900 <= labels.max() <= 2100))


def _mostly(flags: Any) -> bool:
    return bool(len(flags)) and np.mean(flags) >= 1 - max(_UNDATED_SHARE, min(1 / len(flags), 0.25))


def _from_levels(index: pd.MultiIndex) -> pd.Index | None:
    """Levels such as (year, quarter) or (date, hour), read as the text that they make together."""
    levels = map(index.get_level_values, range(index.nlevels))
    *first, last = (level.astype(str).str.removesuffix(".0") for level in levels)
    unit = index.nlevels == 2 and re.match("f?(q|m(?!i)|w(?!a))", str(index.names[-1]).lower())
    last = last.str.zfill(2).str.replace(r"^(?=\d+$)", unit[1] if unit else "", regex=True)
    times = as_times(pd.Index([" ".join(map(str, row)) for row in zip(*first, last)]))
    return None if times is None or (times.hasnans and np.min(index.codes) >= 0) else times


def _from_parts(year: Array, part: Array, count: int = 0) -> pd.DatetimeIndex | None:
    """The starts of the numbered halves, quarters, months or weeks of years."""
    known = ~np.isnan(year + part)
    year, part = year[known].astype(int), part[known].astype(int)
    if not len(year) or year.min() < _FIRST_YEAR or year.max() > _LAST_YEAR:
        return None
    weekly = part.max() >= 52 or not np.ptp(year)  # Or else fortnights, say, or thirteen periods.
    count = count or next((size for size in (2, 4, 12) if part.max() <= size), 53 * weekly)
    if not (count != 53) <= part.min() <= part.max() <= count:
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
        iso = [datetime.date(y, 12, 28).isocalendar()[1] for y in range(first, first + span)]
        high = np.array(iso) if (high <= iso).all() else high
    weeks = (np.cumsum(high - low + 1) - high - 1)[year - first] + part
    monday = np.datetime64(datetime.date.fromisocalendar(first, 1, 1))
    dates[known] = monday + weeks * np.timedelta64(7, "D")
    return pd.DatetimeIndex(dates)


def _from_numbers(values: Array) -> pd.DatetimeIndex | None:
    """The calendar behind a code, if the numbers jump as only that calendar would."""
    known = values[~np.isnan(values)] if values.dtype.kind == "f" else values
    distinct = known if (np.diff(known) > 0).all() else np.unique(known)
    if len(distinct) < 2 or np.isinf(size := np.abs(distinct[[0, -1]]).max()):
        return None
    gaps, values = np.diff(distinct), values.astype(float)
    for per_second in (10**9, 10**6, 10**3, 1):  # Whole minutes since 1970.
        if 8e7 < size / per_second < 7e9 and not (distinct % (60 * per_second)).any():
            return pd.to_datetime(np.rint(values / (60 * per_second)), unit="m")
    if distinct[0] < _FIRST_YEAR:
        return None
    if distinct.dtype.kind == "f" and (distinct % 1).any():
        return _from_decimals(values, distinct) if size < _LAST_YEAR + 1 else None
    if gaps.min() == gaps.max() and gaps[0] not in (100, 10**4):
        return None  # Evenly spaced numbers need no calendar, and may be plain ids.
    dates = _from_year_codes(values, distinct)
    return _from_spreadsheet(values, distinct) if dates is None else dates


def _from_year_codes(values: Array, distinct: Array) -> pd.DatetimeIndex | None:
    """Whole numbers whose first four digits are the year."""
    digits = len(str(int(distinct[-1]))) - 4
    if digits in (4, 6, 8, 10):  # YYYYMMDD, and perhaps the time of day.
        text = pd.Series(values * 10 ** (10 - digits)).astype(str).str[:14]
        dates = _parse(text, "%Y%m%d%H%M%S")
        years = distinct[0] >= _FIRST_YEAR * 10**digits and distinct[-1] < _LAST_YEAR * 10**digits
        return dates if years and dates.isna().sum() == np.isnan(values).sum() else None
    year, part = np.divmod(values, 10**digits)
    dates = _from_parts(year, part) if digits == 2 or (digits, np.nanmax(part)) == (1, 4) else None
    if digits == 3 and np.nanmin(part) >= 1 and 360 <= np.nanmax(part) <= 366:  # Days of years.
        dates = _parse(pd.Series(values).astype(str).str[:7], "%Y%j")
    return dates if np.nanmin(year) < np.nanmax(year) and _dense(dates) else None


def _from_spreadsheet(values: Array, distinct: Array) -> pd.DatetimeIndex | None:
    if _SPREADSHEET[0] <= distinct[0] < distinct[-1] < _SPREADSHEET[1] and count_days(distinct):
        dates = pd.to_datetime(values, unit="D", origin="1899-12-30")
        anchored = dates.day.max() <= 4 or (dates.days_in_month - dates.day).max() <= 4
        return dates if anchored or np.mean(dates.day_of_week > 4) <= 0.02 else None
    return None


def count_days(distinct: Array) -> bool:
    """Whether numbers in order show weekends or the lengths of months, from whichever origin."""
    gaps = np.diff(distinct)
    if len(distinct) < 6 or (gaps % 1).any() or not np.ptp(gaps):
        return False
    if gaps.min() >= 26:
        return bool(np.abs((gaps + 15) % (365.25 / 12) - 15).max() <= 4.5 and distinct[-1] < 1e7)
    counts, weeks = np.bincount(distinct.astype(int) % 7, minlength=7), np.ptp(distinct) / 7
    weekend = (counts + np.roll(counts, 1)).min()
    return bool(len(distinct) >= max(20, 3.5 * weeks) and weekend <= 0.02 * len(distinct))


def _dense(dates: pd.DatetimeIndex | None) -> bool:
    """Whether most neighbours are one step apart, which chance would not bring about."""
    gaps: Any = [] if dates is None else np.diff(np.unique(dates.dropna().to_numpy()))
    return bool(len(gaps) and np.mean(gaps <= 1.15 * np.min(gaps)) >= 0.5)


def _from_decimals(values: Array, distinct: Array) -> pd.DatetimeIndex | None:
    """2001.4 for a quarter, 2001.12 for a month, or 2001.75 for a fraction of the year."""
    for count, shift in ((10, 0), (100, 0), *product((2, 4, 12), (0, 0.5))):  # Starts or middles.
        ticks, every = distinct * count - shift, np.rint(values * count - shift)
        if np.abs(ticks - np.rint(ticks)).max() < (0.006 * count if count % 10 else 0.02):
            year, part = np.divmod(every, count)
            if count % 10:
                return _from_parts(year, part + 1, count)
            if (count > 10 or np.nanmax(part) <= 4) and _dense(dates := _from_parts(year, part)):
                return dates
    return None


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
    spaced = text.str.replace(r"[-/.,_\s]+", " ", regex=True).str.strip()
    return spaced.str.upper().str.replace("SEPT ", "SEP ")


def _from_text(raw: pd.Series, local: bool) -> pd.Index | None:
    """The first reading that suits a probe of the labels is applied to them all."""
    raw = raw.str.replace(r"^FY ?(?=\d{4}$)|(?<=^\d{4})[-/]\d{4}$", "", regex=True)  # 1990-1991.
    probe = raw.iloc[:: max(len(raw) // _PROBE, 1)]
    if _mostly(probe.str.match(r"\d{4}-\d\d-\d\d", na=False)):
        if probe.str.extract(f"({_OFFSET})")[0].notna().any():
            if not local:
                return pd.Index(pd.to_datetime(raw, format="ISO8601", errors="coerce", utc=True))
            raw = raw.str.replace(_OFFSET, r"\1", regex=True)
        weeks = probe.str.contains("/", na=False).any()  # pandas writes their first and last days.
        return _parse(raw.str[:10] if weeks else raw, "ISO8601")
    if _mostly(probe.str.fullmatch(r"\d+(\.\d+)?", na=False)):
        values = pd.to_numeric(raw, errors="coerce")
        if values.nunique() == raw[values.notna()].nunique():  # Or else 1990.1 is not 1990.10.
            return as_times(pd.Index(values))
    probe = _spaced(probe)
    for pattern, count in _PARTS:
        if _mostly(probe.str.fullmatch(pattern, na=False)):
            parts = _spaced(raw).str.extract(f"^{pattern}$").astype(float)
            year, part = parts["year"].to_numpy(), parts["part"].to_numpy()
            if np.nanmax(year) < 100:
                year = year + np.where(year < 69, 2000, 1900)
                year = year - 100 * (year >= _century_turn(year))
            seasons = not count and not np.nanmax((year + 1 - part) % 100)  # 2000-01, 2001-02.
            return pd.Index(year) if seasons and len(year) > 1 else _from_parts(year, part, count)
    return _from_formats(raw, probe)


def _from_formats(raw: pd.Series, probe: pd.Series) -> pd.DatetimeIndex | None:
    """Dates in the first of the formats that suits the `probe`, which is spaced already."""
    for clock, forms in product(_CLOCKS if probe.str.contains(":").any() else [""], _FORMATS):
        if fit := [f + clock for f in forms if _mostly(_parse(probe, f + clock).notna())]:
            readings = (_parse(_spaced(raw), form) for form in fit)
            best, *other = sorted(readings, key=lambda dates: dates.isna().sum())
            if other and other[0].isna().sum() == best.isna().sum() and not best.equals(other[0]):
                raise AmbiguousDates(
                    f"Dates such as {listing(raw[best != other[0]].head(2))} are ambiguous: day "
                    "and month could be swapped. Convert them with pandas.to_datetime(..., "
                    "dayfirst=True) or dayfirst=False, in the data or for time=."
                )
            return best
    return None
