"""What is left after the remedies: rejections to name, a covariance to add, and the verdict."""

from collections.abc import Sequence
from dataclasses import replace

from .._changes.covariance import NewCovariance
from .._changes.lags import Lags
from .._changes.remedy import Remedy
from .._faults import faults_tested_by
from .._faults.base import ErrorFault, Fault, MeanFault, ScaleFault, together
from .._results.finding import Outcome
from .._scoring.covered import lags_to_cover, reach
from .._statistics.families import FAMILIES
from .._system.cov_type import Covariance, Dependence
from .._util import in_words
from .state import Diagnosis, Search, verdict

_OF_THE_VARIANCE = {"heteroskedasticity", "arch", "variance_break"}
# Whether to give up this share of the rows is for the user to decide.
_TOO_MANY_ROWS = 1 / 3
_NARROW = "A test of the mean rejects, but too narrowly to name a fault."


def _from_test(search: Search, key: str) -> Fault:
    test, system = {**search.tests, **search.excused}[key], search.system
    column = next((name for name in ("pvalue", "pvalue_analytic") if name in test.details), None)
    equations = tuple(range(system.neqs))
    if test.details.index.name == "equation" and column:
        equations = (system.names.index(test.details[column].idxmin()),)
    row = None if test.break_at is None else system.raw.rows.locate(test.break_at)
    return faults_tested_by(key)[0].from_test(system, equations, () if row is None else (row,))


def _unexplained(
    search: Search, faults: Sequence[Fault], failing: Sequence[str], of_mean: Sequence[str]
) -> list[Fault]:
    """The fault of the clearest rejection that no model accounts for."""
    modelled = MeanFault | ErrorFault
    keys = [key for key in failing if not issubclass(faults_tested_by(key)[0], modelled)]
    if not (keys or any(fault.of_the_mean for fault in faults)):
        keys = [*of_mean] or ([] if faults else [*failing])
    return [_from_test(search, min(keys, key=lambda key: search.tests[key].pvalue))] if keys else []


def _harmless(search: Search, faults: Sequence[Fault]) -> list[str]:
    """The tests of the mean whose rejection biases nothing in the remedied model."""
    if Lags in together(faults):  # Then it is dynamic.
        return []
    return [k for k in search.mean_tests if not faults_tested_by(k)[0](search.system).distorts]


def _with_covariance(search: Search, faults: list[Fault], failing: Sequence[str]) -> list[Fault]:
    """Robust standard errors for what the remedies leave."""
    covers, hc3 = search.covers, "HC3" in search.can.cov_types
    if any(grouping.codes is not None for grouping in search.system.groupings):
        return faults  # Another covariance would give up the clusters.
    if set(failing) & set(_harmless(search, faults)) and Dependence.OVER_TIME not in covers:
        refitted = search.trials.results(together(faults))
        lags = lags_to_cover(refitted._system if refitted else search.system)
        new = Covariance("HAC", {"maxlags": max(lags, reach(search.system))})
        needed = [fault.needs == Dependence.OVER_TIME for fault in faults]
    elif not covers:
        new, left = Covariance("HC3" if hc3 else "HC0"), bool(set(failing) & _OF_THE_VARIANCE)
        needed = [x.calls_for_robust_errors or (left and not x.of_the_mean) for x in faults]
    else:
        return faults
    changes = search.evidence.offer(NewCovariance(new)).changes
    return [replace(x, remedy=x.remedy.plus(*changes)) if n else x for x, n in zip(faults, needed)]


def _outcome(
    search: Search, faults: Sequence[Fault], cleared: Sequence[str], failing: Sequence[str]
) -> Outcome:
    remedy, covers, remaining = together(faults), search.covers, list(failing)
    of_mean = [key for key in failing if key in search.mean_tests]
    if remedy.refits:  # Only what a report on that model would reject too.
        levels = dict.fromkeys(failing, search.signif / (len(search.tests) - len(failing) + 1))
        found = search.trials.rejects(remedy, levels | dict.fromkeys(of_mean, search.signif))
        remaining = [key for key in found if found[key] or key in of_mean]
    unmended = [fault for fault in faults if fault.distorts and not fault.remedy]
    passing = search.mean_tests if remedy.refits and not (of_mean or unmended) else ()
    alone = search.trials.rejects(remedy, dict.fromkeys(passing, search.signif), told=True)
    return Outcome(
        verdict(faults, all(fault.needs in covers for fault in faults)),
        tuple(cleared),
        tuple(remaining),
        settled=not unmended and set(of_mean) <= set(_harmless(search, faults)),
        mean_passes=bool(alone),
        narrowly=any(alone.values()),
        robust=bool(covers or remedy.covariance),
        postponed=any(fault.of_the_mean and fault.gain and fault.rows for fault in unmended),
    )


def _covered(search: Search, faults: list[Fault]) -> list[Fault]:
    """Rejections of the mean that the fit's covariance allows for, unless they were symptoms."""
    keys, remedy = [key for key in search.excused if FAMILIES[key].of_the_mean], together(faults)
    found = (
        search.trials.rejects(remedy, dict.fromkeys(keys, search.signif)) if remedy.refits else {}
    )
    return [replace(_from_test(search, key), covered=True) for key in keys if found.get(key, True)]


def _refittable(search: Search, faults: list[Fault]) -> list[Fault]:
    """Without their remedies, if ``refit`` fails on them together."""
    if not (remedy := together(faults)) or search.trials.results(remedy):
        return faults
    return [replace(fault, remedy=Remedy()) for fault in faults]


def _keeping_most_rows(search: Search, faults: list[Fault]) -> list[Fault]:
    """A remedy that gives up a large part of the sample is only named, as an alternative."""
    remedy, system = together(faults), search.system
    if (lost := 1 - len(remedy.rows(system)) / system.raw.nobs) < _TOO_MANY_ROWS:
        return faults
    span = Remedy(tuple(change for change in remedy.changes if change.drops_rows))
    call = span.as_call(system).replace("(", "(**report.remedy, " if span != remedy else "(", 1)
    text = f"As an alternative, {call} fits one regime, without {lost:.0%} of the rows."
    if failing := search.failing(faults, search.mean_tests, firmly=True):
        text += f" It is still rejected by {in_words([FAMILIES[key].label for key in failing])}."
    drops = [any(change.drops_rows for change in fault.remedy.changes) for fault in faults]
    return [
        replace(x, remedy=Remedy(), alternative=text) if d else x for x, d in zip(faults, drops)
    ]


def conclude(
    search: Search, faults: list[Fault], first_rejected: Sequence[str] | None = None
) -> Diagnosis:
    """If the search went on in a transformed model, the user's own had `first_rejected` tests."""
    faults = _refittable(search, _keeping_most_rows(search, _refittable(search, faults)))
    mean_tests = search.mean_tests
    watched = [key for key in search.tests if key in search.rejected or key in mean_tests]
    failing = search.failing(faults, watched, told=True)
    of_mean = search.failing(faults, mean_tests, firmly=True)
    cleared = [key for key in search.rejected if key not in failing]
    cleared = [key for key in cleared if first_rejected is None or key in first_rejected]
    cleared = [key for key in cleared if not search.trials.is_moot(together(faults), key)]
    # A test of the mean that rejects only narrowly is neither cleared nor a reason to go on.
    failing = [key for key in failing if key in of_mean or key not in mean_tests]
    faults = faults + _unexplained(search, faults, failing, of_mean)
    faults = [_refittable(search, [x])[0] for x in _with_covariance(search, faults, failing)]
    faults += _covered(search, faults)
    undated = search.system.structure == "unknown"  # Then the order is a last resort.
    faults.sort(
        key=lambda x: (
            undated and x.ordered,
            not isinstance(x, ScaleFault),
            not x.distorts,
            -x.gain,
        )
    )
    explains, left = [], cleared
    for fault in faults:
        still = search.failing([fault], left)
        explains.append(tuple(key for key in left if key not in still))
        left = still
    outcome = _outcome(search, faults, cleared, failing)
    # A rejection that stands in the table, but is too narrow to name, leaves the verdict open.
    narrow = {*search.rejected} & {*mean_tests} - {*cleared, *failing, *_harmless(search, faults)}
    if narrow and not any(fault.distorts or fault.of_the_mean for fault in faults):
        outcome = outcome._replace(verdict="unknown", grounds=_NARROW, settled=False)
    return Diagnosis(faults, explains, outcome)
