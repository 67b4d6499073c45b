"""The residuals over time, with outliers and findings marked."""

import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from .._data.labels import locate
from .._results.finding import Finding
from .._results.report import Residuals
from .._util.types import Array
from .canvas import (
    ACCENT,
    MAIN,
    MAX_PANELS,
    MUTED,
    PLAIN,
    format_time,
    label_date,
    panels,
    time_axis,
)

_MAX_LABELS = 3


def _mark_outliers(
    ax: Any, resid: Residuals, time: Array, equation: int, rows: Sequence[int]
) -> None:
    u = resid.values[equation]
    ax.scatter(time[list(rows)], u[list(rows)], s=16, color=ACCENT, zorder=3)
    labelled: list[int] = []
    for row in sorted(rows, key=lambda row: -abs(u[row])):
        crowded = any(abs(row - other) < len(u) / 5 and u[row] * u[other] > 0 for other in labelled)
        if not crowded and len(labelled) < _MAX_LABELS:
            labelled.append(row)
            label_date(ax, resid.labels[row], time[row], u[row], row > 0.75 * len(u))


def _draw(resid: Residuals, shown: Array) -> tuple[Any, Any, Array]:
    columns = 1 if len(shown) <= 5 else 2 if len(shown) <= 12 else 3
    size = (8, 1.5) if columns == 1 else (4.2, 1.35)
    figure, axes = panels([resid.names[i] for i in shown], columns, size, sharex=True)
    time, holes = time_axis(resid.labels), [start for start, _ in resid.timeline.runs[1:]]
    for ax, u in zip(axes, resid.values[shown]):
        ax.axhline(0, color=MUTED, linewidth=0.6)
        ax.plot(
            np.insert(time, holes, time[holes]),
            np.insert(u, holes, np.nan),
            color=MAIN,
            linewidth=0.9,
        )
        ax.margins(y=0.12)
    format_time(axes[0], time)
    return figure, axes, time


def _shade(ax: Any, time: Array, u: Array, rows: slice) -> None:
    spread = 2 * np.sqrt(np.nanmean(u[rows] ** 2))
    ax.fill_between(time[rows][[0, -1]], -spread, spread, color=MUTED, alpha=0.18, linewidth=0)


def plot_series(resid: Residuals, shown: Array) -> Any:
    figure, axes, time = _draw(resid, shown)
    for ax, i in zip(axes, shown):
        u = resid.values[i]
        _shade(ax, time, u, slice(None))
        # Normal errors would go this far in one sample of a hundred.
        limit = -special.ndtri(0.005 / len(u)) * np.nanmedian(np.abs(u)) / special.ndtri(0.75)
        if len(far := np.flatnonzero(np.abs(u) > limit)):
            _mark_outliers(ax, resid, time, i, far.tolist())
    return figure


def plot_report(resid: Residuals, findings: Sequence[Finding]) -> Any:
    named = [resid.names.index(name) for finding in findings for name in finding.equations]
    shown = np.sort(list(dict.fromkeys([*named, *range(len(resid.names))]))[:MAX_PANELS])
    figure, axes, time = _draw(resid, shown)
    for ax, i in zip(axes, shown):
        u, regimes, undated = resid.values[i], [0, len(time)], []
        own = [finding for finding in findings if resid.names[i] in finding.equations]
        kinds = [finding.kind for finding in own]
        for number, finding in enumerate(own):
            rows = [
                row for date in finding.dates if (row := locate(resid.labels, date)) is not None
            ]
            if finding.kind == "outliers":
                _mark_outliers(ax, resid, time, i, rows)
            elif rows:
                ax.axvline(time[rows[0]], color=ACCENT, linestyle="--", linewidth=1.2)
                late = rows[0] > 0.75 * len(u)
                label_date(
                    ax,
                    finding.dates[0],
                    time[rows[0]],
                    0.1 if "outliers" in kinds or number else 0.9,
                    late,
                    xycoords=("data", "axes fraction"),
                )
                regimes[1:-1] = rows if finding.kind == "variance break" else regimes[1:-1]
            else:
                undated.append(finding.kind)
        for start, stop in pairwise(regimes):
            _shade(ax, time, u, slice(start, stop))
        if undated:
            ax.text(
                0.01,
                0.04,
                ", ".join(undated),
                color=ACCENT,
                fontsize="small",
                transform=ax.transAxes,
            )
    lines = [
        f"{'Also' if i else 'Likeliest cause'}: {f.description}" for i, f in enumerate(findings)
    ]
    if len(shown) < len(resid.names):
        lines.append(f"({len(shown)} of {len(resid.names):,} equations)")
    width = int(11 * figure.get_figwidth())
    title = "\n".join(
        textwrap.fill(line, width) for line in lines or ["Residuals, with no finding"]
    )
    figure.suptitle(title, fontsize="medium", fontweight="bold", **PLAIN)
    return figure
