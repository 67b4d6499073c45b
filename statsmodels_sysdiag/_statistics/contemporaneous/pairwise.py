"""Sums over pairs of units that share only some periods, as in R's plm.

Each correlation r is centred on the T(i, j) periods that the pair shares. "lm" is
``sum(T(i, j) r**2)``, and "cd" is ``sum(sqrt(T(i, j)) r) / sqrt(pairs)``. That takes time for every
pair, so with many units the default simulates the statistic with zeros in the empty cells.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..._estimators.base import Fit
from ..._simulation.replicate import Kernel
from ..._system.record import System
from ..._util import Array, InfeasibleTestError, Routine, counted
from ..._util.linalg import gram, unit_length
from ..plan import Plan
from .pairs import H0, MAX_PAIRED, TITLES, pair_table, pairs_reference, plan_pairs, scaled

_TILE = 160
_FILLED = Routine(
    "With so many pairs, the p-value comes from the statistic with zeros in the empty cells."
)


def _centered(u: Array, present: Array) -> Array:
    return (u - (u.sum(axis=-1) / np.maximum(present.sum(axis=-1), 1))[..., None]) * present


def _on_centered(fit: Fit, kernel: Kernel, present: Array) -> Array:
    return kernel(replace(fit, resid=_centered(fit.resid, present)))


def plan_filled(system: System, present: Array, method: str) -> Plan:
    """The statistic of a balanced panel, whose cost does not grow with the pairs."""
    plan = plan_pairs(system, method, _centered(system.resid, present))
    kernel = partial(_on_centered, kernel=plan.kernel, present=present)
    return replace(plan, kernel=kernel, analytic="rough", notes=() if present.all() else (_FILLED,))


def _tiles(u: Array, present: Array) -> Iterator[tuple[slice, slice, Array, Array]]:
    """Two blocks of units, and each pair's shared periods and correlation; 0 if left out."""
    mask = present.astype(float)
    u = unit_length(_centered(u, mask))
    squares, blocks = u * u, [slice(i, i + _TILE) for i in range(0, len(mask), _TILE)]
    for a, b in combinations_with_replacement(blocks, 2):
        shared = gram(mask[a], mask[b])
        shared *= np.triu(shared > 1, 1) if a == b else shared > 1
        scale = (shared > 0) / np.maximum(shared, 1)
        first, second = gram(u[:, a], mask[b]), gram(mask[a], u[:, b])
        mean = first * scale
        r, spread = gram(u[:, a], u[:, b]), gram(squares[:, a], mask[b])
        r -= mean * second
        spread -= mean * first
        second *= second
        second *= scale
        spread *= gram(mask[a], squares[:, b]) - second
        # A unit that is constant where the pair overlaps has no correlation.
        r *= (spread > 1e-14) & (shared > 0)
        r /= np.sqrt(np.maximum(spread, 1e-14, out=spread), out=spread)
        yield a, b, shared, r


def _terms(shared: Array, r: Array, method: str) -> Array:
    weights, terms = (np.sqrt(shared), r) if method == "cd" else (shared, r * r)
    return terms.reshape(len(r), -1) @ weights.ravel()


def pairwise_sum(fit: Fit, present: Array, method: str, pairs: int) -> Array:
    total = np.sum([_terms(*tile[2:], method) for tile in _tiles(fit.resid, present)], axis=0)
    return scaled(total, method, pairs)[:, None]


def _table(system: System, present: Array, method: str) -> tuple[int, Array, dict[str, Any]]:
    """The number of usable pairs, the sum of their terms, and the details."""
    n, sums, total = system.neqs, np.zeros((3, system.neqs)), np.zeros(1)
    for a, b, shared, (r,) in _tiles(system.fit.resid, present):
        total += _terms(shared, r[None], method)
        for by_unit, terms in zip(sums, (shared > 0, r, r * r)):
            by_unit[a] += terms.sum(axis=1)
            by_unit[b] += terms.sum(axis=0)
    pairs, partners = int(sums[0].sum()) // 2, np.maximum(sums[0], 1)
    if n > MAX_PAIRED:
        columns = {"mean_corr": sums[1] / partners, "rms_corr": np.sqrt(sums[2] / partners)}
        return pairs, total, {"columns": columns}
    first, second = np.nonzero(shared)
    return pairs, total, pair_table(first, second, r[first, second], shared[first, second])


def plan_pairwise(system: System, present: Array, method: str) -> Plan:
    if method not in TITLES:
        raise InfeasibleTestError(
            f"Method '{method}' needs rows that all equations share, and coefficients of their "
            "own. A panel has 'lm', 'scaled-lm' and 'cd'."
        )
    n, title = system.neqs, f"Contemporaneous correlation, {TITLES[method]}, pair by pair"
    if n > MAX_PAIRED and present.all() and np.ptp(system.resid, axis=1).all():
        return replace(plan_filled(system, present, method), title=title)
    pairs, total, table = _table(system, present, method)
    if not pairs:
        raise InfeasibleTestError(
            "No two units share two periods, so there is no correlation to test. Check time."
        )
    left_out = n * (n - 1) // 2 - pairs
    note = f"{counted(left_out, 'pair')} with fewer than two periods in common had to be left out."
    return Plan(
        system,
        method,
        title,
        H0,
        partial(pairwise_sum, present=present, method=method, pairs=pairs),
        floats=3 * present.size + 40 * min(n, _TILE) ** 2,
        reference=pairs_reference(method, pairs),
        two_sided=method == "cd",
        analytic="rough",
        statistic=float(scaled(total, method, pairs)[0]),
        notes=(note,) if left_out else (),
        **table,
    )
