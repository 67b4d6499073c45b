"""The families of tests, and how each is simulated."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._data.expressions import Namespace
from .._system.record import System
from .._util.checks import check_choice
from .._util.errors import InfeasibleTestError
from .._util.types import HeteroskedasticityMethod
from .arch import plan_arch
from .autocorr import plan_autocorr
from .contemporaneous import plan_contemporaneous
from .normality import plan_normality
from .overidentification import plan_overidentification
from .plan import Plan
from .reset import plan_reset
from .stability import plan_stability
from .variance_break import plan_variance_break
from .white import plan_white


@dataclass(frozen=True)
class Family:
    """`schemes` are those that remove the departure under test, the default first.

    If `apart`, resampling treats each equation on its own. If `robust`, samples of a persistent
    model come from bias-corrected coefficients, and the textbook p-value is not trusted however
    long the sample. If `in_time`, the rows must be one series.
    """

    key: str
    planner: Callable[..., Plan]
    schemes: tuple[str, ...]
    apart: bool = False
    robust: bool = False
    in_time: bool = False

    def plan(self, system: System, namespace: Namespace, options: dict[str, Any]) -> Plan:
        if system.present is not None and not self.apart:
            raise InfeasibleTestError(
                "A panel has only the tests of correlation across its units. The others need an "
                "equation for each unit on common rows: fit SUR.from_formula with groups and time. "
                "To take the rows as one series, pass groups=False."
            )
        if system.rows.table.stacked and (self.in_time or options.get("method") == "break"):
            raise InfeasibleTestError(
                "This test follows one series through time, and the rows are a panel. To take "
                "them as one series, pass groups=False, or fit on data.reset_index(drop=True)."
            )
        wanted = "namespace" in inspect.signature(self.planner).parameters
        return self.planner(system, **options, **({"namespace": namespace} if wanted else {}))


def _plan_heteroskedasticity(
    system: System, namespace: Namespace, method: str, exog_het: Any, break_at: Any, trim: float
) -> Plan:
    check_choice("method", method, HeteroskedasticityMethod)
    if method != "break":
        if break_at is not None:
            raise ValueError("break_at applies only to method='break'.")
        return plan_white(system, namespace, method, exog_het)
    if exog_het is not None:
        raise ValueError("exog_het does not apply to method='break'.")
    return plan_variance_break(system, break_at, trim)


_SIGNS, _SHUFFLES = ("wild", "mc", "permutation"), ("permutation", "mc")
FAMILIES = {
    family.key: family
    for family in (
        Family("autocorr", plan_autocorr, _SIGNS, robust=True, in_time=True),
        Family("contemporaneous", plan_contemporaneous, ("mc", "wild", "permutation"), apart=True),
        Family("normality", plan_normality, ("mc",)),
        Family("heteroskedasticity", _plan_heteroskedasticity, _SHUFFLES),
        Family("arch", plan_arch, _SHUFFLES, in_time=True),
        Family("stability", plan_stability, _SIGNS, robust=True, in_time=True),
        Family("reset", plan_reset, _SIGNS, robust=True),
        Family("variance_break", plan_variance_break, _SHUFFLES, in_time=True),
        Family("overidentification", plan_overidentification, _SIGNS, robust=True),
    )
}


def families_of(system: System) -> list[str]:
    """The tests that belong in this model's report."""
    return [key for key in FAMILIES if key != "overidentification" or system.estimator.simultaneous]
