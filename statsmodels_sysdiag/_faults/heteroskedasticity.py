"""A log variance that is linear in one regressor, in its distance from the mean, or in its log."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from .._scoring.errors import CHOSEN_PARAMETER, Errors, Residuals, VarianceModel
from .._util import Array
from .._util.linalg import center, dot, standardize
from .base import ErrorFault

# Newton's steps start from a slope of zero, where they overshoot, so each is bounded.
_STEPS, _LONGEST_STEP = 8, 0.7
# This share of its mean size keeps the log of a regressor finite at zero.
_OFFSET = 0.05
# The log variance stays within this, so that no row has all the weight.
_LOG_RANGE = 12


def best_variance(errors: Errors, regressors: Mapping[str, Array]) -> tuple[VarianceModel, str]:
    names, squares = list(regressors), errors.squares

    def form(j: int) -> Array:
        x = regressors[names[j // 3]]
        if j % 3 == 2:
            return standardize(np.log(np.abs(x) + _OFFSET * np.abs(x).mean() * (x.min() <= 0)))
        return standardize(np.abs(center(x)) if j % 3 else x)

    # Square roots keep one large error from choosing the regressor.
    sizes = center(np.sqrt(squares))
    best = np.nan_to_num(np.abs([sizes @ form(j) for j in range(3 * len(names))])).argmax(axis=0)
    z, slope = np.array([form(j) for j in best]), np.zeros((len(best), 1))
    for _ in range(_STEPS):
        weights = squares * np.exp(-slope * z)
        weights /= weights.sum(axis=1, keepdims=True)
        mean = dot(weights, z)
        step = mean / (dot(weights, z * z) - mean**2)
        slope += step.clip(-_LONGEST_STEP, _LONGEST_STEP)[:, None]
    variances = np.exp(np.nan_to_num(slope * z).clip(-_LOG_RANGE, _LOG_RANGE))
    model = errors.model(variances, CHOSEN_PARAMETER * errors.log_nobs)
    return model, names[best[model.series[0]] // 3]


@dataclass(frozen=True)
class Heteroskedasticity(ErrorFault):
    regressor: str = ""
    kind = "heteroskedasticity"
    tests = ("heteroskedasticity",)
    distorts = False
    calls_for_robust_errors = True

    @classmethod
    def candidates(cls, resid: Residuals) -> Iterator[ErrorFault]:
        if resid.regressors:
            (gain, equations, variance, _), name = best_variance(resid.errors, resid.regressors)
            yield cls(resid.system, equations, gain=gain, variance=variance, regressor=name)

    def margin(self, resid: Residuals) -> float:
        """A row with a large error and an outlying regressor can pass for it all alone."""
        if rows := resid.path.outliers:
            regressors = {self.regressor: np.delete(resid.regressors[self.regressor], rows)}
            if best_variance(resid.errors.without(rows), regressors)[0].gain <= 0:
                return np.inf
        return super().margin(resid)

    @property
    def regressors(self) -> tuple[str, ...]:
        return (self.regressor,) if self.regressor else ()

    def describe(self) -> str:
        source = f"'{self.regressor}'" if self.regressor else "the regressors"
        return self.located(f"the error variance depends on {source}")
