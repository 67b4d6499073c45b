"""Running every test, and naming the cause."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from .._results.report import DiagnosticReport, Residuals
from .._simulation.engine import Engine
from .._statistics.families import FAMILIES
from . import panel_advice
from .advice import on_correlation, plan_in_words, to_finding
from .causes import find_causes
from .causes.inquiry import together
from .causes.panel import diagnose_panel
from .causes.trial import Trials
from .null_models import NullModels
from .pvalues import TOO_WIDE
from .remedies import Abilities
from .run import run_tests
from .settings import Settings


def build_report(
    models: NullModels,
    options: Mapping[str, dict[str, Any]],
    settings: Settings,
    engine: Engine,
    refit: Callable[..., Any],
    abilities: Callable[[], Abilities],
) -> DiagnosticReport:
    """`refit(**keywords)` gives the results that the user would get."""
    system = models.system
    with warnings.catch_warnings():
        if system.panel:  # Its report allows for that, and says so.
            warnings.filterwarnings("ignore", TOO_WIDE)
        results, errors = run_tests(models, options, settings, engine)
    reasons = {key: str(errors[key]) for key in options if key in errors}

    def split(every: Mapping[str, Any], specification: bool) -> dict[str, Any]:
        return {
            key: value
            for key, value in every.items()
            if FAMILIES[key].specification == specification
        }

    def trials() -> Trials:
        can = abilities().given(system)
        return Trials(lambda **remedy: refit(**remedy)._system, can, options, settings, engine)

    shown, panel = system.panel or system, system.panel
    report = DiagnosticReport(
        tests=split(results, False),
        skipped=split(reasons, False),
        specification=split(results, True),
        specification_skipped=split(reasons, True),
        neqs=system.neqs,
        nobs=system.nobs,
        signif=settings.signif,
        _resid=Residuals(
            shown.observed_resid, shown.names, shown.rows.index, shown.timeline, bool(panel)
        ),
        _on_correlation=on_correlation(system),
        _pooled=bool(panel and not panel.rank),
    )
    if panel:
        found = diagnose_panel(
            panel, report._rejected(), trials(), lambda **remedy: refit(**remedy)._estimates()
        )
        findings = tuple(panel_advice.to_finding(cause, found, panel) for cause in found.causes)
        outcome = panel_advice.to_outcome(found)
        return replace(report, findings=findings, _outcome=outcome) if findings else report
    rejected = [key for key in report._rejected() if key != "contemporaneous"]
    tests = {key: test for key, test in results.items() if key != "contemporaneous"}
    causes, explains, outcome = find_causes(system, tests, rejected, settings.signif, trials)
    if not causes:
        return report
    return replace(
        report,
        findings=tuple(to_finding(*pair, system) for pair in zip(causes, explains)),
        _outcome=outcome._replace(
            changes=plan_in_words(together(causes), system.static and system.rank > 1)
        ),
    )
