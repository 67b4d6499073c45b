"""A test, set up for one system and ready to be run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._estimators.base import Estimator, Fit
from .._simulation.schemes import ErrorModel
from .._system.record import System
from .._util.types import Array
from .distributions import Reference

# For a stack of fits: (samples, 1 + parts), the statistic and then one for each row of details.
# Kernels travel to other processes, so they are module-level functions or partials of them.
Kernel = Callable[[Fit], Array]


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that differs from one statistic to another.

    Attributes
    ----------
    system : the model to simulate, which is the user's unless the test re-estimates it.
    floats : roughly how many numbers the kernel holds at once for one sample.
    reference : the textbook distribution, if there is one.
    index, columns : the details table's name and labels, and its columns that are not simulated.
    part_reference : the textbook distribution of the statistics in that table.
    pivotal : whether the null distribution is free of unknown parameters when the regressors
        are fixed and the errors' distribution is known up to its covariance.
    analytic : "exact", or "asymptotic" if the reference becomes right as T grows, or "rough".
    errors : the errors under the null, if not independent rows with the residual covariance.
    estimator : what refits the simulated samples, if not the system's own.
    remedy : advice for when the statistic does not exist for the observed data.
    cautions : notes that are also warnings.
    """

    system: System
    method: str
    title: str
    h0: str
    kernel: Kernel
    floats: int
    reference: Reference | None
    index: tuple[Any, Sequence[Any]]
    columns: dict[str, Any] = field(default_factory=dict)
    part_reference: Reference | None = None
    nobs: int | None = None
    pivotal: bool = False
    analytic: str = "asymptotic"
    two_sided: bool = False
    errors: ErrorModel | None = None
    estimator: Estimator | None = None
    remedy: str = ""
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def by_equation(system: System) -> tuple[str, Sequence[str]]:
    return "equation", system.names


def with_parts(statistic: Array, parts: Array) -> Array:
    return np.concatenate([statistic[:, None], parts], axis=1)
