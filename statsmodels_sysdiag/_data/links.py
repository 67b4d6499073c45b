"""Which regressors are made from the dependent variables."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from .._util import Array, storable
from .._util.linalg import magnitude, standardize
from .timeline import Timeline

_MAX_LAG = 400
_MAX_WINDOW = 512
_TOLERANCE = 1e-7


@storable("link")
class Link(NamedTuple):
    """Regressor `column` at t holds ``offset + scale * variable[t - lag]``.

    If `cumulative`, its change since t - 1 does: it is the level of a dependent variable in
    differences. A column may have several links, and a rest that is held fixed.
    """

    column: int
    variable: int
    lag: int
    scale: float = 1.0
    offset: float = 0.0
    cumulative: bool = False


def find_links(
    variables: Array, exog: Array, timeline: Timeline, known: Collection[int] = ()
) -> list[Link]:
    """Recognise lags by their values, whatever their names, outside the `known` columns."""
    unlinked = np.ptp(exog, axis=1) > 0
    unlinked[list(known)] = False
    links = []
    for cumulative in (False, True):
        columns = np.flatnonzero(unlinked)
        values = exog[columns]
        if cumulative:
            values = np.diff(values, prepend=values[:, :1])
        for i, variable, lag in _candidates(variables, values, timeline, int(cumulative)):
            if not unlinked[columns[i]] or timeline.count(lag) < 4:
                continue
            past = timeline.take(variables[variable], lag, lag)
            if line := _line_through(past, timeline.take(values[i], 0, lag)):
                links.append(Link(int(columns[i]), variable, lag, *line, cumulative))
                unlinked[columns[i]] = False
    return links


def _candidates(
    variables: Array, values: Array, timeline: Timeline, first_lag: int
) -> Iterator[tuple[int, int, int]]:
    """(row of `values`, variable, lag) that may match, shortest lag first.

    Comparing every pair would be quadratic in the number of equations. A stretch of each series
    is reduced to one angle that no change of units alters, and the angles are sorted.
    """
    start, stop = max(timeline.runs, key=lambda run: run[1] - run[0])
    width = min(max((stop - start) // 2, 3), _MAX_WINDOW)
    lags = np.arange(first_lag, min(stop - start - width, _MAX_LAG) + 1)
    if not len(lags) or not len(values):
        return
    probes = standardize(np.random.default_rng(0).standard_normal((2, width)))
    bands = np.zeros((2, width + lags[-1], len(lags)))
    bands[:, np.arange(width)[:, None] + lags[-1] - lags, np.arange(len(lags))] = probes[..., None]
    sources = _angles(variables[:, stop - bands.shape[1] : stop], bands).ravel()
    targets = _angles(values[:, stop - width : stop], probes[..., None]).ravel()
    order = np.argsort(sources)
    low, high = np.searchsorted(sources[order], [targets - _TOLERANCE, targets + _TOLERANCE])
    for i in np.flatnonzero(high > low):
        variable, position = np.divmod(order[low[i] : high[i]], len(lags))
        for lag, var in sorted(zip(lags[position].tolist(), variable.tolist())):
            yield int(i), var, lag


def _angles(series: Array, probes: Array) -> Array:
    series = series - series[:, -1:]
    a, b = series @ probes
    flat = np.hypot(a, b) <= 1e-12 * magnitude(series)[:, None]
    return np.where(flat, -1.0, np.arctan2(a, b) % np.pi)


def _line_through(x: Array, y: Array) -> tuple[float, float] | None:
    """The slope and intercept with which y is x, if there are any."""
    if np.ptp(x) == 0 or np.ptp(y) == 0:
        return None
    if np.array_equal(x, y):
        return 1.0, 0.0
    dx, dy = x - x.mean(), y - y.mean()
    slope = float(dx @ dy / (dx @ dx))
    if np.abs(dy - slope * dx).max() > _TOLERANCE * dy.std():
        return None
    return slope, float(y.mean() - slope * x.mean())
