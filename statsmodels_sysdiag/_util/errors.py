"""The package's exceptions and warnings."""

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

from .storage import PublicName


class _Public(Exception):
    def __reduce__(self) -> tuple[Any, ...]:
        return PublicName(type(self)), self.args, vars(self)


class InfeasibleTestError(_Public, ValueError):
    """The data or the model cannot carry a test. The message says what would."""


class DiagnosticWarning(_Public, UserWarning):
    """A caveat that changes how a result should be read."""


class _ThisThread:
    """Stands for a filter's pattern of messages, and matches all that one thread gives."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        return self.thread == threading.get_ident()


@contextmanager
def silenced(*categories: type[Warning]) -> Iterator[None]:
    """Ignore these warnings, or all, in this thread alone.

    ``warnings.catch_warnings`` swaps the filters of the whole process, and threads that overlap
    then restore each other's.
    """
    pattern, filters = _ThisThread(), cast(list[Any], warnings.filters)
    entries = [("ignore", pattern, category, None, 0) for category in categories or [Warning]]
    filters[:0] = entries
    try:
        yield
    finally:
        pattern.thread = None
        for entry in entries:
            with suppress(ValueError):  # The filters may have been reset since.
                filters.remove(entry)


@contextmanager
def on_trial() -> Iterator[None]:
    """For a model that the user has not asked for. Other libraries may refuse it in any way."""
    with suppress(Exception), silenced():
        yield


class Routine(str):
    """A note on how a p-value was computed, which does not change how to read it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def warn(message: str) -> str:
    """Warn from the first caller outside this package, and return the message for a note."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("statsmodels_sysdiag."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DiagnosticWarning, stacklevel=level)
    return message
