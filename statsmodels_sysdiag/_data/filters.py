"""Known, invertible transformations of the rows, as weighted and generalised least squares use."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.signal

from .._util import Array, Record, storable


@storable("filter")
@dataclass(frozen=True, eq=False)
class Filter(Record):
    """Leaves the rows alone. The first `lost` rows of a filter's output are not observations."""

    @property
    def lost(self) -> int:
        return 0

    def whiten(self, z: Array) -> Array:
        return z

    def color(self, z: Array) -> Array:
        """The inverse of `whiten`."""
        return z

    def on_rows(self, rows: Array) -> Filter:
        return self


@storable("variance filter")
@dataclass(frozen=True, eq=False)
class VarianceFilter(Filter):
    """For errors with the given standard deviation in each row."""

    std: Array

    def whiten(self, z: Array) -> Array:
        return z / self.std

    def color(self, z: Array) -> Array:
        return z * self.std

    def on_rows(self, rows: Array) -> Filter:
        return VarianceFilter(self.std[rows])


@storable("autoregressive filter")
@dataclass(frozen=True, eq=False)
class AutoregressiveFilter(Filter):
    """For errors with the given autoregressive coefficients."""

    rho: Array

    @property
    def lost(self) -> int:
        return len(self.rho)

    def whiten(self, z: Array) -> Array:
        return scipy.signal.lfilter(np.r_[1, -self.rho], [1], z) if z.size else z

    def color(self, z: Array) -> Array:
        return scipy.signal.lfilter([1], np.r_[1, -self.rho], z)


@storable("covariance filter")
@dataclass(frozen=True, eq=False)
class CovarianceFilter(Filter):
    """For errors whose covariance across rows has this lower Cholesky factor."""

    factor: Array

    def whiten(self, z: Array) -> Array:
        flat = z.reshape(-1, z.shape[-1]).T
        out = scipy.linalg.solve_triangular(self.factor, flat, lower=True, check_finite=False)
        return out.T.reshape(z.shape)

    def color(self, z: Array) -> Array:
        return z @ self.factor.T

    def on_rows(self, rows: Array) -> Filter:
        return CovarianceFilter(np.linalg.cholesky(self.factor[rows] @ self.factor[rows].T))
