"""The LM test for regressing ``vech(u u')`` on its own lags (Engle 1982; Lutkepohl 2005)."""

from functools import partial

import numpy as np

from .._data.timeline import Timeline
from .._estimators.base import Fit
from .._system.record import System
from .._util import Array, InfeasibleTestError, check_integer, check_memory, describe_lags
from .._util.linalg import center, dot, explained, gram, safe_factor, vech_products, whiten_cholesky
from .distributions import chi_square, joint_statistic
from .plan import Plan, with_parts
from .requirements import about_holes, has_common_ols, require_covariance, seasonal_lags

_MAX_DEFAULT_ARCH = 5


def arch(fit: Fit, timeline: Timeline, nlags: int) -> Array:
    """The LM statistic, and a portmanteau on each equation's own squared residuals."""
    u = center(fit.resid)
    products = vech_products(whiten_cholesky(u))
    # This centres y without a copy. Shifting its lags too is harmless beside a constant.
    products -= timeline.take(products, 0, nlags).mean(axis=-1, keepdims=True)
    lags, g, nobs = [*range(1, nlags + 1), 0], products.shape[1], timeline.count(nlags)
    sums = np.hstack([timeline.take(products, lag, nlags).sum(axis=-1) for lag in lags])
    lower = safe_factor(timeline.lag_gram(products, lags, nlags), sums[..., None] / np.sqrt(nobs))
    if lower is None:  # In a short sample, the lags can explain some products wholly.
        y = timeline.take(timeline.lags(products, [0]), 0, nlags)
        past = timeline.take(timeline.lags(products, lags[:-1]), 0, nlags)
        before, fitted = gram(y), explained(lambda periods: past[..., periods], y)
    else:
        before, fitted = gram(lower[:, -g:]), lower[:, -g:, :-g]
    statistic = joint_statistic(before, before - gram(fitted), nobs)
    rho = timeline.autocorrelations(center(u * u), nlags)
    paired = [timeline.count(lag) / (u.shape[-1] - lag) for lag in range(1, nlags + 1)]
    return with_parts(statistic, u.shape[-1] * dot(rho, rho / paired))


def plan_arch(system: System, nlags: int | None) -> Plan:
    if nlags is not None:
        nlags = check_integer("nlags", nlags, 1)
    cautions = require_covariance(system, centered=True)
    n, nobs, timeline = system.neqs, system.nobs, system.timeline
    g = n * (n + 1) // 2
    if nlags is None:
        nlags = max(min(seasonal_lags(system), _MAX_DEFAULT_ARCH, nobs // (4 * g)), 1)
        while nlags > 1 and timeline.count(nlags) < 3 * g * nlags:
            nlags -= 1
    if timeline.count(nlags) < g * nlags + 2:
        fits = [q for q in range(1, min(nlags, nobs // g + 1)) if timeline.count(q) >= g * q + 2]
        raise InfeasibleTestError(
            f"The ARCH test regresses {g} residual products on {g * nlags} of their lags, which "
            f"needs {(g + 1) * nlags + 2} consecutive rows; the model has {nobs}. "
            + (f"Use nlags={fits[-1]} or fewer." if fits else "Test fewer equations at a time.")
            + about_holes(system)
        )
    check_memory((nlags + 2.0) * g * nobs, "Use fewer lags or equations.")
    copies = 2 + nlags if timeline.holes else 2
    return Plan(
        system,
        "lm",
        "Vector ARCH, Lagrange multiplier",
        f"No ARCH effects at {describe_lags(range(1, nlags + 1))}",
        partial(arch, timeline=timeline, nlags=nlags),
        floats=(g * copies + 2 * n) * nobs + 4 * (g * (nlags + 1)) ** 2,
        reference=chi_square(g * g * nlags),
        part_reference=chi_square(nlags),
        nobs=timeline.count(nlags),
        pivotal=has_common_ols(system),
        cautions=cautions,
    )
