"""Tests for a break in the coefficients: Chow (1960), and the largest LM of Andrews (1993).

"chow" is Rao's F for adding each equation's regressors again in the second regime, and
"chow-forecast" for adding a dummy for each of its rows. "sup-lm" is the largest
``T (n - tr(V'V inv(U'U)))`` of "chow" over the dates. All refit by OLS. In simultaneous equations
the structural residuals are regressed on the predetermined variables. With `terms`, only those
regressors are added again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._estimators.base import Fit
from .._estimators.design import Design, Layout
from .._estimators.moments import membership
from .._estimators.nested import ridged, two_regimes
from .._simulation.blocks import SignedBlocks
from .._simulation.engine import Task
from .._simulation.schemes import random_signs
from .._system.record import System
from .._util import (
    Array,
    InfeasibleTestError,
    StabilityMethod,
    check_choice,
    check_memory,
    show_label,
)
from .._util.linalg import (
    cholesky,
    dot,
    gram,
    inverse,
    invert_lower,
    join,
    sum_of_squares,
    transpose,
    whiten_cholesky,
)
from .distributions import Rao, fisher
from .partial_break import Moving, SignedPartial, explained_trace, partial_lm, read_terms
from .plan import LARGE_SAMPLE, Plan, by_equation, with_parts
from .regimes import leading_products, plan_search, read_break, read_trim
from .requirements import (
    has_common_ols,
    instrument_columns,
    require_coefficients,
    require_covariance,
)

_DISCOUNTED = (
    "The wild bootstrap discounts errors that are merely larger; inference='permutation' counts "
    "them."
)


def _least_squares(fit: Fit, columns: Array | None) -> tuple[Design, Array]:
    """The regressors that may break, and the residuals on them."""
    if columns is None:
        return fit.design, fit.resid
    design = Design.shared(fit.design.columns[:, columns], fit.resid.shape[1])
    return design, design.residuals(fit.resid)


def _rao(u: Array, v: Array, rao: Rao, dfn: Array, dfd: Array) -> Array:
    """The statistic, and each equation's own F."""
    parts = (dot(u, u) / dot(v, v) - 1) * dfd / np.maximum(dfn, 1)
    return with_parts(rao.statistic(gram(u), gram(v)), parts)


def _doubled(design: Design, late: Array, layout: Layout) -> Design:
    """With the regressors `late`, which the equations use as in `layout`."""
    early = design.layout
    order = np.argsort(np.r_[early.owner, layout.owner], kind="stable")
    column = np.r_[early.column, layout.column + design.columns.shape[1]][order]
    return Design(join(design.columns, late), Layout(column, early.sizes + layout.sizes))


def _chow_added(
    fit: Fit, late: Array, columns: Array | None, moving: Moving | None, keep: Array, form: Any
) -> Array:
    design, u = _least_squares(fit, columns)
    both = _doubled(design, late, (moving or design).layout)
    return form(u, Design(both.columns, both.layout.subset(keep)).residuals(u))


def _late(fit: Fit, columns: Array | None, moving: Moving | None, row: int) -> Array:
    x = fit.design.columns if columns is None else fit.design.columns[:, columns]
    if moving:
        x = moving.of(Design(x, fit.design.layout), fit.scale).columns
    return x * (np.arange(x.shape[-1]) >= row)


def chow(fit: Fit, row: int, columns: Array | None, moving: Moving | None, **options: Any) -> Array:
    return _chow_added(fit, _late(fit, columns, moving, row), columns, moving, **options)


def chow_forecast(fit: Fit, columns: Array | None, row: int, keep: Array, form: Any) -> Array:
    design, u = _least_squares(fit, columns)
    early = Design(design.columns[..., :row], design.layout.subset(keep))
    return form(u, early.residuals(u[..., :row]))


def _lm_from_sums(qq: Array, qu: Array, layout: Layout, uu: Array, nobs: int) -> Array:
    """LM by sample and date, from running sums of orthonormal q and residuals u that end at T."""
    if layout.common:
        qq, qu = qq[:, :-1], qu[:, :-1] @ transpose(invert_lower(cholesky(uu)))[:, None]
        return nobs * sum_of_squares(invert_lower(cholesky(ridged(qq - qq @ qq))) @ qu)
    precision = inverse(uu)
    early = explained_trace(qq[:, :-1], qu[:, :-1], layout, precision)
    late = explained_trace(qq[:, -1:] - qq[:, :-1], qu[:, -1:] - qu[:, :-1], layout, precision)
    return nobs * (early + late)


def sup_lm_path(fit: Fit, columns: Array | None, shortest: int) -> Array:
    design, u = _least_squares(fit, columns)
    nobs = u.shape[-1]
    if not design.layout.common:
        return _lm_at(fit, np.arange(shortest, nobs - shortest + 1), columns)
    return two_regimes(design.common_basis, whiten_cholesky(u), shortest)[0]


def _sums(design: Design, u: Array, ends: Array) -> tuple[Array, Array]:
    q = design.common_basis if design.layout.common else design.basis
    return leading_products(q, q, ends), leading_products(q, u, ends)


def _lm_at(fit: Fit, dates: Array, columns: Array | None) -> Array:
    design, u = _least_squares(fit, columns)
    nobs = u.shape[-1]
    return _lm_from_sums(*_sums(design, u, np.r_[dates, nobs]), design.layout, gram(u), nobs)


@dataclass(frozen=True, eq=False)
class _SignedScores:
    """The largest LM when each block of a long sample's errors gets a random sign."""

    qq: Array
    scores: Array
    inner: Array
    layout: Layout
    uu: Array
    nobs: int

    @classmethod
    def of(cls, fit: Fit, edges: Array, inner: Array, columns: Array | None) -> _SignedScores:
        design, u = _least_squares(fit, columns)
        qq, qu = _sums(design, u, edges[1:])
        inner, scores = np.r_[inner[:-1], True], np.diff(qu[0], axis=0, prepend=0)
        return cls(qq[:, inner], scores, inner, design.layout, gram(u), u.shape[-1])

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        signs = random_signs(rng, (count, len(self.scores), 1, 1))
        sums = (signs * self.scores).cumsum(axis=1)[:, self.inner]
        fitted = sums[:, -1:]
        if not self.layout.common:
            fitted = fitted * membership(self.layout.owner, len(self.layout.sizes))
        path = _lm_from_sums(self.qq, sums - self.qq @ fitted, self.layout, self.uu, self.nobs)
        return path.max(axis=1, keepdims=True)


def _partial_lm(fit: Fit, dates: Array, columns: Array | None, moving: Moving) -> Array:
    design, u = _least_squares(fit, columns)
    return partial_lm(design, u, moving.of(design, fit.scale), dates)


def _signed_partial(
    fit: Fit, edges: Array, inner: Array, columns: Array | None, moving: Moving
) -> SignedPartial:
    design, u = _least_squares(fit, columns)
    return SignedPartial.of(design, u, moving.of(design, fit.scale), edges, inner)


def _plan_partial(
    plan: Plan, design: Design, columns: Array | None, moving: Moving, trim: float
) -> Plan:
    system, common = plan.system, design.layout.common and moving.layout.common
    m, k = (int(x.sizes[0] if common else x.sizes.sum()) for x in (moving.layout, design.layout))
    regenerated, dates = k + m if system.raw.links else 0, min(system.nobs, LARGE_SAMPLE)
    floats = 3 * m * (system.neqs + regenerated) * dates + 4 * system.neqs * system.nobs
    check_memory(3.0 * m * (k + m) * dates, "Give break_at, or fewer terms.")
    shortest = read_trim(system, trim, int(moving.layout.sizes.max()))
    at = partial(_partial_lm, columns=columns, moving=moving)
    every = partial(at, dates=np.arange(shortest, system.nobs - shortest + 1))
    blocks = partial(_signed_partial, columns=columns, moving=moving)
    return plan_search(replace(plan, floats=floats), shortest, every, at, blocks)


def _plan_chow(
    plan: Plan, design: Design, columns: Array | None, moving: Moving | None, break_at: Any
) -> Plan:
    system, layout, forecast = plan.system, design.layout, plan.method == "chow-forecast"
    n, nobs, most = system.neqs, system.nobs, int((moving or design).layout.sizes.max())
    row = read_break(system, break_at, *((most + n, 1) if forecast else (most + (n + 1) // 2,) * 2))
    if forecast:
        keep = ~Design(design.columns[..., :row], layout).aliased()
        dfd = row - layout.subset(keep).sizes
    else:
        both = _doubled(design, _late(system.fit, columns, moving, row), (moving or design).layout)
        keep = ~both.aliased()
        dfd = nobs - both.layout.subset(keep).sizes
    dfn = nobs - layout.sizes - dfd
    if not dfn.any():
        raise InfeasibleTestError(
            f"The model already allows for a break at {break_at!r}. Try another date."
        )
    rao = Rao.of(n, dfn.mean(), nobs, layout.sizes.mean())
    form = partial(_rao, rao=rao, dfn=dfn, dfd=dfd)
    options: dict[str, Any] = {"columns": columns, "keep": keep, "form": form}
    options |= {} if forecast else {"moving": moving}
    label, subject = system.rows.label(row), moving.description if moving else "coefficients"

    def shortcut() -> Task[Array]:
        late = _late(system.fit, columns, moving, row)
        return SignedBlocks.of(system.fit, late, partial(_chow_added, **options))

    return replace(
        plan,
        title=f"Stability of the coefficients, Chow's {'forecast test' if forecast else 'test'}",
        h0=f"The {subject} do not change at {show_label(label)}",
        kernel=partial(chow_forecast if forecast else chow, row=row, **options),
        floats=(2 * n + (0 if system.static else 6 * len(layout.column))) * nobs,
        reference=fisher(rao.dfn, rao.dfd),
        part_reference=fisher(np.maximum(dfn, 1), dfd),
        shortcut=None if forecast else shortcut,
        break_at=label,
        notes=(*plan.notes, _DISCOUNTED) if forecast else plan.notes,
    )


def plan_stability(system: System, method: str, break_at: Any, trim: float, terms: Any) -> Plan:
    check_choice("method", method, StabilityMethod)
    if break_at is None and method != "sup-lm":
        raise ValueError(f"Method '{method}' needs break_at, the first row of the second regime.")
    if terms is not None and method == "chow-forecast":
        raise ValueError("'chow-forecast' estimates no new coefficients, and so takes no terms.")
    require_coefficients(system, "A test of stability")
    cautions = require_covariance(system)
    system, notes = system.by_ols()
    columns = instrument_columns(system) if system.estimator.simultaneous else None
    if columns is not None:
        notes += ("The structural residuals are tested against the predetermined variables.",)
    design = _least_squares(system.fit, columns)[0]
    size = int(design.layout.sizes.max())
    moving = None if terms is None else read_terms(system, design, columns, terms)
    plan = Plan(
        system,
        "chow" if method == "sup-lm" and break_at is not None else method,
        "Stability of the coefficients, largest LM over the dates",
        f"The {moving.description if moving else 'coefficients'} are constant",
        partial(sup_lm_path, columns=columns, shortest=0),
        floats=(3 * size + 4 * system.neqs) * system.nobs,
        reference=None,
        index=by_equation(system),
        pivotal=has_common_ols(system) and (moving is None or moving.layout.common),
        weighable=method != "chow-forecast",
        notes=notes,
        cautions=cautions,
    )
    if break_at is not None:
        return _plan_chow(plan, design, columns, moving, break_at)
    if moving:
        return _plan_partial(plan, design, columns, moving, trim)
    if not design.layout.common:
        width, dates = len(design.layout.column), min(system.nobs, LARGE_SAMPLE)
        regenerated = width if system.raw.links else 0
        plan = replace(plan, floats=plan.floats + 3 * width * (system.neqs + regenerated) * dates)
        check_memory(4.0 * width**2 * dates, "Give break_at, or test fewer equations at a time.")
    shortest = read_trim(system, trim, size)
    every = partial(sup_lm_path, columns=columns, shortest=shortest)
    at, blocks = partial(_lm_at, columns=columns), partial(_SignedScores.of, columns=columns)
    return plan_search(plan, shortest, every, at, blocks)
