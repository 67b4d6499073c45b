"""Every kind of index, as a function of a start and a number of rows."""

import numpy as np
import pandas as pd

# pandas renamed the years' frequency.
YEAR = "Y" if pd.Period("2000").freqstr.startswith("Y") else "A"
HOUR = pd.Timedelta(hours=1)
FREQUENCIES = ["M", "Q", "Q-JAN", "Q-MAR", "Q-NOV", YEAR, f"{YEAR}-JUN", "W", "W-FRI", "W-SAT", "D"]


def periods(freq, start, rows):
    return pd.period_range("1950-01-01", periods=rows, freq=freq) + start


def hours(start, rows, change="2021-10-31"):
    """Around a change of the clocks."""
    first = pd.Timestamp(change, tz="Europe/Berlin") - (start % 40) * HOUR
    return pd.date_range(first, periods=rows, freq=HOUR)


def trading_days(start, rows):
    days = pd.bdate_range("2020-01-02", periods=start + rows + 3)[start:]
    return days.delete([9, 30, 31])


def bars(start, rows, slots=range(9, 16)):
    days = trading_days(start, 40 + rows)
    return pd.DatetimeIndex([day + slot * HOUR for day in days for slot in slots][:rows])


def counted_from(origin):
    return lambda *where: (trading_days(*where) - pd.Timestamp(origin)).days


def coded(scale, parts):
    def make(start, rows):
        year, part = np.divmod(np.arange(start, start + rows), parts)
        return pd.Index((1900 + year) * scale + part + 1)

    return make


def levels(names, *units):
    def make(start, rows):
        dates = periods("M" if "month" in units else "Q", start, rows)
        return pd.MultiIndex.from_arrays([getattr(dates, unit) for unit in units], names=names)

    return make


def _of(make, change):
    return lambda *where: pd.Index(change(make(*where)))


def _periods(freq):
    return lambda *where: periods(freq, *where)


def _objects(dates):
    return pd.Index([pd.Timestamp(str(date)) for date in dates], dtype=object)


def _seasons(start, rows):
    return pd.Index([f"{y}-{(y + 1) % 100:02}" for y in range(1950 + start, 1950 + start + rows)])


_ARROW = "timestamp[us, tz=Europe/Berlin][pyarrow]"
# In none of these is a period missing.
KINDS = {
    **{f"periods {freq}": _periods(freq) for freq in FREQUENCIES},
    **{f"text {f}": _of(_periods(f), lambda p: p.astype(str)) for f in ("M", "Q-MAR", "W-FRI")},
    "period objects": _of(_periods("Q-MAR"), lambda p: p.astype(object)),
    "categorical periods": _of(_periods("Q-MAR"), pd.Categorical),
    "month ends": _of(_periods("M"), lambda p: p.end_time.normalize()),
    "last instants": _of(_periods("Q"), lambda p: p.end_time),
    "hours": hours,
    "hours in spring": lambda *where: hours(*where, "2021-03-28"),
    "hours as objects": _of(hours, _objects),
    "hours as text": _of(hours, lambda t: [each.isoformat() for each in t]),
    "hours in Arrow": _of(hours, lambda t: pd.Series(t).astype(_ARROW)),
    "trading days": trading_days,
    "days as objects": _of(trading_days, lambda t: _objects(t.tz_localize("Europe/London"))),
    "days in UTC": _of(trading_days, lambda t: t.tz_localize("Europe/London").tz_convert("UTC")),
    "days first": _of(trading_days, lambda t: t.strftime("%d/%m/%Y")),
    "dates": _of(trading_days, lambda t: t.date),
    "yyyymmdd": _of(trading_days, lambda t: t.strftime("%Y%m%d").astype(int)),
    **{u: _of(trading_days, lambda t, u=u: t.as_unit(u).asi8) for u in ("s", "ms", "us", "ns")},
    **{f"days from {day}": counted_from(day) for day in ("1899-12-30", "1960", "1970", "1858-11")},
    "julian days": _of(trading_days, lambda t: t.to_julian_date()),
    "bars": bars,
    "bars with lunch": lambda *where: bars(*where, slots=[9, 10, 11, 14, 15, 16]),
    "bars in UTC": _of(bars, lambda t: t.tz_localize("America/New_York").tz_convert("UTC")),
    "bars in seconds": _of(bars, lambda t: t.as_unit("s").asi8),
    "half-years": coded(10, 2),
    "thirds": coded(10, 3),
    "quarter codes": coded(10, 4),
    "month codes": coded(100, 12),
    "thirteen periods": coded(100, 13),
    "decimal halves": _of(coded(10, 2), lambda codes: codes / 10),
    "single precision": _of(coded(10, 4), lambda codes: (codes / 10).astype("float32")),
    "fractions": lambda start, rows: pd.Index(1950 + np.arange(start, start + rows) / 12),
    "seasons": _seasons,
    "row numbers": lambda start, rows: pd.RangeIndex(start, start + rows),
    "names": lambda start, rows: pd.Index([f"r{i}" for i in range(start, start + rows)]),
    "durations": lambda start, rows: pd.timedelta_range(start * HOUR, periods=rows, freq=HOUR),
    "intervals": lambda start, rows: pd.interval_range(start, start + rows),
    "year and quarter": levels(["year", "quarter"], "year", "quarter"),
    "quarter and year": levels(["quarter", "year"], "quarter", "year"),
    "grouped by date": levels(["date", "date"], "year", "month"),
    "unnamed levels": levels([None, None], "year", "month"),
    "year and semester": lambda start, rows: pd.MultiIndex.from_product(
        [range(1900, 2100), [1, 2]], names=["year", "semester"]
    )[start : start + rows],
    "date and hour": lambda *where: pd.MultiIndex.from_arrays(
        [bars(*where).normalize(), bars(*where).hour], names=["date", "hour"]
    ),
    "one firm": lambda *where: pd.MultiIndex.from_product([["a"], periods("M", *where)]),
}
