"""A linear trend."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._system.record import System
from .._system.rules import Columns, Rule
from .._system.terms import Term
from .._util import Array, storable
from .base import Switch


@storable("time")
@dataclass(frozen=True)
class Time(Rule):
    """Counts the periods from one at the `first`, as statsmodels' trends do."""

    first: int
    dated = True

    def values(self, rows: Columns, sample: Columns) -> Array:
        return np.asarray(rows.period - self.first + 1.0)


class Trend(Switch):
    keyword = "trend"
    ordered = True

    def in_words(self, system: System) -> str:
        return "a linear trend"

    def terms(self, raw: System, rows: Array, earlier: Sequence[Term]) -> list[Term]:
        # Differences have used up the first row.
        rule = Time(raw.rows.first_period + any(x.differenced for x in raw.transforms))
        values = raw.rows.periods - rule.first + 1.0
        return [Term("trend", values, np.ones(raw.neqs, dtype=bool), rule=rule)]
