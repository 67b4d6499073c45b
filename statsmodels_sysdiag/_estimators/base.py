"""What every estimator offers to the tests."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._data.links import Link
from .._data.timeline import Timeline
from .._util import Array, Record
from .design import Design, Layout


@dataclass(frozen=True, eq=False)
class Fit:
    """A stack of fitted samples. A sample whose fit failed has NaN residuals.

    `design` holds the regressors as the tests see them, and `estimator` is the one that goes
    with them. They differ from the model's only in a VECM. If there is a `scale`, (1, 1, T), all
    rows have been multiplied by it.
    """

    design: Design
    endog: Array
    resid: Array
    estimator: Estimator
    scale: Array | None = None

    def take(self, samples: slice) -> Fit:
        if len(range(len(self.resid))[samples]) == len(self.resid):
            return self
        design = self.design.take(samples)
        return replace(self, design=design, endog=self.endog[samples], resid=self.resid[samples])


class Extension(NamedTuple):
    """Residual cross-products before and after adding regressors to every equation.

    `remaining` is the share of each equation's sum of squares that they leave unexplained.
    """

    before: Array
    after: Array
    remaining: Array


class Estimator(Record, ABC):
    failure = "The model cannot be estimated on these data."
    simultaneous = False

    @property
    def absorbs_periods(self) -> bool:
        """Whether a shock that all equations share leaves no trace in the residuals."""
        return False

    @abstractmethod
    def fit(self, design: Design, endog: Array, start: Fit | None = None) -> Fit:
        """Fit every sample; `start` is a fit of the same model before a change of rows."""

    def fit_weighted(self, design: Design, endog: Array, scale: Array, start: Fit | None) -> Fit:
        """Fit with every row multiplied by its `scale`."""
        return self.fit(replace(design, columns=design.columns * scale), endog * scale, start)

    def fit_scaled(self, design: Design, endog: Array, scale: Array | None) -> Fit:
        """Fit on rows that have fixed weights, or none."""
        if scale is None:
            return self.fit(design, endog)
        return replace(self.fit_weighted(design, endog, scale, None), scale=scale)

    def leverage(self, fit: Fit, scale: Array) -> Array:
        """How much each row of a weighted fit pulls its own fitted value."""
        return fit.design.leverage()

    def extend(self, fit: Fit, added: Array) -> Extension:
        """Refit with these free regressors in every equation."""
        raise NotImplementedError

    def extend_by_lags(self, fit: Fit, timeline: Timeline, lags: Sequence[int]) -> Extension:
        return self.extend(fit, timeline.lags(fit.resid, lags))

    def is_ols(self, layout: Layout) -> bool:
        """Whether the estimator comes down to unconstrained least squares on each equation."""
        return False

    def is_linear(self, layout: Layout) -> bool:
        """Whether estimates have a mean, and that mean obeys the model's restrictions."""
        return False

    def for_errors(self) -> Estimator:
        """What the estimator does to a long sample's errors, given predetermined regressors."""
        return self

    def mean_rank(self, layout: Layout) -> float:
        """Free coefficients per equation."""
        return float(layout.sizes.mean())

    def order(self, links: Sequence[Link]) -> int:
        """The longest lag of a dependent variable."""
        return max((link.lag for link in links), default=0)

    def lag_coefficients(self, layout: Layout, lagged: Array) -> int:
        """How many coefficients are estimated for the parameters marked in `lagged`."""
        return int(lagged.sum())

    def predetermined(self, design: Design) -> Array:
        """The regressors that are uncorrelated with the current errors."""
        return design.columns

    def workspace(self, layout: Layout, nobs: int) -> int:
        """Roughly how many numbers the fit of one sample holds at once."""
        size = len(layout.column) + len(layout.sizes)
        return size * (2 * nobs + 8 * size)
