"""The remedy for errors that are not normal: Student's t for fat tails, a lognormal for skew."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._util.linalg import (
    center,
    cholesky,
    diagonal,
    gram,
    inverse,
    invert_lower,
    solve_lower,
    standardize,
    whiten_cholesky,
)
from ..._util.types import Array
from .working import Remedy, Working, strongest

_DEGREES = np.array([2.0, 3, 4.5, 7, 12])
_BENDS = np.array([0.3, 0.5, 0.7, 0.85, 0.93, 0.98])
_MAX_ROWS = 20_000


def _student_gain(z: Array) -> Array:
    """(degrees, groups): for groups of whitened rows that share their scale in each period."""
    size, nobs = z.shape[1:]
    gains = []
    for df in _DEGREES:
        w, weights = z, np.ones((len(z), 1, nobs))
        for _ in range(6):
            w = z - (weights * z).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)
            lower = cholesky(gram(w * weights, w) / weights.sum(axis=-1, keepdims=True))
            distance = ((invert_lower(lower) @ w) ** 2).sum(axis=1, keepdims=True)
            weights = (df + size) / (df + distance)
        constant = (
            special.gammaln((df + size) / 2) - special.gammaln(df / 2) - size / 2 * np.log(df / 2)
        )
        spread = np.log(diagonal(lower)).sum(axis=1)
        gains.append(
            nobs * (2 * constant - 2 * spread + size)
            - (df + size) * np.log1p(distance / df).sum(axis=(1, 2))
        )
    return np.array(gains)


def _skew_gain(z: Array) -> Array:
    """(bends, rows): for ``log(1 + c z)``, with c as a share of the largest that the data allow."""
    gains = []
    for signed in (z, -z):
        for bend in _BENDS:
            c = bend / -signed.min(axis=1, keepdims=True)
            logs = np.log1p(c * signed)
            gains.append(-z.shape[1] * np.log((logs / c).var(axis=1)) - 2 * logs.sum(axis=1))
    return np.array(gains)


def non_normal(work: Working) -> Iterator[Remedy]:
    n, nobs = work.y.shape
    u = center(work.resid)
    lower = cholesky(gram(u) / nobs)
    white = solve_lower(lower, u)
    # The other tests are tried again on normal scores.
    scores = special.ndtri((white.argsort(axis=1).argsort(axis=1) + 0.5) / nobs)
    after = work.with_resid(lower @ scores, 0)
    share = nobs / min(nobs, _MAX_ROWS)
    # Each equation alone, then given the others, then given the earlier ones.
    rows = standardize(np.vstack([u, inverse(gram(u)) @ u, white])[:, :_MAX_ROWS])
    for detail, gains in (
        ("have fat tails", _student_gain(rows[:, None])),
        ("are skewed", _skew_gain(rows)),
    ):
        alone, given, ordered = np.split(share * gains, 3, axis=1)
        own = np.maximum(alone, given).max(axis=0)
        yield Remedy("non-normal errors", after, own.max(), 1, (int(own.argmax()),), detail=detail)
        every = strongest(alone.max(axis=0))
        yield Remedy("non-normal errors", after, ordered.sum(axis=1).max(), 1, every, detail=detail)
        yield Remedy("non-normal errors", after, ordered.max(axis=0).sum(), n, every, detail=detail)
        if detail == "have fat tails":
            joint = share * _student_gain(whiten_cholesky(u[None, :, :_MAX_ROWS])).max()
            yield Remedy("non-normal errors", after, joint, 1, every, detail=detail)
