"""Running every test, and naming the cause."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from .._results.report import DiagnosticReport, Residuals
from .._simulation.engine import Engine
from .._statistics.families import FAMILIES
from .advice import on_correlation, to_finding
from .causes import find_causes
from .null_models import NullModels
from .run import run_tests
from .settings import Settings


def build_report(
    models: NullModels,
    options: Mapping[str, dict[str, Any]],
    settings: Settings,
    engine: Engine,
    robust: Callable[[int], str],
) -> DiagnosticReport:
    """`robust(maxlags)` is the call that gives this model robust standard errors, or nothing."""
    system = models.system
    results, errors = run_tests(models, options, settings, engine)
    reasons = {key: str(errors[key]) for key in options if key in errors}

    def split(every: Mapping[str, Any], specification: bool) -> dict[str, Any]:
        return {
            key: value
            for key, value in every.items()
            if FAMILIES[key].specification == specification
        }

    report = DiagnosticReport(
        tests=split(results, False),
        skipped=split(reasons, False),
        specification=split(results, True),
        specification_skipped=split(reasons, True),
        neqs=system.neqs,
        nobs=system.nobs,
        signif=settings.signif,
        _resid=Residuals(system.observed_resid, system.names, system.rows.index, system.timeline),
        _on_correlation=on_correlation(system),
    )
    rejected = [key for key in report._rejected() if key != "contemporaneous"]
    if not rejected:
        return report
    causes = find_causes(system, results, options, rejected, settings.signif)
    return replace(
        report, findings=tuple(to_finding(cause, system, results, robust) for cause in causes)
    )
