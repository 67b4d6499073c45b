"""Doornik's (1996) vector forms of White's test: ``vech(u u')`` on levels and squares."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._data.expressions import Namespace
from .._estimators.base import Fit
from .._simulation.bias import persistent_root
from .._simulation.process import Process
from .._system.record import System
from .._util import Array, InfeasibleTestError, Routine, check_memory, linalg
from .._util.linalg import center, dot, gram, join, magnitude, standardize, vech_products
from .distributions import Rao, chi_square, fisher, joint_statistic
from .plan import Plan, with_parts
from .requirements import exogenous_fitted, has_common_ols, require_covariance, varying_fitted

_REDUNDANT = 1e-7


def _expand(z: Array, first: Array, second: Array) -> Array:
    """Products of the rows of z; position -1 stands for one."""
    terms = np.empty((len(z), len(first), z.shape[-1]))
    for row, (i, j) in enumerate(zip(first.tolist(), second.tolist())):
        np.multiply(z[:, i], z[:, j] if j >= 0 else 1.0, out=terms[:, row])
    return terms


def _regressors(fit: Fit) -> Array:
    return fit.estimator.predetermined(fit.design)


def _fitted(fit: Fit, equations: Array, pooled: bool) -> Array:
    z = standardize(exogenous_fitted(fit)[:, equations])
    return z.mean(axis=1, keepdims=True) if pooled else z


class _Terms:
    """The independent levels, squares and cross-products of the `varying` rows of a `source`.

    If these are the same in every sample, `basis` is their centred orthonormal basis.
    """

    def __init__(self, x: Array, cross: bool, fixed: bool, source: Callable[[Fit], Array]) -> None:
        self.source, self.basis = source, None
        self.varying = np.flatnonzero(np.ptp(x, axis=1) > 1e-14 * magnitude(x))
        rows = np.arange(len(self.varying))
        count = len(rows) * (len(rows) + 3) // 2 if cross else 2 * len(rows)
        check_memory(3.0 * count * x.shape[1], "Pass fewer variables in exog_het.")
        first, second = np.triu_indices(len(rows)) if cross else (rows, rows)
        self.first, self.second = np.r_[rows, first], np.r_[np.full(len(rows), -1), second]
        if not len(rows):
            return
        terms = _expand(standardize(x[None, self.varying]), self.first, self.second)
        terms -= terms.mean(axis=-1, keepdims=True)
        # The square of a balanced dummy is constant, up to rounding.
        keep = np.flatnonzero(dot(terms[0], terms[0]) > _REDUNDANT**2 * x.shape[1])
        candidates = terms[0] if len(keep) == count else terms[0, keep]
        keep = keep[linalg.independent_set(candidates, _REDUNDANT)]
        self.first, self.second = self.first[keep], self.second[keep]
        self.basis = linalg.orthonormalize(terms[:, keep])[0] if fixed else None

    def explain(self, fit: Fit, y: Array) -> Array:
        if self.basis is not None:
            return gram(y, self.basis)
        z = standardize(self.source(fit)[:, self.varying])
        return linalg.explained(lambda part: _expand(z[..., part], self.first, self.second), y)


def _shrunk(system: System) -> tuple[_Terms, str] | None:
    """Terms that a short sample can carry, and what they are made from."""
    equations = varying_fitted(system)
    for pooled, name in ((False, "the fitted values"), (True, "the average fitted value")):
        if len(equations):
            source = partial(_fitted, equations=equations, pooled=pooled)
            terms = _Terms(source(system.fit)[0], False, False, source)
            if len(terms.first) <= (system.nobs - 2) * 2 / 3:
                return terms, name
    return None


def white(fit: Fit, terms: _Terms, squares_only: bool, rao: Rao | None) -> Array:
    """The statistic, and T R^2 for each equation's own squared residuals."""
    u = fit.resid
    n, nobs = u.shape[1:]
    # Whitening spans the same products as vech(u u'), and keeps them well conditioned.
    if squares_only:
        joint = linalg.whiten_symmetric(u) ** 2
    else:
        joint = vech_products(linalg.whiten_cholesky(u))
    y = join(joint, u * u)
    y -= y.mean(axis=-1, keepdims=True)
    fitted = terms.explain(fit, y)
    before = gram(y[:, :-n])
    after = before - gram(fitted[:, :-n])
    parts = nobs * dot(fitted[:, -n:], fitted[:, -n:]) / dot(y[:, -n:], y[:, -n:])
    return with_parts(joint_statistic(before, after, nobs, rao), parts)


def _auxiliary_rao(system: System, method: str, g: int, h: int) -> Rao:
    """For the regression of g residual products on h terms, which the rows must carry."""
    if not h:
        raise InfeasibleTestError(
            "No regressor other than a constant is known for the variance to depend on. Pass "
            "variables, such as a trend, in exog_het, or use test_vector_arch."
        )
    fit, nobs = system.fit, system.nobs
    lost = 1 + (fit.estimator.mean_rank(fit.design.layout) if method.startswith("giv") else 0)
    if nobs < (lost + h + g if method.endswith("-f") else 2 + max(h, g)):
        advice = "Pass" if method == "zhet" else "Use method='zhet', or pass"
        raise InfeasibleTestError(
            f"{nobs} rows are too few for method '{method}', which regresses {g} residual "
            f"products on {h if h < nobs - 1 else f'at least {h}'} terms. {advice} "
            f"at most {max((nobs - 2) // 4, 1)} variables in exog_het."
        )
    return Rao.of(g, h, nobs, lost)


def plan_white(system: System, namespace: Namespace, method: str, exog_het: Any) -> Plan:
    cautions = require_covariance(system, centered=True)
    n, nobs = system.neqs, system.nobs
    squares_only, cross, f_form = method[0] == "z", "x" in method, method.endswith("-f")
    if exog_het is None:
        x, source = _regressors(system.fit)[0], "the regressors"
    else:
        x, source = system.rows.select(exog_het, "exog_het", namespace), "exog_het"
    fixed = exog_het is not None or not system.raw.links
    terms, notes = _Terms(x, cross, fixed, _regressors), _weak_spot(system)
    too_many = method == "zhet" and exog_het is None and nobs < 2 + len(terms.first)
    if too_many and (shrunk := _shrunk(system)):
        terms, source = shrunk
        problem = f"{nobs} rows cannot carry all regressors and their squares"
        notes += (Routine(f"{problem}, so the test uses {source}."),)
    g, h = n if squares_only else n * (n + 1) // 2, len(terms.first)
    rao = _auxiliary_rao(system, method, g, h)
    regenerated = h + 2 * len(x) if terms.basis is None else 0
    return Plan(
        system,
        method,
        f"Vector heteroskedasticity, {method.upper()}",
        f"The error covariance does not depend on {source}",
        partial(white, terms=terms, squares_only=squares_only, rao=rao if f_form else None),
        floats=(3 * g + 3 * n + regenerated) * nobs + 4 * h * (h + g),
        reference=fisher(rao.dfn, rao.dfd) if f_form else chi_square(g * h),
        part_reference=chi_square(h),
        pivotal=has_common_ols(system) and (n == 1 or not squares_only) and not too_many,
        terms=lambda _: x[None],
        notes=notes,
        cautions=cautions,
    )


def _weak_spot(system: System) -> tuple[str, ...]:
    if system.static or system.nobs >= 20 * system.rank:
        return ()
    skew = (linalg.whiten_cholesky(center(system.resid)) ** 3).mean(axis=1)
    symmetric = special.chdtrc(system.neqs, system.nobs * (skew @ skew) / 6) > 0.05
    if symmetric or persistent_root(Process(system)) is None:
        return ()
    return (
        "The residuals are skewed, and the model is persistent for its length. This test then "
        "rejects a true model too often: doubt a p-value above 0.01.",
    )
