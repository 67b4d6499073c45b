"""statsmodels' regressions and autoregressions, fitted again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import GLS, GLSAR, OLS, WLS
from statsmodels.tsa.ardl import ARDL, UECM

from ..._data.filters import AutoregressiveFilter, CovarianceFilter, Filter, VarianceFilter
from ..._data.timeline import Timeline
from ..._system.covariance import Sandwich, shared_sandwich
from ..._system.record import System
from ..._util.errors import InfeasibleTestError
from ..._util.types import Array
from .. import MULTIVARIATE, inner
from ..common import by_variable, check_residuals
from .change import Change, cut, joined

_FORMULA = ("formula", "frame", "design_info", "model_spec")


def _fitted(model: Any, results: Any, change: Change, y: Array, x: Array) -> Any:
    """With the covariance that was asked for, or else the old fit's. `y` and `x` are whitened."""
    cov, options = change.cov, {}
    if cov is None:
        given = getattr(results, "cov_kwds", None) or {}
        own = {k: v for k, v in given.items() if k not in ("description", "use_t", "adjust_df")}
        cov = Sandwich(getattr(results, "cov_type", "nonrobust"), change.on_rows(own))
        options = {"use_t": results.use_t}
    with np.errstate(all="ignore"):
        fit = model.fit(cov_type=cov.kind, cov_kwds=dict(cov.options) or None, **options)
    new = inner(fit)
    if cov.kind in ("HC2", "HC3") and np.size(x):
        # statsmodels divides zero by zero in a row that a dummy fits exactly.
        resid, rows = y - x @ new.params, Timeline(np.arange(len(y)))
        new.cov_params_default = shared_sandwich(x.T, resid[None], cov, rows)
    if not hasattr(new, "cov_type"):  # For the next refit.
        new.cov_type, new.cov_kwds = cov
    return fit


def _model(old: Any, y: Any, x: Any, own: Filter) -> Any:
    if isinstance(own, AutoregressiveFilter):
        return GLSAR(y, x, np.array(own.rho))
    if isinstance(own, CovarianceFilter):
        return GLS(y, x, own.factor @ own.factor.T)
    if isinstance(own, VarianceFilter):
        return GLS(y, x, own.std**2) if isinstance(old, GLS) else WLS(y, x, own.std**-2)
    return GLS(y, x) if isinstance(old, GLS) else OLS(y, x)


def _by_name(x: pd.DataFrame) -> Any:
    """A model whose formula lists these regressors."""
    constant = x.columns[0] == "Intercept"
    terms = " + ".join(
        [str(int(constant)), *(f"Q({name!r})" for name in x.columns[int(constant) :])]
    )
    return OLS.from_formula(f"Q('left side') ~ {terms}", x.assign(**{"left side": 0.0}))


def keep_formula(old: Any, model: Any, x: pd.DataFrame) -> None:
    """Let predict() go on reading a frame's columns by name."""
    if hasattr(old, "formula"):
        source = old if model.data.xnames == old.data.xnames else _by_name(x)
        vars(model.data).update({k: v for k, v in vars(source.data).items() if k in _FORMULA})
        model.formula = source.formula


def refit_regression(results: Any, change: Change, equations: Sequence[int]) -> Any:
    old, first, whitening = results.model, equations[0], change.new.whitening
    given = old.exog_names if hasattr(old, "_x") else old.data.xnames
    terms = change.terms(first, given or ())
    if any(change.terms(i, given or ()) != terms for i in equations):
        raise InfeasibleTestError(
            "The columns of one fit would get different lags. Fit each column apart."
        )
    x: Any = change.frame(terms)
    y: Any = pd.DataFrame(np.column_stack([change.endog(i) for i in equations]), x.index)
    y = y.set_axis(np.ravel(old.data.ynames), axis=1)
    y = y if len(equations) > 1 else y.iloc[:, 0]
    if old.data.row_labels is None:
        y, x = y.to_numpy(), x.to_numpy()
    if isinstance(results, MULTIVARIATE):
        model = type(old)(y, x)
    else:
        model = _model(old, y, x, whitening.filters[first] if whitening else Filter())
    model.data.xnames = list(terms.values())
    keep_formula(old, model, change.frame(terms))
    if len(equations) > 1 or isinstance(results, MULTIVARIATE):
        return model.fit()
    return _fitted(model, results, change, model.wendog, model.wexog)


def refit_list(fits: Any, change: Change) -> Any:
    """An autoregression among them becomes a regression on the rows that they share."""
    found: list[Any] = []
    first = 0
    for results in map(inner, fits.values() if isinstance(fits, Mapping) else fits):
        size = len(by_variable(results.params))
        found.append(refit_regression(results, change, range(first, first + size)))
        first += size
    if isinstance(fits, Mapping):
        return dict(zip(fits, found))
    return tuple(found) if isinstance(fits, tuple) else found


def refit_autoregression(results: Any, change: Change) -> tuple[Any, System]:
    old = results.model
    where = old.hold_back + change.rows
    rows = slice(where[-1] + 1)
    endog, exog = cut(old.data.orig_endog, rows), cut(old.data.orig_exog, rows)
    added, lags = change.added(where, len(endog)), list(old._lags or ())
    lags += [link.lag for link in change.new.links[len(change.old.links) :]]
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
    own = len(lags) if isinstance(old, UECM) else sorted(lags)
    model = type(old)(endog, own or None, exog=exog, hold_back=int(where[0]), **options)
    fit = _fitted(model, results, change, np.ravel(model._y), model._x)
    resid = by_variable(model._y) - by_variable(inner(fit).params) @ by_variable(model._x)
    return fit, check_residuals(change.new, resid, collinear=True)
