"""The dependence between rows that a fit's covariance declares: clusters, or nearby rows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._data.rows import Rows
from .._util import Array, counted, storable
from .._util.linalg import gram, sum_of_squares, transpose

# A block of rows that shares a sign spans this many of the kernel's widths. A shorter one cuts
# through more of the dependence, and a longer one costs power.
_BLOCK = 1.5


@storable("grouping")
class Grouping(NamedTuple):
    """Errors may be correlated if their `codes` differ by at most `maxlags`.

    There is a code for each row of the table. Without codes, the rows are counted.
    """

    codes: Array | None = None
    maxlags: int = 0

    @classmethod
    def by(cls, labels: Any, maxlags: int = 0) -> Grouping:
        return cls(np.unique(np.ravel(labels), return_inverse=True)[1], maxlags)

    def at(self, rows: Rows, where: Array) -> Grouping:
        """From codes for a fit's own rows, among which it has these `rows` at `where`."""
        if self.codes is None:
            return self
        codes = np.zeros(len(rows.table.period), dtype=int)
        codes[rows.positions[0]] = self.codes[where]
        return self._replace(codes=codes)


def by_columns(labels: Any) -> list[Grouping]:
    """Clusters in one way, or in two."""
    labels = np.asarray(labels)
    return [Grouping.by(column) for column in labels.reshape(len(labels), -1).T]


def by_lags(maxlags: int | None) -> list[Grouping]:
    return [Grouping(None, int(maxlags))] if maxlags else []


class Groups:
    """One grouping on some rows, with its codes counted from zero. Lags keep the gaps in them."""

    def __init__(self, codes: Array, maxlags: int = 0) -> None:
        self.codes = codes - codes.min() if maxlags else np.unique(codes, return_inverse=True)[1]
        self.count = int(self.codes.max()) + 1
        self.maxlags = min(maxlags, self.count - 1)
        self.block = int(np.ceil(_BLOCK * (self.maxlags + 1))) if self.maxlags else 1
        ready = (np.diff(self.codes) >= 0).all()
        self._order = slice(None) if ready else np.argsort(self.codes, kind="stable")
        self._used, self._starts = np.unique(self.codes[self._order], return_index=True)

    @property
    def independent(self) -> float:
        """How many clusters or blocks there are."""
        return len(self._used) / self.block

    @cached_property
    def members(self) -> list[Array]:
        """The rows of each code."""
        return np.split(np.arange(len(self.codes))[self._order], self._starts[1:])

    def sums(self, scores: Array) -> Array:
        """Sums over the last axis whose cross-products are the clustered or Bartlett's sum."""
        sums = scores[..., self._order]
        if len(self._used) < len(self.codes):
            sums = np.add.reduceat(sums, self._starts, axis=-1)
        if not self.maxlags:
            return sums
        width = self.maxlags + 1
        total = np.zeros((*sums.shape[:-1], width + self.count + self.maxlags))
        whole = len(self._used) == self.count
        total[..., slice(width, width + self.count) if whole else width + self._used] = sums
        total = total.cumsum(axis=-1)
        return np.asarray((total[..., width:] - total[..., :-width]) / np.sqrt(width))


class Clusters:
    """All the groupings of some rows. The `coarsest` has the fewest independent parts."""

    def __init__(self, groupings: Sequence[Grouping], positions: Array) -> None:
        counted_rows = np.arange(len(positions))
        each = [Groups(counted_rows if x is None else x[positions], m) for x, m in groupings]
        self.coarsest, *self.others = sorted(each, key=lambda groups: groups.independent)

    @cached_property
    def _shared(self) -> list[Groups]:
        """What each of the others has in common with the coarsest."""
        return [Groups(self.coarsest.codes * x.count + x.codes) for x in self.others]

    def covariance(self, scores: Array) -> Array:
        """Of the sums of (samples, k, T) scores.

        A further grouping adds what it does not share with the coarsest (Cameron, Gelbach and
        Miller 2011), in the directions in which that is positive.
        """
        total = gram(self.coarsest.sums(scores))
        for groups, shared in zip(self.others, self._shared):
            size = np.sqrt((scores**2).sum(axis=-1))[..., None]
            size = np.where(size > 0, size, 1)
            more = gram(groups.sums(scores / size)) - gram(shared.sums(scores / size))
            values, vectors = np.linalg.eigh(np.nan_to_num(more))
            vectors = vectors * size
            total += (vectors * values.clip(0)[..., None, :]) @ transpose(vectors)
        return total

    def variances(self, scores: Array) -> Array:
        """The diagonal of the same, for scores of any shape."""
        total = (self.coarsest.sums(scores) ** 2).sum(axis=-1)
        for groups, shared in zip(self.others, self._shared):
            more = (groups.sums(scores) ** 2).sum(axis=-1) - (shared.sums(scores) ** 2).sum(axis=-1)
            total += more.clip(0)
        return np.asarray(total)

    def design_effect(self, errors: Array) -> float:
        """The factor by which it inflates the variance of the means of (n, T) errors."""
        return float(self.variances(errors).sum() / sum_of_squares(errors))

    @property
    def in_words(self) -> str:
        def words(groups: Groups) -> str:
            if groups.maxlags:
                return f"autocorrelation up to lag {groups.maxlags}"
            return f"correlation within {counted(groups.count, 'cluster')}"

        return " and ".join(map(words, [self.coarsest, *self.others]))
