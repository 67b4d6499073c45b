"""Running every test, and naming the cause."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._changes.base import Abilities
from .._estimators.panel import Pooled
from .._inference.null_models import NullModels
from .._inference.pvalues import TOO_WIDE
from .._inference.run import run_tests
from .._inference.settings import Settings
from .._results.finding import Outcome
from .._results.report import DiagnosticReport, Residuals
from .._simulation.engine import Engine
from .._statistics.families import FAMILIES
from .._system.record import System
from .._util import Routine, warn
from .findings import in_doubt, with_findings
from .panel import diagnose_panel
from .series import diagnose_series
from .state import Diagnosis, Search
from .trials import Trials
from .verdict import with_grounds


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


def _residuals(system: System) -> Residuals:
    labels = system.rows.index
    return Residuals(
        system.observed_resid, system.names, labels, system.timeline, bool(system.panel)
    )


def _tested(models: NullModels, trials: Trials) -> DiagnosticReport:
    system, options, settings = models.system, trials.options, trials.settings
    allowed_for = [TOO_WIDE] if system.panel else []  # Its report says so.
    results, errors, stopped = run_tests(
        models, options, settings, trials.engine, allowed_for, trials.earlier
    )
    reasons = {key: str(errors[key]) for key in options if key in errors}

    def split(every: Mapping[str, Any], specification: bool) -> dict[str, Any]:
        return {k: v for k, v in every.items() if FAMILIES[k].specification == specification}

    panel = system.panel
    return DiagnosticReport(
        tests=split(results, False),
        skipped=split(reasons, False),
        specification=split(results, True),
        specification_skipped=split(reasons, True),
        neqs=system.neqs,
        nobs=system.nobs,
        signif=settings.signif,
        _resid=_residuals(panel or system),
        _on_correlation=_on_correlation(system),
        _stopped=stopped,
        _most_reps=settings.reps,
        _routine=tuple(
            x for test in results.values() for x in test.notes if isinstance(x, Routine)
        ),
        _simulates=not system.var_order,
        _pooled=bool(panel and not panel.rank),
        _unordered=system.stated_order is False,
    )


def _search(report: DiagnosticReport, can: Abilities, trials: Trials) -> Search:
    system = trials.system
    # Correlation across equations is a fault only between the units of a panel.
    tests = {k: test for k, test in report._run.items() if system.panel or not FAMILIES[k].across}
    rejected = [key for key in report._rejected() if key in tests]
    return Search(system, can, tests, rejected, report._able(), trials, _search_in)


def _diagnosis(search: Search) -> Diagnosis:
    """The tests stand even if the search breaks down."""
    try:
        found = diagnose_panel(search) if search.system.panel else diagnose_series(search)
        return with_grounds(search, found)
    except (ArithmeticError, MemoryError, ValueError) as error:
        reason = warn(f"The search for a cause failed: {str(error) or type(error).__name__}")
        return Diagnosis(outcome=Outcome("unknown", grounds=reason))


def _search_in(results: Any, trials: Trials) -> Search:
    report = _tested(results._null_models, trials)
    return _search(report, results._abilities(), trials)


def build_report(
    models: NullModels,
    options: Mapping[str, dict[str, Any]],
    settings: Settings,
    engine: Engine,
    refit: Callable[..., Any],
    can: Abilities,
    refused: Mapping[str, str],
    unordered: Any = None,
) -> DiagnosticReport:
    """`refit(**keywords)` gives the results that the user would get.

    If the order of the rows is in doubt, `unordered` are the same results as a cross-section.
    """
    system = models.system.panel or models.system
    trials = Trials(refit, system, options, settings, engine)
    search = _search(report := _tested(models, trials), can, trials)
    with np.errstate(all="ignore"):
        found = _diagnosis(search)
        if unordered is None:
            return with_findings(report, found, system, refused)
        other = unordered._null_models.system
        plain = _diagnosis(_search_in(unordered, search.trials.anew(unordered)))
        report = replace(report, _resid=_residuals(other))
        return in_doubt(with_findings(report, plain, other, refused), found, system)
