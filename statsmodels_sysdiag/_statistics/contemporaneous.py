"""Tests for correlation across equations: Dufour and Khalaf (2000), and Pesaran's CD."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._core.system import System
from .._errors import InfeasibleTestError, check_choice, check_integer, counted, listing
from .._estimation.base import Fit
from .._estimation.least_squares import LeastSquares
from .._estimation.moments import Moments
from .._linalg import cholesky, diagonal, dot, gram, logdet, sum_of_squares, transpose
from .._simulation.schemes import ErrorModel
from .._typing import Array
from .distributions import bonferroni, chi_square, fisher, log_f_pvalue, two_sided_normal
from .plan import Plan
from .requirements import require_covariance, require_least_squares

# With more equations, the details are by equation and not by pair.
_MAX_PAIRED = 100
_H0 = "No correlation between the errors of different equations"

# An equation, and the equations that it is tested against.
Contrast = tuple[int, list[int]]


def _unit_rows(u: Array) -> Array:
    return u / np.sqrt(dot(u, u))[..., None]


def breusch_pagan(fit: Fit) -> Array:
    n, nobs = fit.resid.shape[1:]
    if n > nobs:  # The T x T products have the same sum of squares as the n x n ones.
        total = sum_of_squares(gram(transpose(_unit_rows(fit.resid))))
    else:
        products = gram(fit.resid)
        scale = 1 / diagonal(products)
        total = dot(np.einsum("rij,rj->ri", products**2, scale), scale)
    return (nobs * (total - n) / 2)[:, None]


def pesaran(fit: Fit) -> Array:
    n, nobs = fit.resid.shape[1:]
    total = _unit_rows(fit.resid).sum(axis=1)
    return (np.sqrt(2 * nobs / (n * (n - 1))) * (dot(total, total) - n) / 2)[:, None]


def likelihood_ratio(fit: Fit, estimator: LeastSquares) -> Array:
    restricted = unrestricted = gram(fit.resid)
    if not estimator.is_ols(fit.design.layout):
        moments = Moments.from_residuals(fit.design, fit.resid)
        unrestricted = moments.products(estimator.solve(moments))[1]
    ratio = np.log(diagonal(restricted)).sum(axis=1) - logdet(unrestricted)
    return fit.resid.shape[-1] * ratio[:, None]


def _remaining(fit: Fit, contrasts: Sequence[Contrast]) -> Array:
    """The share of each equation's sum of squares left after adding the others' residuals."""
    layout, products = fit.design.layout, gram(fit.resid)
    along = None if layout.common else gram(fit.resid, fit.design.basis)
    shares = []
    for equation, against in contrasts:
        order = np.array([*against, equation])
        block = products[:, order[:, None], order]
        if along is not None:
            block = block - gram(along[:, order][..., layout.owner == equation])
        shares.append(cholesky(block)[:, -1, -1] ** 2 / products[:, equation, equation])
    return np.stack(shares, axis=1)


def harvey_phillips(fit: Fit, contrasts: Sequence[Contrast], dfn: Array, dfd: Array) -> Array:
    return (1 / _remaining(fit, contrasts) - 1) * dfd / dfn


def induced(
    fit: Fit, contrasts: Sequence[Contrast], dfn: Array, dfd: Array, product: bool
) -> Array:
    """Minus the log of the smallest p-value of the contrasts, or of their product."""
    surprise = -log_f_pvalue(_remaining(fit, contrasts), dfn, dfd)
    return (surprise.sum(axis=1) if product else surprise.max(axis=1))[:, None]


def _correlation_table(system: System) -> dict[str, Any]:
    n, unit = system.neqs, _unit_rows(system.resid)
    if n > _MAX_PAIRED:
        squares = dot(unit @ gram(unit.T), unit) if n > system.nobs else (gram(unit) ** 2).sum(1)
        columns = {
            "mean_corr": (unit @ unit.sum(axis=0) - 1) / (n - 1),
            "rms_corr": np.sqrt(np.maximum(squares - 1, 0) / (n - 1)),
        }
        return {"rows": ("equation", system.names), "columns": columns}
    first, second = np.triu_indices(n, 1)
    pairs = [(system.names[i], system.names[j]) for i, j in zip(first, second)]
    corr = gram(unit)[first, second]
    columns = {"correlation": corr, "statistic": system.nobs * corr**2}
    columns["pvalue_analytic"] = special.chdtrc(1, columns["statistic"])
    return {"rows": (["equation", "other"], pairs), "columns": columns}


def _plan_pairs(system: System, method: str) -> Plan:
    n, cd = system.neqs, method == "cd"
    return Plan(
        system,
        method,
        "Contemporaneous correlation, " + ("Pesaran's CD" if cd else "Breusch-Pagan LM"),
        _H0,
        pesaran if cd else breusch_pagan,
        floats=n * system.nobs + 2 * min(n, system.nobs) ** 2,
        reference=two_sided_normal() if cd else chi_square(n * (n - 1) // 2),
        two_sided=cd,
        **_correlation_table(system),
    )


def _plan_ratio(system: System, method: str, iterations: int) -> Plan:
    n, cautions = system.neqs, require_covariance(system)
    steps, name = {
        "qlr-ols": (0, "quasi-LR after OLS"),
        "qlr-fgls": (iterations, f"quasi-LR after {counted(iterations, 'FGLS step')}"),
        "lr": (None, "likelihood ratio"),
    }[method]
    estimator = LeastSquares(steps)
    return Plan(
        system,
        method,
        f"Contemporaneous correlation, {name}",
        _H0,
        partial(likelihood_ratio, estimator=estimator),
        floats=estimator.workspace(system.fit.design.layout, system.nobs),
        reference=chi_square(n * (n - 1) // 2),
        cautions=cautions,
        remedy="The likelihood has no maximum; use method='qlr-ols'." if steps is None else "",
        **_correlation_table(system),
    )


def _contrasts(system: System, method: str, equation: Any, against: Any) -> list[Contrast]:
    n = system.neqs
    if method != "harvey-phillips":
        require_covariance(system)  # Before making n lists of n positions.
        if method.startswith("fs-"):
            return [(i, list(range(i + 1, n))) for i in range(n - 1)]
        return [(i, [j for j in range(n) if j != i]) for i in range(n)]
    own = 0 if equation is None else system.position(equation, "equation")
    if against is None:
        return [(own, [j for j in range(n) if j != own])]
    others = sorted(system.positions(against, "against"))
    if own in others:
        raise ValueError(f"against must list equations other than '{system.names[own]}'.")
    return [(own, others)]


def _plan_f(system: System, method: str, contrasts: list[Contrast]) -> Plan:
    own, against = contrasts[0]
    cautions = require_covariance(system, among=[own, *against])
    tested = np.array([equation for equation, _ in contrasts])
    dfn = np.array([len(others) for _, others in contrasts])
    dfd = system.nobs - system.fit.design.layout.sizes[tested] - dfn
    if dfd.min() < 1:
        raise InfeasibleTestError(
            f"Method '{method}' needs {system.nobs + 1 - dfd.min()} rows for these equations and "
            f"has {system.nobs}. Use method='lm', or 'harvey-phillips' against fewer equations."
        )
    with np.errstate(all="ignore"):
        remaining = _remaining(system.fit, contrasts)[0]
        log_p = log_f_pvalue(remaining, dfn, dfd)
    options: dict[str, Any] = {"contrasts": contrasts, "dfn": dfn, "dfd": dfd}
    plan = Plan(
        system,
        method,
        f"Contemporaneous correlation, combined Harvey-Phillips tests ({method})",
        _H0,
        partial(induced, product=method.endswith("product"), **options),
        floats=system.neqs * (len(system.layout.column) + 4 * len(against) + 4),
        reference=None,
        rows=("equation", [system.names[i] for i in tested]),
        columns={
            "statistic": (1 / remaining - 1) * dfd / dfn,
            "df_num": dfn,
            "df_denom": dfd,
            "pvalue_analytic": np.exp(log_p),
        },
        analytic="rough",
        cautions=cautions,
    )
    if method == "harvey-phillips":
        others = listing(system.names[j] for j in against)
        return replace(
            plan,
            title="Contemporaneous correlation, Harvey-Phillips F",
            h0=f"The errors of '{system.names[own]}' are independent of those of {others}",
            kernel=partial(harvey_phillips, **options),
            reference=fisher(int(dfn[0]), int(dfd[0])),
            analytic="exact",
        )
    if method.endswith("product"):
        return plan
    # Equal shares of the level, or the halving shares of Dufour and Khalaf's eq. 3.19.
    count = len(contrasts)
    halving = np.minimum(np.arange(1, count + 1), count - 1) * np.log(2)
    bound = (log_p + (np.log(count) if method == "f-min" else halving)).min()
    return replace(plan, reference=bonferroni(bound - log_p.min()))


METHODS = {
    "lm": "pairs",
    "cd": "pairs",
    "qlr-ols": "ratio",
    "qlr-fgls": "ratio",
    "lr": "ratio",
    "harvey-phillips": "f",
    "f-min": "f",
    "f-product": "f",
    "fs-min": "f",
    "fs-product": "f",
}


def plan_contemporaneous(
    system: System,
    method: str = "lm",
    iterations: int = 1,
    equation: Any = None,
    against: Any = None,
) -> Plan:
    check_choice("method", method, METHODS)
    if check_integer("iterations", iterations, 1) != 1 and method != "qlr-fgls":
        raise ValueError("iterations applies only to method='qlr-fgls'.")
    if method != "harvey-phillips" and not (equation is None and against is None):
        raise ValueError("equation and against apply only to method='harvey-phillips'.")
    if system.neqs < 2:
        raise InfeasibleTestError(
            "Correlation across equations needs at least two equations; this model has one. "
            "Wrap a list of fits."
        )
    require_least_squares(
        system,
        "This test of contemporaneous correlation",
        "See sigma_u for the structural covariance, or fit the reduced form with SUR.",
    )
    system, notes = system.by_ols()
    if METHODS[method] == "pairs":
        plan = _plan_pairs(system, method)
    elif METHODS[method] == "ratio":
        plan = _plan_ratio(system, method, iterations)
    else:
        plan = _plan_f(system, method, _contrasts(system, method, equation, against))
    # A test of one equation leaves the others free to be correlated among themselves, which
    # changes the distribution of its F only if the errors are not normal.
    pivotal = method != "harvey-phillips" or plan.columns["df_num"][0] == 1
    std = np.sqrt(dot(system.resid, system.resid) / (system.nobs - system.fit.design.layout.sizes))
    return replace(plan, pivotal=pivotal, errors=ErrorModel(std), notes=notes)
