"""One module for each paper, with its number of SAMPLES and the cells() of its tables."""

from collections.abc import Callable
from typing import NamedTuple


class Cell(NamedTuple):
    """`experiment(rng)` draws one sample and says which of the tests in `printed` reject it."""

    table: str
    label: str
    experiment: Callable
    printed: dict
