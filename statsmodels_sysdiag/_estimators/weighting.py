"""Fitting with less weight on rows whose errors are large.

Least squares shrinks the residuals of volatile rows, and smears an outlier over the others. Weights
as for Student's t, from residuals that leave their own row out, undo both.
"""

from typing import Any, NamedTuple

import numpy as np

from .._util import Array
from .._util.linalg import cholesky, dot, gram, invert_lower
from .base import Estimator, Fit
from .design import Design

_DEGREES = 4
_EXACT = 1e-8
ALL = slice(None)


class Reweighted(NamedTuple):
    """A weighted fit, and the square roots of its weights, (samples, 1, T)."""

    fit: Fit
    scale: Array

    def errors(self, power: float = 1) -> Array:
        """The errors of predicting each row from the others, in the units of the data.

        With `power` one half they have the variance of the true errors instead.
        """
        slack = 1 - self.fit.estimator.leverage(self.fit, self.scale)
        # A row that a dummy fits exactly has nothing to be predicted from, and keeps its residual.
        return self.fit.resid / (self.scale * np.where(slack > _EXACT, slack, 1) ** power)


def distances(errors: Array, scale: Array, present: Array | None, apart: bool) -> tuple[Array, Any]:
    """Each row's squared Mahalanobis length, (samples, 1, T), and how many errors it has.

    The covariance is that of the rows times `scale`, and if `apart` only its diagonal.
    """
    n, nobs = errors.shape[1:]
    weighted = errors * scale
    if present is None and 2 * n <= nobs and not apart:
        lower = cholesky(gram(weighted) / nobs)
        if np.isfinite(lower).any():
            return ((invert_lower(lower) @ errors) ** 2).sum(axis=1, keepdims=True), n
    # There is no covariance to invert.
    by_row, by_equation = (n, nobs) if present is None else (present.sum(0), present.sum(1))
    total = dot(weighted, weighted)
    return (by_equation / np.where(total > 0, total, np.inf))[:, None] @ errors**2, by_row


def resistant(resid: Array, present: Array | None) -> Array:
    """Residuals with the weights that one step would give them, without fitting again."""
    lengths, n = distances(resid, np.ones(1), present, apart=True)
    return np.asarray(resid * np.sqrt((_DEGREES + n) / (_DEGREES + lengths)))


def reweight(
    estimator: Estimator,
    design: Design,
    fit: Fit,
    steps: int,
    apart: bool = False,
    among: Array | slice = ALL,
) -> Reweighted:
    """Refit `steps` times. `fit` is that of `estimator` on `design`.

    The weights come from the errors `among` these equations.
    """
    known = np.ones((1, 1, fit.resid.shape[-1])) if fit.scale is None else fit.scale
    current, endog = Reweighted(fit, known), fit.endog / known
    present = getattr(estimator, "present", None)
    for _ in range(steps):
        errors = current.errors()[:, among] * known
        lengths, n = distances(errors, current.scale / known, present, apart)
        scale = known * np.sqrt((_DEGREES + n) / (_DEGREES + lengths))
        current = Reweighted(estimator.fit_weighted(design, endog, scale, current.fit), scale)
    return current
