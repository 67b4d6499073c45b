"""Minimising one smooth function for each sample of a stack."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .._util import Array

_TOLERANCE = 1e-11
_MAX_CAUTION = 1e3


class Problem(Protocol):
    def take(self, samples: Array) -> "Problem":
        """The problem for some of the samples."""

    def evaluate(self, point: Array) -> tuple[Array, ...]:
        """The objective, NaN where it is undefined, and whatever `step` needs at this point."""

    def step(self, point: Array, state: Sequence[Array], caution: Array) -> tuple[Array, Array]:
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
    point, state, caution = start, problem.evaluate(start), np.ones(len(start))
    for _ in range(steps):
        trial, predicted = problem.step(point, state, caution)
        reached = problem.evaluate(trial)
        done = (predicted * np.maximum(caution, 1) < _TOLERANCE) & np.isfinite(reached[0])
        better = done | (reached[0] <= state[0] + _TOLERANCE)
        if not better.all():
            for new, old in zip((trial, *reached), (point, *state)):
                new[~better] = old[~better]
        point, state = trial, reached
        last[active], converged[active] = point, done
        # Far from the optimum, bold steps could cross into another mode's basin.
        relaxed = np.clip(np.sqrt(np.abs(predicted)), caution / 16, caution / 2)
        caution = np.where(better, relaxed, 6 * caution)
        going = ~done & (caution < _MAX_CAUTION) & np.isfinite(state[0])
        if not going.any():
            break
        if not going.all():
            problem, state = problem.take(going), tuple(part[going] for part in state)
            active, point, caution = active[going], point[going], caution[going]
    return last, converged
