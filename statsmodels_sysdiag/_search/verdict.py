"""The measurement that a verdict rests on. Without one, it is not called harmless."""

from collections.abc import Sequence

from .._changes.covariance import NewCovariance
from .._changes.remedy import remedied
from .._faults.base import Fault, show_row, together
from .._results.finding import Outcome
from .._scoring.influence import DISTORTING, Influence, disagreement, largest_row
from .._system.cov_type import Dependence
from .._util import as_bound, as_number, on_trial
from .state import Diagnosis, Search

# A fault is beyond doubt from this many standard errors of influence, or from this gain in units
# of log T for each equation, whatever the tests say.
_SURE_MOVE, _SURE_GAIN = 2.5, 10
_ONLY_RESIDUALS = "Only residuals are known, so the effect on the estimates could not be measured."
_NO_TEST = "No test could have rejected: there are too few rows, or too few reps."
_UNMEASURED = "The effect on the estimates could not be measured."


def _is_sure(search: Search, fault: Fault) -> bool:
    if fault.influence is not None and not fault.extreme:
        return fault.influence.standard_errors > _SURE_MOVE
    return fault.extreme or fault.gain > _SURE_GAIN * search.unit * search.system.neqs


def _by_rows(search: Search, faults: Sequence[Fault], outcome: Outcome) -> Outcome:
    """A large influence leaves the verdict open, unless a fault or its remedy accounts for it."""
    system, found = search.system, None
    with on_trial():
        found = largest_row(system) if search.can.has_estimates else None
    if found is None:
        known = search.can.has_estimates and not system.varmax
        reason = _UNMEASURED if known else _ONLY_RESIDUALS
        return outcome._replace(verdict="unknown", grounds=reason) if faults else outcome
    row, estimate = ("cell", "a slope") if system.panel else ("row", "an estimate")
    if found.standard_errors <= DISTORTING:
        size = as_bound(found.standard_errors)
        return outcome._replace(
            grounds=f"No {row} moves {estimate} by more than {size} standard errors."
        )
    unit = f"'{system.names[found.equation]}' in " if system.panel else ""
    where, size = unit + show_row(system, found.row), f"{found.standard_errors:.1f}"
    grounds = f"Leaving out {where} moves {estimate} by {size} plain standard errors."
    expected = any(x.calls_for_robust_errors or x.influence or x.remedy.refits for x in faults)
    return outcome._replace(verdict=outcome.verdict if expected else "unknown", grounds=grounds)


def _by_remedy(search: Search, faults: Sequence[Fault]) -> Influence | None:
    remedy = together(faults).without(NewCovariance)
    serial = search.declared or any(
        fault.of_the_mean or Dependence.OVER_TIME in fault.needs for fault in faults
    )
    with on_trial():
        return disagreement(search.system, remedied(search.system, remedy), serial)
    return None


def _measured(search: Search, faults: Sequence[Fault], outcome: Outcome) -> Outcome:
    if outcome.verdict in ("distorted", "unknown"):
        return outcome
    if faults and not search.able:
        return outcome._replace(verdict="unknown", grounds=_NO_TEST)
    outcome = _by_rows(search, faults, outcome)
    if outcome.verdict != "unknown" and any(fault.unmeasured for fault in faults):
        return outcome._replace(verdict="unknown", grounds=_UNMEASURED)
    if search.system.panel or not together(faults).refits:
        return outcome
    if (moves := _by_remedy(search, faults)) is None:
        return outcome._replace(verdict="unknown", grounds=_UNMEASURED)
    if moves.large:
        change = f"from {as_number(moves.before)} to {as_number(moves.after)}"
        grounds = f"The remedy moves {moves.estimate} {change}, which is more than chance would."
        return outcome._replace(verdict="distorted", grounds=grounds)
    if outcome.verdict == "unknown":
        return outcome
    chance = ", as chance could" if moves.standard_errors > DISTORTING else ""
    most = f"{as_bound(moves.standard_errors)} standard errors{chance}"
    return outcome._replace(grounds=f"The remedy moves no {moves.kind} by more than {most}.")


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
