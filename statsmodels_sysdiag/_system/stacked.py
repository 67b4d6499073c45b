"""A panel as one regression on all its cells, clustered by unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from .._data.cells import Cells
from .._data.equations import Equation
from .._data.rows import Rows
from .._data.table import Table
from .._estimators.design import Design
from .._estimators.panel import Pooled
from .._util import Array
from .._util.linalg import sum_of_squares
from .build import static_system
from .clusters import Grouping
from .order import with_groupings
from .record import System
from .terms import in_terms_of

# The effects have absorbed a regressor if they leave less than this share of its squares.
_ABSORBED = 1e-18


def _with_units(declared: Sequence[Grouping], unit: Array) -> list[Grouping]:
    """Unless whole units lie within the fit's own clusters, or it has lags across them."""
    for codes, maxlags in declared:
        if maxlags or pd.Series(codes).groupby(unit).nunique().max() == 1:
            return list(declared)
    return [*declared, Grouping(unit)]


def by_unit(system: System) -> System:
    """A system whose rows are a panel's, unit after unit."""
    unit = pd.factorize(system.rows.table.labels.get_level_values(0))[0]
    return system if system.groupings else with_groupings(system, [Grouping(unit)])


def as_one_regression(system: System) -> tuple[System, Array]:
    """Without the effects, and the matrix that gives its coefficients from the panel's."""
    pooled, cells = cast(Pooled, system.estimator), Cells.of(system.rows.table)
    order = np.lexsort([cells.period, cells.unit])
    order = order[pooled.present[cells.unit[order], cells.period[order]]]
    unit, period = cells.unit[order], cells.period[order]
    y, x = (pooled.transformed(z)[:, unit, period] for z in (system.fit.endog, pooled.regressors))
    x[(x**2).sum(axis=1) <= _ABSORBED * sum_of_squares(pooled.regressors)] = 0
    kept = np.flatnonzero(~Design.shared(x[None], 1).aliased())
    index = np.arange(len(order))
    rows = Rows(
        Table(pd.DataFrame(index=index), pd.Index(index), index, None, 0 * index), index[None]
    )
    new = static_system([Equation("y", y[0], x[kept], [f"x{j}" for j in kept])], rows)
    declared = [
        x._replace(codes=x.codes[cells.dated[order]])
        for x in system.groupings
        if x.codes is not None
    ]
    groupings = tuple(_with_units(declared, unit))
    new = replace(new, groupings=groupings, stated_order=False, notes=system.notes, complete=False)
    return new, in_terms_of(x, kept)
