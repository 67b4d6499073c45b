"""The model and the errors from which a wild bootstrap draws."""

import numpy as np

from .._estimators.base import Estimator
from .._estimators.path import has_ties
from .._estimators.weighting import reweight
from .._system.record import System
from .._util import Array
from .process import Process

_STEPS = 3


def robust_model(
    system: System, estimator: Estimator | None, power: float = 1, steps: int = _STEPS
) -> tuple[Process, Array]:
    """The process with outlier-resistant coefficients, and the errors that it leaves."""
    if system.present is None and has_ties(system.raw.variables[system.lhs]):
        steps = 0  # The fit would settle on the tied value, and leave errors of one sign.
    with np.errstate(all="ignore"):
        for count in (steps, 0):  # In a very short sample the weighted fit can fail.
            weighted = reweight(system.estimator, system.design, system.fit, count)
            if np.isfinite(errors := weighted.errors(power)[0]).all():
                break
    if not system.raw.links:
        return Process(system, estimator), errors
    fitted = system.variables[system.lhs] - weighted.fit.resid / weighted.scale
    return Process(system, estimator, system.design.coefficients(fitted)[0]), errors
