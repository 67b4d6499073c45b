"""The weighted and robust VAR, which statsmodels lacks."""

import copyreg
import re
from functools import cached_property, wraps
from typing import Any

import numpy as np
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.tsa.tsatools import vech
from statsmodels.tsa.vector_ar.var_model import VAR, VARResults, VARResultsWrapper

from .._data.timeline import Timeline
from .._estimators.design import Design
from .._estimators.regimes import recent
from .._system.cov_type import Covariance
from .._system.covariance import long_run, shared_sandwich
from .._util import Array, InfeasibleTestError, PublicName
from .._util.linalg import center
from .exogenous import OTHER, SHIFT, Sources
from .vector import shortened


class RefittedVARResults(VARResults):
    """A VAR with weighted rows, shifts in its intercepts or a robust covariance, from ``refit``.

    It has the attributes and methods of statsmodels' ``VARResults``. ``params`` and ``stderr`` are
    those of weighted least squares on each equation. ``sigma_u`` is the errors' covariance in the
    last regime that is not a short episode, so that ``irf``, ``fevd`` and the intervals of
    forecasts describe the present. ``intercept``, ``mean`` and forecasts include the shifts.

    ``resid`` is not weighted. Its correlations, statsmodels' tests of it and the information
    criteria use the weighted rows, without those of weight zero. statsmodels' simulated error bands
    know neither weights nor a robust covariance, and are then refused; use ``irf_bands``.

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
    _estimated = False  # Whether the weights are.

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

    @property
    def _weighted(self) -> Any:
        """The plain VAR of the weighted rows that have a weight."""
        used, order = self.weights > 0, self.k_ar
        scale = np.sqrt(self.weights[used, None])
        endog = np.vstack([self.endog[:order], self.endog[order:][used] * scale])
        estimates = endog, self.endog_lagged[used] * scale, self.params, self.sigma_u
        return VARResults(*estimates, order, self.model, self.trend, self.names, None, self.exog)

    @property
    def _cov_sigma(self) -> Array:
        """`nobs` times the covariance of the distinct entries of `sigma_u`."""
        plain, sigma, (i, j) = self._weighted, vech(self.sigma_u), np.triu_indices(self.neqs)
        cov = plain._cov_sigma / plain.nobs
        if (maxlags := Covariance(self.cov_type, self.cov_kwds).maxlags) is not None:
            products = center((plain.resid[:, i] * plain.resid[:, j]).T) / plain.df_resid
            cov = long_run(products, Timeline.from_periods(np.flatnonzero(self.weights)), maxlags)
        if self._estimated:  # Its size then rests on the rows of the last regime alone.
            rows = np.isclose(self.weights, 1).sum().clip(1)
            cov = cov + np.outer(sigma, sigma) * 2 / self.neqs * (1 / rows - 1 / plain.nobs)
        return np.asarray(cov * self.nobs)

    @cached_property
    def sigma_u_mle(self) -> Array:
        """``sigma_u`` without its correction for degrees of freedom."""
        return np.asarray(self._weighted.sigma_u_mle)

    @cached_property
    def llf(self) -> float:
        """The Gaussian log-likelihood, with the weights taken as known."""
        logs = np.log(self.weights[self.weights > 0])
        spread = np.linalg.slogdet(2 * np.pi * np.e * self.sigma_u_mle)[1]
        return float(self.neqs * logs.sum() - len(logs) * spread) / 2

    @property
    def info_criteria(self) -> dict[str, float]:
        """statsmodels' criteria, for the errors' average variance over the sample."""
        plain = self._weighted.info_criteria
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

    def plot_acorr(self, nlags: int = 10, resid: bool = True, linewidth: float = 8) -> Any:
        """Plot the autocorrelations of the weighted residuals, or of the data."""
        return VARResults.plot_acorr(self._weighted if resid else self, nlags, resid, linewidth)

    def simulate_var(self, steps: Any = None, offset: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Simulate as statsmodels does, from the last regime."""
        if offset is None and self.k_trend < 2 and set(self._sources[1]) <= {SHIFT}:
            offset = np.tile(self.intercept, (1000 if steps is None else steps, 1))
        return super().simulate_var(steps, offset, *args, **kwargs)

    def irf_resim(self, *args: Any, **kwargs: Any) -> Any:
        """Simulate responses as statsmodels does, unless there are weights or robust errors."""
        if self.cov_type != "nonrobust" or (self.weights != 1).any():
            raise InfeasibleTestError(
                "statsmodels' simulated bands know neither this VAR's weights nor its covariance. "
                "Use irf_bands, or the asymptotic standard errors of irf."
            )
        return super().irf_resim(*args, **kwargs)

    def summary(self) -> Any:
        """statsmodels' summary, whose method names the weights and the covariance."""
        summary, rows = super().summary(), np.count_nonzero(self.weights)
        method = f"WLS on {rows:,} rows" if (self.weights != 1).any() else "OLS"
        method += "" if self.cov_type == "nonrobust" else f", {self.cov_type} errors"
        summary.summary = re.sub(
            r"(?m)^Method: +OLS", f"Method: {method:>23}", summary.summary, count=1
        )
        return summary

    def reorder(self, order: Any) -> Any:
        """The same fit with the variables in another order, given by name or position."""
        order = [self.get_eq_index(name) for name in order]
        if sorted(order) != list(range(self.neqs)):
            raise ValueError(f"order must list each of {self.names} once.")
        given = shortened(self, slice(None))
        given["endog"] = np.take(given["endog"], order, axis=1)
        model = VAR(**given, exog=self.model.data.orig_exog)
        model.data.ynames = [self.names[i] for i in order]
        plain = model.fit(self.k_ar, trend=self.trend)._results
        plain.exog_names[: self.k_exog] = self.exog_names[: self.k_exog]
        cov = Covariance(self.cov_type, self.cov_kwds)
        return weighted_var(plain, self.weights, cov, self._sources, self._estimated)


def _on_weighted_rows(name: str) -> Any:
    @wraps(getattr(VARResults, name))
    def method(self: RefittedVARResults, *args: Any, **kwargs: Any) -> Any:
        return getattr(self._weighted, name)(*args, **kwargs)

    return method


# resid_acorr and resid_corr follow from resid_acov.
for _name in (
    "resid_acov",
    "test_whiteness",
    "test_normality",
    "test_inst_causality",
    "forecast_cov",
):
    setattr(RefittedVARResults, _name, _on_weighted_rows(_name))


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


def weighted_var(
    plain: Any, weights: Array, cov: Covariance, sources: Sources, estimated: bool
) -> Any:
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
    new.cov_type, new.cov_kwds, new._estimated = cov.kind, dict(cov.options), estimated
    new._cov = shared_sandwich(x, resid, cov, Timeline.from_periods(used))
    return new._labelled
