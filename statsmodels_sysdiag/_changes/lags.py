"""More lags: of the dependent variables, and in a static model of the regressors too."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np

from .._data.expressions import unquote
from .._data.links import Link
from .._system.record import System
from .._system.rules import Columns, Rule
from .._system.terms import Term, endogenous, uses, varying
from .._util import Array, check_integer, counted, storable
from .base import Change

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
    """The shortest lags that each equation lacks."""

    more: int = 0
    keyword = "add_lags"
    ordered = True

    def __bool__(self) -> bool:
        return self.more > 0

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> int | None:
        return check_integer(cls.keyword, keywords[cls.keyword], 0) or None

    def in_words(self, system: System) -> str:
        text = counted(self.more, "more lag")
        has_slopes = system.static and system.rank > 1
        return f"{text} (so its slopes are short-run effects)" if has_slopes else text

    def keeps(self, system: System) -> Array:
        return system.raw.timeline.age >= self.more

    def terms(self, raw: System, rows: Array, earlier: Sequence[Term]) -> Iterator[Term]:
        yield from _of_variables(raw, self.more)
        if raw.static:
            yield from _of_regressors(raw, self.more)

    def penalty(self, coefficients: int, nobs: int) -> float:
        """Hannan and Quinn's. With Schwarz's, shifts take the place of a missing lag."""
        return float(2 * np.log(np.log(nobs)) * coefficients)


def _lagged(values: Array, by: int) -> Array:
    return np.r_[np.zeros(min(by, len(values))), values[:-by]]


def _lacking(system: System, has: Mapping[_Lag, Link], more: int) -> dict[_Lag, Array]:
    """For each lag to add, the equations that get it."""
    used, current = uses(system), endogenous(system)
    wanted: dict[_Lag, Array] = {}
    for i in range(system.neqs):
        present = {key for key, link in has.items() if used[link.column, i]}
        variables = {*(system.lhs if system.layout.common else [system.lhs[i]])}
        variables |= {variable for variable, _ in present}
        variables |= {v for j, v in current.items() if used[j, i] and system.static}
        for v in map(int, variables):
            for lag in islice((lag for lag in count(1) if (v, lag) not in present), more):
                wanted.setdefault((v, lag), np.zeros(system.neqs, dtype=bool))[i] = True
    return wanted


def _of_variables(system: System, more: int) -> Iterator[Term]:
    names = {i: unquote(system.exog_names[j]) for j, i in endogenous(system).items()}
    names |= dict(zip(system.lhs[::-1].tolist(), system.names[::-1]))
    has = {
        (link.variable, link.lag): link
        for link in system.links
        if link.lag and not link.cumulative and link.column not in system.guessed
    }
    wanted = _lacking(system, has, more)
    for v, lag in sorted(wanted, key=lambda key: key[::-1]):
        # The nearest lag that the model has holds the values from before the sample.
        near = max((j for i, j in has if i == v and j <= lag), default=0)
        values = system.variables[v]
        if near:
            link = has[v, near]
            values = (system.exog[link.column] - link.offset) / link.scale
        values = _lagged(values, lag - near) if lag > near else values
        name = f"L{lag}.{names.get(v, f'y{v + 1}')}"
        yield Term(name, values, wanted[v, lag], (v, lag), rule=Lagged(v, lag, True))


def _of_regressors(system: System, more: int) -> Iterator[Term]:
    used, linked = uses(system), {link.column for link in system.links}
    for j in varying(system):
        # The lag of a step or of a one-row dummy would only fit another row exactly.
        if j not in linked and np.count_nonzero(np.diff(system.exog[j])) > 2:
            for lag in range(1, more + 1):
                name = f"L{lag}.{unquote(system.exog_names[j])}"
                yield Term(name, _lagged(system.exog[j], lag), used[j], rule=Lagged(int(j), lag))
