"""New intercepts from some dates on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._system.record import System
from .._system.rules import Columns, Rule
from .._system.terms import Term
from .._util import Array, show_label, storable
from .base import DatedChange


@storable("step")
@dataclass(frozen=True)
class Step(Rule):
    period: int
    dated = True

    def values(self, rows: Columns, sample: Columns) -> Array:
        return 1.0 * (rows.period >= self.period)


def step(system: System, row: int) -> Term:
    """One from this row on, in every equation."""
    name, late = f"shift_{show_label(system.rows.label(row))}", np.arange(system.nobs) >= row
    rule = Step(int(system.rows.periods[row]))
    return Term(name, late * 1.0, np.ones(system.neqs, dtype=bool), rule=rule)


class Shifts(DatedChange):
    keyword = "shifts"

    def in_words(self, system: System) -> str:
        return "shifts in the intercepts"

    def terms(self, raw: System, rows: Array, earlier: Sequence[Term]) -> list[Term]:
        return [step(raw, row) for row in self.inside(rows)]
