"""When the exact test of correlation across equations cannot be trusted.

It assumes independent normal rows. Volatility that the equations share, fat tails and
autocorrelation all make it reject too often. A wild bootstrap allows for them, but costs up to ten
points of power in a short sample. So it is consulted only if the data show one of them, as judged
against samples that satisfy the assumption.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._data.timeline import Timeline
from .._estimators.base import Fit
from .._simulation.process import Process
from .._simulation.replicate import pilot
from .._simulation.schemes import Scheme
from .._util.linalg import dot, gram, sum_of_squares, transpose, unit_length
from .._util.types import Array

_SAMPLES = 99
# The shares of such samples that count as showing each symptom.
_VOLATILE, _AUTOCORRELATED = 0.08, 0.02


class Symptoms(NamedTuple):
    volatile: bool
    autocorrelated: bool


def _measures(fit: Fit, timeline: Timeline) -> Array:
    unit = unit_length(fit.resid)
    squares, (n, nobs) = unit * unit, unit.shape[1:]
    own, total = sum_of_squares(squares), squares.sum(axis=1)
    # Correlation alone makes squares move together, and must not pass for shared volatility.
    correlation = sum_of_squares(gram(transpose(unit) if n > nobs else unit))
    shared = nobs * (dot(total, total) - own) - 3 * correlation
    rho = dot(timeline.take(unit, 0, 1), timeline.take(unit, 1, 1)).sum(axis=1)
    return np.column_stack([shared, own, rho, -rho])


def symptoms(process: Process, scheme: Scheme) -> Symptoms:
    measure = partial(_measures, timeline=process.system.timeline)
    usual = pilot(process, scheme, measure, _SAMPLES)
    rarity = (1 + (usual >= measure(process.system.fit)).sum(axis=0)) / (len(usual) + 1)
    return Symptoms(
        bool(rarity[:2].min() <= _VOLATILE),
        rarity[2] <= _AUTOCORRELATED or rarity[3] <= _AUTOCORRELATED / 2,
    )
