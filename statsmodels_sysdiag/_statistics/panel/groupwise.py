"""Whether the units' errors have one variance.

The textbook statistic is Greene's (2000) modified Wald, which needs many periods and thin tails.
The default simulates another: do the units whose residuals change much from one period to the next
also do so at other times? Changes that share no period are independent under the null, whatever
the unit effects, the tails and the variance of each period, and nearly so under autocorrelation.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._estimators.base import Fit
from ..._simulation.schemes import Scheme, Shuffled
from ..._system.record import System
from ..._util import Array, InfeasibleTestError, Routine
from ..._util.linalg import dot
from ..distributions import chi_square
from ..plan import Plan
from .grid import Grid, is_long
from .shocks import short_panel_notes

# A change counts for at most this many times its period's mean. Normal ones seldom get there.
_CAP = 3.0
# Periods up to this far apart show how much the units move together.
_BAND = 9
# From this autocorrelation on, the sizes of differenced errors are related two periods apart.
_PERSISTENT = 0.3
_DIFFERENCES = (
    "The differenced errors are persistent, which passes for unequal variances. The p-value may be "
    "far too small."
)
_CHANGES = Routine(
    "For the p-value, units were compared by how much their residuals change from one period to "
    "the next."
)


def modified_wald(fit: Fit, grid: Grid, units: Array) -> Array:
    squares, counts = fit.resid**2 * grid.present, grid.counts[units]
    overall = squares.sum(axis=(1, 2))[:, None] / grid.counts.sum()
    variance = squares[:, units].sum(axis=-1) / counts
    spread = (dot(squares, squares)[:, units] - counts * variance**2) / (counts * (counts - 1))
    return ((variance - overall) ** 2 / spread).sum(axis=1, keepdims=True)


def _scores(u: Array, grid: Grid, mask: Array, differenced: bool) -> Array:
    """The sizes of the changes, capped and standardised within each period."""
    if not differenced:
        spread = np.hypot(grid.inverse[:, 1:], grid.inverse[:, :-1])
        u = np.diff(u * grid.inverse) / np.where(mask, spread, 1)
    g, share = np.abs(u) * mask, np.ones((1, len(mask)))
    count = np.maximum(mask.sum(axis=0), 1)
    g = np.minimum(g, _CAP * (share @ g) / count)
    mean = (share @ g) / count
    g -= mean
    g *= mask
    # Where all changes are alike, what is left is rounding error.
    std = np.sqrt(np.einsum("rit,rit->rt", g, g)[:, None] / count)
    g *= (std > 1e-6 * mean) / np.where(std > 0, std, 1)
    return g


def _by_distance(g: Array, distance: int) -> Array:
    """The sum over units of the products of scores this far apart, by period."""
    return np.einsum("rit,rit->rt", g[..., distance:], g[..., :-distance])


def _apart(g: Array) -> tuple[Array, Array]:
    """The sums of the products within units: of neighbouring periods, and of all others."""
    near, totals = _by_distance(g, 1).sum(axis=1), g @ np.ones(g.shape[-1])
    return near, (dot(totals, totals) - np.einsum("rit,rit->r", g, g)) / 2 - near


def persistent_sizes(fit: Fit, grid: Grid, mask: Array, differenced: bool, long: bool) -> Array:
    g, ones = _scores(fit.resid, grid, mask, differenced), mask[None] * 1.0
    (near, far), (neighbours, pairs) = _apart(g), _apart(ones)
    # Neighbouring changes share an error, which widens the distribution of the sum.
    overlap = np.clip(near / np.maximum(neighbours, 1) - far / pairs, 0, 1)
    rows = mask.sum() / mask.any(axis=1).sum()
    variance = pairs * (1 + 2 * overlap * max(rows - 3, 0) / max(rows - 1, 1)) ** 2
    if long:  # So does correlation between the units.
        band = range(2, min(_BAND + 1, mask.shape[1]))
        sums, counts = (np.hstack([_by_distance(z, k) for k in band]) for z in (g, ones))
        sums -= counts * (sums.sum(axis=1, keepdims=True) / counts.sum())
        variance = variance * np.maximum(dot(sums, sums) / counts.sum(), 1)
    return (far / np.sqrt(variance))[:, None]


def _scheme(system: System, grid: Grid, inference: str) -> Scheme:
    if system.levels:  # Differences have no level to set aside.
        return Shuffled(system.resid, grid.present, axis=0)
    return grid.around_levels(system, Shuffled(grid.errors(system), grid.present, axis=0))


def plan_groupwise(system: System) -> Plan:
    grid, differenced = Grid.of(system), system.levels is not None
    mask = grid.present if differenced else grid.present[:, 1:] & grid.present[:, :-1]
    mask = mask & (mask.sum(axis=0) > 1)
    squares = np.where(grid.present, system.resid**2, np.nan)[grid.counts > 2]
    units = np.flatnonzero(grid.counts > 2)
    units = units[np.nanstd(squares, axis=1) > 1e-6 * np.nanmean(squares, axis=1)]
    if len(units) < 2 or _apart(mask[None] * 1.0)[1] < 2:
        raise InfeasibleTestError(
            "The panel is too short: unequal variances can be told from unit effects and fat "
            "tails only if several units have four periods or more, in consecutive pairs."
        )
    long = is_long(mask, 1 - differenced)
    notes = () if long else short_panel_notes(system, grid)
    if differenced and grid.autocorrelations(system.resid)[0] > _PERSISTENT:
        notes += (_DIFFERENCES,)
    plan = Plan(
        system,
        "groupwise",
        "Equal variances across units, modified Wald",
        "The errors of all units have the same variance",
        partial(modified_wald, grid=grid, units=units),
        floats=5 * grid.scale.size,
        reference=chi_square(len(units)),
        columns={"std": grid.std(system.resid), "nobs": grid.counts},
        analytic="rough",
        errors=grid.normal_errors(system, equal=True),
        scheme=partial(_scheme, system, grid),
        notes=notes,
    )
    kernel = partial(persistent_sizes, grid=grid, mask=mask, differenced=differenced, long=long)
    return replace(plan, stand_in=lambda _: replace(plan, kernel=kernel, notes=(_CHANGES,)))
