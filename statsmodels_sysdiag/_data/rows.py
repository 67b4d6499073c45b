"""The rows that a system uses, and further variables on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._util import Array, Record, listing, storable
from .expressions import Namespace, names_in, parse_formula
from .frames import as_frame, as_matrix
from .labels import matching
from .table import Table
from .timeline import Timeline


@storable("rows")
@dataclass(frozen=True, eq=False)
class Rows(Record):
    """Where a system's rows are in a table: (groups, T) positions.

    Where equations have their own values under one name, `own` has each one's on the T rows.
    """

    table: Table
    positions: Array
    own: tuple[Mapping[str, Array], ...] = ()

    @property
    def index(self) -> pd.Index:
        return self.table.labels[self.positions[0]]

    @property
    def periods(self) -> Array:
        return np.asarray(self.table.period[self.positions[0]])

    @property
    def first_period(self) -> int:
        """That of the user's data, which may begin before these rows."""
        period = self.table.period
        return int(period[period >= 0].min())

    def timeline(self) -> Timeline:
        return Timeline.from_periods(self.periods, self.table.season)

    def label(self, row: int) -> Any:
        return self.table.labels[self.positions[0, [row]]].tolist()[0]

    @cached_property
    def _spellings(self) -> list[pd.Index]:
        table = self.table
        levels = table.index if isinstance(table.index, pd.MultiIndex) else None
        return [x[self.positions[0]] for x in (table.typed, table.labels, levels) if x is not None]

    def matching(self, value: Any) -> Array:
        """The rows that a label stands for, as the user typed it or as it is shown."""
        found = (matching(labels, value) for labels in self._spellings)
        return next((rows for rows in found if len(rows)), np.arange(0))

    def locate(self, value: Any) -> int | None:
        return int(rows[0]) if len(rows := self.matching(value)) else None

    def subset(self, rows: Array) -> "Rows":
        by_equation = tuple({name: x[rows] for name, x in each.items()} for each in self.own)
        return Rows(self.table, self.positions[:, rows], by_equation)

    @property
    def places(self) -> Array:
        """Where each row is in an array of the user's that has just these rows."""
        rows = self.positions[0]
        return rows.argsort().argsort() if self.table.resorted else np.arange(len(rows))

    @property
    def shuffled(self) -> bool:
        """Whether the user's fit has them in another order."""
        return bool((np.diff(self.places) < 0).any())

    def as_given(self, matrix: Array) -> Array:
        """(variables, T) as the array that a user would give to `select`."""
        return matrix.T[self.places.argsort()]

    def select(self, values: Any, argument: str, namespace: Namespace) -> Array:
        """Extra variables on these rows, (variables, T), from a formula, a frame or an array."""
        if isinstance(values, list | tuple) and values and all(isinstance(v, str) for v in values):
            values = " + ".join(values)
        if isinstance(values, str):
            matrix = self._evaluate(values, namespace)
        else:
            matrix = self._align(values, argument)
        if (bad := ~np.isfinite(matrix).all(axis=0)).any():
            raise ValueError(
                f"{argument} is missing or infinite in rows that the model uses: "
                f"{listing(self.index[bad], 3)}. Fill them in, or fit without those rows."
            )
        return matrix

    def _evaluate(self, formula: str, namespace: Namespace) -> Array:
        columns = set(map(str, self.table.frame.columns))
        # A fit's own names, such as L1.y, need no quotes.
        parts = [formula] if formula in columns else [part.strip() for part in formula.split("+")]
        quoted = (f"Q({p!r})" if p in columns and not p.isidentifier() else p for p in parts)
        terms = parse_formula("+".join(quoted)).rhs_termlist
        used = set().union(*(names_in(factor.code) for term in terms for factor in term.factors))
        tables, data = [self.table], self.table.frame
        for regressors in self.own:
            if names := used & set(regressors):
                frame = data.loc[:, data.columns.astype(str).isin(used)].copy()
                for name in names:
                    frame[name] = pd.Series(np.asarray(regressors[name]), self.positions[0])
                tables.append(replace(self.table, frame=frame))
        blocks = [self._by_group(as_matrix(t.evaluate(terms, namespace)[0])) for t in tables]
        if len(blocks) == 1:
            return blocks[0]
        return np.array(list({row.tobytes(): row for row in np.vstack(blocks)}.values()))

    def _by_group(self, matrix: Array) -> Array:
        return matrix[:, self.positions].reshape(-1, self.positions.shape[1])

    def _find(self, labels: pd.Index, argument: str) -> Array | None:
        """Where the rows are among these labels, or None if they go by position."""
        index, given, nrows = self.index, self.table.index, len(self.table.frame)
        one_group = len(self.positions) == 1
        if given is not None and labels.is_unique and labels.nlevels == given.nlevels:
            used = given[self.positions.ravel()]
            found = labels.get_indexer(used)
            if used.is_unique and found.min() >= 0 and (len(labels) == nrows or one_group):
                return found
        alike = labels.is_unique and index.is_unique and labels.nlevels == index.nlevels
        if alike and index.isin(labels).all():
            return labels.get_indexer(index)
        numbered = any(x.equals(pd.RangeIndex(len(x))) for x in (labels, self.table.labels))
        if one_group and not (numbered or labels.equals(given)):
            problem = self._mismatch(labels)
            raise ValueError(f"The index of {argument} {problem}. Give it the data's index.")
        return None

    def _mismatch(self, labels: pd.Index) -> str:
        """Why the rows cannot be found among these labels."""
        index, given = self.index, self.table.index
        for rows in [index] if given is None else [index, given[self.positions[0]]]:
            if labels.nlevels == rows.nlevels and rows.isin(labels).all():
                whose, source = ("the data's", rows) if labels.is_unique else ("its", labels)
                repeated = listing(source[source.duplicated()].unique(), 3)
                return f"cannot be matched, because {whose} labels repeat: {repeated}"
        lacking = index[~index.isin(labels)] if labels.nlevels == index.nlevels else index
        return f"lacks rows that the model uses: {listing(lacking, 3)}"

    def _align(self, values: Any, argument: str) -> Array:
        frame, index, nrows = as_frame(values), self.index, len(self.table.frame)
        matrix, labelled = as_matrix(frame), isinstance(values, pd.Series | pd.DataFrame)
        by_label = labelled and (self.table.resorted or not frame.index.equals(index))
        if by_label and (found := self._find(frame.index, argument)) is not None:
            return matrix[:, found].reshape(-1, len(index))
        if len(frame) == len(index):
            return matrix[:, self.places]
        if len(frame) == nrows:
            return self._by_group(matrix)
        raise ValueError(
            f"{argument} has {len(frame)} rows, but the model uses {len(index)} of the data's "
            f"{nrows}. Give one value for each row of either."
        )
