"""Running every test, and naming the cause."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._changes.base import Abilities
from .._changes.remedy import Remedy
from .._data.expressions import unquote
from .._estimators.panel import Pooled
from .._faults.base import Fault, ScaleFault, together
from .._inference.bands import require_dynamics
from .._inference.null_models import NullModels
from .._inference.pvalues import TOO_WIDE
from .._inference.run import run_tests
from .._inference.settings import Settings
from .._results.finding import Finding
from .._results.report import Against, DiagnosticReport, Residuals
from .._scoring.mean import likeliest_regressors
from .._simulation.engine import Engine
from .._statistics.families import FAMILIES
from .._statistics.rank import require_vecm
from .._statistics.wald import require_lags, require_wald
from .._system.record import System
from .._system.terms import varying
from .._util import InfeasibleTestError, warn
from .panel import diagnose_panel
from .series import diagnose_series
from .state import Diagnosis, Search
from .trials import Trials

_UNDATED = (
    "The rows have no dates, and some findings take them to be in time order. Pass ordered=True if "
    "they are, or ordered=False for a cross-section."
)
_DOUBTFUL = (
    "The rows seem to have been shuffled, or sorted by a dependent variable, so no remedy uses "
    "their order. Pass ordered=False for a cross-section, or ordered=True if they are a series."
)
_WITHHELD = "That is no fault if the rows have no order."
# So many equations of a cross-section are drawn, each against so many regressors.
_PLOTTED = 4


def _robust_methods(system: System, refused: Mapping[str, str]) -> Iterator[str]:
    """Those that this model has."""
    checks: dict[str, Callable[[System], Any]] = {
        "wald_test_robust": require_wald,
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
        whole = remedy if isinstance(fault, ScaleFault) else before.plus(*remedy.changes)
        advice = f"Fit it with {remedy.in_words(system)}. Next: {whole.as_call(system)}"
    return Finding(
        kind=fault.kind,
        equations=tuple(names[i] for i in fault.equations),
        dates=tuple(map(system.raw.rows.label, fault.rows)),
        explains=explains,
        advice=advice,
        description=fault.describe(),
        remedy=remedy.as_keywords(system),
    )


def _if_ordered(finding: Finding) -> Finding:
    return replace(finding, description=f"if the rows are in time order, {finding.description}")


def _against(system: System, faults: Sequence[Fault]) -> Iterator[Against]:
    """What a cross-section's residuals are drawn against: the regressors at fault come first."""
    raw, at_fault = system.raw, [i for fault in faults for i in fault.equations]
    for i in list(dict.fromkeys([*at_fault, *range(system.neqs)]))[:_PLOTTED]:
        columns = raw.layout.column[raw.layout.owner == i]
        columns = np.intersect1d(columns, varying(raw))
        values = {unquote(raw.exog_names[j]): raw.exog[j] for j in columns}
        named = [
            unquote(fault.system.renamed.get(name, name))
            for fault in faults
            for name in fault.regressors
            if i in fault.equations
        ]
        named += [unquote(raw.exog_names[j]) for j in likeliest_regressors(raw, columns)]
        shown = [name for name in dict.fromkeys(named) if name in values]
        # Residuals average zero at both values of a dummy, so it has least to show.
        shown = sorted(shown, key=lambda name: len(np.unique(values[name])) <= 2)[:_PLOTTED]
        yield from (Against(i, name, values[name]) for name in shown)
        if len(shown) < _PLOTTED:
            yield Against(i, "", (system.fitted[0, i]) / np.sqrt(system.weights(i)))


def _with_findings(
    report: DiagnosticReport, found: Diagnosis, system: System, refused: Mapping[str, str]
) -> DiagnosticReport:
    report, faults = replace(report, _candidates=tuple(found.candidates)), found.faults
    if report._resid and system.structure == "cross-section":
        report = replace(
            report, _resid=report._resid._replace(against=(*_against(system, faults),))
        )
    if not (faults or found.outcome.verdict):
        return report
    changes = together(faults).in_words(found.system or system)
    outcome = found.outcome._replace(changes=changes + found.remark, ordered=system.ordered)
    # Those methods allow for any variance, but for no autocorrelation beyond the fit's covariance.
    sound = not any(x.distorts or (x.of_the_mean and not x.covered) for x in faults)
    if sound and outcome.verdict != "unknown":
        outcome = outcome._replace(methods=tuple(_robust_methods(system, refused)))
    before = together(fault for fault in faults if isinstance(fault, ScaleFault))
    findings = [_finding(*pair, system.names, before) for pair in zip(faults, found.explains)]
    if system.structure == "unknown" and any(fault.ordered for fault in faults):
        findings = [_if_ordered(x) if fault.ordered else x for x, fault in zip(findings, faults)]
        outcome = outcome._replace(on_order=warn(_UNDATED))
    patterns = tuple(pattern for fault in faults for pattern in fault.patterns())
    return replace(report, findings=tuple(findings), _patterns=patterns, _outcome=outcome)


def _in_doubt(report: DiagnosticReport, in_order: Diagnosis, system: System) -> DiagnosticReport:
    """A report on the rows as a cross-section, and what they would show if they were a series."""
    faults = [replace(fault, remedy=Remedy()) for fault in in_order.faults if fault.ordered]
    if not faults:
        return report
    found = (_if_ordered(_finding(fault, (), system.names, Remedy())) for fault in faults)
    findings = (*report.findings, *(replace(x, advice=_WITHHELD) for x in found))
    outcome = report._outcome._replace(verdict="unknown", methods=(), on_order=warn(_DOUBTFUL))
    return replace(report, findings=findings, _outcome=outcome)


def _residuals(system: System) -> Residuals:
    labels = system.rows.index
    return Residuals(
        system.observed_resid, system.names, labels, system.timeline, bool(system.panel)
    )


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
        _pooled=bool(panel and not panel.rank),
        _unordered=system.stated_order is False,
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
    unordered: Any = None,
) -> DiagnosticReport:
    """`refit(**keywords)` gives the results that the user would get.

    If the order of the rows is in doubt, `unordered` are the same results as a cross-section.
    """
    report, system = (
        _tested(models, options, settings, engine),
        models.system.panel or models.system,
    )
    search = _search(report, can, Trials(refit, system, options, settings, engine))
    with np.errstate(all="ignore"):
        found = diagnose_panel(search) if system.panel else diagnose_series(search)
        if unordered is None:
            return _with_findings(report, found, system, refused)
        other = unordered._null_models.system
        trials = Trials(unordered.refit, other, options, settings, engine)
        plain = diagnose_series(_search_in(unordered, trials))
        report = replace(report, _resid=_residuals(other))
        return _in_doubt(_with_findings(report, plain, other, refused), found, system)
