"""Seeds for the tests of the search, which must hold on any of them.

``SEED=7 pytest tests/search`` runs them on other data.
"""

import functools
import os

import numpy as np
from rates import within

_FIRST = 1000 * int(os.environ.get("SEED", 0))
_sample = 0


def generator(*seed):
    """The same numbers at every call, and others in each sample of the checks below."""
    shift = _FIRST + _sample
    return np.random.default_rng([*seed, shift] if shift else list(seed))


def _holds(check, sample):
    global _sample
    _sample = sample
    try:
        return check()
    finally:
        _sample = 0


def rate(check, samples):
    """The share of samples in which `check()` is true."""
    return np.mean([bool(_holds(check, sample)) for sample in range(samples)])


def seldom(check, samples, most, expected=0.05):
    """Whether `check()` is true in at most so many samples, as `rates.within` decides it."""
    return within(lambda sample: _holds(check, sample), samples, expected, most)


def mostly(test):
    """Wald's sequential test that the assertions hold in most samples, and not in few.

    It passes once two more samples have passed than failed, and fails once four more have failed.
    So it fails one time in 270 if they hold in 80% of samples, and passes one in 16 if in 20%.
    """

    @functools.wraps(test)
    def sequence(*args, **kwargs):
        lead = sample = 0
        while lead < 2:
            try:
                _holds(lambda: test(*args, **kwargs), sample)
                lead += 1
            except AssertionError:
                lead -= 1
                if lead == -4:
                    raise
            sample += 1

    return sequence
