"""The measurement that a verdict rests on. Without one, it is not called harmless."""

from collections.abc import Sequence
from typing import Literal

from .._changes.covariance import NewCovariance
from .._changes.outliers import Outliers
from .._changes.remedy import remedied
from .._faults.base import Fault, show_row, together
from .._results.finding import Outcome
from .._scoring.influence import DISTORTING, Influence, disagreement
from .._scoring.single_rows import largest_row
from .._system.cov_type import Dependence
from .._util import as_bound, as_number, on_trial
from .state import Diagnosis, Search

# A fault is beyond doubt from this many standard errors of influence, or from this gain in units
# of log T for each equation, whatever the tests say.
_SURE_MOVE, _SURE_GAIN = 2.5, 10
# Beyond this many standard errors, the other rows have hardly any error to measure by.
_HUGE = 100
_ONLY_RESIDUALS = "Only residuals are known, so the effect on the estimates could not be measured."
_NO_TEST = "No test could have rejected: there are too few rows, or too few reps."
_UNMEASURED = "The effect on the estimates could not be measured."
_Size = Literal["unknown", "small", "notable", "large"]


def _is_sure(search: Search, fault: Fault) -> bool:
    if fault.influence is not None and not fault.extreme:
        return fault.influence.standard_errors > _SURE_MOVE
    return fault.extreme or fault.gain > _SURE_GAIN * search.unit * search.system.neqs


def _by_rows(search: Search, faults: Sequence[Fault]) -> tuple[str, _Size]:
    """The influence of rows that are not named, in words and by its size."""
    system, found = search.system.levels or search.system, None
    named = [cell for fault in faults for cell in fault.outlying]
    if not search.can.has_estimates or system.varmax:
        return _ONLY_RESIDUALS, "unknown"
    with on_trial():
        found = largest_row(system, named)
    if found is None:
        return _UNMEASURED, "unknown"
    if found.plain <= DISTORTING:
        row = ("other " if named else "") + (
            "cell moves a slope" if system.panel else "row moves an estimate"
        )
        return f"No {row} by more than {as_bound(found.plain)} standard errors.", "small"
    unit = f"'{system.names[found.equation]}' in " if system.panel else ""
    size = f"{found.robust:.1f}" if found.robust < _HUGE else f"more than {_HUGE}"
    where = unit + show_row(system, found.row)
    text = f"Leaving out {where} moves {found.estimate} by {size} robust standard errors."
    return text, "large" if found.robust > DISTORTING else "notable"


def _by_remedy(search: Search, faults: Sequence[Fault]) -> Influence | None:
    remedy = together(faults).without(NewCovariance)
    serial = search.declared or any(
        fault.of_the_mean or Dependence.OVER_TIME in fault.needs for fault in faults
    )
    with on_trial():
        return disagreement(search.system, remedied(search.system, remedy), serial)
    return None


def _after_remedy(search: Search, faults: Sequence[Fault], outcome: Outcome, rows: str) -> Outcome:
    """`rows` is what must still be said of single rows."""
    if (moves := _by_remedy(search, faults)) is None:
        return outcome._replace(verdict="unknown", grounds=_UNMEASURED)
    if moves.large:
        change = f"from {as_number(moves.before)} to {as_number(moves.after)}"
        grounds = f"The remedy moves {moves.estimate} {change}, which is more than chance would."
        return outcome._replace(verdict="distorted", grounds=grounds)
    chance = ", as chance could" if moves.standard_errors > DISTORTING else ""
    most = f"{as_bound(moves.standard_errors)} robust standard errors{chance}"
    grounds = f"{rows} The remedy moves no {moves.kind} by more than {most}."
    return outcome._replace(grounds=grounds.lstrip())


def _reassuring(search: Search, faults: Sequence[Fault], outcome: Outcome) -> Outcome:
    """Such a verdict stands only if no row and no remedy moves the estimates far."""
    if faults and not search.able:
        return outcome._replace(verdict="unknown", grounds=_NO_TEST)
    rows, size = _by_rows(search, faults)
    if size == "unknown" and not faults:
        return outcome._replace(grounds="The influence of single rows could not be measured.")
    if size == "unknown" or any(fault.unmeasured for fault in faults):
        grounds = rows if size == "unknown" else _UNMEASURED
        return outcome._replace(verdict="unknown", grounds=grounds)
    if size == "large":
        outcome = outcome._replace(verdict="unknown")
    if search.system.panel or not together(faults).without(Outliers).refits:
        return outcome._replace(grounds=rows)
    return _after_remedy(search, faults, outcome, "" if size == "small" else rows)


def _measured(search: Search, faults: Sequence[Fault], outcome: Outcome) -> Outcome:
    distorted = outcome.verdict == "distorted"
    if doubt := search.system.doubt:
        return outcome._replace(verdict="distorted" if distorted else "unknown", grounds=doubt)
    if not distorted:
        return outcome if outcome.verdict == "unknown" else _reassuring(search, faults, outcome)
    if faults and faults[0].bends:  # A curve or logs can take in a row that is simply wrong.
        rows, size = _by_rows(search, faults)
        return outcome._replace(grounds=rows) if size == "large" else outcome
    return outcome


def with_grounds(search: Search, found: Diagnosis) -> Diagnosis:
    outcome = _measured(search, found.faults, found.outcome)
    deciding = [x for x in found.faults if x.distorts] or found.faults
    sure = any(_is_sure(search, fault) for fault in deciding)
    moves = [x.influence.standard_errors for x in deciding if x.distorts and x.influence]
    if not sure and moves and len(moves) == len(deciding):
        outcome = outcome._replace(
            close=f"no estimate moves by more than {as_bound(max(moves))} standard errors"
        )
    return found._replace(outcome=outcome._replace(sure=sure))
