"""The residuals over time, with outliers and findings marked."""

import textwrap
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np
from scipy import special

from .._data.labels import locate, matching
from .._estimators.regimes import runs
from .._faults.base import Pattern
from .._results.finding import Finding
from .._results.report import Residuals
from .._util import Array, show_label
from . import canvas
from .canvas import ACCENT, MAIN, MAX_PANELS, MUTED, PLAIN, SHIFT, label_date
from .patterns import with_patterns

_MAX_LABELS = 3


def _mark_outliers(ax: Any, resid: Residuals, time: Array, equation: int, rows: list[int]) -> None:
    u = resid.values[equation]
    ax.scatter(time[rows], u[rows], s=16, color=ACCENT, zorder=3)
    labelled: list[int] = []
    for row in sorted(rows, key=lambda row: -abs(u[row])):
        crowded = any(abs(row - other) < len(u) / 5 and u[row] * u[other] > 0 for other in labelled)
        if not crowded and len(labelled) < _MAX_LABELS:
            labelled.append(row)
            label_date(ax, resid.labels[row], time[row], u[row], row > 0.75 * len(u))


def _draw(
    resid: Residuals, shown: Array, patterns: Sequence[Pattern] = ()
) -> tuple[Any, Any, Array]:
    columns = 1 if len(shown) <= 5 else 2 if len(shown) <= 12 else 3
    size = (8, 1.5) if columns == 1 else (4.2, 1.35)
    names = [resid.names[i] for i in shown]
    if patterns:
        figure, axes = with_patterns(names, columns, size, patterns)
    else:
        figure, axes = canvas.panels(names, columns, size, sharex=True)
    time, holes = canvas.time_axis(resid.labels), [start for start, _ in resid.timeline.runs[1:]]
    with_holes = np.insert(time, holes, time[holes])
    for ax, u in zip(axes, resid.values[shown]):
        ax.axhline(0, color=MUTED, linewidth=0.6)
        ax.plot(with_holes, np.insert(u, holes, np.nan), color=MAIN, linewidth=0.9)
        ax.margins(y=0.12)
    canvas.format_time(axes[0], time)
    return figure, axes, time


def _shade(ax: Any, time: Array, u: Array, rows: slice) -> None:
    if np.isfinite(u[rows]).any():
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


def rows_of(resid: Residuals, findings: Sequence[Finding], kind: str) -> dict[int, Finding]:
    found = {}
    for finding in (finding for finding in findings if finding.kind == kind):
        for date, later in zip_longest(finding.dates, finding._repeats):
            rows = matching(resid.labels, date)
            if len(rows) > (later or 0):
                found[int(rows[0 if later is None else -1 - later])] = finding
    return {row: found[row] for row in sorted(found)}


def _cells(resid: Residuals, findings: Sequence[Finding], unit: str) -> list[int]:
    """The rows at which one unit of a panel is outlying."""
    cells = (pair for f in findings if f.kind == "outliers" for pair in zip(f.equations, f.dates))
    rows = (locate(resid.labels, date) for name, date in cells if name == unit)
    return [row for row in rows if row is not None]


def _mark_episodes(ax: Any, resid: Residuals, time: Array, equation: int, rows: list[int]) -> None:
    """Every episode is shaded, and is dated in the equation in which it stands out most."""
    u = resid.values[equation]
    labelled: list[int] = []
    usual = np.nanmedian(np.abs(resid.values), axis=1)
    for run in sorted(runs(rows), key=lambda run: -np.abs(u[run]).max()):
        ax.axvspan(*time[run[[0, -1]]], color=ACCENT, alpha=0.15, linewidth=2, zorder=0)
        if (np.abs(resid.values[:, run]).max(axis=1) / usual).argmax() != equation:
            continue
        peak = int(run[np.abs(u[run]).argmax()])
        ax.scatter(time[peak], u[peak], s=16, color=ACCENT, zorder=3)
        if all(abs(peak - other) > len(u) / 4 or u[peak] * u[other] < 0 for other in labelled):
            labelled.append(peak)
            text = " to ".join(dict.fromkeys(show_label(resid.labels[i]) for i in run[[0, -1]]))
            label_date(ax, text, time[peak], u[peak], peak > 0.6 * len(u))


def _mark_breaks(
    ax: Any, resid: Residuals, time: Array, name: str, breaks: dict[int, Finding], of_mean: bool
) -> None:
    """Every break has a line, faint where it is not named, and is dated where it is strongest."""
    color, style, level = (SHIFT, "-", 0.08) if of_mean else (ACCENT, "--", 0.92)
    for number, (row, finding) in enumerate(breaks.items()):
        alpha = 1 if name in finding.equations else 0.3
        ax.axvline(time[row], color=color, linestyle=style, linewidth=1.2, alpha=alpha)
        if name in finding.equations[:1]:
            height = level + (0.14 if of_mean else -0.14) * (number % 2)
            place = {"xycoords": ("data", "axes fraction"), "color": color}
            label_date(ax, resid.labels[row], time[row], height, row > 0.85 * len(time), **place)


def _legend(figure: Any, shifts: bool, regimes: bool, episodes: bool, shocks: bool) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    keys = [
        (shifts, Line2D([], [], color=SHIFT, label="break in the mean")),
        (regimes, Line2D([], [], color=ACCENT, linestyle="--", label="break in the variance")),
        (episodes, Patch(color=ACCENT, alpha=0.15, label="outlying rows")),
        (shocks, Line2D([], [], color=SHIFT, linestyle=":", label="large common shock")),
        (True, Patch(color=MUTED, alpha=0.18, label="two usual standard deviations")),
    ]
    style = {"loc": "outside lower center", "ncols": 4, "frameon": False, "fontsize": "small"}
    figure.legend(handles=[handle for wanted, handle in keys if wanted], **style)


def add_title(figure: Any, resid: Residuals, findings: Sequence[Finding], shown: int) -> None:
    lines = [x.description[:1].upper() + x.description[1:] for x in findings[:1]]
    if others := dict.fromkeys(finding.kind for finding in findings[1:]):
        lines.append(f"Also: {', '.join(others)}.")
    if shown < len(resid.names):
        lines.append(f"({shown} of {len(resid.names):,} {'units' if resid.panel else 'equations'})")
    width, lines = int(12 * figure.get_figwidth()), lines or ["Residuals, with no finding"]
    title = "\n".join(textwrap.fill(line, width) for line in lines)
    figure.suptitle(title, fontsize="medium", **PLAIN)


def plot_report(resid: Residuals, findings: Sequence[Finding], patterns: Sequence[Pattern]) -> Any:
    named = [resid.names.index(name) for finding in findings for name in finding.equations]
    shown = np.sort(list(dict.fromkeys([*named, *range(len(resid.names))]))[:MAX_PANELS])
    figure, axes, time = _draw(resid, shown, patterns)
    kinds = "coefficient break", "variance break", "outliers", "common shocks"
    shifts, regimes, outliers, shocks = (rows_of(resid, findings, kind) for kind in kinds)
    for ax, i in zip(axes, shown):
        name, calm = resid.names[i], resid.values[i].copy()
        marked = _cells(resid, findings, name) if resid.panel else list(outliers)
        calm[marked] = np.nan
        for start, stop in pairwise([0, *regimes, len(time)]):
            _shade(ax, time, calm, slice(start, stop))
        (_mark_outliers if resid.panel else _mark_episodes)(ax, resid, time, i, marked)
        for row in shocks:
            ax.axvline(time[row], color=SHIFT, linestyle=":", linewidth=1)
        _mark_breaks(ax, resid, time, name, shifts, of_mean=True)
        _mark_breaks(ax, resid, time, name, regimes, of_mean=False)
        if undated := [f.kind for f in findings if name in f.equations and not f.dates]:
            ax.set_title("\n".join(undated), loc="right", color=ACCENT, fontsize="x-small")
    _legend(figure, bool(shifts), bool(regimes), bool(outliers) and not resid.panel, bool(shocks))
    add_title(figure, resid, findings, len(shown))
    return figure
