"""Unit effects that are related to the regressors: Hausman's test, clustered by unit."""

from collections.abc import Collection

import numpy as np
from scipy import special

from ..._estimators.panel import Pooled, RandomEffects
from ..._scoring.influence import Influence
from ..._statistics.panel.grid import Grid
from ..._system.cov_type import Dependence
from ..._system.record import System
from ..._util import Array
from ..._util.linalg import dot, sum_of_squares
from .base import RARE, PanelFault
from .lagged_dependent import LaggedDependent


def _by_unit(x: Array, y: Array) -> tuple[Array, Array]:
    """Least-squares coefficients for grids, (K, n, T) and (n, T), and each unit's part in them."""
    length = np.sqrt(np.maximum(sum_of_squares(x), 1e-300))[:, None]
    solver = np.linalg.pinv(x.reshape(len(x), -1).T / length.T, 1e-10) / length
    coef = solver @ y.ravel()
    return coef, dot(solver.reshape(x.shape), y - np.tensordot(coef, x, 1))


class UnitEffects(PanelFault):
    kind = "unit effects"
    distorts = True
    needs = Dependence.NONE

    @classmethod
    def find(cls, system: System, grid: Grid, rejected: Collection[str]) -> PanelFault | None:
        fit = system.estimator
        if not isinstance(fit, Pooled) or system.levels or not fit.names:
            return None
        if fit.absorbs_units and not isinstance(fit, RandomEffects):
            return None
        fixed = Pooled(fit.scale, fit.regressors, True, fit.time_effects)
        x = fixed.within(fit.regressors)
        varies = sum_of_squares(x) > 1e-14 * sum_of_squares(fit.regressors)
        # A regressor in one unit has no clustered error, and collinear ones have no slopes.
        shown = np.flatnonzero(varies & fit.slopes & (fit.reach[0] > 1))
        if fixed.rank < varies.sum() or not len(shown):
            return None
        y = system.variables[None] * grid.present
        before, theirs = _by_unit(fit.transformed(fit.regressors), fit.transformed(y)[0])
        after, ours = _by_unit(x * varies[:, None, None], fixed.within(y)[0])
        ratios = (np.abs(after - before) / np.sqrt(dot(ours - theirs, ours - theirs)))[shown]
        j, chance = shown[ratios.argmax()], 2 * special.stdtr(system.neqs - 1, -ratios.max())
        # With a lagged dependent variable, the fit with unit effects is biased too.
        if not chance * len(shown) < RARE or LaggedDependent.find(system, grid, rejected):
            return None
        size = abs(after[j] - before[j]) / np.linalg.norm(theirs[j])
        slope = f"the coefficient of '{fit.names[j]}'"
        return cls(system, influence=Influence(size, "slope", slope, before[j], after[j]))

    def describe(self) -> str:
        text = "the units have effects of their own that are related to the regressors."
        return text + self.moved_by("An effect for each unit")

    def advice(self) -> str:
        return "No covariance mends that. Fit the model with unit effects."
