"""Errors with fat tails, as Student's t has, or with the skew of a shifted lognormal."""

from dataclasses import dataclass

import numpy as np

from .._estimators.path import student_fit
from .._scoring.errors import ENOUGH_ROWS, PARAMETER, Errors, Residuals, VarianceModel, strongest
from .._util.linalg import standardize
from .base import ErrorFault

# How far a shifted lognormal bends, as a share of the most that the data allow. The likelihood
# changes fastest near the end.
_BENDS = (0.3, 0.5, 0.7, 0.85, 0.93, 0.98)


def _tails(errors: Errors) -> VarianceModel:
    nobs = errors.values.shape[1]
    fits = [student_fit(x, np.full(nobs, size)) for x, size in zip(errors.squares, errors.sizes)]
    gains, variances = map(np.array, zip(*fits))
    return errors.model(variances, PARAMETER * errors.log_nobs, gains)


def _skew(errors: Errors) -> tuple[float, tuple[int, ...]]:
    """The gain, and the equations."""
    z = standardize(errors.values[:, :ENOUGH_ROWS])
    gains = []
    for signed in (z, -z):
        for bend in _BENDS:
            c = bend / -signed.min(axis=1, keepdims=True)
            logs = np.log1p(c * signed)
            gains.append(-z.shape[1] * np.log((logs / c).var(axis=1)) - 2 * logs.sum(axis=1))
    every = np.nan_to_num(gains) * errors.values.shape[1] / z.shape[1]
    apart = every.max(axis=0)
    gain, series = errors.scope(np.r_[apart, every.sum(axis=1).max()] - PARAMETER * errors.log_nobs)
    return gain, strongest(apart)[: None if series[0] == len(z) else len(series)]


@dataclass(frozen=True)
class NonNormalErrors(ErrorFault):
    shape: str = "are not normal"
    kind = "non-normal errors"
    tests = ("normality",)
    distorts = False

    @classmethod
    def candidates(cls, resid: Residuals) -> list[ErrorFault]:
        found = {"have fat tails": _tails(resid.errors)[:2], "are skewed": _skew(resid.errors)}
        return [
            cls(resid.system, equations, gain=gain, shape=shape)
            for shape, (gain, equations) in found.items()
        ]

    def or_cause(self, resid: Residuals, alternatives: list[ErrorFault]) -> ErrorFault:
        """A moving variance fattens the tails, and is the cause if it adds to what they explain."""
        errors = resid.errors

        def with_tails(other: ErrorFault) -> float:
            if other.variance is None or other.gain <= errors.log_nobs:
                return other.gain
            rest = _tails(Errors.of(errors.values / np.sqrt(other.variance)))
            return other.gain + max(rest.gain, 0) - errors.log_nobs

        return max(alternatives, key=with_tails)

    def margin(self, resid: Residuals) -> float:
        """Fat tails throw up outliers too, so the other rows decide."""
        if resid.path.breaks:
            return super().margin(resid)
        return -_tails(resid.errors.without(resid.path.outliers)).gain

    def describe(self) -> str:
        return self.located(f"the errors {self.shape}")

    def advice(self) -> str:
        return "That biases no estimate, but forecast intervals assume normality."
