"""Pictures of a system's residuals."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._results.report import Residuals
from .._simulation.engine import Engine, chunk_size
from .._simulation.process import Process, workspace
from .._simulation.schemes import ErrorModel, MonteCarlo, covariance_factor
from .._system.record import System
from .._util import Array, InfeasibleTestError, check_choice, check_integer
from .._util.linalg import gram, standardize
from .._util.types import PlotKind
from .canvas import ACCENT, MAIN, MAX_PANELS, MUTED, PLAIN, fill_panels, panels, pyplot, shorten
from .series import plot_series

_MAX_CELLS = 60
_MAX_CROSS_GRID = 5
_ENVELOPE_REPS = 399
_ENVELOPE_POINTS = 200


def _heat_map(ax: Any, values: Array, names: Sequence[str], limit: float, label: str) -> None:
    n = len(names)
    image = ax.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.figure.colorbar(image, ax=ax, fraction=0.045, label=label)
    labels, size = [shorten(name, 24) for name in names], "medium" if n <= 24 else "xx-small"
    slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(n), labels, **slanted, size=size, **PLAIN)
    ax.set_yticks(range(n), labels, size=size, **PLAIN)
    if n <= 10:
        for i, j in np.argwhere(~np.isnan(values)):
            color = "white" if abs(values[i, j]) > 0.6 * limit else "black"
            ax.text(j, i, f"{values[i, j]:.2f}", ha="center", va="center", color=color)


def _stems(ax: Any, rho: Array, band: float) -> None:
    lags = np.arange(1, len(rho) + 1)
    ax.axhspan(-band, band, color=MUTED, alpha=0.2, linewidth=0)
    ax.axhline(0, color=MUTED, linewidth=0.6)
    ax.bar(lags, rho, width=0.55, color=np.where(np.abs(rho) > band, ACCENT, MAIN))
    ax.locator_params(axis="x", integer=True, nbins=6)


def _correlogram(system: System, shown: Array, names: list[str], nlags: int) -> tuple[Any, str]:
    n, timeline, band = len(names), system.timeline, 1.96 / np.sqrt(system.nobs)
    z = standardize(system.resid[shown])
    products = [gram(timeline.take(z, 0, j), timeline.take(z, j, j)) for j in range(1, nlags + 1)]
    rho = np.stack(products, axis=-1) / system.nobs
    title = "Residual correlations by lag, with 95% white-noise bands"
    if n <= _MAX_CROSS_GRID:
        titles = [f"lagged {shorten(name, 17)}" for name in names] + [""] * (n * n - n)
        figure, axes = panels(titles, n, (2.3, 1.6 if n > 2 else 2.2), sharex=True, sharey=True)
        for (i, j), ax in np.ndenumerate(np.reshape(axes, (n, n))):
            _stems(ax, rho[i, j], band)
            if j == 0:
                ax.set_ylabel(shorten(names[i], 17), **PLAIN)
        figure.supxlabel("lag", fontsize="medium")
        return figure, title
    # A panel for every pair would be too small to read, so pairs share one heat map.
    height = max(1.4 * math.ceil(n / 4) + 1, 5.5)
    figure = pyplot().figure(figsize=(16, height), layout="constrained")
    auto, cross = figure.subfigures(1, 2, width_ratios=[5, 4])
    for i, ax in enumerate(fill_panels(auto, names, 4, sharex=True, sharey=True)):
        _stems(ax, rho[i, i], band)
    auto.supxlabel("lag", fontsize="medium")
    peak = np.take_along_axis(rho, np.abs(rho).argmax(axis=-1)[..., None], -1)[..., 0]
    bound = -special.ndtri(0.025 / nlags) / np.sqrt(system.nobs)
    ax = cross.subplots()
    limit, significant = max(np.abs(peak).max(), 2 * bound), np.abs(peak) > bound
    _heat_map(ax, np.where(significant, peak, np.nan), names, limit, "strongest correlation")
    ax.grid(color=MUTED, alpha=0.25, linewidth=0.5)
    ax.set_axisbelow(True)
    ax.set_title("Row with lagged column, where significant at 5%", fontsize="medium")
    return figure, title


def _correlation(system: System, shown: Array, names: list[str]) -> tuple[Any, str]:
    side = min(max(3.2 + 0.3 * len(names), 4.5), 11)
    figure, ax = pyplot().subplots(figsize=(side + 1.5, side), layout="constrained")
    correlations = pd.DataFrame(system.observed_resid[shown].T).corr().to_numpy()
    _heat_map(ax, correlations, names, 1, "correlation")
    return figure, "Residual correlations"


def _quantiles(
    scheme: MonteCarlo, process: Process, shown: Array, ranks: Array, rng: Any, count: int
) -> Array:
    """Order statistics of standardised residuals in samples with normal errors."""
    resid = process.fit(scheme.draw(rng, count)).resid[:, shown]
    return np.sort(standardize(resid), axis=-1)[..., ranks]


def _qq(system: System, shown: Array, names: list[str], engine: Engine) -> tuple[Any, str]:
    n, nobs = len(names), system.nobs
    columns = n if n <= 3 else math.ceil(math.sqrt(n))
    figure, axes = panels(names, columns, (3, 2.8) if n <= 6 else (2.4, 2), sharex=True)
    normal = special.ndtri((np.arange(nobs) + 0.5) / nobs)
    # In a long sample, points evenly spread along the axis keep the tails whole.
    grid = np.linspace(normal[0], normal[-1], _ENVELOPE_POINTS)
    ranks = np.arange(nobs) if nobs <= 1000 else np.unique(np.searchsorted(normal, grid))
    wide = system.neqs >= nobs
    model = ErrorModel(system.resid.std(axis=1) if wide else covariance_factor(system.fit))
    task = partial(_quantiles, MonteCarlo(model, nobs), Process(system), shown, ranks)
    size = chunk_size(workspace(system))
    draws = np.concatenate(engine.run(task, _ENVELOPE_REPS, size, "envelope"))
    draws = draws[np.isfinite(draws).all(axis=(1, 2))]
    observed = np.sort(standardize(system.resid[shown]), axis=-1)[:, ranks]
    for i, ax in enumerate(axes):
        outside = np.zeros(len(ranks), dtype=bool)
        if len(draws):
            low, high = np.quantile(draws[:, i], [0.025, 0.975], axis=0)
            ax.fill_between(normal[ranks], low, high, color=MUTED, alpha=0.3, linewidth=0)
            outside = (observed[i] < low) | (observed[i] > high)
        ax.axline((0, 0), slope=1, color=MUTED, linewidth=0.6)
        ax.scatter(normal[ranks], observed[i], s=7, color=np.where(outside, ACCENT, MAIN))
    figure.supxlabel("normal quantile", fontsize="medium")
    figure.supylabel("standardised residual", fontsize="medium")
    return figure, "Normal quantile plots, with simulated 95% pointwise envelopes"


def plot_residuals(
    system: System, kind: str, nlags: int | None, equations: Any, engine: Engine
) -> Any:
    check_choice("kind", kind, PlotKind)
    if nlags is not None and kind != "correlogram":
        raise ValueError("nlags applies only to kind='correlogram'.")
    if system.present is not None and kind in ("correlogram", "qq"):
        raise InfeasibleTestError(f"A panel has no '{kind}' plot. Use 'series' or 'correlation'.")
    if equations is None:
        shown = np.arange(min(system.neqs, _MAX_CELLS if kind == "correlation" else MAX_PANELS))
    else:
        shown = np.array(system.positions(equations, "equations"))
    names = [system.names[i] for i in shown]
    if kind == "correlogram":
        reach = int(system.timeline.age.max())
        usual = max(min(max(12, 2 * (system.timeline.season or 0)), system.nobs // 3, reach), 1)
        nlags = usual if nlags is None else check_integer("nlags", nlags, 1)
        if nlags > max(reach, 1):
            raise ValueError(f"nlags must be at most {reach} for these rows; got {nlags}.")
        figure, title = _correlogram(system, shown, names, nlags)
    elif kind == "qq":
        figure, title = _qq(system, shown, names, engine)
    elif kind == "correlation":
        figure, title = _correlation(system, shown, names)
    else:
        resid = Residuals(system.observed_resid, system.names, system.rows.index, system.timeline)
        figure, title = plot_series(resid, shown), "Residuals, with two standard deviations shaded"
    if equations is None and len(shown) < system.neqs:
        title += f"\n(the first {len(shown)} of {system.neqs:,} equations; choose with equations=)"
    figure.suptitle(title)
    return figure
