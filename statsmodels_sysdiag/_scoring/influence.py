"""How far a remedy moves the estimates."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._data.expressions import unquote
from .._estimators.least_squares import LeastSquares
from .._estimators.reduced_rank import ReducedRank
from .._system.covariance import covariance
from .._system.record import System
from .._system.terms import with_constant
from .._util import Array
from .._util.linalg import dot, invert_lower, orthonormalize
from .covered import design_effect, lags_to_cover

# An estimate that moves by more standard errors than this has left its confidence interval.
DISTORTING = 2.0
# Two fits of a right model differ by more than is allowed, in any estimate, at most this often.
_CHANCE = 0.01
# Beyond so many coefficients, an equation's standard errors are those of least squares.
_JOINTLY = 1500
_EXACT = 1e-8


class Influence(NamedTuple):
    """The most `standard_errors` that any estimate of a `kind` moves, and one that shows it."""

    standard_errors: float
    kind: str
    estimate: str
    before: float
    after: float
    limit: float = DISTORTING

    @property
    def large(self) -> bool:
        return bool(self.standard_errors > self.limit)


class _Move(NamedTuple):
    """Of those that move far, the one of the highest `rank` says most."""

    standard_errors: float
    rank: int
    estimate: str
    before: float
    after: float


def _own(system: System, equation: int) -> Array:
    return np.asarray(system.layout.owner == equation)


def row_pulls(x: Array) -> tuple[Array, Array]:
    """(k, T): what each row's error adds to each least-squares coefficient; and the leverages."""
    basis, lower = orthonormalize(x[None])
    return invert_lower(lower)[0].T @ basis[0], (basis[0] ** 2).sum(axis=0)


class _StandardErrors:
    """Those of an equation's contrasts. With `maxlags` they are Newey and West's."""

    def __init__(self, system: System, maxlags: int | None = None) -> None:
        self.system, self.maxlags = system, maxlags
        estimator, layout = system.estimator, system.layout
        jointly = isinstance(estimator, LeastSquares) and not estimator.is_ols(layout)
        jointly = estimator.simultaneous or (jointly and len(layout.column) <= _JOINTLY)
        self.joint = covariance(system, maxlags, "HC3") if jointly else None
        self.shared = self._pulls(0) if layout.identical and not jointly else None

    def _pulls(self, equation: int) -> tuple[Array, Array]:
        return row_pulls(self.system.exog[self.system.layout.column[_own(self.system, equation)]])

    def of(self, equation: int, contrasts: Array) -> Array:
        own, u = _own(self.system, equation), self.system.resid[equation]
        if self.joint is not None:
            return np.asarray(
                np.sqrt(dot(contrasts @ self.joint[np.ix_(own, own)], contrasts).clip(0))
            )
        pulls, leverage = self.shared or self._pulls(equation)
        pulls = contrasts @ pulls
        if self.maxlags is None:
            return np.asarray(np.sqrt(dot(pulls, pulls) * (u @ u) / (len(u) - own.sum())))
        # Bartlett's weights are those in the squares of moving sums.
        width, scores = self.maxlags + 1, pulls * u / (1 - leverage).clip(_EXACT)
        sums = np.pad(scores, [(0, 0), (width, width - 1)]).cumsum(axis=1)
        sums = sums[:, width:] - sums[:, :-width]
        return np.asarray(np.sqrt(dot(sums, sums) / width))


def intercepts_of(raw: System) -> Array:
    """Which coefficients make up a constant, and so depend on where the variables have zero."""
    ones = np.ones((1, raw.neqs, raw.nobs))
    sizes = np.abs(raw.exog).max(axis=1)[raw.layout.column]
    found = np.abs(raw.design.coefficients(ones)[0]) * sizes > 1e-6
    found &= with_constant(raw)[raw.layout.owner]
    if raw.static:
        found &= (np.ptp(raw.exog, axis=1) == 0)[raw.layout.column]
    return np.asarray(found)


def usual_values(system: System, equation: int, kept: Array | bool = True) -> Array:
    """The regressors' weighted means over the rows that are `kept` and have no dummy."""
    x = system.raw.exog
    pulses = x[np.count_nonzero(x, axis=1) == 1].any(axis=0)
    return np.asarray(np.average(x, axis=1, weights=system.weights(equation) * ~pulses * kept))


def _contrasts(old: System, new: System, i: int, intercepts: Array) -> list[tuple[int, str, Array]]:
    """An equation's estimates, each with its rank and as weights on the new pool."""
    raw, pool, name = old.raw, np.arange(len(new.raw.exog)), old.names[i]
    kept = np.isin(raw.layout.column, new.raw.layout.column[_own(new.raw, i)]) & _own(raw, i)
    where, columns = f" in '{name}'" if old.neqs > 1 else "", raw.layout.column[kept & ~intercepts]
    found = [
        (1, f"the coefficient of '{unquote(raw.exog_names[j])}'{where}", pool == j) for j in columns
    ]
    lags = {x.column for x in raw.links if x.lag and not x.cumulative and x.variable == raw.lhs[i]}
    if len(lags := lags & set(columns.tolist())) > 1:
        found.append((2, f"the sum of the own lags of '{name}'", np.isin(pool, [*lags])))
    if intercepts[kept].any():
        found.append((0, f"the fitted mean of '{name}'", usual_values(new, i)))
    return found


def _on(system: System, equation: int, weights: Sequence[Array]) -> Array:
    """Weights on the pool, as weights on an equation's coefficients."""
    return np.array(weights, float)[:, system.raw.layout.column[_own(system, equation)]]


def _moves(
    old: System, new: System, between: System | None, errors: list[_StandardErrors]
) -> Iterator[_Move]:
    intercepts = intercepts_of(old.raw)
    for i in range(old.neqs):
        if not (found := _contrasts(old, new, i, intercepts)):
            continue
        ranks, names, weights = zip(*found)
        fits = (old, between or old, new)
        before, middle, after = (_on(x, i, weights) @ x.coef[_own(x, i)] for x in fits)
        scale = np.max([each.of(i, _on(each.system, i, weights)) for each in errors], axis=0)
        moves = np.abs(after - middle) / np.where(scale > 0, scale, np.inf)
        yield from map(_Move, moves, ranks, names, before, after)


def _largest(moves: list[_Move], system: System, limit: float) -> Influence | None:
    if not moves or np.isnan([move.standard_errors for move in moves]).any():
        return None
    shown = max(moves, key=lambda x: (x.standard_errors > limit and x.rank, x.standard_errors))
    # A VECM's cointegrating vectors and loadings are not compared.
    vecm = isinstance(system.estimator, ReducedRank)
    kind = "coefficient on the lagged levels or changes" if vecm else "estimate"
    return Influence(max(moves).standard_errors, kind, *shown[2:], limit)


def influence(old: System, new: System, between: System | None = None) -> Influence | None:
    """From `old` to `new`, in the latter's standard errors. Only that beyond `between` counts."""
    if not old.rank:
        return None
    return _largest([*_moves(old, new, between, [_StandardErrors(new)])], old, DISTORTING)


def disagreement(old: System, new: System, serial: bool) -> Influence | None:
    """The same where both should be consistent, so that it is large only beyond chance.

    If the new fit is efficient, the old one's robust variance bounds that of their difference
    (Hausman 1978). That allows for autocorrelation if `serial`.
    """
    if not old.rank:
        return None
    errors = [_StandardErrors(new), _StandardErrors(old, lags_to_cover(old) if serial else 0)]
    moves = [*_moves(old, new, None, errors)]
    limit = -special.ndtri(_CHANCE / 2 / max(len(moves), 1)) * np.sqrt(design_effect(old))
    return _largest(moves, old, limit)
