"""What statsmodels' and linearmodels' fits on a (unit, time) index share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from .._changes.base import Abilities
from .._changes.outliers import OutlyingCells
from .._changes.time_effects import SweptTimeEffects, TimeEffects
from .._data.cells import Cells
from .._estimators.panel import Pooled, RandomEffects
from .._system.build import require_periods, require_rows
from .._system.cov_type import FEW_CLUSTERS, Covariance
from .._system.panel import on_grid, pooled_system
from .._system.record import System
from .._util import Array, InfeasibleTestError, listing, show_label
from .._util.linalg import sum_of_squares
from .common import NOT_REPRODUCED, disagreement
from .refitting import Refit

# The most cells of time dummies in a model that is only tried.
_MOST_DUMMIES = 2**20


def require_cells(cells: Cells) -> Cells:
    require_periods(len(cells.rows.index), len(cells.names), "")
    require_rows(cells.rows)
    return cells


def pooled_data(
    cells: Cells, y: Array, exog: Array, weights: Array, names: Any, effects: tuple[bool, bool]
) -> tuple[Array, Pooled]:
    scale, endog, *regressors = on_grid(cells, weights, np.ones(len(y)), y, *exog)
    stacked = np.reshape(regressors, (len(exog), *scale.shape))
    names = (*map(str, names), *[""] * len(exog))[: len(exog)]
    return endog, Pooled(scale, stacked, *effects, names=names)


def agree(ours: Array, cells: Cells, resid: Array, weights: Array) -> bool:
    theirs = on_grid(cells, weights, resid)
    return disagreement(ours.reshape(1, -1), theirs.reshape(1, -1)) <= 1e-4


def checked_system(
    cells: Cells, resid: Array, weights: Array, endog: Array, estimator: Pooled
) -> System:
    system = pooled_system(cells, endog, estimator)
    if not agree(system.resid, cells, resid, weights):
        raise ValueError(NOT_REPRODUCED)
    return system


def model_cells(system: System) -> Cells:
    """With a row for each of the model's."""
    return Cells.of((system.levels or system).rows.table)


def _lies_within(axis: Array, clusters: pd.Series) -> bool:
    within = (clusters.groupby(axis).nunique() == 1).all()
    return bool(within and clusters.nunique() >= min(FEW_CLUSTERS, axis.max() + 1))


def clustered(clusters: Any, cells: Cells) -> Covariance:
    """By those of the panel's axes that lie within the clusters, if there are enough of these."""
    columns = [*map(pd.Series, np.reshape(np.asarray(clusters), (len(cells.unit), -1)).T)]
    units = any(_lies_within(cells.unit, column) for column in columns)
    periods = any(_lies_within(cells.period, column) for column in columns)
    if not (units or periods):
        return Covariance("HC0")
    return Covariance("clustered", {"cluster_entity": units, "cluster_time": periods})


def abilities(covariance: Covariance, cov_types: Sequence[str]) -> Abilities:
    keywords = ["time_effects", "outliers", "cov_type"]
    takes = "A panel takes time_effects=, outliers= and cov_type=."
    otherwise = f"{takes} Change its data or its formula for the rest."
    return Abilities(keywords, {}, otherwise, covariance, tuple(cov_types))


def estimates(results: Any, system: System) -> pd.DataFrame:
    """The slopes by name, their standard errors, and how many units and periods have each."""
    with np.errstate(invalid="ignore"):
        errors = results.bse if hasattr(results, "bse") else results.std_errors
    pooled, size = cast(Pooled, system.estimator), len(errors)
    columns = {"value": np.asarray(results.params), "se": np.asarray(errors)}
    columns |= dict(zip(("unit", "period"), pooled.reach[:, :size]))
    table = pd.DataFrame(columns, pooled.names[:size])
    return table[pooled.slopes[:size] & ~table.index.duplicated()]


def _require_variation(system: System) -> None:
    """Time effects must take no regressor away, and no combination of them but the constant."""
    old = cast(Pooled, system.estimator)
    units = old.unit_effects and not isinstance(old, RandomEffects)
    constant = not units and system.levels is None
    x = np.concatenate([old.regressors, old.scale[None][: int(constant)]])
    before, after = (Pooled(old.scale, x, units, time) for time in (False, True))
    if after.rank < before.rank - constant:
        left = sum_of_squares(after.within(old.regressors))
        lost = left <= 1e-14 * sum_of_squares(old.regressors)
        names = listing(np.array(old.names)[lost & old.regressors.any(axis=(1, 2)) & old.slopes])
        raise InfeasibleTestError(
            f"Time effects would absorb {names or 'a regressor, or a combination of them'}. Drop "
            "that from the model, or use cov_type='driscoll-kraay'."
        )


def time_dummies(cells: Cells, exog: Array, first: bool) -> pd.DataFrame:
    """One for each period; for the first only if it is wanted and nothing spans the constant."""
    ones = np.ones(len(exog))
    spanned = exog.size and np.allclose(exog @ np.linalg.lstsq(exog, ones, rcond=None)[0], 1)
    periods = np.arange(int(spanned or not first), len(cells.rows.index))
    names = [f"time_{show_label(label)}" for label in cells.rows.index[periods]]
    return pd.DataFrame((cells.period[:, None] == periods) * 1.0, columns=names)


def with_time_dummies(data: pd.DataFrame, names: Sequence[str], system: System) -> pd.DataFrame:
    """New rows with the dummies that they lack, from their index. Other periods have no effect."""
    if not (names := [name for name in names if name not in data]):
        return data
    known = [f"time_{show_label(label)}" for label in model_cells(system).rows.index]
    levels = (data.index.get_level_values(i) for i in reversed(range(data.index.nlevels)))
    dated = (np.array([f"time_{show_label(label)}" for label in level]) for level in levels)
    if (periods := next((x for x in dated if np.isin(x, known).any()), None)) is None:
        raise ValueError(
            "The model has an effect for each period, and the index of these rows has none of "
            f"those. Give them the index of the fit's data, or the columns {listing(names, 3)}."
        )
    dummies = np.where(
        np.isin(periods, known)[:, None], periods[:, None] == np.array(names), np.nan
    )
    return pd.concat([data, pd.DataFrame(dummies, data.index, names)], axis=1)


def cluster_codes(cov: Covariance, cells: Cells) -> dict[str, Array]:
    codes = {"unit": cells.unit, "period": cells.period}
    return {axis: codes[axis] for axis in cov.clusters}


def _without_period_means(period: Array, values: pd.DataFrame, weights: Array) -> pd.DataFrame:
    """A constant stays as it is."""
    weights, x = np.ravel(weights)[:, None], values.to_numpy(float)
    sums = pd.DataFrame(np.hstack([weights, weights * x])).groupby(period).transform("sum")
    means = sums.to_numpy()[:, 1:] / sums.to_numpy()[:, :1].clip(1e-300)
    return values - means * (np.ptp(x, axis=0) > 0)


def rebuild(
    results: Any, refit: Refit, fit: Callable[..., Any], read: Callable[[Any, Cells], System]
) -> tuple[Any, System]:
    """`fit(results, refit, cells, rows, time, sweep)` fits these rows, if `time` with time effects.

    It passes its data through `sweep(values, weights)`.
    """
    system, outlying, cells = refit.old, refit.remedy[OutlyingCells].cells, model_cells(refit.old)
    time = TimeEffects in refit.remedy and not system.estimator.absorbs_periods
    if time:
        _require_variation(system)
    dropped = np.zeros((len(cells.names), len(cells.rows.index)), dtype=bool)
    for unit, period in outlying:
        dropped[unit, period] = True
    rows = np.flatnonzero(~dropped[cells.unit, cells.period])
    cells = cells.take(rows) if outlying else cells
    large = len(rows) * len(cells.rows.index) > _MOST_DUMMIES
    if time and large and SweptTimeEffects in refit.remedy:
        new = fit(results, refit, cells, rows, False, partial(_without_period_means, cells.period))
        system = read(new, cells)
        estimator = replace(cast(Pooled, system.estimator), time_effects=True)
        as_panel = system.as_panel and replace(estimator, centered=True)
        return new, replace(system, estimator=estimator, as_panel=as_panel)
    new = fit(results, refit, cells, rows, time, lambda values, weights: values)
    return new, read(new, cells) if time or outlying else system
