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
from .._util.linalg import gram
from .plan import LARGE_SAMPLE, Plan

# A long sample is searched at the edges of this many blocks.
_GRID = 100
_REFINED = "The statistic is the largest at {} evenly spaced dates; break_at is refined."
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


def leading_products(a: Array, b: Array, dates: Array) -> Array:
    """``a @ b.T`` over the rows before each date: (samples, dates, rows of a, rows of b)."""
    edges = pairwise([0, *dates.tolist()])
    return np.stack([gram(a[..., i:j], b[..., i:j]) for i, j in edges], axis=1).cumsum(axis=1)


def plan_search(plan: Plan, shortest: int, every: Kernel, at: _AtDates, blocks: Any) -> Plan:
    """Complete a plan whose statistic is the largest over the dates, with its path and best date.

    `every` gives the statistic at all dates, and `at(fit, dates)` at some.
    `blocks(fit, edges, inner)` makes the task that resamples a long sample.
    """
    system, rows = plan.system, plan.system.rows
    if system.nobs < LARGE_SAMPLE:
        dates, path = np.arange(shortest, system.nobs - shortest + 1), every
    else:
        edges = grid(system.nobs, shortest)
        inner = (edges[1:] >= shortest) & (edges[1:] <= system.nobs - shortest)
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
    return replace(plan, kernel=kernel, index=index, columns={"statistic": values}, break_at=label)
