"""Impulse responses with their bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._util import Array, Stored, counted, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def positions(names: Sequence[str], keys: Any, argument: str) -> list[int]:
    every = list(range(len(names)))
    known = dict(zip(names, every)) | {j: i for i in every for j in (i, i - len(every))}
    keys = every if keys is None else list(keys) if pd.api.types.is_list_like(keys) else [keys]
    if not keys or any(key not in known for key in keys):
        raise ValueError(
            f"{argument} takes positions, or the names {listing(names, 12)}; got {keys!r}."
        )
    return [known[key] for key in keys]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResponseBands(Stored):
    """Impulse responses with bands that hold under changing variances, from ``irf_bands``.

    Attributes
    ----------
    irfs, lower, upper : ndarray
        The responses and their limits, shaped as in statsmodels: ``irfs[h, i, j]`` is that of
        variable i, h periods after a shock to variable j. Each band is for one such entry.
    names : tuple of str
        The variables.
    orth, cumulative : bool
        Whether the shocks are orthogonalised, and whether the responses are summed.
    signif : float
        One less the coverage.
    reps : int
        The simulated samples behind the bands.
    notes : tuple of str
        Caveats.
    """

    irfs: Array
    lower: Array
    upper: Array
    names: tuple[str, ...]
    orth: bool
    cumulative: bool
    signif: float
    reps: int
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        size = f"{counted(len(self.names), 'variable')}, {counted(len(self.irfs) - 1, 'period')}"
        title = f"<Impulse responses with {100 * (1 - self.signif):g}% bands: {size}>"
        return "\n".join([title, *(f"Note: {note}" for note in self.notes)])

    def to_frame(self) -> pd.DataFrame:
        """The responses as a table.

        Returns
        -------
        DataFrame
            The columns ``irf``, ``lower`` and ``upper``, by ``impulse``, ``response`` and
            ``period``.
        """
        levels = [self.names, self.names, range(len(self.irfs))]
        index = pd.MultiIndex.from_product(levels, names=["impulse", "response", "period"])
        columns = {"irf": self.irfs, "lower": self.lower, "upper": self.upper}
        return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)

    def plot(self, impulse: Any = None, response: Any = None) -> Figure:
        """Plot the responses with their bands, a row for each variable. Needs matplotlib.

        Parameters
        ----------
        impulse, response : int, str or sequence of them, optional
            The shocks and the variables to show; by default all.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .._plots.bands import plot_bands

        shocks = positions(self.names, impulse, "impulse")
        return plot_bands(self, shocks, positions(self.names, response, "response"))
