"""The regressors of a stack of samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._util import Array, Record, linalg, storable
from .._util.linalg import diagonal, gram, transpose


class Group(NamedTuple):
    """Equations with equally many regressors, which are handled as one array."""

    equations: Array
    params: Array


@storable("layout")
@dataclass(frozen=True, eq=False)
class Layout(Record):
    """Which equation uses which column of a shared pool of regressors.

    Parameters run equation by equation: parameter a multiplies ``column[a]`` in equation
    ``owner[a]``.
    """

    column: Array
    sizes: Array

    @classmethod
    def from_terms(cls, terms: Sequence[Sequence[int] | Array]) -> Layout:
        return cls(np.concatenate(terms).astype(int), np.array([len(t) for t in terms]))

    @classmethod
    def shared(cls, neqs: int, ncolumns: int) -> Layout:
        return cls(np.tile(np.arange(ncolumns), neqs), np.full(neqs, ncolumns))

    @cached_property
    def owner(self) -> Array:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def common(self) -> bool:
        """Whether all equations have the same regressors."""
        if np.ptp(self.sizes):
            return False
        terms = np.sort(self.column.reshape(len(self.sizes), self.sizes[0]), axis=1)
        return bool((terms == terms[0]).all())

    @cached_property
    def identical(self) -> bool:
        """Whether all equations have the same regressors in the same order."""
        first = self.column[: self.sizes[0]]
        return self.common and np.array_equal(self.column, np.tile(first, len(self.sizes)))

    @cached_property
    def groups(self) -> list[Group]:
        first = np.cumsum(self.sizes) - self.sizes
        members = {k: np.flatnonzero(self.sizes == k) for k in np.unique(self.sizes)}
        return [Group(eqs, first[eqs, None] + np.arange(k)) for k, eqs in members.items()]

    def columns(self, equation: int) -> Array:
        """The regressors of one equation, in the order of its parameters."""
        return np.asarray(self.column[self.owner == equation])

    def subset(self, keep: Array) -> Layout:
        """The layout of the parameters marked True."""
        return Layout(self.column[keep], np.bincount(self.owner[keep], minlength=len(self.sizes)))


@dataclass(frozen=True, eq=False)
class Design:
    """A pool of regressors, (samples, columns, T), with orthonormal bases made on demand.

    A design of one sample serves every sample of a static model. Simulated samples are `like`
    the data's design.
    """

    columns: Array
    layout: Layout
    like: Design | None = None

    @classmethod
    def shared(cls, columns: Array, neqs: int) -> Design:
        """With all these regressors in every equation."""
        return cls(columns, Layout.shared(neqs, columns.shape[1]))

    @cached_property
    def _first_columns(self) -> Array:
        first = self.layout.column[: self.layout.sizes[0]]
        whole = np.array_equal(first, np.arange(self.columns.shape[1]))
        return self.columns if whole else self.columns[:, first]

    @cached_property
    def _whitening(self) -> tuple[Array, Array, Array]:
        near = None if self.like is None else self.like._whitening[2]
        return linalg.whitening(self._first_columns, near)

    @cached_property
    def common_basis(self) -> Array:
        """An orthonormal basis of the first equation's regressors."""
        x, whiten, _ = self._whitening
        return np.asarray(whiten @ x)

    @property
    def common_span(self) -> tuple[Array, Array | None]:
        """Rows x and a matrix whose product is `common_basis`, or that basis and None.

        For many samples, making the basis would cost as much as the rest of their fit.
        """
        return (self.common_basis, None) if len(self.columns) == 1 else self._whitening[:2]

    @cached_property
    def _factors(self) -> list[tuple[Group, Array, Array]]:
        return [
            (group, *linalg.orthonormalize(self.columns[:, self.layout.column[group.params]]))
            for group in self.layout.groups
        ]

    @cached_property
    def basis(self) -> Array:
        """Every equation's orthonormal basis, one row for each parameter."""
        q = np.empty((len(self.columns), len(self.layout.column), self.columns.shape[-1]))
        for group, block, _ in self._factors:
            q[:, group.params] = block
        return q

    def aliased(self) -> Array:
        """Which parameters, in the first sample, repeat earlier regressors of their equation."""
        if self.layout.identical:
            return np.tile(diagonal(self._whitening[2])[0] == 0, len(self.layout.sizes))
        aliased = np.empty(len(self.layout.column), dtype=bool)
        for group, _, lower in self._factors:
            aliased[group.params] = diagonal(lower)[0] == 0
        return aliased

    def residuals(self, y: Array) -> Array:
        """Least-squares residuals, equation by equation."""
        if self.layout.common:
            x, whiten = self.common_span
            fitted = (gram(y, x) if whiten is None else gram(gram(y, x), whiten) @ whiten) @ x
            return np.subtract(y, fitted, out=fitted)
        out = np.empty(y.shape)
        for group, q, _ in self._factors:
            eqs = group.equations if len(self._factors) > 1 else slice(None)
            if len(q) == 1:  # One product for each equation covers all the samples.
                block = y[:, eqs].swapaxes(0, 1)
                out[:, eqs] = (block - gram(block, q[0]) @ q[0]).swapaxes(0, 1)
            else:
                block = y[:, eqs, None]
                out[:, eqs] = (block - gram(block, q) @ q)[:, :, 0]
        return out

    def coefficients(self, y: Array) -> Array:
        """Least-squares coefficients, (samples, parameters)."""
        if self.layout.identical:
            x, whiten = self.common_span
            along = gram(x, y) if whiten is None else whiten @ gram(x, y)
            return transpose(linalg.solve_transposed(self._whitening[2], along)).reshape(len(y), -1)
        coef = np.empty((len(y), len(self.layout.column)))
        for group, q, lower in self._factors:
            along = q @ y[:, group.equations, :, None]
            coef[:, group.params] = linalg.solve_transposed(lower, along)[..., 0]
        return coef

    def leverage(self) -> Array:
        """The diagonal of each equation's hat matrix: (samples, equations or 1, T)."""
        if self.layout.common:
            return np.einsum("rkt,rkt->rt", self.common_basis, self.common_basis)[:, None]
        out = np.empty((len(self.columns), len(self.layout.sizes), self.columns.shape[-1]))
        for group, q, _ in self._factors:
            out[:, group.equations] = np.einsum("rikt,rikt->rit", q, q)
        return out

    def take(self, samples: slice) -> Design:
        """Some of the samples, with the bases that have been made."""
        if len(self.columns) == 1:
            return self
        part = Design(self.columns[samples], self.layout, self.like)
        if "_whitening" in vars(self):
            vars(part)["_whitening"] = tuple(a[samples] for a in self._whitening)
        if "common_basis" in vars(self):
            vars(part)["common_basis"] = self.common_basis[samples]
        return part

    def inverse_diagonal(self) -> Array:
        """The diagonal of each equation's inv(X'X), in the first sample."""
        out = np.empty(len(self.layout.column))
        for group, _, lower in self._factors:
            out[group.params] = (linalg.invert_lower(lower[0]) ** 2).sum(axis=-2)
        return out

    def in_basis(self, values: Array) -> Array:
        """Combine one row of `values` per parameter as `basis` combines the regressors."""
        if self.layout.identical:
            blocks = values.reshape(len(self.layout.sizes), -1, values.shape[1])
            out = linalg.invert_lower(self._whitening[2])[:, None] @ blocks
            return out.reshape(len(out), *values.shape)
        out = np.empty((len(self.columns), *values.shape))
        for group, _, lower in self._factors:
            out[:, group.params] = linalg.solve_lower(lower, values[group.params])
        return out

    def combine(self, weights: Array) -> Array:
        """For each equation, the sum of its basis rows with the given weights."""
        members = self.layout.owner == np.arange(len(self.layout.sizes))[:, None]
        return (weights[:, None, :] * members) @ self.basis
