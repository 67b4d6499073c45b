"""statsmodels' AutoReg, ARDL and UECM."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.ardl import ARDL, UECM

from .._changes.base import TRANSFORMS, Abilities
from .._changes.lags import Lagged
from .._changes.transformer import Transformer
from .._data.frames import as_matrix
from .._data.timeline import Timeline
from .._system.clusters import Grouping
from .._system.cov_type import Covariance
from .._system.record import System
from .._system.regressors import Source
from .._system.units import future_as_fitted
from .._util import Array, InfeasibleTestError, silenced, warn
from .base import Adapter, inner
from .common import Sample, Stated, by_variable, cancels, check_residuals, require_data
from .equations import Regression, as_names, from_regressions
from .exogenous import Exogenous, lagged_abilities
from .least_squares import Data, declared, fitted
from .predicting import completing
from .refitting import Refit, cut


def read_autoregression(results: Any, stated: Stated) -> Regression:
    model = results.model
    require_data(model.endog, model._x)
    endog, exog, nobs = by_variable(model._y), by_variable(model._x), len(model.endog)
    used = np.arange(nobs - endog.shape[1], nobs)
    name, terms = as_names(model.endog_names, 1, "y"), as_names(model.exog_names, len(exog), "x")
    sample = Sample.of(model.data, nobs, stated).one_series(type(model).__name__)
    # In statsmodels 0.14, a UECM's resid subtracts the fitted changes from the levels.
    resid: Array = endog - by_variable(results.params) @ exog
    given: Any = model.data.orig_exog if len(model.data.orig_endog) == nobs else None
    others = {str(key): by_variable(given[key])[0, used] for key in getattr(given, "columns", ())}
    fit = Regression(name, endog, exog, terms, sample, used, resid, others=others)
    return replace(fit, lags_by_position=True, collinear=cancels(exog, results.params, resid))


def _possible_covariances(ols: Any, variance: float) -> Iterator[Covariance]:
    """The HAC kinds among them give the first coefficient this `variance`."""
    yield from map(Covariance, ("HC0", "HC1", "HC2", "HC3"))
    yield Covariance("fixed scale", {"scale": variance / ols.normalized_cov_params[0, 0]})
    scores, lags = ols.model.pinv_wexog[0] * ols.resid, np.arange(1, int(ols.nobs))
    terms = 2 * Timeline(np.arange(len(scores))).autocorrelations(scores, len(lags))
    uniform = 1 + terms.cumsum()
    bartlett = uniform - (lags * terms).cumsum() / (lags + 1)
    for kernel, ratios in (("bartlett", bartlett), ("uniform", uniform)):
        for corrected, factor in ((False, 1), (True, ols.nobs / (ols.nobs - len(ols.params)))):
            for m in lags[np.isclose(factor * ratios * (scores @ scores), variance, 1e-8, 0)][:3]:
                options = {"maxlags": int(m), "kernel": kernel, "use_correction": corrected}
                yield Covariance("HAC", options)


def covariance_of(results: Any) -> Covariance | None:
    """statsmodels keeps no record of it, so this is the first kind that gives the fit's matrix."""
    if hasattr(results, "cov_type"):
        return Covariance.of(results)
    model, given = results.model, np.asarray(results.cov_params_default)
    if not given.size:
        return Covariance()
    size = np.sqrt(np.abs(np.outer(np.diag(given), np.diag(given))))

    def matches(cov: Array) -> bool:
        return bool(np.isclose(cov, given, 0, 1e-7 * np.nan_to_num(size), equal_nan=True).all())

    with silenced():  # The user has been told of any collinearity.
        ols = OLS(np.ravel(model._y), model._x).fit()
    if any(matches(ols.cov_params() * share) for share in (1, 1 - len(given) / ols.nobs)):
        return Covariance()
    with np.errstate(all="ignore"):
        for cov in _possible_covariances(ols, given[0, 0]):
            if matches(ols.get_robustcov_results(cov.kind, **cov.options).cov_params()):
                return cov
    return None


def _groupings(results: Any, system: System) -> list[Grouping]:
    if (cov := covariance_of(results)) is None:
        warn(
            f"{type(results.model).__name__} does not record its clusters, so the tests cannot "
            "allow for them. Fit the same lags by OLS."
        )
    return declared(cov, system.nobs) if cov and cov.kind == "HAC" else []


def kept_covariance(results: Any, refit: Refit) -> Covariance:
    if (cov := refit.cov or covariance_of(results)) is None:
        raise InfeasibleTestError(
            f"statsmodels' {type(results.model).__name__} does not record its cov_type and "
            "cov_kwds, and its covariance is none of the plain, HC or HAC kinds. Give cov_type."
        )
    return cov


def abilities(results: Any, system: System) -> Abilities:
    # Whatever else it may be, it allows for unequal variances.
    can = lagged_abilities(system, covariance_of(results) or Covariance("HC0"))
    if isinstance(results.model, UECM):
        return can.without(TRANSFORMS, "Transform the data and fit again, or refit its ARDL.")
    return can._replace(skips_lags=True)


def _further(results: Any, where: Array) -> Exogenous:
    """The columns that enter as they are."""
    model, sources = results.model, getattr(results, "_sources", None)
    if isinstance(model, ARDL):
        return Exogenous.of(model.data.orig_fixed, where, len(model.endog), "z.", 0, sources)
    return Exogenous.of(model.data.orig_exog, where, len(model.endog), "x", 1, sources)


def _orders(old: Any, refit: Refit) -> tuple[list[int], dict[Any, list[int]], list[int]]:
    """The lags of the dependent variable and of an ARDL's exog, and the new terms among them."""
    raw, native = refit.new.raw, []
    lags, order = list(old._lags or ()), {k: list(v) for k, v in getattr(old, "_order", {}).items()}
    names = dict(zip(old._order, old._names["exog"].values())) if type(old) is ARDL else {}
    for j in raw.layout.column[raw.layout.column >= len(refit.old.raw.exog)]:
        if not isinstance(rule := raw.added[j], Lagged):
            continue
        if rule.dependent:
            lags.append(max(*lags, 1, 1) + 1 if isinstance(old, UECM) else rule.lag)
            native.append(j)
        for key, terms in () if rule.dependent else names.items():
            if (name := raw.exog_names[rule.source]) in terms:
                order[key].append(old._order[key][terms.index(name)] + rule.lag)
                native.append(j)
    return sorted(lags), {key: sorted(each) for key, each in order.items()}, native


def _options(old: Any, span: slice) -> dict[str, Any]:
    options = {"trend": old._trend, "seasonal": old._seasonal, "period": old._period}
    if old._user_deterministic:
        options["deterministic"] = old._deterministics.apply(old._deterministics.index[span])
    return options | {"causal": old._causal} if isinstance(old, ARDL) else options


def _model(old: Any, span: slice, first: int, lags: Any, order: Any, further: Any) -> Any:
    options = _options(old, span)
    if isinstance(old, UECM):
        lags, order = max(lags, default=0), {key: max(each) for key, each in order.items()}
    if isinstance(old, ARDL):
        order = 0 if old.exog is None else order  # statsmodels 0.14 then takes no dict.
        options |= {"order": order, "fixed": further}
        further = cut(old.data.orig_exog, span)
    endog = cut(old.data.orig_endog, span)
    # By default ARDL counts its rows without regard to the lags of exog, and so in its criteria.
    default = old.nobs != len(old._y) and first == old.hold_back
    return type(old)(
        endog, lags or None, exog=further, hold_back=None if default else first, **options
    )


def shortened(results: Any, refit: Refit, equations: Sequence[int], cov: Covariance) -> Any:
    """One fit of several, with its own first rows."""
    old = results.model
    where = old.hold_back + Data.of(old, refit.old, equations).where
    span = refit.span(where, 0, len(old.endog))
    further = cut(_further(results, where).data, span)
    model = _model(old, span, old.hold_back, old._lags, getattr(old, "_order", {}), further)
    return fitted(model.fit, cov, results.use_t, None)


def _rebuild(results: Any, refit: Refit) -> tuple[Any, System]:
    old, cov = results.model, kept_covariance(results, refit)
    where = old.hold_back + np.arange(refit.old.nobs)
    # A later start goes into hold_back, so that a trend and seasons stay as they were.
    span, first = slice(where[refit.rows[-1]] + 1), int(where[refit.rows[0]])
    lags, order, native = _orders(old, refit)
    like = cut(old.data.orig_endog, span)
    further, sources = _further(results, where).refitted(refit, span, like, native, None)
    model = _model(old, span, first, lags, order, further)
    fit = fitted(model.fit, cov, results.use_t, None)
    inner(fit)._sources = sources
    resid: Array = by_variable(model._y) - by_variable(inner(fit).params) @ by_variable(model._x)
    return fit, check_residuals(refit.new, resid, collinear=True)


def transform(results: Any, refit: Refit, how: Transformer, equations: Sequence[int] = (0,)) -> Any:
    old, cov, i = results.model, kept_covariance(results, refit), equations[0]
    where = old.hold_back + Data.of(old, refit.old, equations).where
    how.enter(equations, [str(old.endog_names)])
    stop, given = int(where[-1]) + 1, old.data.orig_endog
    y = pd.DataFrame(np.c_[old.endog][:stop], columns=[old.endog_names])
    endog, further = how.like(cut(given, slice(stop)), y), _further(results, where)
    options = _options(old, slice(int(how.differences), stop))
    options["exog"] = further.transformed(how, i, stop)
    if isinstance(old, ARDL):
        lagged = Exogenous.of(old.data.orig_exog, where, len(old.endog), "x", 0)
        exog, keys = lagged.transformed(how, i, stop), getattr(old.data.orig_exog, "columns", ())
        names = dict(zip(keys, getattr(exog, "columns", ())))
        order = {names.get(key, key): lags for key, lags in old._order.items()}
        options |= {"order": 0 if exog is None else order, "fixed": options["exog"], "exog": exog}
    default = old.nobs != len(old._y)
    model = type(old)(
        endog, old._lags or None, hold_back=None if default else old.hold_back, **options
    )
    return fitted(model.fit, cov, results.use_t, None)


def source(results: Any, system: System, equations: Sequence[int]) -> Source:
    model, length = results.model, len(results.model.endog)
    where = model.hold_back + Data.of(model, system, equations).where
    further, lagged = _further(results, where).given(system), pd.DataFrame()
    if isinstance(model, ARDL):
        lagged = Exogenous.of(model.data.orig_exog, where, length, "x", 0).given(system)
    keys = list(getattr(model.data.orig_exog, "columns", range(lagged.shape[1])))
    data = pd.concat([lagged, further.drop(columns=lagged.columns, errors="ignore")], axis=1)

    def evaluate(frame: pd.DataFrame) -> Array:
        terms, future = model._deterministics, pd.Index(list(frame.index[len(data) :]))
        terms = terms if len(data) == length else terms.apply(terms.index[: len(data)])
        ahead = terms.out_of_sample(len(future), future).to_numpy()[: len(future)]
        dated = np.r_[terms.in_sample(), ahead] if ahead.size else np.empty((len(frame), 0))
        x = as_matrix(frame[lagged.columns])
        pairs = ((x[keys.index(k)], j) for k, v in getattr(model, "_order", {}).items() for j in v)
        lags = [np.r_[np.full(j, np.nan), values[: len(values) - j]] for values, j in pairs]
        return np.vstack([dated.T, *lags, as_matrix(frame[further.columns])])

    name = str(model.endog_names).removeprefix("D.")
    levels = pd.DataFrame({name: model.endog}) if isinstance(model, UECM) else None
    return Source(equations, data, where, evaluate, levels=levels)


def _prepare(results: Any, system: System) -> None:
    model = results.model
    name = "fixed_oos" if isinstance(model, ARDL) else "exog_oos"

    def complete(arguments: dict[str, Any]) -> None:
        start, end = arguments.get("start"), arguments.get("end")
        span = 0 if start is None else start, model._index[-1] if end is None else end
        if steps := model._get_prediction_index(*span)[2]:
            further = _further(results, model.hold_back + np.arange(system.nobs))
            arguments[name] = further.completed(system, arguments.get(name), steps)
            if isinstance(model, ARDL) and model.exog is not None:
                lagged = Exogenous.of(model.data.orig_exog, further.where, len(model.endog), "x", 0)
                given = arguments.get("exog_oos")
                arguments["exog_oos"] = future_as_fitted(system, list(lagged.frame), given)

    completing(results, ["predict"], complete)


AUTOREGRESSION = Adapter(
    "AutoReg, ARDL, UECM",
    ["statsmodels.tsa.ar_model:AutoRegResults"],
    lambda results, stated: from_regressions([read_autoregression(results, stated)]),
    abilities=lambda results, system: abilities(results, system).unweighted(
        type(results.model).__name__, "cov_type='HC3', "
    ),
    rebuild=_rebuild,
    transform=transform,
    sources=lambda results, system: [source(results, system, [0])],
    prepare=_prepare,
    groupings=_groupings,
)
