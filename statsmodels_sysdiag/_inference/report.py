"""Running every test, and naming the cause."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .._results.report import DiagnosticReport, Residuals
from .._simulation.engine import Engine
from .._statistics.families import FAMILIES
from .._statistics.rank import require_vecm
from .._statistics.wald import require_lags, require_least_squares
from .._system.record import System
from .._util.errors import InfeasibleTestError
from . import panel_advice
from .advice import on_correlation, plan_in_words, to_finding
from .bands import require_dynamics
from .causes import find_causes
from .causes.inquiry import is_mean, together
from .causes.panel import diagnose_panel
from .causes.trial import Trials
from .null_models import NullModels
from .pvalues import TOO_WIDE
from .remedies import Abilities
from .run import run_tests
from .settings import Settings


def _robust_methods(system: System, refused: Mapping[str, str]) -> Iterator[str]:
    """Those that this model has."""
    checks: dict[str, Callable[[System], Any]] = {
        "wald_test_robust": require_least_squares,
        "test_causality_robust": require_lags,
        "test_coint_rank": require_vecm,
        "irf_bands": require_dynamics,
    }
    for name, check in checks.items():
        with suppress(InfeasibleTestError):
            check(system)
            yield from [name] * (name not in refused)


def build_report(
    models: NullModels,
    options: Mapping[str, dict[str, Any]],
    settings: Settings,
    engine: Engine,
    refit: Callable[..., Any],
    abilities: Callable[[], Abilities],
    refusals: Callable[[], Mapping[str, str]],
) -> DiagnosticReport:
    """`refit(**keywords)` gives the results that the user would get."""
    system = models.system
    with warnings.catch_warnings():
        if system.panel:  # Its report allows for that, and says so.
            warnings.filterwarnings("ignore", TOO_WIDE)
        results, errors, stopped = run_tests(models, options, settings, engine)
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
        _stopped=stopped,
        _most_reps=settings.reps,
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
    causes, explains, outcome = find_causes(
        system, tests, rejected, report._able(), settings.signif, trials
    )
    if not causes:
        return report
    # Those methods allow for any variance, but not for autocorrelation.
    if outcome.verdict != "distorted" and not any(map(is_mean, causes)):
        outcome = outcome._replace(methods=tuple(_robust_methods(system, refusals())))
    return replace(
        report,
        findings=tuple(to_finding(*pair, system) for pair in zip(causes, explains)),
        _outcome=outcome._replace(
            changes=plan_in_words(together(causes), system.static and system.rank > 1)
        ),
    )
