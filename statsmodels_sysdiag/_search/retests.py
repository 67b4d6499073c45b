"""Where the tests on a remedied model overrule the criterion.

Each rule was measured by switching it off, and has a test that fails without it.
"""

from dataclasses import replace

from .._changes.base import DatedChange
from .._changes.lags import Lags
from .._changes.remedy import Remedy
from .._faults.base import CLEAR_GAIN, Fault, MeanFault, together
from .._scoring.mean import UNPROMPTED, Candidate, lowest
from .._simulation.bias import persistent_root
from .._simulation.process import Process
from .specification import Specification, specify
from .state import Search

# How often a test of the mean that still rejects gets another step, and how many each may try.
# Every try costs a simulation.
_ROUNDS, _TRIES = 2, 3
# In units of log T. A test passes on fewer rows for want of power, which is no reason to take a
# model that is so much worse than the user's.
_HOPELESS = 10


def _is_dated(fault: type[Fault]) -> bool:
    return issubclass(fault, MeanFault) and issubclass(fault.mended_by, DatedChange)


def is_clear(search: Search, chosen: Specification) -> bool:
    """Whether a fault is plain enough to name without a rejection by Holm's rule."""
    gain = search.scorer.plain.criterion - chosen.model.criterion
    dated = DatedChange in chosen.model.remedy and not any(map(_is_dated, search.untested))
    if dated and persistent_root(Process(search.system)):
        gain = 0  # Unit roots mimic breaks, which only the simulated tests allow for.
    clear = max(gain, chosen.error_gain) >= CLEAR_GAIN * search.unit
    return bool(clear or any(fault.evident for fault in chosen.faults))


def without_needless_dates(search: Search, model: Candidate) -> Candidate:
    """Dates that gain little stay only if a test of the mean rejects without them."""
    scorer, faults = search.scorer, search.faults(MeanFault)
    dated = [fault for fault in faults if _is_dated(fault)]
    for fault in [fault for fault in dated[::-1] if fault.mended_by in model.remedy]:
        simpler = scorer.score(model.remedy.without(fault.mended_by), model)
        # A change that is needed anyway, as lags may be, can do the dates' work if it grows.
        for other in faults:
            if other not in dated and other.mended_by in simpler.remedy:
                simpler = lowest([simpler, *other.candidates(scorer, simpler)])
        keys = search.mean_tests
        if simpler.remedy.without(DatedChange):  # Then only the dates' own tests count.
            keys = [key for key in keys if any(key in each.tests for each in dated)]
        if simpler.criterion - model.criterion < UNPROMPTED * search.unit:
            found = specify(search, simpler).faults
            if found and search.passes(found, keys):
                search.pass_over(model, "its dates gain little, and no test rejects without them")
                model = simpler
    return model


def is_needed(search: Search, chosen: Specification, new: Candidate, fault: type[Fault]) -> bool:
    """Whether a last resort is: if its test still rejects after the remedies, or it gains much.

    Weights can hide from the test the rows in which it shows, but lags may well stand in for it.
    """
    gain, remedy = chosen.model.criterion - new.criterion, together(chosen.faults)
    large = gain > UNPROMPTED * search.unit
    if not remedy.refits or (large and Lags not in chosen.model.remedy):
        return True
    if all(search.trials.rejects(remedy, dict.fromkeys(fault.tests, search.signif)).values()):
        return True
    search.pass_over(new, "its test passes without it")
    return False


def _further_steps(search: Search, model: Candidate, failing: list[str]) -> list[Candidate]:
    """The best larger models of the kinds that these tests ask for; none if one has no kind."""
    faults = [fault for fault in search.faults(MeanFault) if set(fault.tests) & set(failing)]
    if set(failing) - {key for fault in search.faults(MeanFault) for key in fault.tests}:
        return []
    size = len(model.system.layout.column)
    steps = [step for fault in faults for step in fault.candidates(search.scorer, model)]
    steps = [step for step in steps if len(step.system.layout.column) >= size]
    steps = sorted(steps, key=lambda step: step.criterion)[:_TRIES]
    # On fewer rows every test is weaker, so such a step would pass for a remedy of any fault.
    return sorted(steps, key=lambda step: _drops_rows(search, step))


def _drops_rows(search: Search, model: Candidate) -> bool:
    faults = [fault for fault in search.faults(MeanFault) if fault.mended_by in model.remedy]
    remedies = (x.remedy_for(model.remedy[x.mended_by], search.evidence) for x in faults)
    return any(change.drops_rows for remedy in remedies for change in remedy.changes)


def _still_failing(search: Search, chosen: Specification) -> list[str]:
    if firmly := search.failing(chosen.faults, search.mean_tests, firmly=True):
        return firmly
    # More of a change that was made, such as one more lag, is no new fault and needs less proof.
    made = [x for x in chosen.of_the_mean if x.remedy and not _is_dated(type(x))]
    return search.failing(chosen.faults, [k for x in made for k in x.tests if k in search.rejected])


def _helps(search: Search, found: Specification, failing: list[str]) -> bool:
    loss = (found.model.criterion - search.scorer.plain.criterion) / search.unit
    if not all(fault.remedy for fault in found.of_the_mean):
        search.pass_over(found.model, "refit has no remedy that would give it")
    elif loss > _HOPELESS and any(x.drops_rows for x in together(found.faults).changes):
        search.pass_over(found.model, "it would give up rows, and its criterion is far higher")
    elif len(search.failing(found.faults, failing)) == len(failing):
        search.pass_over(found.model, "the same tests of the mean still reject in it")
    else:
        return True
    return False


def until_tests_pass(search: Search, chosen: Specification) -> Specification:
    """A change that did not pay its penalty earns its place if it makes its test pass."""
    for _ in range(_ROUNDS):
        failing = _still_failing(search, chosen)
        if not (failing and all(fault.remedy for fault in chosen.of_the_mean)):
            break
        if not (steps := _further_steps(search, chosen.model, failing)):
            break
        tried = (specify(search, step) for step in steps)
        found = next((each for each in tried if _helps(search, each, failing)), None)
        if found is None:
            # The best of them still says better than the test does where the fault is.
            named = [] if chosen.of_the_mean else specify(search, lowest(steps)).of_the_mean
            unmended = [replace(fault, remedy=Remedy(), gain=0) for fault in named]
            return chosen._replace(faults=[*chosen.faults, *unmended])
        search.pass_over(chosen.model, "a test of the mean still rejects in it")
        chosen = found
        if found.model.remedy.without(DatedChange):
            simpler = without_needless_dates(search, found.model)
            chosen = found if simpler is found.model else specify(search, simpler)
    return chosen


def without_harmful_remedies(search: Search, chosen: Specification) -> Specification:
    """Such a fault is still named, without its remedy."""
    for fault in chosen.faults:
        if not (isinstance(fault, MeanFault) and fault.remedy and fault.remedy_can_harm):
            continue
        if search.failing(chosen.faults, fault.tests, firmly=True):
            search.pass_over(chosen.model, f"it leaves {fault.kind}, which would then bias it")
            remedy = chosen.model.remedy.without(fault.mended_by)
            rest = specify(search, search.scorer.score(remedy))
            return rest._replace(faults=[*rest.faults, replace(fault, remedy=Remedy())])
    return chosen


def without_symptoms(search: Search, chosen: Specification) -> list[Fault]:
    """A wrong mean upsets the other tests too. If mending it is enough, that is all."""
    kept = [x for x in chosen.faults if x.of_the_mean or x.distorts or x.extreme]
    fewer = together(chosen.of_the_mean) and len(kept) < len(chosen.faults)
    return kept if fewer and search.passes(kept, search.tests) else chosen.faults
