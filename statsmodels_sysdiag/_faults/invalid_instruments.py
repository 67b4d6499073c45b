"""Instruments that are correlated with the errors. Only their test can show that."""

import numpy as np

from .._system.record import System
from .base import Fault


class InvalidInstruments(Fault):
    kind = "invalid instruments"
    tests = ("overidentification",)
    of_the_mean = True
    distorts = True

    @classmethod
    def from_test(cls, system: System, equations: tuple[int, ...], rows: tuple[int, ...]) -> Fault:
        # It comes first, since no other remedy helps while it is there.
        return cls(system, equations, gain=np.inf)

    def describe(self) -> str:
        return self.located("some instruments are correlated with the errors")

    def advice(self) -> str:
        return "Then the estimates are inconsistent, and no weighting mends that."
