"""statsmodels' VECM."""

from typing import Any

import numpy as np
from statsmodels.tsa.vector_ar import vecm

from .._changes.base import Abilities
from .._changes.lags import Lags
from .._data.links import Link
from .._estimators.reduced_rank import ReducedRank
from .._system.build import with_estimator
from .._system.record import System
from .._util import Array, InfeasibleTestError
from .base import Adapter
from .common import Stated, by_variable, check_residuals, require_data
from .refitting import Refit, cut, lagged_abilities
from .vector import lag_links, refit_data, regressor_names, vector_system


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
    names = regressor_names(len(exog), links, results.names, "D.")
    system, keep = vector_system(results, stated, levels, changes, exog, names, links)
    if not keep[size : size + n].all():
        raise InfeasibleTestError(ReducedRank.failure)
    columns = np.split(system.layout.column[: system.layout.sizes[0]], [keep[:size].sum()])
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
    return lagged_abilities(results, system).unweighted("A VECM").without(["cov_type"], plain)


def _rebuild(results: Any, refit: Refit) -> tuple[Any, System]:
    old, where = results.model, results.k_ar + refit.rows
    given, span, *_ = refit_data(results, refit, where, "co" in old.deterministic)
    inside = cut(cut(old.exog_coint, slice(-len(old.endog), None)), span)
    fit = vecm.VECM(
        **given,
        exog_coint=None if inside is None else np.asarray(inside),
        k_ar_diff=old.k_ar_diff + refit.remedy[Lags].more,
        coint_rank=old.coint_rank,
        deterministic=old.deterministic,
        seasons=old.seasons,
        first_season=(old.first_season + int(span.start)) % (old.seasons or 1),
    ).fit()
    return fit, check_residuals(refit.new, _residuals(fit), normal_equations=True, collinear=True)


VECM = Adapter(
    "VECM",
    ["statsmodels.tsa.vector_ar.vecm:VECMResults"],
    _read,
    abilities=_abilities,
    rebuild=_rebuild,
)
