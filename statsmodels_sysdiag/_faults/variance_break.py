"""Regimes in the variance path."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._changes.remedy import Remedy, remedied
from .._changes.variance_breaks import VarianceBreaks
from .._estimators.regimes import EXTREME, Regimes
from .._scoring.errors import Residuals, gain_of, strongest
from .._scoring.influence import influence
from .._scoring.mean import UNPROMPTED
from .._util import Array, in_words
from .base import ErrorFault, Evidence, Fault

# Weights that are off by less than this factor cost about 4% of precision at most.
_SAME_WEIGHTS = 1.5


def find_breaks(resid: Residuals, evidence: Evidence) -> tuple[tuple[int, ...], Array]:
    """The rows of the path's breaks, and what each equation gains by them.

    They must gain more if no test points to a variance that changes over time.
    """
    calm = np.delete(np.arange(resid.usual.shape[1]), resid.path.outliers)
    gains = gain_of(resid.errors.squares[:-1, calm], resid.usual[:, calm])
    penalty = Regimes(resid.path.breaks).penalty(len(calm)) + UNPROMPTED * resid.errors.log_nobs
    if gains.sum() < penalty and {"variance_break", "arch"}.isdisjoint(evidence.hints):
        return (), gains
    return tuple(resid.model.rows[list(resid.path.breaks)].tolist()), gains


@dataclass(frozen=True)
class VarianceBreak(ErrorFault):
    """At each of the rows the variance `rises` or falls. The model may be `weighted` so already."""

    rises: tuple[bool, ...] = ()
    weighted: bool = False
    kind = "variance break"
    tests = ("variance_break",)
    distorts = property(Fault.moves_estimates)
    ordered = True

    @classmethod
    def in_path(
        cls, resid: Residuals, evidence: Evidence, path_won: bool, winner: ErrorFault | None
    ) -> Fault | None:
        rows, gains = find_breaks(resid, evidence)
        if not (path_won and rows):
            return None
        equations, at = strongest(gains), np.array(resid.path.breaks)
        rises = tuple(resid.usual[equations[0], at] > resid.usual[equations[0], at - 1])
        found = cls(resid.system, equations, rows=rows, gain=gains.sum(), rises=rises)
        remedy = evidence.offer(VarianceBreaks(rows))
        return replace(found, remedy=remedy)._after_weighting(resid.usual) if remedy else found

    def _after_weighting(self, usual: Array) -> Fault:
        """With what weighting the regimes would do, where that is in doubt."""
        system = self.system
        has_weights = system.neqs > 1 and system.whitening is not None
        # A regime of extreme errors has a few rows decide the estimates, as an episode does.
        extreme = (usual.max(axis=1) > EXTREME**2 * np.median(usual, axis=1)).any()
        with suppress(ValueError):
            new = remedied(system, self.remedy) if has_weights or extreme else system
            ratios = new.weights(0) / system.weights(0)
            if has_weights and ratios.max() < _SAME_WEIGHTS * ratios.min():
                return replace(self, remedy=Remedy(), weighted=True)
            if extreme:
                return replace(self, influence=influence(system, new))
        return self

    @property
    def calls_for_robust_errors(self) -> bool:
        return not self.remedy

    def describe(self) -> str:
        dates = [f" from {self.date(row)}" for row in self.rows]
        if not self.rises:
            return self.located("the error covariance changed" + "".join(dates))
        changes = [("rose" if up else "fell") + date for up, date in zip(self.rises, dates)]
        text = self.located(f"the error variance {in_words(changes)}")
        return text + self.moved_by("Weighting the regimes")

    def advice(self) -> str:
        same = "New weights would hardly differ from the present ones: all equations share them."
        return same if self.weighted else super().advice()
