"""Pooled fits on a (unit, time) index: statsmodels' OLS and WLS, and linearmodels' panels."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.axes import Axes
from .._data.cells import Cells
from .._data.filters import VarianceFilter
from .._estimators.panel import Pooled, RandomEffects
from .._system.build import require_periods, require_rows
from .._system.panel import on_grid, pooled_system
from .._system.record import System
from .._util.checks import check_memory
from .._util.errors import InfeasibleTestError
from .._util.types import Array
from .common import NOT_REPRODUCED, Sample, Stated, by_variable, disagreement
from .regression import Regression, from_regressions

_OWN_AXES = (
    "{} has used other units, or another order of the periods, than were read or stated. Index the "
    "data by unit and date, sort them with data.sort_index(level=1), and fit again."
)


def _pooled(
    cells: Cells, y: Array, exog: Array, weights: Array, names: Any, effects: tuple[bool, bool]
) -> tuple[Array, Pooled]:
    scale, endog, *regressors = on_grid(cells, weights, np.ones(len(y)), y, *exog)
    stacked = np.reshape(regressors, (len(exog), *scale.shape))
    names = (*map(str, names), *[""] * len(exog))[: len(exog)]
    return endog, Pooled(scale, stacked, *effects, names=names)


def _agree(ours: Array, cells: Cells, resid: Array, weights: Array) -> bool:
    theirs = on_grid(cells, weights, resid)
    return disagreement(ours.reshape(1, -1), theirs.reshape(1, -1)) <= 1e-4


def _checked(cells: Cells, resid: Array, weights: Array, endog: Array, estimator: Pooled) -> System:
    system = pooled_system(cells, endog, estimator)
    if not _agree(system.resid, cells, resid, weights):
        raise ValueError(NOT_REPRODUCED)
    return system


def _from_statsmodels(results: Any, cells: Cells) -> System:
    model = results.model
    (y,), (resid,) = by_variable(model.endog), by_variable(results.resid)
    weights = np.broadcast_to(model.weights, len(y))
    data = _pooled(cells, y, by_variable(model.exog), weights, model.exog_names, (False, False))
    return _checked(cells, resid, weights, *data)


def effects_of(model: Any) -> list[Array]:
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


def _data(model: Any) -> tuple[Array, Array, Array]:
    y, weights = (by_variable(part.values2d)[0] for part in (model.dependent, model.weights))
    return y, by_variable(model.exog.values2d), weights


def same_codes(first: Array, second: Array) -> bool:
    """Whether two codings divide the rows alike."""
    return np.array_equal(pd.factorize(first)[0], pd.factorize(second)[0])


def _from_within(results: Any, cells: Cells) -> System:
    model = results.model
    (y, exog, weights), effects = _data(model), effects_of(model)
    # Effects for the units or the periods are swept out, under whichever name they came.
    same = [[same_codes(codes, own) for own in (cells.unit, cells.period)] for codes in effects]
    exog = _with_dummies(exog, [codes for codes, swept in zip(effects, same) if not any(swept)])
    swept = any(own[0] for own in same), any(own[1] for own in same)
    data = _pooled(cells, y, exog, weights, model.exog.vars, swept)
    return _checked(cells, by_variable(results.idiosyncratic)[0], weights, *data)


def _from_random_effects(results: Any, cells: Cells) -> System:
    model, theta = results.model, np.zeros(len(cells.names))
    (y, exog, weights), units = _data(model), model.dependent.index.get_level_values(0)
    if not same_codes(units, cells.unit):
        raise InfeasibleTestError(_OWN_AXES.format("RandomEffects"))
    theta[cells.unit] = results.theta.iloc[:, 0].loc[units]
    endog, pooled = _pooled(cells, y, exog, weights, model.exog.vars, (True, False))
    for weighted in (True, False):  # The second is the way of linearmodels 7.0.
        estimator = RandomEffects(**pooled.__getstate__(), theta=theta, weighted_means=weighted)
        ours = estimator.transformed(estimator.with_effects(endog[None]))
        if _agree(ours, cells, by_variable(results.idiosyncratic)[0], weights):
            return pooled_system(cells, endog, estimator)
    raise ValueError(NOT_REPRODUCED)


def _from_differences(results: Any, cells: Cells) -> System:
    model = results.model
    (y, exog, weights), names = _data(model), model.exog.vars
    levels = pooled_system(cells, *_pooled(cells, y, exog, weights, names, (True, False)))
    late = model.dependent.index.get_indexer(results.resids.index)
    early = np.roll(cells.wide(np.arange(len(y))), 1, axis=1)[cells.unit[late], cells.period[late]]
    units = model.dependent.index.get_level_values(0)
    if np.isnan(early).any() or not cells.period[late].all() or not same_codes(units, cells.unit):
        raise InfeasibleTestError(_OWN_AXES.format("FirstDifferenceOLS"))
    early, cells = early.astype(int), cells.take(late)
    weights = 2 / (1 / weights[late] + 1 / weights[early])
    y, exog = (z[..., late] - z[..., early] for z in (y, exog))
    data = _pooled(cells, y, exog, weights, names, (False, False))
    return replace(_checked(cells, by_variable(results.resids)[0], weights, *data), levels=levels)


def panel_kind(results: Any) -> str:
    """The name of linearmodels' class of the model, or empty for statsmodels."""
    package, kind = sys.modules.get("linearmodels.panel"), type(results.model)
    return kind.__name__ if getattr(package, kind.__name__, None) is kind else ""


def from_cells(results: Any, cells: Cells) -> System:
    """`cells` has a row for each of the model's."""
    require_periods(len(cells.rows.index), len(cells.names), "")
    require_rows(cells.rows)
    readers = {
        "": _from_statsmodels,
        "RandomEffects": _from_random_effects,
        "FirstDifferenceOLS": _from_differences,
    }
    return readers.get(panel_kind(results), _from_within)(results, cells)


def from_pooled(results: Any, axes: Axes) -> System:
    return from_cells(results, Cells.of_axes(axes))


def from_linearmodels_panel(results: Any, stated: Stated) -> System:
    model = results.model
    if (sample := _sample(model, stated)).axes.units is not None:
        return from_pooled(results, sample.axes)
    if (kind := panel_kind(results)) in ("RandomEffects", "FirstDifferenceOLS"):
        raise InfeasibleTestError(
            f"The rows of {kind} cannot be taken as one series. Leave out groups=False, or pass "
            "its residuals to from_resid."
        )
    (y, exog, weights), resid = _data(model), by_variable(results.idiosyncratic)
    exog, name = _with_dummies(exog, effects_of(model)), str(model.dependent.vars[0])
    names = [*map(str, model.exog.vars), *(f"effect {j}" for j in range(len(exog)))][: len(exog)]
    scale, rows = np.sqrt(weights), np.arange(len(y))
    weighting = VarianceFilter(1 / scale) if np.ptp(scale) else None
    fit = Regression([name], y[None], exog, names, sample, rows, resid * scale, weighting)
    return from_regressions([fit])
