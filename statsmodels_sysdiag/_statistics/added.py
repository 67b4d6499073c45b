"""Rao's F and the LM test for regressors that are added to every equation.

With residuals U before and V after, LM is ``T (n - tr(V'V inv(U'U)))``, and F is a function of
``det(V'V) / det(U'U)`` (Doornik 1996).
"""

from .._estimators.base import Fit
from .._util.types import Array
from .distributions import Rao, lm_statistic
from .plan import with_parts


def added_regressors(fit: Fit, added: Array, nobs: int, rao: Rao | None, dfd: Array) -> Array:
    """Rao's F, or the LM statistic if `rao` is None, and each equation's own F."""
    before, after, remaining = fit.estimator.extend(fit, added)
    statistic = rao.statistic(before, after) if rao else lm_statistic(before, after, nobs)
    return with_parts(statistic, (1 / remaining - 1) * dfd / added.shape[1])
