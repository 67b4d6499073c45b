"""Whether the rows have an order, and a cross-section in one that does not depend on the file's."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.filters import Filter, VarianceFilter
from .._data.timeline import Timeline
from .._util import Array
from .clusters import Grouping
from .reading import calendar_notes
from .record import System

NO_ORDER = (
    "The rows are a cross-section, and have no order. If they are a series, pass ordered=True."
)


def read_order(ordered: Any, time: Any) -> bool | None:
    """What the user has stated. Whoever says what dates the rows says that they have an order."""
    if not (ordered is None or isinstance(ordered, bool | np.bool_)):
        raise ValueError(f"ordered must be True, False or None; got {ordered!r}.")
    if ordered is None:
        return None if time is None or time is False else True
    return bool(ordered)


def _checked(system: System) -> System:
    hac = any(grouping.codes is None for grouping in system.groupings)
    if system.stated_order is False and (system.has_lags or hac):
        has = "lags or autoregressive errors" if system.has_lags else "a HAC covariance"
        raise ValueError(
            f"This model has {has}, and so has taken its rows as a series. Leave out "
            "ordered=False, or fit it without."
        )
    return system


def with_order(system: System, ordered: bool | None) -> System:
    if ordered is None or ordered is system.stated_order:
        return system
    whole = system.whole and replace(system.whole, stated_order=ordered)
    return _checked(system.in_both_forms(stated_order=ordered, whole=whole))


def with_groupings(system: System, groupings: Sequence[Grouping]) -> System:
    if not (groupings or system.groupings):
        return system
    new = _checked(system.in_both_forms(groupings=tuple(groupings)))
    # Another covariance does not turn a cross-section into a series.
    lost = system.structure == "cross-section" and new.structure in ("unknown", "doubtful")
    return with_order(new, False) if lost else new


def _hashed(values: Array, salt: int = 0) -> Array:
    """Of their ranks, which neither the order of the rows nor the units change."""
    ranks = np.unique(values, return_inverse=True)[1].astype(np.uint64)
    return np.asarray(pd.util.hash_array(ranks + np.uint64(salt + 1)))


def _scrambled(raw: System) -> Array:
    """An order that looks random, and follows from the values in each row alone."""
    columns, names = [*raw.endog], list(raw.names)
    if len(np.unique(key := sum(map(_hashed, columns)))) == raw.nobs:
        return np.argsort(key)
    for grouping in raw.groupings:
        columns += [] if grouping.codes is None else [grouping.codes[raw.rows.positions[0]]]
    names += ["cluster"] * (len(columns) - len(names))
    columns, names = [*columns, *raw.exog], [*names, *raw.exog_names]
    # Rows that have the same values in different columns are told apart by the columns' names.
    named = sum(_hashed(x, zlib.crc32(name.encode())) for x, name in zip(columns, names))
    return np.lexsort(np.array([named, key + sum(_hashed(x, raw.nobs) for x in columns)]))


def _in_order(system: System, order: Array, notes: Sequence[str]) -> System:
    rows = system.rows.subset(order)
    table = replace(rows.table.without_holes(rows.positions), resorted=True, season=None)
    return replace(
        system,
        variables=np.ascontiguousarray(system.variables[:, order]),
        exog=np.ascontiguousarray(system.exog[:, order]),
        links=tuple(link for link in system.links if not link.lag),
        guessed=(),
        rows=replace(rows, table=table),
        timeline=Timeline(np.arange(len(order))),
        notes=tuple(note for note in system.notes if note not in notes),
        stated_order=False,
    )


def without_order(system: System) -> System:
    """A cross-section as it is tested, so that sorting its file changes no draw and no finding."""
    if system.structure != "cross-section":
        return system
    given = system.whitening
    if given and any(type(each) not in (Filter, VarianceFilter) for each in given.filters):
        return system.in_both_forms(stated_order=False)  # Its filter mixes the rows.
    order, stale = _scrambled(system.raw), calendar_notes(system.raw)
    new = _in_order(system, order, stale)
    if not given:
        return new
    filters = tuple(each.on_rows(order) for each in given.filters)
    raw = _in_order(given.raw, order, stale)
    return replace(new, whitening=replace(given, raw=raw, filters=filters))
