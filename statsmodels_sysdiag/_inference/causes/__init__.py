"""Which fault lies behind the rejections.

One fault sets off several tests. So a small remedy is fitted for each kind of fault, and the kinds
are ranked by twice the gain in log likelihood, less log T for each parameter. The best is applied,
the tests that rejected are tried again, and this repeats while any still does.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._data.expressions import caller_namespace
from ..._results.result import DiagnosticResult
from ..._simulation.engine import Engine
from ..._statistics.requirements import seasonal_lags
from ..._system.record import System
from ..._util.errors import InfeasibleTestError
from ..._util.types import FindingKind
from ..pvalues import find_tested
from ..settings import Settings
from .mean import autocorrelation, coefficient_break, functional_form
from .shape import non_normal
from .variance import heteroskedasticity, outliers, variance_break, volatility_clustering
from .working import Remedy, Working, strongest

_MAX_CAUSES = 3
_RETEST_REPS = 199
# A runner-up within this much of the best score is named too.
_CLOSE = 4.0
# The tests that each kind of fault is meant to trip.
OWN_TESTS: dict[FindingKind, tuple[str, ...]] = {
    "autocorrelation": ("autocorr",),
    "coefficient break": ("stability",),
    "functional form": ("reset",),
    "variance break": ("variance_break",),
    "non-normal errors": ("normality",),
    "outliers": ("normality",),
    "volatility clustering": ("arch",),
    "heteroskedasticity": ("heteroskedasticity",),
    "invalid instruments": ("overidentification",),
}


class Cause(NamedTuple):
    remedy: Remedy
    explains: tuple[str, ...]
    runner_up: str | None


def _remedies(
    work: Working, system: System, tests: Mapping[str, DiagnosticResult], found: set[str]
) -> Iterator[Remedy]:
    shortest = max(system.nobs // 10, system.rank + system.neqs, system.neqs + 2)
    longest = max(min(max(seasonal_lags(system), system.order), system.nobs // 4), 1)
    proposals = {
        "autocorrelation": autocorrelation(work, longest),
        "coefficient break": coefficient_break(work, shortest),
        "functional form": functional_form(work),
        "variance break": variance_break(work, max(system.nobs // 10, 2 * system.neqs + 2)),
        "outliers": outliers(work),
        "non-normal errors": non_normal(work),
        "volatility clustering": volatility_clustering(work),
        "heteroskedasticity": heteroskedasticity(work),
    }
    for kind, remedies in proposals.items():
        if kind not in found:
            yield from remedies
    if "invalid instruments" not in found and (test := tests.get("overidentification")):
        equations = strongest(test.details["statistic"].to_numpy())[:1]
        yield Remedy("invalid instruments", work, test.statistic, min(test.df, 2), equations)


def _ranked(best: dict[str, Remedy]) -> list[Remedy]:
    ranked = sorted(best.values(), key=lambda remedy: -remedy.score)
    tails = best.get("non-normal errors")
    if ranked and ranked[0].kind == "outliers" and tails and tails.score > 0:
        # Fat tails throw up outliers too. They show in the rows that are left.
        left = max(remedy.gain for remedy in non_normal(ranked[0].result))
        unit = np.log(tails.result.y.shape[1])
        if tails.score + np.clip(1.5 * left, 0, 2.5 * unit) > ranked[0].score - unit:
            return [tails, *(remedy for remedy in ranked if remedy is not tails)]
    return ranked


def _remaining(
    remedy: Remedy,
    system: System,
    options: Mapping[str, dict[str, Any]],
    keys: Sequence[str],
    signif: float,
) -> list[str]:
    """The tests among `keys` that still reject after the remedy."""
    own, work = OWN_TESTS[remedy.kind], remedy.result
    if remedy.kind == "invalid instruments":
        return [key for key in keys if key not in own]
    # A remedy is fitted to its own test, which would be no fair judge of it.
    again = {
        key: dict(options[key])
        for key in keys
        if key != "overidentification" and (key not in own or remedy.kind == "outliers")
    }
    if (
        "heteroskedasticity" in again
        and again["heteroskedasticity"]["exog_het"] is None
        and again["heteroskedasticity"]["method"] != "break"
    ):
        few = 2 * len(work.regressors) + 2 < system.nobs
        again["heteroskedasticity"]["exog_het"] = (work.regressors if few else work.fitted).T
    try:
        settings = Settings("auto", max(_RETEST_REPS, int(5 / signif)), None, signif)
        done = find_tested(
            work.as_system(system), again, settings, Engine((0,)), caller_namespace()
        )[0]
        pvalues = {key: null.pvalues[0] for key, (_, null) in done.items()}
    except InfeasibleTestError:
        pvalues = {}
    return [key for key in keys if (pvalues[key] <= signif if key in pvalues else key not in own)]


def find_causes(
    system: System,
    tests: Mapping[str, DiagnosticResult],
    options: Mapping[str, dict[str, Any]],
    rejected: Sequence[str],
    signif: float,
) -> list[Cause]:
    causes: list[Cause] = []
    work, remaining = Working.of(system), list(rejected)
    while remaining and len(causes) < _MAX_CAUSES:
        best: dict[str, Remedy] = {}
        with np.errstate(all="ignore"):
            for remedy in _remedies(
                work,
                system,
                {key: tests[key] for key in remaining},
                {cause.remedy.kind for cause in causes},
            ):
                if np.isfinite(remedy.score) and (
                    remedy.kind not in best or remedy.score > best[remedy.kind].score
                ):
                    best[remedy.kind] = remedy
            ranked = _ranked(best)
        if not ranked or ranked[0].score <= 0:
            if causes:
                break
            # No remedy pays for itself, so the test that rejects most clearly has the word.
            key = min(remaining, key=lambda key: tests[key].pvalue)
            kind = next(kind for kind, own in OWN_TESTS.items() if key in own)
            plain = Remedy(kind, work, 0, 0, tuple(range(system.neqs)))
            ranked = [next((remedy for remedy in ranked if key in OWN_TESTS[remedy.kind]), plain)]
        remedy, work = ranked[0], ranked[0].result
        left = _remaining(remedy, system, options, remaining, signif)
        close = len(ranked) > 1 and ranked[1].score > max(remedy.score - _CLOSE, 0)
        causes.append(
            Cause(
                remedy,
                tuple(key for key in remaining if key not in left),
                ranked[1].kind if close else None,
            )
        )
        remaining = left
    # A remedy that cleared nothing alone shares the credit with the next, or is no finding.
    for i in reversed(range(len(causes) - 1)):
        causes[i] = causes[i]._replace(explains=causes[i].explains or causes[i + 1].explains)
    return [cause for i, cause in enumerate(causes) if cause.explains or not i]
