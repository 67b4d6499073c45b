"""What a panel's faults share. Their `equations` are units."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..._changes.remedy import Remedy
from ..._statistics.panel.grid import Grid
from ..._system.record import System
from ..._util import Array, in_words
from ..base import Fault
from .refits import Refits

# So many units or dates are named for a fault that many have.
NAMED = 3
# What no test of the report looks for is named if chance would give it this seldom, so that it adds
# almost nothing to the tests' false alarms.
CLEAR = 1e-4
# The same for a bias from unit effects, and for one large cell among a unit's few. To miss those
# costs more.
RARE = 1e-3
# So many units are enough for a period's own median and spread.
CROWD = 8


@dataclass(frozen=True)
class PanelFault(Fault):
    """It is read from the residuals.

    Attributes
    ----------
    tried_first : a remedy for it, after which all faults are looked for again.
    allowed_for : whether the fit's own covariance allows for all that was found.
    """

    tried_first: ClassVar[Remedy] = Remedy()

    allowed_for: bool = False

    @classmethod
    @abstractmethod
    def find(cls, system: System, grid: Grid, rejected: Collection[str]) -> PanelFault | None:
        """Without a remedy yet. `rejected` has the keys of tests."""

    def with_remedy(self, refits: Refits, model: Remedy, cov: Remedy) -> PanelFault:
        """Given the change to the `model` and the covariance that were chosen for all faults."""
        return replace(self, remedy=cov) if self.needs else self

    def advice(self) -> str:
        if self.distorts:
            return super().advice()
        if self.allowed_for:
            return "The fit's standard errors allow for that."
        return "That biases no estimate, and matters for standard errors."

    @property
    def units(self) -> str:
        return in_words([f"'{self.system.names[i]}'" for i in self.equations[:NAMED]])

    @property
    def dates(self) -> str:
        return in_words([*map(self.date, self.rows[:NAMED])])


def largest(values: Array) -> tuple[int, ...]:
    return tuple(np.argsort(-values, kind="stable")[:NAMED].tolist())


def quantile(values: Array, share: float, axis: int) -> Array:
    """Of what is not NaN, rounding down. numpy's own loops over the rows in Python."""
    count = np.isfinite(values).sum(axis=axis, keepdims=True)
    place = (share * np.maximum(count - 1, 0) + 1e-9).astype(int)
    return np.take_along_axis(np.sort(values, axis=axis), place, axis)


def around_medians(system: System, grid: Grid) -> Array:
    """The residuals less their unit's median, and their period's; NaN in empty cells."""
    u = np.where(grid.present, system.resid * grid.inverse, np.nan)
    crowded = grid.present.sum(axis=0) >= CROWD
    for axis, wanted in ((1, True), (0, crowded), (1, True)):
        u = u - wanted * (quantile(u, 0.5, axis) - quantile(-u, 0.5, axis)) / 2
    return u * grid.scale
