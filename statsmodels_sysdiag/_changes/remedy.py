"""A remedy, which is some changes, and the system that it leads to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._data.filters import Filter, VarianceFilter
from .._data.links import find_links
from .._estimators.regimes import Regimes, SingleRows, fit_regimes
from .._system.build import WHITENED, drop_aliased, whitened
from .._system.cov_type import Covariance
from .._system.gross import gross_rows, scale_of
from .._system.instruments import before_estimation, completed, with_first_stage
from .._system.reading import calendar_notes
from .._system.record import System
from .._system.terms import Term, extended, without_far_rows
from .._util import Array, InfeasibleTestError, in_words
from . import CHANGES
from .ar_errors import ArErrors, with_ar_errors
from .base import Abilities, Change
from .covariance import NewCovariance

_Change = TypeVar("_Change", bound=Change)


@dataclass(frozen=True)
class Remedy:
    """At most one change for each keyword, in the order of `CHANGES`.

    A search compares models on the same rows: those after the first `presample`, which lags may
    need, and in a long sample only one in `stride`.
    """

    changes: tuple[Change, ...] = ()
    presample: int = 0
    stride: int = 1

    @classmethod
    def read(cls, keywords: Mapping[str, Any], system: System, can: Abilities) -> Remedy:
        """From the arguments of ``refit``, checked."""
        asked = {name: change.asked(keywords) for name, change in CHANGES.items()}
        wanted = [change for name, change in CHANGES.items() if asked[name] is not None]
        for change in wanted:
            can = change.leaves(can)
        for change in wanted:
            if reason := can.refusal(change, system):
                raise InfeasibleTestError(
                    f"This model cannot be refitted with {change.keyword}. {reason}"
                )
        return cls().plus(*(change.read(asked, system, can) for change in wanted))

    def __bool__(self) -> bool:
        return bool(self.changes)

    def __contains__(self, kind: type[Change]) -> bool:
        return any(isinstance(change, kind) for change in self.changes)

    def __getitem__(self, kind: type[_Change]) -> _Change:
        """The change of this kind. For one that can be empty, as lags can, that by default."""
        found = [change for change in self.changes if isinstance(change, kind)]
        return found[0] if found else kind()

    def plus(self, *changes: Change) -> Remedy:
        """These take the place of any with their keywords."""
        every = {change.keyword: change for change in (*self.changes, *changes)}
        kept = (every.get(name) for name in CHANGES)
        return replace(self, changes=tuple(filter(None, kept)))

    def without(self, *kinds: type[Change]) -> Remedy:
        return replace(self, changes=tuple(x for x in self.changes if not isinstance(x, kinds)))

    @property
    def refits(self) -> bool:
        """Whether it changes the estimates, and so the tests."""
        return any(change.refits for change in self.changes)

    def leaves(self, can: Abilities) -> Abilities:
        for change in self.changes:
            can = change.leaves(can)
        return can

    @property
    def covariance(self) -> Covariance | None:
        return self[NewCovariance].covariance if NewCovariance in self else None

    def as_keywords(self, system: System) -> dict[str, Any]:
        return {k: v for change in self.changes for k, v in change.as_keywords(system).items()}

    def as_call(self, system: System) -> str:
        return f"res.refit({', '.join(change.as_arguments(system) for change in self.changes)})"

    def in_words(self, system: System) -> str:
        return in_words([change.in_words(system) for change in self.changes])

    def rows(self, system: System) -> Array:
        """Those of the system before any whitening that the new model keeps."""
        keep = system.raw.timeline.age >= self.presample
        for change in self.changes:
            keep &= change.keeps(system)
        return np.flatnonzero(keep)[:: self.stride]

    def regimes(self, rows: Array) -> Regimes:
        found = [change.regimes(rows) for change in self.changes]
        return Regimes(sum((x.breaks for x in found), ()), sum((x.outliers for x in found), ()))

    def terms(self, system: System) -> list[Term]:
        """The new regressors, in their order in the new system's pool."""
        raw, rows = system.raw, self.rows(system)
        if len(rows) < 3:
            raise InfeasibleTestError(f"Only {len(rows)} rows would be left. Keep more.")
        terms: list[Term] = []
        for change in self.changes:
            terms += [x._replace(keyword=change.keyword) for x in change.terms(raw, rows, terms)]
        return terms


def with_terms(
    system: System, remedy: Remedy, terms: list[Term], std: Array | None = None
) -> System:
    """The remedy's rows and `terms`, with errors of sizes `std`, before anything is fitted."""
    system = before_estimation(system)
    raw, rows = system.raw, remedy.rows(system)
    stale = {*calendar_notes(raw), WHITENED}
    notes = tuple(note for note in system.notes if note not in stale)
    new = extended(replace(raw, estimator=system.estimator, notes=notes), terms, rows)
    vars(new)["notes"] = (*calendar_notes(new), *new.notes)  # Keeps the bases that were made.
    given = system.whitening.filters[: raw.neqs] if system.whitening else (Filter(),) * raw.neqs
    filters = [each.on_rows(rows) for each in given]
    for change in remedy.changes:
        if (known := change.std(rows)) is not None:
            std = known if std is None else known * std
    if std is not None:
        filters = [VarianceFilter(each.color(std)) for each in filters]
    return whitened(new, filters) if system.whitening or std is not None else new


def remedied(system: System, remedy: Remedy) -> System:
    """The new model, fitted by the old one's estimator."""
    terms, regimes = remedy.terms(system), remedy.regimes(remedy.rows(system))
    new = with_terms(system, remedy, terms)
    if any(regimes):
        regimes = SingleRows(*regimes) if system.structure == "cross-section" else regimes
        start = without_far_rows(new, regimes.outliers)
        wild = [x for x in gross_rows(new) if x.row in regimes.outliers] if regimes.outliers else []
        faint = scale_of(wild, new.raw.nobs)[-new.nobs :]
        variance = fit_regimes(new.estimator, new.design, new.fit, regimes, start, faint)
        new = with_terms(system, remedy, terms, np.sqrt(variance))
    if order := remedy[ArErrors].order:
        new = with_ar_errors(drop_aliased(new)[0], order)
    # No p-value is exact if the weights come from the same data.
    new = replace(new, complete=new.complete and system.complete and not any(regimes))
    return _finished(new)


def _finished(system: System) -> System:
    system = drop_aliased(system)[0]
    return with_first_stage(completed(system)) if system.estimator.simultaneous else system


def with_values(
    system: System,
    equation: int,
    y: Array,
    exog: Mapping[int, Array],
    filter_: Filter | None = None,
) -> System:
    """With what the user's own model has learnt anew on these rows, such as a spline or a rho."""
    raw, v = system.raw, system.lhs[equation]
    exog = {j: x for j, x in exog.items() if not np.array_equal(x, raw.exog[j])}
    moved = not np.array_equal(y, raw.variables[v])
    if not (exog or moved or filter_):
        return system
    system = before_estimation(system)
    pool, variables = raw.exog.copy(), raw.variables.copy()
    pool[list(exog)], variables[v] = np.reshape([*exog.values()], (-1, raw.nobs)), y
    links = [x for x in raw.links if x.column not in exog and not (moved and x.variable == v)]
    if len(links) < len(raw.links):
        links += find_links(variables, pool, raw.timeline, [link.column for link in links])
    new = replace(system.raw, exog=pool, variables=variables, links=tuple(links))
    if system.whitening:
        filters = list(system.whitening.filters[: raw.neqs])
        filters[equation] = filter_ or filters[equation]
        new = replace(whitened(new, filters), notes=system.notes, complete=system.complete)
    return _finished(new)
