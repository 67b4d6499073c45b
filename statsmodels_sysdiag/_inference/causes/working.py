"""A small model of the residuals, to which remedies are applied one after another."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._data.expressions import unquote
from ..._data.timeline import Timeline
from ..._estimators.design import Design, Layout
from ..._estimators.least_squares import OLS
from ..._estimators.reduced_rank import ReducedRank
from ..._statistics.requirements import exogenous_fitted, instrument_columns
from ..._system.record import System
from ..._util.linalg import gram, logdet, magnitude
from ..._util.types import Array, FindingKind


@dataclass(frozen=True, eq=False)
class Working:
    """Least squares of y on a pool of regressors, with errors of standard deviation `scale`.

    `fitted` and `regressors` are the original model's, and `names` those of the regressors.
    `jacobian` is the log determinant of any other transformation that y has been through.
    """

    y: Array
    columns: Array
    layout: Layout
    scale: Array
    timeline: Timeline
    fitted: Array
    regressors: Array
    names: tuple[str, ...]
    jacobian: float = 0.0

    @classmethod
    def of(cls, system: System) -> Working:
        fit, fitted = system.fit, exogenous_fitted(system.fit)[0]
        columns, layout, names = fit.design.columns[0], fit.design.layout, system.exog_names
        if system.estimator.simultaneous:
            used = instrument_columns(system)
            columns, layout = columns[used], Layout.shared(system.neqs, len(used))
            names = tuple(names[j] for j in used)
        elif isinstance(vecm := system.estimator, ReducedRank):
            names = (*(f"ec{j + 1}" for j in range(vecm.rank)), *(names[j] for j in vecm.short_run))
        varying = np.flatnonzero(np.ptp(columns, axis=1) > 1e-14 * magnitude(columns))
        shown = tuple(unquote(names[j]) for j in varying)
        y = fitted + system.resid
        return cls(
            y,
            columns,
            layout,
            np.ones((1, system.nobs)),
            system.timeline,
            fitted,
            columns[varying],
            shown,
        )

    @cached_property
    def design(self) -> Design:
        """The weighted regressors."""
        if len(self.scale) == 1:
            return Design((self.columns / self.scale)[None], self.layout)
        own = self.columns[self.layout.column] / self.scale[self.layout.owner]
        return Design(own[None], Layout(np.arange(len(own)), self.layout.sizes))

    @cached_property
    def resid(self) -> Array:
        return self.design.residuals((self.y / self.scale)[None])[0]

    @cached_property
    def deviance(self) -> float:
        """Minus twice the Gaussian log likelihood, up to a constant; infinite if degenerate."""
        n, nobs = self.y.shape
        if self.layout.sizes.max() + n + 1 >= nobs:
            return np.inf
        value = nobs * logdet(gram(self.resid)) + 2 * n * np.log(self.scale).mean(axis=0).sum()
        return float(value + 2 * self.jacobian) if np.isfinite(value) else np.inf

    def bases(self) -> Iterator[tuple[Array, Array, Array]]:
        """Equations that share their weighted regressors, an orthonormal basis, and their scale."""
        design = self.design
        if design.layout.common:
            yield np.arange(len(self.y)), design.common_basis[0], self.scale[0]
            return
        for i in range(len(self.y)):
            yield (
                np.array([i]),
                design.basis[0, design.layout.owner == i],
                self.scale[i % len(self.scale)],
            )

    def own_columns(self, equation: int) -> Array:
        return self.columns[self.layout.column[self.layout.owner == equation]]

    def adding(self, added: Mapping[int, Array]) -> Working:
        """With further regressors in some equations."""
        blocks, start = [self.columns], {}
        for block in added.values():
            if id(block) not in start:
                start[id(block)] = sum(map(len, blocks))
                blocks.append(block)
        terms = np.split(self.layout.column, np.cumsum(self.layout.sizes)[:-1])
        for i, block in added.items():
            terms[i] = np.r_[terms[i], start[id(block)] + np.arange(len(block))]
        return replace(self, columns=np.vstack(blocks), layout=Layout.from_terms(terms))

    def scaling(self, variance: Array, equation: int | None = None) -> Working:
        """With the errors' variance multiplied, in one equation or in all."""
        if equation is None:
            return replace(self, scale=self.scale * np.sqrt(variance))
        scale = np.broadcast_to(self.scale, self.y.shape).copy()
        scale[equation] *= np.sqrt(variance)
        return replace(self, scale=scale)

    def with_resid(self, resid: Array, jacobian: float) -> Working:
        y = self.y + (resid - self.resid) * self.scale
        return replace(self, y=y, jacobian=self.jacobian + jacobian)

    def as_system(self, system: System) -> System:
        """A static model, whose tests are a guide to what the remedies have left."""
        exog = np.ascontiguousarray(self.design.columns[0])
        return replace(
            system,
            variables=self.y / self.scale,
            lhs=np.arange(system.neqs),
            exog=exog,
            exog_names=("",) * len(exog),
            layout=self.design.layout.subset(~self.design.aliased()),
            identities=np.empty((0, len(exog))),
            links=(),
            estimator=OLS,
            whitening=None,
        )


class Remedy(NamedTuple):
    """A way to allow for one kind of fault, with its gain in twice the log likelihood.

    `cost` counts its parameters, with two for a date or row that was searched for. `detail` goes
    into the description.
    """

    kind: FindingKind
    result: Working
    gain: float
    cost: float
    equations: tuple[int, ...]
    rows: tuple[int, ...] = ()
    detail: str = ""

    @property
    def score(self) -> float:
        return float(self.gain - self.cost * np.log(self.result.y.shape[1]))


def strongest(gains: Array) -> tuple[int, ...]:
    """The equations whose own gain is significant, strongest first, and at least one."""
    order = np.argsort(-np.nan_to_num(gains), kind="stable")
    return tuple(order[: max(np.count_nonzero(gains > 3.84), 1)].tolist())


def propose(
    kind: FindingKind,
    before: Working,
    after: Working,
    cost: float,
    equations: Sequence[int],
    **more: Any,
) -> Remedy:
    return Remedy(
        kind, after, before.deviance - after.deviance, cost, tuple(map(int, equations)), **more
    )
