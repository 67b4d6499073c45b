"""A fault that the report names."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._util import Stored, storable


@dataclass(frozen=True, kw_only=True)
class Finding(Stored):
    """A fault that a report names. It comes from comparing models, and not from a test.

    Attributes
    ----------
    kind : str
        "log scale", "unit root", "seasonality", "trend", "autocorrelation", "coefficient break",
        "functional form", "variance break", "outliers", "non-normal errors",
        "volatility clustering", "heteroskedasticity" or "invalid instruments".
        A panel may also have "common shocks", a "lagged dependent variable", or "unit effects"
        that are related to its regressors.
    equations : tuple of str
        Where it is, strongest first. In a panel these are units.
    dates : tuple of labels
        The first row after each break of this kind, or every outlying row. In a panel, the dates of
        the largest common shocks, or of the outlying cells, ``zip(equations, dates)``.
    explains : tuple of str
        The keys of rejected tests that were run again after this `remedy` alone, and passed.
    advice : str
        What to do. A call after "Next:" works on the fitted results, named ``res``.
    description : str
        The fault in words.
    remedy : dict
        The keywords for ``res.refit``; empty if it has none for this fault.
    """

    kind: str
    equations: tuple[str, ...]
    dates: tuple[Any, ...]
    explains: tuple[str, ...]
    advice: str
    description: str = ""
    remedy: dict[str, Any] = field(default_factory=dict, hash=False)
    # For each date, how many later rows have the same label.
    _repeats: tuple[int, ...] = field(default=(), repr=False)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore({"remedy": {}} | state)


@storable("compared")
class Compared(NamedTuple):
    """A row of ``DiagnosticReport.candidates``."""

    part: str
    model: str
    remedy: dict[str, Any]
    criterion: float
    chosen: bool
    reason: str = ""


@storable("outcome")
class Outcome(NamedTuple):
    """What the findings mean for the estimates, and how the tests fare after all their remedies.

    Attributes
    ----------
    verdict : "distorted", "standard errors", "allowed for", "unknown", or empty.
    grounds : the measurement behind it, or why there is none.
    sure, close : whether a fault is beyond doubt; and if its influence is a close call, how close.
    cleared, remaining : the tests that were run on that model, and passed or rejected.
    settled : whether nothing is left that could bias its estimates.
    robust : whether its standard errors are robust.
    postponed : whether it has a break that a report on it may mend.
    undated : in version 0.3.0, whether findings rest on the order of rows that have no dates.
    changes, call : the remedies in words, and as the user would type them.
    mean_passes : whether tests of the mean were run on that model, and none rejects.
    narrowly : whether that is so only after Holm's adjustment.
    methods : those whose conclusions hold in the model as it is.
    caveat : what they leave unmended in a panel.
    ordered : whether the rows were taken as a series.
    on_order : the warning, if findings rest on an order that nobody has stated.
    """

    verdict: str = ""
    cleared: tuple[str, ...] = ()
    remaining: tuple[str, ...] = ()
    settled: bool = False
    robust: bool = False
    postponed: bool = False
    undated: bool = False
    changes: str = ""
    caveat: str = ""
    methods: tuple[str, ...] = ()
    ordered: bool = True
    on_order: str = ""
    grounds: str = ""
    sure: bool = True
    close: str = ""
    call: str = ""
    mean_passes: bool = False
    narrowly: bool = False
