"""The same test on weighted or filtered rows, which keeps its power under faults it must ignore.

The wild bootstrap makes a plain statistic valid under outliers or shifts in variance, but a few
rows then decide it. Weights and filters are estimated once, and held fixed in the simulation.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._estimators.panel import Pooled, RandomEffects
from .._estimators.path import VariancePath, is_lopsided, variance_path
from .._estimators.regimes import runs
from .._simulation.bias import persistent_root
from .._simulation.process import Process
from .._system.innovations import Innovations, innovations
from .._system.record import System
from .._util import Routine, in_words, show_label

# So many stretches are named in the line that describes the weights.
_NAMED = 3
# A stretch is named from this multiple of the calm rows' variance.
_LARGER = 1.5
# Weights make skewed errors slightly correlated across equations, which more rows would detect.
_SKEW_SHOWS = 500
_CYCLES = (
    " The errors also show cycles that so few rows cannot filter out, so the p-value may be "
    "somewhat too small."
)


class Transformed(NamedTuple):
    """A system to test in place of another, and what became of its rows.

    `note` is empty if they are as they were. `memory` is the filter's largest partial
    autocorrelation.
    """

    system: System
    memory: float
    note: str


def _downweighted(system: System, path: VariancePath) -> str:
    """The stretches that lose the most weight, in the order of time."""
    variance = np.repeat(path.levels, np.diff(path.edges))
    calm = np.quantile(variance, 0.25)
    larger = runs(np.flatnonzero(variance > _LARGER * calm).tolist())
    larger.sort(key=lambda run: -(variance[run] - calm).sum())
    parts = [
        " to ".join(dict.fromkeys(show_label(system.rows.label(row)) for row in run[[0, -1]]))
        for run in sorted(larger[:_NAMED], key=lambda run: run[0])
    ]
    if not parts or system.stated_order is False:
        return "rows with large errors were"
    if path.tails or len(larger) > _NAMED:
        return f"rows {', '.join(parts)} and others with large errors were"
    return f"row {parts[0]} was" if sum(map(len, larger)) == 1 else f"rows {in_words(parts)} were"


def transformed(system: System, across: bool) -> Transformed:
    """For a test of the mean, or if `across` for one of correlation across equations."""
    new, partials, too_short = innovations(system) if across else Innovations(system)
    panel = system.present is not None
    # Near unit roots, samples must make their own lags to lose as much to the fit as the data did.
    if across and not partials and persistent_root(Process(system)) is not None:
        new = system
    steps = [f"each equation was filtered by an AR({len(partials)})"] if partials else []
    pooled = system.estimator
    without_effects = isinstance(pooled, Pooled) and pooled.centered and pooled.regressors.size
    if across and (without_effects or isinstance(pooled, RandomEffects)):
        steps.append("the slopes were estimated with an effect for each unit")
    # A panel's empty cells are no ties.
    unsafe = not panel and bool(system.tied().any())
    feels_skew = not across or (system.nobs > _SKEW_SHOWS and not panel)
    unsafe = unsafe or (feels_skew and is_lopsided(system.resid))
    if not unsafe and not (path := variance_path(new.estimator, new.design, new.fit, across)).flat:
        new = replace(new, scale=path.scale)
        steps.append(f"{_downweighted(system, path)} weighted down")
    note = f"For the p-value, {', and '.join(steps)}." if steps else ""
    if partials:
        note += " So the test is of the errors' innovations."
    note = note + _CYCLES if too_short else Routine(note)
    return Transformed(new, max(map(abs, partials), default=0), note)
