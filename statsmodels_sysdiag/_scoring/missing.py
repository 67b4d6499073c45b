"""A missing square, log, cube or product among a model's exogenous regressors.

RESET can miss a curve in one regressor, so every such term gets a robust t ratio. The largest is
simulated with random signs, which allows for the choice, for unequal variances and for clusters.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from .._changes.curves import Curve, regressors_of
from .._data.expressions import term_variables, unquote
from .._simulation.schemes import row_signs
from .._system.record import System
from .._system.terms import with_constant
from .._util import Array
from .._util.linalg import center, dot, gram, orthonormalize, unit_length

# With fewer values, a regressor is a set of categories, and has no curve.
_VALUES = 6
# In a wide model, the products are those of so many regressors that matter most, and the terms of
# all equations have at most so many cells.
_PAIRED, _CELLS = 24, 2**23
# A term is new if the regressors leave this share of its length.
_NEW = 1e-6
_SAMPLES, _CHUNK = 1000, 200


class Missing(NamedTuple):
    """The significant term that lowers the sum of squares most, with any that it presupposes."""

    curves: tuple[Curve, ...]
    pvalue: float


def _own(raw: System, equation: int) -> dict[str, Array]:
    """In the order of their names, without those that are made from the others or by a refit."""
    given = regressors_of(raw, equation)
    added = {unquote(raw.exog_names[j]) for j in raw.added}
    made = {x for x in given if (used := term_variables(x) - {x}) and used <= set(given)}
    return {name: given[name] for name in sorted(set(given) - added - made)}


def _curves(raw: System, own: Mapping[str, Array], effects: Mapping[str, float]) -> Iterator[Curve]:
    for name, x in own.items():
        if len(np.unique(x[:: -(-len(x) // 10_000)])) >= _VALUES:
            each = [regressors_of(raw, i).get(name, x) for i in range(raw.neqs) if x.min() > 0]
            positive = bool(each) and all(z.min() > 0 for z in each)
            forms = ["square", "cube", "log"] if positive else ["square", "cube"]
            yield from (Curve(form, (name,)) for form in forms)
    most = min(_PAIRED, int(np.sqrt(2 * _CELLS / raw.variables[raw.lhs].size)))
    paired = sorted(sorted(own, key=lambda name: -round(effects[name], 9))[:most])
    yield from (Curve("product", pair) for pair in combinations(paired, 2))


def _in_equation(
    system: System, users: System, equation: int, scale: Array, stride: int
) -> tuple[list[Curve], Array, Array]:
    """Its terms net of its regressors, and its residuals, each of length one."""
    raw, layout = system.raw, system.layout
    names = _own(users.raw, equation)
    own = {name: x for name, x in regressors_of(raw, equation).items() if name in names}
    if not own:
        return [], np.empty((0, system.nobs)), np.zeros(system.nobs)
    q = orthonormalize(system.exog[None, layout.column[layout.owner == equation]] * scale)[0][0]
    u = system.resid[equation] * scale
    u = unit_length(u - q @ u @ q)
    y = unit_length(center(raw.variables[raw.lhs[equation]]))
    effects = {name: abs(float(unit_length(center(x)) @ y)) for name, x in own.items()}
    curves, centred = (
        list(_curves(raw, dict(sorted(own.items())), effects)),
        bool(with_constant(raw).all()),
    )
    z = np.reshape([x.of([own[name] for name in x.names], centred) for x in curves], (-1, raw.nobs))
    if given := system.whitening:
        z = given.filters[equation].whiten(z)[:, given.lost :]
    z = unit_length(z[:, :: stride if z.shape[1] > system.nobs else 1] * scale)
    z = np.nan_to_num(z - gram(z, q) @ q)
    for j in (j for j, curve in enumerate(curves) if curve.form == "cube"):
        if (length := z[j - 1] @ z[j - 1]) > _NEW**2:  # It comes with the square.
            z[j] -= z[j] @ z[j - 1] / length * z[j - 1]
    new = dot(z, z) > _NEW**2
    return [x for x, kept in zip(curves, new) if kept], unit_length(z[new]), u


def _largest(system: System, scores: Array, errors: Array) -> Array:
    """The largest squared t ratio in each sample of signs. The seed is no part of the model."""
    rng, found, clusters = np.random.default_rng(0), [], system.clusters
    for _ in range(_SAMPLES // _CHUNK):
        signs = row_signs(rng, (_CHUNK, system.nobs), clusters)
        sums = signs @ scores.T
        if clusters and (clusters.coarsest.maxlags or clusters.others or np.ptp(signs**2)):
            errors = np.array([clusters.variances(scores * each) for each in signs]).clip(1e-300)
        found.append((sums**2 / errors).max(axis=1))
    return np.concatenate(found)


def missing_term(
    system: System, users: System, scale: Array, level: float, stride: int = 1
) -> Missing | None:
    """In a `system` that was made from the `users` one, with its rows multiplied by `scale`."""
    curves: list[Curve] = []
    blocks: list[Array] = []
    for equation in range(system.neqs):
        own, z, u = _in_equation(system, users, equation, scale, stride)
        curves, blocks = curves + own, [*blocks, z * u]
    if not curves:
        return None
    scores, clusters = np.vstack(blocks), system.clusters
    errors = (clusters.variances(scores) if clusters else dot(scores, scores)).clip(1e-300)
    ratios = scores.sum(axis=1) ** 2 / errors
    if special.chdtrc(1, ratios.max()) > 2 * level:  # Even alone it would not be significant.
        return None
    largest = _largest(system, scores, errors)
    pvalues = (1 + (largest >= ratios[:, None] * (1 - 1e-9)).sum(axis=1)) / (len(largest) + 1)
    if pvalues.min() > level:
        return None
    gains = dict.fromkeys(curves, 0.0)
    for curve, share in zip(curves, scores.sum(axis=1) ** 2):
        gains[curve] -= np.log1p(-min(share, 1 - 1e-12))
    # Without clusters the gain is a safe guide, and tells close terms apart better.
    eligible = [x for x, p in zip(curves, pvalues) if p <= level or not clusters]
    best = max(eligible, key=lambda curve: round(gains[curve], 9))
    square = best._replace(form="square")
    both = (square, best) if best.form == "cube" and square in gains else (best,)
    return Missing(both, float(pvalues.min()))
