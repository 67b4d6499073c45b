"""The regressors of a forecast: which the model generates, and the rest from the user's exog."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.equations import per_equation
from .._data.expressions import evaluate_label, term_variables, unquote
from .._data.frames import as_matrix
from .._data.future import read_future
from .._data.links import Link
from .._system.record import System
from .._system.regressors import Source, columns_of, future_pool
from .._system.terms import added_terms
from .._system.units import as_fitted, user_names
from .._util import Array, InfeasibleTestError, counted, listing, show_label

# A guessed lag may miss by this share of the errors' size, as a rounded one does.
_CLOSE = 0.15


def _follows(raw: System, parts: Sequence[Link], noise: Array) -> bool:
    """Whether these links give all the movement in their regressor."""
    depth = 1 + max(link.lag for link in parts)

    def change(z: Array, lag: int, cumulative: bool = False) -> Array:
        before = 0 if cumulative else raw.timeline.take(z, lag + 1, depth)
        return raw.timeline.take(z, lag, depth) - before

    made = sum(x.scale * change(raw.variables[x.variable], x.lag, x.cumulative) for x in parts)
    rest = np.r_[0, np.cumsum(change(raw.exog[parts[0].column], 0) - made)]
    limit = _CLOSE * max(abs(link.scale) * noise[link.variable] for link in parts)
    return bool(np.median(np.abs(rest - np.median(rest))) <= limit)


def generated(system: System) -> list[Link]:
    """The links of those regressors that the dependent variables alone give in the future."""
    raw, links = system.raw, list(system.raw.links)
    noise = np.diff(raw.variables).std(axis=1)
    noise[raw.lhs] = system.resid.std(axis=1) / np.sqrt(system.weights(0).mean())
    for j in raw.guessed:
        if (parts := [x for x in links if x.column == j]) and not _follows(raw, parts, noise):
            links = [link for link in links if link.column != j]
    for j, rule in raw.added.items():
        links += [link._replace(column=j) for link in links if link.column == rule.becomes]
    return links


def _layouts(raw: System, source: Source, linked: Sequence[int]) -> list[list[Any]]:
    """The columns that the user must give, then those with the constants, and then all."""
    if source.dependent:
        wanted = np.union1d(columns_of(raw, source.equations), np.nonzero(raw.identities)[1])
        wanted = np.setdiff1d(wanted, [*linked, *raw.added])
        labels = [raw.exog_names[j] for j in wanted]
        used = set().union(*map(term_variables, labels))
        used -= set().union(*map(term_variables, source.dependent))
        needed = [name for name in source.data if str(name) in used - {"Intercept"}]
        return [needed, needed, [name for name in source.data if str(name) in {*used, *labels}]]
    values, made = as_matrix(source.data)[:, source.where], {raw.exog[j].tobytes() for j in linked}
    free = np.array([x.tobytes() not in made for x in values], dtype=bool)
    constant = (values == values[:, :1]).all(axis=1) & values.any(axis=1)
    return [list(source.data.columns[mask]) for mask in (free & ~constant, free, slice(None))]


def _require_shared(raw: System, sources: Sequence[Source], needed: Sequence[list[Any]]) -> None:
    seen: dict[Any, list[Any]] = {}
    for source, names in zip(sources, needed):
        for name in names:
            values = source.data[name].iloc[source.where].dropna().tolist()
            if values and seen.setdefault(name, values) != values:
                raise ValueError(
                    f"'{name}' has other values in each equation. Give exog as a dict with the "
                    f"future values for each of {listing(raw.names)}."
                )


def by_equation(system: System, exog: Any) -> list[Any] | None:
    """Each equation's `exog`, if it comes as a list or a dict of them."""
    keyed = isinstance(exog, Mapping) and set(map(str, exog)) == set(system.names)
    listed = isinstance(exog, list | tuple) and any(
        np.ndim(x) == 2 or hasattr(x, "iloc") for x in exog
    )
    return per_equation(exog, system.names) if keyed or listed else None


def _refuse(future: pd.DataFrame, needed: Sequence[Any], regressor: str, date: str) -> None:
    if absent := [name for name in needed if name not in future]:
        raise ValueError(
            f"The forecasts need the future values of {listing(absent, 12)}. Give them as exog, "
            f"with {counted(len(future), 'row')}."
        )
    bad = future[needed].isna() | future[needed].isin([np.inf, -np.inf])
    if gaps := list(bad.columns[bad.any()]):
        raise ValueError(f"exog has missing or infinite values in {listing(gaps)}. Fill them in.")
    raise InfeasibleTestError(
        f"The regressor '{unquote(regressor)}' has no value in {date}: it is undefined for this "
        "exog, or needs other rows or future dependent variables. Make it a column of the data, "
        "fit again, and give its future values."
    )


def unused_notes(system: System, exog: Any) -> list[str]:
    columns = {unquote(system.raw.exog_names[link.column]) for link in generated(system)}
    names = [name for name in getattr(exog, "columns", ()) if name in columns]
    note = "made from the dependent variables, and so generated. The values in exog were not used."
    return [f"{listing(names)}: {note}"] if names else []


def _like(data: pd.DataFrame, future: pd.DataFrame) -> pd.DataFrame:
    """With numbers wherever the data have them, which a formula would take for categories."""
    future = future.copy()
    for name in future.columns.intersection(data.select_dtypes("number").columns):
        future[name] = as_matrix(future[[name]])[0]
    return future


def _read(
    system: System, sources: Sequence[Source], layouts: Sequence[Any], exog: Any, steps: int
) -> list[pd.DataFrame]:
    """The user's future columns for each source."""
    if each := by_equation(system, exog):
        return [read_future(each[x.equations[0]], y, steps) for x, y in zip(sources, layouts)]
    shared = [list(dict.fromkeys(x for names in kind for x in names)) for kind in zip(*layouts)]
    return [read_future(exog, shared, steps)] * len(sources)


def future_regressors(
    system: System, sources: Sequence[Source], exog: Any, labels: pd.Index
) -> Array:
    """For each parameter its regressor, or zero if that is `generated`; then for each identity."""
    raw, layout, steps = system.raw, system.raw.layout, len(labels)
    linked = [link.column for link in generated(system)]
    layouts = [_layouts(raw, source, linked) for source in sources]
    asked = [[user_names(raw, x.equations[0], y) for y in z] for x, z in zip(sources, layouts)]
    if not by_equation(system, exog):
        _require_shared(raw, sources, [names[0] for names in layouts])
    frames = _read(system, sources, asked, exog, steps)
    # The identities go with the first equation.
    row, column = np.nonzero(raw.identities)
    columns, owners = np.r_[layout.column, column], np.r_[layout.owner, 0 * row]
    found, periods = np.zeros((len(columns), steps)), raw.rows.periods[-1] + 1 + np.arange(steps)
    for source, stated, names, own in zip(sources, frames, layouts, asked):
        future = as_fitted(raw, source.equations[0], stated, periods)
        added = {
            j: x for i in source.equations for j, x in added_terms(raw, i).items() if x in future
        }
        if future.shape[1] and not (added or any(each[-1] for each in layouts)):
            raise ValueError("The model has no exogenous variables to be given. Leave out exog.")
        given = {j: as_matrix(future[[name]])[0] for j, name in added.items()}
        future = _like(source.data, future.loc[:, future.columns.isin(names[-1])].set_axis(labels))
        pool, chosen = future_pool(raw, source, future, given), np.isin(owners, source.equations)
        for j in np.setdiff1d(column, columns_of(raw, source.equations)):
            pool[j] = (
                evaluate_label(raw.exog_names[j], future) if np.ptp(raw.exog[j]) else raw.exog[j, 0]
            )
        chosen &= ~np.isin(columns, linked)
        found[chosen] = pool[columns[chosen]]
        if not np.isfinite(found).all():
            place, step = np.argwhere(~np.isfinite(found))[0]
            _refuse(stated, own[0], raw.exog_names[columns[place]], show_label(labels[step]))
    weights = np.zeros((len(raw.identities), len(row)))
    weights[row, np.arange(len(row))] = raw.identities[row, column]
    return np.vstack([found[: len(layout.column)], weights @ found[len(layout.column) :]])
