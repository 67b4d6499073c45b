"""A system's regressors on rows outside the sample, from the user's own columns."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.expressions import evaluate_label, quote
from .._data.frames import as_matrix
from .._data.future import dates_at, periods_of
from .._util import Array
from .record import System
from .rules import Columns
from .terms import added_terms

# A regressor is a combination of others if they leave less than this share of it.
_EXACT = 1e-7


class Source(NamedTuple):
    """How the regressors of some `equations` come from the user's data.

    Attributes
    ----------
    data : the user's variables, up to the last row that was fitted.
    where : the system's rows among those.
    evaluate : gives (regressors, rows) from such a frame, NaN where it lacks a value. They need
        only span the system's own.
    dependent : for a formula, its left side. The regressors' names then say what they are made of.
    levels : if the equations explain changes, their variables in levels.
    """

    equations: Sequence[int]
    data: pd.DataFrame
    where: Array
    evaluate: Callable[[pd.DataFrame], Array] = as_matrix
    dependent: Sequence[str] = ()
    levels: pd.DataFrame | None = None


class NewRows(NamedTuple):
    """An equation's own regressors, `inside` the sample and `outside`, on the rows of `frame`.

    `dependent` is its left side as a formula has it.
    """

    equation: int
    dependent: str
    inside: Array
    outside: Array
    frame: pd.DataFrame


def columns_of(system: System, equations: Sequence[int]) -> Array:
    layout = system.raw.layout
    return np.unique(layout.column[np.isin(layout.owner, equations)])


def changed_columns(
    system: System, equations: Sequence[int], old: pd.DataFrame, new: pd.DataFrame
) -> dict[int, Array]:
    """The `new` values of the regressors that have the `old` ones, by their place in the pool."""
    pool = {system.raw.exog[j].tobytes(): j for j in columns_of(system, equations)}
    places = {name: pool.get(x.tobytes()) for name, x in zip(old, as_matrix(old))}
    return {j: x for name, x in zip(new, as_matrix(new)) if (j := places.get(name)) is not None}


def _in_pool(raw: System, equations: Sequence[int], inside: Array, outside: Array) -> Array:
    """The pool on other rows. Regressors are known by their values, since names can repeat."""
    pool = np.full((len(raw.exog), outside.shape[1]), np.nan)
    usable = np.isfinite(inside).all(axis=1)
    inside, outside = inside[usable], outside[usable]
    constant = np.ptp(inside, axis=1, keepdims=True) == 0
    outside = np.where(np.isnan(outside) & constant, inside[:, :1], outside)
    equal = {x.tobytes(): values for x, values in zip(inside[::-1], outside[::-1])}
    sizes = np.linalg.norm(inside, axis=1).clip(1e-300)
    for j in np.setdiff1d(columns_of(raw, equations), list(raw.added)):
        x = raw.exog[j]
        if x.tobytes() in equal:
            pool[j] = equal[x.tobytes()]
        elif len(inside):  # Such as a trend that the library starts at another row.
            weights = np.linalg.lstsq(inside.T / sizes, x, rcond=None)[0]
            least = _EXACT * np.linalg.norm(x)
            if np.linalg.norm(x - weights / sizes @ inside) <= least:
                used = np.abs(weights) > 1e-3 * least
                pool[j] = (weights / sizes)[used] @ outside[used]
    return pool


def _new_rows(raw: System, period: Array, pool: Array, y: Array, frame: pd.DataFrame) -> Columns:
    wanted = any(rule.reads_dates for rule in raw.added.values())
    return Columns(period, pool, y, dates_at(raw.rows, period, frame) if wanted else None)


def _with_added(raw: System, rows: Columns, given: Mapping[int, Array]) -> Array:
    sample = Columns(raw.rows.periods, raw.exog, raw.variables)
    for j, rule in raw.added.items():
        values = given[j] if j in given else rule.values(rows, sample)
        rows.exog[j] = np.where(np.isnan(values), sample.at(raw.exog[j], rows.period), values)
    return rows.exog


def future_pool(
    raw: System, source: Source, future: pd.DataFrame, given: Mapping[int, Array]
) -> Array:
    """The pool in the periods after the sample, as far as this source's `future` values give it."""
    size, steps = len(source.data), len(future)
    values = source.evaluate(pd.concat([source.data, future]))
    pool = _in_pool(raw, source.equations, values[:, source.where], values[:, size:])
    period = raw.rows.periods[-1] + np.arange(1, steps + 1)
    unknown = np.full((len(raw.variables), steps), np.nan)
    return _with_added(raw, _new_rows(raw, period, pool, unknown, future), given)


def _known(raw: System, parts: Sequence[NewRows]) -> Columns:
    """What the new rows and the sample tell of the user's own regressors and variables."""
    frame = parts[0].frame
    period, pool = periods_of(raw.rows, frame), np.full((len(raw.exog), len(frame)), np.nan)
    variables = Columns(raw.rows.periods, raw.exog, raw.variables).at(raw.variables, period)
    given = [(v, evaluate_label(quote(name), frame)) for v, name in zip(raw.lhs, raw.names)]
    for part in parts:
        found = _in_pool(raw, [part.equation], part.inside, part.outside)
        pool = np.where(np.isnan(pool), found, pool)
        given.append((raw.lhs[part.equation], evaluate_label(part.dependent, part.frame)))
    given += [(x.variable, (pool[x.column] - x.offset) / x.scale) for x in raw.links if not x.lag]
    for v, values in given:
        np.copyto(variables[v], values, where=np.isfinite(values))
    return _new_rows(raw, period, pool, variables, frame)


def added_columns(system: System, parts: Sequence[NewRows]) -> list[dict[str, Any]]:
    """For each part, the regressors that refits have added. Columns of their names are kept.

    A dependent variable that neither the new rows nor the sample have is lagged as predicted.
    """
    raw, layout, rows = system.raw, system.raw.layout, _known(system.raw, parts)
    terms = [added_terms(raw, part.equation) for part in parts]
    given: dict[int, Array] = {}
    for part, names in zip(parts, terms):
        given |= {j: as_matrix(part.frame[[x]])[0] for j, x in names.items() if x in part.frame}
    lagged = any(link.column in raw.added for link in raw.links)
    while True:
        products = system.coef[:, None] * _with_added(raw, rows, given)[layout.column]
        fitted = np.array([products[layout.owner == i].sum(axis=0) for i in range(raw.neqs)])
        equation, row = np.nonzero(np.isnan(rows.variables[raw.lhs]) & np.isfinite(fitted))
        if not (lagged and len(row)):
            break
        rows.variables[raw.lhs[equation], row] = fitted[equation, row]
    found = [{name: rows.exog[j] for j, name in names.items()} for names in terms]
    if unknown := [name for each in found for name, x in each.items() if np.isnan(x).all()]:
        raise ValueError(
            f"The new rows have no value for '{unknown[0]}'. Let them follow the sample without a "
            "gap, or give the rows before them too, or a column of that name."
        )
    return found
