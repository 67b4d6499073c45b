"""statsmodels' VECM."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar import vecm
from statsmodels.tsa.vector_ar.util import seasonal_dummies

from .._changes.base import Abilities
from .._changes.lags import Lags
from .._changes.remedy import remedied, with_values
from .._changes.transformer import Transformer
from .._data.frames import as_matrix
from .._data.links import Link
from .._estimators.reduced_rank import ReducedRank
from .._system.build import with_estimator
from .._system.cov_type import Covariance
from .._system.record import System
from .._system.regressors import Source
from .._system.units import future_as_fitted
from .._util import Array, InfeasibleTestError
from .base import Adapter
from .common import Stated, by_variable, check_residuals, require_data
from .exogenous import Exogenous, lagged_abilities
from .predicting import completing
from .refitting import Refit, cut
from .vector import (
    lag_links,
    new_lags,
    regressor_names,
    shortened,
    transformed_endog,
    vector_system,
)

_OPTIONS = ("k_ar_diff", "coint_rank", "deterministic", "seasons", "first_season")


def _read(results: Any, stated: Stated) -> System:
    require_data(results.y_all, results.model)
    dropped = list(getattr(results.model.data, "missing_row_idx", ()))
    if results.exog_coint is not None and dropped != list(range(len(dropped))):
        raise ValueError(
            "With missing='drop', statsmodels does not drop the same rows from exog_coint, so this "
            "fit pairs the wrong periods. Drop the incomplete rows from all the data and fit again."
        )
    levels = by_variable(results.y_all.T)
    short_run, long_run = by_variable(results._delta_x.T), by_variable(results._y_lag1.T)
    n, size, exog = len(levels), len(short_run), np.vstack([short_run, long_run])
    links = lag_links(0, n, results.k_ar - 1)
    links += [Link(size + i, i, 1, cumulative=True) for i in range(n)]
    changes = np.diff(levels)[:, results.k_ar - 1 :]
    names = regressor_names(_names(results), links, results.names, "D.")
    system, keep = vector_system(results, stated, levels, changes, exog, names, links)
    if not keep[size : size + n].all():
        raise InfeasibleTestError(ReducedRank.failure)
    columns = np.split(system.layout.column[: system.layout.sizes[0]], [keep[:size].sum()])
    system = system.with_levels(levels[:, results.k_ar :])
    system = with_estimator(system, ReducedRank(int(results.coint_rank), columns[1], columns[0]))
    return check_residuals(system, _residuals(results), normal_equations=True, collinear=True)


def _residuals(results: Any) -> Array:
    if results.coint_rank:
        return by_variable(np.real(results.resid))
    # results.resid raises if there are also terms inside the cointegrating relation.
    changes = np.diff(by_variable(results.y_all.T))[:, results.k_ar - 1 :]
    coefs = [np.real(part) for part in (results.gamma, results.det_coef) if part.size]
    coefs = [np.empty((len(changes), 0)), *coefs]
    return np.asarray(changes - np.hstack(coefs) @ by_variable(results._delta_x.T))


def _abilities(results: Any, system: System) -> Abilities:
    plain = "statsmodels' VECM has no robust covariance. A VAR in levels can have one."
    can = lagged_abilities(system, Covariance())
    can = can.without(["differences"], "A VECM is in differences already. Lower its coint_rank.")
    return can.unweighted("A VECM").without(["cov_type"], plain)


def _exogenous(results: Any) -> tuple[Exogenous, Exogenous]:
    """Outside the cointegrating relation, and inside."""
    model, length = results.model, results.y_all.shape[1]
    where, sources = np.arange(results.k_ar, length), getattr(results, "_sources", None)
    outside = Exogenous.of(model.data.orig_exog, where, length, "exog", 1, sources)
    return outside, Exogenous.of(model.exog_coint, where, length, "exog_coint", 1)


def _names(results: Any) -> list[str]:
    """Of the regressors, with gaps for the lags."""
    terms, (outside, inside) = results.deterministic, _exogenous(results)
    short = ["const"] * ("co" in terms) + [f"season{j}" for j in range(1, results.seasons)]
    short += ["lin_trend"] * ("lo" in terms) + [*map(str, outside.frame)]
    long = [name for name, key in (("const", "ci"), ("lin_trend", "li")) if key in terms]
    long += [f"L1.{name}" for name in inside.frame]
    return [*[""] * results.neqs * (results.k_ar - 1), *short, *[""] * results.neqs, *long]


def _restarted(refit: Refit, rows: int) -> Refit:
    """With a trend that starts so many rows later, which matters where no constant makes up."""
    old = refit.old
    trends = [j for j, name in enumerate(old.exog_names) if name == "lin_trend" and rows]
    old = with_values(old, 0, old.variables[0], {j: old.exog[j] - rows for j in trends})
    return refit._replace(old=old, new=remedied(old, refit.remedy)) if trends else refit


def _rebuild(results: Any, refit: Refit) -> tuple[Any, System]:
    old, outside, more = results.model, _exogenous(results)[0], refit.remedy[Lags].more
    span = refit.span(outside.where, results.k_ar + more, len(old.endog))
    refit, given = _restarted(refit, span.start), shortened(results, span)
    native = new_lags(refit, old.k_ar_diff, "k_ar_diff")
    exog, sources = outside.refitted(refit, span, given["endog"], native, "co" in old.deterministic)
    fit = vecm.VECM(
        **given,
        exog=exog,
        exog_coint=cut(cut(old.exog_coint, slice(-len(old.endog), None)), span),
        k_ar_diff=old.k_ar_diff + more,
        coint_rank=old.coint_rank,
        deterministic=old.deterministic,
        seasons=old.seasons,
        first_season=(old.first_season + span.start) % (old.seasons or 1),
    ).fit()
    fit._sources = sources
    return fit, check_residuals(refit.new, _residuals(fit), normal_equations=True, collinear=True)


def _transform(results: Any, refit: Refit, how: Transformer) -> Any:
    old, (outside, inside) = results.model, _exogenous(results)
    given, names = transformed_endog(results, how)
    model = vecm.VECM(
        **given,
        exog=outside.transformed(how),
        exog_coint=inside.transformed(how),
        **{name: getattr(old, name) for name in _OPTIONS},
    )
    model.data.ynames = names
    return model.fit()


def _sources(results: Any, system: System) -> list[Source]:
    outside, inside = (each.given(system) for each in _exogenous(results))
    data = pd.concat([outside, inside.drop(columns=outside.columns, errors="ignore")], axis=1)

    def evaluate(frame: pd.DataFrame) -> Array:
        time = np.arange(len(frame), dtype=float)
        seasons = seasonal_dummies(results.seasons, len(frame), results.first_season, True).T
        lagged = np.roll(as_matrix(frame[inside.columns]), 1, axis=1)
        return np.vstack(
            [time**0, time, time + 1, seasons, as_matrix(frame[outside.columns]), lagged]
        )

    levels = pd.DataFrame(results.y_all.T, columns=system.names)
    where = np.arange(results.k_ar, len(levels))
    return [Source(range(system.neqs), data, where, evaluate, levels=levels)]


def _prepare(results: Any, system: System) -> None:
    def complete(arguments: dict[str, Any]) -> None:
        given, steps = arguments.get("exog_fc"), arguments.get("steps", 5)
        outside, inside = _exogenous(results)
        arguments["exog_fc"] = outside.completed(system, given, steps)
        given = future_as_fitted(system, list(inside.frame), arguments.get("exog_coint_fc"))
        arguments["exog_coint_fc"] = None if given is None else np.asarray(given)

    completing(results, ["predict"], complete)


VECM = Adapter(
    "VECM",
    ["statsmodels.tsa.vector_ar.vecm:VECMResults"],
    _read,
    abilities=_abilities,
    rebuild=_rebuild,
    transform=_transform,
    sources=_sources,
    prepare=_prepare,
)
