"""First differences of the dependent variables, and of all but the deterministic regressors."""

from .._system.record import System
from .._util import Array
from .base import Switch, needs_consecutive_rows


class Differences(Switch):
    keyword = "differences"
    ordered = True

    @classmethod
    def obstacle(cls, system: System) -> str:
        return super().obstacle(system) or needs_consecutive_rows(system)

    def in_words(self, system: System) -> str:
        return "first differences"

    def keeps(self, system: System) -> Array:
        return system.raw.timeline.age >= 1
