"""The search in a panel: read faults from the residuals, mend the model, choose a covariance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np

from .._changes.covariance import NewCovariance
from .._changes.remedy import Remedy
from .._faults import kinds_of
from .._faults.base import Fault, together
from .._faults.panel.base import NAMED, PanelFault
from .._faults.panel.refits import Refits
from .._results.finding import Compared, Outcome
from .._results.report import holm
from .._statistics.families import FAMILIES
from .._statistics.panel.grid import Grid
from .._system.cov_type import Dependence
from .._system.record import System
from .._util import as_multiple, listing
from .state import Diagnosis, Search, verdict

_TESTS = [key for key, family in FAMILIES.items() if family.on_panels]
_UNCOVERED = (
    "Its standard errors do not allow for all that the units still share, and may be too small."
)
_CONFINED = (
    "Do not trust the standard error of {}: clustering fails for a regressor that is zero outside "
    "one unit or one period."
)


@dataclass(frozen=True)
class _Rejection(Fault):
    """The residuals of a few units also have the tests of a system, which place nothing."""

    test: str = ""
    distorts = False

    @property
    def kind(self) -> str:  # type: ignore[override]
        return kinds_of(self.test)[0]

    def describe(self) -> str:
        return f"the tests point to {self.kind}."


def _find(search: Search, system: System, rejected: Sequence[str]) -> list[PanelFault]:
    grid = Grid.of(system)
    return [x for fault in search.faults(PanelFault) if (x := fault.find(system, grid, rejected))]


def _after(search: Search, faults: list[PanelFault], model: Remedy) -> list[PanelFault] | None:
    """The faults after this change, if it can be made. What it mends can hide or mimic others."""
    if search.system.estimator.absorbs_periods or not (new := search.trials.results(model)):
        return None
    found = search.trials.pvalues(model, _TESTS)
    adjusted = dict(zip(found, holm(list(found.values()))))
    pvalues = adjusted | {key: found[key] for key in search.rejected if key in found}
    return _find(search, new._system, [key for key in found if pvalues[key] <= search.signif])


def _mend(
    search: Search, faults: list[PanelFault]
) -> tuple[Remedy, list[PanelFault], list[PanelFault]]:
    """A change to the model, the faults to report, and those of them that it leaves."""
    for fault in faults:
        if fault.tried_first and (later := _after(search, faults, fault.tried_first)) is not None:
            # What the fit itself shows is described by its own residuals.
            left = {x.kind: x for x in later}
            kept = [x for x in faults if x is fault or x.kind in left]
            kept += [x for x in later if all(x.kind != other.kind for other in kept)]
            return fault.tried_first, kept, [x for x in kept if x.kind in left]
    return Remedy(), faults, faults


def _caveat(faults: Sequence[Fault], uncovered: bool, confined: Sequence[str]) -> str:
    biases = [f"The bias from the {fault.kind} remains." for fault in faults if not fault.needs]
    sentences = biases[:1] or ([_UNCOVERED] if uncovered else [])
    if confined:
        sentences.append(_CONFINED.format(listing(confined, NAMED)))
    return " ".join(sentences)


def _compared(
    system: System, model: Remedy, covariances: Sequence[tuple[NewCovariance, float]]
) -> Iterator[Compared]:
    if model:
        words, keywords = model.in_words(system), model.as_keywords(system)
        yield Compared("mean", words, keywords, np.nan, True, "a fault called for it")
    for i, (change, ratio) in enumerate(covariances):
        words, keywords = change.in_words(system), model.plus(change).as_keywords(system)
        reason = f"its standard errors are {'smaller' if i else 'the largest of those that suit'}"
        yield Compared("covariance", words, keywords, ratio, not i, reason)


def _retested(search: Search, first: Sequence[Fault], remedy: Remedy) -> dict[str, bool]:
    """For each rejection that the `first` faults account for, whether it remains."""
    keys = [key for key in search.rejected if any(x.kind in kinds_of(key) for x in first)]
    if remedy.refits:
        return search.trials.rejects(remedy, dict.fromkeys(keys, search.signif), told=True)
    return dict.fromkeys(keys, True)  # A covariance leaves the residuals as they are.


def _how_much_larger(ratios: Sequence[float]) -> str:
    ends = dict.fromkeys(as_multiple(end(ratios)) for end in (min, max) if len(ratios))
    return f", which are {' to '.join(ends)} times the present ones" if ends else ""


def _remedied(search: Search, first: list[PanelFault]) -> Diagnosis:
    model, faults, left = _mend(search, first)
    needs = reduce(or_, (fault.needs for fault in left), Dependence.NONE)
    refits = Refits(search.system, search.trials.results, needs)
    covered = refits.will_do(search.can.covariance)
    covariances = [] if covered else refits.covariances(model)
    cov = Remedy().plus(covariances[0][0]) if covariances else Remedy()
    allowed_for = covered and not model and refits.needs == needs
    faults = [replace(x.with_remedy(refits, model, cov), allowed_for=allowed_for) for x in faults]
    faults.sort(key=lambda fault: not fault.distorts)
    rejects = _retested(search, first, remedy := together(faults))
    confined = refits.confined((cov.covariance or search.can.covariance).clusters)
    cleared = tuple(key for key in rejects if not rejects[key])
    outcome = Outcome(
        verdict(faults, allowed_for),
        cleared,
        tuple(key for key in rejects if rejects[key]),
        settled=bool(remedy),
        robust=True,
        caveat=_caveat(faults, refits.needs != needs or not (covered or cov), confined),
    )
    # The tests were run again only after all the changes to the model together.
    whole = remedy.without(NewCovariance)
    explains = [cleared if x.remedy.without(NewCovariance) == whole else () for x in faults]
    candidates = list(_compared(search.system, model, covariances))
    remark = _how_much_larger(refits.ratios(remedy) if cov else ())
    return Diagnosis(faults, explains, outcome, candidates, remark)


def diagnose_panel(search: Search) -> Diagnosis:
    found = _find(search, search.system, search.rejected)
    if found and not search.can.refusal(NewCovariance, search.system):
        return _remedied(search, found)
    kinds = {fault.kind for fault in found}
    keys = [key for key in search.rejected if not FAMILIES[key].across]
    unplaced = [key for key in keys if kinds.isdisjoint(kinds_of(key))]
    faults = [*found, *(_Rejection(search.system, test=key) for key in unplaced)]
    outcome = Outcome(verdict(faults, False), robust=True, caveat=_caveat(faults, False, ()))
    return Diagnosis(faults, [()] * len(faults), outcome)
