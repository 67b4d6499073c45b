"""A relation that is not linear in a lag of a dependent variable."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._changes.base import Change
from .._changes.powers import Powers
from .._changes.remedy import Remedy
from .._data.expressions import unquote
from .._scoring.dates import lm_from
from .._scoring.mean import Candidate, Scorer, lowest
from .._system.terms import named
from .._util import in_words
from .base import Evidence, MeanFault


class NonlinearLags(MeanFault):
    kind = "functional form"
    bends = True
    tests = ("reset",)
    mended_by = Powers
    # A curve in one lag can escape RESET, and then looks like heteroskedasticity.
    last_resort_after = ("reset", "heteroskedasticity")
    distorts = True

    @classmethod
    def candidates(cls, scorer: Scorer, model: Candidate) -> Iterator[Candidate]:
        """The one more square or cube that has the largest LM statistic."""
        taken, start, raw = model.remedy[Powers].powers, np.zeros(1, dtype=int), scorer.system.raw
        lags = {unquote(raw.exog_names[link.column]) for link in raw.links}
        statistics = {
            (name, power): lm_from(model, columns, start, power)[0]
            for name in filter(lags.__contains__, scorer.regressors)
            for power in (2, 3)
            if len(columns := named(model.system, name)) and (name, power) not in taken
        }
        if statistics:
            best = max(statistics, key=statistics.__getitem__)
            yield from scorer.changed(model, Powers((*taken, best)))

    @classmethod
    def revised(cls, scorer: Scorer, model: Candidate, own_step: bool) -> Candidate:
        return lowest([model, scorer.without(model, Powers)])

    @classmethod
    def remedy_for(cls, change: Change, evidence: Evidence) -> Remedy:
        """A model with such terms could be neither simulated nor forecast."""
        return Remedy()

    def describe(self) -> str:
        powers = self.change.powers if isinstance(self.change, Powers) else ()
        names = in_words([f"'{name}'" for name in dict(powers)])
        return self.located(f"the relation is not linear in {names}")

    def advice(self) -> str:
        powers = self.change.in_words(self.system) if self.change else ""
        return f"It fits better with {powers}, but is then no longer a linear dynamic model."
