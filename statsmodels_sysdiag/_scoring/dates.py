"""Dates of breaks: added one at a time, the earlier ones placed again (Bai and Perron 2003)."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._changes.base import DatedChange
from .._changes.breaks import Breaks
from .._estimators.design import Design, Layout
from .._estimators.nested import shortest_regime
from .._estimators.regimes import episode_limit
from .._statistics.partial_break import partial_lm
from .._system.terms import endogenous, named, uses
from .._util import Array, InfeasibleTestError
from .._util.linalg import standardize
from .mean import Candidate, Scorer

# A regime has at least this share of the rows, as is usual, and this many beyond the equations,
# so that its covariance can be told.
_SHARE, SPARE_ROWS = 0.1, 4
# The search stops here, to bound its time.
MOST_DATES = 8
# More dates than this are first tried on a grid, for the same reason.
_GRID = 200


def lm_from(model: Candidate, columns: Array | None, dates: Array, power: int = 1) -> Array:
    """The LM statistics for adding these regressors, or a constant, from each date on."""
    system, (fit, scale) = model.system, model.weighted
    values: Array
    if columns is None:
        values, layout = np.ones((1, system.nobs)), Layout.shared(system.neqs, 1)
        values = values if system.raw.nobs > system.nobs else values * np.sqrt(system.weights(0))
    else:
        values = system.exog[columns] if power == 1 else standardize(system.exog[columns]) ** power
        layout = Layout.from_terms([np.flatnonzero(used) for used in uses(system)[columns].T])
    statistics = partial_lm(fit.design, fit.resid, Design(values * scale, layout), dates)
    return np.nan_to_num(statistics[0])


def best_date(model: Candidate, change: DatedChange) -> tuple[float, int] | None:
    """The largest LM for one more date of this change, which the model has, and its row."""
    system, nobs, columns, size = model.system, model.system.nobs, None, 1
    if isinstance(change, Breaks):
        columns = named(system, change.slope) if change.slope else np.unique(system.layout.column)
        columns = np.setdiff1d(columns, list(endogenous(system)))
        size = int(uses(system)[columns].sum(axis=0).max())
    shortest = shortest_regime(system.neqs, nobs, _SHARE, max(size, SPARE_ROWS))
    if columns is None:  # A shift may be as short as the episodes that it would pass for.
        shortest = max(min(shortest, episode_limit(nobs)), system.neqs + SPARE_ROWS)
    dates = np.arange(shortest, nobs - shortest + 1)
    for taken in np.searchsorted(model.rows, change.rows):
        dates = dates[np.abs(dates - taken) >= shortest]
    # Beside a date of another kind, it would only give the rows between them a dummy.
    others = [x.rows for x in model.remedy.changes if isinstance(x, DatedChange)]
    for taken in np.searchsorted(model.rows, [row for rows in others for row in rows]):
        dates = dates[(dates == taken) | (np.abs(dates - taken) > SPARE_ROWS)]
    while len(dates) and size:
        step = -(-len(dates) // _GRID)
        values = lm_from(model, columns, dates[::step])
        best = int(values.argmax()) * step
        if step == 1:
            return values[best], int(model.rows[dates[best]])
        dates = dates[max(best - step + 1, 0) : best + step]
    return None


def placed_again(scorer: Scorer, near: Candidate, change: DatedChange, count: int) -> Candidate:
    """The model with this change, whose first `count` dates are each placed given the others."""
    dates = list(change.rows)
    for i in range(count):
        others = replace(change, rows=(*dates[:i], *dates[i + 1 :]))
        found = best_date(scorer.score(near.remedy.plus(others), near, refine=False), others)
        dates[i] = found[1] if found else dates[i]
    return scorer.score(near.remedy.plus(replace(change, rows=tuple(sorted(dates)))), near)


def with_more_dates(
    scorer: Scorer, model: Candidate, change: DatedChange, patience: int = 1
) -> Iterator[Candidate]:
    """One more at a time, until `patience` of them have not lowered the criterion."""
    best = model.criterion
    with suppress(InfeasibleTestError):
        while patience and len(change.rows) < MOST_DATES and (found := best_date(model, change)):
            longer = replace(change, rows=(*change.rows, found[1]))
            yield (model := placed_again(scorer, model, longer, len(change.rows)))
            change = model.remedy[type(change)]
            patience -= model.criterion >= best
            best = min(best, model.criterion)
