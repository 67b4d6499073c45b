"""Checks of arguments."""

import numbers
from typing import Any, get_args

from .errors import InfeasibleTestError
from .wording import listing

MEMORY_LIMIT = 4 * 2**30


def check_choice(name: str, value: Any, literal: Any) -> None:
    valid = get_args(literal)
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"{name} must be one of {listing(valid, len(valid))}; got {value!r}.")


def check_integer(name: str, value: Any, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)


def check_signif(value: Any, name: str = "signif") -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be between 0 and 1, such as 0.05; got {value!r}.")
    return float(value)


def check_memory(floats: float, remedy: str) -> None:
    """Refuse, before allocating, work that needs too many numbers at once."""
    if 8 * floats > MEMORY_LIMIT:
        raise InfeasibleTestError(
            f"One sample would need about {8 * floats / 2**30:,.1f} GiB of memory, above the "
            f"limit of {MEMORY_LIMIT // 2**30} GiB. {remedy}"
        )
