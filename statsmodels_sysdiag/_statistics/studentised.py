"""A test of the mean under clusters or a HAC covariance.

The statistic is divided by the factor by which the dependence inflates its scores' variance, on
average over the directions that it looks in (Rao and Scott 1981). For one term in one equation that
is the robust score test. With many terms it still exists, where their covariance would be singular.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._estimators.base import Fit
from .._simulation.replicate import Kernel
from .._system.clusters import Clusters
from .._util import Array
from .._util.linalg import gram, orthonormalize, unit_length, whiten_cholesky
from .plan import Plan

# Dummies for the clusters can leave scores that sum to zero in each.
_LEAST = 0.01


def net_of_regressors(fit: Fit, added: Array) -> Array:
    """What is new in these terms. Where the equations differ, that beside the first one's own."""
    design = fit.design
    q = design.common_basis if design.layout.common else design.basis[:, design.layout.owner == 0]
    return np.asarray(added - gram(added, q) @ q)


def _regressors(fit: Fit) -> Array:
    return fit.estimator.predetermined(fit.design)


def _inflation(z: Array, u: Array, clusters: Clusters) -> Array:
    """By sample and equation, for orthonormal terms and errors of unit variance."""
    return np.stack([clusters.variances(z * x[:, None]).mean(axis=1) for x in u.swapaxes(0, 1)], 1)


def _divided(
    fit: Fit, kernel: Kernel, terms: Callable[[Fit], Array], clusters: Clusters, equations: Array
) -> Array:
    z, u = orthonormalize(terms(fit))[0], fit.resid
    own = _inflation(z, unit_length(u) * np.sqrt(u.shape[-1]), clusters)
    joint = own if u.shape[1] == 1 else _inflation(z, whiten_cholesky(u), clusters)
    return np.asarray(kernel(fit) / np.c_[joint.mean(axis=1), own[:, equations]].clip(_LEAST))


def studentised(plan: Plan) -> Plan:
    system, terms = plan.system, plan.terms or _regressors
    name, labels = plan.index
    equations = np.array([*map(system.names.index, labels if name == "equation" else ())], int)
    options: dict[str, Any] = {"terms": terms, "clusters": system.clusters, "equations": equations}
    floats = plan.floats + 4 * terms(system.fit).shape[1] * system.nobs
    kernel = partial(_divided, kernel=plan.kernel, **options)
    return replace(plan, kernel=kernel, floats=floats, analytic="rough", shortcut=None)
