"""Impulse responses with their bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._results.bands import ResponseBands
from .canvas import MAIN, PLAIN, pyplot, shorten

# Inches for one panel, and for all panels of a row at most.
_PANEL, _PAGE = 2.4, 14.0


def plot_bands(bands: ResponseBands, shocks: Sequence[int], variables: Sequence[int]) -> Any:
    width = min(_PANEL, _PAGE / len(shocks))
    size = max(width * len(shocks) + 0.6, 4.5), max(0.75 * width * len(variables) + 0.8, 3.2)
    figure = pyplot().figure(figsize=size, layout="constrained")
    # A variable's responses to orthogonal shocks are all in its own units.
    share = "row" if bands.orth else False
    axes = figure.subplots(len(variables), len(shocks), squeeze=False, sharex=True, sharey=share)
    periods, room = np.arange(len(bands.irfs)), int(8 * width)
    marker = "o" if len(periods) == 1 else ""
    for (row, column), ax in np.ndenumerate(axes):
        i, j = variables[row], shocks[column]
        limits = bands.lower[:, i, j], bands.upper[:, i, j]
        ax.fill_between(periods, *limits, color=MAIN, alpha=0.22, linewidth=0)
        ax.axhline(0, color="black", linewidth=0.6)
        ax.plot(periods, bands.irfs[:, i, j], color=MAIN, linewidth=1.5, marker=marker)
        ax.margins(x=0)
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize="small")
        ax.locator_params(axis="x", integer=True, nbins=5)
        if not row:
            ax.set_title(f"Shock to {shorten(bands.names[j], room)}", fontsize="medium", **PLAIN)
        if not column:
            ax.set_ylabel(shorten(bands.names[i], room), **PLAIN)
    what = "Cumulative responses" if bands.cumulative else "Responses"
    shock = "orthogonal shocks of one standard deviation" if bands.orth else "unit errors"
    coverage = f"{100 * (1 - bands.signif):g}% pointwise bands"
    separator = "\n" if len(shocks) < 3 else " "
    label = f"Periods after the shock\n{what} to {shock},{separator}with {coverage}"
    figure.supxlabel(label, fontsize="small", **PLAIN)
    return figure
