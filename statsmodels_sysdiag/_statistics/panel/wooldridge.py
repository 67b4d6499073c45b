"""Wooldridge's (2010) test for serial correlation, as ``pwfdtest(h0="fe")`` in R's plm.

The model is fitted in first differences, with an intercept. If its errors in levels are
uncorrelated and of constant variance, those residuals have a slope of -0.5 on their own lag. The
statistic is that restriction's F, with a variance clustered by unit. Like plm, it takes each
unit's rows as consecutive.
"""

from functools import partial

import numpy as np

from ..._estimators.base import Fit
from ..._estimators.panel import Pooled
from ..._system.record import System
from ..._util import Array, InfeasibleTestError, check_memory
from ..._util.linalg import center, dot, gram, orthonormalize, sum_of_squares
from ..distributions import fisher
from ..plan import Plan
from .born_breitung import serial_details, serial_scheme
from .grid import Grid, is_long
from .shocks import short_panel_notes

_CONSTANT = "This test can also reject if the errors' variance changes over time."


def _differences(z: Array, grid: Grid) -> Array:
    """Of a stack of weighted grids, unit after unit."""
    unit = np.nonzero(grid.present)[0]
    return np.diff((z * grid.inverse)[:, grid.present])[:, unit[1:] == unit[:-1]]


def wooldridge(fit: Fit, grid: Grid, basis: Array) -> Array:
    d = _differences(fit.resid, grid)
    d -= gram(d, basis) @ basis
    unit = np.repeat(np.arange(len(grid.counts)), np.maximum(grid.counts - 1, 0))
    later = 1 + np.flatnonzero(unit[1:] == unit[:-1])
    y, x = center(d[:, later]), center(d[:, later - 1])
    slope = dot(x, y) / dot(x, x)
    starts = np.flatnonzero(np.diff(unit[later], prepend=-1))
    scores = np.add.reduceat(x * (y - slope[:, None] * x), starts, axis=1)
    return (((slope + 0.5) * dot(x, x)) ** 2 / dot(scores, scores))[:, None]


def _basis(system: System, grid: Grid) -> Array:
    """Of the intercept and the differenced regressors and time effects that all units share."""
    x = np.empty((0, *grid.scale.shape))
    if isinstance(estimator := system.estimator, Pooled):
        x = estimator.regressors
    if system.estimator.absorbs_periods:
        check_memory(4.0 * system.nobs * grid.scale.size, "Use method='born-breitung'.")
        periods = np.arange(system.nobs)
        x = np.concatenate([x, (periods[:, None, None] == periods) * grid.scale])
    d = _differences(x, grid)
    d = d[dot(d, d) > 1e-18 * sum_of_squares(x * grid.inverse)]
    return orthonormalize(np.vstack([np.ones(d.shape[1]), d])[None])[0][0]


def plan_wooldridge(system: System) -> Plan:
    system = system.levels or system
    grid = Grid.of(system)
    pairs = int(np.maximum(grid.counts - 2, 0).sum())
    if np.count_nonzero(grid.counts > 2) < 2 or pairs < 4:
        raise InfeasibleTestError(
            "The panel is too short: serial correlation can be told from unit effects only if "
            "four units have three periods, or two have four."
        )
    long = is_long(grid.present, 0)
    return Plan(
        system,
        "wooldridge",
        "Serial correlation in a panel, Wooldridge",
        "No autocorrelation in the errors in levels, apart from unit effects, at lag 1",
        partial(wooldridge, grid=grid, basis=_basis(system, grid)),
        floats=6 * grid.scale.size,
        reference=fisher(1, pairs - 2),
        columns=serial_details(system, grid),
        analytic="rough",
        errors=grid.normal_errors(system),
        scheme=partial(serial_scheme, system, long),
        notes=(_CONSTANT, *(() if long else short_panel_notes(system, grid))),
    )
