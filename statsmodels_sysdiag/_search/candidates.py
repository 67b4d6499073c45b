"""The table of the models that a search compared."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._changes.base import Change
from .._changes.remedy import Remedy
from .._faults.base import Fault, MeanFault, together
from .._results.finding import Compared
from .._util import InfeasibleTestError
from .specification import Specification
from .state import Search

_UNCLEAR = "no test rejects after Holm's adjustment, and it gains too little"
_BY_TESTS = "the tests on the remedied models decided for another"
_NOT_BORNE_OUT = "its lead is small, rests on outliers, or is gone once the mean is mended"


def _with_reasons(rows: list[Compared], otherwise: str) -> list[Compared]:
    """In the order of the criterion. `otherwise` is for those that beat the chosen one in it."""
    found: list[Compared] = []
    for row in sorted(rows, key=lambda row: row.criterion):
        if row.chosen:
            reason = "the better ones were set aside" if found else "its criterion is the lowest"
            row = row._replace(reason=reason if len(rows) > 1 else "no other was compared")
            otherwise = "its criterion is higher"
        found.append(row._replace(reason=row.reason or otherwise))
    return found


def _keywords(search: Search, model: Remedy) -> dict[str, Any]:
    faults = [fault for fault in search.faults(MeanFault) if fault.mended_by in model]
    each = [fault.remedy_for(model[fault.mended_by], search.evidence) for fault in faults]
    changes = (change for remedy in each for change in remedy.changes)
    return Remedy().plus(*changes).as_keywords(search.system)


def _means(search: Search, chosen: Specification, named: bool) -> Iterator[Compared]:
    """The best of each combination of changes, and those that the tests spoke against."""
    scorer, winner = search.scorer, chosen.resid.model.remedy.changes if named else ()
    if winner not in scorer.compared:  # It was changed once it had all its rows.
        with suppress(InfeasibleTestError):
            scorer.score(replace(scorer.plain.remedy, changes=winner), chosen.model)
    best: dict[tuple[str, ...], tuple[Change, ...]] = {}
    for changes in (winner, *sorted(scorer.compared, key=scorer.compared.__getitem__)):
        best.setdefault(tuple(change.keyword for change in changes), changes)
    for changes in dict.fromkeys([*best.values(), *search.passed_over]):
        words = Remedy(changes).in_words(search.system) or "the model as it is"
        criterion = scorer.compared.get(changes, np.nan) - scorer.compared[()]
        keywords, reason = _keywords(search, Remedy(changes)), search.passed_over.get(changes, "")
        yield Compared("mean", words, keywords, criterion, changes == winner, reason)


def _errors(chosen: Specification, named: list[Fault]) -> Iterator[Compared]:
    resid, faults = chosen.resid, [fault for fault in named if not fault.of_the_mean]
    yield Compared("errors", "the errors have one normal distribution", {}, 0.0, not faults)
    for other in chosen.alternatives:
        words = other.describe().removesuffix(".")
        yield Compared("errors", words, {}, -other.gain, any(other is fault for fault in faults))
    if any(resid.path):
        won = bool(faults) and all(fault.rows for fault in faults)
        keywords = together(faults).as_keywords(resid.system) if won else {}
        words = (
            "the variance has breaks or outliers" if resid.system.ordered else "some are outliers"
        )
        yield Compared("errors", words, keywords, -resid.path_gain, won)


def transformations(faults: list[Fault]) -> list[Compared]:
    """The other parts were then compared in the scale that these give."""
    remedy, system = together(faults), faults[0].system
    words = remedy.in_words(system) or " and ".join(fault.kind for fault in faults)
    gain = sum(fault.gain for fault in faults)
    rows = [Compared("scale", words, remedy.as_keywords(system), -gain, True)]
    return _with_reasons([*rows, Compared("scale", "the data as they are", {}, 0.0, False)], "")


def compared(search: Search, chosen: Specification, named: list[Fault] | None) -> list[Compared]:
    """`named` has the faults that the report keeps, or is None if none was clear."""
    means, errors = [*_means(search, chosen, named is not None)], [*_errors(chosen, named or [])]
    if named is None:
        return _with_reasons(means, _UNCLEAR) + _with_reasons(errors, _UNCLEAR)
    return _with_reasons(means, _BY_TESTS) + _with_reasons(errors, _NOT_BORNE_OUT)
