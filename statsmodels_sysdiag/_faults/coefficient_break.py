"""Coefficients that change at some dates: all of them, or that of one regressor."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._changes.base import DatedChange
from .._changes.breaks import Breaks
from .._changes.remedy import Remedy
from .._changes.span import End, Start
from .._scoring.dates import best_date, placed_again, with_more_dates
from .._scoring.mean import Candidate, Scorer, lowest
from .._util import InfeasibleTestError, in_words
from .base import Evidence, MeanFault

# A regime that is fitted alone needs this share of the rows, this many for each coefficient, and
# this many in all. With fewer, its estimates would be too noisy to be of use.
_ALONE, _ROWS_EACH, _FEWEST = 0.25, 3, 30


class DatedFault(MeanFault):
    """What breaks in the slopes and in the intercepts share."""

    kind = "coefficient break"
    ordered = True
    distorts = True

    @classmethod
    def _placed_again(cls, scorer: Scorer, model: Candidate) -> Candidate:
        change = model.remedy[cls.mended_by]
        with suppress(InfeasibleTestError):
            if change and isinstance(change, DatedChange):
                return lowest([model, placed_again(scorer, model, change, len(change.rows))])
        return model

    @classmethod
    def revised(cls, scorer: Scorer, model: Candidate, own_step: bool) -> Candidate:
        """Dates that were placed beside other lags may be a few rows off."""
        return model if own_step else cls._placed_again(scorer, model)

    @classmethod
    def refined(cls, scorer: Scorer, model: Candidate) -> Candidate:
        """So may those that were placed on a part of a long sample's rows."""
        return model if scorer.stride == 1 else cls._placed_again(scorer, model)

    def dated(self, text: str) -> str:
        dates = in_words([f"from {self.date(row)}" for row in self.rows])
        return self.located(f"{text} {dates}".strip())

    def advice(self) -> str:
        return "One set of coefficients does not describe the whole sample."


class CoefficientBreak(DatedFault):
    tests = ("stability",)
    prompts = ("mean_shift",)
    mended_by = Breaks

    @classmethod
    def candidates(cls, scorer: Scorer, model: Candidate) -> Iterator[Candidate]:
        if breaks := model.remedy[Breaks]:
            yield from with_more_dates(scorer, model, breaks)
        elif scorer.regressors:
            yield from with_more_dates(scorer, model, Breaks())
            each = (Breaks(slope=name) for name in scorer.regressors)
            best = max(each, key=lambda change: best_date(model, change) or (0, 0))
            yield from with_more_dates(scorer, model, best)

    @classmethod
    def remedy_for(cls, change: Any, evidence: Evidence) -> Remedy:
        """New coefficients in each regime, or else the last regime that is long enough alone."""
        system = evidence.system
        edges = [0, *change.rows, system.raw.nobs]
        sizes, least = np.diff(edges), system.rank + system.neqs
        if (change.slope or sizes.min() > least) and (remedy := evidence.offer(change)):
            return remedy
        enough = sizes >= max(_ALONE * edges[-1], _ROWS_EACH * system.rank, least + 2, _FEWEST)
        if not enough.any():
            return Remedy()
        last = np.flatnonzero(enough)[-1]
        start, stop = edges[last], edges[last + 1]
        return evidence.offer(Start(start), *([End(stop - 1)] if stop < edges[-1] else []))

    def describe(self) -> str:
        if isinstance(self.change, Breaks) and self.change.slope:
            return self.dated(f"the coefficient of '{self.change.slope}' changed")
        return self.dated("the coefficients changed")
