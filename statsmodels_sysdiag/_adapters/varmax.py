"""statsmodels' VARMAX, whose residuals are tested without fitting it again."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.equations import read_arrays
from .._system.build import build_system
from .._system.record import System
from .._util.linalg import cholesky, diagonal, solve_lower
from .common import Sample, require_data

# An error of the Kalman filter whose variance is this many times the settled one is scaled down.
_STARTING = 2


def from_varmax(results: Any) -> System:
    model, filtered = results.model, results.filter_results
    require_data(model.endog, filtered.forecasts_error, filtered.forecasts_error_cov)
    resid, cov = np.array(filtered.forecasts_error), filtered.forecasts_error_cov.transpose(2, 0, 1)
    complete = ~np.isnan(model.endog).any(axis=1)
    resid[:, ~complete] = np.nan
    variances = diagonal(cov)
    settled = np.flatnonzero(complete)[np.log(variances[complete]).sum(axis=1).argmin()]
    early = complete & (variances > _STARTING * variances[settled]).any(axis=1)
    if early.any():
        whitened = solve_lower(cholesky(cov[early]), resid.T[early, :, None])[..., 0]
        resid[:, early] = cholesky(cov[settled]) @ whitened.T
    frame = pd.DataFrame(
        resid.T, Sample.of(model.data, len(complete)).labels, np.atleast_1d(model.endog_names)
    )
    system = build_system(*read_arrays(frame, None))[0]
    note = (
        f"The VARMAX({model.k_ar}, {model.k_ma}) is not refitted to the simulated samples. The "
        "portmanteau tests allow for its lag coefficients; the other tests take the residuals for "
        "the errors."
    )
    if model.k_exog:
        note += " With exogenous regressors the portmanteau's allowance is only rough."
    return replace(
        system,
        notes=(*system.notes, note),
        complete=False,
        var_order=int(model.k_ar + model.k_ma),
        varmax=True,
    )
