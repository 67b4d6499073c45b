"""A fault that the report names."""

from dataclasses import dataclass
from typing import Any

from .._util.storage import Stored
from .._util.types import FindingKind


@dataclass(frozen=True, kw_only=True)
class Finding(Stored):
    """A likely cause of a report's rejections. It comes from a ranking, and is no test.

    Attributes
    ----------
    kind : str
        "autocorrelation", "coefficient break", "functional form", "variance break", "outliers",
        "non-normal errors", "volatility clustering", "heteroskedasticity" or "invalid instruments".
    equations : tuple of str
        Where it is, strongest first.
    dates : tuple of labels
        The first row after a break, or the outlying rows.
    explains : tuple of str
        The keys of the rejections that go once it is allowed for; none if outliers hid it.
    advice : str
        What to do. A call after "Next:" works on the fitted results, named ``res``.
    description : str
        The fault in words.
    """

    kind: FindingKind
    equations: tuple[str, ...]
    dates: tuple[Any, ...]
    explains: tuple[str, ...]
    advice: str
    description: str = ""
