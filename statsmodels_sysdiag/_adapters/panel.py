"""Pooled fits on a (unit, time) index: statsmodels' OLS and WLS, and linearmodels' panels."""

from typing import Any

import numpy as np
import pandas as pd

from .._data.cells import Cells
from .._system.panel import pooled_system
from .._system.record import System
from .._util.types import Array
from .common import by_variable, disagreement, require_data


def _checked(
    cells: Cells, resid: Array, y: Array, exog: Array, weights: Array, effects: tuple[bool, bool]
) -> System:
    system = pooled_system(cells, y, exog, weights, *effects)
    theirs = np.nan_to_num(cells.wide(resid * np.sqrt(weights)))
    if disagreement(system.resid.reshape(1, -1), theirs.reshape(1, -1)) > 1e-4:
        raise ValueError(
            "Refitting the panel does not give the residuals of these results. Fit it again, or "
            "pass its residuals to from_resid with missing='pairwise'."
        )
    return system


def from_pooled(results: Any, units: pd.Index, times: pd.Index) -> System:
    model = results.model
    require_data(model.endog)
    (y,), weights = by_variable(model.endog), np.broadcast_to(model.weights, len(units))
    return _checked(
        Cells.of_index(units, times),
        by_variable(results.resid)[0],
        y,
        by_variable(model.exog),
        weights,
        (False, False),
    )


def from_linearmodels_panel(results: Any) -> System:
    model = results.model
    index, exog = model.dependent.index, by_variable(model.exog.values2d)
    if getattr(model, "other_effects", False):
        codes = model._other_effect_cats.values2d.T
        exog = np.vstack([exog, *(column == np.unique(column)[:, None] for column in codes)])
    effects = (
        bool(getattr(model, "entity_effects", False)),
        bool(getattr(model, "time_effects", False)),
    )
    y, weights = (by_variable(part.values2d)[0] for part in (model.dependent, model.weights))
    cells = Cells.of_index(index.get_level_values(0), index.get_level_values(1))
    return _checked(cells, by_variable(results.idiosyncratic)[0], y, exog, weights, effects)
