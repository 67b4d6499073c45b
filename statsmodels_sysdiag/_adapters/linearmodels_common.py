"""What linearmodels' SUR, IV3SLS and IV2SLS share. The package is never imported here."""

import copy
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._changes.base import LEAST_SQUARES, Abilities
from .._data.equations import Equation
from .._data.expressions import evaluate_label, factors_of, term_variables
from .._data.filters import VarianceFilter
from .._data.frames import as_frame, as_matrix, unique_names
from .._data.links import Link, find_links
from .._data.rows import Rows
from .._estimators.design import Design
from .._estimators.least_squares import OLS
from .._system.build import Pool, check_values, drop_aliased, whitened
from .._system.clusters import Grouping, by_columns, by_lags
from .._system.cov_type import Covariance
from .._system.reading import annotate
from .._system.record import System
from .._system.regressors import NewRows, Source, added_columns
from .._system.terms import added_terms
from .._util import Array
from .common import NOT_REPRODUCED, Sample, by_variable
from .predicting import with_added
from .refitting import Refit, locate, on_rows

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


def groupings(results: Any, system: System) -> list[Grouping]:
    if results._cov_type == "kernel":
        return by_lags(results.cov_config["bandwidth"])
    if (labels := results.cov_config.get("clusters")) is None:
        return []
    return [each.at(system.raw.rows, system.raw.rows.places) for each in by_columns(labels)]


def _is_automatic(results: Any) -> bool:
    """Whether linearmodels chose the bandwidth. A system keeps no record, so it is chosen again."""
    estimator = copy.copy(results._cov_estimator)
    if hasattr(estimator, "_auto_bandwidth"):
        return bool(estimator._auto_bandwidth)
    given, estimator._bandwidth = estimator._bandwidth, None
    with suppress(ValueError):
        return type(given) is int and given == estimator.bandwidth
    return False


def covariance_options(results: Any, refit: Refit, rows: Array) -> dict[str, Any]:
    if (cov := refit.cov) is None:
        given = {k: v for k, v in results.cov_config.items() if k != "kappa" and v is not None}
        if "bandwidth" in given and _is_automatic(results):
            del given["bandwidth"]
        given = on_rows(given, rows, refit.old.nobs)
        return {"cov_type": results._cov_type, "debiased": results.debiased} | given
    kernel = {"kernel": "bartlett", "bandwidth": cov.maxlags} if cov.kind == "HAC" else {}
    debiased = cov.kind == "HC1" or (cov.kind != "HC0" and results.debiased)
    return {"cov_type": _KINDS[cov.kind], "debiased": debiased} | kernel


class Parts(NamedTuple):
    """An equation as linearmodels holds it."""

    dependent: Any
    exog: Any
    endog: Any
    instruments: Any

    @property
    def regressors(self) -> pd.DataFrame:
        return pd.concat([self.exog.pandas, self.endog.pandas], axis=1).rename(columns=str)

    def where(self, system: System, equation: int) -> Array:
        y = self.dependent.ndarray[:, 0]
        if (found := locate(system, equation, y, None, np.arange(len(y)))) is None:
            raise ValueError(NOT_REPRODUCED)
        return found


def kept_rows(refit: Refit, parts: Parts) -> tuple[Array, Array]:
    """The fit's rows that stay, in its own order, and where the new system has each of them."""
    rows = parts.where(refit.old, 0)[refit.rows]
    # linearmodels takes the lags of a new HAC covariance by position.
    order = np.arange(len(rows)) if refit.cov and refit.cov.kind == "HAC" else np.argsort(rows)
    return rows[order], order


def inserted(x: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """With the `new` columns where a formula would put them, which is before its products."""
    at = next((j for j, name in enumerate(x) if len(factors_of(str(name))) > 1), x.shape[1])
    return pd.concat([x.iloc[:, :at], new, x.iloc[:, at:]], axis=1)


def equation_parts(
    refit: Refit, i: int, parts: Parts, rows: Array, order: Array
) -> tuple[dict[str, Any], list[int]]:
    """An equation as linearmodels takes it, and where its parameters are among ours."""
    raw, added = refit.new.raw, added_terms(refit.new, i)
    y, x, w, z = (part.pandas.iloc[rows] for part in parts)
    x = x.drop(columns=list(added_terms(refit.old, i).values()))
    new = pd.DataFrame(raw.exog[list(added)][:, order].T, y.index, list(added.values()))
    x = inserted(x, new)
    # linearmodels refuses redundant columns, which the system has left out.
    places = np.flatnonzero(raw.layout.owner == i)
    ours = {raw.exog[raw.layout.column[p], order].tobytes(): int(p) for p in places}
    found = np.array([ours.pop(v.tobytes(), -1) for each in (x, w) for v in as_matrix(each)], int)
    x, w = x.loc[:, found[: x.shape[1]] >= 0], w.loc[:, found[x.shape[1] :] >= 0]
    both = np.vstack([as_matrix(x), as_matrix(z)])
    z = z.loc[:, ~Design.shared(both[None], 1).aliased()[x.shape[1] :]] if z.shape[1] else z
    named = zip(("dependent", "exog", "endog", "instruments"), (y, x, w, z))
    equation = {name: part if part.shape[1] else None for name, part in named}
    if refit.new.whitening:
        equation["weights"] = pd.Series(refit.new.weights(i)[order], y.index)
    return equation, found[found >= 0].tolist()


def _in_formula(name: str) -> str:
    """linearmodels cuts a formula at its brackets, wherever they are."""
    return name.translate(str.maketrans("[]~`", "()__"))


def formula_with(formula: str, names: Iterable[str]) -> str:
    terms = (x if x.isidentifier() else f"`{x}`" for x in map(_in_formula, names))
    return " + ".join([formula, *terms])


def source(system: System, equation: int, parts: Parts, has_formula: bool) -> Source:
    where, added = parts.where(system, equation), added_terms(system, equation).values()
    own = parts.regressors.drop(columns=list(added))
    if not has_formula:
        return Source([equation], own, where)
    # linearmodels does not keep a formula's data, so only the labels can tell what it does.
    labels, size = list(own), len(own)
    variables = sorted(set().union(*map(term_variables, labels)) - set(labels))

    def evaluate(frame: pd.DataFrame) -> Array:
        given = frame[size:].dropna(axis=1, how="all")
        # What changes with another row before it, as a running sum does, needs the old data.
        other = given[:1].apply(lambda x: 2 * x.abs() + 1 if x.dtype.kind == "f" else x)
        both = (given, pd.concat([other, given]))
        alone, after = (np.array([evaluate_label(x, rows) for x in labels]) for rows in both)
        return np.c_[
            as_matrix(own), np.where(np.isclose(alone, after[:, 1:], 1e-12, 0), alone, np.nan)
        ]

    data = own.reindex(columns=[*labels, *variables])
    return Source([equation], data, where, evaluate, [str(parts.dependent.cols[0])])


def with_added_columns(system: System, equations: Sequence[Parts], data: Any) -> pd.DataFrame:
    """New data for the formulas."""
    frame, new = as_frame(data), []
    for i, parts in enumerate(equations):
        inside = parts.regressors.drop(columns=list(added_terms(system, i).values()))
        outside = np.reshape([evaluate_label(name, frame) for name in inside], (-1, len(frame)))
        known = as_matrix(inside)[:, parts.where(system, i)]
        new.append(NewRows(i, str(parts.dependent.cols[0]), known, outside, frame))
    found = {_in_formula(k): x for each in added_columns(system, new) for k, x in each.items()}
    return frame.assign(**found)


def with_added_exog(system: System, i: int, parts: Parts, exog: Any, endog: Any) -> Any:
    """New exogenous regressors, beside the endogenous."""
    given = [as_frame(part, name) for part, name in ((exog, "x"), (endog, "w")) if part is not None]
    both = pd.concat([part.set_axis(given[0].index) for part in given], axis=1)
    inside = parts.regressors.iloc[parts.where(system, i)]
    full = with_added(system, i, str(parts.dependent.cols[0]), inside, both)
    return full.iloc[:, : parts.exog.shape[1]]
