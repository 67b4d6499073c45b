"""Born and Breitung's (2016) test for serial correlation, robust to changing variances.

Each residual less the mean of its unit's present and later ones is multiplied by an earlier
residual less the mean up to that one. The two factors share no error and no unit effect, so their
product has mean zero however short the panel. The statistic is the squared t ratio of the units'
sums, and for several lags their Wald statistic.

The factors of a random walk are independent too, so that statistic misses very persistent errors.
The default simulates one whose factors are measured from any two other periods of the unit.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._estimators.base import Fit
from ..._simulation.schemes import Scheme, Shuffled, Wild
from ..._system.record import System
from ..._util import Array, InfeasibleTestError, Routine, describe_lags
from ..._util.linalg import center, dot, gram, quadratic_form
from ..distributions import chi_square
from ..plan import Plan
from ..requirements import about_holes
from .grid import Grid, is_long
from .shocks import short_panel_notes

# A unit's own variance counts as much as the common one at this many units for each period. With
# more, the small bias of dividing by it would add up over the units.
_UNITS_PER_PERIOD = 5
_PERSISTENT = Routine(
    "For the p-value, noisy units were weighted down, and unit effects were removed in a way that "
    "keeps its power against persistent errors."
)


class Pairs(NamedTuple):
    """The `lags` to test on a `grid`, whose units may have `levels` of their own."""

    grid: Grid
    lags: Sequence[int]
    levels: bool = True

    def usable(self, lag: int) -> Array:
        """The pairs with an earlier and a later cell, which the textbook's products need."""
        rank = self.grid.present.cumsum(axis=1)
        inside = (rank[:, :-lag] > 1) & (rank[:, lag:] < self.grid.counts[:, None])
        return self.grid.paired(lag) & (inside | (not self.levels))


def _less_running_mean(u: Array, scale: Array) -> Array:
    total = np.cumsum(scale**2, axis=-1)
    return u - np.cumsum(u * scale, axis=-1) * (scale / np.where(total > 0, total, 1))


def born_breitung(fit: Fit, pairs: Pairs) -> Array:
    late = early = fit.resid
    if pairs.levels:
        late = _less_running_mean(late[..., ::-1], pairs.grid.scale[:, ::-1])[..., ::-1]
        early = _less_running_mean(early, pairs.grid.scale)
    masks = {lag: pairs.usable(lag) for lag in pairs.lags}
    sums = np.stack([dot(late[..., k:] * mask, early[..., :-k]) for k, mask in masks.items()], 1)
    sums = sums[..., np.any([mask.any(axis=1) for mask in masks.values()], axis=0)]
    return quadratic_form(gram(center(sums)), sums.sum(axis=-1))[:, None]


def from_other_periods(fit: Fit, pairs: Pairs, long: bool) -> Array:
    """From the mean of ``(u[t] - u[q]) (u[s] - u[r])`` over other periods q and r that differ.

    It is studentised by the units' sums or, if the panel is `long`, by the periods' sums. Those
    are uncorrelated under common shocks too.
    """
    grid, (samples, n, nobs) = pairs.grid, fit.resid.shape
    m = np.maximum(grid.counts, 1)[:, None]
    u = fit.resid * (grid.inverse * np.sqrt(dot(grid.scale, grid.scale)[:, None] / m))
    if pairs.levels:
        u -= u @ np.ones((nobs, 1)) / m
        u *= grid.present
    total = dot(u, u)[..., None]
    common = (total / m).mean(axis=1, keepdims=True) * n / (_UNITS_PER_PERIOD * nobs)
    weights = (m > 3 * pairs.levels) / (total / m + common)
    correction = u * u - total / (2 * np.maximum(m - 1, 1))
    correction *= pairs.levels / np.maximum(m - 2, 1)
    sums = np.zeros((samples, len(pairs.lags), nobs if long else n))
    for i, lag in enumerate(pairs.lags):
        products = u[..., lag:] * u[..., :-lag]
        products += correction[..., lag:]
        products += correction[..., :-lag]
        products *= grid.paired(lag)
        if long:
            sums[:, i, lag:] = (weights.swapaxes(1, 2) @ products)[:, 0]
        else:
            sums[:, i] = products @ np.ones(nobs - lag) * weights[..., 0]
    return quadratic_form(gram(sums), sums.sum(axis=-1))[:, None]


def serial_scheme(system: System, long: bool, inference: str) -> Scheme:
    """A sign for each period keeps what the units share, but a few periods have too few signs."""
    grid = Grid.of(system)
    errors = grid.errors(system)
    wild = inference == "wild"
    scheme = Wild(errors, not long) if wild else Shuffled(errors, grid.present, axis=1)
    return grid.around_levels(system, scheme)


def serial_details(system: System, grid: Grid) -> dict[str, Array]:
    u = system.resid if system.levels else grid.within(system.resid)
    return {"autocorrelation": grid.autocorrelations(u)[1], "nobs": grid.counts}


def plan_born_breitung(system: System, lags: Sequence[int]) -> Plan:
    grid, differenced = Grid.of(system), system.levels is not None
    pairs = Pairs(grid, lags)
    # Differences have no unit effect, so a very short panel of them can do without the means.
    if differenced and not pairs.usable(1).any():
        pairs = Pairs(grid, lags, levels=False)
    if lags[-1] >= system.nobs or min(pairs.usable(k).any(axis=1).sum() for k in lags) <= len(lags):
        raise InfeasibleTestError(
            f"The panel is too short or too narrow for {describe_lags(lags)}: at least "
            f"{len(lags) + 1} units need {lags[-1] + 1 + 2 * pairs.levels} consecutive periods. "
            f"Test fewer lags, or use method='wooldridge'.{about_holes(system)}"
        )
    long = is_long(grid.paired(lags[-1]), lags[-1]) and system.nobs > 3 * len(lags)
    what = "differenced errors" if differenced else "errors, apart from unit effects,"
    plan = Plan(
        system,
        "born-breitung",
        "Serial correlation in a panel, Born and Breitung",
        f"No autocorrelation in the {what} at {describe_lags(lags)}",
        partial(born_breitung, pairs=pairs),
        floats=6 * grid.scale.size,
        reference=chi_square(len(lags)),
        columns=serial_details(system, grid),
        analytic="rough",
        errors=grid.normal_errors(system),
        scheme=partial(serial_scheme, system, long),
        notes=() if long else short_panel_notes(system, grid),
    )
    kernel = partial(from_other_periods, pairs=pairs, long=long)
    return replace(plan, stand_in=lambda _: replace(plan, kernel=kernel, notes=(_PERSISTENT,)))
