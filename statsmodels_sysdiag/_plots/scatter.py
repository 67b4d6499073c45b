"""A cross-section's residuals against its regressors, with outliers marked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._results.finding import Finding
from .._results.report import Residuals
from .._util import Array
from . import canvas
from .canvas import ACCENT, MAIN, MUTED, PLAIN, SHIFT, label_date
from .series import add_title, rows_of

# The line goes through the means of at most so many groups, of at least so many rows.
_GROUPS, _ROWS_EACH = 8, 15
_LABELLED = 3
# Beyond this many rows, the points are drawn as one picture.
_VECTOR = 5000


def _local_means(x: Array, u: Array) -> tuple[Array, Array]:
    count = int(np.clip(len(x) // _ROWS_EACH, 1, _GROUPS))
    edges = np.quantile(x, np.arange(1, count) / count)
    bins = np.searchsorted(edges, x) if len({*x}) > _GROUPS else x
    group = np.unique(bins, return_inverse=True)[1]
    return np.bincount(group, x) / np.bincount(group), np.bincount(group, u) / np.bincount(group)


def plot_cross_section(resid: Residuals, findings: Sequence[Finding]) -> Any:
    outliers = list(rows_of(resid, findings, "outliers"))
    calm = np.delete(np.arange(len(resid.labels)), outliers)
    first = [each for each in resid.against if each.equation == resid.against[0].equation]
    names = [resid.names[each.equation] for each in resid.against]
    columns = 2 if len(names) == 4 else len(first)
    figure, axes = canvas.panels(names, columns, (3.4, 2.4))
    for ax, (i, name, x) in zip(axes, resid.against):
        u, many = resid.values[i], len(x) > _VECTOR
        ax.axhline(0, color=MUTED, linewidth=0.6)
        ax.scatter(x, u, s=2 if many else 9, color=MAIN, alpha=0.45, linewidths=0, rasterized=many)
        ax.plot(*_local_means(x[calm], u[calm]), color=SHIFT, linewidth=1.5)
        ax.scatter(x[outliers], u[outliers], s=18, color=ACCENT, zorder=3)
        for row in sorted(outliers, key=lambda row: -abs(u[row]))[:_LABELLED]:
            label_date(ax, resid.labels[row], x[row], u[row], x[row] > x.min() + np.ptp(x) / 2)
        ax.set_xlabel(canvas.shorten(name, 36) or "fitted values", **PLAIN)
    for ax in axes[::columns]:
        ax.set_ylabel("residual")
    add_title(figure, resid, findings, len(set(names)))
    return figure
