"""A lagged dependent variable beside unit effects (Nickell 1981)."""

from collections.abc import Collection
from dataclasses import dataclass

from ..._estimators.panel import RandomEffects
from ..._statistics.panel.dynamics import lagged_dependent
from ..._statistics.panel.grid import Grid
from ..._system.cov_type import Dependence
from ..._system.record import System
from .base import PanelFault
from .serial_correlation import unit_levels

# With more periods than this for each unit, Nickell's bias is below a standard error.
_LONG_FOR_LAGS = 2


@dataclass(frozen=True)
class LaggedDependent(PanelFault):
    regressor: str = ""
    kind = "lagged dependent variable"
    distorts = True
    needs = Dependence.NONE

    @classmethod
    def find(cls, system: System, grid: Grid, rejected: Collection[str]) -> PanelFault | None:
        estimator = system.estimator
        if (name := lagged_dependent(system)) is None or not getattr(estimator, "names", ()):
            return None
        always = system.levels is not None or isinstance(estimator, RandomEffects)
        short = _LONG_FOR_LAGS * system.neqs >= system.nobs
        within = short and getattr(estimator, "absorbs_units", False)
        biased = always or within or unit_levels(system, grid)[0]
        return cls(system, regressor=name) if biased else None

    def describe(self) -> str:
        return (
            f"'{self.regressor}' is made from past values of the dependent variable, and the units "
            "have effects of their own. That biases its coefficient (Nickell 1981)."
        )

    def advice(self) -> str:
        return "No covariance mends that; Arellano and Bond's GMM can."
