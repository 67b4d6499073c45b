"""Turning errors into samples of a fitted model."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from .._estimators.base import Estimator, Fit
from .._estimators.design import Design
from .._system.record import System
from .._util import Array
from .._util.linalg import gram, inverse
from .recursion import DENSE_LIMIT, Recursion


class Process:
    """The fitted model as a generator of data.

    A dynamic model is regenerated recursively from its observed starting values, and again
    after each hole. Given the fit's own residuals, it returns the observed data, unless `coef`
    replaces the fitted coefficients.
    """

    def __init__(
        self, system: System, estimator: Estimator | None = None, coef: Array | None = None
    ) -> None:
        self.system = system
        self.estimator = estimator or system.estimator
        raw = system.raw
        if not raw.links:
            self._fitted = system.fitted
            return
        self._read_links(raw)
        self._base = self._fixed_part(raw)
        self._use(system.coef if coef is None else coef)

    def with_coef(self, coef: Array) -> "Process":
        other = copy.copy(self)
        other._use(coef)
        return other

    def _use(self, coef: Array) -> None:
        system, raw = self.system, self.system.raw
        self.coef, weights = coef, _weights(raw, coef)
        self._recursion = self._as_var(weights)
        self._drift = weights @ self._base
        # Identities hold in data only up to rounding.
        self._drift[raw.neqs :] -= raw.identities @ raw.exog
        if system.whitening and system.whitening.lost:
            resid = raw.variables - weights @ raw.exog
            whitened = np.array([f.whiten(u) for f, u in zip(system.whitening.filters, resid)])
            self._early_errors = whitened[:, : system.whitening.lost]

    def _read_links(self, raw: System) -> None:
        """The states are the variables, and one more for each running sum."""
        column, variable, lag, scale, _, cumulative = map(np.array, zip(*raw.links))
        m, sums = len(raw.variables), int(cumulative.sum())
        source = np.where(cumulative, m + np.cumsum(cumulative) - 1, variable)
        # Links of one lag go together, unless they feed the same regressor.
        batch = lag
        if len(set(column)) < len(column):
            batch = lag * len(lag) + pd.Series(lag).groupby([lag, column]).cumcount().to_numpy()
        self._lags = [
            (int(lag[links][0]), _span(column[links]), _span(source[links]), scale[links, None])
            for links in (batch == key for key in np.unique(batch))
        ]
        self._summed = variable[cumulative]
        self._plain = not (sums or raw.timeline.holes) and (scale == 1).all() and batch is lag
        self._unlinked = np.setdiff1d(np.arange(len(raw.exog)), column)
        self._links = column, source, lag, scale

    def _as_var(self, weights: Any) -> Recursion:
        raw, (column, source, lag, scale) = self.system.raw, self._links
        extra = len(raw.variables) + np.arange(len(self._summed))
        size, order = len(raw.variables) + len(extra), max(int(lag.max()), 1)
        used = weights[:, column]
        row, link = used.nonzero()
        # (equation, variable, lag, coefficient) of every term, as if all stood on the right.
        terms = [
            (row, source[link], lag[link], used[row, link] * scale[link] if len(row) else 0.0),
            (np.arange(raw.neqs), raw.lhs, 0, -1.0),
        ]
        if len(extra):
            terms += [(extra, extra, 0, -1.0), (extra, extra, 1, 1.0)]
            terms.append((extra, self._summed, 0, 1.0))
        row, var, back, value = map(np.concatenate, zip(*(np.broadcast_arrays(*t) for t in terms)))
        matrix = _matrix(value, row, (order - back) * size + var, (size, (order + 1) * size))
        coupled = len(extra) or (lag == 0).any() or raw.estimator.simultaneous
        return Recursion(matrix[:, :-size], -matrix[:, -size:] if coupled else None)

    def _regressors(self, states: Array, base: Array) -> Array:
        """`base` plus what the links take from the states."""
        age = self.system.raw.timeline.age
        if self._plain:  # The lags overwrite nearly all of their rows.
            exog, longest = np.empty((len(states), *base.shape)), self._lags[-1][0]
            exog[:, :, :longest], exog[:, self._unlinked] = base[:, :longest], base[self._unlinked]
        else:
            exog = _copies(base, len(states))
        for lag, columns, sources, scale in self._lags:
            values = states[:, sources, : max(len(age) - lag, 0)]
            if self._plain:
                exog[:, columns, lag:] = values
            else:
                exog[:, columns, lag:] += values * (scale * (age[lag:] >= lag))
        return exog

    def _fixed_part(self, raw: System) -> Array:
        """What the regressors would be if the dependent variables were zero throughout."""
        sums = np.cumsum(raw.variables[self._summed], axis=1)
        sums -= (sums - raw.variables[self._summed])[:, np.arange(raw.nobs) - raw.timeline.age]
        states = np.vstack([raw.variables, sums])
        base = raw.exog - self._regressors(states[None], np.zeros(raw.exog.shape))[0]
        # Exact lags leave nothing, and can simply be copied.
        self._plain &= not any(base[columns, lag:].any() for lag, columns, _, _ in self._lags)
        return base

    def largest_root(self, imposed: int = 0) -> float | None:
        """The modulus of the largest root of a dynamic model; None if it is too large to find."""
        return self._recursion.largest_root(imposed)

    def implied_errors(self) -> Array:
        """The errors with which these coefficients give the observed data."""
        system = self.system
        fitted = _weights(system, self.coef) @ system.exog
        return system.endog - fitted[: system.neqs]

    def raw_samples(self, errors: Array) -> tuple[Array, Array]:
        """A dynamic model's variables and regressors, before any whitening."""
        raw, whitening = self.system.raw, self.system.whitening
        if raw.latent and errors.shape[1] == raw.neqs:
            # Errors that come without those of the reduced forms move them as in the data.
            u, v = self.system.resid, self.system.latent_errors
            errors = np.hstack([errors, v + gram(v, u) @ inverse(gram(u)) @ (errors - u)])
        if whitening and whitening.lost:
            early = np.broadcast_to(self._early_errors, (len(errors), *self._early_errors.shape))
            errors = np.concatenate([early, errors], axis=-1)
        if whitening:
            pairs = zip(whitening.filters, errors.swapaxes(0, 1))
            errors = np.stack([each.color(row) for each, row in pairs], axis=1)
        inputs = _copies(self._drift, len(errors))
        inputs[:, : raw.neqs] += errors[:, : raw.neqs]
        if raw.latent:
            inputs[:, -raw.latent :] += errors[:, raw.neqs :] - raw.latent_errors
        states = self._recursion.run(inputs, raw.timeline.runs)
        return states[:, : len(raw.variables)], self._regressors(states, self._base)

    def samples(self, errors: Array) -> tuple[Array, Array]:
        """The system's variables and regressors for a stack of errors."""
        system = self.system
        if not system.raw.links:
            return self._fitted + errors, system.exog[None]
        samples = self.raw_samples(errors)
        return system.whitening.apply(*samples) if system.whitening else samples

    def fit(self, errors: Array) -> Fit:
        """The samples, fitted as the observed data were."""
        system = self.system
        variables, exog = self.samples(errors)
        if not system.raw.links:
            return self.estimator.fit_scaled(system.design, variables, system.scale)
        design = Design(exog, system.layout, system.design)
        return self.estimator.fit_scaled(design, variables[:, system.lhs], system.scale)

    def as_system(self, errors: Array) -> System:
        """One sample, (n, T) errors, as if the user had fitted it."""
        system = self.system
        variables, exog = self.samples(errors[None])
        sample = replace(system, variables=variables[0], exog=exog[0])
        if system.whitening and system.raw.links:
            variables, exog = self.raw_samples(errors[None])
            raw = replace(system.raw, variables=variables[0], exog=exog[0])
            sample = replace(sample, whitening=replace(system.whitening, raw=raw))
        return sample


def workspace(system: System) -> int:
    """Roughly how many numbers it takes to generate and fit one sample."""
    series, layout = 2 * len(system.variables), system.layout
    if system.raw.links:
        basis = int(layout.sizes[0] if layout.common else layout.sizes.sum())
        series += len(system.exog) + 2 * basis
    return series * system.nobs + system.estimator.workspace(layout, system.nobs)


def _copies(matrix: Array, count: int) -> Array:
    # np.repeat would hold the interpreter lock, and other workers would wait.
    return np.broadcast_to(matrix, (count, *matrix.shape)).copy()


def _span(positions: Array) -> slice | Array:
    """A slice where one will do, since it saves a copy."""
    return slice(positions[0], positions[-1] + 1) if (np.diff(positions) == 1).all() else positions


def _matrix(values: Array, row: Array, column: Array, shape: tuple[int, int]) -> Any:
    """Sparse only if it is large, since setting that up costs more than a small test."""
    if shape[0] > DENSE_LIMIT:
        return scipy.sparse.csr_array((values, (row, column)), shape=shape)
    return np.bincount(row * shape[1] + column, values, shape[0] * shape[1]).reshape(shape)


def _weights(system: System, coef: Array) -> Any:
    """The coefficients of every equation and identity on the pool of regressors."""
    layout, (row, column) = system.layout, np.nonzero(system.identities)
    values = np.concatenate([coef, system.identities[row, column]])
    row = np.concatenate([layout.owner, system.neqs + row])
    column = np.concatenate([layout.column, column])
    return _matrix(values, row, column, (len(system.variables), len(system.exog)))
