"""Tests for correlation across equations: Dufour and Khalaf (2000), and Pesaran's CD."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from ..._simulation.blocks import SignedApart
from ..._simulation.schemes import ErrorModel
from ..._system.record import System
from ..._util import Array, InfeasibleTestError, check_choice, check_integer
from ..._util.linalg import dot
from ..._util.types import ContemporaneousMethod
from ..panel.shocks import has_too_many_pairs, plan_shared_shock
from ..plan import Plan
from ..requirements import require_least_squares
from .harvey_phillips import plan_f
from .pairs import MAX_PAIRED, TITLES, plan_pairs
from .pairwise import plan_filled, plan_pairwise
from .ratio import plan_ratio
from .time_effects import after_time_effects


def plan_contemporaneous(
    system: System, method: str, iterations: int, equation: Any, against: Any
) -> Plan:
    check_choice("method", method, ContemporaneousMethod)
    if check_integer("iterations", iterations, 1) != 1 and method != "qlr-fgls":
        raise ValueError("iterations applies only to method='qlr-fgls'.")
    if method != "harvey-phillips" and not (equation is None and against is None):
        raise ValueError("equation and against apply only to method='harvey-phillips'.")
    if system.neqs < 2:
        panel = ", or if the rows are a panel, pass groups= and time=" if system.ordered else ""
        raise InfeasibleTestError(
            "Correlation across equations needs at least two equations; this model has one. "
            f"Wrap a list of fits{panel}."
        )
    instead = "See sigma_u for the structural covariance, or fit the reduced form with SUR."
    require_least_squares(system, "This test of contemporaneous correlation", instead)
    given = system
    if system.as_panel is not None:
        system = replace(system, estimator=system.as_panel, as_panel=None)
    if system.present is None:
        plan = _finished(_plan(system, method, iterations, equation, against))
    else:
        plan = _for_panel(system, plan_pairwise, method)
    if method in ("lm", "scaled-lm") and given.panel and has_too_many_pairs(given.panel):
        return replace(plan, weighable=False, stand_in=lambda _: plan_shared_shock(given))
    if system.neqs > MAX_PAIRED and plan.statistic is not None:
        return replace(plan, stand_in=partial(_for_panel, planner=plan_filled, method=method))
    return plan


def _finished(plan: Plan) -> Plan:
    plan = replace(plan, weighable=True)
    return after_time_effects(plan) if plan.system.estimator.absorbs_periods else plan


def _for_panel(system: System, planner: Callable[..., Plan], method: str) -> Plan:
    present = cast(Array, system.present)
    fitted = system.layout.sizes + getattr(system.estimator, "unit_effects", 0)
    sizes = np.maximum(present.sum(axis=1) - fitted, 1)
    errors = ErrorModel(np.sqrt(dot(system.resid, system.resid) / sizes))
    return _finished(replace(planner(system, present, method), errors=errors))


def _plan(system: System, method: str, iterations: int, equation: Any, against: Any) -> Plan:
    system, notes = system.by_ols()
    if method in TITLES:
        plan = plan_pairs(system, method)
    elif "lr" in method:
        plan = plan_ratio(system, method, iterations)
    else:
        plan = plan_f(system, method, equation, against)
    # A test of one equation leaves the others free to be correlated among themselves, which
    # changes the distribution of its F only if the errors are not normal.
    pivotal = method != "harvey-phillips" or plan.columns["df_num"][0] == 1
    std = np.sqrt(dot(system.resid, system.resid) / (system.nobs - system.fit.design.layout.sizes))
    shortcut = partial(SignedApart, system.fit, plan.kernel)
    return replace(plan, pivotal=pivotal, errors=ErrorModel(std), shortcut=shortcut, notes=notes)
