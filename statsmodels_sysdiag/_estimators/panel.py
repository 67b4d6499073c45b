"""Least squares where the equations are units that have their own rows. A missing cell is zero."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._util import Array, storable
from .._util.linalg import dot, gram, orthonormalize, sum_of_squares, transpose, unit_length
from .base import Estimator, Fit
from .design import Design, Layout
from .least_squares import LeastSquares

_ABSORBED = 1e-9


@storable("pairwise")
@dataclass(frozen=True, eq=False, kw_only=True)
class Pairwise(LeastSquares):
    """OLS for each equation on the cells that are `present`, (n, T)."""

    present: Array

    def fit(self, design: Design, endog: Array, start: Fit | None = None) -> Fit:
        return replace(super().fit(design, endog * self.present), estimator=self)


@storable("pooled")
@dataclass(frozen=True, eq=False)
class Pooled(Estimator):
    """One regression for all units on fixed `regressors`, (K, n, T), perhaps with effects.

    `scale` is the square root of each cell's weight, by which the data have been multiplied. If
    `centered`, each unit's mean is taken from its residuals afterwards. The regressors have
    `names`.
    """

    scale: Array
    regressors: Array
    unit_effects: bool
    time_effects: bool
    centered: bool = False
    names: tuple[str, ...] = ()

    @cached_property
    def present(self) -> Array:
        return self.scale > 0

    @cached_property
    def _effects(self) -> tuple[bool, Array, Array | None]:
        """Whether to transpose, unit vectors for the longer side, and the other side's inverse."""
        n, nobs = self.scale.shape
        flip = self.time_effects and (not self.unit_effects or nobs > n)
        scale = self.scale.T if flip else self.scale
        unit = unit_length(scale)
        if not (self.unit_effects and self.time_effects):
            return flip, unit, None
        normal = np.diag((scale**2).sum(axis=0)) - gram((unit * scale).T)
        return flip, unit, np.linalg.pinv(normal, 1e-10, hermitian=True)

    def within(self, z: Array) -> Array:
        """A stack of weighted grids without the effects."""
        if not (self.unit_effects or self.time_effects):
            return z
        flip, unit, inverted = self._effects
        z, scale = (transpose(z), self.scale.T) if flip else (z, self.scale)
        z = z - dot(z, unit)[..., None] * unit
        if inverted is not None:
            other = ((z * scale).sum(axis=1) @ inverted)[:, None] * scale
            z -= other - dot(other, unit)[..., None] * unit
        return np.ascontiguousarray(transpose(z)) if flip else z

    @cached_property
    def _basis(self) -> Array:
        x = self.within(self.regressors).reshape(len(self.regressors), self.scale.size)
        kept = dot(x, x) > _ABSORBED**2 * sum_of_squares(self.regressors)
        return orthonormalize(x[None, kept])[0][0]

    def _residuals(self, endog: Array) -> Array:
        y = self.within(endog * self.present).reshape(len(endog), -1)
        resid = (y - gram(y, self._basis) @ self._basis).reshape(endog.shape)
        if self.centered:
            unit = unit_length(self.present.astype(float))
            resid -= dot(resid, unit)[..., None] * unit
        return resid

    def fit(self, design: Design, endog: Array, start: Fit | None = None) -> Fit:
        return Fit(design, endog, self._residuals(endog), self)

    def _absorbs(self, shape: tuple[int, ...]) -> bool:
        shocks = self.scale * np.random.default_rng(0).standard_normal(shape)
        return bool(np.abs(self._residuals(shocks[None])).max() < 1e-6 * np.abs(shocks).max())

    @cached_property
    def absorbs_periods(self) -> bool:
        """Whether there are time effects, even if they came as dummies among the regressors."""
        return self._absorbs(self.scale.shape[1:])

    @cached_property
    def absorbs_units(self) -> bool:
        return self.unit_effects or self._absorbs((len(self.scale), 1))

    @cached_property
    def reach(self) -> Array:
        """(2, K): in how many units, and in how many periods, each regressor is not zero."""
        used = self.regressors != 0
        return np.array([used.any(axis=axis).sum(axis=1) for axis in (2, 1)])

    @cached_property
    def slopes(self) -> Array:
        """Which regressors are neither a constant nor a dummy for one unit, period or cell."""
        found = self.reach.max(axis=0) > 1
        for j, x in enumerate(self.regressors):
            # A treatment may also be confined to one unit or period, but it varies there.
            cells = self.present.copy()
            for axis in np.flatnonzero(self.reach[:, j] == 1):
                cells &= x.any(axis=1 - axis, keepdims=True)
            values = x[cells] / self.scale[cells]
            found[j] &= np.ptp(values) > 1e-12 * np.abs(values).max()
        return found

    @property
    def rank(self) -> int:
        """Of the regressors, once the effects are swept out."""
        return int(self._basis.any(axis=1).sum())

    def transformed(self, z: Array) -> Array:
        """What the slopes are estimated from by least squares."""
        return self.within(z)

    def fit_weighted(self, design: Design, endog: Array, scale: Array, start: Fit | None) -> Fit:
        weighted = replace(self, scale=self.scale * scale[0], regressors=self.regressors * scale)
        return weighted.fit(design, endog * scale)

    def leverage(self, fit: Fit, scale: Array) -> Array:
        slack = 1 - (self._basis**2).sum(axis=0).reshape(self.scale.shape)
        if self.unit_effects or self.centered:
            slack = slack * (1 - unit_length(self.scale) ** 2)
        if self.time_effects:
            slack = slack * (1 - unit_length(self.scale.T).T ** 2)
        return 1 - slack[None]

    def workspace(self, layout: Layout, nobs: int) -> int:
        return 4 * self.scale.size


@storable("random effects")
@dataclass(frozen=True, eq=False, kw_only=True)
class RandomEffects(Pooled):
    """The slopes come from data less `theta` times their unit's mean; `theta` is held fixed.

    The residuals lose the whole mean. Unless `weighted_means`, the means are taken from the
    weighted data as they are, without the cells' weights.
    """

    theta: Array
    weighted_means: bool = True

    def transformed(self, z: Array) -> Array:
        means = dot(z, self.scale) / dot(self.scale, self.scale) * self.theta
        return z - means[..., None] * (self.scale if self.weighted_means else self.present)

    @cached_property
    def _solver(self) -> Array:
        """(cells, K), from the transformed data to the slopes."""
        x = self.transformed(self.regressors).reshape(len(self.regressors), -1)
        length = np.sqrt(np.maximum(dot(x, x), 1e-300))
        return np.linalg.pinv(x / length[:, None], 1e-12) / length

    def with_effects(self, endog: Array) -> Array:
        """The residuals before any mean is taken from them."""
        y = endog * self.present
        slopes = self.transformed(y).reshape(len(y), -1) @ self._solver
        return y - np.tensordot(slopes, self.regressors, 1)

    def _residuals(self, endog: Array) -> Array:
        return self.within(self.with_effects(endog))
