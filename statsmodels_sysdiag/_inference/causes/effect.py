"""How far a remedy moves the estimates."""

from typing import NamedTuple

import numpy as np

from ..._data.expressions import unquote
from ..._system.covariance import covariance
from ..._system.record import System
from ..._util.types import Array

# An estimate that moves by more standard errors than this has left its confidence interval.
DISTORTING = 2.0


class Movement(NamedTuple):
    """The most `standard_errors` that any estimate moves, and one that shows it.

    `term` is None for the sum of the equation's own lags.
    """

    standard_errors: float
    equation: int
    term: str | None
    before: float
    after: float


def _table(system: System, size: int) -> Array:
    """(n, size): each equation's coefficients on the first regressors of the pool."""
    layout = system.raw.layout
    table = np.zeros((system.neqs, len(system.raw.exog)))
    table[layout.owner, layout.column] = system.coef
    return table[:, :size]


def movement(old: System, new: System, between: System | None = None) -> Movement | None:
    """From `old` to `new`, in the latter's standard errors. Only that beyond `between` counts."""
    size, layout = len(old.raw.exog), new.raw.layout
    shared = np.flatnonzero(layout.column < size)
    if not len(shared):
        return None
    own = {(x.column, x.variable) for x in old.raw.links if x.lag and not x.cumulative}
    is_own = np.array([(j, new.lhs[i]) in own for i, j in zip(layout.owner, layout.column)])
    sums = (is_own & (layout.owner == np.arange(new.neqs)[:, None])) * 1.0
    several = np.flatnonzero(sums.sum(axis=1) > 1)
    contrasts = np.vstack([np.eye(len(layout.column))[shared], sums[several]])
    before, middle, after = (
        contrasts[:, shared] @ _table(s, size)[layout.owner[shared], layout.column[shared]]
        for s in (old, between or old, new)
    )
    errors = np.sqrt(np.maximum((contrasts @ covariance(new, None) * contrasts).sum(axis=1), 0))
    moves = np.abs(after - middle) / np.where(errors > 0, errors, np.inf)
    # Persistence says more than a single coefficient does, so it is shown if it moves far.
    first = len(shared) if (moves[len(shared) :] > DISTORTING).any() else 0
    i = first + int(moves[first:].argmax())
    if i >= len(shared):
        return Movement(moves.max(), int(several[i - len(shared)]), None, before[i], after[i])
    term = unquote(new.raw.exog_names[layout.column[shared[i]]])
    return Movement(moves.max(), int(layout.owner[shared[i]]), term, before[i], after[i])
