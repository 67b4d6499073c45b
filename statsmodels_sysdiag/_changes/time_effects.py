"""An effect for each period of a panel. The panel's own library fits them."""

from .._estimators.panel import Pooled
from .._system.record import System
from .base import Switch


class TimeEffects(Switch):
    keyword = "time_effects"

    @classmethod
    def obstacle(cls, system: System) -> str:
        if isinstance(system.estimator, Pooled):
            return ""
        return "They are for one regression on a panel. Add dummies to this model."

    def in_words(self, system: System) -> str:
        return "time effects"


class SweptTimeEffects(TimeEffects):
    """The data may lose their periods' means instead, where dummies would fill the memory."""
