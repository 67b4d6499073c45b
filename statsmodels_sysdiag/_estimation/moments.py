"""System estimation in Gram space, where the cost does not depend on the number of rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core.design import Design
from .._linalg import (
    cholesky,
    diagonal,
    dot,
    gram,
    inverse,
    logdet,
    solve_lower,
    solve_transposed,
    transpose,
)
from .._typing import Array
from .newton import blend


def take_samples(stack: Array, samples: Array) -> Array:
    """Select samples, leaving a shared stack of one as it is."""
    return stack if len(stack) == 1 else stack[samples]


def coupling(slopes: Array, owner: Array) -> Array:
    """``slopes[a, owner[b]] * slopes[b, owner[a]]``, a term of the Hessian of a log determinant."""
    wide = slopes[:, :, owner]
    return wide * transpose(wide)


@dataclass(frozen=True, eq=False)
class Moments:
    """Cross-products of each equation's orthonormal regressors q and its residuals e.

    The unknown is the shift: equation i's new residual is e_i less its rows of q, weighted by
    the shift. These coordinates are well conditioned whatever the units. Constraints, if any,
    read ``normals' shift = targets``.
    """

    qq: Array
    qe: Array
    ee: Array
    owner: Array
    normals: Array | None = None
    targets: Array | None = None

    @classmethod
    def from_residuals(cls, design: Design, resid: Array) -> Moments:
        q = design.basis
        qq = gram(q)
        # A regressor that vanished in this sample keeps a zero shift.
        qq += np.eye(q.shape[1]) * (diagonal(qq) == 0)[:, None]
        return cls(qq, gram(q, resid), gram(resid), design.layout.owner)

    def without(self, along_q: Array, along_e: Array) -> Moments:
        """Partial out orthonormal regressors, given their products with q and e."""
        qq, qe = self.qq - gram(along_q), self.qe - gram(along_q, along_e)
        return replace(self, qq=qq, qe=qe, ee=self.ee - gram(along_e))

    def take(self, samples: Array) -> Moments:
        qq, qe, ee = (take_samples(a, samples) for a in (self.qq, self.qe, self.ee))
        if self.normals is None or self.targets is None:
            return Moments(qq, qe, ee, self.owner)
        normals, targets = (take_samples(a, samples) for a in (self.normals, self.targets))
        return Moments(qq, qe, ee, self.owner, normals, targets)

    def origin(self) -> Array:
        return np.zeros(self.qe.shape[:2])

    def products(self, shift: Array) -> tuple[Array, Array]:
        """q u' and u u' for the shifted residuals u."""
        spread = shift[:, :, None] * (self.owner[:, None] == np.arange(self.ee.shape[-1]))
        qu = self.qe - self.qq @ spread
        return qu, self.ee - transpose(spread) @ self.qe - transpose(qu) @ spread

    def normal_matrix(self, weight: Array) -> Array:
        return weight[:, self.owner[:, None], self.owner] * self.qq

    def gls(self, weight: Array) -> Array:
        """The shift of generalised least squares with this inverse covariance."""
        return self._solve(self.normal_matrix(weight), self._own(self.qe @ weight), self.origin())

    def value(self, point: Array) -> Array:
        return logdet(self.products(point)[1])

    def step(self, point: Array, caution: Array) -> tuple[Array, Array]:
        """Towards the maximum likelihood. At caution 1 this is one more round of FGLS."""
        qu, uu = self.products(point)
        weight = inverse(uu)
        slopes = qu @ weight
        wide = weight[:, self.owner[:, None], self.owner]
        curvature = wide * gram(slopes, qu) + coupling(slopes, self.owner)
        descent = self._own(slopes)
        move = self._solve(blend(wide * self.qq, curvature, caution), descent, point)
        return point + move, dot(move, descent)

    def _own(self, slopes: Array) -> Array:
        return slopes[:, np.arange(len(self.owner)), self.owner]

    def _solve(self, matrix: Array, rhs: Array, point: Array) -> Array:
        """The move from `point` that solves the normal equations under the constraints."""
        lower = cholesky(matrix)
        z = solve_lower(lower, rhs[..., None])
        if self.normals is not None and self.targets is not None:
            normals = transpose(solve_lower(lower, self.normals))
            gap = self.targets[..., None] - transpose(self.normals) @ point[..., None]
            z = z + transpose(normals) @ (inverse(gram(normals)) @ (gap - normals @ z))
        return solve_transposed(lower, z)[..., 0]
