"""Tests for correlation across equations: Dufour and Khalaf (2000), and Pesaran's CD."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._simulation.blocks import SignedApart
from ..._simulation.schemes import ErrorModel
from ..._system.record import System
from ..._util.checks import check_choice, check_integer
from ..._util.errors import InfeasibleTestError
from ..._util.linalg import dot
from ..._util.types import ContemporaneousMethod
from ..plan import Plan
from ..requirements import require_least_squares
from .harvey_phillips import plan_f
from .pairs import plan_pairs
from .ratio import plan_ratio


def plan_contemporaneous(
    system: System, method: str, iterations: int, equation: Any, against: Any
) -> Plan:
    check_choice("method", method, ContemporaneousMethod)
    if check_integer("iterations", iterations, 1) != 1 and method != "qlr-fgls":
        raise ValueError("iterations applies only to method='qlr-fgls'.")
    if method != "harvey-phillips" and not (equation is None and against is None):
        raise ValueError("equation and against apply only to method='harvey-phillips'.")
    if system.neqs < 2:
        raise InfeasibleTestError(
            "Correlation across equations needs at least two equations; this model has one. "
            "Wrap a list of fits."
        )
    require_least_squares(
        system,
        "This test of contemporaneous correlation",
        "See sigma_u for the structural covariance, or fit the reduced form with SUR.",
    )
    system, notes = system.by_ols()
    if method in ("lm", "cd"):
        plan = plan_pairs(system, method)
    elif "lr" in method:
        plan = plan_ratio(system, method, iterations)
    else:
        plan = plan_f(system, method, equation, against)
    # A test of one equation leaves the others free to be correlated among themselves, which
    # changes the distribution of its F only if the errors are not normal.
    pivotal = method != "harvey-phillips" or plan.columns["df_num"][0] == 1
    std = np.sqrt(dot(system.resid, system.resid) / (system.nobs - system.fit.design.layout.sizes))
    # How the statistic grows with the rows; the F tests have their number built in.
    growth = 0.5 if method == "cd" else 0 if "df_num" in plan.columns else 1
    shortcut = partial(
        SignedApart.of, system.fit, plan.kernel, (system.nobs / system.neqs) ** growth
    )
    return replace(plan, pivotal=pivotal, errors=ErrorModel(std), shortcut=shortcut, notes=notes)
