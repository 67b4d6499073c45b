"""Full-information maximum likelihood for simultaneous equations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._util import Array, linalg, storable
from .._util.linalg import all_finite, dot, gram, join, transpose
from .base import Estimator, Extension, Fit
from .design import Design, Layout
from .instrumental import share_left
from .least_squares import LeastSquares
from .moments import Moments, coupling, membership, step_matrix, take_samples
from .newton import blend, minimize

# A stalled search resumes this far beyond a merger, where each equation has unit length. Failing
# that, it goes on by these shares of the way that it has come.
_BEYOND, _JUMPS = 0.1, (0.3, 1.0)
# A search that takes longer than this is creeping towards a stall.
_STEPS = 60
# Equations have merged if the log determinant of the Jacobian falls by this much.
_MERGED = 6
# Where that log determinant is this far below its value at least squares, steps are so short that
# they can pass for convergence.
_CLOSE = 2
# At a maximum, a full Newton step promises less than this.
_NO_GAIN = 1e-9
# Directions that move a merging pair's difference less than this leave the pair merged.
_RIDGE = 1e-4


def _invert(matrix: Array) -> tuple[Array, Array]:
    """Inverses and log absolute determinants of square matrices; NaN where singular."""
    usable = all_finite(matrix)
    size = np.full(len(matrix), np.nan)
    size[usable] = np.linalg.slogdet(matrix[usable])[1]
    usable &= np.isfinite(size)
    inverted = np.full(matrix.shape, np.nan)
    inverted[usable] = np.linalg.inv(matrix[usable])
    return inverted, np.where(usable, size, np.nan)


@dataclass(frozen=True, eq=False)
class _Likelihood:
    """Minus twice the concentrated log-likelihood per row, up to a constant.

    Each equation's residual is a unit combination of an orthonormal basis z of its regressors
    and its left side. The likelihood does not care which variable is on the left, and without
    that normalisation the search never has to pass through infinite coefficients.
    """

    zz: Array
    loadings: Array
    owner: Array
    members: Array
    floor: Array | None = None

    def take(self, samples: Array) -> "_Likelihood":
        return take_samples(self, ("zz", "loadings", "floor"), samples)

    def normalized(self, point: Array) -> Array:
        return point / np.sqrt(point**2 @ self.members)[:, self.owner]

    def _parts(self, point: Array) -> tuple[Array, Array, Array]:
        """z u', u u' and the Jacobian."""
        spread = point[:, :, None] * self.members
        zu = self.zz @ spread
        return zu, transpose(spread) @ zu, transpose(spread) @ self.loadings

    def _log_jacobian(self, point: Array) -> Array:
        return _invert(self._parts(point)[2])[1]

    def jacobian_sign(self, point: Array) -> Array:
        """With a coefficient of one on each left side; zero where the search has failed."""
        point = np.nan_to_num(point)
        left = np.sign(point[:, -self.members.shape[1] :]).prod(axis=1)
        return np.asarray(np.linalg.slogdet(np.nan_to_num(self._parts(point)[2]))[0] * left)

    def reduced_form(self, point: Array) -> Array:
        """The cross-products of the reduced-form residuals."""
        _, uu, jacobian = self._parts(point)
        return gram(_invert(jacobian)[0] @ linalg.cholesky(uu))

    def evaluate(self, point: Array) -> tuple[Array, ...]:
        zu, uu, jacobian = self._parts(point)
        weight, spread = linalg.inverse_and_logdet(uu)
        inverted, size = _invert(jacobian)
        if self.floor is not None:  # In a stall, rounding could pass for convergence.
            spread[size < self.floor] = np.nan
        return spread - 2 * size, zu, weight, inverted

    def step(self, point: Array, state: Sequence[Array], caution: Array) -> tuple[Array, Array]:
        (_, zu, weight, inverted), owner = state, self.owner
        slopes, pull = zu @ weight, self.loadings @ inverted
        descent: Array = (pull - slopes)[:, np.arange(len(owner)), owner]
        matrix = step_matrix(self.zz, zu, weight, slopes, owner, caution)
        matrix += coupling(blend(caution)[1] * pull, owner)
        # Rescaling an equation changes nothing, so step at right angles to that. With unit
        # directions R, this is (I - R R') matrix (I - R R') + R R'.
        radial = point[:, :, None] * self.members
        along = matrix @ radial
        along -= radial @ (transpose(radial) @ along + np.eye(radial.shape[-1])) / 2
        update = np.dstack([radial, along]) @ transpose(np.dstack([along, radial]))
        move = linalg.solve_positive(np.subtract(matrix, update, out=matrix), descent)
        return self.normalized(point + move), dot(move, descent)

    def _across_merger(self, point: Array) -> Array:
        """The point on the far side of where the closest combination of residuals vanishes."""
        closest = np.linalg.eigh(np.nan_to_num(self._parts(point)[1]))[1][:, self.owner, 0]
        moments = self.zz * closest[:, :, None] * closest[:, None]
        ridged = moments + _RIDGE * np.eye(len(self.owner))
        gap = linalg.solve_positive(ridged, dot(moments, point[:, None]))
        return self.normalized(point - gap - _BEYOND * linalg.unit_length(gap))

    def _search(self, start: Array) -> tuple[Array, Array]:
        """Where a search ends, and whether that is a maximum."""
        point, converged = minimize(self, start, _STEPS)
        by_ols = _invert(self.loadings[:, -self.members.shape[1] :])[1]
        if (close := converged & (self._log_jacobian(point) < by_ols - _CLOSE)).any():
            part, there = self.take(close), point[close]
            gain = part.step(there, part.evaluate(there), np.zeros(len(there)))[1]
            converged[close] = gain < _NO_GAIN
        return point, converged

    def maximize(self, start: Array) -> Array:
        """The maximum of the likelihood, NaN where none is found.

        A search can stall where two equations merge and both determinants vanish. The likelihood
        goes on smoothly beyond that point, so the search resumes from its far side.
        """
        start = self.normalized(start)
        bounded = replace(self, floor=self._log_jacobian(start) - _MERGED)
        point, converged = bounded._search(start)
        if converged.all():
            return point
        onwards = (self.normalized(point + reach * (point - start)) for reach in _JUMPS)
        for beyond in [self._across_merger(point), *onwards]:
            if (retry := ~converged).any():
                point[retry], converged[retry] = bounded.take(retry)._search(beyond[retry])
        return np.where(converged[:, None], point, np.nan)


@storable("fiml")
@dataclass(frozen=True, eq=False)
class FIML(Estimator):
    """FIML, started from three-stage least squares, and if in doubt from zero slopes too.

    With the identities solved out, n free combinations of the endogenous variables remain.
    `regressor_loadings` (parameters, n) and `lhs_loadings` (n, n) say how each regressor and each
    left side moves with them. `instruments` are the predetermined columns of the design.
    """

    regressor_loadings: Array
    lhs_loadings: Array
    instruments: Array

    simultaneous = True
    failure = (
        "FIML did not converge: the likelihood has no maximum near the three-stage least squares "
        "estimate. The sample may be too short for this many variables, or the equations' "
        "residuals collinear. Drop regressors, write an exact relation as an identity, or use "
        "fit('3sls')."
    )

    def predetermined(self, design: Design) -> Array:
        return design.columns[:, self.instruments]

    def workspace(self, layout: Layout, nobs: int) -> int:
        # The search for the slowest sample of a chunk is a fixed cost, so chunks must not be small.
        return (len(layout.column) + len(layout.sizes)) ** 2 * 4

    def for_errors(self) -> Estimator:
        return LeastSquares(1)

    def _coordinates(self, design: Design, endog: Array) -> tuple[_Likelihood, Array, Array]:
        """The likelihood, its basis z, and the lengths of the OLS residuals that complete z."""
        owner, n = design.layout.owner, endog.shape[1]
        resid = design.residuals(endog)
        length = np.sqrt(dot(resid, resid))
        z = join(design.basis, resid / length[..., None])
        loadings = design.in_basis(self.regressor_loadings)
        along = dot(design.basis, endog[:, owner])[:, None] * (owner == np.arange(n)[:, None])
        loadings = join(loadings, (self.lhs_loadings - along @ loadings) / length[..., None])
        owner = np.r_[owner, np.arange(n)]
        return _Likelihood(gram(z), loadings, owner, membership(owner, n)), z, length

    def fit(self, design: Design, endog: Array, start: Fit | None = None) -> Fit:
        likelihood, z, length = self._coordinates(design, endog)
        if start is None:
            point = self._from_instruments(likelihood, z, design)
            self._try_without_feedback(point, likelihood, z, design, endog)
        else:
            coef = start.design.coefficients(start.endog - start.resid)
            spread = coef[:, None] * likelihood.members[: coef.shape[1]].T
            resid = endog - spread @ design.columns[:, design.layout.column]
            point = likelihood.maximize(dot(z, resid[:, likelihood.owner]))
        scale = length / point[:, -endog.shape[1] :]
        resid = (point[:, None] * likelihood.members.T) @ z * scale[..., None]
        return Fit(design, endog, resid, self)

    def _from_instruments(self, likelihood: _Likelihood, z: Array, design: Design) -> Array:
        owner = design.layout.owner
        size, n = len(owner), len(design.layout.sizes)

        def moments(zz: Array) -> Moments:
            return Moments(zz[:, :size, :size], zz[:, :size, size:], zz[:, size:, size:], owner)

        def point_at(shift: Array) -> Array:
            return np.hstack([-shift, np.ones((len(shift), n))])

        projected = moments(gram(gram(z, linalg.orthonormalize(self.predetermined(design))[0])))
        two_stage = projected.gls(np.eye(n)[None])
        three_stage = projected.gls(linalg.inverse(moments(likelihood.zz).products(two_stage)[1]))
        point = likelihood.maximize(point_at(three_stage))
        for shift in (two_stage, np.zeros_like(two_stage)):
            failed = np.isnan(point[:, 0])
            if failed.any():
                point[failed] = likelihood.take(failed).maximize(point_at(shift)[failed])
        return point

    def _try_without_feedback(
        self, point: Array, likelihood: _Likelihood, z: Array, design: Design, endog: Array
    ) -> None:
        """Improve `point` by a search from zero slopes on the endogenous regressors.

        No search crosses a singular Jacobian, and weak instruments can start it on the wrong side.
        """
        usual = np.sign(np.linalg.det(self.lhs_loadings))
        other = likelihood.jacobian_sign(point) != usual
        if not (usual and other.any()):
            return
        exogenous = design.layout.subset(~self.regressor_loadings.any(axis=1))
        resid = Design(design.columns, exogenous).residuals(endog)
        part = likelihood.take(other)
        found = part.maximize(dot(z[other], resid[other][:, likelihood.owner]))
        old, new = (np.nan_to_num(part.evaluate(x)[0], nan=np.inf) for x in (point[other], found))
        point[other] = np.where((new < old - _NO_GAIN)[:, None], found, point[other])

    def extend(self, fit: Fit, added: Array) -> Extension:
        likelihood, z, _ = self._coordinates(fit.design, fit.endog)
        start = likelihood.normalized(dot(z, fit.resid[:, likelihood.owner]))
        along = gram(z, linalg.orthonormalize(added)[0])
        rest = replace(likelihood, zz=likelihood.zz - gram(along))
        after = rest.reduced_form(rest.maximize(start))
        return Extension(likelihood.reduced_form(start), after, share_left(fit, added))
