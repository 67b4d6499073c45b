"""Intercepts that shift at some dates."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from .._changes.lags import Lags
from .._changes.shifts import Shifts
from .._estimators.path import LONG
from .._scoring.dates import MOST_DATES, SPARE_ROWS, with_more_dates
from .._scoring.mean import Candidate, Scorer, lowest
from .._simulation.bias import persistent_root
from .._simulation.process import Process
from .._system.record import System
from .._util import InfeasibleTestError
from .base import CLEAR_GAIN
from .coefficient_break import DatedFault

# With fewer rows than this, random walks too reach a clear gain in over one sample of twenty.
_ROWS_FOR_ROOTS = 90
# A regime's errors may be a shift if their mean makes up more than this share of their squares.
_MOSTLY = 0.5


class MeanShift(DatedFault):
    tests = ("mean_shift",)
    prompts = ("stability", "autocorr")
    mended_by = Shifts

    @classmethod
    def escapes_tests(cls, system: System, passed: Collection[str]) -> bool:
        """Whether a persistent model is clearly better told as a calmer one with shifts.

        No test sees several shifts there, since its simulated samples have unit roots instead.
        """
        if cls.tests[0] not in passed or not _ROWS_FOR_ROOTS <= system.nobs < LONG:
            return False
        with suppress(InfeasibleTestError):
            if persistent_root(Process(system)) is not None:
                scorer = Scorer(system, unprompted=[Lags])
                best = lowest([scorer.plain, *cls.candidates(scorer, scorer.plain)])
                gain = scorer.plain.criterion - best.criterion
                return bool(gain >= CLEAR_GAIN * np.log(system.nobs))
        return False

    @classmethod
    def candidates(cls, scorer: Scorer, model: Candidate) -> Iterator[Candidate]:
        # A shift that is later undone pays only with both of its dates.
        return with_more_dates(scorer, model, model.remedy[Shifts], patience=2)

    @classmethod
    def start(cls, scorer: Scorer) -> Candidate | None:
        """Lags can mimic several shifts, and would leave no gain for them.

        A few dates fit any persistent errors too, so they must clearly beat the earlier starts.
        """
        found = cls._with_short_shifts(scorer, scorer.plain)
        # Read before the next line adds its own candidates to those compared.
        to_beat = min(scorer.compared.values()) - CLEAR_GAIN * np.log(scorer.system.nobs)
        if (alone := cls.first_step(scorer)) and alone.criterion <= to_beat:
            return alone
        return None if found is scorer.plain else found

    @classmethod
    def refined(cls, scorer: Scorer, model: Candidate) -> Candidate:
        return cls._with_short_shifts(scorer, super().refined(scorer, model))

    @classmethod
    def revised(cls, scorer: Scorer, model: Candidate, own_step: bool) -> Candidate:
        return cls.pruned(scorer, super().revised(scorer, model, own_step))

    @classmethod
    def reduced(cls, model: Candidate) -> list[Shifts]:
        rows = model.remedy[Shifts].rows
        return [Shifts(rows[:i] + rows[i + 1 :]) for i in range(len(rows)) if len(rows) > 1]

    @classmethod
    def _with_short_shifts(cls, scorer: Scorer, model: Candidate) -> Candidate:
        """A regime of large errors may be one of another mean, which its weights then hide."""
        errors, edges = model.weighted.errors(0.5)[0], [0, *model.regimes.breaks, len(model.rows)]
        best, shares = model, {}
        for first, stop in pairwise(edges if len(edges) > 2 else ()):
            u = errors[:, first:stop]
            share = (u.mean(axis=1) ** 2 / (u**2).mean(axis=1)).max()
            if share > _MOSTLY and stop - first > SPARE_ROWS:
                shares[first, stop] = share
        for ends in sorted(shares, key=shares.__getitem__)[::-1][: MOST_DATES // 2]:
            dates = model.rows[[row for row in ends if 0 < row < edges[-1]]].tolist()
            shifts = Shifts(tuple(sorted({*best.remedy[Shifts].rows, *dates})))
            best = lowest([best, *scorer.changed(best, shifts)])
        return model if best is model else cls.revised(scorer, best, own_step=False)

    def describe(self) -> str:
        # The test alone cannot tell a shift from a change in the slopes.
        return self.dated("the mean shifted" if self.change else "the coefficients changed")
