"""Johansen's reduced-rank regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._data.links import Link
from .._util import Array, linalg, storable
from .._util.linalg import all_finite, gram, join, transpose
from .base import Estimator, Fit
from .design import Design, Layout
from .least_squares import OLS


@storable("reduced rank")
@dataclass(frozen=True, eq=False)
class ReducedRank(Estimator):
    """A VECM. `long_run` and `short_run` are columns of the design, the levels first.

    Its fit is OLS on the estimated error-correction terms and the short-run terms.
    """

    rank: int
    long_run: Array
    short_run: Array

    failure = (
        "The cointegrating vectors cannot be estimated: the variables are collinear, or there "
        "are too few rows. Drop a variable or use fewer lags."
    )

    def fit(self, design: Design, endog: Array, start: Fit | None = None) -> Fit:
        regressors = design.columns[:, self.short_run]
        if self.rank:
            levels = design.columns[:, self.long_run]
            regressors = join(self._vectors(levels, regressors, endog) @ levels, regressors)
        return OLS.fit(Design.shared(regressors, endog.shape[1]), endog)

    def _vectors(self, levels: Array, short_run: Array, endog: Array) -> Array:
        """Cointegrating vectors in rows, starting with an identity block as in statsmodels."""
        size = levels.shape[1]
        lower = linalg.gram_factor(join(levels, endog), linalg.orthonormalize(short_run)[0])
        changes = lower[:, size:]
        canonical = linalg.solve_lower(linalg.cholesky(gram(changes)), changes[:, :, :size])
        leading = linalg.eigh(gram(transpose(canonical)))[1][:, :, -self.rank :]
        vectors = transpose(linalg.solve_transposed(lower[:, :size, :size], leading))
        block = vectors[:, :, : self.rank]
        usable = all_finite(block)
        usable[usable] = np.linalg.slogdet(block[usable])[0] != 0
        vectors[usable] = np.linalg.solve(block[usable], vectors[usable])
        return vectors

    def is_linear(self, layout: Layout) -> bool:
        return self.rank == len(layout.sizes)

    def order(self, links: Sequence[Link]) -> int:
        differences = max((link.lag for link in links if not link.cumulative), default=0)
        return differences + (self.rank > 0)

    def lag_coefficients(self, layout: Layout, lagged: Array) -> int:
        short = np.isin(layout.column, self.short_run)
        return int((lagged & short).sum()) + len(layout.sizes) * self.rank

    def workspace(self, layout: Layout, nobs: int) -> int:
        return 4 * (int(layout.sizes[0]) + len(layout.sizes)) * nobs
