"""The rows that a system uses, and further variables on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._util.storage import Record, storable
from .._util.types import Array
from .._util.wording import listing
from .expressions import Namespace, parse_formula
from .frames import as_frame, as_matrix
from .table import Table
from .timeline import Timeline


@storable("rows")
@dataclass(frozen=True, eq=False)
class Rows(Record):
    """Where a system's rows are in a table: (groups, T) positions."""

    table: Table
    positions: Array

    @property
    def index(self) -> pd.Index:
        return self.table.labels[self.positions[0]]

    def timeline(self) -> Timeline:
        return Timeline.from_periods(self.table.period[self.positions[0]], self.table.season)

    def select(self, values: Any, argument: str, namespace: Namespace) -> Array:
        """Extra variables on these rows, (variables, T), from a formula, a frame or an array."""
        if isinstance(values, str):
            terms = parse_formula(values).rhs_termlist
            matrix = self._by_group(as_matrix(self.table.evaluate(terms, namespace)[0]))
        else:
            matrix = self._align(values, argument)
        bad = ~np.isfinite(matrix).all(axis=0)
        if bad.any():
            raise ValueError(
                f"{argument} is missing or infinite in rows that the model uses: "
                f"{listing(self.index[bad], 3)}. Fill them in, or fit without those rows."
            )
        return matrix

    def _by_group(self, matrix: Array) -> Array:
        return matrix[:, self.positions].reshape(-1, self.positions.shape[1])

    def _align(self, values: Any, argument: str) -> Array:
        frame, index, nrows = as_frame(values), self.index, len(self.table.frame)
        matrix = as_matrix(frame)
        if isinstance(values, pd.Series | pd.DataFrame) and not frame.index.equals(index):
            if frame.index.is_unique and index.is_unique and index.isin(frame.index).all():
                return matrix[:, frame.index.get_indexer(index)]
            unlabelled = pd.RangeIndex(len(frame)), pd.RangeIndex(nrows)
            by_position = frame.index.equals(unlabelled[0]) or self.table.labels.equals(
                unlabelled[1]
            )
            if not by_position and len(self.positions) == 1:
                raise ValueError(
                    f"The index of {argument} lacks rows that the model uses: "
                    f"{listing(index[~index.isin(frame.index)], 3)}. Give it the data's index."
                )
        if len(frame) == len(index):
            return matrix
        if len(frame) == nrows:
            return self._by_group(matrix)
        raise ValueError(
            f"{argument} has {len(frame)} rows, but the model uses {len(index)} of the data's "
            f"{nrows}. Give one value for each row of either."
        )
