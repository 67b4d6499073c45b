"""Pooled fits on a (unit, time) index: statsmodels' OLS and WLS, and linearmodels' panels."""

from typing import Any

import numpy as np
import pandas as pd

from .._data.axes import Axes
from .._data.cells import Cells
from .._data.filters import VarianceFilter
from .._system.panel import pooled_system
from .._system.record import System
from .._util.checks import check_memory
from .._util.types import Array
from .common import NOT_REPRODUCED, Sample, Stated, by_variable, disagreement
from .regression import Regression, from_regressions


def _checked(
    cells: Cells, resid: Array, y: Array, exog: Array, weights: Array, effects: tuple[bool, bool]
) -> System:
    system = pooled_system(cells, y, exog, weights, *effects)
    theirs = np.nan_to_num(cells.wide(resid * np.sqrt(weights)))
    if disagreement(system.resid.reshape(1, -1), theirs.reshape(1, -1)) > 1e-4:
        raise ValueError(NOT_REPRODUCED)
    return system


def from_pooled(results: Any, axes: Axes) -> System:
    model = results.model
    (y,), (resid,) = by_variable(model.endog), by_variable(results.resid)
    weights = np.broadcast_to(model.weights, len(y))
    return _checked(Cells.of_axes(axes), resid, y, by_variable(model.exog), weights, (False, False))


def _effects(model: Any) -> list[Array]:
    """For each set of effects, every row's category, numbered in order of appearance."""
    index, names = model.dependent.index, ("entity_effects", "time_effects")
    given = [codes for codes, name in zip(index.codes, names) if getattr(model, name, False)]
    if getattr(model, "other_effects", False):
        given += list(model._other_effect_cats.values2d.T)
    return [pd.factorize(codes)[0] for codes in given]


def _with_dummies(exog: Array, effects: list[Array]) -> Array:
    size = sum(int(codes.max()) + 1 for codes in effects)
    check_memory(3.0 * size * exog.shape[1], "Pass the residuals to from_resid instead.")
    return np.vstack([exog, *(codes == np.unique(codes)[:, None] for codes in effects)])


def _sample(model: Any, stated: Stated) -> Sample:
    """linearmodels' own axes, (unit, time), hold unless the user states others."""
    index = model.dependent.index
    lost = np.flatnonzero(~model._original_index.isin(index))
    if stated.groups is None and (stated.time is None or stated.time is False):
        time = index.get_level_values(1) if stated.time is None else False
        stated = Stated(time, index.get_level_values(0))
    return Sample.read(index, lost, stated)


def from_linearmodels_panel(results: Any, stated: Stated) -> System:
    model = results.model
    sample, exog, effects = (
        _sample(model, stated),
        by_variable(model.exog.values2d),
        _effects(model),
    )
    y, weights = (by_variable(part.values2d)[0] for part in (model.dependent, model.weights))
    resid = by_variable(results.idiosyncratic)[0]
    if sample.axes.units is None:
        exog, name = _with_dummies(exog, effects), str(model.dependent.vars[0])
        names = [*map(str, model.exog.vars), *(f"effect {j}" for j in range(len(exog)))][
            : len(exog)
        ]
        scale, rows = np.sqrt(weights), np.arange(len(y))
        weighting = VarianceFilter(1 / scale) if np.ptp(scale) else None
        fit = Regression(
            [name], y[None], exog, names, sample, rows, (resid * scale)[None], weighting
        )
        return from_regressions([fit])
    cells = Cells.of_axes(sample.axes)
    # Effects for the units or the periods are swept out, under whichever name they came.
    axes = [pd.factorize(codes)[0] for codes in (cells.unit, cells.period)]
    same = np.array(
        [[np.array_equal(codes, own) for own in axes] for codes in effects], bool
    ).reshape(-1, 2)
    exog = _with_dummies(exog, [codes for codes, swept in zip(effects, same) if not swept.any()])
    return _checked(
        cells, resid, y, exog, weights, (bool(same[:, 0].any()), bool(same[:, 1].any()))
    )
