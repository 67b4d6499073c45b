"""Lagrange multiplier tests for autocorrelation: Doornik (1996), and robust forms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._core.system import System
from .._core.timeline import Timeline
from .._errors import InfeasibleTestError
from .._estimation.base import Fit
from .._linalg import dot, gram, quadratic_form
from .._typing import Array
from .distributions import Rao, chi_square, fisher, lm_statistic
from .plan import Plan, by_equation, describe_lags, with_parts
from .requirements import has_common_ols, require_least_squares, seasonal_lags

_LEVERAGE_POWERS = {"lm-hc0": 0, "lm-hc2": 1, "lm-hc3": 2}


def auxiliary_regression(
    fit: Fit, timeline: Timeline, lags: Sequence[int], rao: Rao | None, dfd: Array
) -> Array:
    """Rao's F, or the LM statistic if `rao` is None, and each equation's own F."""
    before, after, remaining = fit.estimator.extend(fit, timeline, lags)
    n, nobs = fit.resid.shape[1:]
    statistic = rao.statistic(before, after) if rao else lm_statistic(before, after, nobs)
    return with_parts(statistic, (1 / remaining - 1) * dfd / (n * len(lags)))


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
            new = added - gram(added, q) @ q
            # A row that is fitted exactly, as by an impulse dummy, carries no information.
            slack = 1 - np.einsum("rkt,rkt->rt", q, q)
            weights = np.where(slack > 1e-8, slack, np.inf) ** (-power / 2)
        scores[:, i] = dot(new, u[:, i, None])
        np.multiply(new, (u[:, i] * weights)[:, None], out=terms[:, i])
    variance = gram(terms.reshape(reps, -1, nobs))
    blocks = np.einsum("riaib->riab", variance.reshape(reps, *scores.shape[1:] * 2))
    return with_parts(
        quadratic_form(variance, scores.reshape(reps, -1)), quadratic_form(blocks, scores)
    )


def _choose_lags(system: System, method: str, lags: Sequence[int] | None) -> Sequence[int]:
    n, nobs = system.neqs, system.nobs
    room = nobs - system.rank
    most = (room - n) // n
    comfortable = room // (3 * n)
    if method in _LEVERAGE_POWERS:
        most, comfortable = min(most, (room - 1) // n**2), room // (3 * n**2)
    reach = int(np.sort(system.timeline.age)[-n - 1])
    if lags is None:
        lags = range(
            1, max(min(max(seasonal_lags(system), system.order), comfortable, reach), 1) + 1
        )
    if len(lags) > most or lags[-1] > reach:
        most = min(most, reach)
        if most >= 1:
            remedy = f"Use nlags={most} or fewer."
        else:
            remedy = "Use more rows or fewer equations, or try method='portmanteau'."
        runs = " in runs of consecutive periods" if system.timeline.holes else ""
        raise InfeasibleTestError(
            f"{nobs} rows{runs} are too few for method '{method}' at {describe_lags(lags)} with "
            f"{n} equations of up to {nobs - room} regressors. {remedy}"
        )
    return lags


def _peaks(system: System, lags: Sequence[int]) -> dict[str, Array]:
    """The tested lag at which each equation's own autocorrelation is strongest."""
    rho = system.timeline.autocorrelations(system.resid, lags[-1])[:, np.array(lags) - 1]
    peak = np.abs(rho).argmax(axis=1)
    return {"peak_lag": np.array(lags)[peak], "peak_autocorr": rho[np.arange(len(rho)), peak]}


def _missing_lags(system: System) -> tuple[str, ...]:
    if system.var_order and system.rank < system.neqs * system.var_order:
        return (
            "The model's lags are not among the regressors, so this test rejects too rarely. "
            "Pass them in exog, or use method='portmanteau'.",
        )
    return ()


def plan_auxiliary(system: System, method: str, lags: Sequence[int] | None) -> Plan:
    lags = _choose_lags(system, method, lags)
    n, nobs, layout = system.neqs, system.nobs, system.fit.design.layout
    added = n * len(lags)
    rao = Rao.of(n, added, nobs, system.fit.estimator.mean_rank(layout))
    dfd = nobs - layout.sizes - added
    form = rao if method == "rao" else None
    return Plan(
        system,
        method,
        "Vector autocorrelation, " + ("Rao's F" if form else "Lagrange multiplier"),
        f"No residual autocorrelation at {describe_lags(lags)}",
        partial(auxiliary_regression, timeline=system.timeline, lags=lags, rao=form, dfd=dfd),
        floats=(added + 2 * n) * nobs + 4 * (added + n) ** 2,
        reference=fisher(rao.dfn, rao.dfd) if form else chi_square(rao.dfn),
        rows=by_equation(system),
        columns=_peaks(system, lags),
        part_reference=fisher(added, dfd),
        pivotal=has_common_ols(system),
        cautions=_missing_lags(system),
    )


def plan_robust(system: System, method: str, lags: Sequence[int] | None) -> Plan:
    require_least_squares(system, f"Method '{method}'", "Use method='rao'.")
    lags = _choose_lags(system, method, lags)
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
        rows=by_equation(system),
        columns=_peaks(system, lags),
        part_reference=chi_square(added),
        pivotal=has_common_ols(system),
        notes=notes,
        cautions=_missing_lags(system),
    )
