"""Signs of shocks that units share, which steady autocorrelation within units cannot produce."""

import numpy as np
from scipy import special

from ..._system.record import System
from ..._util.linalg import dot, gram, unit_length
from .grid import Grid

# Each sign is this rare among independent units.
CHANCE = 0.01
# Products of changes are cut at this many standard deviations, against fat tails.
_CAP = 3.0
# Fewer units cannot estimate the standard error of their own mean.
_UNITS = 15
_SHORT = (
    "The units appear to be correlated with one another, and the panel is too short to allow for "
    "that. A common shock can pass for the fault under test, so the p-value may be far too small."
)


def moving_together(system: System, grid: Grid) -> float:
    """The p-value of the size of the units' sum, if each unit could as well have the other sign."""
    if system.estimator.absorbs_periods:  # The sum is gone.
        return 1.0
    u = unit_length(grid.within(system.resid))
    n, total = dot(u, u).sum(), u.sum(axis=0)
    variance = 2 * ((gram(u.T if len(u) > u.shape[1] else u) ** 2).sum() - n)
    if variance < 1e-9:
        return 1.0
    # A multiple of a chi-square with the same two moments.
    return float(special.chdtrc(2 * n * n / variance, 2 * n * (total @ total) / variance))


def by_their_dates(system: System, grid: Grid) -> float:
    """The p-value of correlations between periods that depend on more than their distance.

    That is the trace of a shock to which the units respond differently, even after time effects.
    """
    mask = grid.paired(1)
    d = np.diff(system.resid * grid.inverse) * mask
    d = (unit_length(d.T).T * np.sqrt(mask.sum(axis=0))).clip(-_CAP, _CAP)
    statistic, df = 0.0, 0
    for k in range(2, min(d.shape[1] - 1, 12)):
        products, counts = d[:, k:] * d[:, :-k], (mask[:, k:] & mask[:, :-k]).sum(axis=0)
        products, counts = products[:, counts >= _UNITS], counts[counts >= _UNITS]
        if len(counts) < 2:
            continue
        means, total = products.sum(axis=0) / counts, counts.sum()
        if (noise := ((products**2).sum() - counts @ means**2) / (total - len(counts))) > 0:
            statistic += counts @ (means - counts @ means / total) ** 2 / noise
            df += len(counts) - 1
    return float(special.chdtrc(df, statistic)) if df else 1.0


def short_panel_notes(system: System, grid: Grid) -> tuple[str, ...]:
    return (_SHORT,) * (min(moving_together(system, grid), by_their_dates(system, grid)) < CHANCE)
