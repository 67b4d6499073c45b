"""Discounting outliers: by weights, or else by dummies, or in a panel by leaving cells out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._data.expressions import caller_namespace
from .._estimators.regimes import Regimes
from .._system.record import System
from .._system.rules import Columns, Rule
from .._system.terms import Term
from .._util import Array, InfeasibleTestError, as_literal, listing, show_label, storable
from .base import Abilities, Change, DatedChange, find_rows
from .weights import Weights


@storable("pulse")
@dataclass(frozen=True)
class Pulse(Rule):
    period: int
    dated = True
    ordered = False

    def values(self, rows: Columns, sample: Columns) -> Array:
        return 1.0 * (rows.period == self.period)


def _is_mask(values: Any) -> bool:
    return len(values) > 1 and all(isinstance(x, bool | np.bool_) for x in values)


@dataclass(frozen=True)
class Outliers(DatedChange):
    """Each run of these rows gets an estimated weight, or if `dummies` each row a dummy."""

    dummies: bool = False
    keyword = "outliers"
    ordered = False
    by_label = False

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> Any:
        given, labels = keywords.get(cls.keyword), super().asked(keywords)
        if not (labels and _is_mask(labels)):
            return labels
        return (
            (given if isinstance(given, pd.Series) else np.array(labels)) if any(labels) else None
        )

    @classmethod
    def at(cls, rows: Sequence[int], system: System, can: Abilities) -> "Outliers":
        return cls(tuple(sorted(set(rows))), dummies=bool(can.refusal(Weights, system)))

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        labels = asked[cls.keyword]
        if system.present is not None:
            return OutlyingCells(_find_cells(system.levels or system, list(labels)))
        if _is_mask(labels):
            mask = system.raw.rows.select(labels * 1.0, cls.keyword, caller_namespace())
            return cls.at(np.flatnonzero(mask.any(axis=0)).tolist(), system, can)
        rows = [row for label in labels for row in find_rows(system.raw, cls.keyword, label)]
        return cls.at(rows, system, can)

    def as_keywords(self, system: System) -> dict[str, Any]:
        rows = system.raw.rows
        if not rows.index.duplicated(keep=False)[list(self.rows)].any():
            return super().as_keywords(system)
        mask = np.isin(np.arange(system.raw.nobs), self.rows)
        return {self.keyword: rows.as_given(mask).tolist()}

    def as_arguments(self, system: System) -> str:
        if not _is_mask(mask := self.as_keywords(system)[self.keyword]):
            return super().as_arguments(system)
        return f"outliers=[i in {np.flatnonzero(mask).tolist()} for i in range({len(mask)})]"

    def in_words(self, system: System) -> str:
        return "the outlying rows discounted"

    def terms(self, raw: System, rows: Array, earlier: Sequence[Term]) -> Iterator[Term]:
        for row in np.intersect1d(self.rows, rows) if self.dummies else ():
            name, here = f"outlier_{show_label(raw.rows.label(row))}", np.arange(raw.nobs) == row
            rule = Pulse(int(raw.rows.periods[row]))
            yield Term(name, here * 1.0, np.ones(raw.neqs, dtype=bool), rule=rule)

    def regimes(self, rows: Array) -> Regimes:
        weighted = () if self.dummies else np.flatnonzero(np.isin(rows, self.rows)).tolist()
        return Regimes(outliers=tuple(weighted))


@dataclass(frozen=True)
class OutlyingCells(Change):
    """Pairs of a unit and a period, which the panel's own library leaves out."""

    cells: tuple[tuple[int, int], ...] = ()
    keyword = "outliers"

    def as_keywords(self, system: System) -> dict[str, Any]:
        system = system.levels or system
        return {self.keyword: [(system.names[i], system.rows.label(t)) for i, t in self.cells]}

    def as_arguments(self, system: System) -> str:
        pairs = (f"({unit!r}, {as_literal(t)})" for unit, t in self.as_keywords(system)["outliers"])
        return f"outliers=[{', '.join(pairs)}]"

    def in_words(self, system: System) -> str:
        return "the outlying cells left out"


def _find_cells(system: System, pairs: list[Any]) -> tuple[tuple[int, int], ...]:
    found, units = set(), {name: i for i, name in enumerate(system.names)}
    single = len(pairs) == 2 and not any(isinstance(each, tuple | list) for each in pairs)
    for pair in [tuple(pairs)] if single else pairs:
        if not isinstance(pair, tuple | list) or len(pair) < 2 or str(pair[0]) not in units:
            raise ValueError(
                f"In a panel, outliers lists pairs of a unit and a date; got {pair!r}. The units "
                f"are {listing(units)}."
            )
        date = pair[1] if len(pair) == 2 else tuple(pair[1:])
        unit, rows = units[str(pair[0])], find_rows(system, "outliers", date)
        if not np.isfinite(system.observed_resid[unit, rows]).any():
            raise InfeasibleTestError(f"outliers has {pair!r}, a cell that the fit does not have.")
        found |= {(unit, row) for row in rows}
    return tuple(sorted(found))
