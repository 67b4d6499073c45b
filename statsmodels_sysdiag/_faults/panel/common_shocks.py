"""Shocks that the units of a pooled regression share."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..._changes.remedy import Remedy
from ..._changes.time_effects import TimeEffects
from ..._statistics.panel.grid import Grid, is_long
from ..._statistics.panel.shocks import CHANCE, WIDE, by_their_dates, moving_together
from ..._system.cov_type import Dependence
from ..._system.record import System
from ..._util.linalg import gram, unit_length
from .base import CLEAR, PanelFault, largest
from .refits import Refits


def _has_shocks(system: System, grid: Grid, rejected: Collection[str]) -> bool:
    """With many units to a period, autocorrelation alone makes the test across units reject."""
    across = "contemporaneous" in rejected
    if system.neqs <= WIDE * system.nobs:
        return across
    if moving_together(system, grid) < (CHANCE if across else CLEAR):
        return True
    # A short panel's autocorrelation often differs from date to date as well.
    steady = "autocorr" not in rejected or is_long(grid.present, 0)
    return across and steady and by_their_dates(system, grid) < CLEAR


class CommonShocks(PanelFault):
    kind = "common shocks"
    tests = ("contemporaneous",)
    distorts = property(PanelFault.moves_estimates)
    tried_first = Remedy().plus(TimeEffects())
    needs = Dependence.ACROSS_UNITS

    @classmethod
    def find(cls, system: System, grid: Grid, rejected: Collection[str]) -> PanelFault | None:
        """With the units and the dates that weigh most in the first principal component."""
        if system.rank or not _has_shocks(system, grid, rejected):
            return None
        u = unit_length(grid.within(system.resid))
        wide = len(u) > u.shape[1]
        first = np.linalg.eigh(gram(u.T if wide else u))[1][:, -1]
        shock = first if wide else first @ u
        dates = tuple(sorted(largest(np.abs(shock))[: max(system.nobs // 4, 1)]))
        return cls(system, largest(np.abs(u @ shock)), rows=dates)

    def with_remedy(self, refits: Refits, model: Remedy, cov: Remedy) -> PanelFault:
        both = model.plus(*cov.changes)
        moves = refits.influence(cov, both) if model else None
        return replace(self, remedy=both if self.needs in refits.needs else model, influence=moves)

    def describe(self) -> str:
        text = f"the units share common shocks, the largest in {self.dates}."
        return f"{text} They show most in {self.units}." + self.moved_by("Adding time effects")

    def advice(self) -> str:
        if self.allowed_for:
            return super().advice()
        return (
            "Standard errors must allow for that, as Driscoll and Kraay's do if there are many "
            "periods."
        )
