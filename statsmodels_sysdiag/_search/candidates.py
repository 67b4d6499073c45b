"""The table of the models that a search compared."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from .._changes.base import Change
from .._changes.remedy import Remedy
from .._faults.base import Fault, MeanFault, together
from .._results.finding import Compared
from .specification import Specification
from .state import Search

_HIGHER, _UNCLEAR = "its criterion is higher", "no test rejects, and it gains too little"
_LOWEST = "its criterion is the lowest"


def _keywords(search: Search, model: Remedy) -> dict[str, Any]:
    faults = [fault for fault in search.faults(MeanFault) if fault.mended_by in model]
    each = [fault.remedy_for(model[fault.mended_by], search.evidence) for fault in faults]
    changes = (change for remedy in each for change in remedy.changes)
    return Remedy().plus(*changes).as_keywords(search.system) if all(each) else {}


def _means(search: Search, chosen: Specification, named: bool) -> Iterator[Compared]:
    """The best of each combination of changes, and those that the tests spoke against."""
    scorer, final = search.scorer, chosen.resid.model.remedy.changes
    if final not in scorer.compared:  # Its dates were placed again.
        scorer.score(replace(scorer.plain.remedy, changes=final), chosen.model)
    criteria, winner = scorer.compared, final if named else ()
    best: dict[tuple[str, ...], tuple[Change, ...]] = {}
    for changes in (winner, *sorted(criteria, key=criteria.__getitem__)):
        best.setdefault(tuple(change.keyword for change in changes), changes)
    shown = sorted(dict.fromkeys([*best.values(), *search.passed_over]), key=criteria.__getitem__)
    for changes in shown:
        if changes == winner:
            reason = _LOWEST if changes == shown[0] else "no model with a lower one was borne out"
            reason = reason if len(criteria) > 1 else "no other was compared"
        elif criteria[changes] >= criteria[winner]:
            reason = search.passed_over.get(changes, _HIGHER)
        else:
            reason = search.passed_over.get(
                changes, "the search ended elsewhere" if named else _UNCLEAR
            )
        remedy = Remedy(changes)
        words = remedy.in_words(search.system) or "the model as it is"
        criterion = criteria[changes] - criteria[()]
        yield Compared(
            "mean", words, _keywords(search, remedy), criterion, changes == winner, reason
        )


def _errors(search: Search, chosen: Specification, named: Sequence[Fault]) -> Iterator[Compared]:
    resid, faults = chosen.resid, [fault for fault in named if not fault.of_the_mean]
    won = [any(fault is rival for fault in faults) for rival in chosen.rivals]
    dated = [fault for fault in faults if fault.rows and not any(won)]
    models: list[Any] = [("the errors have one normal distribution", 0.0, not faults, [])]
    if any(resid.path):
        models.append(
            ("the variance has regimes or outliers", -resid.path_gain, bool(dated), dated)
        )
    models += [(x.describe().rstrip("."), -x.gain, w, []) for x, w in zip(chosen.rivals, won)]
    models.sort(key=lambda model: model[1])
    bar = next(criterion for _, criterion, winner, _ in models if winner)
    for words, criterion, winner, mended in models:
        reason = _HIGHER if criterion > bar else "the tests or the other rows do not bear it out"
        if winner:
            reason = _LOWEST if bar == models[0][1] else "no model with a lower one was borne out"
        keywords = together(mended).as_keywords(search.system)
        yield Compared("errors", words, keywords, float(criterion), winner, reason)


def compared(search: Search, chosen: Specification, named: list[Fault] | None) -> list[Compared]:
    """`named` has the faults that the report keeps, or is None if none was clear."""
    return [*_means(search, chosen, named is not None), *_errors(search, chosen, named or ())]
