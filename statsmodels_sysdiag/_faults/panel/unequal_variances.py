"""Error variances that differ from unit to unit."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..._statistics.panel.grid import Grid
from ..._system.record import System
from ..._util import as_multiple
from .base import PanelFault, largest


@dataclass(frozen=True)
class UnequalVariances(PanelFault):
    """`spread` has the smallest and the largest standard deviation, over the median one."""

    spread: tuple[float, ...] = (1, 1)
    kind = "heteroskedasticity"
    tests = ("heteroskedasticity",)
    distorts = False
    calls_for_robust_errors = True

    @classmethod
    def find(cls, system: System, grid: Grid, rejected: Collection[str]) -> PanelFault | None:
        if "heteroskedasticity" not in rejected:
            return None
        std = grid.std(system.resid)
        known = std[(std > 1e-8 * std.max()) & (grid.counts > 2)]
        spread = tuple(np.quantile(known, [0, 1]) / np.median(known)) if len(known) else (1, 1)
        return cls(system, largest(std * (grid.counts > 2)), spread=spread)

    def describe(self) -> str:
        return (
            f"the units' error variances are unequal, and largest in {self.units}. The errors are "
            f"{self.spread[0]:.2g} to {as_multiple(self.spread[1])} times the size of the median "
            "unit's."
        )
