"""The search in a model whose equations share their rows.

One fault sets off several tests, so whole models are compared: first in their scale, then of the
mean by one criterion, and then of the errors. The winner's remedy is applied as ``refit`` would
apply it, and the tests are run again.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from .._changes.remedy import Remedy
from .._faults.base import CLEAR_GAIN, Fault, MeanFault, ScaleFault, together
from .._results.finding import Compared
from .._scoring.covered import covers_autocorrelation, has_overlap
from .._scoring.mean import Candidate, lowest
from .._statistics.plan import LARGE_SAMPLE
from .._util import InfeasibleTestError, on_trial
from . import retests
from .candidates import compared, transformations
from .conclusion import conclude
from .specification import Specification, specify
from .state import Diagnosis, Search
from .verdict import with_grounds

# After a rejection, the mean is searched if one of its tests has a p-value below this. Beyond it
# another mean hardly ever wins, and the search takes most of a report's time.
_SUSPECT = 0.2


def diagnose_series(search: Search) -> Diagnosis:
    """A remedied model in which some test rejects is searched too, before it is called finished."""
    found = _diagnosis(search)
    outcome, remedy = found.outcome, together(found.faults)
    if not (outcome.settled and remedy.refits and (outcome.remaining or outcome.narrowly)):
        return found
    left: list[str] = []
    with on_trial():
        trials = search.trials.after(Remedy(), found.system or search.system)
        again = search.of_results(trials.results(remedy), trials.second(remedy))
        more = with_grounds(again, _diagnosis(again))
        if more.outcome.verdict == "distorted":
            left = [x.kind for x in [x for x in more.faults if x.distorts] or more.faults]
    if not left:
        return found
    caveat = (
        f"The search was cut short there: a search in that model finds more "
        f"({', '.join(dict.fromkeys(left))})."
    )
    return found._replace(outcome=outcome._replace(settled=False, caveat=caveat))


def _diagnosis(search: Search) -> Diagnosis:
    if not _is_suspect(search := _under_its_covariance(search)):
        return Diagnosis()
    last, scales, best = _transformed(search)
    faults, candidates = _faults(last, best)
    if faults is None and not (scales or search.excused):
        return Diagnosis(candidates=candidates)
    if not scales:
        return conclude(search, faults or [])._replace(candidates=candidates)
    # The remedies are tried on the user's model, and the tests that rejected in it run again.
    rejected = [key for key in last.tests if key in (*search.rejected, *last.rejected)]
    whole = replace(last, rejected=rejected, trials=last.trials.from_the_start())
    found = conclude(whole, [*scales, *(faults or ())], first_rejected=search.rejected)
    return found._replace(candidates=[*transformations(scales), *candidates], system=last.system)


def _under_its_covariance(search: Search) -> Search:
    """Clusters or a HAC covariance stand in for a model of the dependence, if they cover it."""
    if not (system := search.system).clusters:
        return search
    declared = search.as_declared()
    serial = any(search.points_to(x.tests) for x in search.faults(Fault) if x.is_dependence)
    if not serial or covers_autocorrelation(system):
        return declared
    # Overlapping sums around a mean that shifts look more persistent than they are.
    with suppress(InfeasibleTestError):
        if has_overlap(system) and covers_autocorrelation(_best_mean(declared).system):
            return declared
    return search


def _is_suspect(search: Search) -> bool:
    # In a long sample, Holm's rule rejects whatever is clear.
    alone = search.system.nobs < LARGE_SAMPLE and search.points_to(search.able)
    return bool(search.rejected or alone or search.untested or search.excused)


def _transformed(search: Search) -> tuple[Search, list[Fault], Callable[[], Candidate]]:
    """The search in the model's right scale, the faults that led there, and its best mean."""
    found: list[Fault] = []
    best, least = cache(partial(_best_mean, search)), 0 if search.rejected else CLEAR_GAIN
    for kind in search.faults(ScaleFault):
        with suppress(InfeasibleTestError):
            fault = kind.find(search.evidence, best)
            if fault and fault.gain + np.log(search.system.nobs) > (least + 1) * search.unit:
                new = search.after(fault.remedy) if fault.remedy else None
                new = new and _under_its_covariance(new)
                found.append(fault if new else replace(fault, remedy=Remedy()))
                if new:
                    search, best = new, cache(partial(_best_mean, new))
    return search, found, best


def _faults(
    search: Search, best: Callable[[], Candidate]
) -> tuple[list[Fault] | None, list[Compared]]:
    """None if no fault is clear, and the models that were compared."""
    if not _is_suspect(search):
        return None, []
    try:
        chosen = _with_last_resorts(search, specify(search, best()))
        if not (search.rejected or retests.is_clear(search, chosen)):
            return None, compared(search, chosen, None)
        chosen = retests.until_tests_pass(search, chosen)
        chosen = retests.without_harmful_remedies(search, chosen)
        faults = retests.without_symptoms(search, chosen)
        return faults, compared(search, chosen, faults)
    except InfeasibleTestError:  # No model can be scored, so the tests alone must speak.
        return [], []


def _best_mean(search: Search) -> Candidate:
    level, tests = _SUSPECT if search.rejected else search.signif, search.mean_tests
    hinted = search.points_to(tests) or any(fault.of_the_mean for fault in search.untested)
    if not (hinted or any(search.tests[key].pvalue <= level for key in tests)):
        return search.scorer.plain
    faults = [fault for fault in search.faults(MeanFault) if not fault.last_resort_after]
    first = {x: x.start(search.scorer) for x in search.faults(MeanFault) if x.self_tested}
    # A missing term sets off the tests of order too, and makes every other change look cheap.
    for model in filter(None, first.values() if search.system.ordered else ()):
        named = specify(search, model)
        if together(named.of_the_mean) and search.passes(named.faults, tests):
            return model
    starts = first | {x: x.start(search.scorer) for x in search.faults(MeanFault) if x not in first}
    seen: set[Remedy] = set()
    found = [_stepwise(search, x, faults, fault, seen) for fault, x in starts.items() if x]
    if search.declared:  # No search sets out from the best lags.
        found.append(_stepwise(search, search.scorer.plain, faults, None, seen))
    best = retests.without_needless_dates(search, lowest(found or [search.scorer.plain]))
    for fault in faults if best.remedy or search.system.transforms else ():
        if (controlled := fault.controlled(search.scorer, best)) is not best:
            search.pass_over(best, "it lacks a control for what the series have by themselves")
            if fault.mended_by not in best.remedy:  # More of a change that paid is still a fault.
                search.controls.add(fault.mended_by)
            best = controlled
    return best


def _stepwise(
    search: Search,
    model: Candidate,
    faults: list[type[MeanFault]],
    last: type[MeanFault] | None,
    seen: set[Remedy],
) -> Candidate:
    """Take the best candidate of any fault but the `last`, while that lowers the criterion."""
    if model.remedy in seen:  # An earlier start has gone on from here.
        return model
    seen.add(model.remedy)
    steps = [(x, f) for f in faults if f is not last for x in f.candidates(search.scorer, model)]
    best, last = min(steps, key=lambda step: step[0].criterion, default=(model, last))
    if best.criterion >= model.criterion:
        return model
    for fault in search.faults(MeanFault):
        best = fault.revised(search.scorer, best, fault is last)
    return _stepwise(search, best, faults, last, seen)


def _with_last_resorts(search: Search, chosen: Specification) -> Specification:
    """These may join the changes that were chosen, or take their place."""
    for fault in search.faults(MeanFault):
        if search.points_to(fault.last_resort_after):
            others = chosen.model.remedy.without(fault.mended_by)
            starts = [chosen.model, search.scorer.plain] if others else [chosen.model]
            steps = [x for start in starts for x in fault.candidates(search.scorer, start)]
            best = lowest([chosen.model, *steps])
            if best is not chosen.model and retests.is_needed(search, chosen, best, fault):
                chosen = specify(search, best)
    return chosen
