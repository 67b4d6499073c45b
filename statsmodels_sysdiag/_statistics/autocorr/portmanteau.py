"""Hosking's (1980) multivariate portmanteau, ``T sum_j tr(C_j' inv(C_0) C_j inv(C_0))``.

The degrees of freedom are n**2 for each lag, less the estimated lag coefficients. A VECM has n**2
for each lagged difference and n times its rank, and a VARMAX(p, q) has ``n**2 (p + q)``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.signal import lfilter

from ..._data.timeline import Timeline
from ..._estimators.base import Fit
from ..._estimators.design import Design
from ..._estimators.least_squares import OLS, LeastSquares
from ..._simulation.blocks import SignedBlocks
from ..._simulation.engine import Task
from ..._simulation.replicate import Kernel
from ..._system.record import System
from ..._util import Array, InfeasibleTestError, describe_lags
from ..._util.linalg import (
    center,
    cholesky,
    gram,
    invert_lower,
    sum_of_squares,
    transpose,
    whiten_cholesky,
)
from ..distributions import chi_square
from ..plan import Plan, with_parts
from ..requirements import about_holes, has_common_ols, seasonal_lags


def portmanteau(fit: Fit, timeline: Timeline, lags: Sequence[int], divisors: Array) -> Array:
    """Q, and each lag's contribution to it."""
    w = whiten_cholesky(center(fit.resid))
    sums = [sum_of_squares(gram(timeline.take(w, 0, j), timeline.take(w, j, j))) for j in lags]
    parts = np.stack(sums, axis=1) / divisors
    return with_parts(parts.sum(axis=1), parts)


def _from_lagged(fit: Fit, lagged: Array, nobs: int, divisors: Array) -> Array:
    """The same from the lagged residuals, which is all that a long sample's stand-in rows have."""
    whiten, n = invert_lower(cholesky(gram(fit.resid) / nobs))[:, None], fit.resid.shape[1]
    products = gram(lagged, fit.resid).reshape(len(whiten), -1, n, n)
    parts = sum_of_squares(whiten @ products @ transpose(whiten)) / divisors
    return with_parts(parts.sum(axis=1), parts)


def _shortcut(system: System, lags: Sequence[int], divisors: Array) -> Task[Array]:
    fit = replace(system.fit, resid=center(system.fit.resid))
    kernel = partial(_from_lagged, nobs=system.nobs, divisors=divisors)
    return SignedBlocks.of(fit, system.timeline.lags(fit.resid, lags), kernel)


@dataclass(frozen=True, eq=False, kw_only=True)
class _StandIn(LeastSquares):
    """Regresses white noise on its past, to use up the degrees of freedom that a fit did.

    The regressors are the errors' derivatives by the ARMA `terms`, or where those are not known
    the first `lags`.
    """

    timeline: Timeline
    lags: int
    terms: tuple[tuple[int, Array], ...]

    def past(self, u: Array) -> Array:
        if not self.terms:
            return self.timeline.lags(u, range(1, self.lags + 1))
        each = [self.timeline.lags(lfilter([1], poly, u), [lag]) for lag, poly in self.terms]
        return np.concatenate(each, axis=1)

    def fit(self, design: Design, endog: Array, start: Fit | None = None) -> Fit:
        endog = center(endog)
        return OLS.fit(Design.shared(self.past(endog), endog.shape[1]), endog)


def _after_stand_in(fit: Fit, kernel: Kernel, stand_in: _StandIn) -> Array:
    """For weighted rows. The fit had no weights, and a weighted regression removes its traces."""
    past = stand_in.past(fit.resid / fit.scale) * fit.scale
    return kernel(OLS.fit(Design.shared(past, fit.resid.shape[1]), fit.resid))


def _choose_lags(system: System, lags: Sequence[int] | None) -> Sequence[int]:
    order, reach = system.order, int(system.timeline.age.max())
    if lags is None:
        usual = max(12, 2 * seasonal_lags(system), 2 * order)
        lags = range(1, max(min(usual, system.nobs // 4, reach), order + 1) + 1)
    if not order < lags[-1] <= reach:
        remedy = f"Use nlags from {order + 1} to {reach}." if order < reach else "Use more rows."
        raise InfeasibleTestError(
            f"A portmanteau test must reach beyond the model's order ({order}) and stay below "
            f"the number of consecutive rows ({reach + 1}); got {describe_lags(lags)}. {remedy}"
            + about_holes(system)
        )
    return lags


def _has_exogenous(system: System) -> bool:
    """Whether any fixed regressor is more than a polynomial trend or a dummy."""
    linked = {link.column for link in system.links}
    inside = system.timeline.age[3:] >= 3
    return any(
        np.abs(np.diff(x, 3)[inside]).max(initial=0) > 1e-8 * np.ptp(x) and len(np.unique(x)) > 3
        for j, x in enumerate(system.exog)
        if j not in linked
    )


def plan_portmanteau(system: System, method: str, lags: Sequence[int] | None) -> Plan:
    lags = _choose_lags(system, lags)
    n, nobs, raw, timeline = system.neqs, system.nobs, system.raw, system.timeline
    lagged = np.isin(raw.layout.column, [link.column for link in raw.links if link.lag])
    used = n * n * system.var_order + system.estimator.lag_coefficients(raw.layout, lagged)
    df = n * n * len(lags) - used
    usable = df > 0 and (system.static or len(lags) == lags[-1])
    notes: tuple[str, ...] = ()
    if not usable:
        notes = ("For these lags in a dynamic model there is no chi-square approximation.",)
    elif not system.static and not system.var_order and _has_exogenous(raw):
        notes = (
            "The chi-square is not valid in a model with both lags and exogenous regressors "
            "(Breusch and Pagan 1980); the simulated p-value is.",
        )
    adjusted = method == "portmanteau-adjusted"
    # With holes, a lag has fewer pairs of rows than T less the lag.
    divisors = np.array([timeline.count(j) * (1 if adjusted else nobs / (nobs - j)) for j in lags])
    kernel = partial(portmanteau, timeline=timeline, lags=lags, divisors=divisors)
    stand_in = _StandIn(timeline=timeline, lags=system.var_order, terms=system.arma_terms)
    if system.var_order and system.scale is not None:
        kernel = partial(_after_stand_in, kernel=kernel, stand_in=stand_in)
    return Plan(
        system,
        method,
        f"Vector autocorrelation, {'adjusted ' if adjusted else ''}portmanteau",
        f"No residual autocorrelation at {describe_lags(lags)}",
        kernel,
        floats=(3 + 2 * system.var_order) * n * nobs + 2 * len(lags),
        reference=chi_square(df) if usable else None,
        index=("lag", lags),
        part_reference=chi_square(n * n) if system.static else None,
        pivotal=has_common_ols(system),
        analytic="rough" if notes else "asymptotic",
        estimator=stand_in if system.var_order and system.scale is None else None,
        shortcut=None if system.var_order else partial(_shortcut, system, lags, divisors),
        weighable=True,
        notes=notes,
    )
