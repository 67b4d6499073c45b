"""A yearly, weekly or daily pattern that the model has no terms for."""

from collections.abc import Iterator

import numpy as np

from .._changes.seasons import Seasons, positions, rules_for
from .._data.cycles import Cycle
from .._scoring.mean import Candidate, Scorer, lowest
from .._statistics.seasonality import left_out
from .._system.terms import given_columns, given_to
from .._util import Array, in_words
from .._util.linalg import standardize
from .base import MeanFault, Pattern

# The points of a curve for a cycle without dummies: each hour of a week, or half week of a year.
_POINTS = 168
# So many equations are named or drawn.
SHOWN = 3


def subject(fault: MeanFault) -> str:
    """The variables at fault, and their "has" or "have"."""
    names = [f"'{fault.system.names[i]}'" for i in fault.equations]
    if len(names) > SHOWN + 1:
        names[SHOWN:] = [f"{len(names) - SHOWN} more"]
    if fault.system.varmax or not fault.system.rank:
        return f"the residuals of {in_words(names)} have"
    if any(x.differenced and x.name == x.source for x in fault.system.transforms if x.dependent):
        return f"the changes in {in_words(names)} have"
    return f"{in_words(names)} {'has' if len(names) == 1 else 'have'}"


class Seasonality(MeanFault):
    kind = "seasonality"
    tests = ("seasonality",)
    prompts = ("autocorr",)
    ordered = True
    mended_by = Seasons

    @classmethod
    def controlled(cls, scorer: Scorer, model: Candidate) -> Candidate:
        if Seasons in model.remedy or not left_out(scorer.system):
            return model
        if not any(x.seasonal or x.drifting for x in scorer.features.explaining):
            return model
        return lowest([*cls.candidates(scorer, model)] or [model])

    @classmethod
    def candidates(cls, scorer: Scorer, model: Candidate) -> Iterator[Candidate]:
        """With one more cycle, and with all."""
        every, taken = left_out(scorer.system), model.remedy[Seasons].cycles
        sets = [tuple(x for x in every if x in (*taken, new)) for new in every]
        for cycles in dict.fromkeys([*sets, tuple(every)]):
            if cycles != taken:
                yield from scorer.changed(model, Seasons(cycles))

    @classmethod
    def start(cls, scorer: Scorer) -> Candidate | None:
        """Lags and dates can mimic seasons, and would leave no gain for them."""
        return cls.first_step(scorer)

    @classmethod
    def revised(cls, scorer: Scorer, model: Candidate, own_step: bool) -> Candidate:
        """Slow waves in the errors pass for a long cycle, until the model has lags."""
        for cycle in model.remedy[Seasons].cycles[::-1]:
            fewer = Seasons(tuple(x for x in model.remedy[Seasons].cycles if x != cycle))
            model = lowest([model, *scorer.changed(model, fewer)])
        return model

    @property
    def cycles(self) -> list[Cycle]:
        return (
            list(self.change.cycles) if isinstance(self.change, Seasons) else left_out(self.system)
        )

    @property
    def distorts(self) -> bool:
        return not self.control

    def _curves(self, equation: int) -> list[tuple[Cycle, Array, Array]]:
        """Each cycle's places and its pattern there, beside a smooth trend and the regressors."""
        raw, blocks, grids = self.system.raw, [], []
        for cycle in self.cycles:
            at = positions(raw, cycle)
            grid = np.unique(cycle.slot(at)) / cycle.slots
            if not cycle.has_dummies:  # Only where there are rows, which nights may lack.
                grid = np.unique(np.floor(at * _POINTS + 1e-6) % _POINTS) / _POINTS
            rules = rules_for(cycle, at, centered=False)
            blocks.append(np.array([rule.at(at) for rule in rules]))
            grids.append((cycle, grid, np.array([rule.at(grid) for rule in rules])))
        columns = given_to(raw, equation)
        time = standardize(raw.rows.periods * 1.0) ** np.arange(4)[:, None]
        x = np.vstack([*blocks, time, standardize(raw.exog[columns])])
        coef = np.linalg.lstsq(x.T, raw.variables[raw.lhs[equation]], rcond=None)[0]
        parts = np.split(coef, np.cumsum([len(block) for block in blocks]))
        return [(x, grid, b @ z - (b @ z).mean()) for (x, grid, z), b in zip(grids, parts)]

    def describe(self) -> str:
        if not (cycles := self.cycles):
            return self.located("the errors have a seasonal pattern")
        text = f"{subject(self)} {in_words([cycle.in_words for cycle in cycles])}"
        if not self.distorts:
            patterns = in_words([cycle.in_words for cycle in cycles])
            return f"some series have {patterns}, which could pass for an effect of one on another."
        curves = self._curves(self.equations[0])
        high = in_words([cycle.when(grid[y.argmax()]) for cycle, grid, y in curves])
        low = in_words([cycle.when(grid[y.argmin()]) for cycle, grid, y in curves])
        which = "it" if len(self.equations) == 1 else f"'{self.system.names[self.equations[0]]}'"
        if len(given_columns(self.system)):
            which = f"Beside the regressors, {which}"
        where = f"{which[0].upper()}{which[1:]} is highest {high}, and lowest {low}."
        return f"{text} that the model has no terms for. {where}"

    def advice(self) -> str:
        return "The model needs seasonal terms." if self.distorts else super().advice()

    def patterns(self) -> list[Pattern]:
        return [
            Pattern(f"{self.system.names[i]}: {x.in_words[2:]}", y, tuple(map(x.tick, grid)))
            for i in self.equations[:SHOWN]
            for x, grid, y in (self._curves(i) if self.cycles else ())
        ]
