"""Ways to draw errors that satisfy a null hypothesis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._data.filters import Filter
from .._estimators.base import Fit
from .._system.clusters import Clusters
from .._util import Array, ErrorDist
from .._util.linalg import dot, gram_factor
from .recursion import Recursion

Draw = Callable[[np.random.Generator, tuple[int, ...]], Array]
# Each round leaves about 2 / n of the gap between the sizes of n equations.
_RESCALINGS = 6
# With fewer clusters or blocks, signs give too few samples, and Webb's (2023) weights replace them.
FEW_GROUPS = 12
_WEBB = np.sqrt([1.5, 1, 0.5, 0.5, 1, 1.5]) * [-1, -1, -1, 1, 1, 1]


class Scheme(Protocol):
    def draw(self, rng: np.random.Generator, reps: int) -> Array:
        """Errors, (reps, n, T)."""


def covariance_factor(fit: Fit) -> Array:
    """The Cholesky factor of the observed residual covariance, corrected for degrees of freedom."""
    return gram_factor(fit.resid)[0] / np.sqrt(fit.resid.shape[-1] - fit.design.layout.sizes.mean())


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """How independent unit errors get their covariance, and any dependence across rows.

    `factor` is a Cholesky factor of the covariance, or just standard deviations.
    """

    factor: Array
    autoregression: Recursion | None = None
    filter: Filter | None = None

    @property
    def burn_in(self) -> int:
        return 0 if self.autoregression is None else 50 + self.autoregression.order

    def color(self, errors: Array, scale: Array | None = None) -> Array:
        errors = errors * self.factor[:, None] if self.factor.ndim == 1 else self.factor @ errors
        if scale is not None:
            errors *= np.pad(scale, [(0, 0), (0, 0), (self.burn_in, 0)], mode="edge")
        if self.autoregression is not None:
            errors = self.autoregression.run(errors)[..., self.burn_in :]
        return errors if self.filter is None else self.filter.color(errors)


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    model: ErrorModel
    nobs: int
    distribution: Draw | None = None
    scale: Callable[[np.random.Generator], Array] | None = None

    def draw(self, rng: np.random.Generator, reps: int) -> Array:
        n, nobs = len(self.model.factor), self.nobs + self.model.burn_in
        scale = None if self.scale is None else np.array([self.scale(rng) for _ in range(reps)])
        if self.distribution is None:
            return self.model.color(rng.standard_normal((reps, n, nobs)), scale)
        # Users think of a sample as rows by equations.
        shape = (reps, nobs, n)
        errors = np.asarray(self.distribution(rng, shape), dtype=float)
        if errors.shape != shape or not np.isfinite(errors).all():
            found = "some that are not finite" if errors.shape == shape else errors.shape
            raise ValueError(
                f"error_dist must return finite numbers in the shape that it is given, {shape}; "
                f"it returned {found}."
            )
        return self.model.color(np.ascontiguousarray(errors.swapaxes(1, 2)), scale)


@dataclass(frozen=True, eq=False)
class Wild:
    """Residuals times random signs: one for each row, or for each of the `clusters`.

    If `apart`, each equation has its own.
    """

    resid: Array
    apart: bool
    clusters: Clusters | None = None

    def draw(self, rng: np.random.Generator, reps: int) -> Array:
        n, nobs = self.resid.shape
        return row_signs(rng, (reps, n if self.apart else 1, nobs), self.clusters) * self.resid


@dataclass(frozen=True, eq=False)
class Permutation:
    """Residuals in random order: whole rows, or if `apart` each equation on its own."""

    resid: Array
    apart: bool

    def draw(self, rng: np.random.Generator, reps: int) -> Array:
        n, nobs = self.resid.shape
        if self.apart:
            return rng.permuted(np.tile(self.resid, (reps, 1, 1)), axis=-1)
        order = rng.permuted(np.tile(np.arange(nobs), (reps, 1)), axis=-1)
        return self.resid.take(order[:, None] + nobs * np.arange(n)[:, None])


class Shuffled:
    """A panel's residuals in random order within each unit, or within each period.

    The cells move along `axis`. Each row of `groups` lists those that trade places, numbered unit
    by unit.
    """

    def __init__(self, resid: Array, present: Array, axis: int) -> None:
        cells = np.moveaxis(np.arange(resid.size).reshape(resid.shape), axis, 1)
        present = np.moveaxis(present, axis, 1)
        counts = present.sum(axis=1, keepdims=True)
        sizes = np.unique(counts[counts > 0])
        self.resid = resid
        self.groups = [cells[present & (counts == k)].reshape(-1, k) for k in sizes]

    def draw(self, rng: np.random.Generator, reps: int) -> Array:
        errors = np.zeros((reps, self.resid.size))
        for cells in self.groups:
            values = np.tile(self.resid.take(cells), (reps, 1, 1))
            errors[:, cells] = rng.permuted(values, axis=-1, out=values)
        return errors.reshape(reps, *self.resid.shape)


@dataclass(frozen=True, eq=False)
class AroundLevels:
    """Another scheme's errors, plus each unit's level with a random sign."""

    scheme: Scheme
    levels: Array

    def draw(self, rng: np.random.Generator, reps: int) -> Array:
        signs = random_signs(rng, (reps, len(self.levels), 1))
        return self.scheme.draw(rng, reps) + signs * self.levels


@dataclass(frozen=True, eq=False)
class SameSizes:
    """Another scheme's errors, rescaled until each equation's residuals are as large as `resid`."""

    scheme: Scheme
    fit: Callable[[Array], Fit]
    resid: Array

    def draw(self, rng: np.random.Generator, reps: int) -> Array:
        errors, wanted = self.scheme.draw(rng, reps), dot(self.resid, self.resid)
        for _ in range(_RESCALINGS):
            u = self.fit(errors).resid
            errors *= np.sqrt(wanted / np.maximum(dot(u, u), 1e-12 * wanted.mean()))[..., None]
        return errors


def draw_part(scheme: Scheme, rng: np.random.Generator, reps: int, part: slice) -> Array:
    """``scheme.draw(rng, reps)[part]``, without the later samples where they change nothing."""
    plain = isinstance(scheme, MonteCarlo) and not (scheme.distribution or scheme.scale)
    in_turn = plain or isinstance(scheme, Wild | Permutation)
    return scheme.draw(rng, part.stop if in_turn else reps)[part]


def _draw_frozen(
    frozen: Any, location: float, scale: float, rng: np.random.Generator, shape: tuple[int, ...]
) -> Array:
    return (frozen.rvs(size=shape, random_state=rng) - location) / scale


def read_error_dist(error_dist: ErrorDist) -> Draw | None:
    """A function that draws unit errors, or None for normal ones."""
    if error_dist is None or (isinstance(error_dist, str) and error_dist == "normal"):
        return None
    frozen: Any = error_dist
    if hasattr(frozen, "rvs") and hasattr(frozen, "ppf") and not getattr(frozen, "numargs", 0):
        mean, std = float(frozen.mean()), float(frozen.std())
        location = mean if np.isfinite(mean) else float(frozen.median())
        return partial(_draw_frozen, frozen, location, std if 0 < std < np.inf else 1.0)
    if callable(error_dist) and not hasattr(error_dist, "rvs"):
        return error_dist
    raise ValueError(
        "error_dist must be None for normal errors, a frozen univariate scipy distribution such "
        f"as scipy.stats.t(5), or a function f(rng, shape); got {error_dist!r}."
    )


def row_signs(rng: np.random.Generator, shape: tuple[int, ...], clusters: Clusters | None) -> Array:
    """Random signs that a cluster shares, or a block of rows that starts at a random one."""
    if clusters is None:
        return random_signs(rng, shape)
    groups = clusters.coarsest
    weights = _WEBB if groups.independent < FEW_GROUPS else np.array([-1.0, 1.0])
    uniform = rng.random((*shape[:-1], groups.count // groups.block + 3))
    signs = weights[(len(weights) * uniform[..., 1:]).astype(int)]
    if not groups.maxlags:
        return np.asarray(signs[..., groups.codes])
    start = (groups.block * uniform[..., :1]).astype(int)
    return np.take_along_axis(signs, (groups.codes + start) // groups.block, axis=-1)


def random_signs(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return 2.0 * rng.integers(2, size=shape, dtype=bool) - 1
