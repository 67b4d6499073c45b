"""What the time axis is: the one place that decides which rows follow one another.

When in doubt, rows are consecutive, and the description says so.
"""

import numbers
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util.errors import warn
from .._util.types import Array
from .._util.wording import listing
from .dates import AmbiguousDates, as_times

# A market that is shut for more working days than this has a hole.
_LONGEST_CLOSURE = 10
# Dates are regular if this share of them come one step after the last.
_REGULAR = 2 / 3
_BY_MONTHS = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "annual"}
_IRREGULAR = "The dates are irregular, so the rows are taken as consecutive."


class Calendar(NamedTuple):
    """Each row's period, where a skipped period skips a number and -1 is a row without a date.

    If `strict`, every period has a date, so that dates alone tell whether rows are neighbours.
    """

    period: Array
    season: int | None = None
    description: str = ""
    strict: bool = False


class _Rule(NamedTuple):
    """Times are counted in `ticks`, and one period is `step` of them; 0 means irregular."""

    ticks: Callable[[Any], Array]
    step: float
    season: int | None = None
    description: str = ""
    closure: int = 0

    def periods(self, times: pd.Index) -> Array:
        """For distinct times in order."""
        if not self.step or len(times) < 2:
            return np.arange(len(times))
        steps = np.rint(np.abs(np.diff(self.ticks(times))) / self.step).astype(np.int64)
        return np.r_[0, np.cumsum(np.where(steps > 1 + self.closure, steps, 1))]


def _numbers(times: pd.Index) -> Array:
    return times.to_numpy(dtype=float)


def _seconds(times: pd.DatetimeIndex) -> Array:
    return np.asarray((times - times[0]).total_seconds())


def _days(times: pd.DatetimeIndex) -> Array:
    return times.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)


def _months(times: pd.DatetimeIndex) -> Array:
    return times.tz_localize(None).to_numpy().astype("datetime64[M]").astype(np.int64)


def _nearest_months(times: pd.DatetimeIndex) -> Array:
    """For dates that fall on either side of the turn of the month."""
    return _months(times + pd.Timedelta(days=15))


def _half_months(times: pd.DatetimeIndex) -> Array:
    return np.rint(2 * _months(times) + (times.day.to_numpy() - 1) / 15)


def _working_days(times: pd.DatetimeIndex, mask: list[bool]) -> Array:
    days = _days(times).astype("datetime64[D]")
    return np.busday_count(days.min(), days, weekmask=mask)


def _spacing(ticks: Array) -> tuple[Array, float]:
    """The gaps, and the usual one."""
    gaps = np.abs(np.diff(ticks))
    return gaps, float(gaps[0] if not np.ptp(gaps) else np.quantile(gaps, 0.25, method="lower"))


def _number_rule(times: pd.Index) -> _Rule:
    values = _numbers(times)
    gaps, step = _spacing(values)
    if np.mean(np.abs(gaps / step - np.rint(gaps / step)) < 0.2) > 0.9:
        return _Rule(_numbers, step)
    if (
        not (values % 1).any() and gaps.min() == 1 and step < 10
    ):  # What a filter left of row numbers.
        return _Rule(_numbers, step)
    return _Rule(_numbers, 0, None, _IRREGULAR.replace("dates", "row labels"))


def _date_rule(times: pd.DatetimeIndex) -> _Rule:
    def rule(ticks: Any, step: float, season: int | None, name: str, closure: int = 0) -> _Rule:
        return _Rule(ticks, step, season, f"The dates were read as {name}.", closure)

    gaps, step = _spacing(_seconds(times))
    if step < 0.75 * 86400 or not np.diff(_days(times)).all():
        if np.mean(np.abs(gaps - step) <= 0.1 * step) >= _REGULAR:
            return rule(
                _seconds,
                step,
                None,
                f"one row every {pd.Timedelta(seconds=step)}".replace("0 days ", ""),
            )
        return _Rule(_seconds, 0, None, _IRREGULAR)
    gaps, step = _spacing(_days(times))
    if step >= 25 and not (step == 28 and np.mean(gaps == 28) > 0.9):
        for count in (_months, _nearest_months):
            months, each = _spacing(count(times))
            anchored = np.ptp(times.day) <= 4 or (times.days_in_month - times.day).max() <= 4
            share = np.mean(months == each)
            if months.all() and (
                share >= 0.9 or (anchored and share >= 0.4 and not (months % each).any())
            ):
                name = _BY_MONTHS.get(int(each), f"one row every {each:g} months")
                return rule(count, each, 12 // int(each) if each in _BY_MONTHS else None, name)
    if step == 1:
        counts = np.bincount(times.day_of_week, minlength=7)
        mask = (counts >= counts.max() / 3).tolist()
        ticks = partial(_working_days, mask=mask)
        if np.mean(np.abs(np.diff(ticks(times))) <= 1) >= _REGULAR:
            if all(mask):
                return rule(_days, 1, 7, "daily")
            return rule(
                ticks, 1, sum(mask), "trading days, so holidays are no holes", _LONGEST_CLOSURE
            )
    elif np.mean(gaps == 7) >= 0.5 and np.mean((gaps >= 4) & (gaps <= 10)) >= _REGULAR:
        return rule(_days, 7, None, "weekly")  # A holiday moves a date by a day or so.
    elif np.mean(gaps == step) >= _REGULAR and not (gaps % step).any():
        return rule(_days, step, None, f"one row every {step:g} days")
    elif 13 <= step <= 16 and np.isin(times.day, [1, 14, 15, 16, 28, 29, 30, 31]).all():
        return rule(_half_months, 1, None, "twice a month")
    return _Rule(_days, 0, None, _IRREGULAR)


def _rule(times: pd.Index) -> _Rule:
    """For distinct times in order."""
    if len(times) < 3:
        return _Rule(_numbers, 0)
    if not isinstance(times, pd.DatetimeIndex):
        return _number_rule(times)
    rule = _date_rule(times)
    if times.freq is None:
        return rule
    stated = f"The dates were read at their frequency, {times.freqstr}."
    return rule._replace(step=0, description=rule.description if rule.step else stated)


def _calendar(rule: _Rule, period: Array) -> Calendar:
    strict = bool(rule.description and rule.step and not rule.closure)
    return Calendar(period, rule.season, rule.description, strict)


def _fitted_rule(times: pd.Index, fitted: pd.Index, labels: pd.Index) -> tuple[pd.Index, _Rule]:
    """New labels and the rule of a fit's. Read together, even a few codes show their calendar."""
    both = as_times(fitted.append(labels)) if fitted.dtype == labels.dtype else None
    old, new = (
        (as_times(fitted), times) if both is None else (both[: len(fitted)], both[len(fitted) :])
    )
    if old is None or isinstance(old, pd.DatetimeIndex) != isinstance(new, pd.DatetimeIndex):
        return times, _rule(times.dropna().unique().sort_values())
    return new, _rule(pd.Index(old.dropna().unique().sort_values().to_numpy()))


def read_index(labels: pd.Index, fitted: pd.Index | None = None) -> Calendar:
    """The calendar of rows that stay in their order. New data keep the step of `fitted` labels."""
    consecutive = Calendar(np.arange(len(labels)))
    if isinstance(labels, pd.RangeIndex) and labels.step == 1 and fitted is None:
        return consecutive
    try:
        times = as_times(labels)
    except AmbiguousDates as error:
        message = f"{error} Until then the rows are taken as consecutive."
        warn(message)
        return consecutive._replace(description=message)
    if times is None or (fitted is None and len(times) < 3):
        return consecutive
    rule = None
    if fitted is not None:
        times, rule = _fitted_rule(times, fitted, labels)
    known = times.dropna() if times.hasnans else times
    dated, problem = isinstance(times, pd.DatetimeIndex), ""
    years = not dated and 1500 < known.min() < known.max() < 2200
    if not (known.is_unique and (known.is_monotonic_increasing or known.is_monotonic_decreasing)):
        if not (dated or years):
            return consecutive
        problem = (
            "The dates are out of order or repeat, and the rows are taken as they come. If they "
            "form one time series, sort them by date and fit again; if they are a panel, pass "
            "groups to SUR.from_formula."
        )
        warn(problem)
        return Calendar(np.where(times.isna(), -1, consecutive.period), None, problem)
    if not known.is_monotonic_increasing and (dated or years):
        problem = (
            "The dates run newest first, so every lag is really a lead. Reverse the rows with "
            "iloc[::-1] and fit again."
        )
        warn(problem)
    rule = rule or _rule(known)
    period = np.full(len(times), -1)
    period[times.notna()] = rule.periods(known)
    return _calendar(rule._replace(description=f"{rule.description} {problem}".strip()), period)


def read_time(labels: pd.Index, fitted: pd.Index | None = None) -> tuple[pd.Index, Calendar]:
    """The labels to show and the calendar, for a column that dates rows in any order."""
    codes, distinct = pd.factorize(labels)
    text = pd.api.types.infer_dtype(distinct.astype(object)) == "string"
    times = as_times(distinct)
    if times is None:
        if isinstance(labels, pd.CategoricalIndex) and labels.ordered:
            return labels, Calendar(
                np.where(codes < 0, -1, np.searchsorted(np.unique(labels.codes), labels.codes))
            )
        if text:
            raise ValueError(
                f"time holds text such as {listing(distinct[:2])}, whose order in time is unclear. "
                "Convert it with pandas.to_datetime, to numbers, or to an ordered categorical."
            )
        times = pd.Index(distinct.argsort().argsort())
    rule = None
    if fitted is not None:
        times, rule = _fitted_rule(times, fitted.dropna().unique(), distinct)
    ordered = times.dropna().unique().sort_values()
    rule = rule or _rule(ordered)
    place = ordered.get_indexer(times)
    period = np.r_[np.r_[rule.periods(ordered), -1][place], -1][codes]
    if isinstance(labels, pd.CategoricalIndex) and not (text and labels.ordered):
        labels = pd.Index(list(labels), name=labels.name)
    if text and not isinstance(labels, pd.CategoricalIndex):
        shown, words = times, distinct.astype(str)[times.notna()]
        if words.str.fullmatch(r"\s*\d+(\.\d+)?\s*").all() and pd.to_numeric(words).is_unique:
            shown = pd.Index(pd.to_numeric(distinct.astype(object), errors="coerce"))
        elif words.str.contains("[Qq]").all():
            shown = times.to_period("Q")
        labels = shown.take(codes).rename(labels.name)
    return labels, _calendar(rule, period)


def comparable(indexes: Sequence[pd.Index]) -> list[pd.Index]:
    """Keys on which series can be matched and sorted: their periods, if all of them have dates."""
    try:
        times = [as_times(index) for index in indexes]
    except AmbiguousDates:
        return list(indexes)
    dates = [t for t in times if isinstance(t, pd.DatetimeIndex) and t.is_unique]
    if len(dates) < len(indexes):
        numeric = [t for t in times if t is not None and t.dtype.kind in "if"]
        return numeric if len(numeric) == len(indexes) else list(indexes)
    rules = [_rule(pd.DatetimeIndex(t.dropna().sort_values(), freq=None)) for t in dates]
    if all(rule[:2] == rules[0][:2] for rule in rules):
        if rules[0].ticks is _months:
            return [pd.Index(_months(t) // rules[0].step) for t in dates]
        if rules[0].ticks is not _seconds and rules[0].step != 7:
            return [pd.Index(_days(t)) for t in dates]
        if rules[0].step == 7 and not np.isin(_days(dates[0]), _days(dates[-1])).any():
            return [t.tz_localize(None).to_period("W") for t in dates]
    if all(rule.season == rules[0].season for rule in rules) and all(
        r.ticks is not _seconds for r in rules
    ):
        return [pd.Index(_days(t)) for t in dates]
    return dates


def locate(labels: pd.Index, value: Any) -> int | None:
    """The first row with this label, or in the period that it names."""
    with suppress(TypeError, ValueError, KeyError, pd.errors.InvalidIndexError):
        if len(same := np.flatnonzero(labels.to_flat_index().astype(object).isin([value]))):
            return int(same[0])
    try:
        times = as_times(labels)
    except AmbiguousDates:
        return None
    if times is None:
        return None
    if not isinstance(times, pd.DatetimeIndex):
        number = pd.to_numeric(value, errors="coerce") if isinstance(value, str) else None
        return None if number is None or number != number else locate(times, number)
    if isinstance(value, numbers.Real) and not 1500 < float(value) < 2200:
        return None
    try:
        period = (
            value
            if isinstance(value, pd.Period)
            else pd.Period(str(value).strip().removesuffix(" 00:00:00"))
        )
    except ValueError:
        period = None
    named = (
        as_times(pd.Index([str(value)]))
        if period is None or re.search(r"\d[mM:]\d\d?$", str(value)[:8])
        else None
    )
    if isinstance(named, pd.DatetimeIndex) and not named.hasnans:
        period = named.to_period("M")[0]
    if period is None or period is pd.NaT:
        return None
    times, rule = (
        times.tz_localize(None),
        _rule(pd.DatetimeIndex(times.dropna().unique().sort_values(), freq=None)),
    )
    inside = (times >= period.start_time) & (times <= period.end_time)
    if not inside.any() and rule.ticks is _months:  # Any day of a month or quarter names it.
        inside = (
            _months(times) // rule.step
            == _months(pd.DatetimeIndex([period.start_time])) // rule.step
        )
    return int(np.argmax(inside)) if inside.any() else None
