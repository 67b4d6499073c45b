"""linearmodels' IV2SLS and IV3SLS."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._data.equations import Equation
from .._data.filters import VarianceFilter
from .._data.frames import unique_names
from .._data.links import Link
from .._data.rows import Rows
from .._estimators.instrumental import Instrumental
from .._system.build import Pool, check_values, drop_aliased, linked_system, whitened
from .._system.instruments import by_instruments
from .._system.reading import annotate
from .._system.record import System
from .._util.types import Array
from .common import Sample, Stated, by_variable, check_residuals, disagreement, matched
from .linearmodels_sur import closest, complete_sample, from_linearmodels, possible_estimators


def _build(
    parts: Sequence[tuple[Any, ...]], names: Sequence[str], weights: Array, sample: Sample
) -> tuple[System, dict[str, Any]]:
    """From each equation's (dependent, exog, endog, instruments); also the instruments."""
    nobs, kept = len(sample.kept), sample.kept[sample.order]
    given = [
        [
            (by_variable(x.ndarray[sample.order]).reshape(-1, nobs), list(map(str, x.cols)))
            for x in part
        ]
        for part in parts
    ]
    # Weights that differ by equation would break the identity of their variables, unless these
    # are weighted from the start.
    scale, apart = _weighted(np.ones(weights.shape), weights, sample), np.ptp(weights, axis=0).any()
    read = [
        [(x * own if apart else x, labels) for x, labels in part] for part, own in zip(given, scale)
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
        own.append(np.unique(np.array(pool.add(*x) + pool.add(*z), dtype=int)))
        for j, values, name in zip(pool.add(*w), *w):
            if j not in own[-1]:  # A regressor that is its own instrument is exogenous.
                links[j] = Link(j, variables.add(values[None], [name])[0], 0)
    endog, exog = variables.matrix(), pool.matrix()
    check_values(endog, variables.names, "endogenous variable")
    check_values(exog, pool.names, "regressor")
    columns = {name: row for part in given for x, labels in part for name, row in zip(labels, x)}
    rows = Rows(sample.table(columns, kept), kept[None])
    system = linked_system(
        unique_names(names), endog, np.array(lhs), exog, pool.names, layout, links, rows
    )
    current = [link.column for link in system.links if link.lag == 0]
    system = annotate(drop_aliased(system)[0], variables.names, simultaneous=True)
    if np.ptp(weights) and not apart:
        system = whitened(system, [VarianceFilter(1 / scale[0])])
    elif apart:
        note = "The fit is tested in weighted form, in which any lags are held fixed."
        system = replace(system, notes=(*system.notes, note), complete=False)
    common = all(np.array_equal(each, own[0]) for each in own)
    every = own[0] if common else np.setdiff1d(np.concatenate(own), current)
    return system, {"instruments": every, "own": () if common else tuple(own)}


def _weighted(values: Array, weights: Array, sample: Sample) -> Array:
    return (values * np.sqrt(weights) if np.ptp(weights) else values)[:, sample.order]


def from_iv2sls(results: Any, stated: Stated) -> System:
    model = results.model
    weights = by_variable(model.weights.ndarray)
    stated = matched(stated, model.dependent.original)
    sample = Sample.read(model.dependent.pandas.index, np.flatnonzero(model._drop_locs), stated)
    parts = [(model.dependent, model.exog, model.endog, model.instruments)]
    system, instruments = _build(parts, [str(model.dependent.cols[0])], weights, sample)
    if model.endog.shape[1]:
        system = by_instruments(system, Instrumental(**instruments))
    theirs = _weighted(by_variable(results.resids), weights, sample)
    return check_residuals(system, theirs, normal_equations=True)


def _weighted_first_stage(model: Any) -> bool:
    return all(
        disagreement(fitted.T, (z @ np.linalg.lstsq(z, x, rcond=None)[0]).T) < 1e-4
        for z, x, fitted in zip(model._wz, model._wx, model._wxhat)
    )


def from_iv3sls(results: Any, stated: Stated) -> System:
    model = results.model
    if not any(endog.shape[1] for endog in model._endog):
        return from_linearmodels(results, stated)
    parts = list(zip(model._dependent, model._exog, model._endog, model._instr))
    weights = np.vstack([by_variable(own) for own in model._w])
    sample = complete_sample(model, stated)
    if np.ptp(weights) and not _weighted_first_stage(model):
        raise ValueError(
            "This IV3SLS has weights, which linearmodels 7.0 leaves out of the first stage. Fit "
            "it with linearmodels 7.1 or later, or pass its weighted residuals to from_resid."
        )
    system, instruments = _build(parts, list(map(str, results.equation_labels)), weights, sample)
    fitted = np.split(np.asarray(results.params), np.cumsum([x.shape[1] for x in model._x])[:-1])
    theirs = np.array([y[:, 0] - x @ b for y, x, b in zip(model._y, model._x, fitted)])
    estimators = [
        Instrumental(**vars(each), **instruments)
        for each in possible_estimators(results, system)
        if each.steps is not None
    ]
    return closest(estimators, partial(by_instruments, system), _weighted(theirs, weights, sample))
