"""statsmodels' AutoReg, ARDL and UECM."""

from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tsa.ardl import ARDL, UECM

from .._changes.base import Abilities
from .._system.record import System
from .base import Adapter, inner
from .common import Sample, Stated, by_variable, cancels, check_residuals, require_data
from .equations import Regression, as_names, from_regressions
from .refitting import Refit, cut, joined, lagged_abilities
from .regression import fitted


def read_autoregression(results: Any, stated: Stated) -> Regression:
    model = results.model
    require_data(model.endog, model._x)
    endog, exog, nobs = by_variable(model._y), by_variable(model._x), len(model.endog)
    used = np.arange(nobs - endog.shape[1], nobs)
    name, terms = as_names(model.endog_names, 1, "y"), as_names(model.exog_names, len(exog), "x")
    sample = Sample.of(model.data, nobs, stated).one_series(type(model).__name__)
    # In statsmodels 0.14, a UECM's resid subtracts the fitted changes from the levels.
    resid = endog - by_variable(results.params) @ exog
    given: Any = model.data.orig_exog if len(model.data.orig_endog) == nobs else None
    others = {str(key): by_variable(given[key])[0, used] for key in getattr(given, "columns", ())}
    fit = Regression(name, endog, exog, terms, sample, used, resid, others=others)
    return replace(fit, lags_by_position=True, collinear=cancels(exog, results.params, resid))


def _abilities(results: Any, system: System) -> Abilities:
    can = lagged_abilities(results, system)
    return can.unweighted(type(results.model).__name__, "cov_type='HC3', ")


def _rebuild(results: Any, refit: Refit) -> tuple[Any, System]:
    old = results.model
    where = old.hold_back + refit.rows
    rows = slice(where[-1] + 1)
    endog, exog = cut(old.data.orig_endog, rows), cut(old.data.orig_exog, rows)
    added, lags = refit.added(where, len(endog)), list(old._lags or ())
    lags += [link.lag for link in refit.new.links[len(refit.old.links) :]]
    options = {"trend": old._trend, "seasonal": old._seasonal, "period": old._period}
    if old._user_deterministic:
        options["deterministic"] = old._deterministics.apply(old._deterministics.index[rows])
    if isinstance(old, ARDL):
        fixed = joined(cut(old.data.orig_fixed, rows), added, endog, "z.")
        options |= {"order": old._order, "fixed": fixed}
    else:
        exog = joined(exog, added, endog, "x")
    if isinstance(old, UECM):
        options |= {"order": {k: max(v) for k, v in old._order.items()}, "causal": old._causal}
    order = len(lags) if isinstance(old, UECM) else sorted(lags)
    model = type(old)(endog, order or None, exog=exog, hold_back=int(where[0]), **options)
    fit = fitted(model, results, refit, np.ravel(model._y), model._x)
    resid = by_variable(model._y) - by_variable(inner(fit).params) @ by_variable(model._x)
    return fit, check_residuals(refit.new, resid, collinear=True)


AUTOREGRESSION = Adapter(
    "AutoReg, ARDL, UECM",
    ["statsmodels.tsa.ar_model:AutoRegResults"],
    lambda results, stated: from_regressions([read_autoregression(results, stated)]),
    abilities=_abilities,
    rebuild=_rebuild,
)
