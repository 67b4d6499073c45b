"""Heteroskedasticity-consistent LM tests, ``sum(g)' inv(sum(w g g')) sum(g)``, as in R's VARtests.

g is the Kronecker product of the residuals with their lags, less the regressors' part in those.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._data.timeline import Timeline
from ..._estimators.base import Fit
from ..._system.record import System
from ..._util import Array, describe_lags
from ..._util.linalg import dot, gram, quadratic_form
from ..distributions import chi_square
from ..plan import Plan, with_parts
from ..requirements import has_common_ols, require_least_squares
from .auxiliary import choose_lags, missing_lags, peaks

_LEVERAGE_POWERS = {"lm-hc0": 0, "lm-hc2": 1, "lm-hc3": 2}


def robust_score(fit: Fit, timeline: Timeline, lags: Sequence[int], power: int) -> Array:
    """The heteroskedasticity-consistent LM statistic, jointly and for each equation."""
    u, design = fit.resid, fit.design
    reps, n, nobs = u.shape
    added = timeline.lags(u, lags)
    terms = np.empty((reps, n, added.shape[1], nobs))
    scores = np.empty(terms.shape[:-1])
    for i in range(n):
        if i == 0 or not design.layout.common:
            q = design.common_basis if i == 0 else design.basis[:, design.layout.owner == i]
            new: Array = added - gram(added, q) @ q
            # A row that is fitted exactly, as by an impulse dummy, carries no information.
            slack = 1 - np.einsum("rkt,rkt->rt", q, q)
            weights = np.where(slack > 1e-8, slack, np.inf) ** (-power / 2)
        scores[:, i] = dot(new, u[:, i, None])
        np.multiply(new, (u[:, i] * weights)[:, None], out=terms[:, i])
    variance = gram(terms.reshape(reps, -1, nobs))
    blocks = np.einsum("riaib->riab", variance.reshape(reps, *scores.shape[1:] * 2))
    joint = quadratic_form(variance, scores.reshape(reps, -1))
    return with_parts(joint, quadratic_form(blocks, scores))


def plan_robust(system: System, method: str, lags: Sequence[int] | None) -> Plan:
    require_least_squares(system, f"Method '{method}'", "Use method='rao'.")
    lags = choose_lags(system, method, lags)
    system, notes = system.by_ols()
    added = system.neqs * len(lags)
    df = system.neqs * added
    return Plan(
        system,
        method,
        f"Vector autocorrelation, robust Lagrange multiplier ({method[3:].upper()})",
        f"No residual autocorrelation at {describe_lags(lags)}",
        partial(robust_score, timeline=system.timeline, lags=lags, power=_LEVERAGE_POWERS[method]),
        floats=(df + 3 * added) * system.nobs + 4 * df**2,
        reference=chi_square(df),
        columns=peaks(system, lags),
        part_reference=chi_square(added),
        pivotal=has_common_ols(system),
        analytic="robust",
        notes=notes,
        cautions=missing_lags(system),
    )
