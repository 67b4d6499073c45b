"""Residuals of a model that we know nothing else about."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.cells import Cells
from .._data.equations import read_arrays
from .._data.frames import as_frame, as_matrix
from .._data.panel_index import split_panel
from .._estimators.least_squares import Centered
from .._system.build import build_system, with_estimator
from .._system.panel import pairwise_system
from .._system.record import System
from .._util.checks import check_choice, check_integer
from .._util.errors import InfeasibleTestError, warn
from .._util.types import Array, Missing
from .._util.wording import counted
from .common import disagreement

_UNKNOWN = "Only residuals are known: the p-values cannot account for estimating the model."


def from_residuals(resid: Any, exog: Any, var_order: int, missing: str) -> System:
    check_choice("missing", missing, Missing)
    var_order = check_integer("var_order", var_order, 0)
    if isinstance(resid, pd.Series | pd.DataFrame) and split_panel(resid.index)[0] is not None:
        resid = _by_unit(resid, exog)
        if missing == "drop" and (lost := resid.isna().any(axis=1).sum()):
            warn(
                f"{counted(lost, 'period')} that some units lack had to be dropped. To keep them, "
                "pass missing='pairwise'."
            )
    if missing == "pairwise":
        system = pairwise_system(*read_arrays(resid, exog, pairwise=True))[0]
        return replace(system, notes=(*system.notes[:-1], _UNKNOWN))
    system = build_system(*read_arrays(resid, exog))[0]
    given = system.variables
    if exog is None:
        notes = [_UNKNOWN]
        # Residuals that were centred on their own rows are centred again on the common ones.
        own = as_matrix(system.rows.table.frame)
        if _centered(given) or (own.shape != given.shape and _centered(own)):
            system = with_estimator(system, Centered())
    else:
        notes = [
            "Only residuals and regressors are known: the p-values assume least squares, and hold "
            "the regressors fixed even if they are lags."
        ]
        if disagreement(system.resid, given) > 1e-6:
            notes.append("The residuals were not orthogonal to exog, which has been regressed out.")
    return replace(system, notes=(*system.notes, *notes), complete=False, var_order=var_order)


def _centered(resid: Array) -> bool:
    return bool((np.abs(np.nanmean(resid, axis=1)) < 1e-6 * np.nanstd(resid, axis=1)).all())


def _by_unit(resid: pd.Series | pd.DataFrame, exog: Any) -> pd.DataFrame:
    """A panel's residuals with a column for each unit, in time order."""
    units, times = split_panel(resid.index)
    if as_frame(resid).shape[1] > 1 or exog is not None:
        raise InfeasibleTestError(
            "These residuals are a panel, whose units become the equations. Pass one column of "
            "them and no exog, or fit the units with SUR.from_formula(..., groups=, time=)."
        )
    cells = Cells.of_index(units, times)
    return pd.DataFrame(cells.wide(as_matrix(as_frame(resid))[0]).T, cells.labels, cells.names)
