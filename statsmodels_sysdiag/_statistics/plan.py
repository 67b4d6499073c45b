"""A test, set up for one system and ready to be run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._estimators.base import Estimator, Fit
from .._simulation.blocks import AddedKernel, SignedBlocks
from .._simulation.engine import Task
from .._simulation.replicate import Kernel
from .._simulation.schemes import ErrorModel, Scheme
from .._system.record import System
from .._util import Array
from .distributions import Reference

# At this many rows, with this many for each degree of freedom, "auto" stops refitting every sample.
LARGE_SAMPLE = 10_000
ROWS_PER_DF = 20
# From this many on it does so for the tests whose size was measured to hold.
MEDIUM_SAMPLE = 4000
Shortcut = Callable[[], Task[Array]]


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that differs from one statistic to another.

    Attributes
    ----------
    system : the model to simulate, which is the user's unless the test re-estimates it.
    floats : roughly how many numbers the kernel holds at once for one sample.
    reference : the textbook distribution, if there is one.
    index, columns : the details table's name and labels, and its columns that are not simulated.
        By default it has a row for each equation.
    part_reference : the textbook distribution of the statistics in that table.
    pivotal : whether the null distribution is free of unknown parameters when the regressors
        are fixed and the errors' distribution is known up to its covariance.
    analytic : "exact", "asymptotic" if the reference becomes right as T grows, "robust" if it does
        so even when the variance shifts, or "rough".
    errors : the errors under the null, if not independent rows with the residual covariance.
    estimator : what refits the simulated samples, if not the system's own.
    shortcut : for a long sample, makes a task that draws the kernel's values by blocks of rows.
    break_at : the label of the first row after a break.
    inference : what "auto" draws, if not the family's default.
    scheme : for "wild" or "permutation", the test's own way to resample.
    stand_in : plans the statistic that "auto" simulates in place of this one, with a note on it.
    cheaper : a quicker statistic of the same rows for "auto" to simulate, with a note on it.
    statistic : the observed value, if it is costly and known already.
    same_sizes : whether each equation's residuals must have their observed size in every sample.
    weighable : whether "auto" may simulate the statistic of weighted or filtered rows instead.
    terms : those along which it looks, if not the regressors.
    remedy : advice for when the statistic does not exist for the observed data.
    cautions : notes that are also warnings.
    """

    system: System
    method: str
    title: str
    h0: str
    kernel: Kernel
    floats: int
    reference: Reference | None = None
    index: tuple[Any, ...] = ()
    columns: dict[str, Any] = field(default_factory=dict)
    part_reference: Reference | None = None
    nobs: int | None = None
    pivotal: bool = False
    analytic: str = "asymptotic"
    two_sided: bool = False
    errors: ErrorModel | None = None
    estimator: Estimator | None = None
    shortcut: Shortcut | None = None
    break_at: Any = None
    inference: str = ""
    scheme: Callable[[str], Scheme] | None = None
    stand_in: "Callable[[System], Plan] | None" = None
    cheaper: "Plan | None" = None
    statistic: float | None = None
    same_sizes: bool = False
    weighable: bool = False
    terms: Callable[[Fit], Array] | None = None
    remedy: str = ""
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.index:
            object.__setattr__(self, "index", ("equation", self.system.names))


def with_parts(statistic: Array, parts: Array) -> Array:
    return np.concatenate([statistic[:, None], parts], axis=1)


def replanned_if_weighted(plan: Plan, system: System, planner: Callable[[System], Plan]) -> Plan:
    """For a plan that simulates `system` under restrictions: it lends that system its weights."""

    def weighted(null: System) -> Plan:
        if null.scale is None:
            return plan
        return replace(planner(replace(system, scale=null.scale)), notes=())

    return replace(plan, weighable=True, stand_in=weighted)


def lag_shortcut(system: System, lags: Sequence[int], kernel: AddedKernel) -> Shortcut:
    """For a kernel that takes a fit and its lagged residuals."""
    return lambda: SignedBlocks.of(system.fit, system.timeline.lags(system.fit.resid, lags), kernel)
