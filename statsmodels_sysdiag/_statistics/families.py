"""The five families of tests, and how each is simulated."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._core.system import System
from .._core.table import Namespace
from .._errors import listing
from .autocorr import plan_autocorr
from .contemporaneous import plan_contemporaneous
from .heteroskedasticity import plan_arch, plan_heteroskedasticity
from .normality import plan_normality
from .plan import Plan


@dataclass(frozen=True)
class Family:
    """`schemes` are those that remove the departure under test, the default first.

    If `apart`, resampling treats each equation on its own. If `debias`, samples of a persistent
    model come from bias-corrected coefficients.
    """

    key: str
    planner: Callable[..., Plan]
    schemes: tuple[str, ...]
    apart: bool = False
    debias: bool = False

    def plan(self, system: System, namespace: Namespace, options: dict[str, Any]) -> Plan:
        accepted = inspect.signature(self.planner).parameters
        valid = [name for name in accepted if name not in ("system", "namespace")]
        if unknown := set(options) - set(valid):
            raise ValueError(
                f"The '{self.key}' test has no option {listing(sorted(unknown))}; its options are "
                f"{listing(valid)}."
            )
        extra = {"namespace": namespace} if "namespace" in accepted else {}
        return self.planner(system, **extra, **options)


FAMILIES = {
    family.key: family
    for family in (
        Family("autocorr", plan_autocorr, ("wild", "mc", "permutation"), debias=True),
        Family("contemporaneous", plan_contemporaneous, ("mc", "wild", "permutation"), apart=True),
        Family("normality", plan_normality, ("mc",)),
        Family("heteroskedasticity", plan_heteroskedasticity, ("permutation", "mc")),
        Family("arch", plan_arch, ("permutation", "mc")),
    )
}
