"""The keywords that all tests share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .._simulation.schemes import Draw, read_error_dist
from .._util import ErrorDist, Inference, check_choice, check_integer, check_signif
from .stopping import Stopping

MAX_REPS = 10_000_000
# Each test's own keywords, by its key.
Options = Mapping[str, dict[str, Any]]


@dataclass(frozen=True)
class Settings:
    """The checked keywords that all tests share. A test not in `stopping` draws all samples."""

    inference: str
    reps: int
    distribution: Draw | None
    signif: float
    stopping: Mapping[str, Stopping] = field(default_factory=dict)

    @classmethod
    def create(cls, inference: str, reps: int, error_dist: ErrorDist, signif: float) -> "Settings":
        check_choice("inference", inference, Inference)
        distribution = read_error_dist(error_dist)
        if error_dist is not None:
            if inference not in ("auto", "mc"):
                raise ValueError(f"error_dist applies only to inference='mc', not '{inference}'.")
            inference = "mc"
        return cls(inference, check_count("reps", reps), distribution, check_signif(signif))


def check_count(name: str, value: Any) -> int:
    if check_integer(name, value, 1) > MAX_REPS:
        raise ValueError(f"{name} must be at most {MAX_REPS:,}; got {value:,}.")
    return int(value)
