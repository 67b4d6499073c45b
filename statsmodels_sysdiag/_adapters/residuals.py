"""Residuals of a model that we know nothing else about."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._data.axes import Axes, read_axes
from .._data.cells import Cells
from .._data.equations import read_arrays
from .._data.frames import as_frame, as_matrix
from .._estimators.least_squares import Centered
from .._estimators.panel import Pooled
from .._simulation.guessed_links import with_checked_links
from .._system.build import build_system, require_periods, with_estimator
from .._system.panel import pairwise_system
from .._system.record import System
from .._util import Array, DiagnosticWarning, InfeasibleTestError, counted, silenced, warn
from .._util.checks import check_choice, check_integer
from .._util.types import Missing
from .common import Stated, disagreement, matched

_UNKNOWN = "Only residuals are known: the p-values cannot account for estimating the model."
# Sums count as zero below this share of their usual square, which allows for rounded residuals.
_ZERO_SUMS = 1e-4
# With fewer common periods than this, each pair of units keeps its own.
_FEWEST = 3
_NEARLY = (
    "The residuals nearly sum to zero in each period. If they come from a weighted fit with time "
    "effects, the tests across units reject for that reason alone: pass the fit itself to wrap."
)


def from_residuals(resid: Any, exog: Any, var_order: int, missing: str, stated: Stated) -> System:
    check_choice("missing", missing, Missing)
    var_order = check_integer("var_order", var_order, 0)
    frame, axes = as_frame(resid), None
    if isinstance(resid, pd.Series | pd.DataFrame) or any(key is not None for key in stated):
        axes = read_axes(frame.index, *matched(stated, resid), frame)
        names = [key for each in stated for key in (each if isinstance(each, list) else [each])]
        if used := [key for key in names if isinstance(key, str) and key in frame.columns]:
            resid = frame = frame.drop(columns=used)
    if axes is None or axes.units is None or frame.shape[1] > 1:
        units = exog is None and stated.groups is not False
        return _from_wide(resid, exog, var_order, missing, axes, units, False)
    wide, axes = _by_unit(frame, exog, axes)
    read = partial(_from_wide, wide, None, var_order, axes=axes, units=True, long=True)
    complete = int(wide.notna().all(axis=1).sum())
    if missing == "pairwise" or complete < _FEWEST:
        return read(missing="pairwise")
    if complete == len(wide):
        return read(missing="drop")
    warn(
        f"{counted(len(wide) - complete, 'period')} that some units lack had to be dropped, except "
        "in the tests of autocorrelation and of equal variances. To keep them, pass "
        "missing='pairwise'."
    )
    system = read(missing="drop")
    with silenced(DiagnosticWarning):
        return replace(system, whole=read(missing="pairwise"))


def _from_wide(
    resid: Any, exog: Any, var_order: int, missing: str, axes: Axes | None, units: bool, long: bool
) -> System:
    """The columns may be `units`, and are if the residuals came in `long` form."""
    equations, rows = read_arrays(resid, exog, missing == "pairwise", axes)
    # Residuals that were centred on their own rows are centred again on the common ones.
    given = as_matrix(rows.table.frame)[: len(equations)]
    may_be_panel = units and len(given) > 1
    by_period = may_be_panel and _sum_to_zero(given)
    cautions = _about_time_effects(given) if long and not by_period else []
    if missing == "pairwise":
        system = pairwise_system(equations, rows)[0]
        if may_be_panel or (exog is None and _centered(given)):
            scale, by_unit = np.asarray(system.present, dtype=float), _centered(given)
            system = replace(system, as_panel=_effects(scale, by_unit, by_period, not by_unit))
        notes = [*system.notes[:-1], _UNKNOWN, *cautions]
        return replace(system, notes=tuple(notes), var_order=var_order)
    system = build_system(equations, rows)[0]
    centered = exog is None and any(map(_centered, (system.variables, given)))
    if centered:
        system = with_estimator(system, Centered())
    # The residuals of a pooled fit average zero only all together.
    if by_period or (may_be_panel and not centered and (long or _centered(given.reshape(1, -1)))):
        system = replace(system, as_panel=Centered(across=by_period))
    notes = [_UNKNOWN, *cautions] if exog is None else _about_regressors(system)
    system = replace(system, notes=(*system.notes, *notes), complete=False, var_order=var_order)
    # No test of a system can take more equations than rows, so those are units too.
    if may_be_panel and (long or system.neqs >= system.nobs):
        effects = _effects(np.ones(system.variables.shape), centered, by_period)
        system = replace(system, whole=replace(system, estimator=effects, as_panel=None))
    return with_checked_links(system)


def _effects(scale: Array, by_unit: bool, by_period: bool, centered: bool = False) -> Pooled:
    """A panel's estimator without regressors."""
    return Pooled(scale, np.empty((0, *scale.shape)), by_unit, by_period, centered)


def _about_regressors(system: System) -> list[str]:
    notes = [
        "Only residuals and regressors are known: the p-values assume least squares, and hold the "
        "regressors fixed even if they are lags."
    ]
    if disagreement(system.resid, system.variables) > 1e-6:
        notes.append("The residuals were not orthogonal to exog, which has been regressed out.")
    return notes


def _centered(resid: Array) -> bool:
    squares = np.nansum(resid**2, axis=1) * np.isfinite(resid).sum(axis=1)
    return bool((np.abs(np.nansum(resid, axis=1)) <= 1e-6 * np.sqrt(squares)).all())


def _sum_to_zero(resid: Array) -> bool:
    """Whether they do so in each period, as after time effects."""
    return bool(np.sum(np.nansum(resid, axis=0) ** 2) < _ZERO_SUMS * np.nansum(resid**2))


def _about_time_effects(resid: Array) -> list[str]:
    """A warning if the periods' sums are far smaller than independent units would make them."""
    resid = resid - np.nanmean(resid, axis=1, keepdims=True)
    share, periods = np.sum(np.nansum(resid, axis=0) ** 2) / np.nansum(resid**2), resid.shape[1] - 1
    return [warn(_NEARLY)] if share < 0.5 and special.chdtr(periods, share * periods) < 0.01 else []


def _by_unit(resid: pd.DataFrame, exog: Any, axes: Axes) -> tuple[pd.DataFrame, Axes]:
    """A panel's residuals with a column for each unit, in time order."""
    if exog is not None:
        raise InfeasibleTestError(
            "These residuals are a panel, whose units become the equations. Pass no exog, or fit "
            "the units with SUR.from_formula(..., groups=, time=), or pass groups=False."
        )
    cells = Cells.of_axes(axes)
    wide = pd.DataFrame(cells.wide(as_matrix(resid)[0]).T, cells.rows.index, cells.names)
    require_periods(len(wide), len(cells.names))
    return wide, Axes(None, cells.rows.index, "time", axes.note)
