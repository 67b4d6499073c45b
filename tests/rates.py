"""Checks of a rejection rate that stop once they are sure."""

import numpy as np
from scipy import stats

# A wrong rate that would pass with this chance passes at most twice as often with the early stop.
_SLIP = 0.01


def within(event, samples, expected, most=None, fewest=0):
    """Whether `event(i)` is true for `fewest` to `most` of so many samples.

    By default, `most` is what the `expected` rate stays within 999 times in 1,000. As in Wald's
    sequential test, the check passes early if the expected rate explains the events 100 times
    better than the nearest rates that would pass once in 100 runs. It never fails early.
    """
    most = stats.binom.ppf(0.999, samples, expected) if most is None else most
    wrong = [stats.beta.isf(_SLIP, most + 1, samples - most)]
    wrong += [stats.beta.ppf(_SLIP, fewest, samples - fewest + 1)] if fewest else []
    count, wrong = 0, np.array(wrong)
    for i in range(samples):
        count += bool(event(i))
        odds = (expected / wrong) ** count * ((1 - expected) / (1 - wrong)) ** (i + 1 - count)
        if odds.min() >= 1 / _SLIP:
            return True
    return fewest <= count <= most


def holds_size(pvalue, samples, level=0.05, least=None):
    """Whether `pvalue(i)` rejects as often as a true test does 999 times in 1,000.

    A cautious test may have a size as low as `least`.
    """
    fewest = stats.binom.interval(0.999, samples, least or level)[0]
    most = stats.binom.interval(0.999, samples, level)[1]

    def rejects(i):
        found = pvalue(i)
        assert 0 < found <= 1
        return found <= level

    return within(rejects, samples, level, most, fewest)
