"""Natural logs of some variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._system.record import System
from .._util import in_words
from .base import Change


@dataclass(frozen=True)
class Logs(Change):
    names: tuple[str, ...] = ()
    keyword = "logs"

    def __bool__(self) -> bool:
        return bool(self.names)

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> tuple[str, ...] | None:
        given: Any = keywords[cls.keyword]
        if isinstance(given, bool):
            raise ValueError(f"logs takes the names of variables, such as ['y']; got {given!r}.")
        if not pd.api.types.is_list_like(given):
            given = [] if given is None else [given]
        return tuple(dict.fromkeys(map(str, given))) or None

    def as_keywords(self, system: System) -> dict[str, Any]:
        return {self.keyword: list(self.names)}

    def in_words(self, system: System) -> str:
        return f"logs of {in_words([repr(name) for name in self.names])}"
