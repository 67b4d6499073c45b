"""The LM statistic for a break in some coefficients only, at every date.

With z the regressors that may break, times a step, and the model's own partialled out, it is
``T (n - tr(V'V inv(U'U)))`` for adding z. All that takes is sums over the rows after each date.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.expressions import unquote
from .._estimators.design import Design, Layout
from .._estimators.moments import membership
from .._estimators.nested import explained_sum, ridged
from .._estimators.reduced_rank import ReducedRank
from .._simulation.schemes import random_signs
from .._system.record import System
from .._system.terms import with_constant
from .._util import Array, InfeasibleTestError, linalg, listing
from .._util.linalg import dot, gram, join, transpose
from .regimes import accumulated, leading_products, products_between

INTERCEPT = "intercept"


@dataclass(frozen=True, eq=False)
class Moving:
    """The regressors whose coefficients may break: `columns` of a design, then `ones`.

    `ones` are the intercepts' regressors, as weights or a filter have left them.
    """

    columns: Array
    ones: Array
    layout: Layout
    description: str

    def of(self, design: Design, scale: Array | None) -> Design:
        ones = self.ones[None] * (1 if scale is None else scale)
        values = join(design.columns[:, self.columns], ones) if len(self.columns) else ones
        return Design(values, self.layout)


def _intercepts(system: System) -> list[Array | None]:
    """Each equation's regressor for its intercept, which a full set of dummies also amounts to."""
    raw, whitening = system.raw, system.whitening
    ones = np.ones((1, raw.neqs, raw.nobs))
    has = with_constant(raw)
    has |= has.any() and system.estimator.simultaneous
    filtered = whitening and [f.whiten(ones[0, 0])[whitening.lost :] for f in whitening.filters]
    return [x if there else None for x, there in zip(filtered or ones[0], has)]


def _named(system: System, layout: Layout, columns: Array | None, wanted: Any, terms: Any) -> Array:
    """Which parameters are `wanted`, by their regressor's name or with their equation's too."""
    names = [unquote(name) for name in system.exog_names]
    if columns is not None:
        names = [names[j] for j in columns]
    elif isinstance(vecm := system.estimator, ReducedRank):
        names = [*(f"ec{j + 1}" for j in range(vecm.rank)), *(names[j] for j in vecm.short_run)]
    pairs = zip(layout.owner, layout.column)
    forms = [{names[j], f"{system.names[i]}_{names[j]}"} for i, j in pairs]
    if not wanted or wanted - {INTERCEPT}.union(*forms):
        known = dict.fromkeys([INTERCEPT, *(names[j] for j in layout.column)])
        raise ValueError(f"terms takes names among {listing(known, 12)}; got {terms!r}.")
    return np.array([bool(spellings & wanted) for spellings in forms])


def read_terms(system: System, design: Design, columns: Array | None, terms: Any) -> Moving:
    """`design` is the one that the test sees: if it is a part of the pool, that at `columns`."""
    given = list(dict.fromkeys(terms if pd.api.types.is_list_like(terms) else [terms]))
    wanted = {unquote(term) if isinstance(term, str) else None for term in given}
    new_names = {unquote(old): unquote(new) for new, old in system.renamed.items()}
    wanted = {new_names.get(name or "", name) for name in wanted}
    layout, chosen = design.layout, _named(system, design.layout, columns, wanted, terms)
    intercepts = _intercepts(system) if INTERCEPT in wanted else [None] * system.neqs
    if INTERCEPT in wanted and all(x is None for x in intercepts):
        raise InfeasibleTestError(
            "The model has no intercept that could shift. Name other terms, or fit it with one."
        )
    ones: dict[bytes, int] = {}
    used, positions = np.unique(layout.column[chosen]), []
    for i, x in enumerate(intercepts):
        positions.append(used.searchsorted(layout.column[chosen & (layout.owner == i)]).tolist())
        if x is not None:
            positions[-1].append(len(used) + ones.setdefault(x.tobytes(), len(ones)))
    values = np.reshape([np.frombuffer(x) for x in ones], (-1, system.nobs))
    moving = Moving(used, values, Layout.from_terms(positions), "")
    parts = ["intercepts"] if INTERCEPT in wanted else []
    if others := [term for term in given if term != INTERCEPT]:
        parts.append(f"coefficients of {listing(others)}")
    keep = ~moving.of(design, system.fit.scale).aliased()
    return Moving(used, values, moving.layout.subset(keep), " and the ".join(parts))


def explained_trace(zz: Array, zu: Array, layout: Layout, precision: Array) -> Array:
    """The trace of inv(U'U) times the fall in U'U when each equation is fitted on its rows of z."""
    coefs, weight = np.zeros(zu.shape[:-1]), precision[:, None, layout.owner]
    for equations, rows in layout.groups:
        if rows.size:
            inverted = linalg.inverse(ridged(zz[:, :, rows[:, :, None], rows[:, None, :]]))
            coefs[..., rows] = dot(inverted, zu[:, :, rows, equations[:, None]][..., None, :])
    members = membership(layout.owner, len(layout.sizes))
    return dot(coefs, dot(2 * zu - zz @ (coefs[..., None] * members), weight))


def _late_sums(a: Array, b: Array, dates: Array) -> Array:
    """``a @ b.T`` over the rows from each date on: (samples, dates, rows of a, rows of b)."""
    nobs = a.shape[-1]
    if 4 * len(dates) < nobs:
        return accumulated(products_between(a, b, np.r_[dates, nobs])[:, ::-1])[:, ::-1]
    products = transpose(a)[:, ::-1, :, None] * transpose(b)[:, ::-1, None]
    return np.cumsum(products, axis=1, out=products)[:, nobs - 1 - dates]


class _Problem(NamedTuple):
    """For orthonormal regressors q and moving ones z: the sums that do not involve the errors.

    The owners say which equation has which row, or are None if all equations have all.
    """

    zz: Array
    zq: Array
    qq: Array
    z_layout: Layout | None
    q_owner: Array | None

    @classmethod
    def of(cls, design: Design, moving: Design, dates: Array) -> tuple["_Problem", Array, Array]:
        owners: tuple[Any, Any]
        if design.layout.common and moving.layout.common:
            q, z, owners = design.common_basis, moving.common_basis, (None, None)
        else:
            q, z, owners = design.basis, moving.basis, (moving.layout, design.layout.owner)
        qq = np.empty(0) if owners[0] is None else gram(q)[:, None]
        return cls(_late_sums(z, z, dates), _late_sums(z, q, dates), qq, *owners), q, z

    def statistic(self, zu: Array, qu: Array, uu: Array, nobs: int) -> Array:
        """From the residuals' sums with z after each date, and with q over all rows."""
        if self.z_layout is None:
            scaled = zu @ transpose(linalg.invert_lower(linalg.cholesky(uu)))[:, None]
            return nobs * explained_sum(self.zz - gram(self.zq), scaled)
        within = self.zq * (self.z_layout.owner[:, None] == self.q_owner)
        cross = gram(within, self.zq)
        zz = self.zz - cross - transpose(cross) + gram(within @ self.qq, within)
        zu = zu - within @ qu[:, None]
        return nobs * explained_trace(zz, zu, self.z_layout, linalg.inverse(uu))


def partial_lm(design: Design, u: Array, moving: Design, dates: Array) -> Array:
    """By sample and date, for the residuals u of `design`."""
    problem, q, z = _Problem.of(design, moving, dates)
    qu = np.empty(0) if problem.z_layout is None else gram(q, u)
    return problem.statistic(_late_sums(z, u, dates), qu, gram(u), u.shape[-1])


class SignedPartial:
    """The largest LM when each block of a long sample's errors gets a random sign."""

    def __init__(self, design: Design, u: Array, moving: Design, ends: Array, inner: Array) -> None:
        self.problem, q, z = _Problem.of(design, moving, ends[inner])
        self.on_z = np.diff(leading_products(z, u, ends)[0], axis=0, prepend=0)
        self.on_q = np.diff(leading_products(q, u, ends)[0], axis=0, prepend=0)
        self.inner, self.uu, self.nobs = inner, gram(u), u.shape[-1]

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        problem, signs = self.problem, random_signs(rng, (count, len(self.on_z), 1, 1))
        early = (signs * self.on_z).cumsum(axis=1)
        fitted = qu = np.tensordot(signs[..., 0, 0], self.on_q, 1)
        if problem.q_owner is not None:
            fitted = qu * membership(problem.q_owner, qu.shape[-1])
            qu = qu - problem.qq[0] @ fitted
        zu = early[:, -1:] - early[:, self.inner] - problem.zq @ fitted[:, None]
        return problem.statistic(zu, qu, self.uu, self.nobs).max(axis=1, keepdims=True)
