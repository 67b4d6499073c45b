"""Wild errors that keep each equation's own first-order autocorrelation."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._data.timeline import Timeline
from .._estimators.base import Fit
from .._util.linalg import sparse_diagonal
from .._util.types import Array
from .process import Process
from .recursion import Recursion
from .replicate import pilot
from .schemes import Wild

_ROUNDS, _SAMPLES = 3, 32
_MAX_RHO = 0.98


@dataclass(frozen=True, eq=False)
class Sieve:
    """Each equation's innovations get random signs, and go through its AR(1)."""

    innovations: Array
    rho: Array
    timeline: Timeline

    def draw(self, rng: np.random.Generator, reps: int) -> Array:
        rho, age = self.rho, self.timeline.age
        stationary = np.where(age == 0, (1 - rho[:, None] ** 2) ** -0.5, 1)
        signed = Wild(self.innovations * stationary, apart=True).draw(rng, reps)
        return Recursion(sparse_diagonal(rho)).run(signed, self.timeline.runs)


def _first_order(fit: Fit, timeline: Timeline) -> Array:
    return timeline.autocorrelations(fit.resid, 1)[..., 0]


def fit_sieve(process: Process, errors: Array) -> Sieve:
    """The sieve whose samples have, on average, the residual autocorrelations of the data.

    Those of residuals fall well short of those of the errors in a short sample.
    """
    system = process.system
    timeline, found = system.timeline, _first_order(system.fit, system.timeline)[0]
    # The equations differ less than their noisy estimates do.
    noise = (1 - found.mean() ** 2) / system.nobs
    target = found.mean() + max(1 - noise / max(found.var(ddof=1), 1e-12), 0) * (
        found - found.mean()
    )
    start = np.where(timeline.age == 0, np.sqrt(1 - found[:, None] ** 2), 1)
    sieve = Sieve(
        start * errors - found[:, None] * timeline.lags(errors[None], [1])[0],
        np.clip(target, -_MAX_RHO, _MAX_RHO),
        timeline,
    )
    for _ in range(_ROUNDS):
        reached = pilot(process, sieve, partial(_first_order, timeline=timeline), _SAMPLES)
        if len(reached):
            rho = sieve.rho + target - reached.mean(axis=0)
            sieve = replace(sieve, rho=np.clip(rho, -_MAX_RHO, _MAX_RHO))
    return sieve
