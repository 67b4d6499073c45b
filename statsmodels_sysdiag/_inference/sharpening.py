"""The same test on weighted or filtered rows, which keeps its power under faults it must ignore.

The wild bootstrap makes a plain statistic valid under outliers or shifts in variance, but a few
rows then decide it. Weights and filters are estimated once, and held fixed in the simulation.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._estimators.path import VariancePath, variance_path
from .._simulation.bias import persistent_root
from .._simulation.process import Process
from .._system.innovations import Innovations, innovations
from .._system.record import System
from .._util.wording import show_label

# So many stretches are named in the line that describes the weights.
_NAMED = 3
_CYCLES = (
    " The errors also show cycles that so few rows cannot filter out, so the p-value may be "
    "somewhat too small."
)


class Sharpened(NamedTuple):
    """A system to test in place of another, and what became of its rows.

    `note` is empty if they are as they were. `memory` is the filter's largest partial
    autocorrelation.
    """

    system: System
    memory: float
    note: str


def _downweighted(system: System, path: VariancePath) -> str:
    """The stretches that lose the most weight, in the order of time."""
    starts, stops = path.edges[:-1], path.edges[1:]
    excess = (path.levels - path.levels.min()) * (stops - starts)
    larger, parts = np.argsort(-excess)[: np.count_nonzero(excess)], []
    for i in np.sort(larger[:_NAMED]):
        first, last = (show_label(system.rows.label(row)) for row in (starts[i], stops[i] - 1))
        parts.append(first if stops[i] - starts[i] == 1 else f"{first} to {last}")
    if not parts:
        return "rows with large errors"
    others = " and others with large errors" if path.tails or len(larger) > _NAMED else ""
    return f"rows {', '.join(parts)}{others}"


def sharpened(system: System, across: bool) -> Sharpened:
    """For a test of the mean, or if `across` for one of correlation across equations."""
    new, partials, too_short = innovations(system) if across else Innovations(system)
    if across and not partials and persistent_root(Process(system)) is not None:
        # Near unit roots, samples must make their own lags to lose as much to the fit as the data.
        new = system
    steps = [f"each equation was filtered by an AR({len(partials)})"] * bool(partials)
    if not (path := variance_path(new.estimator, new.design, new.fit, across)).flat:
        new = replace(new, scale=path.scale)
        steps.append(f"{_downweighted(system, path)} were weighted down")
    note = f"For the p-value, {', and '.join(steps)}." if steps else ""
    return Sharpened(new, max(map(abs, partials), default=0), note + _CYCLES * too_short)
