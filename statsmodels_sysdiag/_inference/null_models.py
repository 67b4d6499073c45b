"""The models that simulated samples are drawn from, one for each kind of inference."""

from typing import Any, NamedTuple

import numpy as np

from .._simulation.bias import persistent_root, without_bias
from .._simulation.process import Process
from .._simulation.robust import robust_model
from .._simulation.schemes import (
    Draw,
    ErrorModel,
    MonteCarlo,
    Permutation,
    Scheme,
    Wild,
    covariance_factor,
)
from .._statistics.families import Family
from .._statistics.plan import LARGE_SAMPLE, Plan
from .._system.record import System
from .._util.linalg import center
from .._util.types import Array
from .choice import Pending


class NullModel(NamedTuple):
    process: Process
    scheme: Scheme


def null_errors(plan: Plan) -> ErrorModel:
    return plan.errors or ErrorModel(covariance_factor(plan.system.fit))


def _corrected(process: Process, errors: Array, family: Family) -> Process:
    return without_bias(process, errors) if family.of_the_mean else process


def monte_carlo(plan: Plan, family: Family, distribution: Draw | None) -> NullModel:
    system = plan.system
    process = _corrected(Process(system, plan.estimator), system.resid, family)
    return NullModel(process, MonteCarlo(null_errors(plan), system.nobs, distribution))


def wild(plan: Plan, family: Family) -> NullModel:
    # Errors of prediction overstate the noise in rows of high leverage, which matters for
    # products across equations and not for products across time.
    process, errors = robust_model(plan.system, plan.estimator, 0.5 if family.across else 1)
    scheme = Wild(np.vstack([errors, plan.system.latent_errors]), family.across)
    return NullModel(_corrected(process, errors, family), scheme)


def permutation(plan: Plan, family: Family) -> NullModel:
    system, process = plan.system, Process(plan.system, plan.estimator)
    if family.across or family.of_the_mean or persistent_root(process) is None:
        scheme = Permutation(np.vstack([system.resid, system.latent_errors]), family.across)
        return NullModel(_corrected(process, system.resid, family), scheme)
    # The residuals of a persistent model have lost much of the errors' shape.
    process = without_bias(*robust_model(system, plan.estimator))
    return NullModel(process, Permutation(center(process.own_errors()), apart=False))


class NullModels:
    """Makes null models, and keeps those of one system: some take a simulation to set up."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._kept: dict[Any, NullModel] = {}

    def of(self, test: Pending, distribution: Draw | None) -> NullModel:
        plan, family = test.plan, test.family
        if test.inference == "mc":
            return monte_carlo(plan, family, distribution)
        make = wild if test.inference == "wild" else permutation
        if plan.system is not self.system or plan.estimator or plan.system.nobs >= LARGE_SAMPLE:
            return make(plan, family)
        if (key := (test.inference, family.across, family.of_the_mean)) not in self._kept:
            self._kept[key] = make(plan, family)
        return self._kept[key]
