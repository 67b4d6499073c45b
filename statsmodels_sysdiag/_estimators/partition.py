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
    level = np.maximum(mean, np.where(rows < short, floor, 1e-6 * floor))
    return np.asarray(rows * (np.log(level) + mean / level))


def _candidates(squares: Array) -> Array:
    """Evenly spaced edges, and those around the largest rows."""
    if (nobs := len(squares)) <= _EDGES:
        return np.arange(nobs + 1)
    largest = np.argpartition(squares, -_EDGES // 4)[-_EDGES // 4 :]
    return np.unique(np.r_[np.linspace(0, nobs, _EDGES // 2).astype(int), largest, largest + 1])


def _chosen(edges: Array, total: Array, size: float, limits: tuple[float, float]) -> Array:
    """The best of these edges, from the running `total` of the squares."""
    sums, penalty = total[edges], PENALTY * np.log(edges[-1])
    best, previous = np.zeros(len(edges)), np.zeros(len(edges), dtype=int)
    for first in range(1, len(edges), _BLOCK):
        block, stop = slice(first, first + _BLOCK), min(first + _BLOCK, len(edges))
        rows = (edges[block] - edges[:stop, None]).astype(float)
        costs = _costs(np.maximum(rows, 1), np.abs(sums[block] - sums[:stop, None]), *limits)
        costs = size * costs + penalty
        costs[block][rows[block] <= 0] = np.inf
        best[block] = (best[:first, None] + costs[:first]).min(axis=0)
        # Each round allows one more stretch within the block.
        while ((further := (best[block, None] + costs[block]).min(axis=0)) < best[block]).any():
            best[block] = np.minimum(best[block], further)
        previous[block] = (best[:stop, None] + costs).argmin(axis=0)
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
