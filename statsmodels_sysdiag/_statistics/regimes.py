"""What the tests for a break share: its date, given or searched for."""

import numbers
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from .._estimators.base import Fit
from .._estimators.nested import shortest_regime
from .._simulation.replicate import Kernel
from .._system.record import System
from .._util import Array, InfeasibleTestError, Routine, show_label
from .._util.linalg import standardize, transpose
from .plan import LARGE_SAMPLE, MEDIUM_SAMPLE, Plan

# A long sample is searched at the edges of this many blocks.
_GRID = 100
_REFINED = "The statistic is the largest at {} evenly spaced dates; break_at is refined."
# Beyond so many rows, or terms that break, "auto" simulates the statistic at fewer dates.
_MANY_ROWS, _MANY_TERMS = 500, 12
# Each date costs a factor of the terms' products. With fewer than ten, too much power is lost.
_DATES_BY_TERMS, _FEWEST_DATES, _USUAL_DATES = 400, 10, 50
_FEWER = "The p-value is that of the largest statistic at {} dates across the sample."
# A shorter regime would have too few blocks.
_LEAST_TRIM = 0.1
# From so many numbers on, an addition takes longer than the step of a loop.
_WORTH_A_LOOP = 512
_AtDates = Callable[..., Array]


def read_break(system: System, break_at: Any, before: int, after: int) -> int:
    """The first row of the second regime, which must leave so many rows before and after."""
    rows, last = system.rows, system.nobs - after
    if last < before:
        raise InfeasibleTestError(
            f"This test needs {before + after} rows for two regimes, and has {system.nobs}. Use "
            "fewer regressors or equations."
        )
    row = rows.locate(break_at)
    if row is None or not before <= row <= last:
        problem = "is not among the model's rows" if row is None else "leaves a regime too short"
        raise InfeasibleTestError(
            f"break_at={break_at!r} {problem}. Give the first row of the second regime, from "
            f"{show_label(rows.label(before))} to {show_label(rows.label(last))}."
        )
    return row


def read_trim(system: System, trim: float, regressors: int) -> int:
    if isinstance(trim, bool) or not isinstance(trim, numbers.Real) or not 0 <= float(trim) < 0.5:
        raise ValueError(f"trim must be at least 0 and below 0.5, such as 0.15; got {trim!r}.")
    shortest = shortest_regime(system.neqs, system.nobs, trim, regressors)
    if 2 * shortest > system.nobs:
        raise InfeasibleTestError(
            f"The search for a break needs {shortest} rows in each regime, and the model has "
            f"{system.nobs} in all. Use fewer regressors or equations."
        )
    return shortest


def grid(nobs: int, shortest: int) -> Array:
    """The edges of the blocks of a long sample; the inner ones are the dates that are searched."""
    inner = np.linspace(shortest, nobs - shortest, round(_GRID * (1 - 2 * shortest / nobs)) + 1)
    ends = np.linspace(0, shortest, max(round(_GRID * shortest / nobs), 1) + 1)[:-1]
    return np.r_[ends, inner, nobs - ends[::-1]].astype(int)


def largest(fit: Fit, path: Kernel) -> Array:
    return path(fit).max(axis=1, keepdims=True)


def products_between(a: Array, b: Array, edges: Array) -> Array:
    """``a @ b.T`` over the rows between the edges: (samples, stretches, rows of a, rows of b)."""
    lengths = np.diff(edges)
    out = np.empty((max(len(a), len(b)), len(lengths), a.shape[1], b.shape[1]))
    # Neighbouring stretches of one length make one stack.
    for i, j in pairwise([0, *(np.flatnonzero(np.diff(lengths)) + 1).tolist(), len(lengths)]):
        rows, shape = slice(edges[i], edges[j]), (j - i, lengths[i])
        x, y = (z[..., rows].reshape(*z.shape[:2], *shape).swapaxes(1, 2) for z in (a, b))
        np.matmul(x, transpose(y), out=out[:, i:j])
    return out


def accumulated(products: Array) -> Array:
    """Running sums over the stretches, in place. For whole matrices a loop beats cumsum."""
    if products[:, 0].size < _WORTH_A_LOOP:
        return np.cumsum(products, axis=1, out=products)
    for i in range(1, products.shape[1]):
        products[:, i] += products[:, i - 1]
    return products


def leading_products(a: Array, b: Array, dates: Array) -> Array:
    """``a @ b.T`` over the rows before each date."""
    return accumulated(products_between(a, b, np.r_[0, dates]))


def _edges(nobs: int, shortest: int) -> tuple[Array, Array]:
    """The `grid`, and which of its blocks end at a date that is searched."""
    edges = grid(nobs, shortest)
    return edges, (edges[1:] >= shortest) & (edges[1:] <= nobs - shortest)


def _on_fewer_dates(
    plan: Plan, shortest: int, at: _AtDates, blocks: Any, terms: int
) -> Plan | None:
    """Where all dates would take long. Any fixed dates give a valid test."""
    system, nobs = plan.system, plan.system.nobs
    if nobs <= _MANY_ROWS and terms <= _MANY_TERMS:
        return None
    edges, inner = _edges(nobs, shortest)
    by_blocks = nobs >= MEDIUM_SAMPLE and terms <= _MANY_TERMS and shortest >= _LEAST_TRIM * nobs
    dates = edges[1:][inner] if by_blocks else np.arange(shortest, nobs - shortest + 1)
    wanted = np.clip(_DATES_BY_TERMS // max(terms, 1), _FEWEST_DATES, _USUAL_DATES)
    step = max((len(dates) - 1) // (wanted - 1), 1)
    dates = dates[(len(dates) - 1) % step // 2 :: step]
    if terms and not by_blocks:
        # A jump in the level shows only at its own row. Random signs leave its size as it is.
        sizes = (standardize(system.resid) ** 2).sum(axis=0)[shortest : nobs - shortest + 1]
        dates = np.union1d(dates, [shortest + sizes.argmax()])
    if len(dates) >= len(plan.index[1]):
        return None
    shortcut = partial(blocks, system.fit, edges, np.isin(edges[1:], dates)) if by_blocks else None
    kernel, note = partial(largest, path=partial(at, dates=dates)), _FEWER.format(len(dates))
    return replace(plan, kernel=kernel, shortcut=shortcut, notes=(Routine(note),))


def plan_search(
    plan: Plan, shortest: int, every: Kernel, at: _AtDates, blocks: Any, terms: int = 0
) -> Plan:
    """Complete a plan whose statistic is the largest over the dates, with its path and best date.

    `every` gives the statistic at all dates, and `at(fit, dates)` at some. So many `terms` of the
    mean break.
    `blocks(fit, edges, inner)` makes the task that resamples a long sample.
    """
    system, rows = plan.system, plan.system.rows
    if system.nobs < LARGE_SAMPLE:
        dates, path = np.arange(shortest, system.nobs - shortest + 1), every
    else:
        edges, inner = _edges(system.nobs, shortest)
        dates = edges[1:][inner]
        path = partial(at, dates=dates)
        plan = replace(plan, shortcut=partial(blocks, system.fit, edges, inner))
    with np.errstate(all="ignore"):
        values = path(system.fit)[0]
        near, best = dates, int(np.argmax(values))
        while (np.diff(near) > 1).any():
            low, high = near[max(best - 1, 0)], near[min(best + 1, len(near) - 1)]
            near = np.unique(np.linspace(low, high, _GRID).astype(int))
            best = int(np.argmax(at(system.fit, near)[0]))
    if near is not dates:
        plan = replace(plan, notes=(*plan.notes, Routine(_REFINED.format(len(dates)))))
    index = ("date", rows.table.labels[rows.positions[0, dates]].to_flat_index())
    kernel, label = partial(largest, path=path), rows.label(int(near[best]))
    plan = replace(plan, kernel=kernel, index=index, columns={"statistic": values}, break_at=label)
    return replace(plan, cheaper=_on_fewer_dates(plan, shortest, at, blocks, terms))
