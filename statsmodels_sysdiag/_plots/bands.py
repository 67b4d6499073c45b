"""Impulse responses and forecasts, with their bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._results.bands import ResponseBands
from .._results.forecasts import ForecastBands
from .canvas import MAIN, PLAIN, format_time, panels, pyplot, shorten, time_axis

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


def plot_forecasts(bands: ForecastBands, shown: Sequence[int], rows: int) -> Any:
    past, names = bands.history.iloc[-rows:], [bands.forecasts.columns[i] for i in shown]
    columns = 1 if len(shown) <= 4 else 2 if len(shown) <= 12 else 3
    size = (6.5, 2.8 if len(shown) == 1 else 1.7) if columns == 1 else (3.6, 1.7)
    figure, axes = panels(names, columns, size, sharex=True)
    before, after = time_axis(past.index), time_axis(bands.forecasts.index)
    if (before.dtype.kind == "M") != (after.dtype.kind == "M") or after[0] <= before[-1]:
        before, after = np.arange(1 - len(past), 1), np.arange(1, len(after) + 1)
    # The lines and the band set out from the last value.
    ahead = np.r_[before[-1:], after]
    coverage = f"{100 * (1 - bands.signif):g}% band"
    for ax, i in zip(axes, shown):
        frames = bands.forecasts, bands.lower, bands.upper
        path, *band = (np.r_[past.iloc[-1, i], frame.iloc[:, i]] for frame in frames)
        ax.plot(before, past.iloc[:, i].to_numpy(), color="black", linewidth=1, label="data")
        ax.plot(ahead, path, color=MAIN, linewidth=1.5, linestyle="--", label="forecast")
        ax.fill_between(ahead, *band, color=MAIN, alpha=0.22, linewidth=0, label=coverage)
        ax.margins(x=0)
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize="small")
    format_time(axes[0], ahead)
    style = {"loc": "outside lower center", "ncols": 3, "frameon": False, "fontsize": "small"}
    figure.legend(*axes[0].get_legend_handles_labels(), **style)
    return figure
