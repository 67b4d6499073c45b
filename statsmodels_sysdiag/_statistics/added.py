"""Rao's F and the LM test for regressors that are added to every equation.

With residuals U before and V after, LM is ``T (n - tr(V'V inv(U'U)))``, and F is a function of
``det(V'V) / det(U'U)`` (Doornik 1996).
"""

from collections.abc import Sequence
from typing import NamedTuple

from .._data.timeline import Timeline
from .._estimators.base import Extension, Fit
from .._util import Array
from .distributions import Rao, joint_statistic
from .plan import with_parts


class Form(NamedTuple):
    """Rao's F, or LM if `rao` is None, for `added` regressors; `dfd` is by equation."""

    nobs: int
    added: int
    rao: Rao | None
    dfd: Array

    def statistics(self, extension: Extension) -> Array:
        """The statistic, and each equation's own F."""
        before, after, remaining = extension
        joint = joint_statistic(before, after, self.nobs, self.rao)
        return with_parts(joint, (1 / remaining - 1) * self.dfd / self.added)

    def of_regressors(self, fit: Fit, added: Array) -> Array:
        return self.statistics(fit.estimator.extend(fit, added))

    def of_lags(self, fit: Fit, timeline: Timeline, lags: Sequence[int]) -> Array:
        return self.statistics(fit.estimator.extend_by_lags(fit, timeline, lags))
