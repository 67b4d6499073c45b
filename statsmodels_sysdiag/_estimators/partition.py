"""The best division of a series of squares into stretches of constant mean."""

import numpy as np

from .._util import Array

# In units of log T. Independent normal rows then get a division in about 2% of samples.
PENALTY = 2.5
# A stretch below this many rows, or this share of them, is never calm: a few small errors in a
# row happen by chance, and would get a huge weight.
SHORT_ROWS, _SHORT_SHARE = 8, 1 / 20
# A longer sample is cut only at this many places, which keeps the time linear in its length.
_EDGES = 400
# The best divisions that end at so many neighbouring edges are found together.
_BLOCK = 64


def shortest_calm(nobs: int) -> float:
    return max(SHORT_ROWS, _SHORT_SHARE * nobs)


def _costs(rows: Array, sums: Array, floor: float, short: float) -> Array:
    """Minus twice the normal log likelihood of each stretch, for one variable."""
    mean = sums / rows
    costs = np.log(np.maximum(mean, 1e-6 * floor))
    costs += 1
    if len(low := np.flatnonzero((mean < floor) & ((rows < short) | (mean < 1e-6 * floor)))):
        level = np.where(rows.flat[low] < short, floor, 1e-6 * floor)
        costs.flat[low] = np.log(level) + mean.flat[low] / level
    costs *= rows
    return np.asarray(costs)


def _candidates(squares: Array) -> Array:
    """Evenly spaced edges, and those around the largest rows."""
    if (nobs := len(squares)) <= _EDGES:
        return np.arange(nobs + 1)
    largest = np.argpartition(squares, -_EDGES // 4)[-_EDGES // 4 :]
    return np.unique(np.r_[np.linspace(0, nobs, _EDGES // 2).astype(int), largest, largest + 1])


def _chosen(edges: Array, total: Array, size: float, limits: tuple[float, float]) -> Array:
    """The best of these edges, from the running `total` of the squares."""
    sums, at, penalty = total[edges], edges.astype(float), PENALTY * np.log(edges[-1]) / size
    best, previous = np.zeros(len(edges)), np.zeros(len(edges), dtype=int)
    for first in range(1, len(edges), _BLOCK):
        block, stop = slice(first, first + _BLOCK), min(first + _BLOCK, len(edges))
        rows = at[block, None] - at[:stop]  # By the end of a stretch, and its start.
        empty = rows[:, block] <= 0
        rows[:, block][empty] = 1
        costs = _costs(rows, np.abs(sums[block, None] - sums[:stop]), *limits)
        inside = np.where(empty, np.inf, costs[:, block]) + penalty
        costs += best[:stop] + penalty
        best[block] = costs[:, :first].min(axis=1)
        # Each round allows one more stretch within the block.
        while ((further := (best[block] + inside).min(axis=1)) < best[block]).any():
            best[block] = np.minimum(best[block], further)
        costs[:, block] = best[block] + inside
        previous[block] = costs.argmin(axis=1)
    chosen = [len(edges) - 1]
    while chosen[-1]:
        chosen.append(int(previous[chosen[-1]]))
    return edges[chosen[::-1]]


def best_partition(squares: Array, size: float) -> tuple[Array, Array]:
    """The edges of the stretches, and their levels. Each square is the mean of `size` of them."""
    nobs, total = len(squares), np.r_[0, np.cumsum(squares)]
    limits = float(np.median(squares[squares > 0])), shortest_calm(nobs)
    edges = _chosen(_candidates(squares), total, size, limits)
    for i in range(1, len(edges) - 1) if nobs > _EDGES else ():
        start, stop = edges[i - 1], edges[i + 1]
        cut = np.arange(start + 1, stop)
        before = _costs(cut - start, total[cut] - total[start], *limits)
        edges[i] = cut[np.argmin(before + _costs(stop - cut, total[stop] - total[cut], *limits))]
    if nobs > _EDGES:  # A break between two candidates took both, and now needs one.
        edges = _chosen(edges, total, size, limits)
    rows = np.diff(edges)
    floor = np.where(rows < limits[1], 1, 1e-6) * limits[0]
    return edges, np.maximum(np.diff(total[edges]) / rows, floor)
