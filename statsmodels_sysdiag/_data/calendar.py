"""The one place that decides which rows follow one another. In doubt, they all do."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util import Array, listing, warn
from .dates import AmbiguousDates, are_dates, as_times, count_days, count_years

_DAY = 86400
# A market that is shut for more working days than this has a hole.
_LONGEST_CLOSURE = 10
# Dates are regular if this share of them come one step after the last.
_REGULAR = 2 / 3
# How far the recurring holes may differ: years have 52 or 53 weeks.
_ALIKE = 0.03
_BY_MONTHS = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "annual"}
_IRREGULAR = "The dates are irregular, so the rows are taken as consecutive."
_RHYTHM = "Gaps that recur in a fixed pattern are ignored; time= can state other periods."
_DISORDER = (
    "The dates are out of order or repeat, and the rows are taken as they come. Pass time= to sort "
    "them, groups= if they are a panel, or time=False to keep this order."
)
_REVERSED = "The dates run newest first, so every lag is a lead. Sort the data, or pass time=."


class Calendar(NamedTuple):
    period: Array  # Of each row. A skipped period skips a number, and -1 is a row without a date.
    season: int | None = None
    description: str = ""
    strict: bool = False  # Whether the dates alone tell which rows are neighbours.


class Rule(NamedTuple):
    ticks: Callable[[Any], Array]  # What times are counted in.
    step: float  # The ticks in a period; 0 means irregular.
    season: int | None = None
    description: str = ""
    closed: tuple[tuple[float, float], ...] = ()  # The ranges of gaps that are no holes.

    def steps(self, times: pd.Index) -> Array:
        """The periods from each of these distinct times, in order, to the next."""
        if not self.step or len(times) < 2:
            return np.ones(len(times), dtype=int)[1:]
        steps = np.rint(np.diff(self.ticks(times)) / self.step).astype(np.int64)
        for low, high in ((0, 0), *self.closed):
            steps[(low <= steps) & (steps <= high)] = 1
        return steps


def _seconds(times: pd.DatetimeIndex) -> Array:
    return np.asarray((times - times[0]).total_seconds())


def days(times: pd.DatetimeIndex) -> Array:
    """Summer time must not move a date, whichever zone it is shown in."""
    day = times.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
    whole = np.rint(since := np.asarray((times - times[0]) / pd.Timedelta(days=1)))
    return day[0] + whole.astype(int) if np.abs(since - whole).max() < 0.05 else day


def months(times: pd.DatetimeIndex) -> Array:
    return times.tz_localize(None).to_numpy().astype("datetime64[M]").astype(np.int64)


def _spacing(ticks: Array) -> tuple[Array, float]:
    """The gaps, and the usual one."""
    gaps = np.diff(ticks)
    return gaps, float(gaps[0] if not np.ptp(gaps) else np.quantile(gaps, 0.25, method="lower"))


def _number_rule(times: pd.Index) -> Rule:
    numbers = partial(np.asarray, dtype=float)
    if count_days(values := numbers(times)):
        dated = lambda t: pd.to_datetime(numbers(t) - values[0], unit="D")  # noqa: E731
        rule = _date_rule(dated(times))
        return rule._replace(ticks=lambda t: rule.ticks(dated(t)))
    gaps, step = _spacing(values)
    filtered = gaps.min() == 1 and step < 10 and not (values % 1).any()  # Row numbers.
    if filtered or np.mean(np.abs(gaps / step - np.rint(gaps / step)) < 0.2) > 0.9:
        return Rule(numbers, step)
    return Rule(numbers, 0, None, _IRREGULAR.replace("dates", "row labels"))


def _read_as(name: str, ticks: Any, step: float, season: int | None = None, *closed: Any) -> Rule:
    return Rule(ticks, step, season, f"The dates were read as {name}.", closed)


def _intraday_rule(seconds: Array, gaps: Array, step: float) -> Rule:
    if np.mean(np.abs(gaps - step) <= 0.1 * step) < _REGULAR:
        return Rule(_seconds, 0, None, _IRREGULAR)
    name = f"one row every {pd.Timedelta(seconds=step)}".replace("0 days ", "")
    # The longest stretch of the clock that never has a row.
    night = np.diff(np.sort(seconds % _DAY), append=_DAY).max() / step
    if night < 1.5 or gaps.max() / step < night:
        return _read_as(name, _seconds, step)
    closed = (night - 0.5, (_LONGEST_CLOSURE + 5) * _DAY / step)
    return _read_as(f"{name}, so nights and closed days are ignored", _seconds, step, None, closed)


def _monthly_rule(times: pd.DatetimeIndex) -> Rule | None:
    anchored = np.ptp(times.day) <= 4 or (times.days_in_month - times.day).max() <= 4
    # The second is for dates that fall on either side of the turn of the month.
    for count in (months, lambda t: months(t + pd.Timedelta(days=15))):
        gaps, step = _spacing(count(times))
        least = 0.4 if anchored and gaps.all() and not (gaps % step).any() else 0.9
        if gaps.all() and np.mean(gaps == step) >= least:
            name = _BY_MONTHS.get(int(step), f"one row every {step:g} months")
            return _read_as(name, count, step, 12 // int(step) if step in _BY_MONTHS else None)
    return None


def _daily_rule(times: pd.DatetimeIndex) -> Rule:
    counts = np.bincount(days(times) % 7, minlength=7)
    # Day 0 is a Thursday, and numpy's weeks start on Monday.
    mask = np.roll(counts >= counts.max() / 3, 3).tolist()
    ticks = lambda t: np.busday_count("1600", days(t).astype("M8[D]"), mask)  # noqa: E731
    if np.mean(np.diff(ticks(times)) <= 1) < _REGULAR:
        return Rule(days, 0, None, _IRREGULAR)
    if all(mask):
        return _read_as("daily", days, 1, 7)
    holidays = (2, _LONGEST_CLOSURE + 1)
    return _read_as("trading days, so holidays are ignored", ticks, 1, sum(mask), holidays)


def _date_rule(times: pd.DatetimeIndex) -> Rule:
    gaps, step = _spacing(seconds := _seconds(times))
    if step < 0.75 * _DAY or not np.diff(days(times)).all():
        return _intraday_rule(seconds, gaps, step)
    gaps, step = _spacing(days(times))
    four_weekly = step == 28 and np.mean(gaps == 28) > 0.9
    if step >= 25 and not four_weekly and (rule := _monthly_rule(times)):
        return rule
    if step == 1:
        return _daily_rule(times)
    if np.mean(gaps == 7) >= 0.5 and np.mean((gaps >= 4) & (gaps <= 10)) >= _REGULAR:
        return _read_as("weekly", days, 7)  # A holiday moves a date by a day or so.
    if np.mean(gaps == step) >= _REGULAR and not (gaps % step).any():
        return _read_as(f"one row every {step:g} days", days, step)
    if 13 <= step <= 16 and np.isin(times.day, [1, 14, 15, 16, 28, 29, 30, 31]).all():
        return _read_as("twice a month", lambda t: np.rint(2 * months(t) + (t.day - 1) / 15), 1)
    return Rule(days, 0, None, _IRREGULAR)


def _with_rhythm(rule: Rule, times: pd.Index) -> Rule:
    """Close the holes that recur throughout, evenly spaced: weekends, summers, a code's jumps."""
    steps = rule.steps(times)
    for width in pd.Series(steps[steps > 1]).value_counts().index[:3]:
        ticks = rule.ticks(times) / rule.step
        apart = np.diff(ticks[1:][np.abs(steps - width) <= _ALIKE * width])
        cycle = np.sort(apart)[(len(apart) - 1) // 2] if len(apart) > 1 else np.inf
        # A few narrow holes can line up by chance, and dropna() leaves such holes in row numbers.
        narrow = 4 * (width - 1) <= cycle + 0.01
        if narrow and (len(apart) < 4 or (not are_dates(times) and times[0] < 1000)):
            continue
        even = np.mean(np.abs(apart / cycle - np.rint(apart / cycle)) <= _ALIKE) > 0.75
        if even and 2 * (len(apart) + 2) * cycle >= np.ptp(ticks):
            season = rule.season if cycle > 2 * (rule.season or 0) else None
            text = f"{rule.description.removesuffix(_RHYTHM).strip()} {_RHYTHM}".strip()
            closed = (*rule.closed, (width * (1 - _ALIKE), width * (1 + _ALIKE)))
            rule = Rule(rule.ticks, rule.step, season, text, closed)
    return rule


def _in_order(times: pd.Index) -> pd.Index:
    ready = times.is_monotonic_increasing and times.is_unique
    return times if ready else times.dropna().unique().sort_values()


def find_rule(times: pd.Index) -> Rule:
    if len(times := _in_order(times)) < 3:
        return Rule(_seconds, 0)
    return _with_rhythm((_date_rule if are_dates(times) else _number_rule)(times), times)


def _calendar(labels: pd.Index, times: pd.Index, fitted: pd.Index | None) -> Calendar:
    """For rows in any order. New data keep the step of the `fitted` labels."""
    old = None if fitted is None else as_times(fitted := fitted.dropna().unique())
    if fitted is not None and fitted.dtype == labels.dtype:
        # Read together, even a few codes show their calendar.
        both = as_times(fitted.append(labels))
        old, times = (old, times) if both is None else (both[: len(fitted)], both[len(fitted) :])
    known = old is not None and are_dates(old) == are_dates(times)
    rule, ordered = find_rule(old if known else times), _in_order(times)
    if not known and len(times) > 2 and getattr(times, "freq", None) is not None:
        stated = f"The dates were read at their frequency, {times.freqstr}."
        rule = rule._replace(step=0, description=rule.description if rule.step else stated)
    period = np.r_[0, np.cumsum(rule.steps(ordered)), -1][ordered.get_indexer(times)]
    return Calendar(period, rule.season, rule.description, bool(rule.step and not rule.closed))


def is_regular(description: str) -> bool:
    """Whether a calendar that is described so took the dates as they are."""
    return _IRREGULAR not in description and _RHYTHM not in description


def read_index(labels: pd.Index, fitted: pd.Index | None = None) -> Calendar:
    """The calendar of rows that stay in their order."""
    rows = np.arange(len(labels))
    if fitted is None and (len(labels) < 3 or labels.equals(pd.RangeIndex(len(labels)))):
        return Calendar(rows)
    try:
        times = as_times(labels)
    except AmbiguousDates as error:
        return Calendar(rows, None, warn(f"{error} Until then the rows are taken as consecutive."))
    if times is None:
        return Calendar(rows)
    known, dated = times.dropna(), are_dates(times) or count_years(times.rename(labels.name))
    if not (known.is_unique and (known.is_monotonic_increasing or known.is_monotonic_decreasing)):
        period = np.where(times.isna(), -1, rows)
        return Calendar(period, None, warn(_DISORDER)) if dated else Calendar(rows)
    period, season, text, strict = _calendar(labels, times, fitted)
    if not known.is_monotonic_increasing:
        period = np.where(period < 0, -1, period.max() - period)
        text = f"{text} {warn(_REVERSED) if dated else ''}".strip()
    return Calendar(period, season, text, strict and bool(text))


def read_time(labels: pd.Index, fitted: pd.Index | None = None) -> Calendar:
    """The calendar of rows that these labels date, in any order."""
    codes, distinct = labels.factorize()
    if (times := as_times(distinct := distinct.set_names(labels.names))) is None:
        text = any(isinstance(part, str) for part in np.array(distinct[0], object, ndmin=1))
        if text and not getattr(labels, "ordered", False):
            raise ValueError(
                f"time holds text such as {listing(distinct[:2])}, whose order in time is unclear. "
                "Give time= as dates, numbers or an ordered categorical, or pass time=False."
            )
        times = pd.Index(distinct.argsort().argsort())
    calendar = _calendar(distinct, times, fitted)
    return calendar._replace(period=np.r_[calendar.period, -1][codes])


def shown_as_dates(labels: pd.Index) -> pd.Index:
    """Text as the numbers, quarters or dates that it spells."""
    if isinstance(labels, pd.CategoricalIndex) and not labels.ordered:
        labels = pd.Index(list(labels), name=labels.name)
    if labels.inferred_type != "string" or (times := as_times(labels, local=True)) is None:
        return labels
    words, numbers = labels[times.notna()], pd.to_numeric(labels.astype(object), errors="coerce")
    if numbers.nunique() == words.nunique():
        return numbers
    if not are_dates(times) or times.nunique() < words.nunique():
        return labels
    return (times.to_period("Q") if words.str.contains("[Qq]").all() else times).rename(labels.name)
