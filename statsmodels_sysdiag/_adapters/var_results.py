"""The weighted and robust VAR, which statsmodels lacks."""

import copyreg
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.tsa.vector_ar.var_model import VAR, VARResults, VARResultsWrapper

from .._data.timeline import Timeline
from .._estimators.design import Design
from .._estimators.regimes import recent
from .._system.cov_type import Covariance
from .._system.covariance import shared_sandwich
from .._util import Array, PublicName

# How many exogenous regressors the user gave, and for each of the model's which one it is.
Sources = tuple[int, tuple[int, ...]]
SHIFT, OTHER = -1, -2


class RefittedVARResults(VARResults):
    """A VAR with weighted rows, shifts in its intercepts or a robust covariance, from ``refit``.

    It has the attributes and methods of statsmodels' ``VARResults``. ``params`` and ``stderr`` are
    those of weighted least squares on each equation. ``sigma_u`` is the errors' covariance in the
    last regime that is not a short episode, so that ``irf``, ``fevd`` and the intervals of
    forecasts describe the present. ``intercept``, ``mean`` and forecasts include the shifts.

    ``resid`` is not weighted, and statsmodels' own tests of the residuals and its simulated error
    bands take the variance as constant.

    Attributes
    ----------
    weights : ndarray
        One for each residual; 1 in the regime of ``sigma_u``.
    cov_type : str
        "nonrobust", "HC0" to "HC3", or "HAC".
    cov_kwds : dict
        The options of "HAC".
    """

    weights: Array
    cov_type: str
    cov_kwds: dict[str, Any]
    _sources: Sources
    _cov: Array

    def __reduce__(self) -> tuple[Any, ...]:
        return copyreg._reconstructor, (PublicName(type(self)), object, None), vars(self)  # type: ignore[attr-defined]

    @property
    def _labelled(self) -> Any:
        """With the data's labels on its arrays. Pickles name this attribute."""
        return _Wrapper(self)

    @property
    def df_resid(self) -> int:
        """The rows that have a weight, less the coefficients of one equation."""
        return int(np.count_nonzero(self.weights) - self.df_model)

    def cov_params(self) -> Array:
        """The covariance of ``params``, row by row."""
        return self._cov.copy()

    @cached_property
    def _zz(self) -> Array:
        return np.asarray(self.endog_lagged.T * self.weights @ self.endog_lagged)

    @cached_property
    def sigma_u_mle(self) -> Array:
        """``sigma_u`` without its correction for degrees of freedom."""
        return np.asarray(self.sigma_u * self.df_resid / np.count_nonzero(self.weights))

    @cached_property
    def llf(self) -> float:
        """The Gaussian log-likelihood, with the weights taken as known."""
        logs = np.log(self.weights[self.weights > 0])
        spread = np.linalg.slogdet(2 * np.pi * np.e * self.sigma_u_mle)[1]
        return float(self.neqs * logs.sum() - len(logs) * spread) / 2

    @cached_property
    def info_criteria(self) -> dict[str, float]:
        """statsmodels' criteria, for the errors' average variance over the sample."""
        plain = super().info_criteria
        shift = -self.neqs * np.log(self.weights[self.weights > 0]).mean()
        return {k: v * np.exp(shift) if k == "fpe" else v + shift for k, v in plain.items()}

    def forecast(self, y: Any, steps: int, exog_future: Any = None) -> Array:
        """Forecast as statsmodels does; `exog_future` has the regressors that you first gave."""
        count, columns = self._sources
        given = np.empty((steps, 0)) if exog_future is None else np.c_[np.asarray(exog_future)]
        if OTHER not in columns and given.shape == (steps, count):
            # The last column is that of SHIFT, which stays on.
            exog_future = np.c_[given, np.ones(steps)][:, list(columns)] if columns else None
        return np.asarray(super().forecast(y, steps, exog_future))

    def reorder(self, order: Any) -> Any:
        """The same fit with the variables in another order, given by name or position."""
        order = [self.get_eq_index(name) for name in order]
        if sorted(order) != list(range(self.neqs)):
            raise ValueError(f"order must list each of {self.names} once.")
        data = self.model.data
        model = VAR(np.take(data.orig_endog, order, axis=1), data.orig_exog)
        plain = model.fit(self.k_ar, trend=self.trend)._results
        cov = Covariance(self.cov_type, self.cov_kwds)
        return weighted_var(plain, self.weights, cov, self._sources)


class _Wrapper(VARResultsWrapper):
    """statsmodels' own wrapper calls the methods of VARResults, and so skips the overrides."""

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._results, "_labelled"), vars(self)


populate_wrapper(_Wrapper, RefittedVARResults)


def upgraded(results: Any) -> Any:
    """Version 0.3.0 stored a refitted VAR in statsmodels' wrapper."""
    if type(results) is VARResultsWrapper and isinstance(results._results, RefittedVARResults):
        return results._results._labelled
    return results


def weighted_var(plain: Any, weights: Array, cov: Covariance, sources: Sources) -> Any:
    weights, used = weights / recent(weights), np.flatnonzero(weights)
    levels, lagged = plain.endog, plain.endog_lagged
    x, y = ((z.T * np.sqrt(weights))[:, used] for z in (lagged, levels[plain.k_ar :]))
    params = Design.shared(x[None], len(y)).coefficients(y[None]).reshape(len(y), -1).T
    resid = y - params.T @ x
    sigma = resid @ resid.T / (len(used) - len(x))
    specification = plain.k_ar, plain.model, plain.trend, plain.names, plain.dates, plain.exog
    new = RefittedVARResults(levels, lagged, params, sigma, *specification)
    new.weights, new.exog_names, new._sources = weights, plain.exog_names, sources
    shifts = plain.k_trend + np.flatnonzero(np.array(sources[1]) == SHIFT)
    new.intercept = new.intercept + params[shifts].sum(axis=0)
    new.cov_type, new.cov_kwds = cov.kind, dict(cov.options)
    new._cov = shared_sandwich(x, resid, cov, Timeline.from_periods(used))
    return new._labelled
