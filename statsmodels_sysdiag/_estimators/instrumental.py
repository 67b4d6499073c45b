"""Two- and three-stage least squares."""

from dataclasses import dataclass

import numpy as np

from .._util import Array, storable
from .._util.linalg import dot, gram, gram_factor, inverse, join, orthonormalize
from .base import Estimator, Extension, Fit
from .design import Design
from .least_squares import LeastSquares
from .moments import Moments, membership


def share_left(fit: Fit, added: Array) -> Array:
    """The share of each residual sum of squares, beyond the instruments, that `added` leave."""
    size, given = added.shape[1], orthonormalize(fit.estimator.predetermined(fit.design))[0]
    lower = gram_factor(join(added, fit.resid), given)[:, size:]
    return dot(lower[..., size:], lower[..., size:]) / dot(lower, lower)


@storable("instrumental")
@dataclass(frozen=True, eq=False, kw_only=True)
class Instrumental(LeastSquares):
    """Least squares on the regressors' projections: 2SLS, then `steps` rounds of weighting.

    `instruments` are columns of the design. If the equations have different ones, `own` has each
    one's.
    """

    instruments: Array
    own: tuple[Array, ...] = ()

    simultaneous = True
    failure = (
        "The instruments do not identify the equations in this sample, or the residual covariance "
        "is singular. Add instruments, drop regressors, or fit by '2sls'."
    )

    def predetermined(self, design: Design) -> Array:
        return design.columns[:, self.instruments]

    def for_errors(self) -> Estimator:
        return LeastSquares(1, self.constraints and self.constraints.homogeneous())

    def projected(self, design: Design, z: Array, owner: Array) -> Array:
        """Rows z, each of which belongs to an equation, projected on that one's instruments."""
        out = np.empty(z.shape)
        for i, columns in enumerate(self.own or [self.instruments]):
            q = orthonormalize(design.columns[:, columns])[0]
            rows = owner == i if self.own else slice(None)
            out[:, rows] = gram(z[:, rows], q) @ q
        return out

    def _moments(self, design: Design, endog: Array, resid: Array, q: Array, e: Array) -> Moments:
        """The problem for projected regressors q and residuals e, under the constraints."""
        moments = Moments(gram(q), gram(q, e), gram(e), design.layout.owner)
        return self._constrained(moments, design, endog - resid)

    def fit(self, design: Design, endog: Array, start: Fit | None = None) -> Fit:
        owner, n, resid = design.layout.owner, endog.shape[1], design.residuals(endog)
        q, e = self.projected(design, design.basis, owner), resid
        if self.own:  # What one equation's instruments miss, another's may not.
            weights = dot(design.basis, endog[:, owner])[:, None] * membership(owner, n).T
            e = resid + weights @ (design.basis - q)
        moments = self._moments(design, endog, resid, q, e)
        u = resid - design.combine(moments.gls(np.eye(n)[None]))
        for _ in range(self.steps or 0):
            u = resid - design.combine(moments.gls(inverse(self._covariance(gram(u)))))
        return Fit(design, endog, u, self)

    def criterion(self, fit: Fit, basis: Array) -> tuple[Moments, Array]:
        """The problem on these orthonormal instruments, and its efficient weight."""
        q, e = gram(fit.design.basis, basis), gram(fit.resid, basis)
        return self._moments(fit.design, fit.endog, fit.resid, q, e), inverse(gram(fit.resid))

    def extend(self, fit: Fit, added: Array) -> Extension:
        """Godfrey's (1976) test: the added regressors are instruments too.

        What they explain is the fall in the projected residuals' cross-products.
        """
        basis = orthonormalize(join(added, self.predetermined(fit.design)))[0]
        new, before = basis[:, : added.shape[1]], gram(fit.resid)
        moments, weight = self.criterion(fit, basis)
        rest = moments.without(gram(fit.design.basis, new), gram(fit.resid, new))
        fall = moments.products(moments.gls(weight))[1] - rest.products(rest.gls(weight))[1]
        return Extension(before, before - fall, share_left(fit, added))
