"""The models that simulated samples are drawn from, one for each kind of inference."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._simulation import schemes
from .._simulation.bias import persistent_root, without_bias
from .._simulation.process import Process
from .._simulation.robust import robust_model
from .._simulation.unit_roots import with_unit_roots
from .._statistics.families import Family
from .._statistics.plan import LARGE_SAMPLE, Plan
from .._system.record import System
from .._util import Array
from .._util.linalg import center
from .choice import Pending
from .reweighting import Transformed, transformed

# How far the coefficients move towards unit roots. All the way, tests reject too seldom.
_TOWARDS_UNIT_ROOTS = 0.9


class NullModel(NamedTuple):
    process: Process
    scheme: schemes.Scheme


def null_errors(plan: Plan) -> schemes.ErrorModel:
    return plan.errors or schemes.ErrorModel(schemes.covariance_factor(plan.system.fit))


def _persistent(process: Process, errors: Array, share: float) -> Process:
    """The process without its bias, and if it then has a unit root, moved by `share` to more."""
    corrected = without_bias(process, errors)
    if corrected is process or (corrected.largest_root() or 0) < 1:
        return corrected
    if (coef := with_unit_roots(process.system)) is None:
        return corrected
    return corrected.with_coef(share * coef + (1 - share) * corrected.coef)


def _corrected(process: Process, errors: Array, family: Family) -> Process:
    return _persistent(process, errors, _TOWARDS_UNIT_ROOTS) if family.of_the_mean else process


def monte_carlo(plan: Plan, family: Family, distribution: schemes.Draw | None) -> NullModel:
    system = plan.system
    process = _corrected(Process(system, plan.estimator), system.resid, family)
    return NullModel(process, schemes.MonteCarlo(null_errors(plan), system.nobs, distribution))


def wild(plan: Plan, family: Family) -> NullModel:
    clusters = plan.system.clusters if family.keeps_clusters else None
    # Weights have dealt with large errors already, or would change the sums over clusters.
    if plan.system.scale is not None or clusters:
        process, errors = robust_model(plan.system, plan.estimator, 0.5, steps=0)
    else:
        # Errors of prediction overstate the noise in rows of high leverage, which matters for
        # products across equations and not for products across time.
        process, errors = robust_model(plan.system, plan.estimator, 0.5 if family.across else 1)
    scheme = schemes.Wild(np.vstack([errors, plan.system.latent_errors]), family.across, clusters)
    return NullModel(_corrected(process, errors, family), scheme)


def innovation_signs(plan: Plan) -> NullModel:
    """For a system that has been filtered and weighted already."""
    process, errors = robust_model(plan.system, None, 0.5, steps=0)
    process = _persistent(process, errors, share=1)
    return NullModel(process, schemes.Wild(errors, True, plan.system.clusters))


def permutation(plan: Plan, family: Family) -> NullModel:
    system, process = plan.system, Process(plan.system, plan.estimator)
    if family.across or family.of_the_mean or persistent_root(process) is None:
        scheme = schemes.Permutation(np.vstack([system.resid, system.latent_errors]), family.across)
        return NullModel(_corrected(process, system.resid, family), scheme)
    # The residuals of a persistent model have lost much of the errors' shape.
    process = _persistent(*robust_model(system, plan.estimator), share=1)
    return NullModel(process, schemes.Permutation(center(process.implied_errors()), apart=False))


class NullModels:
    """Makes null models, and keeps those of one system: some take a simulation to set up."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._kept: dict[Any, NullModel] = {}

    @cached_property
    def _weighted(self) -> Transformed:
        return transformed(self.system, across=False)

    def transformed(self, system: System, across: bool) -> Transformed:
        kept = system is self.system and not across
        return self._weighted if kept else transformed(system, across)

    def of(self, test: Pending, distribution: schemes.Draw | None) -> NullModel:
        plan, family = test.plan, test.family
        if test.inference == "mc":
            return monte_carlo(plan, family, distribution)
        if plan.scheme:
            return NullModel(Process(plan.system), plan.scheme(test.inference))
        if test.textbook and family.across:
            return innovation_signs(plan)
        make = wild if test.inference == "wild" else permutation
        system = plan.system
        reusable = system is self.system or (test.textbook and system is self._weighted.system)
        if not reusable or plan.estimator or system.nobs >= LARGE_SAMPLE:
            return make(plan, family)
        clustered = family.keeps_clusters and bool(system.clusters)
        key = test.inference, system is self.system, family.across, family.of_the_mean, clustered
        if key not in self._kept:
            self._kept[key] = make(plan, family)
        return self._kept[key]
