"""The package's exceptions, and argument checks that raise them."""

from __future__ import annotations

import inspect
import numbers
import warnings
from collections.abc import Collection, Iterable
from typing import Any

MEMORY_LIMIT = 4 * 2**30


class InfeasibleTestError(ValueError):
    """The data or the model cannot carry a test. The message says what would."""

    __module__ = "statsmodels_sysdiag"


class DiagnosticWarning(UserWarning):
    """A caveat that changes how a result should be read."""

    __module__ = "statsmodels_sysdiag"


def warn(message: str) -> None:
    """Warn from the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("statsmodels_sysdiag."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DiagnosticWarning, stacklevel=level)


def listing(items: Iterable[Any], most: int = 6) -> str:
    """Quote the first few items for a message."""
    quoted = [f"'{item}'" for item in items]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(number: int, noun: str) -> str:
    """A number with its noun, in the plural where needed."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def check_choice(name: str, value: Any, valid: Collection[str]) -> None:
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
