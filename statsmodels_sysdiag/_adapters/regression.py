"""statsmodels' OLS, WLS, GLS, GLSAR and MultivariateLS."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.multivariate import multivariate_ols
from statsmodels.regression.linear_model import GLS, GLSAR, OLS, WLS

from .._changes.base import FILTERS, LEAST_SQUARES, TRANSFORMS, Abilities
from .._data.cells import Cells
from .._data.expressions import unquote
from .._data.filters import AutoregressiveFilter, CovarianceFilter, VarianceFilter
from .._data.frames import refuse_numbers_as_text
from .._system.clusters import Grouping
from .._system.cov_type import Covariance
from .._system.record import System
from . import least_squares, panel, pooled
from .base import Adapter
from .common import Sample, Stated, by_variable, cancels, require_data
from .equations import Regression, as_names, from_regressions
from .refitting import Refit

# New in statsmodels 0.15.
_MULTIVARIATE = tuple(filter(None, [getattr(multivariate_ols, "MultivariateLSResults", None)]))


def _is_least_squares(results: Any) -> bool:
    plain = isinstance(results, _MULTIVARIATE) or isinstance(results.model, WLS | GLS)
    return plain and not getattr(results, "regularized", False)


def _refuse_text_dummies(exog_names: Sequence[str], frame: pd.DataFrame | None) -> None:
    """Patsy makes one dummy for each value of a column of numbers that was read as text."""
    coded = {unquote(name.partition("[")[0]) for name in exog_names if name.endswith("]")}
    for name, column in () if frame is None else frame.items():
        if name in coded and pd.api.types.is_string_dtype(column.dtype):
            refuse_numbers_as_text(name, column)


def read_regression(results: Any, stated: Stated) -> Regression:
    model = results.model
    require_data(model.endog)
    endog = by_variable(model.endog)
    nobs = endog.shape[1]
    exog = np.empty((0, nobs)) if model.exog is None else by_variable(model.exog)
    sample, used = Sample.of(model.data, nobs, stated), np.arange(nobs)
    exog_names = as_names(model.data.xnames, len(exog), "x")
    _refuse_text_dummies(exog_names, sample.frame)
    names = as_names(model.data.ynames, len(endog), "y")
    weighted = isinstance(model, WLS | GLS) and not isinstance(model, OLS)
    resid = by_variable(results.wresid if weighted else results.resid)
    collinear = cancels(by_variable(model.wexog) if weighted else exog, results.params, resid)
    fit = Regression(names, endog, exog, exog_names, sample, used, resid, collinear=collinear)
    return _with_filter(fit, model) if weighted else fit


def _with_filter(fit: Regression, model: Any) -> Regression:
    """With what the model has whitened its rows by."""
    sample, nobs = fit.sample, len(fit.used)
    if isinstance(model, GLSAR):
        sample.one_series(type(model).__name__)
        rho = np.array(model.rho, dtype=float).ravel()
        return replace(fit, filter=AutoregressiveFilter(rho), lags_by_position=True)
    if isinstance(model, WLS):
        weights = np.broadcast_to(np.asarray(model.weights, dtype=float), nobs)
        used = np.flatnonzero(weights)  # A row of weight zero is not an observation.
        return replace(fit.take(used), filter=VarianceFilter(weights[used] ** -0.5))
    if np.ndim(model.sigma) == 2:
        if not isinstance(sample.order, slice):
            sample.one_series(type(model).__name__)
        filter_ = CovarianceFilter(np.linalg.cholesky(np.asarray(model.sigma, dtype=float)))
        return replace(fit, filter=filter_, resid=fit.resid if sample.total == nobs else None)
    if np.ndim(model.sigma):
        return replace(fit, filter=VarianceFilter(np.sqrt(by_variable(model.sigma)[0])))
    return fit


def _read(results: Any, stated: Stated) -> System:
    fit = read_regression(results, stated)
    if fit.sample.axes.units is not None and isinstance(results.model, WLS) and len(fit.endog) == 1:
        return pooled.read(results, Cells.of_axes(fit.sample.axes))
    return from_regressions([fit])


def regression_abilities(results: Any, system: System) -> Abilities:
    if system.present is not None:
        return pooled.abilities(results, system)
    can = Abilities((*LEAST_SQUARES, *TRANSFORMS, *FILTERS), covariance=Covariance.of(results))
    if np.ndim(results.params) == 2:
        can = can.without(
            ["cov_type", *FILTERS],
            "statsmodels has no robust covariance or AR errors for several columns. Fit each "
            "column apart and wrap the list, or use SUR.",
        )
    return can.unweighted("MultivariateLS") if isinstance(results, _MULTIVARIATE) else can


def _groupings(results: Any, system: System) -> list[Grouping]:
    if system.present is not None:
        return least_squares.declared(Covariance.of(results), int(results.nobs))
    return least_squares.groupings(results, system, range(system.neqs), Covariance.of(results))


def _rebuild(results: Any, refit: Refit) -> tuple[Any, System]:
    if refit.old.present is not None:
        return panel.rebuild(results, refit, pooled.fit, pooled.read)
    return least_squares.refit_regression(results, refit, range(refit.new.neqs))


def _prepare(results: Any, system: System) -> None:
    if system.present is None:
        least_squares.prepare(results, system, range(system.neqs))
    else:
        pooled.prepare(results, system)


REGRESSION = Adapter(
    "OLS, WLS, GLS, GLSAR, MultivariateLS",
    [
        "statsmodels.regression.linear_model:RegressionResults",
        "statsmodels.multivariate.multivariate_ols:MultivariateLSResults",
    ],
    _read,
    accepts=_is_least_squares,
    abilities=regression_abilities,
    rebuild=_rebuild,
    transform=lambda results, refit, how: least_squares.transform_regression(
        results, refit, how, range(refit.old.neqs)
    ),
    sources=lambda results, system: [least_squares.source(results, system, range(system.neqs))],
    prepare=_prepare,
    groupings=_groupings,
)
