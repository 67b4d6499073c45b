"""Correcting the coefficients that samples are drawn from.

Least squares pulls large roots towards zero. Samples from the fitted coefficients are then less
persistent than the data, and a test for autocorrelation rejects too often. We look instead for
the coefficients whose samples give, on average, the estimates that the data gave.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .._estimators.design import Design
from .._estimators.least_squares import OLS
from .._system.record import System
from .._util import Array
from .engine import Engine, chunk_size
from .process import Process, workspace
from .schemes import Scheme, Wild

_ROUNDS = 3
_SAMPLES = 32
# In units of 1 / T: how near one the largest root must be, and how far beyond one it may go.
_NEAR, _BEYOND = 20, 3


def coefficients(system: System, variables: Array, exog: Array) -> Array:
    """Those that the system's estimator gives on a stack of samples."""
    design = Design(exog, system.layout, system.design)
    endog, scale = variables[:, system.lhs], system.scale
    if scale is not None and system.estimator is OLS:  # Then one factor of the regressors will do.
        return replace(design, columns=exog * scale).coefficients(endog * scale)
    resid = system.estimator.fit_scaled(design, endog, scale).resid
    return design.coefficients(endog - (resid if scale is None else resid / scale))


def estimates(process: Process, scheme: Scheme, rng: np.random.Generator, count: int) -> Array:
    return coefficients(process.system, *process.samples(scheme.draw(rng, count)))


def persistent_root(process: Process) -> float | None:
    """The largest root, if it is near enough to one to need a correction."""
    system = process.system
    dynamic = any(link.lag for link in system.raw.links)
    if not (dynamic and system.estimator.is_linear(system.layout)):
        return None
    root = process.largest_root()
    return None if root is None or system.nobs * (1 - root) > _NEAR else root


def without_bias(process: Process, errors: Array) -> Process:
    """A process with corrected coefficients if the model is persistent, or else `process`."""
    system, root = process.system, persistent_root(process)
    if root is None:
        return process
    limit = max(root, np.exp(_BEYOND / system.nobs))
    # A fixed seed makes the corrected model a function of the data alone.
    engine, size = Engine(entropy=(0,)), chunk_size(workspace(system))
    scheme, first = Wild(errors, apart=False), process.coef
    for _ in range(_ROUNDS):
        task = partial(estimates, process, scheme)
        found = np.concatenate(engine.run(task, _SAMPLES, size, "bias"))
        found = found[np.isfinite(found).all(axis=1)]
        if 2 * len(found) < _SAMPLES:
            break
        bias = found.mean(axis=0) - process.coef
        for share in (1, 0.75, 0.5, 0.25):
            trial = process.with_coef(first - share * bias)
            if (trial.largest_root() or 0) <= limit:
                process = trial
                break
    return process
