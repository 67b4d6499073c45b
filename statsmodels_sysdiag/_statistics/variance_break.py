"""The likelihood ratio for a break in the error covariance.

It is ``T log det S - T1 log det S1 - T2 log det S2``, with each regime's covariance about zero, at
a given date or the largest over the dates.
"""

from functools import partial
from typing import Any

import numpy as np

from .._estimators.base import Fit
from .._estimators.nested import ridged_logdet, two_regimes
from .._simulation.blocks import block_products
from .._simulation.engine import Task
from .._system.record import System
from .._util import Array, show_label
from .._util.linalg import cholesky, dot, gram, invert_lower
from .distributions import chi_square
from .plan import Plan, with_parts
from .regimes import leading_products, plan_search, read_break, read_trim
from .requirements import has_common_ols, require_covariance


def _ratio(first: Array, second: Array, dates: Array, n: int, nobs: int) -> Array:
    """From the log determinants of the regimes' cross-products, where those of both are I."""
    rest = nobs - dates
    return -dates * (first - n * np.log(dates / nobs)) - rest * (second - n * np.log(rest / nobs))


def _from_sums(early: Array, dates: Array, nobs: int) -> Array:
    n = early.shape[-1]
    return _ratio(ridged_logdet(early), ridged_logdet(np.eye(n) - early), dates, n, nobs)


def _orthonormal(u: Array) -> Array:
    return invert_lower(cholesky(gram(u))) @ u


def _every_date(fit: Fit, shortest: int) -> Array:
    z, (n, nobs) = _orthonormal(fit.resid), fit.resid.shape[1:]
    _, first, second = two_regimes(z, z[:, :0], shortest)
    return _ratio(first, second, np.arange(shortest, nobs - shortest + 1), n, nobs)


def ratio_at(fit: Fit, dates: Array) -> Array:
    z = _orthonormal(fit.resid)
    return _from_sums(leading_products(z, z, dates), dates, z.shape[-1])


def _given_date(fit: Fit, row: int) -> Array:
    """The statistic, and each equation's own."""
    u, dates = fit.resid, np.array([row])
    share = dot(u[..., :row], u[..., :row]) / dot(u, u)
    parts = _from_sums(share[..., None, None], dates, u.shape[-1])
    return with_parts(ratio_at(fit, dates)[:, 0], parts)


def _shuffled_blocks(
    products: Array, edges: Array, inner: Array, rng: np.random.Generator, count: int
) -> Array:
    order = rng.permuted(np.tile(np.arange(len(products)), (count, 1)), axis=1)
    dates = np.diff(edges)[order].cumsum(axis=1)[:, inner]
    early = products[order].cumsum(axis=1)[:, inner]
    return _from_sums(early, dates, edges[-1]).max(axis=1, keepdims=True)


def _blocks(fit: Fit, edges: Array, inner: Array) -> Task[Array]:
    z = _orthonormal(fit.resid)[0]
    return partial(_shuffled_blocks, block_products(z, z, edges), edges, inner)


def plan_variance_break(system: System, break_at: Any, trim: float) -> Plan:
    n, cautions = system.neqs, require_covariance(system)
    row = 0 if break_at is None else read_break(system, break_at, n + 1, n + 1)
    label = None if break_at is None else system.rows.label(row)
    plan = Plan(
        system,
        "break",
        "Break in the error covariance, likelihood ratio",
        "The error covariance "
        + ("is constant over time" if label is None else f"does not change at {show_label(label)}"),
        partial(_given_date, row=row),
        floats=5 * n * system.nobs,
        reference=None if label is None else chi_square(n * (n + 1) // 2),
        part_reference=chi_square(1),
        pivotal=has_common_ols(system),
        analytic="rough",  # The chi-square needs normal errors.
        break_at=label,
        cautions=cautions,
    )
    if label is not None:
        return plan
    shortest = read_trim(system, trim, system.rank)
    return plan_search(plan, shortest, partial(_every_date, shortest=shortest), ratio_at, _blocks)
