"""How far a single row moves the estimates (Belsley, Kuh and Welsch 1980).

An estimator of the whole system is judged by least squares on each equation, with instruments in
the place of endogenous regressors.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._data.expressions import unquote
from .._estimators.design import Design
from .._estimators.panel import Pooled
from .._system.record import System
from .._util import Array
from .._util.linalg import dot, gram, orthonormalize, sum_of_squares, unit_length
from .influence import DISTORTING, intercepts_of, row_pulls, usual_values

# A row is named from this many robust standard errors. Clean data with skewed regressors now and
# then reach two, which is enough only if the row is twice as far out as any other.
_NAMED, _ISOLATED = 3, 4
# So many are named, one after the other.
_MOST_ROWS = 3
_EXACT, _NO_SLACK = 1e-8, 1e-12


class Row(NamedTuple):
    """Leaving it out moves an `estimate` by `plain` standard errors, the usual DFBETAS.

    If that is much, `robust` has the move in those of the other rows alone, robust ones if they are
    larger. In a panel it is a cell, of the unit `equation`. It may be `isolated` by its regressors.
    """

    plain: float
    robust: float
    row: int
    equation: int
    estimate: str
    isolated: bool = False


@dataclass(frozen=True, eq=False)
class _Regression:
    """Some `equations`, (n, T), on the same regressors, and `contrasts` of their coefficients."""

    y: Array
    x: Array
    contrasts: Array
    names: Sequence[str]
    equations: Sequence[int] = (0,)
    absorbed: Array | float = 0.0

    @cached_property
    def fit(self) -> tuple[Array, Array, Array, Array]:
        """The contrasts' values and pulls, the residuals, and one less each row's leverage."""
        pulls, leverage = row_pulls(self.x)
        coef, slack = gram(self.y, pulls), (1 - leverage - self.absorbed) * self.x.any(axis=0)
        u: Array = self.y - coef @ self.x
        return coef @ self.contrasts.T, self.contrasts @ pulls, u, slack

    def largest(self) -> tuple[float, int, int]:
        """The largest DFBETAS, and its place in y."""
        _, pulls, u, slack = self.fit
        free, slack = slack.sum() - 1, np.where(slack > _NO_SLACK, slack, np.inf)
        total = dot(u, u)[:, None]
        variance = np.maximum(total - u**2 / slack, _EXACT**2 * total) / max(free, 1)
        moves = np.abs(unit_length(pulls)).max(axis=0) * np.abs(u) / slack / np.sqrt(variance)
        i, row = np.unravel_index(np.nan_to_num(moves).argmax(), moves.shape)
        return float(moves[i, row]), int(i), int(row)

    def isolates(self, row: int) -> bool:
        """Whether the regressors are much farther out there than in any other row."""
        slack = self.fit[3] + self.absorbed
        odds = (1 - slack) / np.where(slack > _NO_SLACK, slack, np.inf) * self.x.any(axis=0)
        return bool(odds[row] > _ISOLATED * np.delete(odds, row).max())

    def move_to(self, other: "_Regression", i: int) -> tuple[float, str]:
        """In the other's standard errors, and of which contrast."""
        before, (after, pulls, u, slack) = self.fit[0][i], other.fit
        robust = pulls**2 @ (u[i] / np.where(slack > _NO_SLACK, slack, np.inf)) ** 2
        variance = np.maximum(robust, dot(pulls, pulls) * (u[i] @ u[i]) / max(slack.sum(), 1))
        with np.errstate(all="ignore"):
            moves = np.nan_to_num(np.abs(before - after[i]) / np.sqrt(variance), posinf=np.inf)
        return float(moves.max()), self.names[int(moves.argmax())]


def _regressions(system: System, scale: Array) -> Iterator[_Regression]:
    raw, layout, x, y = system.raw, system.layout, system.exog, system.endog
    if system.estimator.simultaneous:
        basis = orthonormalize(system.estimator.predetermined(system.design) * scale)[0][0]
        x = gram(x * scale, basis) @ basis / np.where(scale > 0, scale, 1)
        y = system.resid + (system.coef * (layout.owner == np.c_[: system.neqs])) @ x[layout.column]
    intercepts, kept = intercepts_of(raw), np.pad(scale > 0, (raw.nobs - system.nobs, 0))
    for i in range(1 if layout.identical else system.neqs):
        own, equations = layout.owner == i, range(system.neqs) if layout.identical else [i]
        columns = raw.layout.column[own]
        # The coefficient of a dummy for one row is that row's, and no estimate.
        shown = ~intercepts[own] & (np.count_nonzero(raw.exog[columns], axis=1) > 1)
        names = [f"the coefficient of '{unquote(raw.exog_names[j])}'" for j in columns[shown]]
        contrasts = [*np.eye(len(columns))[shown]]
        if intercepts[own].any():
            names.append("the fitted mean")
            contrasts.append(usual_values(system, i, kept)[columns])
        if names:
            z = x[layout.column[own]] * scale
            yield _Regression(y[equations] * scale, z, np.array(contrasts), names, equations)


def _pooled(system: System, pooled: Pooled, kept: Array) -> _Regression | None:
    """On all cells of the grid, of which only those that are `kept` count."""
    new = replace(pooled, scale=pooled.scale * kept, regressors=pooled.regressors * kept)
    x, y = (
        new.transformed(z).reshape(len(z), -1) for z in (new.regressors, system.fit.endog * kept)
    )
    x = x * (dot(x, x) > _EXACT**2 * sum_of_squares(new.regressors))[:, None]
    slopes = pooled.slopes & ~Design.shared(x[None], 1).aliased()
    if not (slopes[: len(pooled.names)].any() and pooled.names):
        return None
    effects = replace(new, regressors=new.regressors[:0]).leverage(system.fit, np.ones(1)).ravel()
    names = [f"the coefficient of '{pooled.names[j]}'" for j in np.flatnonzero(slopes)]
    return _Regression(y, x, np.eye(len(x))[slopes], names, absorbed=effects)


def _in_panel(system: System, pooled: Pooled, without: Sequence[tuple[int, int]]) -> Row | None:
    kept = pooled.present.copy()
    for cell in without:
        kept[cell] = False
    if not pooled.regressors.size or not (whole := _pooled(system, pooled, kept)):
        return None
    plain, _, at = whole.largest()
    unit, row = divmod(at, system.nobs)
    kept[unit, row] = False
    rest = _pooled(system, pooled, kept) if plain > DISTORTING else None
    robust, name = (
        whole.move_to(rest, 0) if rest and rest.names == whole.names else (plain, "a slope")
    )
    return Row(plain, robust, row, unit, name, plain > DISTORTING and whole.isolates(at))


def largest_row(
    system: System, without: Sequence[tuple[int, int]] = (), scale: Array | None = None
) -> Row | None:
    """The most influential one, if there are estimates, `without` these equations' rows.

    Rows count from before any whitening. The whitened ones may be multiplied by a `scale`.
    """
    if isinstance(system.estimator, Pooled):
        return _in_panel(system, system.estimator, without)
    lost = system.raw.nobs - system.nobs
    gone = [row + lag - lost for _, row in without for lag in range(lost + 1)]
    scale = (1.0 if scale is None else scale) * ~np.isin(np.arange(system.nobs), gone)
    each = _regressions(system, scale) if system.rank and not system.varmax else ()
    if not (best := max(((x.largest(), x) for x in each), key=lambda x: x[0], default=None)):
        return None
    (plain, i, row), whole = best
    robust, name, others = plain, "an estimate", np.arange(system.nobs) != row
    if plain > DISTORTING:
        robust, name = whole.move_to(replace(whole, y=whole.y * others, x=whole.x * others), i)
        name += f" in '{system.names[whole.equations[i]]}'" if system.neqs > 1 else ""
    isolated = plain > DISTORTING and whole.isolates(row)
    return Row(plain, robust, row + lost, whole.equations[i], name, isolated)


def influential_rows(
    system: System, without: Sequence[tuple[int, int]] = (), scale: Array | None = None
) -> list[Row]:
    """Those that alone decide an estimate. An event of a 0/1 variable is no outlier."""
    found: list[Row] = []
    while len(found) < _MOST_ROWS:
        row = largest_row(system, [*without, *((x.equation, x.row) for x in found)], scale)
        if row is None or row.robust < (DISTORTING if row.isolated else _NAMED):
            break
        y = system.raw.variables[system.lhs[row.equation]]
        if isinstance(pooled := system.estimator, Pooled):
            y = system.variables[pooled.present] / pooled.scale[pooled.present]
        if len(np.unique(y.round(9))) <= 2:
            break
        found.append(row)
    return found
