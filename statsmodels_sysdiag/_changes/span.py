"""The first and the last row to fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._system.record import System
from .._util import Array, show_label
from .base import Abilities, Change, find_rows


@dataclass(frozen=True)
class _Edge(Change):
    row: int
    ordered = True
    by_label = True
    drops_rows = True

    def as_keywords(self, system: System) -> dict[str, Any]:
        return {self.keyword: system.raw.rows.label(self.row)}


class Start(_Edge):
    keyword = "start"

    def __bool__(self) -> bool:
        return self.row > 0

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        return cls(find_rows(system.raw, cls.keyword, asked[cls.keyword])[0])

    def in_words(self, system: System) -> str:
        return f"only the rows from {show_label(system.raw.rows.label(self.row))}"

    def keeps(self, system: System) -> Array:
        # A filter uses up the first rows.
        lost = system.whitening.lost if system.whitening else 0
        return np.arange(system.raw.nobs) >= self.row - lost


class End(_Edge):
    keyword = "end"

    @classmethod
    def read(cls, asked: Mapping[str, Any], system: System, can: Abilities) -> Change:
        start, end = asked[Start.keyword], asked[cls.keyword]
        last = find_rows(system.raw, cls.keyword, end)[-1]
        if start is not None and last < find_rows(system.raw, Start.keyword, start)[0]:
            raise ValueError(f"start={start!r} comes after end={end!r}.")
        return cls(last)

    def in_words(self, system: System) -> str:
        return f"only the rows up to {show_label(system.raw.rows.label(self.row))}"

    def keeps(self, system: System) -> Array:
        return np.arange(system.raw.nobs) <= self.row
