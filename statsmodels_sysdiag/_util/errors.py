"""The package's exceptions and warnings."""

import inspect
import warnings
from typing import Any

from .storage import PublicName


class _Public(Exception):
    def __reduce__(self) -> tuple[Any, ...]:
        return PublicName(type(self)), self.args, vars(self)


class InfeasibleTestError(_Public, ValueError):
    """The data or the model cannot carry a test. The message says what would."""


class DiagnosticWarning(_Public, UserWarning):
    """A caveat that changes how a result should be read."""


def warn(message: str) -> str:
    """Warn from the first caller outside this package, and return the message for a note."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("statsmodels_sysdiag."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DiagnosticWarning, stacklevel=level)
    return message
