"""The LM test for regressing ``vech(u u')`` on its own lags (Engle 1982; Lutkepohl 2005)."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._data.timeline import Timeline
from .._estimators.base import Fit
from .._system.record import System
from .._util import Array, InfeasibleTestError, Routine, check_integer, check_memory, describe_lags
from .._util.linalg import (
    center,
    dot,
    explained,
    gram,
    safe_factor,
    vech_products,
    whiten_cholesky,
    whiten_symmetric,
)
from .distributions import chi_square, joint_statistic
from .plan import Plan, with_parts
from .requirements import about_holes, has_common_ols, require_covariance, seasonal_lags

_MAX_DEFAULT_ARCH = 5
# The work grows with the fourth power of the equations. Beyond so many of them, and so many
# products and lags of products, "auto" simulates a quicker statistic.
_MANY_EQUATIONS, _MANY_TERMS = 5, 100
_QUICKER = "With {} equations, the p-value is that of a quicker statistic with fewer terms."


def _lm(products: Array, timeline: Timeline, nlags: int) -> Array:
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
    return joint_statistic(before, before - gram(fitted), nobs)


def _portmanteau(squares: Array, timeline: Timeline, nlags: int) -> Array:
    rho, nobs = timeline.autocorrelations(center(squares), nlags), squares.shape[-1]
    paired = [timeline.count(lag) / (nobs - lag) for lag in range(1, nlags + 1)]
    return nobs * dot(rho, rho / paired)


def arch(fit: Fit, timeline: Timeline, nlags: int) -> Array:
    """The LM statistic, and a portmanteau on each equation's own squared residuals."""
    u = center(fit.resid)
    statistic = _lm(vech_products(whiten_cholesky(u)), timeline, nlags)
    return with_parts(statistic, _portmanteau(u * u, timeline, nlags))


def _own_lags(z: Array, squares: Array, timeline: Timeline, nlags: int) -> Array:
    """The squared t ratios, one for each lag, of the sum of the cross-products' autocovariances."""
    total = np.zeros(len(z))
    for lag in range(1, nlags + 1):
        inner, own = (
            (timeline.take(x, 0, lag) * timeline.take(x, lag, lag)).sum(axis=1)
            for x in (z, squares)
        )
        pairs = inner**2 - own
        total += pairs.sum(axis=-1) ** 2 / dot(pairs, pairs)
    return total


def _quicker(fit: Fit, timeline: Timeline, nlags: int) -> Array:
    """Three tests with equal say, on the scale of the LM statistic's chi-square.

    They are the LM test of the squares alone, Ling and Li's (1997) portmanteau on their sum, and
    one of each cross-product's own lags. Without clustering each varies by about n sqrt(2 nlags).
    """
    u, n = center(fit.resid), fit.resid.shape[1]
    z = whiten_symmetric(u)
    squares, g = z * z, n * (n + 1) // 2
    common = _portmanteau(squares.sum(axis=1, keepdims=True), timeline, nlags)[:, 0]
    total = n * (common + _own_lags(z, squares, timeline, nlags) - 2 * nlags)
    total += _lm(squares, timeline, nlags) - n * n * nlags
    statistic = g * g * nlags + total * g / (n * np.sqrt(3))
    return with_parts(statistic, _portmanteau(u * u, timeline, nlags))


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
    plan = Plan(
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
    if n <= _MANY_EQUATIONS or g * (nlags + 1) <= _MANY_TERMS:
        return plan
    cheaper = replace(
        plan,
        kernel=partial(_quicker, timeline=timeline, nlags=nlags),
        floats=(copies + 5) * n * nobs + 4 * (n * (nlags + 1)) ** 2,
        reference=None,
        notes=(Routine(_QUICKER.format(n)),),
    )
    return replace(plan, cheaper=cheaper)
