"""More lags: of the dependent variables, and in a static model of the regressors too."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd

from .._data.expressions import unquote
from .._data.links import Link
from .._system.record import System
from .._system.rules import Columns, Rule
from .._system.terms import Term, endogenous, given_columns, uses
from .._util import Array, InfeasibleTestError, check_integer, counted, storable
from .._util.wording import describe_lags
from .base import Abilities, Change, hannan_quinn

_Lag = tuple[int, int]  # A variable, and how many periods back.


@storable("lagged")
@dataclass(frozen=True)
class Lagged(Rule):
    """Of a regressor, or if `dependent` of a variable."""

    source: int
    lag: int
    dependent: bool = False

    def values(self, rows: Columns, sample: Columns) -> Array:
        new, old = (
            z.at((z.variables if self.dependent else z.exog)[self.source], rows.period - self.lag)
            for z in (rows, sample)
        )
        return np.where(np.isnan(new), old, new)


@dataclass(frozen=True)
class Lags(Change):
    """So many `more` of the shortest lags that each equation lacks, or `only` these.

    Either way the first `more` rows are lost.
    """

    more: int = 0
    only: tuple[int, ...] = ()
    keyword = "add_lags"
    ordered = True

    def __bool__(self) -> bool:
        return bool(self.more or self.only)

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> int | list[int] | None:
        if pd.api.types.is_list_like(given := keywords[cls.keyword]):
            return sorted({check_integer(f"Each of {cls.keyword}", x, 1) for x in given}) or None
        return check_integer(cls.keyword, given, 0) or None

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        if isinstance(lags := asked[cls.keyword], int):
            return cls(lags)
        if can.skips_lags:
            return cls.just(lags, system)
        # In a VECM these are lags of the changes.
        order = max((lag for _, lag in _present(system.raw)), default=0)
        new = [lag for lag in lags if lag > order]
        if new and new[-1] != order + len(new):
            raise InfeasibleTestError(
                f"This model cannot skip lags. Use add_lags={new[-1] - order} for all up to "
                f"{new[-1]}."
            )
        return cls(len(new))

    @classmethod
    def just(cls, lags: Sequence[int], system: System) -> "Lags":
        has = _present(system.raw)
        wanted = _lacking(system.raw, has, cls(0, tuple(lags)))
        lost = [lag - _nearest(has, v, lag) for v, lag in wanted]
        return cls(max(lost), tuple(lags)) if lost else cls()

    def as_keywords(self, system: System) -> dict[str, Any]:
        return {self.keyword: list(self.only) or self.more}

    def in_words(self, system: System) -> str:
        text = describe_lags(self.only) if self.only else counted(self.more, "more lag")
        has_slopes = system.static and system.rank > 1
        return f"{text} (so its slopes are short-run effects)" if has_slopes else text

    def keeps(self, system: System) -> Array:
        return system.raw.timeline.age >= self.more

    def terms(self, raw: System, rows: Array, earlier: Sequence[Term]) -> Iterator[Term]:
        yield from _of_variables(raw, self)
        if raw.static:
            yield from _of_regressors(raw, self.only or range(1, self.more + 1))

    def penalty(self, coefficients: int, nobs: int) -> float:
        """Hannan and Quinn's. With Schwarz's, shifts take the place of a missing lag."""
        return hannan_quinn(coefficients, nobs)


def _lagged(values: Array, by: int) -> Array:
    return np.r_[np.zeros(min(by, len(values))), values[:-by]]


def _present(system: System) -> dict[_Lag, Link]:
    exact = (x for x in system.links if x.column not in system.guessed)
    return {(x.variable, x.lag): x for x in exact if x.lag and not x.cumulative}


def _nearest(has: Mapping[_Lag, Link], variable: int, lag: int) -> int:
    """The longest lag up to this one that the model has. It holds values from before the sample."""
    return max((j for i, j in has if i == variable and j <= lag), default=0)


def _lacking(system: System, has: Mapping[_Lag, Link], lags: Lags) -> dict[_Lag, Array]:
    """For each lag to add, the equations that get it."""
    used, current = uses(system), endogenous(system)
    wanted: dict[_Lag, Array] = {}
    for i in range(system.neqs):
        present = {key for key, link in has.items() if used[link.column, i]}
        variables = {*(system.lhs if system.layout.common else [system.lhs[i]])}
        variables |= {variable for variable, _ in present}
        variables |= {v for j, v in current.items() if used[j, i] and system.static}
        for v in map(int, variables):
            lacking = (lag for lag in lags.only or count(1) if (v, lag) not in present)
            for lag in lacking if lags.only else islice(lacking, lags.more):
                wanted.setdefault((v, lag), np.zeros(system.neqs, dtype=bool))[i] = True
    return wanted


def _of_variables(system: System, lags: Lags) -> Iterator[Term]:
    names = {i: unquote(system.exog_names[j]) for j, i in endogenous(system).items()}
    names |= dict(zip(system.lhs[::-1].tolist(), system.names[::-1]))
    has = _present(system)
    wanted = _lacking(system, has, lags)
    for v, lag in sorted(wanted, key=lambda key: key[::-1]):
        near, values = _nearest(has, v, lag), system.variables[v]
        if near:
            link = has[v, near]
            values = (system.exog[link.column] - link.offset) / link.scale
        values = _lagged(values, lag - near) if lag > near else values
        name = f"L{lag}.{names.get(v, f'y{v + 1}')}"
        yield Term(name, values, wanted[v, lag], (v, lag), rule=Lagged(v, lag, True))


def _of_regressors(system: System, lags: Sequence[int]) -> Iterator[Term]:
    used = uses(system)
    for j in given_columns(system):
        # The lag of a step or of a one-row dummy would only fit another row exactly.
        dated = j in system.added and system.added[j].dated
        if not dated and np.count_nonzero(np.diff(system.exog[j])) > 2:
            for lag in lags:
                name = f"L{lag}.{unquote(system.exog_names[j])}"
                yield Term(name, _lagged(system.exog[j], lag), used[j], rule=Lagged(int(j), lag))
