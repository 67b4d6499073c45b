"""Forecasts with their bands."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._util import Stored, check_integer
from .bands import positions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ForecastBands(Stored):
    """Forecasts with bands that allow for the error in the estimates, from ``forecast_bands``.

    Attributes
    ----------
    forecasts, lower, upper : DataFrame
        The path without errors and its limits, with a row for each future date and a column for
        each variable. Each band is for one such entry.
    history : DataFrame
        The same variables in the rows that were fitted.
    signif : float
        One less the coverage.
    reps : int
        The simulated futures behind the bands.
    notes : tuple of str
        Caveats.
    """

    forecasts: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    history: pd.DataFrame
    signif: float
    reps: int
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        title = f"Forecasts with {100 * (1 - self.signif):g}% bands"
        return "\n".join([title, repr(self.to_frame()), *(f"Note: {note}" for note in self.notes)])

    def to_frame(self) -> pd.DataFrame:
        """The forecasts as one table.

        Returns
        -------
        DataFrame
            The columns ``forecast``, ``lower`` and ``upper``, by ``variable`` and ``date``.
        """
        levels = [self.forecasts.columns, self.forecasts.index]
        index = pd.MultiIndex.from_product(levels, names=["variable", "date"])
        columns = {"forecast": self.forecasts, "lower": self.lower, "upper": self.upper}
        return pd.DataFrame({name: x.to_numpy().T.ravel() for name, x in columns.items()}, index)

    def plot(self, variables: Any = None, *, history: int | None = None) -> Figure:
        """Plot the last rows, the forecasts and their bands. Needs matplotlib.

        Parameters
        ----------
        variables : int, str or sequence of them, optional
            Those to show; by default the first 24.
        history : int, optional
            How many of the fitted rows to show; by default four times the steps, and at least 24.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .._plots.bands import plot_forecasts
        from .._plots.canvas import MAX_PANELS

        shown = positions(list(self.forecasts.columns), variables, "variables")
        rows = max(4 * len(self.forecasts), 24) if history is None else history
        shown = shown[:MAX_PANELS] if variables is None else shown
        return plot_forecasts(self, shown, check_integer("history", rows, 1))
