"""Holgersson's (2003) tests on the regression of the residuals on their first lag.

That has no constant, and e = T - 1 - n degrees of freedom. "pillai" is the sum of the squared
canonical correlations, and is referred to the beta distribution with its exact mean and variance.
"roy" is their largest. "max-f" is the largest F(n, e) of one equation, after whitening by the
Cholesky factor, and "max-t2" the largest square among the n**2 whitened coefficients. The textbook
p-values of those two take the n or n**2 statistics as independent.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._data.timeline import Timeline
from ..._estimators.base import Fit
from ..._system.record import System
from ..._util import Array, InfeasibleTestError, linalg
from ..._util.linalg import dot, gram, join, sum_of_squares, transpose
from ..distributions import Reference, fisher, largest_of, scaled_beta
from ..plan import Plan, lag_shortcut, with_parts
from ..requirements import about_holes, has_common_ols
from .roy import MAX_ROOTS, roy

_TITLES = {
    "pillai": "Pillai's trace",
    "roy": "Roy's largest root",
    "max-f": "largest equation F",
    "max-t2": "largest squared t",
}


def first_order(fit: Fit, timeline: Timeline, method: str) -> Array:
    """The statistic, and each equation's own F."""
    u, dfe = fit.resid, timeline.count(1) - fit.resid.shape[1]
    return _from_pairs(fit, timeline.take(u, 1, 1), dfe, method, timeline.take(u, 0, 1))


def _from_pairs(fit: Fit, lagged: Array, dfe: int, method: str, now: Array | None = None) -> Array:
    u, n = fit.resid, fit.resid.shape[1]
    lower = linalg.gram_factor(join(lagged, u if now is None else now))
    past, explained, error = lower[:, :n, :n], lower[:, n:, :n], lower[:, n:, n:]

    def f_ratios(whiten: Array) -> Array:
        above, below = whiten @ explained, whiten @ error
        return dot(above, above) / dot(below, below) * dfe / n

    if method == "max-f":
        statistic = f_ratios(linalg.invert_lower(linalg.cholesky(gram(u)))).max(axis=1)
    elif method == "max-t2":
        # The Cholesky factor of a Kronecker product is the product of the factors.
        inverse_past = linalg.invert_lower(past)
        coefs = linalg.solve_lower(error, explained @ inverse_past)
        factor = linalg.cholesky(gram(transpose(inverse_past)))
        scaled = linalg.solve_lower(factor, transpose(coefs))
        statistic = dfe * (scaled**2).max(axis=(1, 2))
    else:
        canonical = linalg.solve_lower(linalg.cholesky(gram(lower[:, n:])), explained)
        largest = method == "roy"
        statistic = linalg.eigh(gram(canonical))[0][:, -1] if largest else sum_of_squares(canonical)
    return with_parts(statistic, f_ratios(np.eye(n)))


def _reference(method: str, n: int, dfe: int) -> Reference | None:
    if method == "pillai":
        total = n + dfe
        variance = 2 * (n * dfe / total) ** 2 / ((total - 1) * (total + 2))
        return scaled_beta(n, n * n / total, variance)
    if method == "roy":
        return roy(n, dfe) if n <= MAX_ROOTS else None
    return largest_of(n, fisher(n, dfe)) if method == "max-f" else largest_of(n * n, fisher(1, dfe))


def plan_holgersson(system: System, method: str, lags: Sequence[int] | None) -> Plan:
    n, pairs = system.neqs, system.timeline.count(1)
    if pairs < 2 * n:
        raise InfeasibleTestError(
            f"Method '{method}' needs {2 * n + 1} consecutive rows for {n} equations and has "
            f"{pairs + 1}. Use fewer equations, or method='portmanteau'.{about_holes(system)}"
        )
    tabulated = system.static and not system.estimator.simultaneous
    note = "The textbook distribution holds only for static regressions, so none is shown."
    return Plan(
        system,
        method,
        f"First-order vector autocorrelation, {_TITLES[method]}",
        "No residual autocorrelation at lag 1",
        partial(first_order, timeline=system.timeline, method=method),
        floats=3 * n * system.nobs + 20 * n * n,
        reference=_reference(method, n, pairs - n) if tabulated else None,
        columns={"autocorr": system.timeline.autocorrelations(system.resid, 1)[:, 0]},
        part_reference=fisher(n, pairs - n) if tabulated else None,
        nobs=pairs,
        pivotal=has_common_ols(system) and (method != "max-t2" or n == 1),
        shortcut=lag_shortcut(system, [1], partial(_from_pairs, dfe=pairs - n, method=method)),
        notes=() if tabulated else (note,),
    )
