"""Residuals of a model that we know nothing else about."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.equations import read_arrays
from .._estimators.least_squares import Centered
from .._system.build import build_system, with_estimator
from .._system.record import System
from .._util.checks import check_integer
from .common import disagreement


def from_residuals(resid: Any, exog: Any, var_order: int) -> System:
    var_order = check_integer("var_order", var_order, 0)
    system = build_system(*read_arrays(resid, exog))[0]
    given = system.variables
    if exog is None:
        notes = ["Only residuals are known: the p-values cannot account for estimating the model."]
        if (np.abs(given.mean(axis=1)) < 1e-8 * given.std(axis=1)).all():
            system = with_estimator(system, Centered())
    else:
        notes = [
            "Only residuals and regressors are known: the p-values assume least squares, and hold "
            "the regressors fixed even if they are lags."
        ]
        if disagreement(system.resid, given) > 1e-6:
            notes.append("The residuals were not orthogonal to exog, which has been regressed out.")
    return replace(system, notes=(*system.notes, *notes), complete=False, var_order=var_order)
