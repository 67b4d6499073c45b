"""The model and the errors from which a wild bootstrap draws."""

import numpy as np

from .._estimators.base import Estimator
from .._estimators.weighting import ALL, reweight
from .._system.record import System
from .._util import Array
from .process import Process

_STEPS = 3


def robust_model(
    system: System, estimator: Estimator | None, power: float = 1, steps: int = _STEPS
) -> tuple[Process, Array]:
    """The process with outlier-resistant coefficients, and the errors that it leaves."""
    # Weights from a variable with ties would settle on that value, and leave errors of one sign.
    ties = system.tied() & (system.present is None)
    among = np.flatnonzero(~ties) if ties.any() else ALL
    steps = 0 if ties.all() else steps
    with np.errstate(all="ignore"):
        for count in (steps, 0):  # In a very short sample the weighted fit can fail.
            weighted = reweight(system.estimator, system.design, system.fit, count, among=among)
            if np.isfinite(errors := weighted.errors(power)[0]).all():
                break
    if not system.raw.links:
        return Process(system, estimator), errors
    fitted = system.endog - weighted.fit.resid / weighted.scale
    return Process(system, estimator, system.design.coefficients(fitted)[0]), errors
