"""The search in a model whose equations share their rows.

One fault sets off several tests, so whole models are compared: first of the mean, by one criterion,
and then of the errors. The winner's remedy is applied as ``refit`` would apply it, and the tests
are run again.
"""

from .._faults.base import MeanFault
from .._scoring.mean import Candidate, lowest
from .._statistics.plan import LARGE_SAMPLE
from .._util import InfeasibleTestError
from . import retests
from .candidates import compared
from .conclusion import conclude
from .specification import Specification, specify
from .state import Diagnosis, Search

# After a rejection, the mean is searched if one of its tests has a p-value below this. Beyond it
# another mean hardly ever wins, and the search takes most of a report's time.
_SUSPECT = 0.2


def diagnose_series(search: Search) -> Diagnosis:
    # In a long sample, Holm's rule rejects whatever is clear.
    alone = search.system.nobs < LARGE_SAMPLE and search.points_to(search.able)
    if not (search.rejected or alone or search.untested):
        return Diagnosis()
    try:
        chosen = _with_last_resorts(search, specify(search, _best_mean(search)))
        if not (search.rejected or retests.is_clear(search, chosen)):
            return Diagnosis(candidates=compared(search, chosen, None))
        chosen = retests.until_tests_pass(search, chosen)
        chosen = retests.without_harmful_remedies(search, chosen)
        faults = retests.without_symptoms(search, chosen)
        return conclude(search, faults)._replace(candidates=compared(search, chosen, faults))
    except InfeasibleTestError:  # No model can be scored, so the tests alone must speak.
        return conclude(search, [])


def _best_mean(search: Search) -> Candidate:
    level, tests = _SUSPECT if search.rejected else search.signif, search.mean_tests
    if not (search.points_to(tests) or any(search.tests[key].pvalue <= level for key in tests)):
        return search.scorer.plain
    faults = [fault for fault in search.faults(MeanFault) if not fault.last_resort_after]
    starts = {fault: fault.start(search.scorer) for fault in faults}
    found = [_stepwise(search, start, faults, fault) for fault, start in starts.items() if start]
    return retests.without_needless_dates(search, lowest(found or [search.scorer.plain]))


def _stepwise(
    search: Search, model: Candidate, faults: list[type[MeanFault]], last: type[MeanFault]
) -> Candidate:
    """Take the best candidate of any fault but the `last`, while that lowers the criterion."""
    steps = [(x, f) for f in faults if f is not last for x in f.candidates(search.scorer, model)]
    best, last = min(steps, key=lambda step: step[0].criterion, default=(model, last))
    if best.criterion >= model.criterion:
        return model
    for fault in faults:
        best = fault.revised(search.scorer, best, fault is last)
    return _stepwise(search, best, faults, last)


def _with_last_resorts(search: Search, chosen: Specification) -> Specification:
    """These may join the changes that were chosen, or take their place."""
    for fault in search.faults(MeanFault):
        if search.points_to(fault.last_resort_after):
            starts = [chosen.model, search.scorer.plain] if chosen.of_the_mean else [chosen.model]
            steps = [x for start in starts for x in fault.candidates(search.scorer, start)]
            best = lowest([chosen.model, *steps])
            if best is not chosen.model and retests.is_needed(search, chosen, best, fault):
                chosen = specify(search, best)
    return chosen
