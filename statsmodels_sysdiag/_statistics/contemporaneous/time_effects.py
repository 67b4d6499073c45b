"""Tests across units whose residuals sum to zero in each period.

Their correlations are then negative, by amounts that depend on the units' variances. So the null
distribution is right only if the simulated variances differ as much as the true ones.
"""

from dataclasses import replace
from typing import cast

import numpy as np
from scipy import special

from ..._simulation.schemes import ErrorModel
from ..._util import Array, InfeasibleTestError
from ..plan import Plan

_NOTE = (
    "The residuals sum to zero in each period, as after time effects. That forces their "
    "correlations negative, which only the simulated p-value allows for."
)


def _without_noise(std: Array, periods: Array) -> Array:
    """Standard deviations pulled together by as much as sampling error has spread them."""
    known = (std > 0) & (periods > 2)
    if known.sum() < 2:
        return std
    logs = 2 * np.log(std[known])
    noise = special.polygamma(1, (periods[known] - 1) / 2).mean()
    kept = np.sqrt(max(1 - noise / max(logs.var(ddof=1), noise), 0))
    middle = np.exp(logs.mean() / 2)
    return np.where(known, middle * (std / middle) ** kept, middle)


def after_time_effects(plan: Plan) -> Plan:
    system = plan.system
    if system.neqs < 3:
        raise InfeasibleTestError(
            "After time effects the residuals of two units are each other's opposites, whatever "
            "the errors. Test a fit without time effects, or one with more units."
        )
    plan = replace(plan, analytic="rough", shortcut=None)
    if plan.method != "cd":
        return replace(plan, same_sizes=True, notes=(*plan.notes, _NOTE))
    # CD is left with little but the spread of the estimated variances (Juodis and Reese 2022).
    periods = np.isfinite(system.observed_resid).sum(axis=1)
    errors = ErrorModel(_without_noise(cast(ErrorModel, plan.errors).factor, periods))
    note = f"{_NOTE} CD then has almost no power: use method='lm'."
    return replace(plan, errors=errors, notes=(*plan.notes, note))
