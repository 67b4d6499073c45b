"""Which rows follow one another in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from .._util import Array, Record, storable
from .._util.linalg import dot, gram, transpose

# Beyond this many lags, one FFT is cheaper than an inner product for each.
_FFT_LAGS = 40


@storable("timeline")
@dataclass(frozen=True, eq=False)
class Timeline(Record):
    """Runs of consecutive rows. A lag never reaches from one run into another.

    ``age[t]`` counts the rows before t in its run; ``season`` is the number of rows in the
    data's natural cycle, if known.
    """

    age: Array
    season: int | None = None

    @classmethod
    def from_periods(cls, periods: Array, season: int | None = None) -> "Timeline":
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

    def trimmed(self, lag: int) -> "Timeline":
        """The timeline of the rows that have this lag."""
        return Timeline(self.age[self.age >= lag] - lag, self.season)

    def take(self, z: Array, lag: int, depth: int) -> Array:
        """Lag `lag` of z, on the rows that have `depth` lags."""
        if self.holes:
            return z[..., np.flatnonzero(self.age >= depth) - lag]
        return z[..., depth - lag : max(z.shape[-1] - lag, 0)]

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

    def lag_gram(self, z: Array, lags: Sequence[int], depth: int = 0) -> Array:
        """``gram(self.lags(z, lags))``, over the rows that have `depth` lags.

        Blocks whose lags are equally far apart differ only by a few rows at the ends.
        """
        reps, n, nobs = z.shape
        longest, apart = max(lags), np.subtract.outer(lags, lags)
        distances = np.unique(np.abs(apart))
        if self.holes or 4 * longest > nobs or len(distances) > len(lags):
            return gram(self.take(self.lags(z, lags), 0, depth))
        blocks = {d: gram(z[..., d:], z[..., :-d]) if d else gram(z) for d in distances.tolist()}
        out: Array = np.empty((reps, len(lags), n, len(lags), n))
        for (i, j), d in np.ndenumerate(apart):
            out[:, i, :, j] = blocks[-d] if d <= 0 else transpose(blocks[d])
        ends: Array = np.zeros((reps, len(lags), n, depth + longest))
        for i, lag in enumerate(lags):
            ends[:, i, :, lag:depth] = z[..., : max(depth - lag, 0)]
            ends[:, i, :, depth : depth + lag] = z[..., nobs - lag :]
        ends = ends.reshape(reps, len(lags) * n, -1)
        out = out.reshape(reps, len(lags) * n, -1)
        out -= ends @ transpose(ends).copy()
        return out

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
