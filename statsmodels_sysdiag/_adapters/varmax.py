"""statsmodels' VARMAX, whose residuals are tested without fitting it again."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.equations import read_arrays
from .._system.build import build_system
from .._system.gross import with_unseen
from .._system.record import System
from .._util import Array
from .._util.linalg import cholesky, diagonal, solve_lower
from .base import Adapter
from .common import NOT_REPRODUCED, Sample, Stated, disagreement, require_data

# An error of the Kalman filter whose variance is this many times the settled one is scaled down.
_STARTING = 2
_NEEDED = ("predicted_mean", "predicted_cov", "forecast_mean")
OTHER_DATA = (
    "The coefficients were estimated on other data, so the tests take the residuals for the "
    "errors. After append(), where most rows are the same, the portmanteau rejects too rarely."
)


def from_other_data(results: Any) -> bool:
    """Whether they come from apply(), extend() or append(), without a new fit."""
    return "different dataset" in getattr(results, "cov_kwds", {}).get("description", "")


def _prediction_errors(results: Any) -> tuple[Array, Array]:
    """(T, n) errors given the past alone, NaN where there is none, and their covariances.

    They are made from the predicted states, since the univariate filter's own errors are each
    given the same period's earlier variables too.
    """
    model, filtered = results.model, results.filter_results
    require_data(model.endog, filtered)
    if any(getattr(filtered, f"memory_no_{part}") for part in _NEEDED):
        raise ValueError(
            "These results have not kept their predictions, because of low_memory=True, "
            "conserve_memory or a memory_no_ option. Fit without it, or wrap "
            "model.filter(results.params)."
        )
    n, nobs = model.k_endog, model.nobs
    errors = model.endog - filtered.predicted_state[:n, :nobs].T
    cov = filtered.predicted_state_cov[:n, :n, :nobs].transpose(2, 0, 1)
    cov = cov + filtered.obs_cov[..., np.argmin(filtered.nmissing) % filtered.obs_cov.shape[-1]]
    tested = ~np.isnan(model.endog).any(axis=1) & (np.arange(nobs) >= filtered.nobs_diffuse)
    if tested.sum() < 3:
        raise ValueError(
            f"The VARMAX has {tested.sum()} complete rows, in which no variable is missing and "
            "the start is no longer diffuse, and the tests need at least 3. Use variables that "
            "are observed in the same periods."
        )
    if not (np.isfinite(errors[tested]).all() and (diagonal(cholesky(cov[tested])) > 0).all()):
        raise ValueError(
            "The filter's variances are not positive: the VARMAX is not stationary, but was "
            "started as if it were. Fit it with enforce_stationarity=True, or with "
            "initialization='diffuse'."
        )
    compared = slice(1 if filtered.filter_univariate else n)
    ours, theirs = errors[tested].T[compared], filtered.forecasts_error[compared, tested]
    if disagreement(ours, theirs) > 1e-4:
        raise ValueError(NOT_REPRODUCED)
    errors[~tested] = np.nan
    return errors, cov


def _read(results: Any, stated: Stated) -> System:
    model, (errors, cov) = results.model, _prediction_errors(results)
    tested, variances = np.flatnonzero(~np.isnan(errors[:, 0])), diagonal(cov)
    settled = tested[np.log(variances[tested]).sum(axis=1).argmin()]
    early = tested[(variances[tested] > _STARTING * variances[settled]).any(axis=1)]
    if len(early):
        whitened = solve_lower(cholesky(cov[early]), errors[early, :, None])[..., 0]
        errors[early] = whitened @ cholesky(cov[settled]).T
    sample = Sample.of(model.data, len(errors), stated).one_series("VARMAX")
    frame = pd.DataFrame(errors, sample.index, np.atleast_1d(model.endog_names))
    system = build_system(*read_arrays(frame, None, axes=sample.axes))[0]
    system = with_unseen(system, model.endog, model.exog, model.exog_names)
    note = (
        f"The VARMAX({model.k_ar}, {model.k_ma}) is not refitted to the simulated samples. The "
        "portmanteau tests allow for its lag coefficients; the other tests take the residuals for "
        "the errors."
    )
    if model.k_exog or model.measurement_error:
        cause = "exogenous regressors" if model.k_exog else "measurement_error"
        note += f" With {cause} the portmanteau's allowance is only rough."
    lags = [*model.param_names[model._params_ar], *model.param_names[model._params_ma]]
    fixed = np.isin(lags, list(results.fixed_params))
    if from_other_data(results):
        fixed[:], note = True, OTHER_DATA
    return replace(
        system,
        notes=(*system.notes, note),
        complete=False,
        var_order=0 if fixed.all() else int(model.k_ar + model.k_ma),
        varmax=True,
        fixed_lags=bool(fixed.any() and not fixed.all()),
    )


VARMAX = Adapter("VARMAX", ["statsmodels.tsa.statespace.varmax:VARMAXResults"], _read)
