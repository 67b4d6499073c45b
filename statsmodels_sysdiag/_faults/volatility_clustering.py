"""Large errors that come in clusters, as under GARCH(1, 1)."""

import numpy as np
import scipy.signal

from .._scoring.errors import CHOSEN_PARAMETER, ENOUGH_ROWS, Residuals, gain_of
from .._util import Array
from .base import ErrorFault

# The stationary models that are tried. A grid is fine enough to rank the faults, and cannot fail.
_GARCH = [
    (a, b)
    for a in (0.05, 0.1, 0.2, 0.3, 0.45, 0.7)
    for b in (0, 0.3, 0.5, 0.65, 0.78, 0.87, 0.93)
    if a + b < 1
]


def _garch(past: Array, a: float, b: float) -> Array:
    return np.asarray(1 + scipy.signal.lfilter([a], [1, -b], past))


class VolatilityClustering(ErrorFault):
    kind = "volatility clustering"
    tests = ("arch",)
    distorts = False
    ordered = True
    calls_for_robust_errors = True

    @classmethod
    def candidates(cls, resid: Residuals) -> list[ErrorFault]:
        errors, squares = resid.errors, resid.errors.squares
        past, head = np.c_[np.zeros(len(squares)), squares[:, :-1] - 1], slice(ENOUGH_ROWS)
        gains = [gain_of(squares[:, head], _garch(past[:, head], *pair)) for pair in _GARCH]
        variances = np.array([_garch(x, *_GARCH[j]) for x, j in zip(past, np.argmax(gains, 0))])
        gain, equations, variance, _ = errors.model(variances, CHOSEN_PARAMETER * errors.log_nobs)
        return [cls(resid.system, equations, gain=gain, variance=variance)]

    def describe(self) -> str:
        return self.located("large errors come in clusters")
