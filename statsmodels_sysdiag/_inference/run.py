"""From planned tests to their results."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from .._data.expressions import caller_namespace
from .._results.result import DiagnosticResult, rescaled
from .._simulation.engine import Engine
from .._simulation.schemes import FEW_GROUPS
from .._statistics.distributions import Reference
from .._statistics.plan import Plan
from .._util import Array, InfeasibleTestError, Routine, warn
from .choice import Pending, is_exact_analytic
from .counting import Null, is_settled
from .null_models import NullModels
from .pvalues import Tested, find_tested
from .settings import Options, Settings

_FAILURES_TO_WARN = 0.05


class Outcomes(NamedTuple):
    """The results, why the other tests could not be run, and those that stopped early."""

    results: dict[str, DiagnosticResult]
    skipped: dict[str, InfeasibleTestError]
    stopped: tuple[str, ...]


def _critical_value(plan: Plan, draws: Array | None, signif: float) -> float:
    """The value that a statistic must exceed for a p-value of at most `signif`."""
    if draws is None:
        return float(cast(Reference, plan.reference).isf(signif))
    sizes = np.abs(draws) if plan.two_sided else draws
    allowed = int(signif * (len(sizes) + 1) + 1e-9)
    return float(np.partition(sizes, -allowed)[-allowed]) if 0 < allowed <= len(sizes) else np.inf


def _details(test: Pending, pvalues: Array | None) -> pd.DataFrame:
    _, plan, observed, *_ = test.textbook or test
    columns = dict(plan.columns)
    if len(observed) > 1:
        analytic = plan.part_reference and plan.part_reference.sf(observed[1:])
        pvalue = analytic if pvalues is None else pvalues[1:]
        parts = {"statistic": observed[1:], "pvalue": pvalue, "pvalue_analytic": analytic}
        columns = {name: v for name, v in parts.items() if v is not None} | columns
    if test.rows or (test.textbook and plan.system.clusters):
        robust = test.observed[1:] if len(observed) > 1 else test.plan.columns.get("statistic")
        if robust is not None and np.array_equal(test.plan.index[1], plan.index[1]):
            same = np.array_equal(robust, columns.get("statistic", [])) and not plan.system.clusters
            columns |= {} if same else {"statistic_robust": robust}
        if "difference" in columns:
            columns["difference_robust"] = test.plan.columns["difference"]
    name, labels = plan.index
    if isinstance(name, list):
        index = pd.MultiIndex([plan.system.names] * 2, labels, names=name, verify_integrity=False)
    else:
        index = (labels if isinstance(labels, pd.Index) else pd.Index(list(labels))).rename(name)
    return pd.DataFrame(columns, index)


def _on_clusters(test: Pending, null: Null) -> list[str]:
    """Whether the p-value keeps the dependence that the fit's covariance declares."""
    if not (clusters := test.plan.system.clusters):
        return []
    robust = null.draws is None and test.plan.analytic == "robust"
    if not (test.family.keeps_clusters and (null.inference == "wild" or robust)):
        instead = " The default inference does." if test.family.keeps_clusters else ""
        return [
            f"The p-value does not allow for the fit's {clusters.in_words}, which alone can make "
            f"the test reject.{instead}"
        ]
    note = f"The p-value allows for {clusters.in_words}."
    if clusters.coarsest.independent < FEW_GROUPS:
        few = "so short a sample" if clusters.coarsest.maxlags else "so few"
        return [f"{note} With {few} it is only approximate, and the test has little power."]
    return [Routine(note)]


def _is_exact(plan: Plan, null: Null, settings: Settings) -> bool:
    if plan.system.clusters:
        return False
    if null.draws is None:
        return is_exact_analytic(plan)
    pivotal = plan.pivotal or (plan.analytic == "exact" and settings.distribution is None)
    return null.inference == "mc" and pivotal and plan.system.fixed_regressors and not null.failed


def _result(
    test: Pending, null: Null, settings: Settings, known: Sequence[str]
) -> DiagnosticResult:
    (_, plan, observed, *_), draws, signif = test.textbook or test, null.draws, settings.signif
    reference, pvalue = plan.reference, float(null.pvalues[0])
    notes = [*plan.system.notes, *plan.notes, *filter(None, [test.rows]), *null.notes]
    notes += _on_clusters(test, null)
    cautions, critical = list(plan.cautions), _critical_value(test.plan, draws, signif)
    same = not test.rows and np.isclose(test.observed[0], observed[0])
    robust = None if same else float(test.observed[0])
    error, h0, reps = 0.0, plan.h0, 0
    if draws is not None:
        reps, failed = len(draws), null.failed
        error = float(np.sqrt(pvalue * (1 - pvalue) / reps))
        if failed:
            (cautions if failed > _FAILURES_TO_WARN * (failed + reps) else notes).append(
                f"{failed:,} of {failed + reps:,} simulated samples failed to refit. The "
                f"p-value compares the data with the {reps:,} that, like them, could be tested."
            )
        if np.isinf(critical):
            notes.append(f"{reps:,} samples are too few to reject at {signif:g}: raise reps.")
        if settings.distribution is not None and test.family.key == "normality":
            h0 = "The errors follow error_dist"
        if robust is not None:
            draws = rescaled(draws, robust, observed[0], plan.two_sided)
            critical = rescaled(critical, robust, observed[0], plan.two_sided)
    for caution in cautions:
        if not caution.startswith(tuple(known)):
            warn(caution)
    return DiagnosticResult(
        statistic=float(observed[0]),
        df=reference and reference.df,
        distribution=reference.name if reference else None,
        pvalue=pvalue,
        pvalue_analytic=None if reference is None else float(reference.sf(observed[0])),
        inference=null.inference,
        reps=reps,
        pvalue_se=error,
        exact=bool(_is_exact(plan, null, settings)),
        null_distribution=draws,
        method=plan.method,
        title=plan.title,
        h0=h0,
        nobs=plan.nobs or plan.system.nobs,
        notes=(*notes, *cautions),
        details=_details(test, None if draws is None else null.pvalues),
        signif=signif,
        crit_value=float(critical),
        break_at=plan.break_at,
        statistic_robust=robust,
    )


def run_tests(
    models: NullModels,
    options: Options,
    settings: Settings,
    engine: Engine,
    known: Sequence[str] = (),
    earlier: Tested | None = None,
) -> Outcomes:
    """The caller has dealt with the cautions that begin with one of the `known` texts.

    Tests that were run `earlier` on this model are kept if they have samples enough.
    """
    rules, tested = settings.stopping, (earlier or {}).items()
    kept = {key: x for key, x in tested if is_settled(*x, settings.reps, rules.get(key))}
    rest = {key: keywords for key, keywords in options.items() if key not in kept}
    new, skipped = find_tested(models, rest, settings, engine, caller_namespace())
    done = {key: found for key in options if (found := (kept | new).get(key))}
    results = {key: _result(*found, settings, known) for key, found in done.items()}
    early = (key for key, found in done.items() if not is_settled(*found, settings.reps, None))
    return Outcomes(results, skipped, tuple(early))
