"""Ordinary, feasible generalised and iterated least squares, with linear constraints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._data.timeline import Timeline
from .._util import Array, Record, linalg, storable
from .._util.linalg import center, diagonal, dot, gram, join
from .base import Estimator, Extension, Fit
from .design import Design, Layout
from .moments import Moments
from .newton import minimize


@storable("constraints")
@dataclass(frozen=True, eq=False)
class Constraints(Record):
    """``matrix @ coefficients = values``, with independent rows."""

    matrix: Array
    values: Array

    @classmethod
    def reduced(cls, matrix: Array, values: Array) -> Constraints:
        """Drop constraints that repeat others, and refuse those that contradict them."""
        # Equal-sized columns and rows keep the rank independent of units.
        largest = np.abs(matrix).max(axis=0)
        scaled = matrix / np.where(largest > 0, largest, 1)
        length = np.linalg.norm(scaled, axis=1)
        scaled, targets = scaled / length[:, None], values / length
        keep = linalg.independent_set(scaled, 1e-10)
        solution = np.linalg.lstsq(scaled[keep], targets[keep], rcond=None)[0]
        if np.abs(scaled @ solution - targets).max() > 1e-8 * np.abs(targets).max():
            raise ValueError("The constraints contradict one another. Drop or correct one of them.")
        return cls(np.array(matrix[keep], dtype=float), np.array(values[keep], dtype=float))

    def homogeneous(self) -> Constraints:
        """Those that the errors of the estimates obey."""
        return replace(self, values=0 * self.values)


def _nested(lower: Array, size: int) -> Extension:
    """From the factor of `size` added regressors followed by the residuals."""
    before, after = gram(lower[:, size:]), gram(lower[:, size:, size:])
    after[(diagonal(lower)[:, :size] == 0).any(axis=1)] = np.nan
    return Extension(before, after, diagonal(after) / diagonal(before))


@storable("least squares")
@dataclass(frozen=True, eq=False)
class LeastSquares(Estimator):
    """OLS followed by `steps` rounds of FGLS, or by iteration to the maximum likelihood if None.

    Each round weights by the residual covariance, multiplied elementwise by `adjustment`, or by
    a known `sigma`.
    """

    steps: int | None = 0
    constraints: Constraints | None = None
    adjustment: Array | None = None
    sigma: Array | None = None

    failure = (
        "The residual covariance is singular, or becomes so as it is iterated: there are too few "
        "rows for this many equations and regressors. Fit by 'ols' or two-step 'fgls', or drop "
        "equations."
    )

    def is_ols(self, layout: Layout) -> bool:
        free = self.constraints is None and not self.simultaneous
        return free and (self.steps == 0 or layout.common)

    def is_linear(self, layout: Layout) -> bool:
        return not self.simultaneous

    def for_errors(self) -> Estimator:
        steps = 1 if self.steps is None else self.steps
        constraints = self.constraints and self.constraints.homogeneous()
        return LeastSquares(steps, constraints, self.adjustment, self.sigma)

    def fit(self, design: Design, endog: Array, start: Fit | None = None) -> Fit:
        resid = design.residuals(endog)
        if self.is_ols(design.layout):
            # OLS, so that it stays OLS if a filter makes common regressors differ.
            return Fit(design, endog, resid, OLS)
        shift = self.solve(self.moments(design, endog, resid))
        return Fit(design, endog, resid - design.combine(shift), self)

    def moments(self, design: Design, endog: Array, resid: Array) -> Moments:
        """The problem in Gram space, around any residuals of this design."""
        return self._constrained(Moments.from_residuals(design, resid), design, endog - resid)

    def _constrained(self, moments: Moments, design: Design, fitted: Array) -> Moments:
        if self.constraints is None:
            return moments
        matrix = self.constraints.matrix
        targets: Array = self.constraints.values - design.coefficients(fitted) @ matrix.T
        return replace(moments, normals=design.in_basis(matrix.T), targets=targets)

    def solve(self, moments: Moments, at_ols: bool = True) -> Array:
        """The estimate as a shift; `at_ols` says that the moments are those of OLS residuals."""
        shift = np.zeros(moments.qe.shape[:2])
        if not at_ols or self.constraints is not None:
            shift = moments.gls(np.eye(moments.ee.shape[-1])[None])
        if self.steps is None:
            shift, converged = minimize(moments, shift)
            return np.where(converged[:, None], shift, np.nan)
        for _ in range(self.steps):
            shift = moments.gls(linalg.inverse(self._covariance(moments.products(shift)[1])))
        return shift

    def _covariance(self, products: Array) -> Array:
        if self.sigma is not None:
            products = self.sigma[None]
        return products if self.adjustment is None else products * self.adjustment

    def weight(self, fit: Fit) -> Array:
        """The inverse covariance, up to a factor, by which a fit weighted its equations."""
        if self.steps == 0:
            return np.eye(fit.resid.shape[1])[None]
        first = replace(self, steps=0).fit(fit.design, fit.endog) if self.steps == 1 else fit
        return linalg.inverse(self._covariance(gram(first.resid)))

    def extend(self, fit: Fit, added: Array) -> Extension:
        # The added regressors are free in every equation, so they can be partialled out.
        design = fit.design
        if design.layout.common and self.constraints is None:
            lower = linalg.gram_factor(join(added, fit.resid), design.common_basis)
            return _nested(lower, added.shape[1])
        basis = linalg.orthonormalize(added)[0]
        moments = self.moments(design, fit.endog, fit.resid)
        rest = moments.without(gram(design.basis, basis), gram(fit.resid, basis))
        after = rest.products(self.solve(rest, at_ols=False))[1]
        return Extension(moments.ee, after, diagonal(after) / diagonal(moments.ee))

    def extend_by_lags(self, fit: Fit, timeline: Timeline, lags: Sequence[int]) -> Extension:
        if fit.design.layout.common and self.constraints is None and not self.simultaneous:
            u, (x, whiten) = fit.resid, fit.design.common_span
            parts = [gram(timeline.take(u, j, j), timeline.take(x, 0, j)) for j in lags]
            # The residuals themselves are orthogonal to the regressors.
            along = np.concatenate([*parts, np.zeros_like(parts[0])], axis=1)
            along = along if whiten is None else gram(along, whiten)
            lower = linalg.safe_factor(timeline.lag_gram(u, [*lags, 0]), along)
            if lower is not None:
                return _nested(lower, u.shape[1] * len(lags))
        return super().extend_by_lags(fit, timeline, lags)

    def mean_rank(self, layout: Layout) -> float:
        fixed = 0 if self.constraints is None else len(self.constraints.values)
        return (len(layout.column) - fixed) / len(layout.sizes)

    def lag_coefficients(self, layout: Layout, lagged: Array) -> int:
        if self.constraints is None:
            return int(lagged.sum())
        # Only combinations of constraints that involve nothing else bind the lags.
        others = self.constraints.matrix[:, ~lagged]
        binding = len(others) - (np.linalg.matrix_rank(others) if others.size else 0)
        return int(lagged.sum() - binding)

    def workspace(self, layout: Layout, nobs: int) -> int:
        if self.is_ols(layout):
            return 2 * len(layout.sizes) * nobs
        return super().workspace(layout, nobs)


@storable("centered")
@dataclass(frozen=True, eq=False)
class Centered(LeastSquares):
    """For residuals of an unknown model that average zero, so that simulated ones do too.

    If `across`, they also do so in each period, as after time effects.
    """

    across: bool = False

    @property
    def absorbs_periods(self) -> bool:
        return self.across

    def _within(self, endog: Array) -> Array:
        return endog - endog.mean(axis=1, keepdims=True) if self.across else endog

    def fit(self, design: Design, endog: Array, start: Fit | None = None) -> Fit:
        return replace(super().fit(design, center(self._within(endog))), estimator=self)

    def fit_weighted(self, design: Design, endog: Array, scale: Array, start: Fit | None) -> Fit:
        return OLS.fit(Design.shared(scale, endog.shape[1]), self._within(endog) * scale)

    def leverage(self, fit: Fit, scale: Array) -> Array:
        return scale**2 / dot(scale, scale)[..., None]


OLS = LeastSquares()
