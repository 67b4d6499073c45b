"""What the time axis is."""

import numpy as np
import pandas as pd

from .._util.errors import warn
from .._util.types import Array
from .._util.wording import listing


def read_periods(index: pd.Index) -> tuple[Array, int | None]:
    """Number the rows so that a skipped period skips a number, and find the season's length.

    An index that says nothing about time numbers its rows consecutively.
    """
    consecutive = np.arange(len(index))
    if index.dtype == object or isinstance(index.dtype, pd.ArrowDtype):
        kind = pd.api.types.infer_dtype(index.astype(object))
        if kind in ("date", "datetime"):
            index = pd.DatetimeIndex(list(index))
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    dated = isinstance(index, pd.DatetimeIndex)
    numeric = pd.api.types.is_numeric_dtype(index.dtype)
    if len(index) < 3 or not (dated or numeric) or index.hasnans:
        return consecutive, None
    if index.is_monotonic_decreasing and index.is_unique:
        if dated or 1500 < index.min() < index.max() < 2200:
            warn(
                "The dates run newest first, so every lag is really a lead. Sort the data "
                "with sort_index() and fit again."
            )
    elif not (index.is_monotonic_increasing and index.is_unique):
        if dated:
            warn(
                "The dates are out of order or repeat, and the rows are taken as they come. "
                "If they form one time series, sort them with sort_index() and fit again."
            )
        return consecutive, None
    ticks, season = _date_ticks(index) if dated else (index.to_numpy(dtype=float), None)
    if dated and index.freq is not None:
        return consecutive, season
    gaps = np.abs(np.diff(ticks))
    steps = np.maximum(np.rint(gaps / _usual_step(ticks)), 1).astype(np.int64)
    return np.concatenate([[0], np.cumsum(steps)]), season


def _usual_step(ticks: Array) -> float:
    return float(np.quantile(np.abs(np.diff(ticks)), 0.25, method="lower"))


def _date_ticks(index: pd.DatetimeIndex) -> tuple[Array, int | None]:
    """Dates counted in the unit in which they are evenly spaced."""
    seconds = np.asarray((index - index[0]).total_seconds())
    step = _usual_step(seconds) / 86400
    months = np.asarray(12 * index.year + index.month)
    if step >= 27 and np.diff(months).all():
        return months, {1: 12, 3: 4, 6: 2, 12: 1}.get(int(_usual_step(months)))
    days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
    if round(step) == 1 and np.diff(days).astype(int).all():
        # A weekday that never occurs is a weekend, not a hole.
        open_days = np.isin(np.arange(7), index.day_of_week)
        return np.busday_count(days.min(), days, weekmask=open_days.tolist()), int(open_days.sum())
    return seconds, None


def as_times(values: pd.Index) -> pd.Index:
    """Labels that sort in time order, which text such as 'Apr 1990' would not."""
    if isinstance(values, pd.CategoricalIndex):
        if values.ordered and pd.api.types.infer_dtype(values.categories) == "string":
            return values
        values = pd.Index(list(values), name=values.name)
    if pd.api.types.infer_dtype(values) != "string":
        return values
    text = values.astype(object)
    if text.str.fullmatch(r"\d+(\.\d+)?").all():
        return pd.Index(pd.to_numeric(text), name=values.name)
    if text.str.fullmatch(r"\d{4}-?[Qq][1-4]").all():
        return pd.PeriodIndex(text, freq="Q", name=values.name)
    try:
        return pd.DatetimeIndex(pd.to_datetime(text, format="ISO8601"), name=values.name)
    except ValueError:
        raise ValueError(
            f"time holds text such as {listing(text[:2])}, whose order in time is unclear. "
            "Convert it with pandas.to_datetime, to numbers, or to an ordered categorical."
        ) from None
