"""Drawing samples, refitting them, and computing statistics on them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._estimators.base import Fit
from .._util import Array
from .engine import chunk_size
from .process import Process
from .schemes import Scheme, draw_part

# For a stack of fits: (samples, 1 + parts), the statistic and then one for each row of details.
# Kernels travel to other processes, so they are module-level functions or partials of them.
Kernel = Callable[[Fit], Array]


@dataclass(frozen=True, eq=False)
class Replicate:
    """Several kernels on the same samples, each with the `floats` that it needs for one.

    The samples do not depend on the kernels, so a test gives the same answer alone or with others.
    """

    process: Process
    scheme: Scheme
    kernels: Sequence[tuple[Kernel, int]]

    def __call__(
        self, rng: np.random.Generator, count: int, part: slice | None = None
    ) -> list[Array]:
        errors = draw_part(self.scheme, rng, count, part or slice(count))
        fit, outputs, count = self.process.fit(errors), [], len(errors)
        for kernel, floats in self.kernels:
            step = math.ceil(count / math.ceil(count / chunk_size(floats)))
            parts = [kernel(fit.take(slice(i, i + step))) for i in range(0, count, step)]
            outputs.append(np.concatenate(parts))
        return outputs
