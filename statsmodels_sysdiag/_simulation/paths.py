"""Running a model on from its last row, for a stack of coefficients."""

from collections.abc import Sequence

import numpy as np

from .._data.links import Link
from .._system.record import System
from .._system.rules import Columns
from .._util import Array, InfeasibleTestError
from .._util.linalg import transpose


class Paths:
    """A regressor with `links` moves from its last value as they say.

    The others have `future` values, a row for each parameter, after which each identity has its
    sum of them. Paths are (samples, futures, n, steps).
    """

    def __init__(self, system: System, links: Sequence[Link], future: Array) -> None:
        self.raw, self.links, self.future = system.raw, links, future
        self.steps, m = future.shape[1], len(self.raw.variables)
        self.columns = np.unique([link.column for link in links]).astype(int)
        self.depth = 1 + max((link.lag for link in links), default=0)
        # How those regressors change with the latest periods, and move with the current one.
        changes = np.zeros((self.depth + 1, m, len(self.columns)))
        for link in links:
            j = np.searchsorted(self.columns, link.column)
            changes[self.depth - link.lag, link.variable, j] += link.scale
            if link.lag and not link.cumulative:
                changes[self.depth - link.lag - 1, link.variable, j] -= link.scale
        self.changes, self.current = changes[:-1].reshape(self.depth * m, -1), changes[-1]
        whitening = system.whitening
        self.rho = np.zeros((system.neqs, whitening.lost if whitening else 0))
        for row, each in zip(self.rho, whitening.filters if whitening else ()):
            row[: each.lost] = getattr(each, "rho", ())
        self.workspace = m * (len(self.raw.exog) + 3 * (m + 4) * (self.depth + self.steps))
        self._require_history()

    def _history(self, variables: Array, exog: Array) -> Array:
        """The last periods' variables. Where a row is left out, later rows have it as a lag."""
        sample = Columns(self.raw.rows.periods, exog, variables)
        periods = sample.period[-1] + np.arange(1 - self.depth, 1)
        values = sample.at(variables, periods)
        for link in self.raw.links if np.isnan(values[0]).any() else ():
            if not link.cumulative and link.column not in self.raw.guessed:
                x = sample.at(exog[:, link.column], periods + link.lag)
                past = values[:, link.variable]
                np.copyto(past, (x - link.offset) / link.scale, where=np.isnan(past))
        return values

    def _require_history(self) -> None:
        (history,) = self._history(self.raw.variables[None], self.raw.exog[None])
        for link in self.links:
            first = self.depth - link.lag
            if np.isnan(
                history[link.variable, first - (not link.cumulative) : first + self.steps]
            ).any():
                raise InfeasibleTestError(
                    "The forecasts need lags from a hole near the end of the sample. Fill the "
                    "hole, or end the sample before it with refit(end=...)."
                )

    def _carried(self, resid: Array, errors: Array) -> Array:
        """The errors with what their autoregression carries over from the last residuals."""
        order = self.rho.shape[1]
        shape = np.broadcast_shapes(resid[:, None].shape[:-1], errors.shape[:-1])
        u = np.empty((*shape, order + self.steps))
        u[..., :order], u[..., order:] = resid[:, None], errors
        for t in range(order, order + self.steps):
            u[..., t] += (u[..., t - order : t] * self.rho[:, ::-1]).sum(axis=-1)
        return u[..., order:]

    def run(
        self, coef: Array, errors: Array | None = None, own: tuple[Array, Array] | None = None
    ) -> Array:
        """From the data, or from samples' `own` variables and regressors. Stacks of one repeat."""
        raw, layout, n, m = self.raw, self.raw.layout, self.raw.neqs, len(self.raw.variables)
        variables, exog = own or (raw.variables[None], raw.exog[None])
        errors = np.zeros((1, 1, n, self.steps)) if errors is None else errors
        weights = np.zeros((len(coef), m, len(raw.exog)))
        weights[:, layout.owner, layout.column], weights[:, n:] = coef, raw.identities
        if order := self.rho.shape[1]:
            resid = variables[:, raw.lhs, -order:] - weights[:, :n] @ exog[..., -order:]
            errors = self._carried(resid, errors)
        parts = np.split(np.arange(len(layout.column)), np.cumsum(layout.sizes)[:-1])
        inputs = np.stack([coef[:, p] @ self.future[p] for p in parts], axis=1)[:, None] + errors
        if not self.links:
            return inputs
        weights = weights[..., self.columns]
        inputs = np.pad(inputs, [(0, 0), (0, 0), (0, m - n), (0, 0)])
        inputs[:, :, n:] = self.future[len(layout.column) :]
        if self.current.any():
            impact = np.pad(np.eye(m)[raw.lhs], [(0, m - n), (0, 0)]) - weights @ self.current.T
            inverse = np.linalg.inv(np.where(np.isfinite(impact), impact, np.eye(m)))
            weights, inputs = inverse @ weights, inverse[:, None] @ inputs
        shape, depth = (max(len(inputs), len(exog)), inputs.shape[1]), self.depth
        path = np.empty((*shape, depth + self.steps, m))
        path[:, :, :depth] = np.nan_to_num(transpose(self._history(variables, exog)))[:, None]
        path[:, :, depth:] = transpose(inputs)
        x = (exog[:, self.columns, -1] - variables[..., -1] @ self.current)[:, None]
        for t in range(self.steps):
            x = x + (path[:, :, t : t + depth].reshape(-1, depth * m) @ self.changes).reshape(
                *shape, -1
            )
            path[:, :, depth + t] += x @ transpose(weights)
        return transpose(path[:, :, depth:, raw.lhs])

    def spread(self, coef: Array, shocks: Array) -> Array:
        """The forecasts' standard errors, if the errors are sums of these uncorrelated shocks."""
        errors = np.zeros((1, len(shocks) + 1, self.raw.neqs, self.steps))
        errors[0, 1:, :, 0] = shocks
        paths = self.run(coef, errors)
        return np.sqrt(((paths[:, 1:] - paths[:, :1]) ** 2).sum(axis=1).cumsum(axis=-1))
