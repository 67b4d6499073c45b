"""Rao's F and the LM test for regressors that are added to every equation.

With residuals U before and V after, LM is ``T (n - tr(V'V inv(U'U)))``, and F is a function of
``det(V'V) / det(U'U)`` (Doornik 1996).
"""

from collections.abc import Sequence

from .._data.timeline import Timeline
from .._estimators.base import Extension, Fit
from .._system.record import System
from .._util import Array
from .distributions import Rao, joint_statistic
from .plan import with_parts


class Form:
    """Rao's F, or LM if `lm`, for `added` regressors; `dfd` is by equation."""

    def __init__(self, system: System, added: int, lm: bool = False) -> None:
        nobs, layout = system.nobs, system.fit.design.layout
        self.nobs, self.added, self.lm = nobs, added, lm
        self.rao = Rao.of(system.neqs, added, nobs, system.fit.estimator.mean_rank(layout))
        self.dfd = nobs - layout.sizes - added

    def statistics(self, extension: Extension) -> Array:
        """The statistic, and each equation's own F."""
        before, after, remaining = extension
        joint = joint_statistic(before, after, self.nobs, None if self.lm else self.rao)
        return with_parts(joint, (1 / remaining - 1) * self.dfd / self.added)

    def of_regressors(self, fit: Fit, added: Array) -> Array:
        return self.statistics(fit.estimator.extend(fit, added))

    def of_lags(self, fit: Fit, timeline: Timeline, lags: Sequence[int]) -> Array:
        return self.statistics(fit.estimator.extend_by_lags(fit, timeline, lags))
