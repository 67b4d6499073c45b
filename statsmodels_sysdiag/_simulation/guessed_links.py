"""Checking the links that were guessed, by the samples that they generate."""

from dataclasses import replace

import numpy as np

from .._data.expressions import unquote
from .._system.record import System
from .._util import InfeasibleTestError, listing
from .process import Process
from .schemes import Wild

_SAMPLES = 9
# Two samples of a random walk differ in spread by up to about five times.
_UNLIKE = 10
# A long sample shows as much with fewer.
_CELLS = 10**6


def _like_the_data(system: System) -> bool:
    raw, count = system.raw, int(np.clip(_CELLS // system.raw.exog.size, 1, _SAMPLES))
    if not raw.links:
        return True
    errors = Wild(system.resid, apart=False).draw(np.random.default_rng(0), count)
    try:
        with np.errstate(all="ignore"):
            series = np.concatenate(Process(system).raw_samples(errors), axis=1)
            spread = np.median(np.nan_to_num(series.std(axis=-1), nan=np.inf), axis=0)
    except InfeasibleTestError:
        return False
    observed = np.vstack([raw.variables, raw.exog])
    return bool((spread <= _UNLIKE * observed.std(axis=1) + 1e-9 * np.abs(observed[:, 0])).all())


def _holding_fixed(system: System, columns: list[int]) -> System:
    raw = replace(system.raw, links=tuple(x for x in system.raw.links if x.column not in columns))
    note = (
        f"{listing(unquote(raw.exog_names[j]) for j in columns)}: seemed to be made from past "
        "dependent variables, but samples generated so were unlike the data. Held fixed instead."
    )
    whitening = system.whitening
    system = replace(system, whitening=replace(whitening, raw=raw)) if whitening else raw
    return replace(system, notes=(*system.notes, note), complete=False)


def with_checked_links(system: System) -> System:
    """The system without the guessed links that are to blame, if its samples are unlike it."""
    guessed = list(system.raw.guessed)
    if not guessed or _like_the_data(system):
        return system
    # A running sum is the bolder guess, and goes first.
    sums = sorted({x.column for x in system.raw.links if x.cumulative and x.column in guessed})
    if sums and _like_the_data(fewer := _holding_fixed(system, sums)):
        return fewer
    return _holding_fixed(system, guessed)
