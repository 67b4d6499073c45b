"""The families of tests, and how each is simulated."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from .._data.expressions import Namespace
from .._system.order import NO_ORDER
from .._system.record import System
from .._util import InfeasibleTestError, check_choice
from .._util.types import HeteroskedasticityMethod, Usual
from .arch import plan_arch
from .autocorr import plan_autocorr
from .contemporaneous import plan_contemporaneous
from .normality import plan_normality
from .overidentification import plan_overidentification
from .panel.grid import as_panel
from .panel.groupwise import plan_groupwise
from .partial_break import INTERCEPT
from .plan import Plan
from .rank import plan_rank
from .requirements import require_common_rows
from .reset import plan_reset
from .seasonality import left_out, plan_seasonality
from .stability import plan_stability
from .variance_break import plan_variance_break
from .wald import plan_causality, plan_wald
from .white import plan_white

_PANELS = (
    "A panel has the tests of autocorrelation, of correlation across units and of equal variances. "
    "To take the rows as one series, pass groups=False."
)


@dataclass(frozen=True)
class Family:
    """One test of the report. This is the only list of them.

    Attributes
    ----------
    key, label, method : its names in code, in print, and as a public method.
    schemes : those that remove the departure under test, the default first.
    specification : whether the report lists it among the tests of specification.
    of_the_mean : whether it asks about the conditional mean, and so must ignore the variance.
    across : whether it asks about dependence across equations, which resampling must then break.
    on_panels : whether units may have their own rows.
    in_time : whether the rows must be one series.
    keeps_clusters : whether its wild bootstrap keeps the dependence that a fit declares.
    belongs : whether a model's report has it.
    """

    key: str
    label: str
    method: str
    planner: Callable[..., Plan]
    schemes: tuple[str, ...]
    specification: bool = False
    of_the_mean: bool = False
    across: bool = False
    on_panels: bool = False
    in_time: bool = False
    keeps_clusters: bool = False
    belongs: Callable[[System], Any] = lambda system: True

    def uses_order(self, options: dict[str, Any]) -> bool:
        """Whether the test or any of these options goes by the order of the rows."""
        omega = not isinstance(options.get("omega", ""), str) or options.get("bandwidth")
        return bool(self.in_time or options.get("method") == "break" or omega)

    def plan(self, system: System, namespace: Namespace, options: dict[str, Any]) -> Plan:
        if not self.on_panels:
            require_common_rows(system, "This test", _PANELS)
        in_time = self.in_time or options.get("method") == "break"
        if in_time and system.stated_order is False:
            raise InfeasibleTestError(NO_ORDER)
        if in_time and system.rows.table.stacked:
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
    if isinstance(method, Usual) and system.panel and not system.rank and exog_het is None:
        method = "groupwise"
    if method != "break" and break_at is not None:
        raise ValueError("break_at applies only to method='break'.")
    if method in ("break", "groupwise") and exog_het is not None:
        raise ValueError(f"exog_het does not apply to method='{method}'.")
    if method == "groupwise":
        return plan_groupwise(as_panel(system))
    require_common_rows(system, f"Method '{method}'", "A panel has 'groupwise'.")
    if method == "break":
        return plan_variance_break(system, break_at, trim)
    return plan_white(system, namespace, str(method), exog_het)


_SIGNS, _SHUFFLES = ("wild", "mc", "permutation"), ("permutation", "mc")
_of_the_mean = partial(Family, schemes=_SIGNS, of_the_mean=True)
_of_the_variance = partial(Family, schemes=_SHUFFLES)
_specification = partial(_of_the_mean, specification=True, keeps_clusters=True)
_plan_mean_shift = partial(plan_stability, method="sup-lm", terms=INTERCEPT)
_REPORTED = (
    _of_the_mean(
        "autocorr",
        "Autocorrelation",
        "test_vector_autocorr",
        plan_autocorr,
        on_panels=True,
        in_time=True,
    ),
    Family(
        "contemporaneous",
        "Contemporaneous",
        "test_contemporaneous_corr",
        plan_contemporaneous,
        _SIGNS,
        across=True,
        keeps_clusters=True,
        on_panels=True,
    ),
    Family("normality", "Normality", "test_normality_robust", plan_normality, ("mc",)),
    _of_the_variance(
        "heteroskedasticity",
        "Heteroskedasticity",
        "test_vector_heteroskedasticity",
        _plan_heteroskedasticity,
        on_panels=True,
    ),
    _of_the_variance("arch", "ARCH", "test_vector_arch", plan_arch, in_time=True),
    _specification("stability", "Stability", "test_stability", plan_stability, in_time=True),
    _specification("reset", "RESET", "test_vector_reset", plan_reset),
    _of_the_variance(
        "variance_break",
        "Variance break",
        "test_vector_heteroskedasticity",
        plan_variance_break,
        specification=True,
        in_time=True,
    ),
    _specification(
        "overidentification",
        "Over-identification",
        "test_overidentification",
        plan_overidentification,
        belongs=lambda system: system.estimator.simultaneous,
    ),
    _specification("mean_shift", "Mean shift", "test_stability", _plan_mean_shift, in_time=True),
    _specification(
        "seasonality",
        "Seasonality",
        "test_seasonality",
        plan_seasonality,
        in_time=True,
        belongs=left_out,
    ),
)
FAMILIES = {family.key: family for family in _REPORTED}

# Tests of the coefficients are drawn like those of the mean. No report lists or names them.
_conclusion = partial(_of_the_mean, label="", method="", on_panels=True, keeps_clusters=True)
CONCLUSIONS = {
    "wald": _conclusion("wald", planner=plan_wald),
    "causality": _conclusion("causality", planner=plan_causality),
    "rank": _conclusion("rank", planner=plan_rank),
}


def families_of(system: System) -> list[str]:
    """The tests that belong in this model's report."""
    return [key for key, family in FAMILIES.items() if family.belongs(system)]
