"""Running every test, and naming the cause."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from .._results.report import DiagnosticReport, Residuals
from .._simulation.engine import Engine
from .._statistics.families import FAMILIES
from .._system.record import System
from .advice import on_correlation, plan_in_words, to_finding
from .causes import find_causes, worth_a_search
from .causes.inquiry import together
from .causes.trial import Trials
from .null_models import NullModels
from .remedies import Abilities
from .run import run_tests
from .settings import Settings


def build_report(
    models: NullModels,
    options: Mapping[str, dict[str, Any]],
    settings: Settings,
    engine: Engine,
    refit: Callable[..., System],
    abilities: Callable[[], Abilities],
) -> DiagnosticReport:
    """`refit(**keywords)` gives the system of the model that the user would get."""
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
    tests = {key: test for key, test in results.items() if key != "contemporaneous"}
    if not rejected and not worth_a_search(system, tests, settings.signif):
        return report
    trials = Trials(refit, abilities().given(system), options, settings, engine)
    causes, explains, outcome = find_causes(system, tests, rejected, trials)
    if not causes:
        return report
    return replace(
        report,
        findings=tuple(to_finding(*pair, system) for pair in zip(causes, explains)),
        _outcome=outcome._replace(
            changes=plan_in_words(together(causes), system.static and system.rank > 1)
        ),
    )
