"""Long data as units by periods."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._util import Array
from .axes import Axes
from .rows import Rows
from .table import Table


class Cells(NamedTuple):
    """Where each dated row of a long table goes, and one row of the table for each period."""

    names: tuple[str, ...]
    dated: Array
    unit: Array
    period: Array
    rows: Rows

    @classmethod
    def of(cls, table: Table, usable: Array | None = None) -> Cells:
        dated = np.flatnonzero(table.period >= 0 if usable is None else usable)
        _, first, period = np.unique(table.period[dated], return_index=True, return_inverse=True)
        rows = Rows(table, dated[None, first])
        return cls(table.group_names, dated, table.group[dated], period, rows)

    @classmethod
    def of_axes(cls, axes: Axes) -> Cells:
        """With the units sorted, so that the order of the rows changes nothing."""
        table = Table.of(pd.DataFrame(index=range(len(axes.times))), axes, stack=False)
        group, dated = np.zeros(len(table.group), dtype=int), table.period >= 0
        group[dated], names = pd.Index(axes.units)[dated].factorize(sort=True)
        return cls.of(replace(table, group=group, group_names=tuple(map(str, names))))

    def take(self, rows: Array) -> Cells:
        """Those of a table that has only these rows."""
        table = self.rows.table
        used, group = np.unique(table.group[rows], return_inverse=True)
        kept = replace(
            table,
            frame=pd.DataFrame(index=range(len(group))),
            labels=table.labels[rows],
            typed=None if table.typed is None else table.typed[rows],
            index=None,
            period=table.period[rows],
            group=group,
            group_names=tuple(table.group_names[i] for i in used),
        )
        return self.of(kept)

    def wide(self, values: Array) -> Array:
        """(units, periods), with NaN in the empty cells."""
        out = np.full((len(self.names), self.rows.positions.shape[1]), np.nan)
        out[self.unit, self.period] = values[self.dated]
        return out
