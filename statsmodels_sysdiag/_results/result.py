"""The result of one test."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._util import Array, Stored, show_label
from .summary import Grid, Summary, format_number, format_pvalue

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SCHEMES = {"mc": "Monte Carlo", "wild": "wild bootstrap", "permutation": "permutation"}
_SHOWN_ROWS = 12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiagnosticResult(Stored):
    """The outcome of a test. It unpacks to ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic : float
        The textbook's statistic. Also available as ``test_statistic``.
    statistic_robust : float or None
        The statistic behind `pvalue`, if rows were weighted or filtered for it, or a large model
        got a quicker one; `notes` then says so. None if `pvalue` is that of `statistic`.
    df : int, tuple or None
        Degrees of freedom of the textbook distribution; a pair for F.
    distribution : str or None
        The name of the textbook distribution.
    pvalue : float
        The p-value to use.
    pvalue_analytic : float or None
        The textbook p-value, which other software prints.
    inference : str
        How `pvalue` was obtained: "analytic", "mc", "wild" or "permutation".
    reps : int
        The simulated samples behind `pvalue`; 0 if it is analytic. Samples that failed to refit
        are counted in `notes` instead.
    pvalue_se : float
        The simulation's standard error in `pvalue`.
    exact : bool
        Whether theory guarantees the size in this sample, given the errors' distribution.
    null_distribution : ndarray or None
        The simulated statistics. If there is a `statistic_robust`, they and `crit_value` are
        rescaled, so that `statistic` stands among them where that one stood.
    method : str
        The statistic that was computed.
    title, h0 : str
        The test's name, and its null hypothesis with the lags tested.
    nobs : int
        The rows that the statistic uses.
    notes : tuple of str
        Caveats.
    details : DataFrame
        Where the trouble is: by equation, lag or pair. Its p-values are not adjusted for being
        many.
    signif, crit_value : float
        The level, and the critical value that goes with `pvalue`.
    break_at : label or None
        In a test for a break, the first row of the second regime, given or estimated. If it was
        searched for, it is where `statistic` is reached, and `details` has the statistic at each
        date. The robust statistic may be largest at another date, which `summary` shows.
    """

    statistic: float
    df: Any
    distribution: str | None
    pvalue: float
    pvalue_analytic: float | None
    inference: str
    reps: int
    pvalue_se: float
    exact: bool
    null_distribution: Array | None
    method: str
    title: str
    h0: str
    nobs: int
    notes: tuple[str, ...]
    details: pd.DataFrame
    signif: float
    crit_value: float
    break_at: Any = None
    statistic_robust: float | None = None

    def __post_init__(self) -> None:
        if self.null_distribution is not None:
            self.null_distribution.setflags(write=False)

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def test_statistic(self) -> float:
        """The statistic, under the name that statsmodels' VAR tests use."""
        return self.statistic

    @property
    def conclusion(self) -> str:
        """Either "reject" or "fail to reject", by `pvalue` at level `signif`."""
        return "reject" if self.pvalue <= self.signif else "fail to reject"

    def summary(self) -> Summary:
        """A short table of the result and its details.

        Returns
        -------
        Summary
            Prints as text, and has ``as_text``, ``as_html``, ``as_latex`` and ``as_csv`` methods.
        """
        source = "analytic"
        if self.reps:
            source = f"{_SCHEMES[self.inference]}, {self.reps:,} samples, s.e. {self.pvalue_se:.4f}"
        verdict = f"{self.conclusion} H0 at {100 * self.signif:g}%"
        body = [
            ["statistic", format_number(self.statistic), f"{self.nobs:,} rows"],
            ["p-value", format_pvalue(self.pvalue), source + (", exact" if self.exact else "")],
            ["textbook p-value", format_pvalue(self.pvalue_analytic), describe_distribution(self)],
            ["critical value", format_number(self.crit_value), verdict],
        ]
        if self.statistic_robust is not None:
            role = "behind the p-value"
            if self.details.index.name == "date" and "statistic_robust" in self.details:
                role += f", at {show_label(self.details['statistic_robust'].idxmax())}"
            body[-1][-1] += ", on the scale of the first statistic"
            body.insert(1, ["robust statistic", format_number(self.statistic_robust), role])
        if self.break_at is not None:
            body.append(["break at", show_label(self.break_at), "first row of the second regime"])
        details, remarks = self.details, [f"Note: {note}" for note in self.notes]
        if (rows := len(details)) > _SHOWN_ROWS:
            sizes = [c for c in ("statistic_robust", "statistic", "rms_corr") if c in details]
            details = details.nlargest(_SHOWN_ROWS, sizes[0])
            remarks.insert(0, f"These are the largest {_SHOWN_ROWS} of {rows:,} rows in details.")
        tables = Grid(None, body, (0, 2)), Grid.from_frame(details)
        return Summary(self.title, [f"H0: {self.h0}.", *tables, *remarks])

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the null distribution, with the statistic and the critical value marked.

        After a search for a break, plot the statistic at each date against the critical value.
        If there is a `statistic_robust`, the picture is of that.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .._plots.null import plot_null, plot_path

        return (plot_path if self.details.index.name == "date" else plot_null)(self, ax)


def rescaled(values: Any, old: float, new: float, two_sided: bool) -> Any:
    """Values on a scale on which `old` is `new`, with their order and their side of it kept."""
    if old * new != 0 and (two_sided or min(old, new) > 0):
        return values / abs(old) * abs(new)
    return values - old + new


def describe_distribution(result: DiagnosticResult) -> str:
    """Such as ``F(36, 529.6)``."""
    if result.distribution is None or result.df is None:
        return result.distribution or "none"
    df = result.df if isinstance(result.df, tuple) else (result.df,)
    return f"{result.distribution}({', '.join(f'{value:.1f}'.removesuffix('.0') for value in df)})"
