"""Resampling a long sample by blocks of rows, in time that does not grow with the replications.

In a long sample a statistic depends on the errors only through a few sums of products. One pass
finds those sums for each block. A simulated sample then gives every block a random sign, which
keeps whatever the variance does. It is written in an orthonormal basis as a few stand-in rows with
the same cross-products, so that the usual estimators and kernels apply.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._estimators.base import Estimator, Fit
from .._estimators.design import Design
from .._estimators.least_squares import OLS
from .._util import Array, linalg
from .._util.linalg import gram, transpose
from .schemes import random_signs

BLOCKS = 1000
AddedKernel = Callable[[Fit, Array], Array]


def block_edges(nobs: int) -> Array:
    return np.linspace(0, nobs, BLOCKS + 1).astype(int)


def block_products(a: Array, b: Array, edges: Array) -> Array:
    """``a @ b.T`` over each block of rows."""
    return np.array([a[:, start:stop] @ b[:, start:stop].T for start, stop in pairwise(edges)])


@dataclass(frozen=True, eq=False)
class SignedBlocks:
    """Samples for a kernel that takes a fit and regressors to add, both of which are held fixed."""

    kernel: AddedKernel
    estimator: Estimator
    design: Design
    added: Array
    scores: Array
    rest: Array

    @classmethod
    def of(cls, fit: Fit, added: Array, kernel: AddedKernel) -> "SignedBlocks":
        design, u, edges = fit.design, fit.resid[0], block_edges(fit.resid.shape[-1])
        exogenous = fit.estimator.predetermined(design)
        same = design.layout.common and exogenous is design.columns
        q = (design.common_basis if same else linalg.orthonormalize(exogenous)[0])[0]
        along = gram(added[0], q)
        quick = linalg.safe_factor(gram(added), along[None])
        lower = (linalg.gram_factor(added, q[None]) if quick is None else quick)[0]
        on_q = block_products(q, u, edges)
        on_added = linalg.solve_lower(lower, block_products(added[0], u, edges) - along @ on_q)
        n, size = len(u), len(lower)
        columns = np.pad(gram(design.columns[0], q), [(0, 0), (0, size + n)])
        added = np.pad(np.hstack([along, lower]), [(0, 0), (0, n)])[None]
        scores = transpose(np.concatenate([on_q, on_added], axis=1))
        estimator, design = fit.estimator.for_errors(), Design(columns[None], design.layout)
        return cls(kernel, estimator, design, added, scores, linalg.gram_factor(fit.resid))

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        errors = np.tensordot(random_signs(rng, (count, len(self.scores))), self.scores, 1)
        rest = np.broadcast_to(self.rest, (count, *self.rest.shape[1:]))
        fit = self.estimator.fit(self.design, np.concatenate([errors, rest], axis=2))
        return self.kernel(fit, self.added)


class SignedApart:
    """Samples in which each equation has its own signs."""

    def __init__(self, fit: Fit, kernel: Callable[[Fit], Array]) -> None:
        u = fit.resid[0]
        self.kernel, self.products = kernel, block_products(u, u, block_edges(u.shape[-1]))

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        blocks, n = self.products.shape[:2]
        heads = rng.integers(256, size=(n, count, -(-blocks // 8)), dtype=np.uint8)
        total = np.tile(self.products.sum(axis=0), (count, 1, 1))
        size = np.abs(self.products).max(axis=0) + np.finfo(float).tiny
        for i, j in zip(*np.triu_indices(n, 1)):
            opposed = np.unpackbits(heads[i] ^ heads[j], axis=1, count=blocks).astype(np.float32)
            products = (self.products[:, i, j] / size[i, j]).astype(np.float32)
            total[:, j, i] -= 2 * size[i, j] * (opposed @ products)
            total[:, i, j] = total[:, j, i]
        resid = linalg.cholesky(total)
        return self.kernel(Fit(Design.shared(np.empty((1, 0, n)), n), resid, resid, OLS))
