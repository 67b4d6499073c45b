"""Squares and cubes of lagged dependent variables, which the search scores but cannot refit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._system.record import System
from .._system.terms import Term, named, uses
from .._util import Array
from .._util.linalg import standardize
from .base import CHOICE_PENALTY, Change


@dataclass(frozen=True)
class Powers(Change):
    """Each is a regressor's name and an exponent."""

    powers: tuple[tuple[str, int], ...] = ()
    keyword = "powers"

    def __bool__(self) -> bool:
        return bool(self.powers)

    def in_words(self, system: System) -> str:
        names = (f"the {'square' if p == 2 else 'cube'} of '{name}'" for name, p in self.powers)
        return " and ".join(names)

    def terms(self, raw: System, rows: Array, earlier: Sequence[Term]) -> Iterator[Term]:
        used = uses(raw)
        for name, power in self.powers:
            for j in named(raw, name):
                yield Term(f"{name}**{power}", standardize(raw.exog[j]) ** power, used[j])

    def penalty(self, coefficients: int, nobs: int) -> float:
        return float((coefficients + CHOICE_PENALTY * len(self.powers)) * np.log(nobs))
