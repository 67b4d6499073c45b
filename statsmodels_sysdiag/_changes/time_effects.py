"""An effect for each period of a panel. The panel's own library fits them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._estimators.panel import Pooled
from .._system.record import System
from .base import Abilities, Change


class TimeEffects(Change):
    keyword = "time_effects"

    @classmethod
    def obstacle(cls, system: System) -> str:
        if isinstance(system.estimator, Pooled):
            return ""
        return "They are for one regression on a panel. Add dummies to this model."

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> Any:
        if not isinstance(wanted := keywords[cls.keyword], bool | np.bool_):
            raise ValueError(f"time_effects must be True or False; got {wanted!r}.")
        return wanted or None

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        return cls()

    def as_keywords(self, system: System) -> dict[str, Any]:
        return {self.keyword: True}

    def in_words(self, system: System) -> str:
        return "time effects"
