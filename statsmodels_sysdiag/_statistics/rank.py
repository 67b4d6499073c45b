"""Johansen's (1991) tests of the cointegrating rank.

With l the squared canonical correlations of the changes and the lagged levels, given the short-run
terms, the trace statistic for rank r is ``-T sum(log(1 - l[r:]))``, and "max-eigenvalue" is its
first term. Samples are drawn from the model estimated under that rank (Cavaliere, Rahbek and Taylor
2014).
"""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from scipy import special

from .._estimators.base import Fit
from .._estimators.design import Design
from .._estimators.least_squares import OLS
from .._estimators.reduced_rank import ReducedRank
from .._simulation.process import Process
from .._system.build import with_estimator
from .._system.record import System
from .._util import Array, InfeasibleTestError, check_choice
from .._util.linalg import cholesky, eigh, gram, invert_lower, transpose
from .._util.types import RankMethod
from .distributions import Reference
from .plan import Plan, replanned_if_weighted
from .wald import serial_notes

# Doornik's (1998) response surfaces for the mean and then the variance of the limit distributions.
# The rows are his five cases, from no deterministic term to a free trend. With m common trends,
# the columns multiply m squared, m, its root, one, and indicators of m = 1 and m = 2.
_MOMENTS = {
    "trace": [
        [[2, -1, 0, 0.07, 0.07, 0], [3, -0.33, 0, -0.55, 0, 0]],
        [[2, 2.01, 0, 0, 0.06, 0.05], [3, 3.6, 0, 0.75, -0.4, -0.3]],
        [[2, 1.05, 0, -1.55, -0.5, -0.23], [3, 1.8, 0, 0, -2.8, -1.1]],
        [[2, 4.05, 0, 0.5, -0.23, -0.07], [3, 5.7, 0, 3.2, -1.3, -0.5]],
        [[2, 2.85, 1.35, -5.1, -0.1, -0.06], [3, 4, 0, 0.8, -5.8, -2.66]],
    ],
    "max-eigenvalue": [
        [[0, 6.0019, -2.7764, -2.7558, 0.6719, 0.1149],
         [0, 1.8806, 14.714, -15.499, 1.1136, 0.0705]],
        [[0, 5.9498, -2.3669, 0.434, 0.0484, 0.0182],
         [0, 2.2231, 12.058, -7.9064, 0.5859, -0.0343]],
        [[0, 5.8271, -1.5666, -1.6487, -1.6118, -0.2595],
         [0, 2.0785, 13.074, -9.7846, -3.368, -0.2453]],
        [[0, 5.8658, -1.7552, 2.5595, -0.3444, -0.078],
         [0, 1.9955, 12.841, -5.5428, 1.2425, 0.4195]],
        [[0, 5.6364, -0.2145, -0.9053, -3.5166, -0.4797],
         [0, 2.0899, 12.393, -5.3303, -7.1523, -0.2526]],
    ],
}  # fmt: skip
# The degrees of the polynomials outside and inside the relations, in those cases.
_CASES = [((), ()), ((), (0,)), ((0,), ()), ((0,), (1,)), ((0, 1), ())]
# In units of 1 / T, how far beyond one a root is put down to sampling error.
_BEYOND = 5
_EXPLOSIVE = (
    "Under rank {} the model has an explosive root of {:.2f}, so its p-value is unreliable. Check "
    "the lags and the deterministic terms, and whether a variable needs differencing twice."
)


def _degree(x: Array) -> int | None:
    """0 for a constant, 1 for a trend, -1 for centred seasonal dummies, and None for the rest."""
    size = 1e-9 * np.abs(x).max()
    for degree, z in enumerate((x, np.diff(x))):
        if np.ptp(z) <= size:
            return degree
    cycles = (k for k in range(2, len(x) // 2) if np.abs(x[k:] - x[:-k]).max() <= size)
    return -1 if (k := next(cycles, 0)) and abs(x[:k].sum()) <= size else None


def _reference(system: System, method: str, trends: int) -> Reference | None:
    """None if the model has regressors that the tables do not allow for."""
    vecm, lags = cast(ReducedRank, system.estimator), {link.column for link in system.links}
    outside, inside = (
        [d for j in columns if j not in lags and (d := _degree(system.exog[j])) != -1]
        for columns in (vecm.short_run, vecm.long_run)
    )
    if None in outside + inside:
        return None
    case = tuple(tuple(sorted(cast(list[int], each))) for each in (outside, inside))
    if case not in _CASES:
        return None
    terms = [trends**2, trends, np.sqrt(trends), 1, trends == 1, trends == 2]
    mean, variance = np.dot(_MOMENTS[method][_CASES.index(case)], terms)
    shape, scale = mean**2 / variance, variance / mean
    return Reference(
        "gamma",
        lambda x: special.gammaincc(shape, np.maximum(x, 0) / scale),
        lambda p: scale * special.gammainccinv(shape, p),
    )


def _log_shares(fit: Fit, short_run: Array) -> Array:
    """``-log(1 - l)``, the largest first, from a fit without any restriction on the rank."""
    design = Design.shared(fit.design.columns[:, short_run], fit.endog.shape[1])
    changes = design.residuals(fit.endog)
    whiten = invert_lower(cholesky(gram(changes)))
    return -np.log(eigh(whiten @ gram(fit.resid) @ transpose(whiten))[0])


def johansen(fit: Fit, short_run: Array, tested: slice) -> Array:
    return fit.resid.shape[-1] * _log_shares(fit, short_run)[:, tested].sum(axis=1, keepdims=True)


def require_vecm(system: System) -> ReducedRank:
    if not isinstance(system.estimator, ReducedRank):
        raise InfeasibleTestError(
            "The cointegrating rank is tested on a VECM, whose lags and deterministic terms it "
            "takes. Fit statsmodels' VECM to the levels, with any rank."
        )
    return system.estimator


def plan_rank(system: System, rank: int, method: str) -> Plan:
    check_choice("method", method, RankMethod)
    vecm, n = require_vecm(system), system.neqs
    tested = slice(rank, None if method == "trace" else rank + 1)
    free = replace(system, estimator=OLS)
    with np.errstate(all="ignore"):
        shares = _log_shares(free.fit, vecm.short_run)[0]
    if system.nobs - system.layout.sizes[0] <= n or not np.isfinite(shares).all():
        raise InfeasibleTestError(
            f"{system.nobs:,} rows are too few to estimate all ranks of {n} variables with these "
            "lags, or the variables are collinear. Use fewer lags or variables."
        )
    null = with_estimator(system, replace(vecm, rank=rank))
    root = Process(null).largest_root() or 1
    notes = (_EXPLOSIVE.format(rank, root),) if root > 1 + _BEYOND / system.nobs else ()
    plan = Plan(
        null,
        method,
        f"Cointegrating rank, Johansen's {method} test",
        f"The cointegrating rank is {rank}, and not {'more' if method == 'trace' else rank + 1}",
        partial(johansen, short_run=vecm.short_run, tested=tested),
        floats=(len(vecm.short_run) + 2 * n) * system.nobs,
        reference=_reference(system, method, n - rank),
        index=("rank", [rank]),
        columns={"eigenvalue": -np.expm1(-shares[[rank]]), "largest_root": [root]},
        analytic="rough",
        estimator=OLS,
        statistic=float(system.nobs * shares[tested].sum()),
        notes=notes + serial_notes(free, np.arange(n)),
    )
    return replanned_if_weighted(plan, system, partial(plan_rank, rank=rank, method=method))
