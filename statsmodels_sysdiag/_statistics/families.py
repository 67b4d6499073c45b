"""The five families of tests, and how each is simulated."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._data.expressions import Namespace
from .._system.record import System
from .arch import plan_arch
from .autocorr import plan_autocorr
from .contemporaneous import plan_contemporaneous
from .normality import plan_normality
from .plan import Plan
from .white import plan_heteroskedasticity


@dataclass(frozen=True)
class Family:
    """`schemes` are those that remove the departure under test, the default first.

    If `apart`, resampling treats each equation on its own. If `robust`, samples of a persistent
    model come from bias-corrected coefficients, and the textbook p-value is not trusted however
    long the sample.
    """

    key: str
    planner: Callable[..., Plan]
    schemes: tuple[str, ...]
    apart: bool = False
    robust: bool = False

    def plan(self, system: System, namespace: Namespace, options: dict[str, Any]) -> Plan:
        wanted = "namespace" in inspect.signature(self.planner).parameters
        return self.planner(system, **options, **({"namespace": namespace} if wanted else {}))


FAMILIES = {
    family.key: family
    for family in (
        Family("autocorr", plan_autocorr, ("wild", "mc", "permutation"), robust=True),
        Family("contemporaneous", plan_contemporaneous, ("mc", "wild", "permutation"), apart=True),
        Family("normality", plan_normality, ("mc",)),
        Family("heteroskedasticity", plan_heteroskedasticity, ("permutation", "mc")),
        Family("arch", plan_arch, ("permutation", "mc")),
    )
}
