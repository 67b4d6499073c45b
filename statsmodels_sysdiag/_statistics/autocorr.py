"""The table of autocorrelation tests."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from .._core.system import System
from .._errors import check_choice, check_integer
from .autocorr_lm import plan_auxiliary, plan_robust
from .dhrymes import plan_dhrymes
from .holgersson import plan_holgersson
from .plan import Plan
from .portmanteau import plan_portmanteau
from .requirements import require_covariance

METHODS = {
    "rao": plan_auxiliary,
    "lm": plan_auxiliary,
    "lm-hc0": plan_robust,
    "lm-hc2": plan_robust,
    "lm-hc3": plan_robust,
    "portmanteau": plan_portmanteau,
    "portmanteau-adjusted": plan_portmanteau,
    "pillai": plan_holgersson,
    "roy": plan_holgersson,
    "max-f": plan_holgersson,
    "max-t2": plan_holgersson,
    "h2": plan_dhrymes,
    "h2-star": plan_dhrymes,
    "hd2": plan_dhrymes,
    "hd2-star": plan_dhrymes,
}


def _read_lags(nlags: int | None, lags: Iterable[int] | None) -> Sequence[int] | None:
    if lags is None:
        return None if nlags is None else range(1, check_integer("nlags", nlags, 1) + 1)
    if nlags is not None:
        raise ValueError("Give nlags (lags 1 to nlags jointly) or lags (those listed), not both.")
    listed = (
        sorted({check_integer("Each lag", j, 1) for j in lags})
        if isinstance(lags, Iterable)
        else []
    )
    if not listed:
        raise ValueError(
            f"lags must list the lags to test, such as [4]; got {lags!r}. To test lags 1 to 4 "
            "jointly, use nlags=4."
        )
    return listed


def plan_autocorr(
    system: System,
    nlags: int | None = None,
    method: str = "rao",
    lags: Iterable[int] | None = None,
) -> Plan:
    check_choice("method", method, METHODS)
    chosen, planner = _read_lags(nlags, lags), METHODS[method]
    if planner in (plan_holgersson, plan_dhrymes) and chosen is not None and chosen[-1] != 1:
        raise ValueError(
            f"Method '{method}' tests lag 1 only. Leave out nlags and lags, or use method='rao'."
        )
    cautions = require_covariance(system, centered=planner is plan_portmanteau)
    plan = planner(system, method, chosen)
    return replace(plan, cautions=plan.cautions + cautions)
