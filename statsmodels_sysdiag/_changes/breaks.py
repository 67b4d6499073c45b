"""New coefficients from some dates on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.expressions import unquote
from .._system.record import System
from .._system.rules import Columns, Rule
from .._system.terms import Term, extended, named, uses
from .._util import Array, InfeasibleTestError, listing, show_label, storable
from .base import CHOICE_PENALTY, Abilities, Change, DatedChange, first_rows
from .shifts import step
from .trend import Trend


@storable("after break")
@dataclass(frozen=True)
class AfterBreak(Rule):
    """A regressor from one period on, and zero before."""

    column: int
    period: int

    def values(self, rows: Columns, sample: Columns) -> Array:
        return np.where(rows.period >= self.period, rows.exog[self.column], 0)

    @property
    def becomes(self) -> int:
        return self.column


@dataclass(frozen=True)
class Breaks(DatedChange):
    """All coefficients change, or only that of the regressor `slope` and those of `others`."""

    slope: str | None = None
    others: tuple["Breaks", ...] = ()
    keyword = "breaks"

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> Any:
        if not isinstance(given := keywords.get(cls.keyword), Mapping):
            return super().asked(keywords)
        each = {name: cls.asked({cls.keyword: dates}) for name, dates in given.items()}
        return {name: dates for name, dates in each.items() if dates} or None

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        if not isinstance(given := asked[cls.keyword], Mapping):
            return super().read(asked, system, can)
        first, *others = (
            cls(first_rows(system.raw, cls.keyword, dates), _regressor(system.raw, name))
            for name, dates in given.items()
        )
        return replace(first, others=tuple(others))

    def as_keywords(self, system: System) -> dict[str, Any]:
        if self.slope is None:
            return super().as_keywords(system)
        each = {x.slope: [*map(system.raw.rows.label, x.rows)] for x in (self, *self.others)}
        return {self.keyword: each}

    @classmethod
    def obstacle(cls, system: System) -> str:
        reason = super().obstacle(system)
        restricted = system.estimator.simultaneous or getattr(system.estimator, "constraints", None)
        if reason or not restricted:
            return reason
        return (
            "With instruments or constraints, the regimes must be fitted apart: use start= and "
            "end=. shifts= lets the intercepts change."
        )

    def in_words(self, system: System) -> str:
        if self.slope:
            return f"a new coefficient of '{self.slope}' in each regime"
        return "new coefficients in each regime"

    def terms(self, raw: System, rows: Array, earlier: Sequence[Term]) -> Iterator[Term]:
        # The coefficients of new lags and a trend change too, but not those of new dummies.
        dummies = [x.rule and x.rule.dated and x.keyword != Trend.keyword for x in earlier]
        chosen = [j for j, dummy in enumerate(dummies) if not dummy]
        added, in_pool = [earlier[j] for j in chosen], [*range(len(raw.exog))]
        in_pool += [len(raw.exog) + j for j in chosen]
        model = extended(raw, added, np.arange(raw.nobs)) if added else raw
        dates = self.inside(rows)
        if dates and self.slope is None:
            _require_rows(model, rows, dates)
        used, lags = uses(model), {link.column for link in model.links if link.lag}
        constants = np.flatnonzero(np.ptp(raw.exog, axis=1) == 0)
        for row in dates:
            late = step(raw, row)
            if self.slope is None and raw.exog[constants].any():
                yield late._replace(equations=used[constants].any(axis=0))
            for j in named(model, self.slope):
                name = f"{unquote(model.exog_names[j])}:{late.name}"
                rule = AfterBreak(in_pool[j], int(raw.rows.periods[row]))
                yield Term(name, late.values * model.exog[j], used[j], None, j in lags, rule)
        for other in self.others:
            yield from other.terms(raw, rows, earlier)

    def penalty(self, coefficients: int, nobs: int) -> float:
        choice = 0 if self.slope is None else CHOICE_PENALTY * np.log(nobs)
        return float(super().penalty(coefficients, nobs) + choice)


def _regressor(raw: System, name: Any) -> str:
    """Its name in the model, which may be new since logs or differences were taken."""
    names = [unquote(raw.exog_names[j]) for j in named(raw, None)]
    known = {unquote(raw.renamed.get(raw.exog_names[j], "")): j for j in named(raw, None)}
    if (wanted := unquote(str(name))) in names:
        return wanted
    if wanted and wanted in known:
        return unquote(raw.exog_names[known[wanted]])
    raise ValueError(
        f"breaks has {name!r}, which is none of the regressors {listing(dict.fromkeys(names))}. "
        "For a new intercept, use shifts=."
    )


def _require_rows(model: System, rows: Array, dates: list[int]) -> None:
    sizes, most = np.diff(np.searchsorted(rows, [0, *dates, model.nobs])), model.layout.sizes.max()
    if sizes.min() <= most:
        date = model.rows.label(dates[max(int(sizes.argmin()) - 1, 0)])
        raise InfeasibleTestError(
            f"The break at {show_label(date)} leaves a regime of {sizes.min():,} rows for "
            f"{most:,} coefficients. Choose another date, or let only the intercepts change with "
            "shifts=."
        )
