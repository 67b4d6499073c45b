"""Which fault lies behind the rejections.

One fault sets off several tests. So a small remedy is fitted for each kind of fault, and the kinds
are ranked by twice the gain in log likelihood, less log T for each parameter. The best is applied,
the tests that rejected are tried again, and this repeats while any still does.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._data.expressions import caller_namespace
from ..._estimators.nested import shortest_regime
from ..._results.result import DiagnosticResult
from ..._simulation.engine import Engine
from ..._statistics.families import FAMILIES
from ..._statistics.requirements import seasonal_lags
from ..._system.record import System
from ..._util.errors import InfeasibleTestError
from ..._util.types import FindingKind
from ..null_models import NullModels
from ..pvalues import find_tested
from ..settings import Settings
from .mean import autocorrelation, coefficient_break, functional_form
from .shape import non_normal
from .variance import heteroskedasticity, outliers, variance_break, volatility_clustering
from .working import Remedy, Working

_MAX_CAUSES = 3
_RETEST_REPS = 99
# The share of the rows that a regime must have.
_SHORTEST = 0.1
# Many faults mimic autocorrelation, so it is named first only if its test has a p-value below this.
_HINT = 0.2
_OF_THE_MEAN = ("autocorrelation", "coefficient break", "functional form")
# A runner-up within this much of the best score is named too.
_CLOSE = 4.0
# The test that each kind of fault is meant to trip.
OWN_TEST = {kind: key for key, family in FAMILIES.items() for kind in family.faults}


class Cause(NamedTuple):
    remedy: Remedy
    explains: tuple[str, ...]
    runner_up: str | None


def _shortest(work: Working) -> int:
    n, nobs = work.y.shape
    return shortest_regime(n, nobs, _SHORTEST, n + 2)


def _remedies(
    work: Working,
    system: System,
    tests: Mapping[str, DiagnosticResult],
    remaining: Sequence[str],
    found: set[str],
) -> Iterator[Remedy]:
    shortest = shortest_regime(system.neqs, system.nobs, _SHORTEST, max(system.rank, 2))
    longest = max(min(max(seasonal_lags(system), system.order), system.nobs // 4), 1)
    proposals: dict[FindingKind, Iterator[Remedy]] = {
        "autocorrelation": autocorrelation(work, longest),
        "coefficient break": coefficient_break(work, shortest),
        "functional form": functional_form(work),
        "variance break": variance_break(work, _shortest(work)),
        "outliers": outliers(work),
        "non-normal errors": non_normal(work),
        "volatility clustering": volatility_clustering(work),
        "heteroskedasticity": heteroskedasticity(work),
    }
    for kind, remedies in proposals.items():
        if kind == "autocorrelation":
            possible = bool(found) or "autocorr" not in tests or tests["autocorr"].pvalue <= _HINT
        elif kind in _OF_THE_MEAN:
            possible = True
        else:  # The robust tests do not reject for the variance or shape of the errors.
            possible = not remaining or not all(FAMILIES[key].of_the_mean for key in remaining)
        if system.rows.table.stacked and FAMILIES[OWN_TEST[kind]].in_time:
            possible = False
        if possible and kind not in found:
            yield from remedies
    if "overidentification" in remaining:
        test = tests["overidentification"]
        worst = system.names.index(test.details["pvalue_analytic"].idxmin())
        cost = min(test.details["df"].sum(), 2)
        yield Remedy("invalid instruments", work, test.statistic, cost, (worst,))


def _tails_or_outliers(tails: Remedy, spikes: Remedy) -> Remedy:
    """Fat tails throw up outliers too, so the other rows decide."""
    rest, unit = spikes.result, np.log(spikes.result.y.shape[1])
    left = max(non_normal(rest), key=lambda remedy: remedy.score)
    # If their variance changes, that is what fattens their tails.
    changes = [*variance_break(rest, _shortest(rest)), *volatility_clustering(rest)]
    explained = any(remedy.score > max(left.score, unit) for remedy in changes)
    fat = tails.score + np.clip(1.5 * left.gain, 0, 2.5 * unit) > spikes.score - unit
    return tails if fat and not explained else spikes


def _ranked(best: dict[str, Remedy]) -> list[Remedy]:
    ranked = sorted(best.values(), key=lambda remedy: -remedy.score)
    tails, spikes, clusters = map(
        best.get, ("non-normal errors", "outliers", "volatility clustering")
    )
    if not tails or tails.score <= 0:
        return ranked
    first = ranked[0]
    if spikes and first.kind in (tails.kind, spikes.kind) and spikes.score >= 0.7 * tails.score:
        first = _tails_or_outliers(tails, spikes)
    # Clusters fatten the tails as well, and are the cause if they add to what fat tails explain.
    if first is tails and clusters and clusters.score > 0:
        both = clusters.score + max(remedy.score for remedy in non_normal(clusters.result))
        if both > tails.score + np.log(tails.result.y.shape[1]):
            first = clusters
    return [first, *(remedy for remedy in ranked if remedy is not first)]


def _remaining(
    remedy: Remedy,
    system: System,
    options: Mapping[str, dict[str, Any]],
    keys: Sequence[str],
    signif: float,
    break_at: Any,
) -> list[str]:
    """The tests among `keys` that still reject after the remedy."""
    own, work = OWN_TEST[remedy.kind], remedy.result
    if remedy.kind == "invalid instruments":
        return [key for key in keys if key != own]
    # A remedy is fitted to its own test, which would be no fair judge of it.
    again = {
        key: dict(options[key])
        for key in keys
        if key != "overidentification"
        and (
            remedy.kind == "outliers"
            or (key != own and (remedy.kind in _OF_THE_MEAN or not FAMILIES[key].of_the_mean))
        )
    }
    if (
        "heteroskedasticity" in again
        and again["heteroskedasticity"]["exog_het"] is None
        and again["heteroskedasticity"]["method"] != "break"
    ):
        few = 2 * len(work.regressors) + 2 < system.nobs
        again["heteroskedasticity"]["exog_het"] = system.rows.as_given(
            work.regressors if few else work.fitted
        )
    if "stability" in again and not work.design.layout.common:  # A search would be slow.
        again["stability"]["break_at"] = break_at
    try:
        settings = Settings("auto", max(_RETEST_REPS, int(5 / signif)), None, signif)
        done = find_tested(
            NullModels(work.as_system(system)), again, settings, Engine((0,)), caller_namespace()
        )[0]
        pvalues = {key: null.pvalues[0] for key, (_, null) in done.items()}
    except InfeasibleTestError:
        pvalues = {}
    return [key for key in keys if (pvalues[key] <= signif if key in pvalues else key != own)]


def find_causes(
    system: System,
    tests: Mapping[str, DiagnosticResult],
    options: Mapping[str, dict[str, Any]],
    rejected: Sequence[str],
    signif: float,
) -> list[Cause]:
    causes: list[Cause] = []
    work, remaining, hidden = Working.of(system), list(rejected), None
    # Outliers can hide another fault from its test, so they get one more look.
    while len(causes) < _MAX_CAUSES and (remaining or causes[-1].remedy.kind == "outliers"):
        best: dict[str, Remedy] = {}
        with np.errstate(all="ignore"):
            for remedy in _remedies(
                work,
                system,
                tests,
                remaining,
                {cause.remedy.kind for cause in causes},
            ):
                if np.isfinite(remedy.score) and (
                    remedy.kind not in best or remedy.score > best[remedy.kind].score
                ):
                    best[remedy.kind] = remedy
            ranked = _ranked(best)
        if not ranked or ranked[0].score <= (0 if remaining else 2 * np.log(system.nobs)):
            if causes:
                break
            # No remedy pays for itself, so the test that rejects most clearly has the word.
            key = min(remaining, key=lambda key: tests[key].pvalue)
            kind = FAMILIES[key].faults[0]
            plain = Remedy(kind, work, 0, 0, tuple(range(system.neqs)))
            ranked = [next((remedy for remedy in ranked if key == OWN_TEST[remedy.kind]), plain)]
        remedy, work = ranked[0], ranked[0].result
        left = _remaining(
            remedy,
            system,
            options,
            remaining,
            signif,
            getattr(tests.get("stability"), "break_at", None),
        )
        close = len(ranked) > 1 and ranked[1].score > max(remedy.score - _CLOSE, 0)
        causes.append(
            Cause(
                remedy,
                tuple(key for key in remaining if key not in left),
                ranked[1].kind if close else None,
            )
        )
        hidden = hidden if remaining else causes[-1]
        remaining = left
    # A remedy that cleared nothing alone shares the credit with the next, or is no finding.
    for i in reversed(range(len(causes) - 1)):
        of_mean = causes[i].remedy.kind in _OF_THE_MEAN
        shared = tuple(
            key for key in causes[i + 1].explains if of_mean or not FAMILIES[key].of_the_mean
        )
        causes[i] = causes[i]._replace(explains=causes[i].explains or shared)
    return [cause for i, cause in enumerate(causes) if cause.explains or not i or cause is hidden]
