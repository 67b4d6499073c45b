"""How far a remedy moves the estimates."""

from typing import NamedTuple

import numpy as np

from .._data.expressions import unquote
from .._estimators.reduced_rank import ReducedRank
from .._system.covariance import covariance
from .._system.record import System
from .._util import Array

# An estimate that moves by more standard errors than this has left its confidence interval.
_DISTORTING = 2.0


class Influence(NamedTuple):
    """The most `standard_errors` that any estimate of a `kind` moves, and one that shows it."""

    standard_errors: float
    kind: str
    estimate: str
    before: float
    after: float

    @property
    def large(self) -> bool:
        return bool(self.standard_errors > _DISTORTING)


def _table(system: System, size: int) -> Array:
    """(n, size): each equation's coefficients on the first regressors of the pool."""
    layout = system.raw.layout
    table = np.zeros((system.neqs, len(system.raw.exog)))
    table[layout.owner, layout.column] = system.coef
    return table[:, :size]


def influence(old: System, new: System, between: System | None = None) -> Influence | None:
    """From `old` to `new`, in the latter's standard errors. Only that beyond `between` counts."""
    size, layout = len(old.raw.exog), new.raw.layout
    shared = np.flatnonzero(layout.column < size)
    if not len(shared):
        return None
    lags = {(x.column, x.variable) for x in old.raw.links if x.lag and not x.cumulative}
    own_lag = np.array([(j, new.lhs[i]) in lags for i, j in zip(layout.owner, layout.column)])
    sums = (own_lag & (layout.owner == np.arange(new.neqs)[:, None])) * 1.0
    several = np.flatnonzero(sums.sum(axis=1) > 1)
    contrasts = np.vstack([np.eye(len(layout.column))[shared], sums[several]])
    before, middle, after = (
        contrasts[:, shared] @ _table(s, size)[layout.owner[shared], layout.column[shared]]
        for s in (old, between or old, new)
    )
    errors = np.sqrt(np.maximum((contrasts @ covariance(new, None) * contrasts).sum(axis=1), 0))
    moves = np.abs(after - middle) / np.where(errors > 0, errors, np.inf)
    # Persistence says more than a single coefficient does, so it is shown if it moves far.
    first = len(shared) if (moves[len(shared) :] > _DISTORTING).any() else 0
    i = first + int(moves[first:].argmax())
    if i >= len(shared):
        estimate = f"the sum of the own lags of '{old.names[several[i - len(shared)]]}'"
    else:
        estimate = f"the coefficient of '{unquote(new.raw.exog_names[layout.column[shared[i]]])}'"
        estimate += f" in '{old.names[layout.owner[shared[i]]]}'" if old.neqs > 1 else ""
    # A VECM's cointegrating vectors and loadings are not compared.
    vecm = isinstance(old.estimator, ReducedRank)
    kind = "coefficient on the lagged levels or changes" if vecm else "estimate"
    return Influence(moves.max(), kind, estimate, before[i], after[i])
