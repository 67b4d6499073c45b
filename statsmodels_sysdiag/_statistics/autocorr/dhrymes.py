"""Dhrymes' (2003) generalisations of Durbin's h: his equations 16, 24, 33-34 and 42-43.

With R the coefficients of the residuals on their first lag, and S11 the first lags' block of
``inv(X'X / T)``, "h2" is ``T tr(R' inv(inv(S) - S11) R inv(S))``. With one equation that is the
square of Durbin's h. "h2-star" equals "lm" at one lag.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..._data.links import Link
from ..._data.timeline import Timeline
from ..._estimators.base import Fit
from ..._system.record import System
from ..._util import Array, InfeasibleTestError, linalg
from ..._util.linalg import diagonal, gram, join, sum_of_squares, transpose
from ..distributions import chi_square
from ..plan import Plan, lag_shortcut, with_parts
from ..requirements import has_common_ols

# The plain statistic (NaN where inadmissible), the starred one, and each equation's.
Forms = tuple[Array, Array, Array]


def _forms(fit: Fit, past: Array, timeline: Timeline, links: list[Link], own_only: bool) -> Forms:
    """`links` are the variables' first lags."""
    u, design = fit.resid, fit.design
    n, nobs = u.shape[1], len(timeline.age)
    paired = timeline.count(1) / (nobs - 1)
    sigma = gram(u) / nobs
    precision, vv, vu = linalg.inverse(sigma), gram(past), gram(past, u)
    fresh = gram(linalg.gram_factor(past, design.common_basis))
    first_lags, scales = [link.column for link in links], np.array([link.scale for link in links])
    others = np.setdiff1d(design.layout.column, first_lags)
    regressors = join(design.columns[:, others], design.columns[:, first_lags] / scales[:, None])
    s11 = nobs * linalg.inverse(gram(linalg.gram_factor(regressors)[:, -n:, -n:]))

    def trace_form(middle: Array, coefs: Array) -> Array:
        """tr(coefs' inv(middle) coefs inv(sigma))"""
        half = linalg.solve_lower(linalg.cholesky(middle), coefs)
        return sum_of_squares(linalg.solve_lower(linalg.cholesky(sigma), transpose(half)))

    if own_only:
        score = diagonal(vu @ precision)
        rho = linalg.inverse(precision * vv) @ score[..., None]
        omega = precision * (sigma / paired - sigma @ s11 @ sigma)
        plain = nobs * linalg.quadratic_form(omega, ((precision * sigma) @ rho)[..., 0])
        starred = linalg.quadratic_form(precision * fresh, score)
    else:
        plain = nobs * trace_form(precision / paired - s11, linalg.inverse(vv) @ vu)
        starred = trace_form(fresh, vu)
    return plain, starred, diagonal(vu) ** 2 / diagonal(fresh) / diagonal(sigma)


def h_test(fit: Fit, past: Array, forms: partial[Forms], star: bool) -> Array:
    """The statistic, starred where asked or needed, and each equation's own starred test."""
    plain, starred, parts = forms(fit, past)
    return with_parts(starred if star else np.where(np.isnan(plain), starred, plain), parts)


def _first_lags(system: System) -> dict[int, Link]:
    """By variable, the regressor that is its first lag and nothing else."""
    used = set(system.layout.column.tolist())
    shares = np.bincount([link.column for link in system.links], minlength=1)
    links = (link for link in system.links if link.column in used and shares[link.column] == 1)
    return {link.variable: link for link in links if link.lag == 1 and not link.cumulative}


def plan_dhrymes(system: System, method: str, lags: Sequence[int] | None) -> Plan:
    n, first = system.neqs, _first_lags(system)
    if not has_common_ols(system) or len(first) < n:
        raise InfeasibleTestError(
            f"Method '{method}' has no meaning for this model: it is derived for unweighted OLS "
            "on common regressors that include the first lag of every dependent variable, as in "
            "a VAR. Use method='rao' with nlags=1."
        )
    needed = int(system.layout.sizes[0]) + 2 * n
    if system.nobs < needed:
        raise InfeasibleTestError(
            f"Method '{method}' needs {needed} rows for this model and has {system.nobs}. Use "
            "more rows, fewer lags or fewer variables."
        )
    own_only, star = method.startswith("hd2"), method.endswith("-star")
    links = [first[i] for i in range(n)]
    forms = partial(_forms, timeline=system.timeline, links=links, own_only=own_only)
    notes: tuple[str, ...] = ()
    if not star and np.isnan(forms(system.fit, system.timeline.lags(system.fit.resid, [1]))[0][0]):
        notes = (
            f"'{method}' is inadmissible here (its variance estimate is not positive definite), "
            f"so this is '{method}-star'. Simulated samples follow the same rule.",
        )
        method += "-star"
    core = partial(h_test, forms=forms, star=star)
    return Plan(
        system,
        method,
        f"First-order vector autocorrelation, Dhrymes' {method}",
        "No residual autocorrelation at lag 1" + (" within equations" if own_only else ""),
        partial(on_first_lag, kernel=core, timeline=system.timeline),
        floats=(2 * n + 2 * len(system.exog)) * system.nobs,
        reference=chi_square(n if own_only else n * n),
        columns={"autocorr": system.timeline.autocorrelations(system.resid, 1)[:, 0]},
        part_reference=chi_square(1),
        # The plain forms divide by a variance that may stay near zero however long the sample.
        analytic="asymptotic" if star else "rough",
        shortcut=lag_shortcut(system, [1], core) if star else None,
        notes=notes,
    )


def on_first_lag(fit: Fit, kernel: Callable[[Fit, Array], Array], timeline: Timeline) -> Array:
    return kernel(fit, timeline.lags(fit.resid, [1]))
