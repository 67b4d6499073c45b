"""One date at which the errors of most units change their size."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._statistics.panel.grid import Grid
from ..._system.record import System
from .base import PanelFault, around_medians, largest

# No test looks for it, so it is named only from this ratio of standard deviations, which triples
# the variance, and from a t ratio that chance does not give at any of the dates.
_RATIO, _T_RATIO = 1.75, 5.0
# The variance of the log of a mean of m absolute normal errors is about this over m.
_LOG_NOISE = 0.6


@dataclass(frozen=True)
class VarianceShift(PanelFault):
    rises: bool = False
    kind = "variance break"
    distorts = False

    @classmethod
    def find(cls, system: System, grid: Grid, rejected: Collection[str]) -> PanelFault | None:
        size, nobs = np.abs(around_medians(system, grid)), system.nobs
        size /= np.maximum(np.nansum(size, axis=1) / np.maximum(grid.counts, 1), 1e-300)[:, None]
        means = pd.DataFrame(size).mean().to_numpy()
        if nobs < 4 or not (means > 0).all():
            return None
        centered, early = np.log(means) - np.log(means).mean(), np.arange(2, nobs - 1)
        explained = np.cumsum(centered)[early - 1] ** 2 * nobs / (early * (nobs - early))
        row, best = int(early[explained.argmax()]), explained.max()
        # A few periods may agree by chance, but not more closely than their cells allow.
        floor = _LOG_NOISE / grid.present.sum(axis=0).mean()
        noise = max((centered @ centered - best) / (nobs - 2), floor)
        ratio = means[row:].mean() / means[:row].mean()
        if best < _T_RATIO**2 * noise or 1 / _RATIO < ratio < _RATIO:
            return None
        late = np.nansum(size[:, row:], axis=1) / np.maximum(grid.present[:, row:].sum(axis=1), 1)
        return cls(system, largest(late if ratio > 1 else -late), rows=(row,), rises=ratio > 1)

    def describe(self) -> str:
        return f"the error variance {'rose' if self.rises else 'fell'} from {self.dates}."
