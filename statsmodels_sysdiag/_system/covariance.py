"""The covariance of a system's estimated coefficients.

"HC1" to "HC3" multiply the residuals as in MacKinnon and White (1985). A row that a dummy fits
exactly adds nothing to them, so that dummy's own standard error is too small.
"""

from dataclasses import replace

import numpy as np

from .._data.timeline import Timeline
from .._estimators.design import Design, Layout
from .._estimators.fiml import FIML
from .._estimators.instrumental import Instrumental
from .._estimators.least_squares import LeastSquares
from .._estimators.moments import Moments
from .._util import Array, check_memory
from .._util.linalg import gram, inverse, unit_length
from .cov_type import Covariance
from .record import System

# A row with less than this share of its error left in its residual is fitted exactly.
_EXACT = 1e-8


def _divisors(system: System) -> Array:
    """Square roots of each equation's divisor: OLS corrects for degrees of freedom."""
    ols = getattr(system.estimator, "steps", None) == 0 and not system.estimator.simultaneous
    nobs = system.nobs if system.present is None else system.present.sum(axis=1)
    return np.sqrt(nobs - ols * system.layout.sizes)


def variances(system: System) -> Array | None:
    """The diagonal of `covariance`, where it can be had without the rest."""
    if not system.estimator.is_ols(system.layout):
        return None
    scale = ((system.resid / _divisors(system)[:, None]) ** 2).sum(axis=1)
    return scale[system.layout.owner] * system.design.inverse_diagonal()


def inflation(cov_type: str, leverage: Array) -> Array:
    """What multiplies the residuals in a sandwich. A row that is fitted exactly adds nothing."""
    slack = 1 - (leverage.mean(axis=-1, keepdims=True) if cov_type == "HC1" else leverage)
    power = {"HC1": 0.5, "HC2": 0.5, "HC3": 1}.get(cov_type, 0)
    return np.where(slack > _EXACT, np.maximum(slack, _EXACT) ** -power, 0)


def long_run(scores: Array, timeline: Timeline, maxlags: int) -> Array:
    """Newey and West's sum, with Bartlett's weights; no lag reaches across a hole."""
    total = gram(scores)
    for lag in range(1, min(maxlags + 1, scores.shape[1])):
        products = gram(timeline.take(scores, 0, lag), timeline.take(scores, lag, lag))
        total += (1 - lag / (maxlags + 1)) * (products + products.T)
    return total


def newey_west_lags(nobs: int) -> int:
    """The rule of thumb of Newey and West (1994)."""
    return int(4 * (nobs / 100) ** (2 / 9))


def shared_sandwich(x: Array, resid: Array, cov: Covariance, timeline: Timeline) -> Array:
    """For least squares on common regressors: regressor by regressor, and in each by equation."""
    pull = np.linalg.pinv(unit_length(x).T) / np.linalg.norm(x, axis=1).clip(1e-300)[:, None]
    if (maxlags := cov.maxlags) is None:
        return np.kron(gram(pull), gram(resid) / (x.shape[1] - len(x)))
    resid = resid * inflation(cov.kind, (pull * x).sum(axis=0))
    return long_run((pull[:, None] * resid).reshape(-1, x.shape[1]), timeline, maxlags)


def covariance(system: System, maxlags: int | None, cov_type: str = "HC0") -> Array:
    estimator, design, layout = system.estimator, system.design, system.layout
    size = len(layout.column)
    check_memory(6.0 * size**2, "Use bse, or fit fewer equations.")
    weighting = system
    if isinstance(estimator, LeastSquares) and estimator.steps == 1:
        weighting = replace(system, estimator=replace(estimator, steps=0))
    sigma = gram(weighting.resid / _divisors(system)[:, None])[None]
    if isinstance(estimator, FIML):
        # The information matrix: endogenous regressors give way to their reduced-form values.
        # The Jacobian says how the structural residuals move with the free endogenous variables.
        members = layout.owner == np.arange(system.neqs)[:, None]
        jacobian = estimator.lhs_loadings - (members * system.coef) @ estimator.regressor_loadings
        noise = np.linalg.solve(jacobian, system.resid)
        columns = system.exog[layout.column] - estimator.regressor_loadings @ noise
        design = Design(columns[None], Layout(np.arange(size), layout.sizes))
    elif isinstance(estimator, Instrumental):
        columns = estimator.projected(design, system.exog[None, layout.column], layout.owner)
        design = Design(columns, Layout(np.arange(size), layout.sizes))
    elif system.present is not None:  # A pair's products come from the rows that it shares.
        shared = gram(system.present.astype(float))
        sigma *= np.sqrt(np.outer(shared.diagonal(), shared.diagonal())) / np.maximum(shared, 1)
    moments = Moments.from_residuals(design, system.fit.resid)
    unweighted = estimator.is_ols(layout) or getattr(estimator, "steps", None) == 0
    weight = np.eye(system.neqs)[None] if unweighted else inverse(sigma)
    bread = inverse(moments.normal_matrix(weight))[0]
    to_basis = design.in_basis(np.eye(size))[0]
    if isinstance(estimator, LeastSquares) and estimator.constraints is not None:
        normals = to_basis @ estimator.constraints.matrix.T
        bread = bread - bread @ normals @ inverse(normals.T @ bread @ normals) @ normals.T @ bread
        # A coefficient that the constraints fix has no variance, not a rounding error of it.
        bound = np.linalg.qr(estimator.constraints.matrix.T)[0]
        to_basis[:, (bound**2).sum(axis=1) > 1 - 1e-14] = 0
    inner = bread @ moments.normal_matrix(sigma)[0] @ bread if unweighted else bread
    if maxlags is not None:
        resid = system.resid * inflation(cov_type, design.leverage()[0])
        scores = design.basis[0] * (weight[0] @ resid)[layout.owner]
        inner = bread @ long_run(scores, system.timeline, maxlags) @ bread
    return to_basis.T @ inner @ to_basis
