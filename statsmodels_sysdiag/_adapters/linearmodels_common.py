"""What linearmodels' SUR, IV3SLS and IV2SLS share. The package is never imported here."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._changes.base import LEAST_SQUARES, Abilities
from .._data.equations import Equation
from .._data.filters import VarianceFilter
from .._data.frames import unique_names
from .._data.links import Link, find_links
from .._data.rows import Rows
from .._estimators.least_squares import OLS
from .._system.build import Pool, check_values, drop_aliased, whitened
from .._system.cov_type import Covariance
from .._system.reading import annotate
from .._system.record import System
from .._system.terms import endogenous
from .._util import Array
from .common import Sample, by_variable
from .refitting import Refit

_KINDS = {"nonrobust": "unadjusted", "HC0": "robust", "HC1": "robust", "HAC": "kernel"}
_THEIRS = {
    **dict.fromkeys(["unadjusted", "homoskedastic"], "nonrobust"),
    **dict.fromkeys(["robust", "heteroskedastic"], "HC0"),
    "kernel": "HAC",
}


def _columns(data: Any, sample: Sample) -> tuple[Array, list[str]]:
    """The variables in one of linearmodels' tables, in the order of time, and their names."""
    values = by_variable(data.ndarray[sample.order])
    return values.reshape(-1, len(sample.kept)), list(map(str, data.cols))


def _regressors(read: Any, pool: Pool, variables: Pool) -> tuple[list[Array], dict[int, Link]]:
    """Each equation's instruments in the pool, and the links of the endogenous regressors."""
    instruments, links = [], {}
    for _, x, w, z in read:
        instruments.append(np.unique(np.array(pool.add(*x) + pool.add(*z), dtype=int)))
        for j, values, name in zip(pool.add(*w), *w):
            if j not in instruments[-1]:  # A regressor that is its own instrument is exogenous.
                links[j] = Link(j, variables.add(values[None], [name])[0], 0)
    return instruments, links


def instrumented_system(
    parts: Sequence[tuple[Any, ...]], names: Sequence[str], weights: Array, sample: Sample
) -> tuple[System, dict[str, Any]]:
    """From each equation's (dependent, exog, endog, instruments); also the instruments."""
    nobs, kept = len(sample.kept), sample.kept[sample.order]
    given = [[_columns(data, sample) for data in part] for part in parts]
    # Weights that differ by equation would break the identity of their variables, unless these
    # are weighted from the start.
    scale, apart = weighted(np.ones(weights.shape), weights, sample), np.ptp(weights, axis=0).any()
    read = given
    if apart:
        read = [[(x * row, labels) for x, labels in part] for part, row in zip(given, scale)]
    variables, pool = Pool(nobs), Pool(nobs)
    lhs = np.array([variables.add(*y)[0] for y, *_ in read])
    equations = [
        Equation(name, y[0][0], np.vstack([x[0], w[0]]), x[1] + w[1], y[1][0])
        for name, (y, x, w, _) in zip(names, read)
    ]
    layout = pool.add_equations(equations)
    instruments, known = _regressors(read, pool, variables)
    endog, exog = variables.matrix(), pool.matrix()
    check_values(endog, variables.names, "endogenous variable")
    check_values(exog, pool.names, "regressor")
    columns = {name: row for part in given for x, labels in part for name, row in zip(labels, x)}
    rows = Rows(sample.table(columns, kept), kept[None])
    names, terms, timeline = unique_names(names), tuple(pool.names), rows.timeline()
    links = (*known.values(), *find_links(endog, exog, timeline, known))
    identities = np.empty((0, len(exog)))
    system = System(names, endog, lhs, exog, terms, layout, identities, links, timeline, OLS, rows)
    current = [link.column for link in system.links if link.lag == 0]
    system = annotate(drop_aliased(system)[0], variables.names, simultaneous=True)
    if np.ptp(weights) and not apart:
        system = whitened(system, [VarianceFilter(1 / scale[0])])
    elif apart:
        note = "The fit is tested in weighted form, in which any lags are held fixed."
        system = replace(system, notes=(*system.notes, note), complete=False)
    common = all(np.array_equal(each, instruments[0]) for each in instruments)
    every = instruments[0] if common else np.setdiff1d(np.concatenate(instruments), current)
    return system, {"instruments": every, "own": () if common else tuple(instruments)}


def weighted(values: Array, weights: Array, sample: Sample) -> Array:
    return (values * np.sqrt(weights) if np.ptp(weights) else values)[:, sample.order]


def abilities(results: Any, system: System, weights: Any) -> Abilities:
    if np.ptp(np.asarray(weights)) and not system.whitening:
        reason = "Its equations are tested in weighted form. Change the fit itself."
        return Abilities(otherwise=reason)
    covariance = Covariance(_THEIRS.get(results._cov_type, results._cov_type))
    return Abilities(LEAST_SQUARES, covariance=covariance, cov_types=tuple(_KINDS))


def covariance_options(results: Any, refit: Refit) -> dict[str, Any]:
    if (cov := refit.cov) is None:
        given = {k: v for k, v in results.cov_config.items() if k != "kappa" and v is not None}
        return {"cov_type": results._cov_type, "debiased": results.debiased} | refit.on_rows(given)
    kernel = {"kernel": "bartlett", "bandwidth": cov.maxlags} if cov.kind == "HAC" else {}
    debiased = cov.kind == "HC1" or (cov.kind == "nonrobust" and results.debiased)
    return {"cov_type": _KINDS[cov.kind], "debiased": debiased} | kernel


def equation_parts(refit: Refit, i: int, y: Any, *regressors: Any) -> tuple[dict[str, Any], Array]:
    """An equation as linearmodels takes it, and where its parameters are among ours."""
    new, raw = refit.new, refit.new.raw
    terms = refit.terms(i, [name for part in regressors for name in part.cols])
    inside = np.isin(list(terms), list(endogenous(new)))
    parts = {"dependent": pd.Series(refit.endog(i), refit.index, name=y.cols[0])}
    groups = [{j: terms[j] for j in np.array(list(terms))[mask]} for mask in (~inside, inside)]
    estimator: Any = new.estimator
    if inside.any():
        every = estimator.own[i] if estimator.own else estimator.instruments
        groups.append({j: raw.exog_names[j] for j in every if j not in terms and raw.exog[j].any()})
    for name, columns in zip(("exog", "endog", "instruments"), [*groups, {}]):
        parts[name] = refit.frame(columns) if columns else None
    if new.whitening:
        parts["weights"] = pd.Series(new.weights(i), refit.index)
    return parts, np.flatnonzero(new.layout.owner == i)[np.argsort(inside, kind="stable")]
