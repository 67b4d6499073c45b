"""Rao's F for adding seasonal dummies or Fourier terms to every equation."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._changes.seasons import find_cycles, positions, read_periods, rules_for
from .._data.cycles import Cycle, calendar_cycles
from .._estimators.base import Fit
from .._simulation.blocks import SignedBlocks
from .._system.record import System
from .._util import Array, InfeasibleTestError, counted, in_words
from .._util.linalg import center, diagonal, gram, orthonormalize, unit_length
from .added import Form
from .distributions import fisher
from .plan import Plan
from .requirements import require_covariance
from .studentised import net_of_regressors

# The model has a term if its regressors leave less than this share of the term's length. Fourier
# terms of its own may count the days of a year slightly otherwise.
_HAD = 0.02
# A report looks at a cycle only with so many spare rows for each of its terms.
_ROWS_EACH = 3


def _terms(system: System, cycles: Sequence[Cycle]) -> Array:
    """Centred, so that they do not stand in for a constant."""
    places = [(cycle, positions(system.raw, cycle)) for cycle in cycles]
    terms = [rule.at(at) for cycle, at in places for rule in rules_for(cycle, at, centered=True)]
    return center(np.reshape(terms, (-1, system.raw.nobs)))


def _new_terms(system: System, terms: Array) -> Array:
    """Those that repeat neither one another nor the regressors that all equations have."""
    raw = system.raw
    shared = np.bincount(raw.layout.column, minlength=len(raw.exog)) == raw.neqs
    shared[[link.column for link in raw.links]] = False
    basis, rest = orthonormalize(raw.exog[None, shared])[0][0], unit_length(terms)
    rest = np.nan_to_num(rest - gram(rest, basis) @ basis) if len(basis) else np.nan_to_num(rest)
    new = np.flatnonzero(np.linalg.norm(rest, axis=1) > _HAD)
    if len(new):
        new = new[diagonal(orthonormalize(rest[None, new])[1])[0] > _HAD]
    return np.asarray(terms[new])


def left_out(system: System) -> list[Cycle]:
    """The calendar's cycles for which the model lacks terms, and has rows enough."""
    if not system.ordered:
        return []
    found, spare = [], system.nobs - system.rank
    for cycle in calendar_cycles(system.raw.rows):
        if 0 < _ROWS_EACH * (count := len(_new_terms(system, _terms(system, [cycle])))) <= spare:
            found.append(cycle)
            spare -= _ROWS_EACH * count
    return found


def seasonality(fit: Fit, form: Form, terms: Array) -> Array:
    added = terms if fit.scale is None else terms * fit.scale
    return form.of_regressors(fit, np.broadcast_to(added, (len(fit.resid), *added.shape[1:])))


def _whitened(system: System, terms: Array) -> Array:
    """As the rows are. If the equations have their own filters, the first one's stands for all.

    Any fixed terms give a valid test, and a filter only mixes those of one cycle among themselves.
    """
    given = system.whitening
    return given.filters[0].whiten(terms)[:, given.lost :] if given else terms


def plan_seasonality(system: System, period: Any) -> Plan:
    periods = None if period is None else read_periods("period", period)
    cycles = (period is None and left_out(system)) or find_cycles(system, "period", periods)
    cautions, n, nobs = require_covariance(system), system.neqs, system.nobs
    terms = _whitened(system, _new_terms(system, _terms(system, cycles)))[None]
    if not (count := terms.shape[1]):
        raise InfeasibleTestError("The model has these seasonal terms already.")
    if nobs < system.rank + count + n:
        raise InfeasibleTestError(
            f"The test adds {counted(count, 'seasonal term')} to each equation, which {nobs:,} "
            "rows cannot carry. Give a shorter period."
        )
    form = Form(system, count)
    scaled = terms if system.scale is None else terms * system.scale
    return Plan(
        system,
        "rao",
        "Seasonality, Rao's F",
        f"The errors do not have {in_words([cycle.in_words for cycle in cycles])}",
        partial(seasonality, form=form, terms=terms),
        floats=(2 * count + 2 * n) * nobs,
        reference=fisher(form.rao.dfn, form.rao.dfd),
        part_reference=fisher(count, form.dfd),
        shortcut=partial(SignedBlocks.of, system.fit, scaled, form.of_regressors),
        weighable=True,
        terms=partial(net_of_regressors, added=terms),
        cautions=cautions,
    )
