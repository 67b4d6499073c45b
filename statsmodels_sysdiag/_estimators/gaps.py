"""Values that lie beyond what the tail of the others could give, however long that tail is."""

import numpy as np

from .._util import Array

# So many different values can be set apart, in at most this share of the rows.
_VALUES, _SHARE = 3, 0.1
# The tail has this share of the others, within these bounds.
_TAIL, _FEWEST, _MOST = 1 / 8, 3, 20
# A normal tail has about this index, which ties would take to zero.
_THINNEST = 0.25
# The chance for all of a model's regressors together, and that for an equation's errors.
_WILD, _GROSS = 0.03, 0.02
# These ratios are always enough. Even Zipf's law gives the first only once in two hundred samples.
# The second is for counts, whose first few values look like a long tail.
_ALWAYS_WILD, _ALWAYS_GROSS = 200, 5
# By this factor a dependent variable must pass all its other values to bear out a regressor's.
_GIANT = 1.25


def beyond_a_gap(sizes: Array, chance: float, always: float) -> tuple[Array, float]:
    """The largest sizes, if a Pareto tail through the next ones has this `chance` of such a gap.

    Also their ratio to the next one. Zeros are left out. The tail's index is Hill's (1975).
    """
    count = np.count_nonzero(sizes)
    most, tail = max(int(_SHARE * count), 1), int(np.clip(_TAIL * count, _FEWEST, _MOST))
    if count <= most + tail + 1:
        return np.arange(0), 1
    logs = np.log(-np.sort(np.partition(-sizes, most + tail + 1)[: most + tail + 1]))
    for cut in np.flatnonzero(np.diff(logs[: most + 1]) < 0)[:_VALUES][::-1] + 1:
        index = max(logs[cut : cut + tail].mean() - logs[cut + tail], _THINNEST)
        limit = min(index * tail * (chance ** (-1 / tail) - 1), np.log(always))
        if logs[cut - 1] - logs[cut] > limit:
            rows = np.flatnonzero(sizes > np.exp(logs[cut - 1 : cut + 1].mean()))
            return rows, float(np.exp(logs[0] - logs[cut]))
    return np.arange(0), 1


def wild_values(sizes: Array, outcomes: Array, among: int) -> tuple[Array, float]:
    """The rows in which a regressor is that far from its median, and no dependent variable is.

    `outcomes` has their distances from theirs. A row that is the largest in both may be a giant,
    and is judged by its error. The regressor is one `among` so many.
    """
    rows, ratio = beyond_a_gap(sizes, _WILD / among, _ALWAYS_WILD)
    if not len(rows):
        return rows, ratio
    largest = _GIANT * np.delete(outcomes, rows, axis=1).max(axis=1, keepdims=True)
    return rows[(outcomes[:, rows] <= largest).all(axis=0)], ratio


def gross_errors(errors: Array, y: Array) -> tuple[Array, float]:
    """The same for the errors of a variable with ties, among the rows that are not at its mode.

    No error counts as smaller than one step of it, so that a rare count is none.
    """
    values, counts = np.unique(y, return_counts=True)
    sizes = np.maximum(np.abs(errors), np.diff(values).min(initial=np.ptp(y)))
    return beyond_a_gap(sizes * (y != values[counts.argmax()]), _GROSS, _ALWAYS_GROSS)
