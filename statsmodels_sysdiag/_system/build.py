"""Making a checked System from plain equations."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from .._data.equations import Equation
from .._data.expressions import unquote
from .._data.filters import Filter, VarianceFilter
from .._data.frames import unique_names
from .._data.links import Link, find_links
from .._data.rows import Rows
from .._estimators.base import Estimator
from .._estimators.design import Layout
from .._estimators.least_squares import OLS
from .._util import Array, InfeasibleTestError, Routine, counted, listing, warn
from .._util.linalg import dot, magnitude
from .reading import annotate
from .record import System, Whitening

# Fourth powers of anything beyond this range would overflow or vanish.
_RANGE = 1e60
WHITENED = Routine("The fit is tested in whitened form, with its weights taken as known.")


class Pool:
    """Collects regressors, keeping one copy of each, except of those named in `apart`."""

    def __init__(self, nobs: int, apart: Collection[str] = ()) -> None:
        self.nobs = nobs
        self.names: list[str] = []
        self._apart = apart
        self._positions: dict[tuple[bytes, str], int] = {}

    def add(self, columns: Array, names: Sequence[str]) -> list[int]:
        found = []
        for column, name in zip(columns, names):
            tag = unquote(name) if self._apart and unquote(name) in self._apart else ""
            found.append(self._positions.setdefault((column.tobytes(), tag), len(self.names)))
            if found[-1] == len(self.names):
                self.names.append(str(name))
        return found

    def add_equations(self, equations: Sequence[Equation]) -> Layout:
        terms: dict[int, list[int]] = {}
        for eq in equations:
            if id(eq.exog) not in terms:  # A VAR's equations share one large array.
                terms[id(eq.exog)] = self.add(eq.exog, eq.exog_names)
        return Layout.from_terms([terms[id(eq.exog)] for eq in equations])

    def matrix(self) -> Array:
        rows = [np.frombuffer(values) for values, _ in self._positions]
        return np.array(rows).reshape(len(self.names), self.nobs)


def check_values(matrix: Array, names: Sequence[str], role: str) -> None:
    """Refuse rows that floating point cannot work with, by name."""
    size = magnitude(matrix)
    for bad, problem in (
        (np.isnan(size), "missing values. Drop those rows, or fit with missing='drop'"),
        (np.isinf(size), "infinite values. Drop those rows, or set the values to NaN"),
        (size > _RANGE, f"values above {_RANGE:g}. Rescale it"),
        ((size > 0) & (size < 1 / _RANGE), f"no value above {1 / _RANGE:g}. Rescale it"),
    ):
        if bad.any():
            raise ValueError(f"The {role} '{names[int(np.argmax(bad))]}' has {problem}.")


_PAIRWISE = "If they have other periods, pass missing='pairwise'. "


def require_periods(periods: int, units: int, advice: str = _PAIRWISE) -> None:
    if periods < 3 and units > 1:
        raise InfeasibleTestError(
            f"The panel is too short: its {units:,} units share {counted(periods, 'period')}, and "
            f"the tests need at least 3. {advice}If the axes were misread, state time= and "
            "groups=, or pass groups=False."
        )


def require_rows(rows: Rows) -> None:
    nobs = int(rows.positions.shape[1])
    require_periods(nobs, len(rows.table.group_names))
    if nobs < 3:
        raise InfeasibleTestError(
            f"The equations share {counted(nobs, 'complete row')} and need at least 3. Look for a "
            "column that is mostly missing, or a lag that is too long. A panel needs no "
            "common rows with missing='pairwise'."
        )


def static_system(equations: Sequence[Equation], rows: Rows) -> System:
    """The equations under OLS, with their values checked and no regressor taken for a lag."""
    pool, names = Pool(rows.positions.shape[1]), unique_names(eq.name for eq in equations)
    layout = pool.add_equations(equations)
    y, x = np.array([eq.endog for eq in equations], dtype=float), pool.matrix()
    check_values(y, names, "dependent variable")
    check_values(x, pool.names, "regressor")
    lhs, identities, timeline = np.arange(len(names)), np.empty((0, len(x))), rows.timeline()
    return System(names, y, lhs, x, tuple(pool.names), layout, identities, (), timeline, OLS, rows)


def build_system(
    equations: Sequence[Equation],
    rows: Rows,
    *,
    links: Sequence[Link] = (),
    filters: Sequence[Filter] = (),
) -> tuple[System, Array]:
    """The system estimated by OLS, and which of the equations' parameters it keeps.

    `links` are the lags that the caller knows of, by position among the first equation's
    regressors; others are found by value. With `filters`, the system is the whitened one.
    """
    require_rows(rows)
    system = static_system(equations, rows)
    pooled = [link._replace(column=int(system.layout.column[link.column])) for link in links]
    known = {link.column: link for link in pooled}
    found = find_links(system.variables, system.exog, system.timeline, known)
    system = replace(system, links=(*known.values(), *found))
    refuse_constant(system)
    system = annotate(system, [eq.endog_name or eq.name for eq in equations])
    if filters:
        system = whitened(system, filters)
    return drop_aliased(system)


def drop_aliased(system: System) -> tuple[System, Array]:
    """Take redundant regressors out of their equations, and refuse perfect fits."""
    keep = ~system.design.aliased()
    if not keep.all():
        system = replace(system, layout=system.layout.subset(keep))
    if system.whitening and not keep.all():
        raw = replace(system.raw, layout=system.raw.layout.subset(keep))
        system = replace(system, whitening=replace(system.whitening, raw=raw))
    y = system.fit.endog[0]
    floor = 1e-18 * system.nobs * y.var(axis=1) + 1e-26 * dot(y, y)
    perfect = dot(system.resid, system.resid) <= floor
    if perfect.any():
        remedy = "Drop it, or the regressor that gives it away; an accounting identity "
        remedy += "belongs in the identities of SimultaneousEquations."
        if system.layout.sizes[perfect].max() >= system.nobs:
            remedy = f"It has as many regressors as rows ({system.nobs}): use fewer, or more data."
        raise InfeasibleTestError(
            f"Equation {listing(np.array(system.names)[perfect])} fits perfectly, so it has no "
            f"residuals to test. {remedy}"
        )
    return system, keep


def refuse_constant(system: System) -> None:
    y = system.variables
    constant = (np.ptp(y, axis=1) <= 1e-15 * magnitude(y))[system.lhs]
    if constant.any():
        raise InfeasibleTestError(
            f"The dependent variable of equation {listing(np.array(system.names)[constant])} is "
            "constant, so there is nothing to explain or test. Drop that equation."
        )


def with_estimator(system: System, estimator: Estimator) -> System:
    """The same system under another estimator, which must be able to fit it."""
    system = system.in_both_forms(estimator=estimator)
    system.fit  # noqa: B018 - raises now, not at the first test, if the estimator fails
    return system


def with_caution(system: System, message: str) -> System:
    """Warn now, and repeat the warning in the notes of every test."""
    return replace(system, notes=(*system.notes, warn(message)))


def _weighted_alike(raw: System, weights: VarianceFilter) -> System:
    """Weights that all equations share leave the pool, identities and instruments as they are."""
    size = len(raw.exog)
    filters = (weights,) * len(raw.variables)
    return replace(
        raw,
        variables=weights.whiten(raw.variables),
        exog=weights.whiten(raw.exog),
        links=tuple(x for x in raw.links if x.lag == 0),
        whitening=Whitening(raw, filters, np.arange(size), np.zeros(size, dtype=int), 0),
        notes=(*raw.notes, WHITENED),
    )


def whitened(raw: System, filters: Sequence[Filter]) -> System:
    stds = [getattr(each, "std", ()) for each in filters]
    if isinstance(filters[0], VarianceFilter) and all(np.array_equal(x, stds[0]) for x in stds):
        return _weighted_alike(raw, filters[0])
    layout, lost = raw.layout, max(each.lost for each in filters)
    every = Whitening(raw, tuple(filters), layout.column, layout.owner, lost)
    endog, exog = every.apply(raw.variables[None], raw.exog[None])
    pool = Pool(raw.nobs - lost)
    column = np.array(pool.add(exog[0], [raw.exog_names[j] for j in layout.column]), dtype=int)
    first = np.unique(column, return_index=True)[1]
    rows = raw.rows.subset(np.arange(lost, raw.nobs))
    return replace(
        raw,
        variables=np.ascontiguousarray(endog[0]),
        exog=pool.matrix(),
        exog_names=tuple(pool.names),
        layout=Layout(column, layout.sizes),
        identities=np.empty((0, len(first))),
        links=(),
        timeline=rows.timeline(),
        rows=rows,
        whitening=replace(every, column=layout.column[first], equation=layout.owner[first]),
        notes=(*raw.notes, WHITENED),
    )
