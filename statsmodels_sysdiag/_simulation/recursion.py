"""Running a vector autoregression on a stack of inputs."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from .._util import Array, InfeasibleTestError
from .._util.linalg import sparse_diagonal

DENSE_LIMIT = 48
_BLOCK_WIDTH = 24
_MAX_COMPANION = 300


class Recursion:
    """Solves ``impact @ y(t) = sum_l coefs[l - 1] @ y(t - l) + x(t)`` from zero starting values.

    `coefs` is (m, m p), oldest lag first; both matrices may be sparse. Several periods are
    advanced by one matrix product, so that long samples do not wait for Python.
    """

    def __init__(self, coefs: Array, impact: Array | None = None) -> None:
        self.size = size = coefs.shape[0]
        self.order = order = coefs.shape[1] // size
        if size > DENSE_LIMIT:  # Wide systems are panels whose equations hardly touch.
            self.block = 1
            identity = sparse_diagonal(np.ones(size))
            step = scipy.sparse.hstack([scipy.sparse.csr_array(coefs), identity])
            if impact is not None:
                step = scipy.sparse.linalg.spsolve(scipy.sparse.csc_array(impact), step.tocsc())
            self.matrix = scipy.sparse.csr_array(step.T)
            return
        step = np.hstack([_dense(coefs), np.eye(size)])
        if impact is not None:
            try:
                step = np.linalg.solve(_dense(impact), step)
            except np.linalg.LinAlgError:
                raise InfeasibleTestError(
                    "The equations do not determine the dependent variables, so the model cannot "
                    "be simulated. Pass inference='analytic'."
                ) from None
        self.block = max(_BLOCK_WIDTH // size, 2)
        response = np.eye((order + self.block) * size)
        for t in range(order, order + self.block):
            now = slice(t * size, (t + 1) * size)
            response[now] = step @ response[(t - order) * size : now.stop]
        self.matrix = np.ascontiguousarray(response[order * size :].T)

    def largest_root(self, imposed: int = 0) -> float | None:
        """The largest modulus beside the `imposed` unit roots, unless the model is too large."""
        size, states = self.size, self.size * self.order
        if size > DENSE_LIMIT or states > _MAX_COMPANION:
            return None
        companion = np.eye(states, k=size)
        companion[-size:] = self.matrix[:states, :size].T
        roots = np.linalg.eigvals(companion)
        return float(np.abs(roots[np.argsort(np.abs(roots - 1))[imposed:]]).max(initial=0))

    def run(self, inputs: Array, runs: Sequence[tuple[int, int]] | None = None) -> Array:
        """y for inputs (samples, at most m, T), starting afresh in each run of rows."""
        reps, given, nobs = inputs.shape
        size = self.size
        work = np.zeros((reps, nobs, size))
        for i in range(given if given <= DENSE_LIMIT else 0):
            work[:, :, i] = inputs[:, i]  # Far faster than one copy with a short inner axis.
        if given > DENSE_LIMIT:
            work[:, :, :given] = inputs.swapaxes(1, 2)
        flat = work.reshape(reps, -1)
        for first, stop in runs or [(0, nobs)]:
            for t in range(first, stop, self.block):
                back, ahead = min(self.order, t - first), min(self.block, stop - t)
                matrix = self.matrix
                if back < self.order or ahead < self.block:
                    known = slice((self.order - back) * size, (self.order + ahead) * size)
                    matrix = matrix[known, : ahead * size]
                window = flat[:, (t - back) * size : (t + ahead) * size]
                window[:, back * size :] = window @ matrix
        return np.ascontiguousarray(work.swapaxes(1, 2))


def _dense(matrix: Array) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
