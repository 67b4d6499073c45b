"""Running every test, and naming the cause."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._changes.base import Abilities
from .._changes.remedy import Remedy
from .._estimators.panel import Pooled
from .._faults.base import Fault, ScaleFault, together
from .._inference.bands import require_dynamics
from .._inference.null_models import NullModels
from .._inference.pvalues import TOO_WIDE
from .._inference.run import run_tests
from .._inference.settings import Settings
from .._results.finding import Finding
from .._results.report import DiagnosticReport, Residuals
from .._simulation.engine import Engine
from .._statistics.families import FAMILIES
from .._statistics.rank import require_vecm
from .._statistics.wald import require_lags, require_least_squares
from .._system.record import System
from .._util import InfeasibleTestError
from .panel import diagnose_panel
from .series import diagnose_series
from .state import Diagnosis, Search
from .trials import Trials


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
            if name not in refused:
                yield name


def _on_correlation(system: System) -> str:
    """What correlation across equations means for this model."""
    if system.present is not None or system.as_panel:
        absorbed = system.estimator.absorbs_periods or not isinstance(system.estimator, Pooled)
        errors = "standard errors that allow for it, such as Driscoll and Kraay's."
        return f"Use {errors}" if absorbed else f"Add time effects, or use {errors}"
    if system.layout.common and getattr(system.estimator, "constraints", None) is None:
        purpose = "tests across equations" if system.static else "impulse responses"
        return f"It matters for {purpose}."
    if system.estimator.is_ols(system.layout):
        outlook = "would gain precision" if 2 * system.neqs < system.nobs else "needs more rows"
        return f"Estimating the equations jointly {outlook}."
    return "It is why estimating the equations jointly gains precision."


def _finding(
    fault: Fault, explains: tuple[str, ...], names: Sequence[str], before: Remedy
) -> Finding:
    """`names` are the user's for the equations. It was found after the remedy `before`."""
    system, remedy, advice = fault.system, fault.remedy, fault.advice()
    if remedy:
        call = (remedy if isinstance(fault, ScaleFault) else before.plus(*remedy.changes)).as_call(
            system
        )
        advice = f"Fit it with {remedy.in_words(system)}. Next: {call}"
    return Finding(
        kind=fault.kind,
        equations=tuple(names[i] for i in fault.equations),
        dates=tuple(map(system.raw.rows.label, fault.rows)),
        explains=explains,
        advice=advice,
        description=fault.describe(),
        remedy=remedy.as_keywords(system),
    )


def _with_findings(
    report: DiagnosticReport, found: Diagnosis, system: System, refused: Mapping[str, str]
) -> DiagnosticReport:
    report, faults = replace(report, _candidates=tuple(found.candidates)), found.faults
    if not faults:
        return report
    changes = together(faults).in_words(found.system or system)
    outcome = found.outcome._replace(changes=changes + found.remark)
    # Those methods allow for any variance, but not for autocorrelation.
    if not any(fault.distorts or fault.of_the_mean for fault in faults):
        outcome = outcome._replace(methods=tuple(_robust_methods(system, refused)))
    before = together(fault for fault in faults if isinstance(fault, ScaleFault))
    findings = tuple(_finding(*pair, system.names, before) for pair in zip(faults, found.explains))
    patterns = tuple(pattern for fault in faults for pattern in fault.patterns())
    return replace(report, findings=findings, _patterns=patterns, _outcome=outcome)


def _tested(
    models: NullModels, options: Mapping[str, dict[str, Any]], settings: Settings, engine: Engine
) -> DiagnosticReport:
    system = models.system
    with warnings.catch_warnings():
        if system.panel:  # Its report allows for that, and says so.
            warnings.filterwarnings("ignore", TOO_WIDE)
        results, errors, stopped = run_tests(models, options, settings, engine)
    reasons = {key: str(errors[key]) for key in options if key in errors}

    def split(every: Mapping[str, Any], specification: bool) -> dict[str, Any]:
        return {k: v for k, v in every.items() if FAMILIES[k].specification == specification}

    shown, panel = system.panel or system, system.panel
    labels = shown.rows.index
    resid = Residuals(shown.observed_resid, shown.names, labels, shown.timeline, bool(panel))
    return DiagnosticReport(
        tests=split(results, False),
        skipped=split(reasons, False),
        specification=split(results, True),
        specification_skipped=split(reasons, True),
        neqs=system.neqs,
        nobs=system.nobs,
        signif=settings.signif,
        _resid=resid,
        _on_correlation=_on_correlation(system),
        _stopped=stopped,
        _most_reps=settings.reps,
        _pooled=bool(panel and not panel.rank),
    )


def _search(report: DiagnosticReport, can: Abilities, trials: Trials) -> Search:
    system = trials.system
    # Correlation across equations is a fault only between the units of a panel.
    tests = {k: test for k, test in report._run.items() if system.panel or not FAMILIES[k].across}
    rejected = [key for key in report._rejected() if key in tests]
    return Search(system, can, tests, rejected, report._able(), trials, _search_in)


def _search_in(results: Any, trials: Trials) -> Search:
    report = _tested(results._null_models, trials.options, trials.settings, trials.engine)
    return _search(report, results._abilities(), trials)


def build_report(
    models: NullModels,
    options: Mapping[str, dict[str, Any]],
    settings: Settings,
    engine: Engine,
    refit: Callable[..., Any],
    can: Abilities,
    refused: Mapping[str, str],
) -> DiagnosticReport:
    """`refit(**keywords)` gives the results that the user would get."""
    report, system = (
        _tested(models, options, settings, engine),
        models.system.panel or models.system,
    )
    search = _search(report, can, Trials(refit, system, options, settings, engine))
    with np.errstate(all="ignore"):
        found = diagnose_panel(search) if system.panel else diagnose_series(search)
        return _with_findings(report, found, system, refused)
