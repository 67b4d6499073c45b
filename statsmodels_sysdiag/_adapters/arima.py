"""statsmodels' ARIMA and SARIMAX, whose one-step errors are tested without fitting them again."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.equations import read_arrays
from .._system.build import build_system, with_caution
from .._system.gross import with_unseen
from .._system.record import System
from .._util import Array, InfeasibleTestError, counted
from .base import Adapter
from .common import NOT_REPRODUCED, Sample, Stated, require_data
from .varmax import OTHER_DATA, from_other_data

# An error with this many times the usual variance still comes from the diffuse start, as after a
# missing value in the first year.
_DIFFUSE = 100
# statsmodels' approximate start is not diffuse if it can move the first errors by this many
# standard deviations, or if the errors have this share of its variance.
_MOVED, _SHARE = 0.5, 0.1
_TOO_LARGE = (
    "The data are too large for statsmodels' approximately diffuse start, which then distorts the "
    "estimates and the first errors, and so these tests. Divide the data by a power of ten, or use "
    "SARIMAX with use_exact_diffuse=True, and fit again."
)
_ARMA_TERM = re.compile(r"(ar|ma)\.(S\.)?L(\d+)")


def _errors(results: Any) -> Array:
    """At the variance that the filter settles on, and NaN at the start and for missing values."""
    model, filtered = results.model, results.filter_results
    require_data(model.endog, filtered)
    if filtered.memory_no_forecast_mean or filtered.memory_no_forecast_cov:
        raise ValueError(
            "These results have not kept their predictions, because of low_memory=True or a "
            "memory_no_ option. Fit without it, or wrap model.filter(results.params)."
        )
    y, variance = model.endog[:, 0], filtered.forecasts_error_cov[0, 0]
    differences = model._k_diff + model._k_seasonal_diff * model.seasonal_periods
    known = model.ssm.initialization.initialization_type == "known"  # As after extend().
    start = 0 if known else max(differences, results.loglikelihood_burn)
    tested = np.isfinite(y) & (np.isfinite(y).cumsum() > start)
    tested[: filtered.nobs_diffuse] = False
    if tested.sum() < 3:
        raise InfeasibleTestError(
            f"The model leaves {counted(tested.sum(), 'row')} after its start-up, and the tests "
            "need at least 3. Use more data, or fewer differences."
        )
    errors = y - filtered.forecasts[0]
    if not (np.isfinite(errors[tested]).all() and (variance[tested] > 0).all()):
        raise ValueError(
            "The filter's variances are not positive, so the fit has failed. Fit it with "
            "enforce_stationarity=True, or from other start_params."
        )
    if not np.allclose(errors[tested], filtered.forecasts_error[0, tested], atol=0):
        raise ValueError(NOT_REPRODUCED)
    tested &= variance <= _DIFFUSE * np.median(variance[tested])
    scaled = np.full(len(y), np.nan)
    scaled[tested] = errors[tested] * np.sqrt(variance[tested].min() / variance[tested])
    return scaled


def _start_is_too_tight(results: Any, errors: Array) -> bool:
    filtered, start = results.filter_results, int(np.isfinite(errors).argmax())
    if not (start and results.loglikelihood_burn) or filtered.nobs_diffuse:
        return False
    prior, std = results.model.ssm.initial_variance, np.nanstd(errors)
    level = np.nanmax(np.abs(filtered.forecasts_error[0, : start + 1]))
    return bool(level * std > _MOVED * prior or std**2 > _SHARE * prior)


def _arma_terms(results: Any) -> Iterator[tuple[int, Array]]:
    """Each estimated one's lag and polynomial, made invertible with the same autocorrelations."""
    for name in results.model.param_names:
        if (term := _ARMA_TERM.fullmatch(str(name))) and name not in results.fixed_params:
            kind = f"seasonal_{term[1]}" if term[2] else term[1]
            polynomial = np.array(getattr(results, f"polynomial_{kind}"))
            roots = np.roots(polynomial)
            if (outside := np.abs(roots) > 1).any():
                roots[outside] = 1 / roots[outside].conj()
                polynomial = np.poly(roots).real
            yield int(term[3]), polynomial


def _read(results: Any, stated: Stated) -> System:
    model, errors = results.model, _errors(results)
    name = type(model).__name__
    sample = Sample.of(model.data, len(errors), stated).one_series(name)
    frame = pd.DataFrame(errors, sample.index, np.atleast_1d(model.endog_names))
    system = build_system(*read_arrays(frame, None, axes=sample.axes))[0]
    system = system.with_levels(model.endog[np.isfinite(errors)].T)
    system = with_unseen(system, model.endog, model.exog, model.exog_names)
    if _start_is_too_tight(results, errors):
        system = with_caution(system, _TOO_LARGE)
    terms = tuple(_arma_terms(results))
    note = (
        f"The {name} model is not refitted to the simulated samples. The portmanteau tests allow "
        f"for its {counted(len(terms), 'ARMA term')}; the other tests take the residuals for the "
        "errors."
    )
    if from_other_data(results):
        terms, note = (), OTHER_DATA
    # The default lags must reach past the seasonal terms, which the dates may not show.
    season = model.seasonal_periods or system.timeline.season
    return replace(
        system,
        timeline=replace(system.timeline, season=season),
        notes=(*system.notes, note),
        complete=False,
        var_order=len(terms),
        arma_terms=terms,
        varmax=True,
    )


ARIMA = Adapter("ARIMA, SARIMAX", ["statsmodels.tsa.statespace.sarimax:SARIMAXResults"], _read)
