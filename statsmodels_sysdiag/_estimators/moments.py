"""System estimation in Gram space, where the cost does not depend on the number of rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._util import Array, linalg
from .._util.linalg import diagonal, dot, gram, transpose
from .design import Design
from .newton import blend


def take_samples(problem: Any, stacks: Sequence[str], samples: Array) -> Any:
    """Select samples in these fields, leaving a shared stack of one, or None, as it is."""
    values = {name: getattr(problem, name) for name in stacks}
    taken = {name: v[samples] for name, v in values.items() if v is not None and len(v) > 1}
    return replace(problem, **taken)


def membership(owner: Array, neqs: int) -> Array:
    """(parameters, equations): one where the parameter belongs to the equation."""
    return np.eye(neqs)[owner]


def coupling(slopes: Array, owner: Array) -> Array:
    """``slopes[a, owner[b]] * slopes[b, owner[a]]``, a term of the Hessian of a log determinant."""
    wide = gram(np.ascontiguousarray(slopes), membership(owner, slopes.shape[-1])[None])
    return wide * transpose(wide)


def widen(weight: Array, owner: Array) -> Array:
    """``weight[owner[a], owner[b]]``."""
    n = weight.shape[-1]
    return weight.reshape(len(weight), n * n).take(owner[:, None] * n + owner, axis=1)


def step_matrix(
    qq: Array, qu: Array, weight: Array, slopes: Array, owner: Array, caution: Array
) -> Array:
    """Half the Hessian of ``log det u u'`` as `blend` tempers it; slopes is ``qu @ weight``."""
    damping, share = blend(caution)
    if not share.any():
        return widen(damping * weight, owner) * qq
    slopes = share * slopes
    matrix = gram(slopes, share * qu)
    np.subtract(qq, matrix, out=matrix)
    matrix *= widen(damping * weight, owner)
    matrix -= coupling(slopes, owner)
    return matrix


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
        return take_samples(self, ("qq", "qe", "ee", "normals", "targets"), samples)

    def products(self, shift: Array) -> tuple[Array, Array]:
        """q u' and u u' for the shifted residuals u."""
        spread = shift[:, None] * membership(self.owner, self.ee.shape[-1]).T
        uq = transpose(self.qe) - gram(np.ascontiguousarray(spread), self.qq)
        return transpose(uq), self.ee - spread @ self.qe - gram(uq, spread)

    def normal_matrix(self, weight: Array) -> Array:
        return widen(weight, self.owner) * self.qq

    def gls(self, weight: Array) -> Array:
        """The shift of generalised least squares with this inverse covariance."""
        rhs = self._at_owner(self.qe @ weight)
        return self._solve(self.normal_matrix(weight), rhs, np.zeros(rhs.shape))

    def evaluate(self, point: Array) -> tuple[Array, ...]:
        qu, uu = self.products(point)
        weight, size = linalg.inverse_and_logdet(uu)
        return size, qu, weight

    def step(self, point: Array, state: Sequence[Array], caution: Array) -> tuple[Array, Array]:
        """Towards the maximum likelihood. At caution 1 this is one more round of FGLS."""
        _, qu, weight = state
        slopes = qu @ weight
        descent = self._at_owner(slopes)
        matrix = step_matrix(self.qq, qu, weight, slopes, self.owner, caution)
        move = self._solve(matrix, descent, point)
        return point + move, dot(move, descent)

    def _at_owner(self, slopes: Array) -> Array:
        return slopes[:, np.arange(len(self.owner)), self.owner]

    def _solve(self, matrix: Array, rhs: Array, point: Array) -> Array:
        """The move from `point` that solves the normal equations under the constraints."""
        if self.normals is None or self.targets is None:
            return linalg.solve_positive(matrix, rhs)
        lower = linalg.cholesky(matrix)
        z = linalg.solve_lower(lower, rhs[..., None])
        normals = transpose(linalg.solve_lower(lower, self.normals))
        gap = self.targets[..., None] - transpose(self.normals) @ point[..., None]
        z = z + transpose(normals) @ (linalg.inverse(gram(normals)) @ (gap - normals @ z))
        return linalg.solve_transposed(lower, z)[..., 0]
