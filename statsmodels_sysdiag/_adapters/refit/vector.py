"""statsmodels' VAR and VECM, fitted again."""

from typing import Any

import numpy as np
from statsmodels.tsa.vector_ar.var_model import VAR
from statsmodels.tsa.vector_ar.vecm import VECM

from ..._system.covariance import Sandwich
from ..._system.record import System
from ..._util.types import Array
from ..common import by_variable, check_residuals
from ..vector import vecm_residuals
from .change import Change, cut, joined
from .var_results import OTHER, SHIFT, weighted_var


def _data(
    results: Any, change: Change, where: Array, constant: bool
) -> tuple[dict[str, Any], slice, Array, dict[str, Array]]:
    """The model's arguments for rows at `where`, their span, the old exog kept, and the new."""
    data, order = results.model.data, results.k_ar + change.remedy.add_lags
    span = slice(where[0] - order, where[-1] + 1)
    endog, exog, kept = cut(data.orig_endog, span), cut(data.orig_exog, span), np.arange(0)
    if exog is not None:
        # A dummy may do nothing on the new rows.
        values = by_variable(exog)[:, where - span.start]
        kept = np.flatnonzero(np.ptp(values, axis=1) if constant else values.any(axis=1))
        if len(kept) < len(values):
            exog = None if not len(kept) else np.take(exog, kept, axis=1)
    added = change.added(where - span.start, len(endog))
    given = {"endog": endog, "exog": joined(exog, added, endog, "exog")}
    if data.dates is not None and not data.dates.equals(getattr(data.orig_endog, "index", None)):
        given["dates"] = data.dates[span]
    return given, span, kept, added


def refit_var(results: Any, change: Change) -> tuple[Any, System]:
    used = np.flatnonzero(getattr(results, "weights", np.ones(results.nobs)))
    where = results.k_ar + used[change.rows]
    given, span, kept, added = _data(results, change, where, results.trend != "n")
    fit = VAR(**given).fit(int(where[0] - span.start), trend=results.trend)
    names = [*(results.exog_names[results.k_trend + j] for j in kept), *added]
    fit._results.exog_names[fit.k_trend : fit.k_exog] = names
    weights, rows = np.zeros(fit.nobs), where - where[0]
    weights[rows] = change.new.weights(0)
    count = results.k_exog_user
    before = getattr(results, "_sources", (count, tuple(range(count))))
    new = [SHIFT if np.isin(x, (0, 1)).all() else OTHER for x in added.values()]
    sources = (before[0], (*(before[1][j] for j in kept), *new))
    cov = change.cov or Sandwich(
        getattr(results, "cov_type", "nonrobust"), getattr(results, "cov_kwds", {})
    )
    if (weights != 1).any() or cov.kind != "nonrobust" or sources[1] != tuple(range(sources[0])):
        fit = weighted_var(fit._results, weights, cov, sources)
    resid = (by_variable(fit.resid) * np.sqrt(weights))[:, rows]
    return fit, check_residuals(change.new, resid, collinear=True)


def refit_vecm(results: Any, change: Change) -> tuple[Any, System]:
    old, where = results.model, results.k_ar + change.rows
    given, span, *_ = _data(results, change, where, "co" in old.deterministic)
    inside = cut(cut(old.exog_coint, slice(-len(old.endog), None)), span)
    fit = VECM(
        **given,
        exog_coint=None if inside is None else np.asarray(inside),
        k_ar_diff=old.k_ar_diff + change.remedy.add_lags,
        coint_rank=old.coint_rank,
        deterministic=old.deterministic,
        seasons=old.seasons,
        first_season=(old.first_season + int(span.start)) % (old.seasons or 1),
    ).fit()
    return fit, check_residuals(
        change.new, vecm_residuals(fit), normal_equations=True, collinear=True
    )
