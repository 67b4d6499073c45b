"""Signs of shocks that units share, which steady autocorrelation within units cannot produce.

With many units and few periods, the squared correlations of all pairs measure little but the
covariance of the periods, which changing variances and autocorrelation move as well. The default
p-value of the LM test then comes from these two signs.
"""

from functools import partial

import numpy as np
from scipy import special

from ..._estimators.base import Fit
from ..._simulation.schemes import Wild
from ..._system.record import System
from ..._util import Array
from ..._util.linalg import dot, gram, sum_of_squares, transpose, unit_length
from ..plan import Plan
from .grid import Grid, as_panel

# Each sign is this rare among independent units.
CHANCE = 0.01
# With more units than this for each period, what a filter leaves adds up over the pairs.
WIDE = 3
# Products of changes are cut at this many standard deviations, against fat tails.
_CAP = 3.0
# Fewer units cannot estimate the standard error of their own mean.
_UNITS = 15
# Periods up to this far apart are compared, which keeps the cost linear.
_FARTHEST = 8
_SHORT = (
    "The units appear to be correlated with one another, and the panel is too short to allow for "
    "that. A common shock can pass for the fault under test, so the p-value may be far too small."
)
_SIGNS = (
    "With so many units to a period, the p-value asks only whether they share a shock: whether "
    "they move together, or whether the correlation of two periods depends on their dates."
)


def _together(u: Array, grid: Grid) -> Array:
    """The p-value of the size of the units' sum, if each unit could as well have the other sign."""
    u = unit_length(grid.within(u))
    n, total = sum_of_squares(u), u.sum(axis=1)
    products = gram(transpose(u) if u.shape[1] > u.shape[2] else u)
    variance = np.maximum(2 * (sum_of_squares(products) - n), 1e-9)
    # A multiple of a chi-square with the same two moments.
    return special.chdtrc(2 * n * n / variance, 2 * n * dot(total, total) / variance)


def _dated(u: Array, grid: Grid) -> Array:
    """The p-value of correlations between periods that depend on more than their distance.

    That is the trace of a shock to which the units respond differently, even after time effects.
    """
    mask = grid.paired(1)
    d = np.ascontiguousarray(transpose(np.diff(u * grid.inverse) * mask))
    d = (unit_length(d) * np.sqrt(mask.sum(axis=0))[:, None]).clip(-_CAP, _CAP)
    squares, statistic, df = d * d, np.zeros(len(u)), 0
    for k in range(2, min(mask.shape[1] - 1, _FARTHEST + 1)):
        counts = (mask[:, k:] & mask[:, :-k]).sum(axis=0)
        if len(used := np.flatnonzero(counts >= _UNITS)) < 2:
            continue
        counts = counts[used]
        sums, total = (dot(z[:, k:], z[:, :-k])[:, used] for z in (d, squares))
        explained = (sums**2 / counts).sum(axis=1)
        noise = (total.sum(axis=1) - explained) / (counts.sum() - len(used))
        statistic += (explained - sums.sum(axis=1) ** 2 / counts.sum()) / np.maximum(noise, 1e-9)
        df += len(used) - 1
    return special.chdtrc(df, np.maximum(statistic, 0)) if df else np.ones(len(u))


def moving_together(system: System, grid: Grid) -> float:
    """Time effects leave no sum to look at."""
    return 1.0 if system.estimator.absorbs_periods else float(_together(system.fit.resid, grid)[0])


def by_their_dates(system: System, grid: Grid) -> float:
    return float(_dated(system.fit.resid, grid)[0])


def short_panel_notes(system: System, grid: Grid) -> tuple[str, ...]:
    pvalue = min(moving_together(system, grid), by_their_dates(system, grid))
    return (_SHORT,) if pvalue < CHANCE else ()


def shared_shock(fit: Fit, grid: Grid, with_sum: bool) -> Array:
    """Minus the log of the smaller p-value."""
    pvalue = np.minimum(_dated(fit.resid, grid), _together(fit.resid, grid) if with_sum else 1)
    return -np.log(np.maximum(pvalue, 1e-300))[:, None]


def has_too_many_pairs(system: System) -> bool:
    """What fitting the units' levels does to T periods adds up over about T squared units."""
    return system.neqs > max(WIDE * system.nobs, system.nobs**2 / 2)


def plan_shared_shock(system: System) -> Plan:
    system = as_panel(system)
    grid = Grid.of(system)
    return Plan(
        system,
        "lm",
        "",
        "",
        partial(shared_shock, grid=grid, with_sum=not system.estimator.absorbs_periods),
        floats=6 * grid.scale.size,
        errors=grid.normal_errors(system),
        scheme=lambda _: grid.around_levels(system, Wild(grid.errors(system), apart=True)),
        notes=(_SIGNS,),
    )
