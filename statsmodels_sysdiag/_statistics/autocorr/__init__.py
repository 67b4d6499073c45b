"""The table of autocorrelation tests."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from ..._system.record import System
from ..._util import InfeasibleTestError, check_choice, check_integer, listing
from ..._util.types import AutocorrMethod, Usual
from ..panel import SERIAL_METHODS, plan_serial
from ..plan import Plan
from ..requirements import require_common_rows, require_covariance
from .auxiliary import plan_auxiliary
from .dhrymes import plan_dhrymes
from .holgersson import plan_holgersson
from .portmanteau import plan_portmanteau
from .robust import plan_robust

_PLANNERS = {
    **dict.fromkeys(["rao", "rao-weighted", "lm"], plan_auxiliary),
    **dict.fromkeys(["lm-hc0", "lm-hc2", "lm-hc3"], plan_robust),
    **dict.fromkeys(["portmanteau", "portmanteau-adjusted"], plan_portmanteau),
    **dict.fromkeys(["pillai", "roy", "max-f", "max-t2"], plan_holgersson),
    **dict.fromkeys(["h2", "h2-star", "hd2", "hd2-star"], plan_dhrymes),
}
# Events in one row of ten give the wild bootstrap a size of 7%, and in one of thirty 15%.
_RARE = 0.9


def _read_lags(nlags: int | None, lags: Iterable[int] | None) -> Sequence[int] | None:
    if lags is None:
        return None if nlags is None else range(1, check_integer("nlags", nlags, 1) + 1)
    if nlags is not None:
        raise ValueError("Give nlags (lags 1 to nlags jointly) or lags (those listed), not both.")
    given = lags if isinstance(lags, Iterable) else ()
    if not (listed := sorted({check_integer("Each lag", j, 1) for j in given})):
        raise ValueError(
            f"lags must list the lags to test, such as [4]; got {lags!r}. To test lags 1 to 4 "
            "jointly, use nlags=4."
        )
    return listed


def plan_autocorr(
    system: System, nlags: int | None, method: str, lags: Iterable[int] | None
) -> Plan:
    check_choice("method", method, AutocorrMethod)
    chosen = _read_lags(nlags, lags)
    if method not in SERIAL_METHODS and not (system.panel and isinstance(method, Usual)):
        return _plan_system(system, method, chosen)
    try:
        return plan_serial(system, method, chosen)
    except InfeasibleTestError:
        if isinstance(method, Usual):  # A few units with many periods are a system too.
            with suppress(InfeasibleTestError):
                return _plan_system(system, method, chosen)
        raise


def _rare_events(system: System) -> tuple[str, ...]:
    if not system.tied(_RARE).any():
        return ()
    return (
        "A dependent variable has the same value in nearly all rows. The default p-value is then "
        "too small too often: check it with inference='permutation'.",
    )


def _plan_system(system: System, method: str, chosen: Sequence[int] | None) -> Plan:
    require_common_rows(system, f"Method '{method}'", f"A panel has {listing(SERIAL_METHODS)}.")
    if system.varmax and isinstance(method, Usual):
        method = "portmanteau-adjusted"
    if system.varmax and not method.startswith("portmanteau"):
        raise InfeasibleTestError(
            f"Method '{method}' is not valid after VARMAX or ARIMA, whose lags and moving-average "
            "terms cannot be fitted again here. Use method='portmanteau-adjusted'."
        )
    if system.fixed_lags:
        raise InfeasibleTestError(
            "Some of the VARMAX's lag coefficients are fixed, as by fit_constrained, and this test "
            "cannot allow for the others. Test a fit without those constraints, or fit the same "
            "lags with SUR.from_formula and lag()."
        )
    planner = _PLANNERS[method]
    if planner in (plan_holgersson, plan_dhrymes) and chosen is not None and chosen[-1] != 1:
        raise ValueError(
            f"Method '{method}' tests lag 1 only. Leave out nlags and lags, or use method='rao'."
        )
    cautions = require_covariance(system, centered=planner is plan_portmanteau)
    plan = planner(system, str(method), chosen)
    return replace(plan, notes=plan.notes + _rare_events(system), cautions=plan.cautions + cautions)
