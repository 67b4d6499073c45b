"""Panels for the seasonal patterns and trends that a report names."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._faults.base import Pattern
from . import canvas
from .canvas import MUTED, PLAIN, SHIFT

_COLUMNS, _HEIGHT = 3, 1.9
# A panel has room for so many names of months or hours.
_TICKS = 7


def _draw(ax: Any, pattern: Pattern) -> None:
    ax.set_title(canvas.shorten(pattern.title, 36), fontsize="medium", **PLAIN)
    if pattern.data is not None:
        time = canvas.time_axis(pattern.labels)
        ax.plot(time, pattern.data, color=MUTED, linewidth=0.8)
        ax.plot(time, pattern.curve, color=SHIFT, linewidth=1.5)
        canvas.format_time(ax, time)
        return
    ax.axhline(0, color=MUTED, linewidth=0.6)
    ax.plot(
        pattern.curve, color=SHIFT, marker="o" if len(pattern.curve) <= 24 else "", markersize=3
    )
    firsts = np.sort(np.unique(pattern.places, return_index=True)[1])
    ticks = firsts[:: math.ceil(len(firsts) / _TICKS)]
    names = (pattern.places[i] for i in ticks)
    ax.set_xticks(ticks, [name[:3] if name.isalpha() else name for name in names], size="small")


def with_patterns(
    names: Sequence[str], columns: int, size: tuple[float, float], patterns: Sequence[Pattern]
) -> tuple[Any, Any]:
    """A figure with the patterns below, and empty panels for these names above."""
    across = min(len(patterns), _COLUMNS)
    heights = size[1] * math.ceil(len(names) / columns), _HEIGHT * math.ceil(len(patterns) / across)
    figsize = size[0] * columns, sum(heights) + 1.2
    figure = canvas.pyplot().figure(figsize=figsize, layout="constrained")
    above, below = figure.subfigures(2, 1, height_ratios=heights)
    axes = canvas.fill_panels(above, names, columns, sharex=True)
    for ax, pattern in zip(canvas.fill_panels(below, [""] * len(patterns), across), patterns):
        _draw(ax, pattern)
    return figure, axes
