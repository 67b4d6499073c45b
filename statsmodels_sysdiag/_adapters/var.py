"""statsmodels' VAR."""

from typing import Any

import numpy as np
from statsmodels.tsa.vector_ar import var_model

from .._system.cov_type import Covariance
from .._system.record import System
from .base import Adapter
from .common import Stated, by_variable, cancels, check_residuals, require_data
from .refitting import Refit, lagged_abilities
from .var_results import OTHER, SHIFT, weighted_var
from .vector import lag_links, refit_data, regressor_names, vector_system


def read_var(results: Any, stated: Stated) -> System:
    require_data(results.endog, results.endog_lagged, results.model.endog)
    levels, exog = by_variable(results.endog), by_variable(results.endog_lagged)
    order = results.k_ar
    # The columns are trend terms, then exogenous variables, then lags.
    links = lag_links(len(exog) - len(levels) * order, len(levels), order)
    names = regressor_names(len(exog), links, results.names)
    if len(results.exog_names) == len(names):
        names = list(map(str, results.exog_names))
    resid, weights = by_variable(results.resid), getattr(results, "weights", np.ones(1))
    if (weights == 1).all():
        weights = None
    else:
        resid = (resid * np.sqrt(weights))[:, weights > 0]
    endog = levels[:, order:]
    system = vector_system(results, stated, levels, endog, exog, names, links, weights)[0]
    return check_residuals(system, resid, collinear=cancels(exog, results.params, resid))


def _rebuild(results: Any, refit: Refit) -> tuple[Any, System]:
    used = np.flatnonzero(getattr(results, "weights", np.ones(results.nobs)))
    where = results.k_ar + used[refit.rows]
    given, span, kept, added = refit_data(results, refit, where, results.trend != "n")
    fit = var_model.VAR(**given).fit(int(where[0] - span.start), trend=results.trend)
    names = [*(results.exog_names[results.k_trend + j] for j in kept), *added]
    fit._results.exog_names[fit.k_trend : fit.k_exog] = names
    weights, rows = np.zeros(fit.nobs), where - where[0]
    weights[rows] = refit.new.weights(0)
    count = results.k_exog_user
    before = getattr(results, "_sources", (count, tuple(range(count))))
    steps = {term.name for term in refit.remedy.terms(refit.old) if term.after == 1}
    new = [SHIFT if name in steps else OTHER for name in added]
    sources = (before[0], (*(before[1][j] for j in kept), *new))
    cov = refit.cov or Covariance.of(results)
    if (weights != 1).any() or cov.kind != "nonrobust" or sources[1] != tuple(range(sources[0])):
        fit = weighted_var(fit._results, weights, cov, sources)
    resid = (by_variable(fit.resid) * np.sqrt(weights))[:, rows]
    return fit, check_residuals(refit.new, resid, collinear=True)


VAR = Adapter(
    "VAR",
    ["statsmodels.tsa.vector_ar.var_model:VARResults"],
    read_var,
    abilities=lagged_abilities,
    rebuild=_rebuild,
)
