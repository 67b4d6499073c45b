"""Counting the simulated statistics that reach the observed one."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._simulation.engine import Engine, Task, chunk_size
from .._simulation.process import workspace
from .._simulation.replicate import Replicate
from .._simulation.schemes import SameSizes
from .._util import Array
from .choice import Pending
from .null_models import NullModel
from .settings import Settings
from .stopping import LOOKS, Stopping

# Tests that share their samples, and what gives the task for some of them.
Batch = Sequence[Pending]
TaskFor = Callable[[Batch], Task[Any]]


class Null(NamedTuple):
    """Simulated statistics, if any, and the p-values of the observed one and its parts."""

    inference: str
    draws: Array | None
    pvalues: Array
    failed: int = 0
    notes: tuple[str, ...] = ()


def _extremes(task: Task[Any], targets: Sequence[tuple[Array, bool]], *chunk: Any) -> list[Any]:
    """For each test, its statistics, and how many are at least as extreme as the observed ones."""
    drawn, counts = task(*chunk), []
    by_test = drawn if isinstance(drawn, list) else [drawn]
    for values, (observed, two_sided) in zip(by_test, targets):
        values = values[np.isfinite(values).all(axis=1)]
        size, bar = (np.abs(v) if two_sided else v for v in (values, observed))
        # Ties count as extreme, and rounding must not break them.
        extreme = size >= bar - 1e-9 * np.abs(bar) - 1e-12
        counts.append((values[:, 0].copy(), extreme.sum(axis=0)))
    return counts


def is_settled(test: Pending, null: Null, reps: int, rule: Stopping | None) -> bool:
    """Whether the test has all its samples, or as many as the rule asks for."""
    if null.draws is None or len(null.draws) + null.failed >= reps:
        return True
    if rule is None or not len(null.draws):
        return False
    if rule.shown and test.plan.index[0] == "equation" and len(test.observed) > 1:
        # The report names the equations that reject, by Holm's rule among them.
        rule = rule._replace(strict=min(rule.strict, rule.level / test.plan.system.neqs))
    sizes, bar = (np.abs(v) if test.plan.two_sided else v for v in (null.draws, test.observed[0]))
    return rule.settles(sizes, round(null.pvalues[0] * (len(sizes) + 1)) - 1, float(bar))


def count(
    tests: Batch, task_for: TaskFor, size: int, unit: int, settings: Settings, engine: Engine
) -> list[Null]:
    """A chunk has `size` samples, and the task can stop after any multiple of `unit`."""
    reps, rules = settings.reps, settings.stopping
    early = LOOKS if rules else ()
    looks = sorted({min(-(-look // unit) * unit, reps) for look in (*early, reps)})
    parts: dict[int, list[tuple[Array, Array]]] = {i: [] for i in range(len(tests))}
    nulls: dict[int, Null] = {}
    with engine.stages(reps, size, ", ".join(test.family.key for test in tests)) as draw:
        for first, stop in zip([0, *looks], looks):
            if not (going := {i: tests[i] for i in parts if i not in nulls}):
                break
            observed = [(test.observed, test.plan.two_sided) for test in going.values()]
            chunks = draw(partial(_extremes, task_for([*going.values()]), observed), first, stop)
            for (i, test), new in zip(going.items(), zip(*chunks)):
                parts[i] += new
                draws = np.concatenate([part[0] for part in parts[i]])
                counts = np.sum([part[1] for part in parts[i]], axis=0)
                pvalues = (1 + counts) / (len(draws) + 1)
                null = Null(test.inference, draws, pvalues, stop - len(draws))
                if is_settled(test, null, reps, rules.get(test.family.key)):
                    nulls[i] = null
    return [nulls[i] for i in parts]


def count_refits(tests: Batch, model: NullModel, settings: Settings, engine: Engine) -> list[Null]:
    process, scheme = model
    if tests[0].plan.same_sizes:
        scheme = SameSizes(scheme, process.fit, process.system.resid)

    def task_for(some: Batch) -> Replicate:
        return Replicate(process, scheme, [(test.plan.kernel, test.plan.floats) for test in some])

    return count(tests, task_for, chunk_size(workspace(process.system)), 1, settings, engine)
