"""Type aliases."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Inference: TypeAlias = Literal["auto", "analytic", "mc", "wild", "permutation"]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Workers: TypeAlias = int | Executor
Progress: TypeAlias = bool | Literal["auto"]
# Any stands for a frozen scipy distribution, whose class is private.
ErrorDist: TypeAlias = Callable[[np.random.Generator, tuple[int, ...]], Any] | Any | None
