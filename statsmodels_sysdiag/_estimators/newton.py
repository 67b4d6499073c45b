"""Minimising one smooth function for each sample of a stack."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .._util.types import Array

_TOLERANCE = 1e-11
_MAX_CAUTION = 1e3


class Problem(Protocol):
    def take(self, samples: Array) -> Problem:
        """The problem for some of the samples."""

    def value(self, point: Array) -> Array:
        """The objective, NaN where it is undefined."""

    def step(self, point: Array, caution: Array) -> tuple[Array, Array]:
        """The next point by `blend`, and the decrease that it predicts."""


def blend(caution: Array) -> tuple[Array, Array]:
    """a and b for a step with the matrix ``a * scoring - b**2 * curvature``.

    That is the Hessian at caution 0, and the positive definite `scoring` at 1. Beyond 1, the
    steps get shorter.
    """
    caution = caution[:, None, None]
    return np.maximum(caution, 1), np.sqrt(np.maximum(1 - caution, 0))


def minimize(problem: Problem, start: Array, steps: int = 200) -> tuple[Array, Array]:
    """Descend from `start`, by scoring at first and by Newton's method near the optimum.

    Only samples that are still moving are worked on. Returns the last points, and which of them
    are minima.
    """
    last, converged = start.copy(), np.zeros(len(start), dtype=bool)
    active = np.arange(len(start))
    point, value, caution = start, problem.value(start), np.ones(len(start))
    for _ in range(steps):
        trial, predicted = problem.step(point, caution)
        reached = problem.value(trial)
        done = (predicted * np.maximum(caution, 1) < _TOLERANCE) & np.isfinite(reached)
        better = done | (reached <= value + _TOLERANCE)
        point, value = np.where(better[:, None], trial, point), np.where(better, reached, value)
        last[active], converged[active] = point, done
        # Far from the optimum, bold steps could cross into another mode's basin.
        relaxed = np.clip(np.sqrt(np.abs(predicted)), caution / 16, caution / 2)
        caution = np.where(better, relaxed, 6 * caution)
        going = ~done & (caution < _MAX_CAUTION) & np.isfinite(value)
        if not going.any():
            break
        if not going.all():
            problem = problem.take(going)
            active, point = active[going], point[going]
            value, caution = value[going], caution[going]
    return last, converged
