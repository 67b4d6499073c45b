"""What the plots share."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._data.dates import AmbiguousDates, as_times
from .._util import Array, show_label

MAIN, ACCENT, MUTED, SHIFT = "#2a6099", "#c1440e", "#8a8a8a", "#1b7a4b"
# Names are the user's text, never mathematics or LaTeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which is optional. Install it with 'pip install matplotlib', "
            "or install this package with its 'plot' extra."
        ) from error
    return plt


def shorten(name: str, most: int) -> str:
    """Cut from the middle, since long names tend to differ at one end."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"


MAX_PANELS = 24


def panels(names: Sequence[str], columns: int, size: tuple[float, float], **options: Any) -> Any:
    """A figure and one titled panel for each name."""
    depth = math.ceil(len(names) / columns)
    figsize = (max(size[0] * columns, 6), size[1] * depth + 0.9)
    figure = pyplot().figure(figsize=figsize, layout="constrained")
    return figure, fill_panels(figure, names, columns, **options)


def fill_panels(figure: Any, names: Sequence[str], columns: int, **options: Any) -> Any:
    depth = math.ceil(len(names) / columns)
    axes = figure.subplots(depth, columns, squeeze=False, **options).ravel()
    for ax, name in zip(axes, names):
        ax.set_title(shorten(name, 26), fontsize="medium", **PLAIN)
    for spare in range(len(names), len(axes)):
        axes[spare].remove()
        axes[spare - columns].tick_params(labelbottom=True)
    return axes[: len(names)]


def time_axis(labels: pd.Index) -> Array:
    """Where each row goes: at its date or number if those are in order, or else at its position."""
    with suppress(AmbiguousDates):
        times = as_times(labels, local=True)
        if isinstance(times, pd.DatetimeIndex) and not times.hasnans:
            return np.asarray(times)
        if times is not None and times.is_monotonic_increasing:
            return np.asarray(times)
    return np.arange(len(labels))


def format_time(ax: Any, time: Array) -> None:
    if time.dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        locator = AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        ax.locator_params(axis="x", integer=True, nbins=6)


def label_date(ax: Any, label: Any, x: Any, y: float, late: bool, **options: Any) -> None:
    """Write a date beside a point, on the side that has room."""
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.6}
    side, offset = ("right", -5) if late else ("left", 5)
    style = {"color": ACCENT, "fontsize": "small", "ha": side, "va": "center", "bbox": box}
    style |= PLAIN | options
    ax.annotate(show_label(label), (x, y), (offset, 0), textcoords="offset points", **style)
