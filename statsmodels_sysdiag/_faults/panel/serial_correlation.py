"""Errors that are correlated within units: from period to period, or by a level of their own."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._statistics.panel.born_breitung import serial_details
from ..._statistics.panel.grid import Grid
from ..._system.cov_type import Dependence
from ..._system.record import System
from ..._util.linalg import dot, unit_length
from .base import CLEAR, PanelFault, largest

# An autocorrelation that independent errors would give is mentioned if it is below this.
_NOTICEABLE = -0.1


def unit_levels(system: System, grid: Grid) -> tuple[float, tuple[int, ...]]:
    """The share of the variance that is in unit effects, and the units with most; if clear."""
    used = (grid.counts > 1) & system.resid.any(axis=1)
    u, unit = system.resid[used], unit_length(grid.scale[used])
    along, n = dot(u, unit) ** 2, np.count_nonzero(used)
    # Each unit's term is about chi-square(1) if its errors are uncorrelated.
    if system.rank or not n or special.chdtrc(n, np.sum(along / dot(u * u, unit**2))) > CLEAR:
        return 0, ()
    within = (np.sum(u * u) - along.sum()) / (grid.counts[used] - 1).sum()
    share = 1 - within * grid.counts[used].sum() / np.sum(u * u)
    return max(0, share), tuple(np.flatnonzero(used)[list(largest(along))].tolist())


@dataclass(frozen=True)
class SerialCorrelation(PanelFault):
    """`rho` is the first autocorrelation if its test rejects, and `usual` its value without any."""

    level_share: float = 0
    rho: float | None = None
    usual: float = 0
    kind = "autocorrelation"
    tests = ("autocorr",)
    distorts = False

    @classmethod
    def find(cls, system: System, grid: Grid, rejected: Collection[str]) -> PanelFault | None:
        share, units = unit_levels(system, grid)
        if "autocorr" not in rejected:
            return cls(system, units, level_share=share) if share else None
        rho = grid.autocorrelations(system.resid if system.levels else grid.within(system.resid))[0]
        usual = 0.0 if system.levels else -1 / max(float(grid.counts.mean()) - 1, 1)
        by_unit = serial_details(system, grid)["autocorrelation"]
        units = largest(np.sign(rho - usual) * by_unit * np.sqrt(grid.counts))
        return cls(system, units, level_share=share, rho=rho, usual=usual)

    @property
    def needs(self) -> Dependence:
        lasting = Dependence.UNIT_LEVELS if self.level_share else Dependence.NONE
        return Dependence.OVER_TIME | lasting

    def describe(self) -> str:
        levels = (
            f"each unit's errors have a level of their own, which makes up {self.level_share:.0%} "
            "of their variance."
        )
        if self.rho is None:
            return levels
        errors = "differenced errors" if self.system.levels else "errors"
        text = (
            f"the {errors} are serially correlated. Within units the residuals' first "
            f"autocorrelation is {self.rho:.2f}"
        )
        if self.usual < _NOTICEABLE:
            text += f", where uncorrelated errors would give about {self.usual:.2f}"
        if self.system.levels and self.rho < 0:
            return f"{text}. Uncorrelated errors in levels give -0.5."
        if self.level_share and not self.system.levels:
            return f"{text}. Besides, {levels}"
        return f"{text}."

    def advice(self) -> str:
        clustered = "Standard errors must allow for that, as those clustered by unit do."
        return super().advice() if self.allowed_for else clustered
