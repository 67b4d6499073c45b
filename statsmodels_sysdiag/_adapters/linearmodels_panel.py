"""linearmodels' PanelOLS, PooledOLS, RandomEffects and FirstDifferenceOLS."""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._changes.base import Abilities
from .._data.cells import Cells
from .._data.filters import VarianceFilter
from .._estimators.panel import RandomEffects
from .._system.clusters import Grouping, by_columns
from .._system.cov_type import Covariance
from .._system.covariance import newey_west_lags
from .._system.panel import pooled_system
from .._system.record import System
from .._util import Array, InfeasibleTestError, check_memory
from . import panel
from .base import Adapter, imported, linearmodels_terms
from .common import NOT_REPRODUCED, Sample, Stated, by_variable
from .equations import Regression, from_regressions
from .linearmodels_common import formula_with, inserted
from .predicting import completing
from .refitting import Refit

_OWN_AXES = (
    "{} has used other units, or another order of the periods, than were read or stated. Index the "
    "data by unit and date, sort them with data.sort_index(level=1), and fit again."
)
_COV_TYPES = {"Robust": "HC0", "Driscoll-Kraay": "driscoll-kraay"}


def _kind(results: Any) -> str:
    return type(results.model).__name__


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


def _data(model: Any) -> tuple[Array, Array, Array]:
    y, weights = (by_variable(part.values2d)[0] for part in (model.dependent, model.weights))
    return y, by_variable(model.exog.values2d), weights


def _same_codes(first: Array, second: Array) -> bool:
    """Whether two codings divide the rows alike."""
    return np.array_equal(pd.factorize(first)[0], pd.factorize(second)[0])


def _from_within(results: Any, cells: Cells) -> System:
    model = results.model
    (y, exog, weights), effects = _data(model), _effects(model)
    # Effects for the units or the periods are swept out, under whichever name they came.
    same = [[_same_codes(codes, axis) for axis in (cells.unit, cells.period)] for codes in effects]
    exog = _with_dummies(exog, [codes for codes, swept in zip(effects, same) if not any(swept)])
    swept = any(unit for unit, _ in same), any(period for _, period in same)
    data = panel.pooled_data(cells, y, exog, weights, model.exog.vars, swept)
    return panel.checked_system(cells, by_variable(results.idiosyncratic)[0], weights, *data)


def _from_random_effects(results: Any, cells: Cells) -> System:
    model, theta = results.model, np.zeros(len(cells.names))
    (y, exog, weights), units = _data(model), model.dependent.index.get_level_values(0)
    if not _same_codes(units, cells.unit):
        raise InfeasibleTestError(_OWN_AXES.format("RandomEffects"))
    theta[cells.unit] = results.theta.iloc[:, 0].loc[units]
    endog, pooled = panel.pooled_data(cells, y, exog, weights, model.exog.vars, (True, False))
    for weighted in (True, False):  # The second is the way of linearmodels 7.0.
        estimator = RandomEffects(**pooled.__getstate__(), theta=theta, weighted_means=weighted)
        ours = estimator.transformed(estimator.with_effects(endog[None]))
        if panel.agree(ours, cells, by_variable(results.idiosyncratic)[0], weights):
            return pooled_system(cells, endog, estimator)
    raise ValueError(NOT_REPRODUCED)


def _from_differences(results: Any, cells: Cells) -> System:
    model = results.model
    (y, exog, weights), names = _data(model), model.exog.vars
    levels = pooled_system(cells, *panel.pooled_data(cells, y, exog, weights, names, (True, False)))
    late = model.dependent.index.get_indexer(results.resids.index)
    early = np.roll(cells.wide(np.arange(len(y))), 1, axis=1)[cells.unit[late], cells.period[late]]
    units = model.dependent.index.get_level_values(0)
    if np.isnan(early).any() or not cells.period[late].all() or not _same_codes(units, cells.unit):
        raise InfeasibleTestError(_OWN_AXES.format("FirstDifferenceOLS"))
    early, cells = early.astype(int), cells.take(late)
    weights = 2 / (1 / weights[late] + 1 / weights[early])
    y, exog = (z[..., late] - z[..., early] for z in (y, exog))
    data = panel.pooled_data(cells, y, exog, weights, names, (False, False))
    system = panel.checked_system(cells, by_variable(results.resids)[0], weights, *data)
    return replace(system, levels=levels)


_READERS = {
    "PanelOLS": _from_within,
    "PooledOLS": _from_within,
    "RandomEffects": _from_random_effects,
    "FirstDifferenceOLS": _from_differences,
}


def _from_cells(results: Any, cells: Cells) -> System:
    return _READERS[_kind(results)](results, panel.require_cells(cells))


def _read(results: Any, stated: Stated) -> System:
    model = results.model
    if (sample := _sample(model, stated)).axes.units is not None:
        return _from_cells(results, Cells.of_axes(sample.axes))
    if (kind := _kind(results)) in ("RandomEffects", "FirstDifferenceOLS"):
        raise InfeasibleTestError(
            f"The rows of {kind} cannot be taken as one series. Leave out groups=False, or pass "
            "its residuals to from_resid."
        )
    (y, exog, weights), resid = _data(model), by_variable(results.idiosyncratic)
    exog, name = _with_dummies(exog, _effects(model)), str(model.dependent.vars[0])
    names = [*map(str, model.exog.vars), *(f"effect {j}" for j in range(len(exog)))][: len(exog)]
    scale, rows = np.sqrt(weights), np.arange(len(y))
    weighting = VarianceFilter(1 / scale) if np.ptp(scale) else None
    fit = Regression([name], y[None], exog, names, sample, rows, resid * scale, weighting)
    return from_regressions([fit])


def _estimator(results: Any) -> Any:
    """linearmodels keeps a covariance's options nowhere else."""
    return results._deferred_cov.__self__


def _abilities(results: Any, system: System) -> Abilities:
    if system.present is None:
        return Abilities()
    cov = Covariance(_COV_TYPES.get(results._cov_type, "nonrobust"))
    if results._cov_type == "Clustered":
        cov = panel.clustered(_estimator(results)._clusters, Cells.of(system.rows.table))
    kinds = ["nonrobust", "HC0", "HC1", "clustered"]
    # linearmodels takes the lags of Driscoll and Kraay's errors in the order of its own periods.
    periods = np.unique(np.ravel(results.model.dependent.time_ids), return_inverse=True)[1]
    if np.array_equal(periods, panel.model_cells(system).period):
        kinds.append("driscoll-kraay")
    return panel.abilities(cov, kinds)


def _groupings(results: Any, system: System) -> list[Grouping]:
    kind, old = results._cov_type, _estimator(results)
    found = by_columns(old._clusters) if kind == "Clustered" else []
    if kind == "Driscoll-Kraay":
        periods = len(np.unique(old._time_ids))
        lags = newey_west_lags(periods) if old._bandwidth is None else int(old._bandwidth)
        found = [Grouping.by(old._time_ids, lags)]
    rows = system.raw.rows
    return found if system.panel else [each.at(rows, rows.places) for each in found]


def _kept_covariance(results: Any, system: System, rows: Array, index: pd.Index) -> dict[str, Any]:
    kind, old = results._cov_type, _estimator(results)
    if kind in ("Unadjusted", "Robust"):
        return {"cov_type": kind.lower()}
    if kind != "Clustered":
        name = "driscoll-kraay" if kind == "Driscoll-Kraay" else "autocorrelated"
        return {"cov_type": name, "kernel": old._kernel, "bandwidth": old._bandwidth}
    options = {"cov_type": "clustered", "group_debias": old._group_debias}
    if system.levels is None:
        return options | {"clusters": pd.DataFrame(old._clusters[rows], index)}
    if not _same_codes(old._clusters, np.ravel(old._entity_ids)):
        raise InfeasibleTestError("The fit's clusters are for its differences. Give cov_type.")
    return options | {"cluster_entity": True}


def _new_covariance(cov: Covariance, cells: Cells, model: Any, index: Any) -> dict[str, Any]:
    if cov.kind == "driscoll-kraay":
        return {"cov_type": cov.kind, "bandwidth": cov.options.get("maxlags")}
    if cov.kind == "nonrobust":
        return {"cov_type": "unadjusted"}
    if cov.kind != "clustered":
        return {"cov_type": "robust", "debiased": cov.kind == "HC1"}
    axes = panel.cluster_codes(cov, cells)
    if type(model).__name__ == "FirstDifferenceOLS":
        if "period" in axes:
            raise InfeasibleTestError(
                "FirstDifferenceOLS cannot cluster by period. Use cov_type='driscoll-kraay'."
            )
        return {"cov_type": "clustered", "cluster_entity": True}
    return {
        "cov_type": "clustered",
        "clusters": pd.DataFrame(axes, index),
    }


def _model(old: Any, cells: Cells, rows: Array, time: bool, sweep: Any) -> Any:
    kind = type(old)
    options: dict[str, Any] = {"check_rank": old._check_rank}
    y, x, weights = (part.dataframe.iloc[rows] for part in (old.dependent, old.exog, old.weights))
    y, x = sweep(y, weights), sweep(x, weights)
    options |= {"weights": weights} if old._is_weighted else {}
    others = None
    if getattr(old, "other_effects", False):
        others = old._other_effect_cats.dataframe.iloc[rows]
    entity, periods = (getattr(old, name, False) for name in ("entity_effects", "time_effects"))
    # linearmodels sweeps out two sets of effects at most.
    room = entity + periods + (0 if others is None else others.shape[1]) < 2
    swept = time and room and _same_codes(y.index.codes[1], cells.period)
    if kind.__name__ == "PanelOLS" or (swept := swept and kind.__name__ == "PooledOLS"):
        kind = sys.modules["linearmodels.panel"].PanelOLS
        options.update(entity_effects=entity, time_effects=periods or swept, other_effects=others)
        options["singletons"] = getattr(old, "_singletons", True)
        options["drop_absorbed"] = getattr(old, "_drop_absorbed", False)
    added = list(getattr(old, "_time_dummies", ()))
    if time and not swept:
        first = kind.__name__ in ("PooledOLS", "RandomEffects")
        dummies = panel.time_dummies(cells, x.to_numpy(), first).set_axis(x.index)
        x, added = inserted(x, dummies), list(dummies)
    model = kind(y, x, **options)
    model._time_dummies = added
    if old.formula:
        model.formula = formula_with(
            old.formula, ["TimeEffects"] if swept else added if time else []
        )
    return model


def _degrees_of_freedom(results: Any) -> dict[str, Any]:
    """The options for them, where the fit shows that they were not the default."""
    model, used = results.model, _estimator(results)
    if _kind(results) != "PanelOLS":
        return {"extra_df": used._extra_df} if used._extra_df else {}
    clusters = getattr(used, "_clusters", None)
    kind = "clustered" if results._cov_type == "Clustered" else ""
    usual = model._determine_df_adjustment(kind, clusters=clusters)
    stated = _effects(model) and bool(used._extra_df) != usual
    return {"auto_df": False, "count_effects": not usual} if stated else {}


def _fit(results: Any, refit: Refit, cells: Cells, rows: Array, time: bool, sweep: Any) -> Any:
    old = results.model
    model = _model(old, cells, rows, time, sweep)
    options: dict[str, Any] = {"debiased": results._debiased}
    if refit.cov is None:
        options |= _kept_covariance(results, refit.old, rows, old.dependent.index[rows])
    else:
        options |= _new_covariance(refit.cov, cells, model, old.dependent.index[rows])
    if type(model) is type(old):
        options |= _degrees_of_freedom(results)
    if _kind(results) == "RandomEffects":  # Only theta shows which option it was fitted with.
        usual = np.allclose(old.fit().theta, results.theta, 1e-9, 1e-12)
        options["small_sample"] = not usual
    return model.fit(**options)


def _from_kept_cells(results: Any, cells: Cells) -> System:
    if (lone := getattr(results.model, "_singleton_index", None)) is not None:
        cells = cells.take(np.flatnonzero(~lone))
    return _from_cells(results, cells)


def _prepare(results: Any, system: System) -> None:
    def complete(arguments: dict[str, Any]) -> None:
        for key in ("exog", "data"):
            if isinstance(given := arguments.get(key), pd.DataFrame):
                full = panel.with_time_dummies(given, names, system)
                arguments[key] = full if key == "data" else full[list(results.model.exog.vars)]

    if names := getattr(results.model, "_time_dummies", ()):
        completing(results, ["predict"], complete)


LINEARMODELS_PANEL = Adapter(
    ", ".join(_READERS),
    ["linearmodels.panel.results:PanelResults"],
    _read,
    # The other panel estimators derive from these.
    accepts=lambda results: (
        _kind(results) in _READERS
        and type(results.model) in imported(f"linearmodels.panel:{_kind(results)}")
    ),
    abilities=_abilities,
    rebuild=partial(panel.rebuild, fit=_fit, read=_from_kept_cells),
    prepare=_prepare,
    groupings=_groupings,
    terms=linearmodels_terms,
)
