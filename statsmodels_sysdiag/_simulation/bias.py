"""Correcting the coefficients that samples are drawn from.

Least squares pulls large roots towards zero. Samples from the fitted coefficients are then less
persistent than the data, and a test for autocorrelation rejects too often. We look instead for
the coefficients whose samples give, on average, the estimates that the data gave.
"""

from dataclasses import dataclass

import numpy as np

from .._estimators.design import Design
from .._util.types import Array
from .engine import Engine, chunk_size
from .process import Process, workspace
from .schemes import Wild

_ROUNDS = 3
_SAMPLES = 32
# In units of 1 / T: how near one the largest root must be, and how far beyond one it may go.
_NEAR, _BEYOND = 20, 3


@dataclass(frozen=True, eq=False)
class _Estimates:
    process: Process

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        system = self.process.system
        endog, exog = self.process.samples(Wild(system.resid, apart=False).draw(rng, count))
        design = Design(exog, system.layout)
        return design.coefficients(endog - system.estimator.fit(design, endog).resid)


def without_bias(process: Process) -> Process:
    """A process with corrected coefficients if the model is persistent, or else `process`."""
    system = process.system
    if not any(link.lag for link in system.raw.links):
        return process
    root = process.largest_root() if system.estimator.is_linear(system.layout) else None
    if root is None or system.nobs * (1 - root) > _NEAR:
        return process
    limit = max(root, np.exp(_BEYOND / system.nobs))
    # A fixed seed makes the corrected model a function of the data alone.
    engine, size = Engine(entropy=(0,)), chunk_size(workspace(system))
    for _ in range(_ROUNDS):
        estimates = np.concatenate(engine.run(_Estimates(process), _SAMPLES, size, "bias"))
        estimates = estimates[np.isfinite(estimates).all(axis=1)]
        if 2 * len(estimates) < _SAMPLES:
            break
        bias = estimates.mean(axis=0) - process.coef
        for share in (1, 0.75, 0.5, 0.25):
            trial = Process(system, process.estimator, system.coef - share * bias)
            if (trial.largest_root() or 0) <= limit:
                process = trial
                break
    return process
