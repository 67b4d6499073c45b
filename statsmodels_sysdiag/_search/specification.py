"""From a model of the mean to the best model of its errors, and to the faults that both name."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._changes.base import DatedChange
from .._changes.remedy import Remedy
from .._faults.base import ErrorFault, Evidence, Fault, MeanFault
from .._scoring.errors import Residuals, strongest
from .._scoring.mean import UNPROMPTED, Candidate
from .._util.linalg import dot
from .state import Search


class Specification(NamedTuple):
    """A `model` of the mean as it was compared, and the faults that it and its errors show.

    Attributes
    ----------
    resid : those of the model on all its rows.
    alternatives : the models of the errors that were compared with their variance path.
    error_gain : that of the winner among them all, or zero.
    """

    model: Candidate
    faults: list[Fault]
    resid: Residuals
    alternatives: list[ErrorFault]
    error_gain: float

    @property
    def of_the_mean(self) -> list[Fault]:
        return [fault for fault in self.faults if fault.of_the_mean]


def _mean_faults(search: Search, model: Candidate, evidence: Evidence) -> Iterator[Fault]:
    u = model.weighted.fit.resid[0]
    for fault in search.faults(MeanFault):
        if fault.mended_by in model.remedy:
            change = model.remedy[fault.mended_by]
            without = search.scorer.score(model.remedy.without(fault.mended_by), model, False)
            v = without.weighted.fit.resid[0]
            gains = u.shape[1] * np.log(dot(v, v) / dot(u, u))
            rows = change.rows if isinstance(change, DatedChange) else ()
            remedy = fault.remedy_for(change, evidence)
            count = len(model.system.layout.column) - len(without.system.layout.column)
            wanted = fault.mended_by in {*search.controls, *search.scorer.controls}
            control = wanted and gains.sum() < change.penalty(count, u.shape[1])
            found = fault(search.system, strongest(gains), change, bool(control))
            yield replace(found, rows=rows, gain=gains.sum(), remedy=remedy)


def _keeping_rows(faults: list[Fault]) -> list[Fault]:
    """No part of the sample is given up for a lesser fault."""
    worst = max((fault.gain for fault in faults if fault.distorts), default=0)
    return [
        replace(fault, remedy=Remedy())
        if fault.gain < worst and any(change.drops_rows for change in fault.remedy.changes)
        else fault
        for fault in faults
    ]


def _models_of(
    resid: Residuals, kinds: list[type[ErrorFault]]
) -> tuple[list[ErrorFault], ErrorFault]:
    """All but the path, and the best of them."""
    found = [other for kind in kinds for other in kind.candidates(resid)]
    return found, max(found, key=lambda other: other.gain).or_cause(resid, found)


def specify(search: Search, model: Candidate) -> Specification:
    whole, kinds = search.scorer.on_all_rows(model), search.faults(ErrorFault)
    for fault in search.faults(MeanFault):
        whole = fault.refined(search.scorer, whole)
    resid = Residuals(search.scorer, whole)
    alternatives, best = _models_of(resid, kinds)
    part = resid.without_ties()  # The path must beat the others on its own equations.
    rival = best if part is resid or not any(resid.path) else _models_of(part, kinds)[1]
    path_won = any(resid.path) and resid.path_gain + rival.margin(part) > rival.gain
    winner = best if best.gain > 0 and not path_won else None
    evidence = search.evidence._replace(can=whole.remedy.leaves(search.can))
    in_path = (kind.in_path(resid, evidence, path_won, winner) for kind in kinds)
    errors = list(filter(None, [winner, *in_path]))
    if search.excused:  # No test vouches for them, and dependence alone makes sizes cluster.
        errors = [x for x in errors if x.extreme or x.gain > UNPROMPTED * search.unit]
    faults = [*_mean_faults(search, whole, evidence), *errors]
    gain = max(resid.path_gain if path_won else 0, winner.gain if winner else 0) if errors else 0
    return Specification(model, _keeping_rows(faults), resid, alternatives, gain)
