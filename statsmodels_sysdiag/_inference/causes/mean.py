"""The search for the best model of the mean: more lags, shifts, breaks in slopes, or powers.

Dates are added one at a time, and the earlier ones placed again (Bai and Perron 2003).
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..._data.expressions import unquote
from ..._estimators.design import Design, Layout
from ..._estimators.nested import shortest_regime
from ..._estimators.regimes import episode_limit
from ..._statistics.partial_break import partial_lm
from ..._system.record import System
from ..._system.remedy import Remedy
from ..._system.terms import endogenous, named, uses, varying
from ..._util.errors import InfeasibleTestError
from ..._util.linalg import standardize
from ..._util.types import Array
from .scoring import MOST_REGRESSORS, UNPROMPTED, Model, Scorer, in_time

# The tests that each field of a remedy answers, its own first.
ANSWERS = {
    "add_lags": ("autocorr",),
    "shifts": ("mean_shift", "stability", "autocorr"),
    "breaks": ("stability", "mean_shift"),
    "powers": ("reset",),
}
# A regime has at least this share of the rows, as is usual, and this many beyond the equations.
_SHARE, _SPARE_ROWS = 0.1, 4
# The search stops here, to bound its time.
_MOST_DATES, _MOST_LAGS = 8, 13
# Models of a longer sample are compared on evenly spaced rows, about this many.
_ENOUGH = 10_000
# More dates than this are first tried on a grid.
_GRID = 200


def _most_lags(system: System, suspect: bool) -> int:
    """They may take a third of the spare rows, and their first values a tenth of all rows."""
    wanted = max(4, _MOST_LAGS - system.order) if suspect else 2
    each = (system.neqs if system.layout.common else 1) + (system.rank - 1) * system.static
    return max(min(wanted, (system.nobs - system.rank) // (3 * max(each, 1)), system.nobs // 10), 1)


def _lm(model: Model, columns: Array | None, dates: Array, power: int = 1) -> Array:
    """For adding these regressors, or a constant, from each date on."""
    system, (fit, scale) = model.system, model.current
    if columns is None:
        values, layout = np.ones((1, system.nobs)), Layout.shared(system.neqs, 1)
        values = values if system.raw.nobs > system.nobs else values * np.sqrt(system.weights(0))
    else:
        values = system.exog[columns]
        values = values if power == 1 else standardize(values) ** power
        layout = Layout.from_terms([np.flatnonzero(own) for own in uses(system)[columns].T])
    return np.nan_to_num(
        partial_lm(fit.design, fit.resid, Design(values * scale, layout), dates)[0]
    )


class Search:
    """Compares models on the rows that the most lags leave."""

    def __init__(self, system: System, hints: Mapping[str, bool]) -> None:
        """`hints` says of each test whether it rejects by itself."""
        self.in_time = in_time(system)
        self.most_lags = _most_lags(system, hints.get("autocorr", False)) * self.in_time
        unprompted = [name for name, keys in ANSWERS.items() if not any(map(hints.get, keys))]
        price, own = UNPROMPTED * np.log(system.nobs), any(map(hints.get, ANSWERS["breaks"]))
        self.score = Scorer(system, dict.fromkeys(unprompted, price), price * (not own))
        open_to_change = np.setdiff1d(varying(system.raw), list(endogenous(system)))
        names = dict.fromkeys(unquote(system.raw.exog_names[j]) for j in open_to_change)
        self.names = list(names)[:MOST_REGRESSORS]

    def _changed(self, model: Model, **fields: Any) -> Iterator[Model]:
        with suppress(InfeasibleTestError):
            yield self.score(model.remedy._replace(**fields), model)

    def _best_date(self, model: Model, field: str, slope: str | None) -> tuple[float, int] | None:
        """The largest LM for one more date, and its row."""
        system, nobs, columns = model.system, model.system.nobs, None
        if field == "breaks":
            columns = named(system, slope) if slope else np.unique(system.layout.column)
            columns = np.setdiff1d(columns, list(endogenous(system)))
        size = 1 if columns is None else int(uses(system)[columns].sum(axis=0).max())
        shortest = shortest_regime(system.neqs, nobs, _SHARE, max(size, _SPARE_ROWS))
        if columns is None:  # A shift may be as short as the episodes that it would pass for.
            shortest = max(min(shortest, episode_limit(nobs)), system.neqs + _SPARE_ROWS)
        dates = np.arange(shortest, nobs - shortest + 1)
        for taken in np.searchsorted(model.rows, getattr(model.remedy, field)):
            dates = dates[np.abs(dates - taken) >= shortest]
        while len(dates) and size:
            step = -(-len(dates) // _GRID)
            values = _lm(model, columns, dates[::step])
            best = int(values.argmax()) * step
            if step == 1:
                return values[best], int(model.rows[dates[best]])
            dates = dates[max(best - step + 1, 0) : best + step]
        return None

    def _placed(
        self, near: Model, remedy: Remedy, field: str, dates: list[int], count: int
    ) -> Model:
        """With these dates, the first `count` of them placed again given the others."""
        for i in range(count):
            others: dict[str, Any] = {field: (*dates[:i], *dates[i + 1 :])}
            without = self.score(remedy._replace(**others), near, refine=False)
            again = self._best_date(without, field, remedy.slope)
            dates[i] = again[1] if again else dates[i]
        others = {field: tuple(sorted(dates))}
        return self.score(remedy._replace(**others), near)

    def _with_date(self, model: Model, field: str, slope: str | None) -> Iterator[Model]:
        if found := self._best_date(model, field, slope):
            dates = [*getattr(model.remedy, field), found[1]]
            remedy = model.remedy._replace(slope=slope) if field == "breaks" else model.remedy
            with suppress(InfeasibleTestError):
                yield self._placed(model, remedy, field, dates, len(dates) - 1)

    def _with_dates(self, model: Model, field: str, slope: str | None = None) -> Iterator[Model]:
        # A shift that is later undone pays only with both of its dates.
        best, patience = model.score, 1 + (field == "shifts")
        while patience and len(getattr(model.remedy, field)) < _MOST_DATES:
            if not (found := next(self._with_date(model, field, slope), None)):
                return
            yield (model := found)
            patience -= model.score >= best
            best = min(best, model.score)

    def steps(self, model: Model, field: str) -> Iterator[Model]:
        """Models that differ from this one in one field."""
        remedy = model.remedy
        if field == "powers":
            start = np.zeros(1, dtype=int)
            gains = {
                (name, power): _lm(model, columns, start, power)[0]
                for name in self.names
                for power in (2, 3)
                if len(columns := named(model.system, name)) and (name, power) not in remedy.powers
            }
            if gains:
                yield from self._changed(
                    model, powers=(*remedy.powers, max(gains, key=gains.__getitem__))
                )
        elif field == "add_lags":
            for lags in range(self.most_lags + 1):
                yield from self._changed(model, add_lags=lags) if lags != remedy.add_lags else ()
        elif field == "shifts" and self.in_time:
            yield from self._with_dates(model, field)
        elif remedy.breaks:
            yield from self._with_dates(model, field, remedy.slope)
        elif self.in_time and self.names:
            yield from self._with_dates(model, field)
            best = {name: self._best_date(model, field, name) or (0, 0) for name in self.names}
            if best:
                yield from self._with_dates(model, field, max(best, key=best.__getitem__))

    def _pruned(self, model: Model) -> Model:
        """A date that paid when it was added may no longer do so beside later ones."""
        dates = model.remedy.shifts
        fewer = (dates[:i] + dates[i + 1 :] for i in range(len(dates) * (len(dates) > 1)))
        steps = [step for shifts in fewer for step in self._changed(model, shifts=shifts)]
        best = min(steps, key=lambda step: step.score, default=model)
        return self._pruned(best) if best.score < model.score else model

    def _improved(self, model: Model, fields: list[str], last: str) -> Model:
        while True:
            options = [(step, f) for f in fields if f != last for step in self.steps(model, f)]
            best, last = min(options, key=lambda pair: pair[0].score, default=(model, ""))
            if best.score >= model.score:
                return model
            model = self._pruned(best)

    @cached_property
    def plain(self) -> Model:
        system = self.score.system
        # A filter needs consecutive rows.
        stride = 1 if system.nobs < system.raw.nobs else -(-system.nobs // _ENOUGH)
        return self.score(Remedy(presample=self.most_lags, stride=stride))

    def on_all_rows(self, model: Model) -> Model:
        """With the rows that the comparison left out, and then with dates to the row."""
        remedy = model.remedy._replace(presample=model.remedy.add_lags, stride=1)
        whole = model if remedy == model.remedy else self.score(remedy)
        for field in ("shifts", "breaks") if model.remedy.stride > 1 else ():
            if dates := getattr(whole.remedy, field):
                whole = self._placed(whole, whole.remedy, field, [*dates], len(dates))
        return self.with_short_shifts(whole)

    def with_short_shifts(self, model: Model) -> Model:
        """A regime of large errors may be one of another mean, which its weights then hide."""
        errors, edges = model.current.errors(0.5)[0], [0, *model.regimes.breaks, len(model.rows)]
        best, found = model, {}
        for first, stop in pairwise(edges if len(edges) > 2 else ()):
            own = errors[:, first:stop]
            share = (own.mean(axis=1) ** 2 / (own**2).mean(axis=1)).max()
            if share > 0.5 and stop - first > _SPARE_ROWS:
                found[first, stop] = share
        for ends in sorted(found, key=found.__getitem__)[::-1][: _MOST_DATES // 2]:
            dates = model.rows[[row for row in ends if 0 < row < edges[-1]]].tolist()
            steps = self._changed(best, shifts=tuple(sorted({*best.remedy.shifts, *dates})))
            best = min([best, *steps], key=lambda each: each.score)
        return model if best is model else self._pruned(best)

    def with_best_lags(self, model: Model) -> Model:
        return min([model, *self.steps(model, "add_lags")], key=lambda each: each.score)

    def best(self) -> Model:
        """Among those that ``refit`` can give, and so without powers."""
        plain, dated = self.plain, ["shifts", "breaks"]
        lagged = self.with_best_lags(plain)
        found = [self._improved(lagged, ["add_lags", *dated], "add_lags")]
        # Lags mimic breaks, so breaks get a chance without them.
        other = self.with_short_shifts(plain)
        if lagged is not plain:
            other = self._improved(other, dated, "")
        if other is not plain:
            found.append(self._improved(other, ["add_lags", *dated], ""))
        return min(found, key=lambda model: model.score)
