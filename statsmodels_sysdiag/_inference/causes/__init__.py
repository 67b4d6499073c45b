"""Which faults lie behind the rejections, and what mends them.

One fault sets off several tests, so whole models are compared: first for the mean, each with its
own variance path, and then for the errors' sizes. The best one's remedy is applied as ``refit``
would apply it, and the tests are run again.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._results.finding import Outcome
from ..._results.result import DiagnosticResult
from ..._statistics.plan import LARGE_SAMPLE
from ..._system.record import System
from ..._util.errors import InfeasibleTestError
from .inquiry import Inquiry, is_mean, shifts_pass_for_roots, together
from .naming import Cause, has_extreme
from .scoring import has_dates
from .trial import Trials


class Diagnosis(NamedTuple):
    """The causes in order, and for each the tests that its remedy clears."""

    causes: Sequence[Cause] = ()
    explains: Sequence[tuple[str, ...]] = ()
    outcome: Outcome = Outcome()


def find_causes(
    system: System,
    tests: Mapping[str, DiagnosticResult],
    rejected: Sequence[str],
    able: Sequence[str],
    signif: float,
    make_trials: Callable[[], Trials],
) -> Diagnosis:
    """`tests` are those of misspecification that were run.

    There is a search if one that is `able` to reject by Holm's rule rejects alone, if a row is far
    out, or if shifts pass for unit roots.
    """
    shifted = (
        "mean_shift" in able and "mean_shift" not in rejected and shifts_pass_for_roots(system)
    )
    # In a long sample a clear fault is rejected by that rule too.
    alone = system.nobs < LARGE_SAMPLE and any(tests[key].pvalue <= signif for key in able)
    if not (rejected or alone or shifted or (tests and has_extreme(system.resid))):
        return Diagnosis()
    trials = make_trials()
    inquiry = Inquiry(system, tests, rejected, trials, shifted)
    try:
        with np.errstate(all="ignore"):
            causes = inquiry.causes()
    except InfeasibleTestError:
        causes = []
    if together(causes) and not trials.model(together(causes)):
        causes = [cause._replace(remedy={}) for cause in causes]
    failing = inquiry.failing(causes, [k for k in tests if k in rejected or k in inquiry.mean_keys])
    of_mean = inquiry.failing(causes, inquiry.mean_keys, firmly=True)
    # A test of the mean that rejects only narrowly is neither cleared nor a reason to go on.
    cleared = [key for key in rejected if key not in failing]
    failing = [key for key in failing if key in of_mean or key not in inquiry.mean_keys]
    if "overidentification" in failing:
        causes.append(inquiry.from_test("overidentification"))
    elif unnamed := (not any(map(is_mean, causes)) and of_mean) or (not causes and failing):
        causes.append(inquiry.from_test(min(unnamed, key=lambda key: tests[key].pvalue)))
    causes = sorted(
        inquiry.with_covariance(causes, failing), key=lambda c: (not c.distorts, -c.gain)
    )
    causes = [
        c if not c.remedy or trials.model(c.remedy) else c._replace(remedy={}) for c in causes
    ]
    explains: list[tuple[str, ...]] = []
    for cause in causes:
        open_keys = [key for key in cleared if not any(key in own for own in explains)]
        still = inquiry.failing([cause], open_keys)
        explains.append(tuple(key for key in open_keys if key not in still))
    return Diagnosis(causes, explains, _outcome(inquiry, causes, cleared, failing))


def _outcome(
    inquiry: Inquiry, causes: Sequence[Cause], cleared: Sequence[str], failing: Sequence[str]
) -> Outcome:
    remedy, kinds = together(causes), {cause.kind for cause in causes}
    can, system, signif = inquiry.can, inquiry.system, inquiry.signif
    harmless = ["autocorr"] * (system.static and "add_lags" not in remedy)
    if any(cause.distorts for cause in causes):
        verdict = "distorted"
    elif can.robust and not ("autocorrelation" in kinds and can.cov_type.startswith("HC")):
        verdict = "allowed for"
    else:
        verdict = "standard errors" if causes else ""
    remaining = list(failing)
    if set(remedy) - {"cov_type", "cov_kwds"}:
        # Only what a report on that model would reject too.
        strict = signif / len(inquiry.tests)
        levels = {key: signif if key in inquiry.mean_keys else strict for key in failing}
        found = inquiry.trials.rejects(remedy, levels)
        remaining = [k for k in found if found[k] or k in inquiry.mean_keys]
    timed = (
        any(cause.rows for cause in causes if cause.kind != "outliers")
        or "autocorrelation" in kinds
    )
    unmended = [cause for cause in causes if cause.distorts and not cause.remedy]
    return Outcome(
        verdict,
        tuple(cleared),
        tuple(remaining),
        not unmended and all(k in harmless for k in failing if k in inquiry.mean_keys),
        can.robust or "cov_type" in remedy,
        any(cause.gain and cause.kind == "coefficient break" for cause in unmended),
        timed and not has_dates(system),
    )
