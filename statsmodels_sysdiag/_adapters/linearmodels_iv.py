"""linearmodels' IV2SLS and IV3SLS."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._data.equations import Equation
from .._data.frames import unique_names
from .._data.links import Link
from .._data.panel_index import one_series
from .._data.rows import Rows
from .._estimators.instrumental import Instrumental
from .._system.build import Pool, check_values, drop_aliased, linked_system
from .._system.instruments import by_instruments
from .._system.reading import annotate
from .._system.record import System
from .._util.types import Array
from .common import Sample, by_variable, check_residuals
from .linearmodels_sur import closest, complete_sample, possible_estimators


def _build(
    parts: Sequence[tuple[Any, ...]], names: Sequence[str], weights: Array, sample: Sample
) -> tuple[System, dict[str, Any]]:
    """From each equation's (dependent, exog, endog, instruments); also the instruments."""
    nobs, scale = (
        len(sample.kept),
        np.sqrt(weights) if np.ptp(weights) else np.ones((len(parts), 1)),
    )
    read = [
        [(by_variable(x.ndarray).reshape(-1, nobs) * own, list(map(str, x.cols))) for x in part]
        for part, own in zip(parts, scale)
    ]
    variables, pool, own = Pool(nobs), Pool(nobs), []
    lhs = [variables.add(*y)[0] for y, *_ in read]
    equations = [
        Equation(name, y[0][0], np.vstack([x[0], w[0]]), x[1] + w[1], y[1][0])
        for name, (y, x, w, _) in zip(names, read)
    ]
    layout = pool.add_equations(equations)
    links: dict[int, Link] = {}
    for _, x, w, z in read:
        links |= {j: Link(j, i, 0) for j, i in zip(pool.add(*w), variables.add(*w))}
        own.append(np.unique(np.array(pool.add(*x) + pool.add(*z), dtype=int)))
    endog, exog = variables.matrix(), pool.matrix()
    check_values(endog, variables.names, "endogenous variable")
    check_values(exog, pool.names, "regressor")
    columns = dict(zip(pool.names, exog)) | dict(zip(variables.names, endog))
    rows = Rows(sample.table(columns), sample.kept[None])
    system = linked_system(
        unique_names(names), endog, np.array(lhs), exog, pool.names, layout, links, rows
    )
    current = [link.column for link in system.links if link.lag == 0]
    system = annotate(drop_aliased(system)[0], variables.names, simultaneous=True)
    if np.ptp(weights):
        note = "The fit is tested in weighted form, in which any lags are held fixed."
        system = replace(system, notes=(*system.notes, note), complete=False)
    common = all(np.array_equal(each, own[0]) for each in own)
    every = np.setdiff1d(np.concatenate(own), current)
    return system, {"instruments": every, "own": () if common else tuple(own)}


def _weighted(resid: Any, weights: Array) -> Array:
    return by_variable(resid) * (np.sqrt(weights) if np.ptp(weights) else 1)


def from_iv2sls(results: Any) -> System:
    model = results.model
    dropped, weights = np.asarray(model._drop_locs), by_variable(model.weights.ndarray)
    sample = Sample(
        one_series(model.dependent.pandas.index), np.flatnonzero(~dropped), len(dropped), True
    )
    parts = [(model.dependent, model.exog, model.endog, model.instruments)]
    system, instruments = _build(parts, [str(model.dependent.cols[0])], weights, sample)
    if model.endog.shape[1]:
        system = by_instruments(system, Instrumental(**instruments))
    return check_residuals(system, _weighted(results.resids, weights), normal_equations=True)


def from_iv3sls(results: Any) -> System:
    model = results.model
    parts = list(zip(model._dependent, model._exog, model._endog, model._instr))
    weights = np.vstack([by_variable(own) for own in model._w])
    system, instruments = _build(
        parts, list(map(str, results.equation_labels)), weights, complete_sample(model)
    )
    fitted = np.split(np.asarray(results.params), np.cumsum([x.shape[1] for x in model._x])[:-1])
    theirs = _weighted(
        np.column_stack([y[:, 0] - x @ b for y, x, b in zip(model._y, model._x, fitted)]), weights
    )
    estimators = [
        Instrumental(**vars(each), **instruments)
        for each in possible_estimators(results, system)
        if each.steps is not None
    ]
    return closest(estimators, partial(by_instruments, system), theirs)
