"""A static regression among series that wander apart, which may be spurious.

With lags, the equation is one of error correction. The t ratio of its last level says whether the
errors return (Banerjee, Dolado and Mestre 1998).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from statsmodels.tsa.adfvalues import mackinnonp

from .._changes.base import DatedChange, hannan_quinn
from .._changes.curves import Curves
from .._changes.differences import Differences
from .._changes.remedy import Remedy
from .._changes.seasons import Seasons
from .._data.transforms import is_deterministic
from .._scoring.alone import GROWING, MOST_SERIES, criteria, nested_residuals
from .._scoring.mean import Candidate
from .._system.record import System
from .._system.terms import given_to
from .._util import Array, in_words
from .._util.linalg import center, standardize
from .base import CLEAR_GAIN, Evidence, ScaleFault

_LEVEL = 0.05
# In a short sample the test rejects little. So the errors must also keep this share from one row to
# the next, as a random walk's do in most samples of thirty rows.
_PERSISTENT = 0.7
# Lags of the changes, if the sample has so many rows for each of their coefficients.
_LONGEST_LAG, _ROWS_EACH = 4, 10
# MacKinnon's tables go up to so many series.
_TABULATED = 6


class _Equation(NamedTuple):
    """The `change` in y, on weighted rows, and what may explain it.

    `fixed` stays in differences. `levels` are the last ones, with that of y at the end, and `lags`
    are the changes in those series, lag by lag. So many `series` may have unit roots.
    """

    change: Array
    fixed: Array
    levels: Array
    lags: list[Array]
    series: int

    def fit(self, *terms: Array) -> tuple[float, Array]:
        """With these terms and the best number of lags: the criterion, and all the regressors."""
        x = np.vstack([self.fixed, *terms, *self.lags])
        ends = len(x) - len(self.levels) * np.arange(len(self.lags) + 1)
        resid, sizes = nested_residuals(self.change, x)
        each = criteria(resid[ends - 1], sizes[ends - 1])
        return float(each.min()), x[: ends[each.argmin()]]

    def criterion(self, dated: Array, penalty: float, *terms: Array) -> float:
        """With `dated` terms too, which cost Schwarz's penalty and this one for their dates."""
        nobs = len(self.change)
        surcharge = len(dated) * (np.log(nobs) - hannan_quinn(1, nobs))
        return float(self.fit(*terms, dated)[0] + surcharge + penalty)

    def lead(self, time: Array, steps: Array, jumps: Array, dates: float) -> float:
        """Of differences, in which steps are jumps, over levels with a trend or steps or both."""
        options = (time, 0), (steps, dates), (np.vstack([time, steps]), dates)
        levels = min(self.criterion(x, cost, self.levels) for x, cost in options)
        differences = min(self.fit()[0], self.criterion(jumps, dates))
        return float(max(levels + CLEAR_GAIN * np.log(len(self.change)) - differences, 0))

    def returns(self, trend: str) -> bool:
        """Whether y's last level has a clearly negative coefficient."""
        x, at = self.fit(self.levels)[1], len(self.fixed) + len(self.levels) - 1
        others = np.delete(x, at, axis=0)
        y, sizes = nested_residuals(self.change, others)
        level = nested_residuals(x[at], others)[0][-1]
        slope = level @ y[-1] / (level @ level)
        variance = np.sum((y[-1] - slope * level) ** 2) / max(len(level) - sizes[-1] - 1, 1)
        pvalue = mackinnonp(
            slope * np.sqrt(level @ level / variance), trend, min(self.series, _TABULATED)
        )
        return not (pvalue > _LEVEL and 1 + slope > _PERSISTENT)


def _equation(z: Array, fixed: Array, rows: Array, scale: Array, order: int) -> _Equation:
    """For the last of the series `z`, beside the others and the `fixed` terms."""
    changes, last = np.diff(z, prepend=0), center(z)[:, rows - 1]
    lags = [changes[:, rows - lag] * scale for lag in range(1, order + 1)]
    series = 1 + sum(np.mean(x[1:] * x[:-1]) > _PERSISTENT for x in standardize(z)[:-1])
    fixed = np.vstack([fixed, changes[:-1]])[:, rows]
    return _Equation(changes[-1, rows] * scale, fixed * scale, last * scale, lags, series)


def _lead(system: System, model: Candidate, equation: int) -> float:
    """If its errors have a unit root, by how much a model in levels misses beating differences."""
    raw = system.raw
    columns = given_to(raw, equation)[:MOST_SERIES]
    steady = [j for j in columns if is_deterministic(raw.exog[j], raw.rows.index)]
    # In rows that are sorted by a regressor, a missing curve in it wanders too.
    curves = [
        x.values for x in model.remedy[Curves].terms(raw, model.rows, ()) if x.equations[equation]
    ]
    moving = raw.exog[[j for j in columns if j not in steady]]
    z = np.vstack([moving, *curves, system.in_levels(equation)])
    order = min(_LONGEST_LAG, raw.nobs // (_ROWS_EACH * len(z)))
    rows = np.flatnonzero(raw.timeline.age > order)[:: model.remedy.stride]
    # An outlier is in two changes, and its second would pass for a return.
    scale = np.minimum(
        *(np.interp(t, model.rows, model.weighted.scale[0, 0]) for t in (rows, rows - 1))
    )
    terms = Remedy(model.remedy.changes).terms(system)
    seasons = [x.values for x in terms if x.keyword == Seasons.keyword]
    fixed = np.vstack([np.ones(raw.nobs), raw.exog[steady], *seasons])
    if len(rows) < 2 * (len(fixed) + len(z) * (order + 2)):
        return 0
    eq, time = _equation(z, fixed, rows, scale, order), standardize(raw.rows.periods[None] * 1.0)
    has_trend = (np.diff(raw.exog[steady]) > 0).all(axis=1).any()
    # A regressor that drifts could otherwise stand in for y's own drift.
    drifts = abs(np.corrcoef(time[0], z[-1])[0, 1]) > GROWING
    tested, trend = np.vstack([fixed, time[: int(drifts)]]), "ct" if has_trend or drifts else "c"
    # The second test has more power where the regressors have nothing to do with y.
    if any(_equation(x, tested, rows, scale, order).returns(trend) for x in (z, z[-1:])):
        return 0
    dated = {x.keyword: x for x in model.remedy.changes if isinstance(x, DatedChange)}
    steps = np.reshape([x.values for x in terms if x.keyword in dated], (-1, raw.nobs))
    dates = sum(change.penalty(0, len(rows)) for change in dated.values())
    late, jumps = steps[:, rows] * scale, np.diff(steps)[:, rows - 1] * scale
    return eq.lead(time[:, rows] * scale, late, jumps, dates)


@dataclass(frozen=True)
class UnitRoot(ScaleFault):
    """`obstacle` says why ``refit`` cannot take differences, if that is known."""

    obstacle: str = ""
    kind = "unit root"
    ordered = True

    @classmethod
    def find(cls, evidence: Evidence, best: Callable[[], Candidate]) -> ScaleFault | None:
        system = evidence.system
        regression = system.static and system.rank and not system.estimator.simultaneous
        filtered = system.nobs < system.raw.nobs
        if not regression or filtered or "autocorr" not in evidence.hints:
            return None
        if any(each.differenced for each in system.transforms):
            return None
        leads = {i: _lead(system, best(), i) for i in range(system.neqs)}
        found = {i: lead for i, lead in leads.items() if lead}
        # Differences are for all equations, and among many one will fail to reject by chance.
        if 2 * len(found) < system.neqs:
            return None
        remedy = Remedy().plus(Differences())
        where = tuple(sorted(found, key=found.__getitem__)[::-1])
        obstacle = evidence.can.refusal(Differences, system)
        return cls(system, where, obstacle, gain=sum(found.values()), remedy=remedy)

    def describe(self) -> str:
        names = in_words([f"'{self.system.names[i]}'" for i in self.equations[:4]])
        return (
            f"the errors of {names} wander as a random walk does, and were not seen to return. "
            "The relation in levels may be spurious."
        )

    def advice(self) -> str:
        return f"It needs differences, which refit could not take. {self.obstacle}".strip()
