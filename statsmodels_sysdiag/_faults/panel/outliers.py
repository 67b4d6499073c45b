"""Cells that stand out in their own unit, in their period and in the whole panel."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._changes.outliers import OutlyingCells
from ..._changes.remedy import Remedy
from ..._estimators.gaps import gross_errors, wild_values
from ..._estimators.panel import Pooled
from ..._estimators.path import has_ties
from ..._scoring.single_rows import influential_rows
from ..._statistics.panel.grid import LONG_PANEL, Grid
from ..._system.record import System
from ..._util import Array, as_multiple, as_number, counted, in_words
from .base import CROWD, NAMED, RARE, PanelFault, around_medians, quantile
from .refits import Refits

# Normal errors do not reach this many standard deviations in a hundred million cells.
_OUTLYING = 6.0


def _sizes(system: System, grid: Grid, rejected: Collection[str]) -> Array:
    """Each cell's error, as a multiple of the usual one."""
    size, quartile = np.abs(around_medians(system, grid)), special.ndtri(0.875)
    # The tails of the whole panel vouch for what a unit's few cells cannot show.
    usual = max(np.nanquantile(size, 0.9) / special.ndtri(0.95), 1e-6 * np.nanmax(size))
    in_unit, df = quantile(size, 0.75, 1) / quartile, np.maximum(grid.counts - 2, 1)
    # A quartile of a few cells is often far too small, so all but the largest have a say.
    others = (np.nansum(size**2, axis=1) - quantile(size, 1, 1)[:, 0] ** 2).clip(0)
    others = np.sqrt(others / df) * (grid.counts < LONG_PANEL)
    if "heteroskedasticity" in rejected:  # Then Student's t must vouch for it.
        others *= np.maximum(-special.stdtrit(df, RARE / 2) / _OUTLYING, 1)
    size /= np.maximum(np.maximum(in_unit, others[:, None]), usual)
    crowded = grid.present.sum(axis=0) >= CROWD
    size /= np.maximum(crowded * quantile(size, 0.75, 0) / quartile, 1)
    return np.asarray(np.nan_to_num(size) * (grid.counts > 2)[:, None])


def _beyond_a_gap(system: System, grid: Grid) -> Array:
    """The same where the whole panel has nothing like them, and otherwise zero.

    One error can upset the slopes, and so all the others. With ties the values show it better.
    """
    y, size = (system.variables * grid.inverse)[grid.present], np.zeros(grid.present.shape)
    errors = np.nan_to_num(around_medians(system, grid))[grid.present]
    for z in [y - np.median(y), errors] if has_ties(y) else [errors]:
        far = gross_errors(z, y)[0]
        cells = tuple(axis[far] for axis in np.nonzero(grid.present))
        size[cells] = np.maximum(size[cells], np.abs(z[far]) / np.delete(z, far).std())
    return size


def _wild(system: System) -> Iterator[tuple[float, int, int, str, float]]:
    """How far out a regressor is from its unit's median, the cell, and its name and value."""
    if not isinstance(pooled := system.estimator, Pooled):
        return

    grid = Grid.of(system)

    def distances(z: Array) -> Array:
        values = np.where(grid.present, z * grid.inverse, np.nan)
        # Of two cells, the smaller is taken for the median.
        middle = np.stack([quantile(values, 0.5, 1), -quantile(-values, 0.5, 1)])
        middle = np.take_along_axis(middle, np.abs(middle).argmin(axis=0)[None], 0)[0]
        return np.asarray((np.abs(values - middle) * grid.scale)[grid.present])

    outcome, (units, rows) = distances(system.variables)[None], np.nonzero(grid.present)
    for name, x in zip(pooled.names, pooled.regressors):
        far, ratio = (
            wild_values(distances(x), outcome, len(pooled.names)) if name else (np.arange(0), 1)
        )
        for i, t in zip(units[far].tolist(), rows[far].tolist()):
            yield ratio, i, t, name, x[i, t] / grid.scale[i, t]


def _in_levels(system: System, unit: int, row: int) -> tuple[int, int]:
    """The cell behind a large error. In differences a bad level spoils two, in opposite ways."""
    if system.levels is None:
        return unit, row
    before, here, after = np.pad(system.observed_resid[unit], 1, constant_values=np.nan)[
        row : row + 3
    ]
    earlier = not after / here < -0.5 and not before / here > -0.5
    at = system.levels.rows.index.get_loc(system.rows.index[row])
    return system.levels.names.index(system.names[unit]), at - earlier


@dataclass(frozen=True)
class OutliersInPanel(PanelFault):
    """Its units and rows are those of the cells, in levels, from the largest, of this `size`.

    If the first has a wild value of a `regressor`, that value is the size. A cell that is named
    for its influence alone has none.
    """

    size: float = 0
    regressor: str = ""
    kind = "outliers"

    @property
    def distorts(self) -> bool:
        return self.moves_estimates() or bool(self.regressor)

    @property
    def extreme(self) -> bool:
        return bool(self.regressor)

    @property
    def outlying(self) -> list[tuple[int, int]]:
        return list(zip(self.equations, self.rows))

    @property
    def unmeasured(self) -> bool:
        return self.influence is None

    @classmethod
    def find(cls, system: System, grid: Grid, rejected: Collection[str]) -> PanelFault | None:
        levels, size = system.levels or system, _beyond_a_gap(system, grid)
        wild = sorted(_wild(levels), key=lambda cell: -cell[0])
        if not has_ties((system.variables * grid.inverse)[grid.present]):  # Or rare counts.
            usual = _sizes(system, grid, rejected)
            size = np.where(usual > _OUTLYING, usual, size)
        far = np.argwhere(size > _OUTLYING)[np.argsort(-size[size > _OUTLYING], kind="stable")]
        cells = [cell[1:3] for cell in wild] + [_in_levels(system, *cell) for cell in far.tolist()]
        for row in influential_rows(levels, cells):
            cells.append((row.equation, row.row))
        if not cells:
            return None
        units, rows = zip(*dict.fromkeys(cells))
        name, value = wild[0][3:] if wild else ("", size.max() * bool(len(far)))
        return cls(levels, units, rows=rows, size=value, regressor=name)

    def with_remedy(self, refits: Refits, model: Remedy, cov: Remedy) -> PanelFault:
        cells, both = OutlyingCells(tuple(zip(self.equations, self.rows))), model.plus(*cov.changes)
        found = replace(self, influence=refits.influence(both, both.plus(cells)))
        return replace(found, remedy=cov.plus(cells) if found.distorts else cov)

    def describe(self) -> str:
        cells = zip(self.equations[:NAMED], self.rows)
        first, *others = (f"'{self.system.names[i]}' in {self.date(row)}" for i, row in cells)
        text = (
            f"beside its unit and its period, the error of {first} is {as_multiple(self.size)} "
            "times the usual size."
        )
        if not self.size:
            text = f"{first} has far more influence than any other cell."
        if self.regressor:
            value = f"'{self.regressor}' is {as_number(self.size)}"
            text = f"for {first}, {value}, far beyond its other values. Check that value."
        if len(self.rows) > NAMED:
            others.append(counted(len(self.rows) - NAMED, "more cell"))
        if others:
            text += f" Also outlying: {in_words(others)}."
        return text + self.moved_by(f"Leaving out {'those cells' if others else 'that cell'}")

    def advice(self) -> str:
        return "Check the data there."
