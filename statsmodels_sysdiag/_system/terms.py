"""Regressors that a remedy adds, and a system with them on fewer rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from .._data.expressions import unquote
from .._data.frames import unique_names
from .._data.links import Link
from .._estimators.base import Estimator
from .._estimators.design import Design, Layout
from .._estimators.fiml import FIML
from .._estimators.instrumental import Instrumental
from .._estimators.reduced_rank import ReducedRank
from .._util.errors import InfeasibleTestError
from .._util.linalg import standardize
from .._util.types import Array
from .._util.wording import listing, show_label
from .record import System

_FIXED = (
    "The products of lags with a step are held fixed in the simulation, and the lags themselves "
    "are generated."
)


class Term(NamedTuple):
    """A regressor for some equations. If it is a lag, `lag` has its (variable, lag)."""

    name: str
    values: Array
    equations: Array
    lag: tuple[int, int] | None = None
    follows_lags: bool = False


def uses(system: System) -> Array:
    """(K, n): which equations have each regressor."""
    used = np.zeros((len(system.exog), system.neqs), dtype=bool)
    used[system.layout.column, system.layout.owner] = True
    return used


def varying(system: System) -> Array:
    """The regressors that some equation has, and that are not constant."""
    return np.flatnonzero(uses(system).any(axis=1) & (np.ptp(system.exog, axis=1) > 0))


def endogenous(system: System) -> dict[int, int]:
    """In simultaneous equations, the variable that each endogenous regressor stands for."""
    links = system.links if system.estimator.simultaneous else ()
    return {link.column: link.variable for link in links if link.lag == 0}


def own_terms(old: System, new: System, equation: int, names: Sequence[Any]) -> dict[int, str]:
    """An equation's regressors in `new`, under the `names` that it gave them in `old`.

    The pool has one name for equal regressors, which may be another equation's.
    """
    before, after = (s.raw.layout.column[s.raw.layout.owner == equation] for s in (old, new))
    known = dict(zip(before, map(str, names))) if len(before) == len(names) else {}
    return dict(
        zip(after.tolist(), unique_names(known.get(j, new.raw.exog_names[j]) for j in after))
    )


def _earlier(values: Array, by: int) -> Array:
    return np.r_[np.zeros(min(by, len(values))), values[:-by]]


def lag_terms(system: System, more: int) -> Iterator[Term]:
    """The shortest lags that each equation lacks. They are zero in the first `more` rows."""
    used, current = uses(system), endogenous(system)
    names = {i: unquote(system.exog_names[j]) for j, i in current.items()}
    names |= dict(zip(system.lhs[::-1].tolist(), system.names[::-1]))
    has = {}
    for link in system.links:
        if link.lag and not link.cumulative and link.column not in system.guessed:
            has[link.variable, link.lag] = link
    wanted: dict[tuple[int, int], Array] = {}
    for i in range(system.neqs):
        own = {key for key, link in has.items() if used[link.column, i]}
        variables = {*(system.lhs if system.layout.common else [system.lhs[i]])}
        variables |= {variable for variable, _ in own}
        variables |= {v for j, v in current.items() if used[j, i] and system.static}
        for v in map(int, variables):
            for lag in islice((lag for lag in count(1) if (v, lag) not in own), more):
                wanted.setdefault((lag, v), np.zeros(system.neqs, dtype=bool))[i] = True
    for (lag, v), equations in sorted(wanted.items()):
        # The nearest lag that the model has holds the values from before the sample.
        near = max((j for i, j in has if i == v and j <= lag), default=0)
        values = system.variables[v]
        if near:
            link = has[v, near]
            values = (system.exog[link.column] - link.offset) / link.scale
        values = _earlier(values, lag - near) if lag > near else values
        yield Term(f"L{lag}.{names.get(v, f'y{v + 1}')}", values, equations, (v, lag))
    linked = {link.column for link in system.links}
    for j in varying(system) if system.static else ():
        # The lag of a step or of a one-row dummy would only fit another row exactly.
        if j not in linked and np.count_nonzero(np.diff(system.exog[j])) > 2:
            for lag in range(1, more + 1):
                name = f"L{lag}.{unquote(system.exog_names[j])}"
                yield Term(name, _earlier(system.exog[j], lag), used[j])


def named(system: System, name: str | None) -> Array:
    """The varying regressors of this name, or all of them."""
    columns = varying(system)
    return columns[[name in (None, unquote(system.exog_names[j])) for j in columns]]


def step_terms(system: System, row: int, columns: Sequence[int] | Array | None) -> Iterator[Term]:
    """From `row` on, new coefficients for these regressors, or for None new intercepts."""
    late, label = np.arange(system.nobs) >= row, show_label(system.rows.label(row))
    if columns is None:
        yield Term(f"shift_{label}", late * 1.0, np.ones(system.neqs, dtype=bool))
        return
    used, linked = uses(system), {link.column for link in system.links if link.lag}
    for j in columns:
        name = f"{unquote(system.exog_names[j])}:shift_{label}"
        yield Term(name, late * system.exog[j], used[j], follows_lags=j in linked)


def dummy_term(system: System, row: int) -> Term:
    name = f"outlier_{show_label(system.rows.label(row))}"
    return Term(name, (np.arange(system.nobs) == row) * 1.0, np.ones(system.neqs, dtype=bool))


def power_terms(system: System, name: str, power: int) -> Iterator[Term]:
    used = uses(system)
    for j in named(system, name):
        yield Term(f"{name}**{power}", standardize(system.exog[j]) ** power, used[j])


def _estimator(system: System, layout: Layout, source: Array) -> Estimator:
    """The same estimator for `layout`, whose parameters were those in `source`, or are new (-1)."""
    estimator, old = system.estimator, len(system.exog)
    added = np.unique(layout.column[layout.column >= old])
    if isinstance(estimator, ReducedRank):
        long_run, short_run = (
            columns[np.isin(columns, layout.column)]
            for columns in (estimator.long_run, np.r_[estimator.short_run, added])
        )
        return replace(estimator, long_run=long_run, short_run=short_run)
    if isinstance(estimator, FIML):
        loadings = estimator.regressor_loadings[source] * (source >= 0)[:, None]
        return FIML(loadings, estimator.lhs_loadings, np.r_[estimator.instruments, added])
    if isinstance(estimator, Instrumental):
        own = tuple(
            np.union1d(columns, np.intersect1d(layout.column[layout.owner == i], added))
            for i, columns in enumerate(estimator.own)
        )
        estimator = replace(estimator, instruments=np.r_[estimator.instruments, added], own=own)
    if (bound := getattr(estimator, "constraints", None)) is not None:
        if np.delete(bound.matrix, source[source >= 0], axis=1).any():
            raise InfeasibleTestError(
                "A constrained coefficient cannot be estimated on these rows. Keep more rows, or "
                "fit again without that constraint."
            )
        matrix = bound.matrix[:, source] * (source >= 0)
        estimator = replace(estimator, constraints=replace(bound, matrix=matrix))  # type: ignore[type-var]
    return estimator


def extended(system: System, terms: Sequence[Term], rows: Array) -> System:
    """An unweighted system on some of its rows, with these terms after its own.

    Its regressors keep their places in the pool, and redundant ones leave their equations.
    """
    old, layout = len(system.exog), system.layout
    whole = slice(None) if len(rows) == system.nobs else rows
    exog = np.vstack([system.exog[:, whole], *(term.values[whole] for term in terms)])
    new, owner = np.nonzero(np.reshape([term.equations for term in terms], (-1, system.neqs)))
    order = np.argsort(np.r_[layout.owner, owner], kind="stable")
    sizes = layout.sizes + np.bincount(owner, minlength=system.neqs)
    every = Layout(np.r_[layout.column, old + new][order], sizes)
    if sizes.max() >= len(rows) - 1:
        raise InfeasibleTestError(
            f"The new model would have {sizes.max():,} regressors in an equation, and "
            f"{len(rows):,} rows. Add fewer terms, or keep more rows."
        )
    design = Design(exog[None], every)
    keep = ~design.aliased()
    source = np.r_[np.arange(len(layout.column)), np.full(len(new), -1)][order][keep]
    layout = every.subset(keep)
    links = [Link(old + j, *term.lag) for j, term in enumerate(terms) if term.lag]
    fixed = any(term.follows_lags for term in terms)
    variables, kept = system.variables[:, whole], system.rows.subset(rows)
    if (constant := np.ptp(variables, axis=1)[system.lhs] == 0).any():
        raise InfeasibleTestError(
            f"On these rows {listing(np.array(system.names)[constant])} is constant. Keep more."
        )
    result = replace(
        system,
        variables=np.ascontiguousarray(variables),
        exog=exog,
        exog_names=(*system.exog_names, *(term.name for term in terms)),
        layout=layout,
        identities=np.pad(system.identities, [(0, 0), (0, len(terms))]),
        links=(*system.links, *links),
        timeline=kept.timeline(),
        estimator=_estimator(system, layout, source),
        rows=kept,
        notes=(*system.notes, *[_FIXED] * (fixed and _FIXED not in system.notes)),
        complete=system.complete and not fixed,
    )
    if keep.all():
        vars(result)["design"] = design
    return result
