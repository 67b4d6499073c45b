"""When more samples could not change a verdict (after Besag and Clifford 1991).

The rule looks only at the first so many statistics, at fixed counts, so that it does not depend on
how the work was shared out.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._util import Array

LOOKS = (49, 99, 199, 399, 699, 999, 1499)
# So many samples beyond the statistic give a p-value within about a fifth of itself.
_ENOUGH = 20
# So many of the largest samples measure how quickly the tail falls off.
_TAIL = 10
# In units of their mean excess. Each makes a p-value smaller by a further factor of about e.
_CLEAR = 2
# The fewest samples with which Holm's rule can reject among ten tests at 5%.
_BRIEF = 199
# With so many samples, a test at 5% loses less than one point of power.
FEWER_REPS = 699
# A verdict that is wrong with this chance is as sure as one that a report prints without a mark.
_UNMARKED = 0.005


class Stopping(NamedTuple):
    """A p-value above `level` never rejects, and one at or below `strict` always does.

    A p-value on one side of these passes for one on the other, at any one look, with a chance of
    at most `regret`, unless the `most` samples have been drawn. A result that is `shown` needs more
    than its verdict. Holm's rule adjusts for a number of `tests`, and given the others it cannot
    reject above `ceiling`.
    """

    level: float
    strict: float
    shown: bool
    regret: float
    most: float = np.inf
    ceiling: float = 1
    tests: int = 1

    @classmethod
    def for_report(cls, signif: float, tests: int) -> "Stopping":
        """A clear rejection shows a Holm p-value of at most half the level."""
        return cls(signif, signif / (2 * tests), shown=True, regret=0.001, tests=tests)

    @classmethod
    def for_trial(cls, level: float) -> "Stopping":
        """Only the verdict is shown."""
        return cls(level, level, shown=False, regret=_UNMARKED)

    def after(self, rejected: int, passed: int) -> "Stopping":
        """A report's rule after so many clear rejections, and p-values above the level."""
        if not self.shown:
            return self
        rule = self.for_report(self.level, max(self.tests - rejected, 1))
        return rule._replace(ceiling=self.level / (passed + 1) if passed else 1)

    def brief(self) -> "Stopping":
        """For a verdict that may fall either way if it is close."""
        return self._replace(most=max(_BRIEF, np.ceil(1 / self.strict - 1e-9) - 1))

    def settles(self, sizes: Array, exceeding: int, bar: float) -> bool:
        """Whether these simulated statistics suffice, of which so many reach the observed `bar`."""
        if len(sizes) >= self.most:
            return True
        if self.shown and (len(sizes) + 1) * self.level < 1:  # There is no critical value yet.
            return False
        if special.bdtr(exceeding, len(sizes), self.strict) < self.regret:
            return True
        if exceeding:
            decided = special.bdtrc(exceeding - 1, len(sizes), self.ceiling) < _UNMARKED
            if decided and len(sizes) >= FEWER_REPS and exceeding >= _ENOUGH:
                return True
            chance = special.bdtrc(exceeding - 1, len(sizes), self.level)
            return bool(chance < self.regret and (exceeding >= _ENOUGH or not self.shown))
        if len(sizes) <= _TAIL or (len(sizes) + 1) * self.strict < 1:
            return False
        # By luck, no sample may reach a statistic near the level, so it must stand clear of them.
        top = np.sort(sizes)[-_TAIL - 1 :]
        return bool(bar - top[-1] >= _CLEAR * (top[1:] - top[0]).mean())
