"""Equations from arrays and frames."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util import Array, listing, warn
from .axes import Axes, read_axes
from .expressions import unquote
from .frames import as_frame, as_matrix, unique_names
from .rows import Rows
from .table import Table


class Equation(NamedTuple):
    """One equation on the system's rows; `exog` is (regressors, T)."""

    name: str
    endog: Array
    exog: Array
    exog_names: Sequence[str]
    endog_name: str = ""


def _is_labelled(data: Any) -> bool:
    return isinstance(data, pd.Series | pd.DataFrame)


def per_equation(exog: Any, names: Sequence[str]) -> list[Any]:
    if isinstance(exog, Mapping):
        by_name = {str(key): value for key, value in exog.items()}
        if set(by_name) != set(names):
            raise ValueError(
                f"The keys of exog, {listing(by_name)}, must be the equations, {listing(names)}."
            )
        return [by_name[name] for name in names]
    if isinstance(exog, list | tuple):
        if len(exog) != len(names):
            raise ValueError(
                f"exog lists {len(exog)} sets of regressors for {len(names)} equations. Give one "
                "for each equation, or one array or frame for all."
            )
        return list(exog)
    return [exog] * len(names)


def _regressors(exog: Any, endog: Any, nobs: int, name: str) -> tuple[Array, Sequence[str]]:
    if exog is None:
        return np.empty((0, nobs)), []
    frame = as_frame(exog)
    if _is_labelled(exog) and _is_labelled(endog) and not frame.index.equals(endog.index):
        found = endog.index.isin(frame.index)
        if not (frame.index.is_unique and endog.index.is_unique and found.any()):
            raise ValueError(
                f"The index of the regressors of '{name}' cannot be matched with that of the "
                "dependent variables. Give them the same index, or pass arrays."
            )
        if not found.all():
            warn(f"The regressors of '{name}' lack {np.sum(~found):,} rows, which are dropped.")
        frame = frame.reindex(endog.index)
    if len(frame) != nobs:
        raise ValueError(
            f"The regressors of '{name}' have {len(frame)} rows and the dependent variables "
            f"{nobs}. Both must have one row for each observation."
        )
    matrix = as_matrix(frame)
    if _is_labelled(exog) or hasattr(exog, "columns"):
        return matrix, unique_names(frame.columns)
    constant = (matrix == 1).all(axis=1)  # Named as statsmodels would.
    numbers = np.cumsum(~constant)
    return matrix, unique_names("const" if one else f"x{j}" for one, j in zip(constant, numbers))


def _equation_names(frame: pd.DataFrame, endog: Any, exog: Any) -> tuple[str, ...]:
    """Unnamed dependent variables take the keys of their regressors."""
    named = _is_labelled(endog) or hasattr(endog, "columns") or isinstance(endog, Mapping)
    keyed = isinstance(exog, Mapping) and not named and len(exog) == frame.shape[1]
    return unique_names(exog if keyed else frame.columns)


def read_arrays(
    endog: Any, exog: Any, pairwise: bool = False, axes: Axes | None = None
) -> tuple[list[Equation], Rows]:
    """The equations on their complete rows, or if `pairwise` on all that have a value."""
    frame = as_frame(endog, "y")
    if frame.empty:
        raise ValueError("There are no dependent variables, or no rows.")
    names, y = _equation_names(frame, endog, exog), as_matrix(frame)
    given = per_equation(exog, names)
    distinct = {id(x): (x, name) for x, name in zip(given[::-1], names[::-1])}
    read = {key: _regressors(x, endog, len(frame), name) for key, (x, name) in distinct.items()}
    missing = np.isnan(y).any(axis=0)
    columns: dict[str, Array] = {}
    for matrix, labels in read.values():
        missing |= np.isnan(matrix).any(axis=0)
        columns.update(zip(labels, matrix))
    index = next((x.index for x in (endog, *given) if _is_labelled(x)), frame.index)
    regressors = {name: row for name, row in columns.items() if name not in names}
    values = np.vstack([y, *regressors.values()]).T
    source = pd.DataFrame(values, index, [*names, *regressors], copy=False)
    table = Table.of(source, axes := axes or read_axes(index, None, None))
    rows = np.flatnonzero(table.usable(~np.isnan(y).all(axis=0) if pairwise else ~missing))
    if axes.order == "time":
        table, rows = replace(table, resorted=True), rows[np.argsort(table.period[rows])]
    elif axes.order == "rows":
        table = table.without_holes(rows[None])
    read = {key: (matrix[:, rows], labels) for key, (matrix, labels) in read.items()}
    equations = [Equation(name, z, *read[id(x)]) for name, z, x in zip(names, y[:, rows], given)]
    return equations, Rows(table, rows[None], own_values(equations))


def own_values(equations: Sequence[Equation]) -> tuple[dict[str, Array], ...]:
    """Each equation's regressors by name, if a name has different values in different ones."""
    distinct = {id(eq.exog): eq for eq in equations}.values()
    by_equation = tuple(dict(zip(map(unquote, eq.exog_names), eq.exog)) for eq in distinct)
    merged = {name: x for columns in by_equation[::-1] for name, x in columns.items()}
    later = (pair for columns in by_equation[1:] for pair in columns.items())
    return () if all(np.array_equal(x, merged[name]) for name, x in later) else by_equation
