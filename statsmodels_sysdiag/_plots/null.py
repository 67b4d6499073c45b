"""The pictures of one test."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.stats

from .._results.result import DiagnosticResult, describe_distribution, rescaled
from .._results.summary import format_number, format_pvalue
from .canvas import ACCENT, MAIN, MUTED, PLAIN, format_time, label_date, pyplot, time_axis


def _textbook(result: DiagnosticResult) -> Any:
    """The textbook distribution, if it has a familiar density."""
    if result.distribution == "chi2":
        return scipy.stats.chi2(result.df)
    if result.distribution == "F":
        return scipy.stats.f(*result.df)
    return scipy.stats.norm() if str(result.distribution).endswith("normal") else None


def _pvalue(value: float | None) -> str:
    return f"p = {format_pvalue(value)}".replace("= <", "< ")


def _as_simulated(result: DiagnosticResult) -> tuple[DiagnosticResult, str]:
    """The result on the scale of the statistic that was simulated, and that one's name."""
    if (robust := result.statistic_robust) is None:
        return result, "statistic"
    two_sided = result.distribution == "normal"
    null = rescaled(result.null_distribution, result.statistic, robust, two_sided)
    critical = rescaled(result.crit_value, result.statistic, robust, two_sided)
    shown = replace(result, statistic=robust, null_distribution=null, crit_value=critical)
    return shown, "robust statistic"


def _critical_style(result: DiagnosticResult) -> dict[str, Any]:
    return {"color": MUTED, "linestyle": "--", "label": f"{100 * result.signif:g}% critical value"}


def plot_null(result: DiagnosticResult, ax: Any) -> Any:
    result, name = _as_simulated(result)
    null, textbook = result.null_distribution, _textbook(result)
    if null is None and textbook is None:
        raise ValueError(
            f"There is no density to draw for the analytic '{result.method}' test. Run it with "
            "inference='auto' to plot its simulated distribution."
        )
    if ax is None:
        ax = pyplot().subplots(figsize=(7.5, 4.2), layout="constrained")[1]
    two_sided, critical = result.distribution == "normal", result.crit_value
    marks = [critical, -critical] if two_sided else [critical]
    marks = marks if np.isfinite(critical) else []
    marks += [] if null is None else list(np.quantile(null, [0.001, 0.995]))
    marks += [] if textbook is None else list(textbook.ppf([0.001, 0.995]))
    low, high = min(marks), max(marks)
    span = high - low or 1.0
    # A statistic far out in the tail would squeeze the distribution into a sliver.
    near = low - span <= result.statistic <= high + span
    if null is not None:
        edges = np.linspace(low, low + span, 41)
        density = np.histogram(null, edges)[0] / (len(null) * span / 40)
        label = f"simulated, {_pvalue(result.pvalue)}"
        ax.stairs(density, edges, fill=True, color=MAIN, alpha=0.45, label=label)
    if textbook is not None:
        # The textbook's p-value is that of the plain statistic, which is not drawn.
        pvalue = f", {_pvalue(result.pvalue_analytic)}" if result.statistic_robust is None else ""
        grid = np.linspace(low + span / 100, max(high, result.statistic) if near else high, 400)
        label = f"textbook {describe_distribution(result)}{pvalue}"
        ax.plot(grid, textbook.pdf(grid), color="black", linewidth=1.2, label=label)
    if np.isfinite(critical):
        ax.axvline(critical, **_critical_style(result))
        if two_sided:
            ax.axvline(-critical, color=MUTED, linestyle="--", label="")
    label = f"{name} {format_number(result.statistic)}"
    if near:
        ax.axvline(result.statistic, color=ACCENT, linewidth=2, label=label)
    else:
        edge, arrow = (0.97, ">") if result.statistic > high else (0.03, "<")
        style = {"color": ACCENT, "markersize": 12, "transform": ax.transAxes}
        ax.plot(edge, 0.3, arrow, label=f"{label}, beyond the axis", **style)
    ax.set_title(result.title, **PLAIN)
    ax.set(xlabel=name, ylabel="density under the null")
    ax.set_ylim(0, 1.4 * ax.get_ylim()[1])
    ax.legend(framealpha=1, fontsize="small", loc="upper center", ncols=2)
    return ax.figure


def plot_path(result: DiagnosticResult, ax: Any) -> Any:
    """The statistic at each date that a break was searched for."""
    if ax is None:
        ax = pyplot().subplots(figsize=(7.5, 4.2), layout="constrained")[1]
    path, name = result.details["statistic"].to_numpy(), "statistic"
    if "statistic_robust" in result.details:
        ax.plot(time_axis(result.details.index), path, color=MUTED, lw=1, label="plain statistic")
        (result, name), path = _as_simulated(result), result.details["statistic_robust"].to_numpy()
    time, best = time_axis(result.details.index), int(path.argmax())
    ax.plot(time, path, color=MAIN, label=f"{name}, {_pvalue(result.pvalue)}")
    if np.isfinite(result.crit_value):
        ax.axhline(result.crit_value, **_critical_style(result))
    ax.plot(time[best], path[best], "o", color=ACCENT)
    label_date(ax, result.details.index[best], time[best], path[best], best > 0.75 * len(path))
    format_time(ax, time)
    ax.set_title(result.title, **PLAIN)
    ax.set(xlabel="first row of the second regime", ylabel="statistic")
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    ax.legend(framealpha=1, fontsize="small", loc="upper center", ncols=2)
    return ax.figure
