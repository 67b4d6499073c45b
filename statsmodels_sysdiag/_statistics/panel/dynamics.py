"""Finding a lagged dependent variable among a panel's regressors, by its values."""

import numpy as np

from ..._estimators.panel import Pooled
from ..._system.record import System
from ..._util import Array, InfeasibleTestError
from ..._util.linalg import dot, sum_of_squares, unit_length
from .grid import Grid

# The nearest and the farthest lag of the dependent variable that a regressor may be made from.
_SPANS = ((1, 1), (2, 2), (3, 3), (4, 4), (1, 2), (1, 3), (1, 5))
# Later regressors that leave less than this share of the errors' variance were made from them.
_UNEXPLAINED = 0.2
# With fewer degrees of freedom they could do so by chance.
_FEWEST = 10


def _left(y: Array, x: Array) -> tuple[float, int, Array]:
    """A regression's sum of squares, rank and coefficients."""
    coef, _, rank, _ = np.linalg.lstsq(x.T, y, rcond=1e-7)
    return float(np.sum((y - coef @ x) ** 2)), int(rank), coef


def _among_pooled(system: System, estimator: Pooled, grid: Grid, lag: int, far: int) -> str | None:
    """A regressor made from the past reveals the past errors, once the others are allowed for."""

    def back(z: Array, lag: int) -> Array:
        return z[..., far - lag : system.nobs - lag]

    def swept(z: Array) -> Array:
        """Without unit and time effects, and zero where nothing else is left."""
        flat = Pooled(mask * 1.0, np.empty(0), True, True).within(z * mask).reshape(len(z), -1)
        return unit_length(flat) * (dot(flat, flat) > 1e-14 * sum_of_squares(z * mask))[:, None]

    lags = range(lag, far + 1)
    mask = np.all([grid.paired(far), *(back(grid.present, k) for k in lags)], axis=0)
    u, x = system.fit.resid * grid.inverse, estimator.regressors * grid.inverse
    df = mask.sum() - mask.any(axis=0).sum() - mask.any(axis=1).sum() + 1
    if df <= _FEWEST or not len(used := np.flatnonzero((now := swept(back(x, 0))).any(axis=1))):
        return None
    y, *past = swept(np.concatenate([back(z, k) for k in lags for z in (u, x[used])]))
    before, fewer, _ = _left(y, np.array(past))
    after, more, coef = _left(y, np.vstack([now[used], *past]))
    if df - more < _FEWEST or after / (df - more) >= _UNEXPLAINED * before / (df - fewer):
        return None
    # With several lags the same column comes twice, so the likeness to the variable decides.
    likeness = np.abs(now[used] @ swept(back(system.variables[None] * grid.inverse, lag))[0])
    best = used[(likeness if likeness.max() > 0.9 else np.abs(coef[: len(used)])).argmax()]
    return estimator.names[best] if estimator.names else ""


def _among_own(system: System, grid: Grid, lag: int) -> str | None:
    """In a unit's own regression, a regressor whose changes are those of the lagged variable."""
    layout, pairs = system.layout, grid.paired(1)
    mask = (pairs[:, lag:] & pairs[:, :-lag])[layout.owner]
    x = np.diff(system.exog[layout.column])[:, lag:] * mask
    y = np.diff(system.variables)[layout.owner, :-lag] * mask
    alike = (dot(unit_length(x), unit_length(y)) ** 2 > 0.99) & (mask.sum(axis=1) > 3)
    return system.exog_names[layout.column[alike.argmax()]] if alike.any() else None


def lagged_dependent(system: System) -> str | None:
    """The regressor's name, which is empty if it is not known; None if there is no such one."""
    if system.order:
        return next((system.raw.exog_names[x.column] for x in system.raw.links if x.lag), "")
    grid, estimator = Grid.of(system), system.estimator
    for lag, far in dict.fromkeys([*_SPANS, (system.timeline.season or 1,) * 2]):
        if far >= system.nobs - 1 or system.present is None:
            continue
        name = _among_own(system, grid, lag)
        if isinstance(estimator, Pooled) and len(estimator.regressors):
            name = _among_pooled(system, estimator, grid, lag, far)
        if name is not None:
            return name
    return None


def require_static(system: System) -> None:
    if (name := lagged_dependent(system)) is not None:
        raise InfeasibleTestError(
            f"{f'The regressor {name!r}' if name else 'A regressor'} is made from past values of "
            "the dependent variable. With unit effects its coefficient is biased (Nickell 1981), "
            "which makes the residuals look autocorrelated even if the errors are not. Estimate "
            "the model by Arellano and Bond's GMM, and use their test."
        )
