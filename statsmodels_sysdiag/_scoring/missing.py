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
from .._data.transforms import is_deterministic
from .._simulation.schemes import row_signs
from .._system.clusters import Clusters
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
_NEW, _TINY = 1e-6, 1e-300
_SAMPLES, _CHUNK = 1000, 100


def _own(raw: System, equation: int) -> dict[str, Array]:
    """In the order of their names, without those that are made from the others or by a refit."""
    given = regressors_of(raw, equation)
    added = {unquote(raw.exog_names[j]) for j in raw.added}
    made = {x for x in given if (used := term_variables(x) - {x}) and used <= set(given)}
    # A series near a unit root seems to bend around any trend.
    timed = {x for x in given if not raw.static and is_deterministic(given[x], raw.rows.index)}
    return {name: given[name] for name in sorted(set(given) - added - made - timed)}


def _curves(raw: System, own: Mapping[str, Array], effects: Mapping[str, float]) -> Iterator[Curve]:
    names = [unquote(name) for name in raw.exog_names]
    for name, x in own.items():
        if len(np.unique(x[:: -(-len(x) // 10_000)])) >= _VALUES:
            positive = raw.exog[[each == name for each in names]].min() > 0
            forms = ["square", "cube", "log"] if positive else ["square", "cube"]
            yield from (Curve(form, (name,)) for form in forms)
    most = min(_PAIRED, int(np.sqrt(2 * _CELLS / raw.endog.size)))
    paired = sorted(sorted(own, key=lambda name: -round(effects[name], 9))[:most])
    yield from (Curve("product", pair) for pair in combinations(paired, 2))


class _Equation(NamedTuple):
    """Its terms `z` net of its regressors' basis `q`, and its residuals `u`, all of length one."""

    curves: list[Curve]
    z: Array
    q: Array
    u: Array

    @property
    def slack(self) -> Array:
        """One less each row's leverage."""
        return np.asarray(1 - (self.q**2).sum(axis=0)).clip(_NEW)

    def _variances(self, u: Array, slopes: Array, clusters: Clusters | None) -> Array:
        z = self.z
        if clusters is None:  # HC0, multiplied out. HC3 would hide a term that far rows carry.
            total = u**2 @ (z**2).T - 2 * slopes * (u @ (z**3).T)
            return np.asarray(total + slopes**2 * dot(z**2, z**2))
        if clusters.coarsest.maxlags or clusters.others:
            return np.array(
                [clusters.variances(z * (x - b[:, None] * z)) for x, b in zip(u, slopes)]
            )
        parts = ((u[:, at], z[:, at]) for at in clusters.coarsest.members)
        return np.asarray(sum((x @ own.T - slopes * dot(own, own)) ** 2 for x, own in parts))

    def ratios(self, u: Array, clusters: Clusters | None) -> Array:
        """Squared t ratios, by sample of residuals and term.

        The variance is that of the residuals beside the term. With those before it, a term that a
        few rows carry could not become significant, however large it is.
        """
        slopes = u @ self.z.T
        variances = self._variances(u, slopes, clusters)
        # A term that is confined to one row or cluster fits it exactly, and shows no error.
        shares = (
            clusters.coarsest.sums(self.z**2)
            if clusters and not clusters.coarsest.maxlags
            else self.z**2 / self.slack
        )
        return np.asarray(slopes**2 / variances.clip(_TINY) * (shares.max(axis=1) < 1 - _NEW))

    def sample(self, signs: Array) -> Array:
        errors = signs * self.u / np.sqrt(self.slack)
        return np.asarray(errors - errors @ self.q.T @ self.q)


def _equation(system: System, users: System, i: int, scale: Array, stride: int) -> _Equation | None:
    raw, layout, names = system.raw, system.layout, _own(users.raw, i)
    own = {name: x for name, x in sorted(regressors_of(raw, i).items()) if name in names}
    y = unit_length(center(raw.variables[raw.lhs[i]]))
    effects = {name: abs(float(unit_length(center(x)) @ y)) for name, x in own.items()}
    if not (curves := list(_curves(raw, own, effects))):
        return None
    centred = bool(with_constant(raw).all())
    z = np.array([curve.of([own[name] for name in curve.names], centred) for curve in curves])
    if given := system.whitening:
        z = given.filters[i].whiten(z)[:, given.lost :]
    z = unit_length(z[:, :: stride if z.shape[1] > system.nobs else 1] * scale)
    q = orthonormalize(system.exog[None, layout.columns(i)] * scale)[0][0]
    z = np.nan_to_num(z - gram(z, q) @ q)
    for j in (j for j, curve in enumerate(curves) if curve.form == "cube"):
        if (length := z[j - 1] @ z[j - 1]) > _NEW**2:  # It comes with the square.
            z[j] -= z[j] @ z[j - 1] / length * z[j - 1]
    new, u = dot(z, z) > _NEW**2, system.resid[i] * scale
    curves = [curve for curve, kept in zip(curves, new) if kept]
    return _Equation(curves, unit_length(z[new]), q, unit_length(u - q @ u @ q)) if curves else None


def _largest(system: System, equations: list[_Equation]) -> Iterator[Array]:
    """The largest squared t ratio in each sample of signs. The seed is no part of the model."""
    rng, clusters = np.random.default_rng(0), system.clusters
    for _ in range(_SAMPLES // _CHUNK):
        signs = row_signs(rng, (_CHUNK, system.nobs), clusters)
        yield np.hstack([x.ratios(x.sample(signs), clusters) for x in equations]).max(axis=1)


def missing_term(
    system: System, users: System, scale: Array, level: float, stride: int = 1
) -> tuple[Curve, ...]:
    """If any is significant, the term that lowers the sum of squares most, and those it needs.

    The `system` was made from the `users` one, and its rows are multiplied by `scale`.
    """
    each = (_equation(system, users, i, scale, stride) for i in range(system.neqs))
    if not (equations := [equation for equation in each if equation is not None]):
        return ()
    clusters, curves = system.clusters, [curve for x in equations for curve in x.curves]
    ratios = np.hstack([x.ratios(x.u[None], clusters)[0] for x in equations])
    if special.chdtrc(1, ratios.max()) > 2 * level:  # Even alone it would not be significant.
        return ()
    beyond, allowed = np.zeros(len(ratios)), level * (_SAMPLES + 1) - 1
    for largest in _largest(system, equations):
        beyond += (largest >= ratios[:, None] * (1 - 1e-9)).sum(axis=1)
        if beyond.min() > allowed:
            return ()
    gains = dict.fromkeys(curves, 0.0)
    for curve, slope in zip(curves, np.hstack([x.z @ x.u for x in equations])):
        gains[curve] -= np.log1p(-min(slope**2, 1 - 1e-12))
    # Without clusters the gain is a safe guide, and tells close terms apart better.
    eligible = [x for x, count in zip(curves, beyond) if count <= allowed or not clusters]
    best = max(eligible, key=lambda curve: round(gains[curve], 9))
    square = best._replace(form="square")
    return (square, best) if best.form == "cube" and square in gains else (best,)
