"""Minimising one smooth function for each sample of a stack."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .._typing import Array

_MAX_STEPS = 300
_TOLERANCE = 1e-11
_MAX_CAUTION = 1e8


class Problem(Protocol):
    def take(self, samples: Array) -> Problem:
        """The problem for some of the samples."""

    def value(self, point: Array) -> Array:
        """The objective, NaN where it is undefined."""

    def step(self, point: Array, caution: Array) -> tuple[Array, Array]:
        """The next point by `blend`, and the decrease that it predicts."""


def blend(scoring: Array, curvature: Array, caution: Array) -> Array:
    """The matrix of a step: the Hessian at caution 0, `scoring` at 1, shorter steps beyond.

    The Hessian is ``scoring - curvature``, and `scoring` is positive definite.
    """
    caution = caution[:, None, None]
    return np.maximum(caution, 1) * scoring - np.maximum(1 - caution, 0) * curvature


def minimize(problem: Problem, start: Array) -> Array:
    """Descend from `start`, by scoring at first and by Newton's method near the optimum.

    Only samples that are still moving are worked on. Those that never settle get NaN.
    """
    solution = np.full(start.shape, np.nan)
    active = np.arange(len(start))
    point, value, caution = start, problem.value(start), np.ones(len(start))
    for _ in range(_MAX_STEPS):
        trial, predicted = problem.step(point, caution)
        reached = problem.value(trial)
        better = reached <= value + _TOLERANCE
        done = (predicted * np.maximum(caution, 1) < _TOLERANCE) & np.isfinite(reached)
        solution[active[done]] = trial[done]
        point = np.where(better[:, None], trial, point)
        value = np.where(better, reached, value)
        # Far from the optimum, bold steps could cross into another mode's basin.
        relaxed = np.minimum(caution / 2, np.sqrt(np.abs(predicted)))
        caution = np.where(better, relaxed, np.maximum(3 * caution, 1 / 3))
        going = ~done & (caution < _MAX_CAUTION) & np.isfinite(value)
        if not going.any():
            break
        if not going.all():
            problem = problem.take(going)
            active, point, value, caution = (a[going] for a in (active, point, value, caution))
    return solution
