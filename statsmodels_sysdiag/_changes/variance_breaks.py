"""One estimated weight for each regime."""

import numpy as np

from .._estimators.regimes import Regimes
from .._system.record import System
from .._util import Array
from .base import DatedChange
from .weights import Weights


class VarianceBreaks(DatedChange):
    keyword = "variance_breaks"

    @classmethod
    def obstacle(cls, system: System) -> str:
        return super().obstacle(system) or Weights.obstacle(system)

    def in_words(self, system: System) -> str:
        return "a weight for each regime"

    def regimes(self, rows: Array) -> Regimes:
        return Regimes(tuple(np.unique(np.searchsorted(rows, self.inside(rows))).tolist()))
