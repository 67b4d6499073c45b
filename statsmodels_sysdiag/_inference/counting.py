"""Counting the simulated statistics that reach the observed one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._simulation.engine import Engine, Task
from .._simulation.replicate import Replicate
from .._simulation.schemes import SameSizes
from .._util.types import Array
from .choice import Pending
from .null_models import NullModel


class Null(NamedTuple):
    """Simulated statistics, if any, and the p-values of the observed one and its parts."""

    inference: str
    draws: Array | None
    pvalues: Array
    failed: int = 0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Count:
    """Counts the samples that are at least as extreme as the observed one, for several tests."""

    task: Task[Any]
    observed: Sequence[tuple[Array, bool]]

    def __call__(self, rng: np.random.Generator, samples: int) -> list[tuple[Array, Array]]:
        drawn, counts = self.task(rng, samples), []
        for values, (observed, two_sided) in zip(
            drawn if isinstance(drawn, list) else [drawn], self.observed
        ):
            values = values[np.isfinite(values).all(axis=1)]
            size, bar = (np.abs(v) if two_sided else v for v in (values, observed))
            # Ties count as extreme, and rounding must not break them.
            extreme = size >= bar - 1e-9 * np.abs(bar) - 1e-12
            counts.append((values[:, 0].copy(), extreme.sum(axis=0)))
        return counts


def count(
    tests: Sequence[Pending], task: Task[Any], size: int, reps: int, engine: Engine
) -> list[Null]:
    counter = _Count(task, [(test.observed, test.plan.two_sided) for test in tests])
    chunks = engine.run(counter, reps, size, ", ".join(test.family.key for test in tests))
    nulls = []
    for test, parts in zip(tests, zip(*chunks)):
        draws = np.concatenate([part[0] for part in parts])
        pvalues = (1 + np.sum([part[1] for part in parts], axis=0)) / (len(draws) + 1)
        nulls.append(Null(test.inference, draws, pvalues, reps - len(draws)))
    return nulls


def count_refits(
    tests: Sequence[Pending], model: NullModel, reps: int, engine: Engine
) -> list[Null]:
    process, scheme = model
    if tests[0].plan.same_sizes:
        scheme = SameSizes(scheme, process.fit, process.system.resid)
    task = Replicate(process, scheme, [(test.plan.kernel, test.plan.floats) for test in tests])
    return count(tests, task, task.size, reps, engine)
