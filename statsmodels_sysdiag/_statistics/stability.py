"""Tests for a break in the coefficients: Chow (1960), and the largest LM of Andrews (1993).

"chow" is Rao's F for adding each equation's regressors again in the second regime, and
"chow-forecast" for adding a dummy for each of its rows. "sup-lm" is the largest
``T (n - tr(V'V inv(U'U)))`` of "chow" over the dates. All refit by OLS. In simultaneous equations
the structural residuals are regressed on the predetermined variables. With `terms`, only those
regressors are added again.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._estimators.base import Fit
from .._estimators.design import Design, Layout
from .._estimators.moments import membership
from .._estimators.nested import explained_sum, two_regimes
from .._simulation.blocks import BLOCKS, SignedBlocks
from .._simulation.engine import Task
from .._simulation.schemes import random_signs
from .._system.record import System
from .._util import (
    Array,
    InfeasibleTestError,
    Routine,
    check_choice,
    check_memory,
    linalg,
    show_label,
)
from .._util.linalg import dot, gram, join, transpose
from .._util.types import StabilityMethod
from . import requirements
from .distributions import Rao, fisher
from .partial_break import Moving, SignedPartial, explained_trace, partial_lm, read_terms
from .plan import LARGE_SAMPLE, Plan, with_parts
from .regimes import leading_products, plan_search, read_break, read_trim

# A regime of fewer blocks has too few random signs for the test to reject.
_FEWEST_SIGNS = 50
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


def _lm_from_sums(qq: Array, qu: Array, layout: Layout, uu: Array, nobs: int) -> Array:
    """LM by sample and date, from running sums of orthonormal q and residuals u that end at T."""
    if layout.common:
        whiten, qq = linalg.invert_lower(linalg.cholesky(uu)), qq[:, :-1]
        square = qq @ qq
        return nobs * explained_sum(
            np.subtract(qq, square, out=square), qu[:, :-1] @ transpose(whiten)[:, None]
        )
    precision = linalg.inverse(uu)
    early = explained_trace(qq[:, :-1], qu[:, :-1], layout, precision)
    late = explained_trace(qq[:, -1:] - qq[:, :-1], qu[:, -1:] - qu[:, :-1], layout, precision)
    return nobs * (early + late)


def _sums(design: Design, u: Array, ends: Array) -> tuple[Array, Array]:
    q = design.common_basis if design.layout.common else design.basis
    return leading_products(q, q, ends), leading_products(q, u, ends)


class _SignedScores:
    """The largest LM when each block of a long sample's errors gets a random sign."""

    def __init__(self, design: Design, u: Array, ends: Array, inner: Array) -> None:
        qq, qu = _sums(design, u, ends)
        self.inner = np.r_[inner[:-1], True]
        self.qq, self.scores = qq[:, self.inner], np.diff(qu[0], axis=0, prepend=0)
        self.layout, self.uu, self.nobs = design.layout, gram(u), u.shape[-1]

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        signs = random_signs(rng, (count, len(self.scores), 1, 1))
        sums = (signs * self.scores).cumsum(axis=1)[:, self.inner]
        fitted = sums[:, -1:]
        if not self.layout.common:
            fitted = fitted * membership(self.layout.owner, len(self.layout.sizes))
        path = _lm_from_sums(self.qq, sums - self.qq @ fitted, self.layout, self.uu, self.nobs)
        return path.max(axis=1, keepdims=True)


class _Break(NamedTuple):
    """A break in the `moving` terms or in all, among the model's regressors or its `columns`."""

    columns: Array | None
    moving: Moving | None

    def terms(self, fit: Fit) -> Array:
        x = fit.design.columns if self.columns is None else fit.design.columns[:, self.columns]
        return self.moving.of(Design(x, fit.design.layout), fit.scale).columns if self.moving else x

    def late(self, fit: Fit, row: int) -> Array:
        return self.terms(fit) * (np.arange(fit.resid.shape[-1]) >= row)

    def chow_added(self, fit: Fit, late: Array, keep: Array, form: Any) -> Array:
        design, u = _least_squares(fit, self.columns)
        both = _doubled(design, late, (self.moving or design).layout)
        return form(u, Design(both.columns, both.layout.subset(keep)).residuals(u))

    def chow(self, fit: Fit, row: int, keep: Array, form: Any) -> Array:
        return self.chow_added(fit, self.late(fit, row), keep, form)

    def chow_forecast(self, fit: Fit, row: int, keep: Array, form: Any) -> Array:
        design, u = _least_squares(fit, self.columns)
        early = Design(design.columns[..., :row], design.layout.subset(keep))
        return form(u, early.residuals(u[..., :row]))

    def lm_at(self, fit: Fit, dates: Array) -> Array:
        design, u = _least_squares(fit, self.columns)
        if self.moving:
            return partial_lm(design, u, self.moving.of(design, fit.scale), dates)
        nobs = u.shape[-1]
        return _lm_from_sums(*_sums(design, u, np.r_[dates, nobs]), design.layout, gram(u), nobs)

    def lm_path(self, fit: Fit, shortest: int) -> Array:
        if self.moving or (self.columns is None and not fit.design.layout.common):
            return self.lm_at(fit, np.arange(shortest, fit.resid.shape[-1] - shortest + 1))
        design, u = _least_squares(fit, self.columns)
        return two_regimes(design.common_basis, linalg.whiten_cholesky(u), shortest)[0]

    def signed_blocks(self, fit: Fit, edges: Array, inner: Array) -> Task[Array]:
        design, u = _least_squares(fit, self.columns)
        if self.moving:
            return SignedPartial(design, u, self.moving.of(design, fit.scale), edges[1:], inner)
        return _SignedScores(design, u, edges[1:], inner)


def _plan_sup_lm(plan: Plan, design: Design, tested: _Break, trim: float) -> Plan:
    system, layout, moving = plan.system, design.layout, tested.moving
    n, floats, dates = system.neqs, plan.floats, min(system.nobs, LARGE_SAMPLE)
    if moving:
        common = layout.common and moving.layout.common
        m, k = (int(x.sizes[0] if common else x.sizes.sum()) for x in (moving.layout, layout))
        floats = 3 * m * (n + (k + m if system.raw.links else 0)) * dates + 4 * n * system.nobs
        check_memory(3.0 * m * (k + m) * dates, "Give break_at, or fewer terms.")
    elif not layout.common:
        k = len(layout.column)
        floats += 3 * k * (n + (k if system.raw.links else 0)) * dates
        check_memory(4.0 * k**2 * dates, "Give break_at, or test fewer equations at a time.")
    shortest = read_trim(system, trim, terms := int((moving or design).layout.sizes.max()))
    plan, every = replace(plan, floats=floats), partial(tested.lm_path, shortest=shortest)
    return plan_search(plan, shortest, every, tested.lm_at, tested.signed_blocks, terms)


def _plan_chow(plan: Plan, design: Design, tested: _Break, break_at: Any) -> Plan:
    system, layout, moving = plan.system, design.layout, tested.moving
    forecast = plan.method == "chow-forecast"
    n, nobs, most = system.neqs, system.nobs, int((moving or design).layout.sizes.max())
    row = read_break(system, break_at, *((most + n, 1) if forecast else (most + (n + 1) // 2,) * 2))
    if forecast:
        keep = ~Design(design.columns[..., :row], layout).aliased()
        dfd = row - layout.subset(keep).sizes
    else:
        both = _doubled(design, tested.late(system.fit, row), (moving or design).layout)
        keep = ~both.aliased()
        dfd = nobs - both.layout.subset(keep).sizes
    dfn = nobs - layout.sizes - dfd
    if not dfn.any():
        raise InfeasibleTestError(
            f"The model already allows for a break at {break_at!r}. Try another date."
        )
    rao = Rao.of(n, dfn.mean(), nobs, layout.sizes.mean())
    form = partial(_rao, rao=rao, dfn=dfn, dfd=dfd)
    statistic = tested.chow_forecast if forecast else tested.chow
    label, subject = system.rows.label(row), moving.description if moving else "coefficients"

    def shortcut() -> Task[Array]:
        kernel = partial(tested.chow_added, keep=keep, form=form)
        return SignedBlocks.of(system.fit, tested.late(system.fit, row), kernel)

    return replace(
        plan,
        title=f"Stability of the coefficients, Chow's {'forecast test' if forecast else 'test'}",
        h0=f"The {subject} do not change at {show_label(label)}",
        kernel=partial(statistic, row=row, keep=keep, form=form),
        floats=(2 * n + (0 if system.static else 6 * len(layout.column))) * nobs,
        reference=fisher(rao.dfn, rao.dfd),
        part_reference=fisher(np.maximum(dfn, 1), dfd),
        shortcut=None
        if forecast or min(row, nobs - row) * BLOCKS < _FEWEST_SIGNS * nobs
        else shortcut,
        break_at=label,
        notes=(*plan.notes, _DISCOUNTED) if forecast else plan.notes,
    )


def plan_stability(system: System, method: str, break_at: Any, trim: float, terms: Any) -> Plan:
    check_choice("method", method, StabilityMethod)
    if break_at is None and method != "sup-lm":
        raise ValueError(f"Method '{method}' needs break_at, the first row of the second regime.")
    if terms is not None and method == "chow-forecast":
        raise ValueError("'chow-forecast' estimates no new coefficients, and so takes no terms.")
    requirements.require_coefficients(system, "A test of stability")
    cautions = requirements.require_covariance(system)
    system, notes = system.by_ols()
    columns = requirements.instrument_columns(system) if system.estimator.simultaneous else None
    if columns is not None:
        notes += (
            Routine("The structural residuals are tested against the predetermined variables."),
        )
    design = _least_squares(system.fit, columns)[0]
    moving = None if terms is None else read_terms(system, design, columns, terms)
    tested = _Break(columns, moving)
    plan = Plan(
        system,
        "chow" if method == "sup-lm" and break_at is not None else method,
        "Stability of the coefficients, largest LM over the dates",
        f"The {moving.description if moving else 'coefficients'} are constant",
        partial(tested.lm_path, shortest=0),
        floats=(3 * int(design.layout.sizes.max()) + 4 * system.neqs) * system.nobs,
        pivotal=requirements.has_common_ols(system) and (moving is None or moving.layout.common),
        weighable=method != "chow-forecast",
        terms=tested.terms,
        notes=notes,
        cautions=cautions,
    )
    if break_at is not None:
        return _plan_chow(plan, design, tested, break_at)
    return _plan_sup_lm(plan, design, tested, trim)
