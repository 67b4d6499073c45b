"""statsmodels' VAR."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar import var_model

from .._changes.base import TRANSFORMS, Abilities
from .._changes.lags import Lags
from .._changes.shifts import Step
from .._changes.transformer import Transformer
from .._data.frames import as_matrix
from .._system.clusters import by_lags
from .._system.cov_type import Covariance
from .._system.record import System
from .._system.regressors import Source
from .._system.units import require_model_units
from .._util import Array
from .base import Adapter
from .common import Stated, by_variable, cancels, check_residuals, require_data
from .exogenous import OTHER, SHIFT, Exogenous, lagged_abilities
from .predicting import completing
from .refitting import Refit
from .var_results import weighted_var
from .vector import (
    lag_links,
    new_lags,
    regressor_names,
    shortened,
    transformed_endog,
    vector_system,
)


def read_var(results: Any, stated: Stated) -> System:
    require_data(results.endog, results.endog_lagged, results.model.endog)
    levels, exog = by_variable(results.endog), by_variable(results.endog_lagged)
    order = results.k_ar
    # The columns are trend terms, then exogenous variables, then lags.
    links = lag_links(len(exog) - len(levels) * order, len(levels), order)
    names = regressor_names([f"regressor {j + 1}" for j in range(len(exog))], links, results.names)
    if len(results.exog_names) == len(names):
        names = list(map(str, results.exog_names))
    resid, weights = by_variable(results.resid), getattr(results, "weights", np.ones(1))
    if (weights == 1).all():
        weights = None
    else:
        resid = (resid * np.sqrt(weights))[:, weights > 0]
    endog = levels[:, order:]
    system = vector_system(results, stated, levels, endog, exog, names, links, weights)[0]
    system = check_residuals(system, resid, collinear=cancels(exog, results.params, resid))
    system = system if order else system.in_both_forms(stated_order=True)
    own = {names[link.column] for link in links}
    if given := {x.column for x in system.raw.links if system.raw.exog_names[x.column] not in own}:
        system = system.in_both_forms(given_lags=tuple(sorted(given)))
    # A refit that is wrapped anew still knows its shifts.
    kinds, raw = getattr(results, "_sources", (0, ()))[1], system.raw
    shifts = {names[results.k_trend + c] for c, kind in enumerate(kinds) if kind == SHIFT}
    columns = (j for j, name in enumerate(raw.exog_names) if name in shifts)
    steps = {j: Step(int(raw.rows.periods[raw.exog[j].argmax()])) for j in columns}
    return system.in_both_forms(added=steps) if steps else system


def _exogenous(results: Any) -> Exogenous:
    where = results.k_ar + np.flatnonzero(getattr(results, "weights", np.ones(results.nobs)))
    given = results.model.data.orig_exog
    found = Exogenous.of(
        given, where, len(results.endog), "exog", 0, getattr(results, "_sources", None)
    )
    names = results.exog_names[results.k_trend : results.k_exog]
    return (
        found
        if hasattr(given, "columns")
        else found._replace(frame=found.frame.set_axis(names, axis=1))
    )


def _rebuild(results: Any, refit: Refit) -> tuple[Any, System]:
    old, order = _exogenous(results), results.k_ar + refit.remedy[Lags].more
    span = refit.span(old.where, order, len(results.endog))
    given, native = shortened(results, span), new_lags(refit, results.k_ar, "the VAR")
    named = pd.DataFrame(given["endog"])
    exog, sources = old.refitted(refit, span, named, native, results.trend != "n")
    names = list(map(str, getattr(exog, "columns", old.frame.columns)))[: len(sources[1])]
    exog = exog if exog is None or hasattr(given["endog"], "iloc") else np.asarray(exog)
    model = var_model.VAR(**given, exog=exog)
    model.data.ynames = list(results.names)
    fit = model.fit(order, trend=results.trend)
    fit._results.exog_names[fit.k_trend : fit.k_exog] = names
    weights, rows = np.zeros(fit.nobs), old.where[refit.rows] - span.start - order
    weights[rows] = refit.new.weights(0)
    cov = refit.cov or Covariance.of(results)
    if (weights != 1).any() or cov.kind != "nonrobust" or sources[1] != tuple(range(sources[0])):
        estimated = any(refit.remedy.regimes(refit.rows)) or getattr(results, "_estimated", False)
        fit = weighted_var(fit._results, weights, cov, sources, estimated)
    resid = (by_variable(fit.resid) * np.sqrt(weights))[:, rows]
    return fit, check_residuals(refit.new, resid, collinear=True)


def _abilities(results: Any, system: System) -> Abilities:
    can = lagged_abilities(system, Covariance.of(results))
    refitted = "It has the weights or covariance of a refit. Refit the first model."
    return can.without(TRANSFORMS, refitted) if hasattr(results, "weights") else can


def _transform(results: Any, refit: Refit, how: Transformer) -> Any:
    (given, names), old = transformed_endog(results, how), _exogenous(results)
    exog = how.frame(old.frame, 0)
    frame = (
        exog.set_axis(given["endog"].index) if hasattr(given["endog"], "iloc") else exog.to_numpy()
    )
    model = var_model.VAR(**given, exog=frame if exog.size else None)
    model.data.ynames = names
    fit = model.fit(results.k_ar, trend=results.trend)
    fit._results.exog_names[fit.k_trend : fit.k_exog] = list(exog.columns)
    return fit


def sources(results: Any, system: System) -> list[Source]:
    exog = _exogenous(results)

    def evaluate(frame: pd.DataFrame) -> Array:
        trends = np.arange(1.0, len(frame) + 1) ** np.arange(results.k_trend)[:, None]
        return np.vstack([trends, as_matrix(frame)])

    return [Source(range(system.neqs), exog.given(system), exog.where, evaluate)]


def _prepare(results: Any, system: System) -> None:
    def complete(arguments: dict[str, Any]) -> None:
        require_model_units(system, np.asarray(arguments["y"], dtype=float)[-1:])
        given, steps = arguments.get("exog_future"), arguments["steps"]
        arguments["exog_future"] = _exogenous(results).completed(system, given, steps)

    # It sees to shifts itself.
    if OTHER in getattr(results, "_sources", (0, ()))[1] or system.transforms:
        completing(results, ["forecast"], complete)


VAR = Adapter(
    "VAR",
    ["statsmodels.tsa.vector_ar.var_model:VARResults"],
    read_var,
    abilities=_abilities,
    rebuild=_rebuild,
    transform=_transform,
    sources=sources,
    prepare=_prepare,
    groupings=lambda results, system: by_lags(Covariance.of(results).options.get("maxlags")),
)
