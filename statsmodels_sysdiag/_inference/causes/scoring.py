"""Whole models and their scores: a remedy for the mean, with the variance path that suits it.

A score is minus twice the Gaussian log likelihood plus a price for each coefficient and date, so
that the lowest is best.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._estimators.base import Estimator
from ..._estimators.design import Design
from ..._estimators.least_squares import OLS
from ..._estimators.path import LONG, has_ties, robust_start, row_sizes
from ..._estimators.reduced_rank import ReducedRank
from ..._estimators.regimes import Regimes, find_regimes
from ..._estimators.weighting import Reweighted
from ..._system.record import System
from ..._system.remedy import Remedy, with_terms
from ..._system.terms import endogenous
from ..._util.errors import InfeasibleTestError
from ..._util.linalg import dot, gram, logdet
from ..._util.types import Array

# The path and the fit settle after about this many turns.
_ROUNDS = 3
# In units of log T: the price of a searched date, and of choosing one regressor among several.
_DATE, _CHOICE = 1.5, 1.0
# In units of log T: what a change must gain beyond its price if no test points to it. Fat tails
# and changing variances inflate gains, and the tests allow for that.
UNPROMPTED = 3
# Only so many regressors are tried one by one, to bound the time.
MOST_REGRESSORS = 24


class Model(NamedTuple):
    """A remedy, the system with its terms, and its weighted fit on the old system's `rows`."""

    remedy: Remedy
    system: System
    rows: Array
    current: Reweighted
    regimes: Regimes
    score: float


def has_dates(system: System) -> bool:
    """Whether the rows have dates or years, and not just numbers."""
    label = system.rows.label(0)
    year = isinstance(label, int | float) and 1500 < label < 2200
    return bool(system.rows.table.description or system.timeline.season or year)


def in_time(system: System) -> bool:
    """Whether the rows may be one series. Names, such as those of states, are not."""
    table = system.rows.table
    return not table.stacked and (bool(table.description) or table.labels.inferred_type != "string")


def _problem(old: System, new: System) -> tuple[Estimator, Design, Array]:
    """Least squares, in which endogenous regressors keep the coefficients that they have."""
    endog = new.variables[None, new.lhs]
    if isinstance(new.estimator, ReducedRank):
        return new.estimator, new.design, endog
    if not (current := list(endogenous(new))):
        return OLS, new.design, endog
    held = np.zeros((old.neqs, len(old.exog)))
    held[old.layout.owner, old.layout.column] = old.coef
    layout = new.layout.subset(~np.isin(new.layout.column, current))
    return OLS, Design(new.exog[None], layout), endog - held[:, current] @ new.exog[current]


def _deviance(current: Reweighted) -> float:
    """Without its small-sample bias, which would favour large models in short samples."""
    u, sizes = current.fit.resid[0], current.fit.design.layout.sizes
    n, nobs = u.shape
    whole = 2 * n <= nobs
    free = nobs - sizes.mean() - np.arange(n) * whole
    if free.min() < 3:
        return np.inf
    spread = logdet(gram(u)) if whole else np.log(dot(u, u)).sum()
    corrected = nobs * (spread - special.digamma(free / 2).sum()) - sizes.sum()
    return float(corrected - 2 * n * np.log(current.scale).sum())


class Scorer:
    """Scores remedies of one system.

    `surcharges` are for fields that no test has pointed to. Shifts pay `beside_lags` in a model
    with new lags, which answer the test of autocorrelation already.
    """

    def __init__(self, system: System, surcharges: dict[str, float], beside_lags: float) -> None:
        self.system, self.surcharges, self.beside_lags = system, surcharges, beside_lags
        self.weighs = not has_ties(system.raw.variables[system.lhs])
        self.in_time = in_time(system)
        self._sizes: dict[tuple[int, int], int] = {}

    def _price(self, remedy: Remedy, new: System) -> float:
        """Hannan and Quinn's for lags, and Schwarz's for whatever was searched for."""
        if (key := (remedy.add_lags, remedy.presample)) not in self._sizes:
            bare = Remedy(
                add_lags=remedy.add_lags, presample=remedy.presample, stride=remedy.stride
            )
            plain = not (remedy.shifts or remedy.breaks or remedy.powers)
            lagged = new if plain else with_terms(self.system, bare)
            self._sizes[key] = len(lagged.layout.column)
        ordinary, unit = self._sizes[key], np.log(new.nobs)
        searched = float(len(new.layout.column) - ordinary)
        searched += _DATE * (len(remedy.shifts) + len(remedy.breaks))
        searched += _CHOICE * (len(remedy.powers) + (remedy.slope is not None))
        extra = sum(price for name, price in self.surcharges.items() if getattr(remedy, name))
        if remedy.add_lags and remedy.shifts and "shifts" not in self.surcharges:
            extra += self.beside_lags
        return float(2 * np.log(unit) * ordinary + unit * searched + extra)

    def __call__(self, remedy: Remedy, near: Model | None = None, refine: bool = True) -> Model:
        """Start from the weights of a model `near` this one, and unless `refine` keep them."""
        old = self.system
        new = with_terms(old, remedy)
        estimator, design, endog = _problem(old, new)

        def weighted(scale: Array) -> Reweighted:
            return Reweighted(estimator.fit_weighted(design, endog, scale, None), scale)

        if not self.weighs:
            current = weighted(np.ones((1, 1, new.nobs)))
        elif near is None:
            current = robust_start(estimator, design, estimator.fit(design, endog))
        else:
            current = weighted(near.current.scale)
        regimes = None if near is None else near.regimes
        for _ in range((_ROUNDS if new.nobs < LONG else 1) * refine * self.weighs):
            squares = row_sizes(current)[0]
            if not np.isfinite(squares).all():
                raise InfeasibleTestError("The residuals of this model cannot be weighted.")
            before = regimes
            regimes = find_regimes(squares, new.neqs, self.in_time)
            if before == regimes == Regimes():
                break
            current = weighted(regimes.variance(squares)[None, None] ** -0.5)
            if before == regimes:
                break
        regimes = regimes or Regimes()
        score = _deviance(current) + regimes.penalty(new.nobs) + self._price(remedy, new)
        rows = remedy.rows(old.raw)[-new.nobs :]
        return Model(remedy, new, rows, current, regimes, np.inf if np.isnan(score) else score)
