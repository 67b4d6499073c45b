"""A panel's faults, and the effects and the covariance that they call for."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._results.report import holm
from ..._statistics.families import FAMILIES
from ..._statistics.panel.grid import Grid, is_long
from ..._statistics.panel.shocks import CHANCE, WIDE, by_their_dates, moving_together
from ..._system.record import System
from . import cells
from .covariances import Refits, needs_of
from .effect import DISTORTING, Movement
from .naming import Cause
from .trial import Trials

_TIME = {"time_effects": True}
_TESTS = [key for key, family in FAMILIES.items() if family.on_panels]
# No remedy here mends these.
BIASES = ("lagged dependent variable", "unit effects")


class PanelDiagnosis(NamedTuple):
    """The causes with their remedies, and how the model fares after all of those.

    Attributes
    ----------
    cleared, remaining : the rejected tests that then pass, and that do not.
    allowed_for : whether the fit's own covariance allows for all that was found.
    uncovered : whether something remains that no covariance was found for.
    ratios : the least and the greatest ratio of the new standard errors to the old.
    confined : the slopes whose standard errors then rest on one cluster.
    """

    causes: Sequence[Cause]
    cleared: tuple[str, ...] = ()
    remaining: tuple[str, ...] = ()
    allowed_for: bool = False
    uncovered: bool = False
    ratios: tuple[float, ...] = ()
    confined: Sequence[str] = ()


def _has_shocks(system: System, rejected: bool, serial: bool) -> bool:
    """With many units to a period, autocorrelation alone makes the test across units reject."""
    if system.neqs <= WIDE * system.nobs:
        return rejected
    grid = Grid.of(system)
    if moving_together(system, grid) < (CHANCE if rejected else cells.CLEAR):
        return True
    # A short panel's autocorrelation often differs from date to date as well.
    steady = not serial or is_long(grid.present, 0)
    return rejected and steady and by_their_dates(system, grid) < cells.CLEAR


def _faults(system: System, rejected: Sequence[str]) -> list[Cause]:
    grid, pooled = Grid.of(system), not system.rank
    levels = cells.unit_levels(system, grid) if pooled else None
    shocks = pooled and _has_shocks(system, "contemporaneous" in rejected, "autocorr" in rejected)
    found = [
        cells.dynamic_bias(system, levels is not None) or cells.related_effects(system, grid),
        cells.serial_correlation(system, grid, levels) if "autocorr" in rejected else levels,
        cells.common_shocks(system, grid) if shocks else None,
        cells.unequal_variances(system, grid) if "heteroskedasticity" in rejected else None,
        cells.variance_shift(system, grid),
        cells.outlying_cells(system, grid, "heteroskedasticity" in rejected),
    ]
    causes = [cause for cause in found if cause]
    for key in rejected:  # The residuals of a few units also have the tests of a system.
        kinds = FAMILIES[key].faults
        if key != "contemporaneous" and not any(cause.kind in kinds for cause in causes):
            causes.append(Cause(kinds[0], ()))
    return causes


def _after_time_effects(
    causes: Sequence[Cause], rejected: Sequence[str], new: System, trials: Trials
) -> tuple[list[Cause], bool]:
    """The faults, and whether shocks remain. Those can set off other tests, and hide faults."""
    found, signif = trials.pvalues(_TIME, _TESTS), trials.settings.signif
    adjusted = dict(zip(found, holm(list(found.values()))))
    failing = [
        key for key, p in found.items() if (p if key in rejected else adjusted[key]) <= signif
    ]
    later = {cause.kind: cause for cause in _faults(new, failing)}
    remain = later.pop("common shocks", None) is not None
    kept = {c.kind: c for c in causes if c.kind in ("common shocks", *later)}
    # What the fit itself shows is described by its own residuals.
    return [*kept.values(), *(c for kind, c in later.items() if kind not in kept)], remain


def _with_effect(cause: Cause, moves: Movement | None) -> Cause:
    return cause._replace(moves=moves, distorts=bool(moves and moves.standard_errors > DISTORTING))


def _with_remedy(
    cause: Cause, refits: Refits, model: Mapping[str, Any], cov: Mapping[str, Any], remain: bool
) -> Cause:
    system, both = refits.system, {**model, **cov}
    if cause.kind == "common shocks":
        moves = refits.movement(cov, both) if model else None
        return _with_effect(cause, moves)._replace(remedy=both if remain else model)
    if cause.kind == "outliers":
        pairs = zip(cause.equations, cause.rows)
        without = {"outliers": [(system.names[i], system.rows.label(t)) for i, t in pairs]}
        cause = _with_effect(cause, refits.movement(both, both | without))
        return cause._replace(remedy={**(without if cause.distorts else {}), **cov})
    return cause if cause.kind in BIASES else cause._replace(remedy=cov)


def diagnose_panel(
    system: System, rejected: Sequence[str], trials: Trials, estimates: Callable[..., pd.DataFrame]
) -> PanelDiagnosis:
    model: Mapping[str, Any] = {}
    with np.errstate(all="ignore"):
        causes = _faults(system, rejected)
        if not causes or "cov_type" in trials.can.refused:
            return PanelDiagnosis(causes)
        remain = shocks = any(cause.kind == "common shocks" for cause in causes)
        if shocks and not system.estimator.absorbs_periods and (new := trials.model(_TIME)):
            model = _TIME
            causes, remain = _after_time_effects(causes, rejected, new.system, trials)
    refits = Refits(system, estimates, trials.can.cov_type)
    needs = needs_of(causes) | ({"periods"} if remain and refits.long else set())
    covered = refits.covers(needs)
    cov = {} if covered else refits.best(needs, model)
    causes = [_with_remedy(cause, refits, model, cov, "periods" in needs) for cause in causes]
    remedy = {name: value for cause in causes for name, value in cause.remedy.items()}
    keys = [key for key in rejected if shocks or key != "contemporaneous"]
    # A covariance alone leaves the residuals, and so the tests, as they are.
    levels = dict.fromkeys(keys, trials.settings.signif)
    found = trials.rejects(remedy, levels) if set(remedy) - set(cov) else dict.fromkeys(keys, True)
    ratios = refits.ratios(remedy) if cov else ()
    return PanelDiagnosis(
        sorted(causes, key=lambda cause: not cause.distorts),
        tuple(key for key in found if not found[key]),
        tuple(key for key in found if found[key]),
        covered and not model and (refits.long or not remain),
        (remain and not refits.long) or not (covered or cov),
        (min(ratios), max(ratios)) if len(ratios) else (),
        refits.confined(cov),
    )
