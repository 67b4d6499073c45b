"""From the faults that a search found to the findings of a report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._changes.remedy import Remedy
from .._data.expressions import unquote
from .._faults.base import Fault, ScaleFault, together
from .._inference.bands import require_dynamics
from .._results.finding import Finding
from .._results.report import Against, DiagnosticReport
from .._scoring.mean import likeliest_regressors
from .._statistics.rank import require_vecm
from .._statistics.wald import causal_pairs, require_wald
from .._system.record import System
from .._system.terms import varying
from .._util import InfeasibleTestError, warn
from .state import Diagnosis

_UNDATED = (
    "The rows have no dates, and some findings take them to be in time order. Pass ordered=True if "
    "they are, or ordered=False for a cross-section."
)
_DOUBTFUL = (
    "The rows seem to have been shuffled, or sorted by a dependent variable, so no remedy uses "
    "their order. Pass ordered=False for a cross-section, or ordered=True if they are a series."
)
_IN_DOUBT = "That depends on what the rows are."
# So many equations of a cross-section are drawn, each against so many regressors.
_PLOTTED = 4


def _robust_methods(system: System, refused: Mapping[str, str], serial: bool) -> Iterator[str]:
    """Those that this model has. Only the Wald tests allow for `serial` correlation."""
    checks: dict[str, Callable[[System], Any]] = {
        "wald_test_robust": require_wald,
        "test_causality_robust": causal_pairs,
    }
    if not serial:
        checks |= {"test_coint_rank": require_vecm, "irf_bands": require_dynamics}
    for name, check in checks.items():
        with suppress(InfeasibleTestError):
            check(system)
            if name not in refused:
                yield name


def _finding(
    fault: Fault, explains: tuple[str, ...], names: Sequence[str], before: Remedy
) -> Finding:
    """`names` are the user's for the equations. It was found after the remedy `before`."""
    system, remedy, advice = fault.system, fault.remedy, f"{fault.advice()} {fault.alternative}"
    labels, names = system.raw.rows.index, system.names if system.panel else names
    if remedy:
        whole = remedy if isinstance(fault, ScaleFault) else before.plus(*remedy.changes)
        advice = f"Fit it with {remedy.in_words(system)}. Next: {whole.as_call(system)}"
    return Finding(
        kind=fault.kind,
        equations=tuple(names[i] for i in fault.equations),
        dates=tuple(map(system.raw.rows.label, fault.rows)),
        explains=explains,
        advice=advice.strip(),
        description=fault.describe(),
        remedy=remedy.as_keywords(system),
        _repeats=()
        if labels.is_unique
        else tuple(int(labels[row + 1 :].isin([labels[row]]).sum()) for row in fault.rows),
    )


def _if_ordered(finding: Finding) -> Finding:
    return replace(finding, description=f"if the rows are in time order, {finding.description}")


def _against(system: System, faults: Sequence[Fault]) -> Iterator[Against]:
    """What a cross-section's residuals are drawn against: the regressors at fault come first."""
    raw, at_fault = system.raw, [i for fault in faults for i in fault.equations]
    for i in list(dict.fromkeys([*at_fault, *range(system.neqs)]))[:_PLOTTED]:
        columns = raw.layout.columns(i)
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


def with_findings(
    report: DiagnosticReport, found: Diagnosis, system: System, refused: Mapping[str, str]
) -> DiagnosticReport:
    report, faults = replace(report, _candidates=tuple(found.candidates)), found.faults
    if report._resid and system.structure == "cross-section":
        report = replace(
            report, _resid=report._resid._replace(against=(*_against(system, faults),))
        )
    if not (faults or found.outcome.verdict):
        return replace(report, _outcome=found.outcome)
    remedy, last = together(faults), found.system or system
    changes, call = remedy.in_words(last) + found.remark, remedy.as_call(last)
    outcome = found.outcome._replace(changes=changes, call=call, ordered=system.ordered)
    # Those methods allow for any variance, but for no autocorrelation beyond the fit's covariance.
    sound = not any(x.distorts or (x.of_the_mean and not x.covered) for x in faults)
    if sound and outcome.verdict not in ("unknown", "distorted"):
        serial = any(fault.covered for fault in faults)
        outcome = outcome._replace(methods=tuple(_robust_methods(system, refused, serial)))
    before = together(fault for fault in faults if isinstance(fault, ScaleFault))
    findings = [_finding(*pair, system.names, before) for pair in zip(faults, found.explains)]
    if system.structure == "unknown" and any(fault.ordered for fault in faults):
        findings = [_if_ordered(x) if fault.ordered else x for x, fault in zip(findings, faults)]
        outcome = outcome._replace(on_order=warn(_UNDATED))
    patterns = tuple(pattern for fault in faults for pattern in fault.patterns())
    return replace(report, findings=tuple(findings), _patterns=patterns, _outcome=outcome)


def in_doubt(report: DiagnosticReport, in_order: Diagnosis, system: System) -> DiagnosticReport:
    """A report on the rows as a cross-section, and what they would show if they were a series."""
    faults = [replace(fault, remedy=Remedy()) for fault in in_order.faults if fault.ordered]
    if not faults:
        return report
    found = (_if_ordered(_finding(fault, (), system.names, Remedy())) for fault in faults)
    findings = (*report.findings, *(replace(x, advice=_DOUBTFUL) for x in found))
    outcome = report._outcome._replace(
        verdict="unknown", grounds=_IN_DOUBT, methods=(), on_order=warn(_DOUBTFUL)
    )
    return replace(report, findings=findings, _outcome=outcome)
