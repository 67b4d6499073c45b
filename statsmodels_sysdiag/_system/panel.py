"""Systems whose equations have their own rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.calendar import is_regular
from .._data.cells import Cells
from .._data.equations import Equation
from .._data.rows import Rows
from .._estimators.base import Estimator
from .._estimators.panel import Pairwise, Pooled
from .._util import Array, InfeasibleTestError, Routine, check_memory, listing
from .build import drop_aliased, require_rows, static_system
from .record import System

_NOTE = Routine(
    "In a panel the regressors are held fixed in the simulation, even if they are lags."
)
# Residuals below this share of the data are rounding errors.
_EXACT = 1e-12


def _system(equations: Sequence[Equation], rows: Rows, estimator: Estimator) -> System:
    dates = rows.table.description
    notes = tuple(filter(None, [Routine(dates) if is_regular(dates) else dates, _NOTE]))
    return replace(static_system(equations, rows), estimator=estimator, notes=notes, complete=False)


def pairwise_system(equations: Sequence[Equation], rows: Rows) -> tuple[System, Array]:
    """OLS for equations that have NaN in their missing rows, and which parameters it keeps."""
    present = np.array([~(np.isnan(eq.endog) | np.isnan(eq.exog).any(axis=0)) for eq in equations])
    counts = present.sum(axis=1)
    if short := [eq.name for eq, n in zip(equations, counts) if len(eq.exog) >= max(n, 1)]:
        raise InfeasibleTestError(
            f"Equation {listing(short)} has no more rows than regressors. Drop it, or use fewer "
            "regressors."
        )
    filled = [
        eq._replace(endog=np.where(cells, eq.endog, 0), exog=np.where(cells, eq.exog, 0))
        for eq, cells in zip(equations, present)
    ]
    require_rows(rows)
    system = _system(filled, rows, Pairwise(present=present))
    return drop_aliased(system) if len(system.exog) else (system, np.ones(0, dtype=bool))


def on_grid(grid: Cells, weights: Array, *columns: Array) -> Array:
    """(columns, n, T): long data times the roots of their weights, with zero in empty cells."""
    cells = len(grid.names) * len(grid.rows.index)
    check_memory(3.0 * len(columns) * cells, "Use fewer regressors or periods.")
    return np.nan_to_num([grid.wide(x * np.sqrt(weights)) for x in columns], posinf=np.inf)


def pooled_system(grid: Cells, endog: Array, estimator: Pooled) -> System:
    """One regression for all units, in whitened form if it has weights."""
    none = np.empty((0, endog.shape[1]))
    equations = [Equation(name, row, none, []) for name, row in zip(grid.names, endog)]
    system = _system(equations, grid.rows, estimator)
    if np.abs(system.resid).max() <= _EXACT * np.abs(endog).max():
        constant = not np.ptp(endog[estimator.present] / estimator.scale[estimator.present])
        cause = "is the same in every cell" if constant else "is fitted exactly"
        raise InfeasibleTestError(
            f"The dependent variable {cause}, so there are no errors to test. Check its values, "
            "and that no regressor or effect repeats it."
        )
    # Correlations are centred, so the units' means must not count among the simulated errors.
    if estimator.unit_effects:
        return system
    return replace(system, as_panel=replace(estimator, centered=True))
