"""statsmodels' VAR, SVAR and VECM."""

from typing import Any

import numpy as np

from .._data.equations import Equation
from .._data.filters import VarianceFilter
from .._data.frames import as_frame, unique_names
from .._data.links import Link
from .._data.rows import Rows
from .._estimators.reduced_rank import ReducedRank
from .._system.build import build_system, with_caution, with_estimator
from .._system.record import System
from .._util.errors import InfeasibleTestError
from .._util.types import Array
from .common import (
    ACROSS_HOLES,
    Sample,
    Stated,
    by_variable,
    cancels,
    check_residuals,
    require_data,
)


def _build(
    results: Any,
    stated: Stated,
    levels: Array,
    endog: Array,
    exog: Array,
    exog_names: list[str],
    links: list[Link],
    weights: Array | None = None,
) -> tuple[System, Array]:
    data, names = results.model.data, unique_names(results.names)
    sample = Sample.of(data, levels.shape[1], stated).one_series(type(results.model).__name__)
    lost = levels.shape[1] - endog.shape[1]
    # The fit's own names for its regressors; lags have no value in the first rows.
    columns = {name: np.r_[np.full(lost, np.nan), x] for name, x in zip(exog_names, exog)}
    model = results.model
    for given, prefix in (
        (data.orig_exog, "x"),
        (data.orig_exog, "exog"),
        (getattr(model, "exog_coint", None), "exog_coint"),
    ):
        if given is not None and len(given) >= levels.shape[1]:
            values = by_variable(given)
            values = (
                values[:, sample.kept]
                if values.shape[1] == sample.total
                else values[:, -levels.shape[1] :]
            )
            columns = {f"{prefix}{j + 1}": x for j, x in enumerate(values)} | columns
            columns |= zip(
                map(str, as_frame(given).columns if hasattr(given, "index") else ()), values
            )
    table = sample.table(columns | dict(zip(names, levels)))
    rows, filters = sample.kept[lost:], []
    if weights is not None:
        used = np.flatnonzero(weights)
        rows, endog, exog = rows[used], endog[:, used], exog[:, used]
        filters = [VarianceFilter(weights[used] ** -0.5)] * len(names)
    equations = [Equation(name, y, exog, exog_names) for name, y in zip(names, endog)]
    system, keep = build_system(equations, Rows(table, rows[None]), links=links, filters=filters)
    if not system.static and sample.lags_cross_holes(table):
        system = with_caution(system, ACROSS_HOLES)
    return system, keep


def _lag_links(first: int, n: int, order: int) -> list[Link]:
    return [Link(first + j, j % n, 1 + j // n) for j in range(n * order)]


def _names(count: int, links: list[Link], variables: Any, prefix: str = "") -> list[str]:
    names = [f"regressor {j + 1}" for j in range(count)]
    for link in links:
        names[link.column] = (
            f"L{link.lag}.{'' if link.cumulative else prefix}{variables[link.variable]}"
        )
    return names


def from_var(results: Any, stated: Stated) -> System:
    require_data(results.endog, results.endog_lagged, results.model.endog)
    levels, exog, order = (
        by_variable(results.endog),
        by_variable(results.endog_lagged),
        results.k_ar,
    )
    # The columns are trend terms, then exogenous variables, then lags.
    links = _lag_links(len(exog) - len(levels) * order, len(levels), order)
    names = _names(len(exog), links, results.names)
    if len(results.exog_names) == len(names):
        names = list(map(str, results.exog_names))
    resid, weights = by_variable(results.resid), getattr(results, "weights", np.ones(1))
    if (weights == 1).all():
        weights = None
    else:
        resid = (resid * np.sqrt(weights))[:, weights > 0]
    system = _build(results, stated, levels, levels[:, order:], exog, names, links, weights)[0]
    return check_residuals(system, resid, collinear=cancels(exog, results.params, resid))


def from_vecm(results: Any, stated: Stated) -> System:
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
    links = _lag_links(0, n, results.k_ar - 1)
    links += [Link(size + i, i, 1, cumulative=True) for i in range(n)]
    changes = np.diff(levels)[:, results.k_ar - 1 :]
    names = _names(len(exog), links, results.names, "D.")
    system, keep = _build(results, stated, levels, changes, exog, names, links)
    if not keep[size : size + n].all():
        raise InfeasibleTestError(ReducedRank.failure)
    columns = np.split(system.layout.column[: system.layout.sizes[0]], [keep[:size].sum()])
    system = with_estimator(system, ReducedRank(int(results.coint_rank), columns[1], columns[0]))
    return check_residuals(system, vecm_residuals(results), normal_equations=True, collinear=True)


def vecm_residuals(results: Any) -> Array:
    if results.coint_rank:
        return by_variable(np.real(results.resid))
    # results.resid raises if there are also terms inside the cointegrating relation.
    changes = np.diff(by_variable(results.y_all.T))[:, results.k_ar - 1 :]
    coefs = [np.real(part) for part in (results.gamma, results.det_coef) if part.size]
    coefs = [np.empty((len(changes), 0)), *coefs]
    return np.asarray(changes - np.hstack(coefs) @ by_variable(results._delta_x.T))
