"""Regressors that are made from past dependent variables without being exact lags.

A regressor counts as made from them only if it carries their errors: what they leave unexplained in
it must be small beside those errors. Otherwise an exogenous variable that tracks a dependent one
closely would be mistaken for it.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util import Array
from .._util.linalg import center, dot, vech_products
from .links import Link
from .timeline import Timeline

_WINDOW = 400
_MAX_ATOMS = 14
# With more variables, a regressor is compared only with its own equation's.
_NARROW = 48
_PROBED_COLUMNS = 200
# The unexplained part, in units of the errors, of a regressor that can be regenerated.
_CLOSE = 0.15
# Of what a regressor's own past leaves unexplained, the share that past dependent variables must
# explain for it to be named.
_ALMOST_WHOLLY = 0.95
_MIN_ROWS = 8
# A regressor that carries errors moves in most rows by more than this share of them. A step does
# not, though lags can fit its few jumps.
_STILL = 0.01


class Feedback(NamedTuple):
    """Links for the regressors that can be regenerated, and the columns that cannot."""

    links: list[Link]
    opaque: list[int]


def declared_links(
    variables: Array, exog: Array, names: Sequence[str], endog: Sequence[str], timeline: Timeline
) -> list[Link]:
    """Lags that their names declare, as lag(y, 52) or y.L52 do, unless the values disagree."""
    links = []
    patterns = (r"lag\((.+), (?:k=)?(\d+)\)", r"(.+)\.shift\((\d+)\)", r"(.+)\.L(\d+)")
    parsed = {
        name: next(filter(None, (re.fullmatch(p, name) for p in patterns)), None)
        for name in set(names)
    }
    owners: dict[str, list[int]] = {}
    for i, name in enumerate(endog if any(parsed.values()) else ()):
        owners.setdefault(name, []).append(i)
    for column, name in enumerate(names):
        match = parsed[name]
        if match and (lag := int(match[2])) and len(owners.get(match[1], ())) <= _NARROW:
            for i in owners.get(match[1], ()):
                past, x = timeline.take(variables[i], lag, lag), timeline.take(exog[column], 0, lag)
                if np.allclose(past, x, rtol=1e-9, atol=0):
                    links.append(Link(column, i, lag))
                    break
    return links


def find_feedback(
    variables: Array, exog: Array, timeline: Timeline, columns: Array, owner: Array, noise: Array
) -> Feedback:
    """Search `columns` of exog, given an owner for each and the size of each variable's errors."""
    if len(columns) > _PROBED_COLUMNS:
        # The equations of a wide system are alike, so a clean probe clears them all.
        probe = np.unique(np.random.default_rng(0).choice(len(columns), _PROBED_COLUMNS // 2))
        if not any(find_feedback(variables, exog, timeline, columns[probe], owner[probe], noise)):
            return Feedback([], [])
    found = Feedback([], [])
    if len(variables) <= _NARROW:
        _Search(variables, exog, timeline, noise).run(columns, np.arange(len(variables)), found)
        return found
    for i in np.unique(owner):
        search = _Search(variables[[i]], exog, timeline, noise[[i]])
        search.run(columns[owner == i], np.array([i]), found)
    return found


def _unit(z: Array) -> Array:
    """Centred rows of length one, or zero if they are constant."""
    centered = center(z)
    length = np.sqrt(dot(centered, centered))
    return centered / np.where(length > 1e-11 * np.sqrt(dot(z, z)), length, np.inf)[..., None]


def _select(target: Array, atoms: Array, start: list[int]) -> tuple[list[int], bool]:
    """Forward selection among unit rows: the choice, and whether it explains nearly all.

    What the atoms in `start` explain does not count.
    """
    rest, free, basis = target.copy(), dot(atoms, atoms), np.empty((0, len(target)))
    chosen: list[int] = []
    news = rest
    chance = 1.5 * np.log(len(atoms) + 1) / len(target)
    for step in range(min(_MAX_ATOMS, len(target) // 3)):
        gain = (atoms @ rest) ** 2 / np.where(free > 1e-10, free, np.inf)
        best = start[step] if step < len(start) else int(gain.argmax())
        if step >= len(start) and (gain[best] <= chance * (rest @ rest) or rest @ rest < 1e-18):
            break
        if free[best] > 1e-10:
            new = atoms[best] - (basis @ atoms[best]) @ basis
            new /= np.sqrt(new @ new)
            basis = np.vstack([basis, new])
            rest, free = rest - (rest @ new) * new, free - (atoms @ new) ** 2
            chosen.append(best)
        news = rest if step < len(start) else news
    count, total = len(chosen) - len(start), news @ news
    if count < 1 or total < 1e-14:
        return chosen, False
    # Far more than chance would explain; news that comes in a few rows is easily fitted.
    spare = min(len(target), 4 * total**2 / np.sum(news**4)) - count - 2
    lucky = np.exp(-2 * (count * np.log(len(atoms)) + 20) / spare) if spare > 3 else 1e-20
    return chosen, bool(rest @ rest <= total * min(1 - _ALMOST_WHOLLY, lucky))


class _Search:
    """Lags of some variables on the last rows that have them all."""

    def __init__(self, variables: Array, exog: Array, timeline: Timeline, noise: Array) -> None:
        self.variables, self.exog, self.timeline, self.noise = variables, exog, timeline, noise
        age = timeline.age[-4 * _WINDOW :]
        # Two thirds of the rows have this many lags.
        self.depth = int(min(max(np.sort(age)[len(age) // 3], 2), _WINDOW, 2000 // len(variables)))
        rows = np.arange(len(timeline.age) - len(age), len(timeline.age))
        self.rows = rows[age >= self.depth][-_WINDOW:]
        self.short = rows[age >= min(self.depth, 5)][-_WINDOW:]

    def run(self, columns: Array, positions: Array, found: Feedback) -> None:
        if len(self.rows) < _MIN_ROWS:
            return
        past = self._past(self.variables, self.rows, range(1, self.depth + 1))
        changes = past[: -len(self.variables)] - past[len(self.variables) :]
        signs = np.sign(changes - np.median(changes, axis=1, keepdims=True))
        linear = np.vstack([past, changes])
        atoms, curved = _unit(linear), self._curved()
        for column in columns.tolist():
            links = self._near_lag(column, signs)
            if not links:
                links, explained = self._combination(column, columns, linear, atoms)
                if not links and (explained or self._function_of_past(column, *curved)):
                    found.opaque.append(column)
            found.links.extend(x._replace(variable=int(positions[x.variable])) for x in links)

    @staticmethod
    def _past(z: Array, rows: Array, lags: Sequence[int]) -> Array:
        return z[:, rows - np.array(lags)[:, None]].swapaxes(0, 1).reshape(-1, len(rows))

    def _near_lag(self, column: int, signs: Array) -> list[Link]:
        """A lag that was rounded, or differs in a few rows, still moves with its source."""
        x = self.exog[column]
        change = x[self.rows] - x[self.rows - 1]
        agreement = np.abs(signs @ np.sign(change - np.median(change))) / len(change)
        for best in np.argsort(-agreement, kind="stable")[:3].tolist():
            if agreement[best] < 0.6:
                break
            lag, variable = 1 + best // len(self.variables), best % len(self.variables)
            source = self.timeline.take(self.variables[variable], lag, lag)
            regressor = self.timeline.take(x, 0, lag)
            moved = np.diff(source) != 0
            slope = float(np.median(np.diff(regressor)[moved] / np.diff(source)[moved]))
            for scale in (1.0, slope):
                gap = regressor - scale * source
                gap = np.abs(gap - np.median(gap))
                limit = _CLOSE * abs(scale) * self.noise[variable]
                close = np.mean(gap < 2 * limit) >= 0.8 and np.median(gap) < limit
                if close and abs(slope - scale) < 0.02:
                    return [Link(column, variable, lag, scale)]
        return []

    def _combination(
        self, column: int, columns: Array, linear: Array, atoms: Array
    ) -> tuple[list[Link], bool]:
        """Links for a linear combination of lags, and whether the past explains the column at all.

        The change in a spread, a rolling mean or an error-correction term is a sum of few lags,
        and perhaps of other regressors, which are held fixed.
        """
        x, n = self.exog[column], len(self.variables)
        change = x[self.rows] - x[self.rows - 1]
        others = self.exog[columns[columns != column][:_NARROW]]
        fixed = self._past(others, self.rows, range(3))
        fixed = np.vstack([fixed, fixed[: 2 * len(others)] - fixed[len(others) :]])
        chosen, explained = _select(_unit(change), np.vstack([atoms, _unit(fixed)]), [])
        if not explained:
            return [], False
        terms = center(np.vstack([linear, fixed])[chosen])
        length = np.sqrt(dot(terms, terms))
        coefs = np.zeros(len(linear) + len(fixed))
        coefs[chosen] = np.linalg.lstsq(terms.T / length, center(change), rcond=None)[0] / length
        rest = (change - coefs[chosen] @ terms).std()
        weights, by_change = np.split(coefs[: len(linear)].reshape(-1, n), [self.depth])
        weights[:-1] += by_change
        weights[1:] -= by_change
        carried = np.abs(weights) * self.noise
        weights[carried <= max(3 * rest / np.sqrt(len(change)), 1e-7 * carried.max())] = 0
        if np.median(np.abs(np.diff(change))) < _STILL * carried.max():
            return [], False
        if rest >= _CLOSE * carried.max() or not weights.any():
            return [], bool(2 * rest < carried.max() and weights.any())
        links = []
        for variable, by_lag in enumerate(weights.T):
            # Weights that add up to zero are the change in a finite sum of lags.
            cumulative = abs(by_lag.sum()) > 0.02 * np.abs(by_lag).max()
            used = np.flatnonzero(by_lag)
            if len(used) and not cumulative:
                by_lag = np.cumsum(by_lag)[: used[-1]]
                by_lag[np.abs(by_lag) < 0.02 * np.abs(by_lag).max()] = 0
            for j in np.flatnonzero(by_lag).tolist():
                links.append(Link(column, variable, j + 1, float(by_lag[j]), 0.0, bool(cumulative)))
        return links, True

    def _curved(self) -> tuple[Array, Array]:
        """Recent lags with their powers and products, and the order of each lag's values."""
        recent = self.variables[:, self.short]
        # The past of a variable with next to no error is that of its exogenous regressors.
        spread = np.minimum(recent.std(axis=1), np.diff(recent).std(axis=1))
        noisy = self.variables[self.noise > 0.2 * spread]
        past = self._past(noisy, self.short, range(1, min(self.depth, 5) + 1))
        z, products = _unit(past), vech_products(noisy[None, :8, self.short - 1])[0]
        return _unit(np.vstack([past, z * z, z * z * z, np.abs(past), products])), np.argsort(past)

    def _function_of_past(self, column: int, atoms: Array, orders: Array) -> bool:
        """Whether a regressor is, almost, a curve in some lags or a running average of one."""
        if not len(atoms):
            return False
        x, before = self.exog[column, self.short], self.exog[column, self.short - 1]
        _, explained = _select(_unit(x), np.vstack([_unit(before), atoms]), [0])
        if explained:
            return True
        # Sorted by a lag that it is a function of, a regressor moves far less than it does in time.
        ranks = np.searchsorted(np.sort(x), x)
        sorted_moves = np.abs(np.diff(ranks[orders], axis=1)).sum(axis=1).min()
        moves = np.abs(np.diff(ranks)).sum()
        varies = np.count_nonzero(np.diff(ranks)) >= _MIN_ROWS
        return bool(varies and sorted_moves <= min(moves / 5, 4 * len(x)))
