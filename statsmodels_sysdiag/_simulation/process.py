"""Turning errors into samples of a fitted model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse

from .._estimators.base import Estimator, Fit
from .._estimators.design import Design
from .._system.record import System
from .._util.types import Array
from .recursion import Recursion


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
            self._fitted = system.fit.endog - system.fit.resid
            return
        self.coef = system.coef if coef is None else coef
        weights = _weights(raw, self.coef)
        self._prepare_recursion(raw, weights)
        self._base = self._fixed_part(raw)
        self._drift = weights @ self._base
        # Identities hold in data only up to rounding.
        self._drift[raw.neqs :] -= raw.identities @ raw.exog
        if system.whitening:
            resid = raw.variables - weights @ raw.exog
            whitened = np.array([f.whiten(u) for f, u in zip(system.whitening.filters, resid)])
            self._early_errors = whitened[:, : system.whitening.lost]

    def _prepare_recursion(self, raw: System, weights: scipy.sparse.csr_array) -> None:
        """Write the model as a VAR, with one more variable for each running sum."""
        column, variable, lag, scale, _, cumulative = map(np.array, zip(*raw.links))
        m, sums = len(raw.variables), int(cumulative.sum())
        size, order = m + sums, max(int(lag.max()), 1)
        source = np.where(cumulative, m + np.cumsum(cumulative) - 1, variable)
        # Links of one lag go together, unless they feed the same regressor.
        batch = lag
        if len(set(column)) < len(column):
            batch = lag * len(lag) + pd.Series(lag).groupby([lag, column]).cumcount().to_numpy()
        self._lags = [
            (int(lag[own][0]), _span(column[own]), _span(source[own]), scale[own, None])
            for own in (batch == key for key in np.unique(batch))
        ]
        self._summed = variable[cumulative]
        self._plain = not (sums or raw.timeline.holes) and (scale == 1).all() and batch is lag
        used = weights[:, column].tocoo()
        extra = np.arange(m, size)
        # (equation, variable, lag, coefficient) of every term, as if all stood on the right.
        terms = [
            (used.row, source[used.col], lag[used.col], used.data * scale[used.col]),
            (np.arange(raw.neqs), raw.lhs, 0, -1.0),
            (extra, extra, 0, -1.0),
            (extra, extra, 1, 1.0),
            (extra, variable[cumulative], 0, 1.0),
        ]
        row, var, back, value = map(np.concatenate, zip(*(np.broadcast_arrays(*t) for t in terms)))
        matrix = scipy.sparse.csr_array(
            (value, (row, (order - back) * size + var)), shape=(size, (order + 1) * size)
        )
        coupled = sums or (lag == 0).any() or raw.estimator.simultaneous
        self._recursion = Recursion(matrix[:, :-size], -matrix[:, -size:] if coupled else None)

    def _regressors(self, states: Array, base: Array) -> Array:
        """`base` plus what the links take from the states."""
        exog, age = _copies(base, len(states)), self.system.raw.timeline.age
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

    def largest_root(self) -> float | None:
        """The modulus of the largest root of a dynamic model; None if it is too large to find."""
        return self._recursion.largest_root()

    def own_errors(self) -> Array:
        """The errors with which these coefficients give the observed data."""
        system = self.system
        return (
            system.fit.endog[0]
            - (
                _weights(replace(system, identities=system.identities[:0]), self.coef) @ system.exog
            )[: system.neqs]
        )

    def _raw_samples(self, errors: Array) -> tuple[Array, Array]:
        raw, whitening = self.system.raw, self.system.whitening
        if whitening:
            early = np.broadcast_to(self._early_errors, (len(errors), *self._early_errors.shape))
            errors = np.concatenate([early, errors], axis=-1)
            errors = np.stack([f.color(errors[:, i]) for i, f in enumerate(whitening.filters)], 1)
        inputs = _copies(self._drift, len(errors))
        inputs[:, : raw.neqs] += errors
        states = self._recursion.run(inputs, raw.timeline.runs)
        return states[:, : len(raw.variables)], self._regressors(states, self._base)

    def samples(self, errors: Array) -> tuple[Array, Array]:
        """The system's variables and regressors for a stack of errors."""
        system = self.system
        if not system.raw.links:
            return self._fitted + errors, system.exog[None]
        samples = self._raw_samples(errors)
        return system.whitening.apply(*samples) if system.whitening else samples

    def fit(self, errors: Array) -> Fit:
        """The samples, fitted as the observed data were."""
        system = self.system
        variables, exog = self.samples(errors)
        if not system.raw.links:
            return self.estimator.fit(system.design, variables)
        return self.estimator.fit(Design(exog, system.layout), variables[:, system.lhs])

    def as_system(self, errors: Array) -> System:
        """One sample, (n, T) errors, as if the user had fitted it."""
        system = self.system
        variables, exog = self.samples(errors[None])
        sample = replace(system, variables=variables[0], exog=exog[0])
        if system.whitening and system.raw.links:
            variables, exog = self._raw_samples(errors[None])
            raw = replace(system.raw, variables=variables[0], exog=exog[0])
            sample = replace(sample, whitening=replace(system.whitening, raw=raw))
        return sample


def workspace(system: System) -> int:
    """Roughly how many numbers it takes to generate and fit one sample."""
    series = 2 * len(system.variables)
    if system.raw.links:
        layout = system.layout
        series += len(system.exog) + 2 * int(
            layout.sizes[0] if layout.common else layout.sizes.sum()
        )
    return series * system.nobs + system.estimator.workspace(system.layout, system.nobs)


def _copies(matrix: Array, count: int) -> Array:
    # np.repeat would hold the interpreter lock, and other workers would wait.
    return np.broadcast_to(matrix, (count, *matrix.shape)).copy()


def _span(positions: Array) -> slice | Array:
    """A slice where one will do, since it saves a copy."""
    return slice(positions[0], positions[-1] + 1) if (np.diff(positions) == 1).all() else positions


def _weights(system: System, coef: Array) -> scipy.sparse.csr_array:
    """The coefficients of every equation and identity on the pool of regressors."""
    layout = system.layout
    row, column = np.nonzero(system.identities)
    positions = np.r_[layout.owner, system.neqs + row], np.r_[layout.column, column]
    values = np.r_[coef, system.identities[row, column]]
    return scipy.sparse.csr_array(
        (values, positions), shape=(len(system.variables), len(system.exog))
    )
