"""A system's residuals as a grid of units by periods, each unit around a level of its own."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._simulation.schemes import AroundLevels, ErrorModel, Scheme
from ..._system.record import System
from ..._util import Array, InfeasibleTestError
from ..._util.linalg import dot, unit_length

# From this many periods on, a period can count as one observation, however its units are related.
LONG_PANEL = 12


def as_panel(system: System) -> System:
    """The system that a test of units takes: all cells, and time effects if there were any."""
    system = system.panel or system
    if system.neqs < 2 or system.estimator.simultaneous or system.varmax:
        raise InfeasibleTestError(
            "This method compares the units of a panel, and needs several that were fitted by "
            "least squares. State them with groups= and time=, or for one series pass groups=False "
            "and leave out method."
        )
    if system.as_panel and system.as_panel.absorbs_periods and not system.rank:
        absorbed = system.estimator.absorbs_periods
        return system if absorbed else replace(system, estimator=system.as_panel, as_panel=None)
    return system


@dataclass(frozen=True, eq=False)
class Grid:
    """`scale` is the square root of each cell's weight, and zero where there is no cell."""

    scale: Array
    age: Array

    @classmethod
    def of(cls, system: System) -> "Grid":
        present = np.ones(system.resid.shape) if system.present is None else system.present * 1.0
        return cls(getattr(system.estimator, "scale", present), system.timeline.age)

    @cached_property
    def present(self) -> Array:
        return self.scale > 0

    @cached_property
    def counts(self) -> Array:
        return self.present.sum(axis=1)

    @cached_property
    def inverse(self) -> Array:
        """What takes weighted residuals back to the units of the data."""
        return self.present / np.where(self.present, self.scale, 1)

    def paired(self, lag: int) -> Array:
        """From period `lag` on, the cells that have one `lag` periods earlier."""
        return self.present[:, lag:] & self.present[:, :-lag] & (self.age[lag:] >= lag)

    def within(self, u: Array) -> Array:
        """Weighted residuals without each unit's level."""
        unit = unit_length(self.scale)
        return u - dot(u, unit)[..., None] * unit

    def std(self, u: Array) -> Array:
        """Each unit's standard deviation around its level."""
        u = self.within(u)
        return np.sqrt(dot(u, u) / np.maximum(self.counts - 1, 1))

    def autocorrelations(self, u: Array) -> tuple[float, Array]:
        """At the first lag, of all units together and of each."""
        pairs = self.paired(1)
        late, early = u[:, 1:] * pairs, u[:, :-1] * pairs
        products, squares = dot(late, early), (dot(late, late) + dot(early, early)) / 2
        by_unit = products / np.where(squares > 0, squares, 1)
        return float(products.sum() / (squares.sum() or 1)), by_unit

    def errors(self, system: System) -> Array:
        """The residuals around the units' levels, at the size of the errors."""
        slack = 1 - system.estimator.leverage(system.fit, np.ones(1))[0]
        u = self.within(system.resid)
        if not np.allclose(u, system.resid, atol=1e-8 * np.abs(u).max()):
            slack = slack * (1 - unit_length(self.scale) ** 2)
        return u / np.sqrt(np.where(slack > 1e-8, slack, 1))

    def around_levels(self, system: System, scheme: Scheme) -> Scheme:
        """Levels that the fit has left in its residuals disturb its slopes, so they stay."""
        levels = system.resid - self.within(system.resid)
        slight = np.abs(levels).max() <= 1e-8 * np.abs(system.resid).max()
        return scheme if slight else AroundLevels(scheme, levels)

    def normal_errors(self, system: System, equal: bool = False) -> ErrorModel:
        std = self.std(system.resid)
        return ErrorModel(np.full(len(std), np.sqrt(np.mean(std**2))) if equal else std)


def is_long(terms: Array, lost: int) -> bool:
    """Whether a statistic with these terms, (n, periods), has enough periods that count.

    Periods with few units count for less. A balanced panel has `lost` periods without terms.
    """
    by_period = terms.sum(axis=0, dtype=float)
    return bool(by_period.sum() ** 2 / (by_period @ by_period) + lost > LONG_PANEL - 0.5)
