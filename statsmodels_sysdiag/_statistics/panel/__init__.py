"""Tests that take the equations as the units of a panel. They cost in proportion to its cells."""

from collections.abc import Sequence

from ..._system.record import System
from ..._util.types import Usual
from ..plan import Plan
from .born_breitung import Pairs, plan_born_breitung
from .dynamics import require_static
from .grid import Grid, as_panel
from .wooldridge import plan_wooldridge

SERIAL_METHODS = ("born-breitung", "wooldridge")


def plan_serial(system: System, method: str, lags: Sequence[int] | None) -> Plan:
    usual, lags = isinstance(method, Usual), lags or [1]
    system = as_panel(system)
    require_static(system)
    if method == "wooldridge" and lags[-1] != 1:
        raise ValueError(
            "Method 'wooldridge' tests lag 1 only. Leave out nlags and lags, or use "
            "method='born-breitung'."
        )
    short = Pairs(Grid.of(system), lags).usable(1).any(axis=1).sum() < 2
    if method == "wooldridge" or (usual and short and lags[-1] == 1 and not system.levels):
        return plan_wooldridge(system)
    return plan_born_breitung(system, lags)
