"""Forecasts with bands, from the studentised errors of forecasts in a bootstrap.

The fitted model, less its bias, stands for the truth. It draws a sample by random signs, which is
fitted again and forecast from its own last rows, and then it draws that sample's futures. What the
forecasts miss by is scaled by the ratio of the data's standard error to the sample's, and added to
the forecast from the data. Forecasts from the data's last rows would miss by too much under a unit
root, since the samples wander elsewhere.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.filters import CovarianceFilter
from .._data.future import dated_future
from .._estimators.regimes import episode_limit, has_extreme, recent
from .._results.forecasts import ForecastBands
from .._simulation.bias import coefficients, without_bias
from .._simulation.engine import Engine, chunk_size
from .._simulation.paths import Paths
from .._simulation.process import Process, workspace
from .._simulation.robust import robust_model
from .._simulation.schemes import Wild
from .._statistics.wald import serial_notes
from .._system.record import System
from .._system.regressors import Source
from .._system.units import in_user_units
from .._util import Array, InfeasibleTestError, check_memory, counted
from .._util.linalg import center
from .bands import EXTREME, failures, limits, require_enough, variance_changes
from .future import by_equation, future_regressors, generated, unused_notes
from .settings import Settings

# The futures that are drawn for each refitted sample. They make up most of a band, and cost little.
_FUTURES = 4
# With fewer rows left, their quantiles say too little of the errors.
_FEWEST = 10


def require_future(system: System) -> None:
    filters = system.whitening.filters if system.whitening else ()
    if not system.ordered:
        reason = f"the rows are a {system.structure}, and not one series. Use predict."
    elif system.latent:
        reason = "some endogenous regressors have no equation. Fit the reduced form, or a VAR."
    elif any(isinstance(each, CovarianceFilter) for each in filters):
        reason = "sigma says nothing of future errors. Fit GLSAR, or a model with lags."
    elif system.nobs - system.rank < _FEWEST:
        left = counted(system.nobs - system.rank, "row")
        reason = f"the fit leaves {left} to resample, of {_FEWEST} needed. Use fewer regressors."
    else:
        return
    raise InfeasibleTestError(f"There are no forecast bands, since {reason}")


class _Errors:
    """Draws rows of residuals from the whole sample, at the sizes of its last regime."""

    def __init__(self, system: System, errors: Array) -> None:
        nobs, shortest = system.nobs, episode_limit(system.nobs)
        stretch = np.searchsorted(variance_changes(system), np.arange(nobs), "right")
        # A row that a dummy fits exactly has no error to show.
        used = (np.abs(errors) > 1e-7 * np.abs(errors).mean(axis=1, keepdims=True)).any(axis=0)
        self.values, self.rows = errors[:, used], nobs
        for i, u in enumerate(self.values):
            weights = system.weights(i)[-nobs:]
            last = np.flatnonzero(weights[used] == (latest := recent(weights)))
            regime = np.unique((weights + 1j * stretch)[used], return_inverse=True)[1]
            counts = np.bincount(regime)
            sizes = np.where(counts < shortest, np.mean(u * u), np.bincount(regime, u * u) / counts)
            current = regime[last[-1] if len(last) else -1]
            u *= np.sqrt(sizes[current] / sizes[regime].clip(1e-300) / latest)
            if counts[current] >= shortest:
                self.rows = min(self.rows, counts[current])
        self.values, self.free = center(self.values), self.rows * (1 - system.rank / nobs)
        # Any root of the covariance will do, and it may be singular.
        self.factor = np.linalg.qr(self.values.T, mode="r") / np.sqrt(nobs)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int, int]) -> Array:
        """(samples, futures, n, steps)."""
        rows = rng.integers(self.values.shape[1], size=shape)
        # That size is an estimate too, as in Student's t.
        sizes = np.sqrt(self.free / rng.chisquare(self.free, (*shape[:2], 1, 1)))
        return np.asarray(np.moveaxis(self.values[:, rows], 0, 2) * sizes)


def _misses(
    process: Process,
    scheme: Wild,
    paths: Paths,
    future: _Errors,
    rng: np.random.Generator,
    count: int,
) -> Array:
    system, samples = process.system, -(-count // _FUTURES)
    errors = scheme.draw(rng, samples)
    if system.raw.links:
        truth, own = process.coef, process.raw_samples(errors)
        coef = coefficients(system, *(system.whitening.apply(*own) if system.whitening else own))
    else:
        truth, own, coef = system.coef, None, coefficients(system, *process.samples(errors))
    shocks = future.draw(rng, (samples, _FUTURES, paths.steps))
    misses = paths.run(truth[None], shocks, own) - paths.run(coef, None, own)
    if paths.links:
        ratio = paths.spread(system.coef[None], future.factor) / paths.spread(coef, future.factor)
        misses *= np.where(ratio > 0, ratio, 1)[:, None]
    return misses.reshape(-1, *misses.shape[2:])[:count]


def _in_levels(system: System, sources: Sequence[Source], paths: Array) -> pd.DataFrame:
    """Sums the `paths` of changes, and gives the sample's values in the same units."""
    raw, names = system.raw, list(system.names)
    values = raw.endog
    for source in sources:
        for i, (name, levels) in zip(source.equations, getattr(source.levels, "items", dict)()):
            names[i] = str(name) if names[i] == f"D.{name}" else names[i]
            values[i] = levels.to_numpy()[source.where]
            paths[:, i] = values[i, -1] + paths[:, i].cumsum(axis=-1)
    return pd.DataFrame(values.T, raw.rows.index, names)


def forecast_bands(
    system: System,
    sources: Sequence[Source],
    steps: int,
    exog: Any,
    settings: Settings,
    engine: Engine,
) -> ForecastBands:
    require_enough(settings)
    check_memory(4.0 * settings.reps * steps * len(system.variables), "Use fewer steps or reps.")
    for given in by_equation(system, exog) or [exog]:
        labels = dated_future(system.raw.rows, given, steps)
    paths = Paths(system, generated(system), future_regressors(system, sources, exog, labels))
    errors = robust_model(system, None, 0.5, steps=0)[1]
    process = without_bias(Process(system), errors)
    task = partial(_misses, process, Wild(errors, apart=False), paths, _Errors(system, errors))
    size = _FUTURES * chunk_size(workspace(system) + paths.workspace)
    misses = np.concatenate(engine.run(task, settings.reps, size, "forecasts"))
    misses = misses[np.isfinite(misses).all(axis=(1, 2))]
    notes = [EXTREME] if has_extreme(system.resid) else []
    notes += [*serial_notes(system, np.arange(system.neqs)), *failures(len(misses), settings)]
    notes += unused_notes(system, exog)
    point = paths.run(system.coef[None])[0]
    draws = np.concatenate([point, point + misses])
    history = in_user_units(system, _in_levels(system, sources, draws), draws)
    lower, upper = limits(draws[1:], draws[0], settings.signif)
    frame = partial(pd.DataFrame, index=labels, columns=history.columns)
    return ForecastBands(
        forecasts=frame(draws[0].T.copy()),
        lower=frame(lower.T),
        upper=frame(upper.T),
        history=history,
        signif=settings.signif,
        reps=len(draws) - 1,
        notes=tuple(notes),
    )
