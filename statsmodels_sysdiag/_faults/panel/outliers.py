"""Cells that stand out in their own unit, in their period and in the whole panel."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._changes.outliers import OutlyingCells
from ..._changes.remedy import Remedy
from ..._statistics.panel.grid import LONG_PANEL, Grid
from ..._system.record import System
from ..._util import as_multiple, counted, in_words
from .base import CROWD, NAMED, RARE, PanelFault, around_medians, quantile
from .refits import Refits

# Normal errors do not reach this many standard deviations in a hundred million cells.
_OUTLYING = 6.0


@dataclass(frozen=True)
class OutliersInPanel(PanelFault):
    """Its units and rows are those of the cells, from the largest, whose `size` it has."""

    size: float = 0
    kind = "outliers"
    distorts = property(PanelFault.moves_estimates)

    @classmethod
    def find(cls, system: System, grid: Grid, rejected: Collection[str]) -> PanelFault | None:
        size, quartile = np.abs(around_medians(system, grid)), special.ndtri(0.875)
        # The tails of the whole panel vouch for what a unit's few cells cannot show.
        usual = np.nanquantile(size, 0.9) / special.ndtri(0.95)
        if not usual > 1e-6 * np.nanmax(size):  # As with counts that are mostly zero.
            return None
        in_unit, df = quantile(size, 0.75, 1) / quartile, np.maximum(grid.counts - 2, 1)
        # A quartile of a few cells is often far too small, so all but the largest have a say.
        others = (np.nansum(size**2, axis=1) - quantile(size, 1, 1)[:, 0] ** 2).clip(0)
        others = np.sqrt(others / df) * (grid.counts < LONG_PANEL)
        if "heteroskedasticity" in rejected:  # Then Student's t must vouch for it.
            others *= np.maximum(-special.stdtrit(df, RARE / 2) / _OUTLYING, 1)
        size /= np.maximum(np.maximum(in_unit, others[:, None]), usual)
        crowded = grid.present.sum(axis=0) >= CROWD
        size /= np.maximum(crowded * quantile(size, 0.75, 0) / quartile, 1)
        far = (size > _OUTLYING) & (grid.counts > 2)[:, None]
        if system.levels:  # One bad level spoils the next difference too.
            far[:, 1:] &= ~(far[:, :-1] & (system.resid[:, 1:] * system.resid[:, :-1] < 0))
        units, rows = (tuple(x[np.argsort(-size[far])].tolist()) for x in np.nonzero(far))
        return cls(system, units, rows=rows, size=size[far].max()) if units else None

    def with_remedy(self, refits: Refits, model: Remedy, cov: Remedy) -> PanelFault:
        cells, both = OutlyingCells(tuple(zip(self.equations, self.rows))), model.plus(*cov.changes)
        found = replace(self, influence=refits.influence(both, both.plus(cells)))
        return replace(found, remedy=cov.plus(cells) if found.distorts else cov)

    def describe(self) -> str:
        cells = zip(self.equations[:NAMED], self.rows)
        first, *others = (f"'{self.system.names[i]}' in {self.date(row)}" for i, row in cells)
        text = f"the error of {first} is {as_multiple(self.size)} times the usual size."
        if len(self.rows) > NAMED:
            others.append(counted(len(self.rows) - NAMED, "more cell"))
        if others:
            text += f" Also outlying: {in_words(others)}."
        return text + self.moved_by(f"Leaving out {'those cells' if others else 'that cell'}")

    def advice(self) -> str:
        return "Check the data there."
