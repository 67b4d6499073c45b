"""Which rows follow one another in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.fft

from .._errors import warn
from .._linalg import dot
from .._typing import Array

# Beyond this many lags, one FFT is cheaper than an inner product for each.
_FFT_LAGS = 40


@dataclass(frozen=True, eq=False)
class Timeline:
    """Runs of consecutive rows. A lag never reaches from one run into another.

    ``age[t]`` counts the rows before t in its run; ``season`` is the number of rows in the
    data's natural cycle, if known.
    """

    age: Array
    season: int | None = None

    @classmethod
    def from_periods(cls, periods: Array, season: int | None = None) -> Timeline:
        rows = np.arange(len(periods))
        starts = np.ones(len(periods), dtype=bool)
        starts[1:] = np.diff(periods) != 1
        return cls(rows - np.maximum.accumulate(np.where(starts, rows, 0)), season)

    @cached_property
    def runs(self) -> list[tuple[int, int]]:
        starts = np.flatnonzero(self.age == 0).tolist()
        return list(zip(starts, [*starts[1:], len(self.age)]))

    @property
    def holes(self) -> int:
        return len(self.runs) - 1

    def count(self, lag: int) -> int:
        """How many rows have this lag."""
        return int(np.count_nonzero(self.age >= lag))

    def trimmed(self, lag: int) -> Timeline:
        """The timeline of the rows that have this lag."""
        return Timeline(self.age[self.age >= lag] - lag, self.season)

    def take(self, z: Array, lag: int, depth: int) -> Array:
        """Lag `lag` of z, on the rows that have `depth` lags."""
        if self.holes:
            return z[..., np.flatnonzero(self.age >= depth) - lag]
        return z[..., depth - lag : z.shape[-1] - lag]

    def lags(self, z: Array, lags: Sequence[int]) -> Array:
        """The given lags of a stack, lag by lag, with zero where there is no earlier row."""
        reps, n, nobs = z.shape
        out = np.empty((reps, len(lags), n, nobs))
        for i, lag in enumerate(lags):
            out[:, i, :, :lag] = 0
            out[:, i, :, lag:] = z[..., : max(nobs - lag, 0)]
            if self.holes:
                out[:, i] *= self.age >= lag
        return out.reshape(reps, -1, nobs)

    def autocorrelations(self, z: Array, nlags: int) -> Array:
        """Each row's autocorrelations about zero at lags 1 to `nlags`, on a last axis."""
        sums = np.zeros((*z.shape[:-1], nlags))
        if nlags <= _FFT_LAGS:
            for lag in range(1, min(nlags + 1, z.shape[-1])):
                sums[..., lag - 1] = dot(self.take(z, 0, lag), self.take(z, lag, lag))
        else:
            for start, stop in self.runs:
                reach = min(nlags, stop - start - 1)
                size = scipy.fft.next_fast_len(stop - start + reach, real=True)
                spectrum = scipy.fft.rfft(z[..., start:stop], size)
                power = spectrum.real**2 + spectrum.imag**2
                sums[..., :reach] += scipy.fft.irfft(power, size)[..., 1 : reach + 1]
        return sums / dot(z, z)[..., None]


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
