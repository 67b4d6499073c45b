"""Regressors that a remedy adds, and a system with them on fewer rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.expressions import unquote
from .._data.frames import unique_names
from .._data.links import Link
from .._estimators.base import Estimator
from .._estimators.design import Design, Layout
from .._estimators.fiml import FIML
from .._estimators.instrumental import Instrumental
from .._estimators.reduced_rank import ReducedRank
from .._util import Array, InfeasibleTestError, Routine, listing
from .record import System
from .rules import Rule

# In median distances from the median: five standard deviations. Such rows start with this scale.
_FAR, _FAINT = 7.5, 0.01
_FIXED = Routine(
    "The products of lags with a step are held fixed in the simulation, and the lags themselves "
    "are generated."
)


class Term(NamedTuple):
    """A regressor for some equations, from the change with this `keyword`.

    If it is a lag, `lag` has its (variable, lag). The `rule` makes it on other rows.
    """

    name: str
    values: Array
    equations: Array
    lag: tuple[int, int] | None = None
    follows_lags: bool = False
    rule: Rule | None = None
    keyword: str = ""


def uses(system: System) -> Array:
    """(K, n): which equations have each regressor."""
    used = np.zeros((len(system.exog), system.neqs), dtype=bool)
    used[system.layout.column, system.layout.owner] = True
    return used


def varying(system: System) -> Array:
    """The regressors that some equation has, and that are not constant."""
    return np.flatnonzero(uses(system).any(axis=1) & (np.ptp(system.exog, axis=1) > 0))


def with_constant(system: System) -> Array:
    """Which equations have a constant, or regressors that add up to one."""
    ones = np.ones((1, system.neqs, system.nobs))
    return np.asarray(np.abs(system.design.residuals(ones)[0]).max(axis=1) < 1e-7)


def endogenous(system: System) -> dict[int, int]:
    """In simultaneous equations, the variable that each endogenous regressor stands for."""
    links = system.links if system.estimator.simultaneous else ()
    return {link.column: link.variable for link in links if link.lag == 0}


def added_terms(system: System, equation: int) -> dict[int, str]:
    """The regressors that refits have added to an equation, and their names."""
    raw = system.raw
    columns = raw.layout.columns(equation).tolist()
    given = [raw.exog_names[j] for j in columns if j not in raw.added]
    added = [j for j in columns if j in raw.added]
    names = unique_names([*dict.fromkeys(given), *(raw.exog_names[j] for j in added)])
    return dict(zip(added, names[len(names) - len(added) :]))


def in_terms_of(exog: Array, kept: Array) -> Array:
    """The coefficients of every regressor on those at the positions `kept`, (kept, all)."""
    if len(kept) in (0, len(exog)):
        return np.eye(len(exog))[kept]
    weights = Design.shared(exog[None, kept], 1).coefficients(exog[:, None]).T
    weights[:, kept] = np.eye(len(kept))
    return weights


def exogenous_columns(system: System) -> Array:
    """The varying regressors that are not endogenous."""
    return np.setdiff1d(varying(system.raw), list(endogenous(system)))


def given_columns(system: System) -> Array:
    """The varying regressors that are not made from the dependent variables."""
    return np.setdiff1d(varying(system.raw), [link.column for link in system.raw.links])


def given_to(system: System, equation: int) -> list[int]:
    """Those of them that this equation has."""
    columns = given_columns(system)
    return list(columns[uses(system.raw)[columns, equation]].tolist())


def without_far_rows(system: System, among: Sequence[int] | None = None) -> Array | None:
    """(1, 1, T) scales that all but leave out rows with a far-out exogenous regressor, if any.

    Least squares passes through such rows, so that a fit which starts with them never sees their
    errors.
    """
    x = system.raw.exog[given_columns(system), -system.nobs :]
    sizes = np.abs(x - np.median(x, axis=1, keepdims=True))
    usual = np.median(sizes, axis=1, keepdims=True)
    far = ((sizes > _FAR * usual) & (usual > 0)).any(axis=0)
    if among is not None:
        far &= np.isin(np.arange(system.nobs), among)
    return np.where(far, _FAINT, 1.0)[None, None] if 0 < far.sum() < system.nobs / 10 else None


def named(system: System, name: str | None) -> Array:
    """The varying regressors of this name, or all of them."""
    columns = varying(system)
    return columns[[name in (None, unquote(system.exog_names[j])) for j in columns]]


def _estimator(system: System, layout: Layout, source: Array) -> Estimator:
    """The same estimator for `layout`, whose parameters were those in `source`, or are new (-1)."""
    estimator, old = system.estimator, len(system.exog)
    added = np.unique(layout.column[layout.column >= old])
    if isinstance(estimator, ReducedRank):
        both = estimator.long_run, np.r_[estimator.short_run, added]
        long_run, short_run = (columns[np.isin(columns, layout.column)] for columns in both)
        return replace(estimator, long_run=long_run, short_run=short_run)
    if isinstance(estimator, FIML):
        loadings = estimator.regressor_loadings[source] * (source >= 0)[:, None]
        return FIML(loadings, estimator.lhs_loadings, np.r_[estimator.instruments, added])
    if isinstance(estimator, Instrumental):
        by_equation = tuple(
            np.union1d(columns, np.intersect1d(layout.columns(i), added))
            for i, columns in enumerate(estimator.own)
        )
        instruments = np.r_[estimator.instruments, added]
        estimator = replace(estimator, instruments=instruments, own=by_equation)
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
        notes=(*system.notes, _FIXED) if fixed and _FIXED not in system.notes else system.notes,
        complete=system.complete and not fixed,
        added=system.added | {old + j: term.rule for j, term in enumerate(terms) if term.rule},
    )
    if keep.all():
        vars(result)["design"] = design
    return result
