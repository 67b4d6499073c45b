"""Weights that the user gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.expressions import caller_namespace
from .._data.filters import Filter, VarianceFilter
from .._system.record import System
from .._util import Array, listing
from .base import Abilities, Change, cannot_weight


@dataclass(frozen=True)
class Weights(Change):
    """The inverse variance of each row. A zero leaves the row out."""

    values: Array
    keyword = "weights"

    @classmethod
    def obstacle(cls, system: System) -> str:
        filters = system.whitening.filters if system.whitening else ()
        if all(type(each) in (Filter, VarianceFilter) for each in filters):
            return ""
        return cannot_weight("GLS with correlated errors", "cov_type='HC3', ")

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        rows = system.raw.rows
        weights = rows.select(asked[cls.keyword], cls.keyword, caller_namespace())
        if np.ptp(weights, axis=0).any():
            raise ValueError("weights must have one value for each row, which all equations share.")
        if (weights < 0).any():
            where = listing(rows.index[weights[0] < 0], 3)
            raise ValueError(f"weights must not be negative, as they are at {where}.")
        return cls(weights[0])

    def keeps(self, system: System) -> Array:
        return self.values > 0

    def std(self, rows: Array) -> Array:
        return np.asarray(self.values[rows] ** -0.5)
