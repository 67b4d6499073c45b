"""A positive variable whose errors grow with it, or whose effects are in proportion to it.

Its best autoregression, with the equation's regressors, is fitted to the variable and to its log.
The second score has the Jacobian, so that the two can be compared (Box and Cox 1964).
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._changes.base import CHOICE_PENALTY, hannan_quinn
from .._changes.curves import Curves
from .._changes.logs import Logs
from .._changes.remedy import Remedy
from .._data.expressions import term_variables, unquote
from .._data.transforms import is_deterministic
from .._estimators.path import has_ties
from .._estimators.regimes import find_regimes
from .._scoring.alone import GROWING, MOST_SERIES, Alone, Autoregression, nested_residuals
from .._scoring.errors import Errors, gain_of
from .._scoring.mean import UNPROMPTED, Candidate
from .._system.record import System
from .._system.terms import given_to
from .._util import Array, in_words
from .._util.linalg import standardize
from .base import Evidence, ScaleFault
from .heteroskedasticity import best_variance

# Over a narrower range than this ratio, a log is all but a straight line.
_RANGE = 1.5
# In units of log T: by how much the equation must fit better to overrule a regressor's own scale.
# With less, it would pick the form in which a regressor that has no effect looks most significant.
_OVERRULING = 2
# In the same units: by how much logs must beat missing terms, which keep the other coefficients'
# meaning. Doing without one term is not enough, unless they also mend the variance.
_OVER_TERMS = 2.5
# Errors are still skewed from this skewness and this share of that in levels. Where logs were right
# for such errors in simulations, they gained about twice the last figure for each row.
_SKEWED, _SKEW_LEFT, _EACH_ROW = 0.5, 0.45, 0.5


class _Choice(NamedTuple):
    gain: float
    regressors: list[int]


def _is_plain(system: System, name: str) -> bool:
    """Whether it is a variable, and neither a log nor an expression in other columns."""
    others = (term_variables(name) - {name}) & set(map(str, system.raw.rows.table.frame))
    return bool(name) and not (others or re.match(r"(np\.)?(log|ln)\w*\(", name))


def _could_take_logs(raw: System, column: int) -> bool:
    """A regressor that other terms have too, as in a ratio, keeps its units."""
    x, name = raw.exog[column], unquote(raw.exog_names[column])
    others = {*raw.exog_names} - {raw.exog_names[column]}
    if any(name in term_variables(other, skip=("lag",)) for other in others):
        return False
    return _has_range(x) and _is_plain(raw, name) and not is_deterministic(x, raw.rows.index)


def _has_range(x: Array) -> bool:
    return bool(x.min() > 0 and x.max() > _RANGE * x.min() and not has_ties(x))


def _path(model: Autoregression, ordered: bool) -> tuple[float, bool]:
    """What regimes and outliers would gain for it, and whether it has regimes."""
    squares = model.resid**2 / np.mean(model.resid**2)
    regimes = find_regimes(squares, 1, ordered)
    gain = gain_of(squares, regimes.variance(squares)) - regimes.penalty(len(squares))
    return max(float(gain), 0), bool(regimes.breaks)


def _gain(alone: Alone, y: Array, level: Autoregression, logs: Autoregression) -> float:
    """Of logs beyond their penalty, if nothing else accounts for it better."""
    nobs, values, ordered = len(alone.rows), np.log(y[alone.rows]), bool(len(alone.time))
    gain = level.criterion - logs.criterion - 2 * values.sum()
    # Skewed errors alone are no reason, so the gain must hold with normal errors in proportion.
    gain -= max(nobs * np.log(np.exp(logs.resid).var() / logs.resid.var()), 0) + np.log(nobs)
    if not gain > 0:
        return 0
    (in_levels, _), (in_logs, has_regimes) = _path(level, ordered), _path(logs, ordered)
    if ordered and abs(np.corrcoef(values, alone.time[0])[0, 1]) > GROWING:
        return min(gain, gain + in_logs - in_levels + np.log(nobs))
    # A series that only wanders, as a rate does, has units that people want to keep.
    surcharge = 0 if logs.seasonal else UNPROMPTED * np.log(nobs)
    return 0 if has_regimes else max(min(gain, gain + in_logs - in_levels) - surcharge, 0)


def _lead_in_mean(y: Array, in_levels: Array, in_logs: Array) -> float:
    """What an exponential mean gains over a linear one, with errors in proportion to the first.

    Unlike the likelihood, that cannot be won by skew or by unequal variances.
    """
    ones = np.ones((1, len(y)))
    in_levels, in_logs = np.vstack([ones, in_levels]), np.vstack([ones, in_logs])
    ratio = np.exp(nested_residuals(np.log(y), in_logs)[0][-1])
    ratio /= ratio.mean()
    linear, exponential = (
        nested_residuals(ratio, x)[0][-1] for x in (in_levels * ratio / y, in_logs)
    )
    return float(len(y) * np.log((linear @ linear) / (exponential @ exponential)))


def _with_variance(alone: Alone, model: Autoregression, x: Array, terms: Array) -> float:
    """Its criterion if the variance may depend on one regressor, less its penalty for `terms`."""
    regressors = {str(j): values for j, values in enumerate(x[:, alone.rows])}
    gain = best_variance(Errors.of(model.resid[None]), regressors)[0].gain
    counted = len(terms) * (2 if alone.order else 1)  # In a series they came with their lags.
    return float(model.criterion - max(gain, 0) - hannan_quinn(counted, len(alone.rows)))


def _stays_skewed(level: Autoregression, logs: Autoregression, gain: float) -> bool:
    """Logs shorten any long right tail a little, and gain by that alone."""
    before, after = ((standardize(model.resid) ** 3).mean() for model in (level, logs))
    return bool(after > max(_SKEW_LEFT * before, _SKEWED) and gain < _EACH_ROW * len(logs.resid))


def _without_time(
    alone: Alone, y: Array, x: Array, logged: Array, gain: float, terms: Callable[[], Array]
) -> float:
    """The `gain` of logs in rows that look independent, where missing `terms` can mimic them."""
    unit = np.log(len(alone.rows))
    if not gain > 0 and _lead_in_mean(y, x, logged) < unit:
        return 0
    found = terms()
    more, more_logged = (np.vstack([z, found]) for z in (x, logged))
    if (lead := _lead_in_mean(y, more, more_logged)) < -unit:
        return 0
    level, logs = alone.fit(y, more), alone.fit(np.log(y), more_logged)
    jacobian = 2 * np.log(y[alone.rows]).sum()
    if _stays_skewed(level, logs, level.criterion - logs.criterion - jacobian):
        return 0
    if len(found):  # Then each side gets its best variance, and logs may do without the terms.
        cost = len(found) * (1 + CHOICE_PENALTY) * unit
        in_logs: float = _with_variance(alone, logs, x, found) + cost
        in_logs = min(in_logs, _with_variance(alone, alone.fit(np.log(y), logged), x, found[:0]))
        if _with_variance(alone, level, x, found) + cost - in_logs - jacobian < _OVER_TERMS * unit:
            return 0
    plain = level.criterion - logs.criterion - jacobian - (1 + UNPROMPTED) * unit
    return max(min(gain, plain), plain if lead > 0 else 0, 0)


def _compare(
    system: System, alone: Alone, equation: int, model: Callable[[], Candidate]
) -> _Choice:
    raw, y = system.raw, system.in_levels(equation)
    columns = given_to(raw, equation)[:MOST_SERIES]
    if 4 * (2 * len(columns) + 2) > len(alone.rows) + 8:
        return _Choice(0, [])

    def regressors(logged: list[int]) -> Array:
        x = [np.log(raw.exog[j]) if j in logged else raw.exog[j] for j in columns]
        return np.reshape(x, (-1, raw.nobs))

    def in_logs(logged: list[int]) -> Autoregression:
        return alone.fit(np.log(y), regressors(logged))

    def terms() -> Array:
        found = model().remedy[Curves].terms(raw, alone.rows, ())
        return np.reshape([x.values for x in found if x.equations[equation]], (-1, raw.nobs))

    able = [j for j in columns if _could_take_logs(raw, j)]
    logged, best, clear = able, in_logs(able), _OVERRULING * np.log(len(alone.rows))
    for j in able:
        x, fewer = raw.exog[j], [k for k in logged if k != j]
        lead = best.criterion - (other := in_logs(fewer)).criterion
        wanted = abs(lead) < clear and _gain(alone, x, alone.fit(x), alone.fit(np.log(x))) > 0
        if lead > -clear and not wanted:
            logged, best = fewer, other
    level = alone.fit(y, raw.exog[columns])
    gain, timeless = _gain(alone, y, level, best), min(level.order, best.order) == 0
    if columns and system.static and timeless and not (best.grows or best.seasonal):
        gain = _without_time(alone, y, regressors([]), regressors(logged), gain, terms)
    return _Choice(gain, logged)


def _variable(system: System, equation: int) -> str:
    """The name under which refit knows it. A group's is that of the column with its values."""
    rows = system.raw.rows
    if len(rows.positions) == 1:
        return system.names[equation]
    y, frame = system.in_levels(equation), rows.table.frame.iloc[rows.positions[equation]]
    return next((str(name) for name, x in frame.items() if np.array_equal(x, y)), "")


def _candidates(system: System) -> dict[str, list[int]]:
    """The dependent variables that could take logs, each with its equations."""
    groups: dict[str, list[int]] = {}
    for i in range(system.neqs if system.rank or system.varmax else 0):
        groups.setdefault(_variable(system, i), []).append(i)
    values = {name: np.hstack([*map(system.in_levels, own)]) for name, own in groups.items()}
    return {
        name: own
        for name, own in groups.items()
        if _is_plain(system, name) and _has_range(values[name])
    }


@dataclass(frozen=True)
class LogScale(ScaleFault):
    variables: tuple[str, ...] = ()
    kind = "log scale"
    bends = True

    @classmethod
    def find(cls, evidence: Evidence, best: Callable[[], Candidate]) -> ScaleFault | None:
        system = evidence.system
        if system.transforms or system.whitening or system.estimator.simultaneous:
            return None
        if not (groups := _candidates(system)):
            return None
        alone, gains, logged = Alone(system), {}, dict[str, None]()
        for name, equations in groups.items():
            choices = [_compare(system, alone, i, best) for i in equations]
            # Groups share their formula, so most of them must want logs.
            if 2 * sum(choice.gain > 0 for choice in choices) > len(choices):
                gains[name] = sum(choice.gain for choice in choices)
                names = [unquote(system.raw.exog_names[j]) for x in choices for j in x.regressors]
                logged |= {x: None for x in names if 2 * names.count(x) > len(choices)}
        if not gains:
            return None
        variables = tuple(sorted(gains, key=gains.__getitem__)[::-1])
        change = Logs(tuple(dict.fromkeys([*gains, *logged])))
        remedy = Remedy().plus(change)
        where = tuple(i for name in variables for i in groups[name])
        return cls(system, where, gain=sum(gains.values()), remedy=remedy, variables=variables)

    def describe(self) -> str:
        names = in_words([f"'{name}'" for name in self.variables])
        text = f"{names} move in proportion to their levels, so they fit better in logs."
        if len(self.variables) == 1:
            text = f"{names} moves in proportion to its level, so it fits better in logs."
        others = [f"'{name}'" for name in self.remedy[Logs].names if name not in self.variables]
        return f"{text} Logs then suit {in_words(others)} too." if others else text

    def advice(self) -> str:
        seen = "That was seen in an autoregression of each series. " if self.system.ordered else ""
        return f"{seen}Take the logs yourself."
