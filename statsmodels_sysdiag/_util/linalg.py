"""Linear algebra on stacks of matrices.

Data are laid out (sample, variable, time), so a variable is a row. Nothing here raises for a
bad sample: it gets NaN, and the others are unaffected. Every tolerance is relative to the row
that it judges, so no answer depends on units.
"""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy.linalg
import scipy.sparse

from .types import Array

# Below this share of a row's squared length, a Cholesky pivot has lost half its digits.
_PIVOT_SAFE = 1e-7
_PIVOT_SINGULAR = 1e-12
# Rows that one Cholesky factor has left this near to orthogonal are made so by a second.
_PIVOT_AGAIN = 0.1
# A row with less than this share of its length outside the earlier rows depends on them.
_DEPENDENT = 1e-11
_FEW_PAIRS, _LONG_ROW = 110, 48
_BLOCK = 4096
# From this many small matrices on, eliminating in all at once beats LAPACK's loop over them.
_MANY = 64
# Small means up to this many rows. From the second size on, even Python's loop over them wins.
SMALL, _LARGE = 8, 24


def transpose(a: Array) -> Array:
    return a.swapaxes(-1, -2)


def diagonal(a: Array) -> Array:
    # A copy: on a view, the last bit of numpy 1.26's log depends on where the output is allocated.
    return np.diagonal(a, axis1=-2, axis2=-1).copy()


def sparse_diagonal(values: Array) -> scipy.sparse.csr_array:
    # scipy 1.11 has no diags_array, and its diags makes the matrix type that scipy is retiring.
    positions = np.arange(len(values))
    return scipy.sparse.csr_array((values, (positions, positions)), shape=(len(values),) * 2)


def dot(a: Array, b: Array) -> Array:
    """Inner products of matching rows."""
    if a.shape[-1] == b.shape[-1] >= _LONG_ROW and a.strides[-1] == b.strides[-1] == 8:
        return (a[..., None, :] @ b[..., None])[..., 0, 0]
    return np.einsum("...t,...t->...", a, b)


def _by_dots(a: Array, b: Array) -> bool:
    """Whether single inner products beat BLAS's matrix product, as for a few rows in cache."""
    m, k, nobs = a.shape[-2], b.shape[-2], a.shape[-1]
    if a.ndim < 3 or not _LONG_ROW <= nobs <= _BLOCK or a.strides[-1] != 8 or b.strides[-1] != 8:
        return False
    return m * k <= _FEW_PAIRS and bool(m % 4 or k % 4)


def gram(a: Array, b: Array | None = None) -> Array:
    """Inner products of all rows of `a` with all rows of `b`, or of `a`."""
    if b is not None and a.ndim == b.ndim == 3 and len(b) == 1 < len(a) and a.flags.c_contiguous:
        rows = a.reshape(len(a) * a.shape[1], a.shape[2])
        return (rows @ b[0].T).reshape(len(a), a.shape[1], b.shape[1])
    other = a if b is None else b
    if not _by_dots(a, other):
        return a @ transpose(other)
    if b is not None or a.shape[-2] < 4:
        return (a[..., :, None, None, :] @ other[..., None, :, :, None])[..., 0, 0]
    out = np.empty((*a.shape[:-1], a.shape[-2]))
    for i in range(a.shape[-2]):
        products = a[..., i, None, None, :] @ a[..., i:, :, None]
        out[..., i, i:] = out[..., i:, i] = products[..., 0, 0]
    return out


def sum_of_squares(a: Array) -> Array:
    """The squared Frobenius norm of each matrix."""
    return np.einsum("...ij,...ij->...", a, a)


def magnitude(z: Array) -> Array:
    """Each row's largest absolute value, without a copy of a long sample."""
    return np.maximum(z.max(axis=-1, initial=0), -z.min(axis=-1, initial=0))


def all_finite(a: Array) -> Array:
    """Which matrices hold no NaN or infinity."""
    return np.asarray(np.isfinite(a).all(axis=(-2, -1)))


def is_symmetric(a: Array) -> bool:
    """Whether one square matrix is finite, and symmetric up to rounding."""
    return bool(np.isfinite(a).all() and np.abs(a - a.T).max() <= 1e-8 * np.abs(a).max())


def center(z: Array) -> Array:
    return z - (np.einsum("...t->...", z) / z.shape[-1])[..., None]


def standardize(z: Array) -> Array:
    """Rows with mean zero and mean square one."""
    z = center(z)
    z /= np.sqrt(dot(z, z) / z.shape[-1])[..., None]
    return z


def join(*stacks: Array) -> Array:
    """Put the rows of several stacks together; a stack of one is shared by all samples."""
    size = max(len(stack) for stack in stacks)
    return np.concatenate([np.broadcast_to(s, (size, *s.shape[1:])) for s in stacks], axis=1)


def _stack_last(a: Array) -> Array:
    # With the samples innermost, each step of an elimination is one long vector operation.
    return a.reshape(math.prod(a.shape[:-2]), *a.shape[-2:]).transpose(1, 2, 0).copy()


def _stack_first(a: Array, shape: tuple[int, ...]) -> Array:
    return np.ascontiguousarray(a.transpose(2, 0, 1)).reshape(shape)


def _cholesky_apart(s: Array) -> Array:
    if s.shape[-1] > _LARGE:
        lower = np.empty(s.shape)
        for i in np.ndindex(s.shape[:-2]):
            factor, failed = scipy.linalg.lapack.dpotrf(s[i], lower=True)
            lower[i] = np.nan if failed else factor
        return lower
    work = _stack_last(s)
    with np.errstate(all="ignore"):
        for j in range(len(work)):
            work[j:, j] -= np.einsum("ikr,kr->ir", work[j:, :j], work[j, :j])
            work[j:, j] /= np.sqrt(work[j, j])
            work[j, j + 1 :] = 0
    return _stack_first(work, s.shape)


def cholesky(s: Array) -> Array:
    """Lower Cholesky factors; NaN where a matrix is not numerically positive definite."""
    try:
        lower = np.linalg.cholesky(s)
    except np.linalg.LinAlgError:  # numpy gives up on the whole stack for one bad matrix.
        lower = _cholesky_apart(s)
    lower[~(diagonal(lower) ** 2 > _PIVOT_SINGULAR * diagonal(s)).all(axis=-1)] = np.nan
    return lower


def solve_lower(lower: Array, b: Array) -> Array:
    """Solve ``lower @ x = b``; the unknown of a zero pivot is zero."""
    if lower.shape[:-2] != b.shape[:-2]:
        shape = np.broadcast_shapes(lower.shape[:-2], b.shape[:-2])
        lower, b = (np.broadcast_to(a, (*shape, *a.shape[-2:])) for a in (lower, b))
    size = b.shape[-2]
    if b.size and (size > _LARGE or math.prod(b.shape[:-2]) <= 4 * size) and diagonal(lower).all():
        x = np.empty(b.shape)
        for i in np.ndindex(b.shape[:-2]):  # Transposed, they are in Fortran's order.
            x[i] = scipy.linalg.blas.dtrsm(1.0, lower[i].T, b[i].T, side=1).T
        return x
    matrix, x = _stack_last(lower), _stack_last(b)
    pivots = np.einsum("iir->ir", matrix)
    scale = 1 / np.where(pivots == 0, np.inf, pivots)
    for j in range(len(x)):
        if j:
            x[j] -= np.einsum("kr,kcr->cr", matrix[j, :j], x[:j])
        x[j] *= scale[j]
    return _stack_first(x, b.shape)


def solve_transposed(lower: Array, b: Array) -> Array:
    """Solve ``lower.T @ x = b``."""
    return solve_lower(transpose(lower)[..., ::-1, ::-1], b[..., ::-1, :])[..., ::-1, :]


def invert_lower(lower: Array) -> Array:
    size = lower.shape[-1]
    if not (size and (size > _LARGE or lower.size <= 4 * size**3) and diagonal(lower).all()):
        return solve_lower(lower, np.eye(size))
    inverted = lower.reshape(-1, size, size).copy()
    for each in inverted:  # Transposed, it is in Fortran's order, and is inverted in place.
        scipy.linalg.lapack.dtrtri(each.T, overwrite_c=True)
    return inverted.reshape(lower.shape)


def inverse(s: Array) -> Array:
    """The inverse of each positive definite matrix."""
    return gram(transpose(invert_lower(cholesky(s))))


def inverse_and_logdet(s: Array) -> tuple[Array, Array]:
    """Both for a stack of small positive definite matrices, by Gauss-Jordan elimination."""
    if len(s) < _MANY or s.shape[-1] > SMALL:
        lower = cholesky(s)
        return gram(transpose(invert_lower(lower))), 2 * np.log(diagonal(lower)).sum(axis=-1)
    work = _stack_last(s)
    floor, pivots = _PIVOT_SINGULAR * np.einsum("iir->ir", work), np.empty(work.shape[1:])
    for j in range(len(work)):
        pivots[j] = np.where(work[j, j] > floor[j], work[j, j], np.nan)
        column, work[:, j], work[j, j] = work[:, j].copy(), 0, 1
        row = work[j] / pivots[j]
        work -= column[:, None] * row
        work[j] = row
    return _stack_first(work, s.shape), np.asarray(np.log(pivots).sum(axis=0))


def solve_positive(s: Array, b: Array) -> Array:
    """Solve ``s @ x = b`` for a stack of vectors; NaN where s is not positive definite."""
    if len(s) < _MANY or s.shape[-1] > _LARGE:
        lower = cholesky(s)
        return solve_transposed(lower, solve_lower(lower, b[..., None]))[..., 0]
    size = s.shape[-1]
    work = np.empty((size + 1, size, len(s)))
    work[:size], work[size] = s.transpose(1, 2, 0), b.T
    for j in range(size):
        floor = _PIVOT_SINGULAR * work[j, j]
        work[j:, j] -= np.einsum("ikr,kr->ir", work[j:, :j], work[j, :j])
        work[j:, j] /= np.sqrt(np.where(work[j, j] > np.abs(floor), work[j, j], np.nan))
    x = work[size]
    for j in reversed(range(size)):
        x[j] -= np.einsum("kr,kr->r", work[j + 1 : size, j], x[j + 1 :])
        x[j] /= work[j, j]
    return x.T.copy()


def logdet(s: Array) -> Array:
    """The log determinant of each positive definite matrix."""
    if math.prod(s.shape[:-2]) < _MANY or s.shape[-1] > SMALL:
        return 2 * np.log(diagonal(cholesky(s))).sum(axis=-1)
    work = _stack_last(s)
    floor, total = _PIVOT_SINGULAR * np.einsum("iir->ir", work), np.zeros(work.shape[-1])
    for j in range(len(work)):
        pivot = np.where(work[j, j] > np.abs(floor[j]), work[j, j], np.nan)
        total += np.log(pivot)
        for i in range(j + 1, len(work)):
            work[i, j + 1 : i + 1] -= work[i, j] / pivot * work[j + 1 : i + 1, j]
    return total.reshape(s.shape[:-2])


def quadratic_form(s: Array, x: Array) -> Array:
    """``x' inv(s) x`` for a stack of vectors."""
    return sum_of_squares(solve_lower(cholesky(s), x[..., None]))


def eigh(s: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues, and eigenvectors in columns."""
    finite = all_finite(s)
    values, vectors = np.linalg.eigh(np.where(finite[..., None, None], s, 0))
    values[~finite], vectors[~finite] = np.nan, np.nan
    return values, vectors


def _gram_schmidt(z: Array, given: Array | None = None) -> tuple[Array, Array]:
    """The slow route for rows that may be collinear. A dependent row becomes zero."""
    q = np.zeros(z.shape)
    lower = np.zeros((*z.shape[:-1], z.shape[-2]))
    floor = _DEPENDENT * np.sqrt(dot(z, z))
    for j in range(z.shape[-2]):
        row = z[..., j : j + 1, :]
        for _ in range(2):  # The second pass restores orthogonality.
            if given is not None:
                row = row - gram(row, given) @ given
            along = gram(row, q[..., :j, :])
            row = row - along @ q[..., :j, :]
            lower[..., j : j + 1, :j] += along
        length = np.sqrt(dot(row, row))[..., 0]
        dependent = length <= floor[..., j]
        lower[..., j, j] = np.where(dependent, 0, length)
        q[..., j, :] = row[..., 0, :] / np.where(dependent, np.inf, length)[..., None]
    return q, lower


def _holds(lower: Array, lengths: Array, share: float) -> Array:
    """In which samples all pivots keep this share of their rows' squared lengths."""
    # A sample that has already failed stays NaN by any route.
    kept = (diagonal(lower) ** 2 > share * lengths).all(axis=-1)
    return np.asarray(kept | ~np.isfinite(lengths).all(axis=-1))


def safe_factor(raw: Array, along: Array | None = None) -> Array | None:
    """The factor from a Gram matrix, or None where that would lose too many digits.

    `along` holds the products with the orthonormal rows to be removed.
    """
    lower = cholesky(raw if along is None else raw - gram(along))
    return lower if _holds(lower, diagonal(raw), _PIVOT_SAFE).all() else None


def _two_passes(
    z: Array, lower: Array | None = None, given: Array | None = None
) -> tuple[Array, Array, Array]:
    """`whitening` for nearly collinear rows, such as the lags of a level.

    A second Cholesky factor mends the rounding errors of the first, which may be given as `lower`.
    """
    rest = z if given is None else z - gram(z, given) @ given
    first = cholesky(gram(rest)) if lower is None else lower
    with np.errstate(all="ignore"):
        x = invert_lower(first) @ rest
        second = cholesky(products := gram(x))
        whiten, lower = invert_lower(second), first @ second
    good = _holds(lower, dot(z, z), _PIVOT_SINGULAR)
    if (bad := ~(good & _holds(second, diagonal(products), _PIVOT_AGAIN))).any():
        if given is not None:
            z, given = (np.broadcast_to(a, x.shape[:-2] + a.shape[-2:]) for a in (z, given))
        x[bad], lower[bad] = _gram_schmidt(z[bad], None if given is None else given[bad])
        whiten[bad] = np.eye(z.shape[-2])
    return x, whiten, lower


def gram_factor(z: Array, given: Array | None = None) -> Array:
    """Lower triangular L with L L' = z z', once the orthonormal rows `given` are removed.

    Row i of L holds the coordinates of row i of z along what is new in each earlier row, so
    every nested regression among the rows can be read from it.
    """
    lower = safe_factor(gram(z), None if given is None else gram(z, given))
    return _two_passes(z, given=given)[2] if lower is None else lower


def explained(regressors: Callable[[slice], Array], y: Array) -> Array:
    """The coordinates of centred rows y in an orthonormal basis of the centred regressors.

    The regressors are asked for a block of periods at a time, so that a long sample never holds
    them whole.
    """
    nobs = y.shape[-1]
    constant = np.full((1, 1, nobs), nobs**-0.5)

    def products(periods: slice) -> tuple[Array, ...]:
        x = regressors(periods)
        return gram(x), gram(x, constant[..., periods]), gram(x, y[..., periods])

    blocks = (products(slice(start, start + _BLOCK)) for start in range(0, nobs, _BLOCK))
    raw, along, xy = reduce(lambda total, block: tuple(map(np.add, total, block)), blocks)
    lower = safe_factor(raw, along)
    if lower is None:
        lower = _two_passes(regressors(slice(None)), given=constant)[2]
    return transpose(solve_lower(lower, xy))


def whitening(z: Array, like: Array | None = None) -> tuple[Array, Array, Array]:
    """Rows x, a matrix whose product with them is the q of `orthonormalize`, and its L.

    If the rows are nearly collinear, the L of others that are `like` them saves a pass.
    """
    if like is not None:
        least = np.min(diagonal(like) ** 2 / dot(like, like).clip(1e-300), initial=1)
        if _PIVOT_SINGULAR < least < _PIVOT_SAFE:
            x, whiten, lower = whitening(invert_lower(like) @ z)
            return x, whiten, like @ lower
    lower = cholesky(products := gram(z))
    if _holds(lower, diagonal(products), _PIVOT_SAFE).all():
        return z, invert_lower(lower), lower
    return _two_passes(z, lower)


def orthonormalize(z: Array) -> tuple[Array, Array]:
    """Orthonormal rows q and lower triangular L with z = L q."""
    x, whiten, lower = whitening(z)
    return whiten @ x, lower


def independent_set(z: Array, tolerance: float) -> Array:
    """Positions of a largest independent set among rows of similar length."""
    if len(z) <= z.shape[1] and safe_factor(gram(z[None])) is not None:
        return np.arange(len(z))
    r, order = scipy.linalg.qr(z.T, mode="r", pivoting=True)
    pivots = np.abs(np.diag(r))
    return np.sort(order[: np.count_nonzero(pivots > tolerance * pivots[0])])


def whiten_cholesky(u: Array) -> Array:
    """Rows with identity second moments, by the Cholesky factor. Depends on their order."""
    return invert_lower(cholesky(gram(u) / u.shape[-1])) @ u


def whiten_symmetric(u: Array) -> Array:
    """Centre, then whiten by the symmetric root of the correlation matrix."""
    z = standardize(u)
    values, vectors = eigh(gram(z) / z.shape[-1])
    return gram(vectors / np.sqrt(values)[..., None, :], vectors) @ z


def vech_products(u: Array) -> Array:
    """The n(n + 1)/2 distinct products of rows."""
    n = u.shape[1]
    products = np.empty((len(u), n * (n + 1) // 2, u.shape[-1]))
    start = 0
    for i in range(n):
        np.multiply(u[:, i : i + 1], u[:, i:], out=products[:, start : start + n - i])
        start += n - i
    return products


def unit_length(u: Array) -> Array:
    """Rows of length one; a row of zeros stays so."""
    length = np.sqrt(dot(u, u))
    return u / np.where(length == 0, 1, length)[..., None]
