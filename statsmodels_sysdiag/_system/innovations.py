"""A system whose errors have been freed of their own autocorrelation.

Errors that are autocorrelated look correlated across equations. Each equation and its regressors
get a filter of their own, whose order the Bayesian information criterion chooses for all together.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.timeline import Timeline
from .._estimators.design import Layout
from .._estimators.least_squares import OLS, Centered
from .._estimators.panel import Pooled
from .._estimators.path import LONG
from .._estimators.weighting import resistant, reweight
from .._util import Array
from .._util.linalg import dot
from .record import System

# Four lags whiten a strong moving average well enough; a short sample gets one for ten rows.
_MAX_ORDER = 4
# The filter divides by sqrt(1 - partial**2).
_MAX_PARTIAL = 0.98
# With fewer rows and cells than these, a second lag would be chosen in error in one sample of six.
_FEW_ROWS, _FEW_CELLS = 24, 120
# Filter and weights each need the other, and settle after two turns.
_ROUNDS = 2


class Innovations(NamedTuple):
    """A filtered system, the filter's mean partial autocorrelations, and if it should have more."""

    system: System
    partials: tuple[float, ...] = ()
    too_short: bool = False


def _shrunk(estimates: Array, noise: float, common: bool) -> Array:
    """The equations differ less than their noisy estimates do (James and Stein)."""
    kept = 0 if common else max(1 - noise / max(estimates.var(ddof=1), 1e-12), 0)
    mean = estimates.mean()
    return np.clip(mean + kept * (estimates - mean), -_MAX_PARTIAL, _MAX_PARTIAL)


def _partials(u: Array, timeline: Timeline, common: bool) -> Array:
    """(order, n) partial autocorrelations, by Burg's recursion. Zeros in u are missing cells."""
    forward, backward, found, scores = u, u, [], []
    for lag in range(1, min(_MAX_ORDER, u.shape[1] // 10 + 1) + 1):
        backward = timeline.lags(backward[None], [1])[0]
        paired = (forward != 0) & (backward != 0) & (timeline.age >= lag)
        forward, backward, rows = forward * paired, backward * paired, paired.sum(axis=1).mean()
        if rows < 2:
            break
        squares = dot(forward, forward) + dot(backward, backward)
        estimates = 2 * dot(forward, backward) / np.maximum(squares, 1e-300)
        partial = _shrunk(estimates, (1 - estimates.mean() ** 2) / rows, common)[:, None]
        forward, backward = forward - partial * backward, backward - partial * forward
        # The bias with a constant (Shaman and Stine 1988), which many short series would expose.
        bias = (2 - lag % 2 + (lag + 2) * partial.mean()) / (u != 0).sum(axis=1).mean()
        found.append(partial[:, 0] + bias)
        scores.append(len(u) * rows * np.mean(found[-1] ** 2) - np.log(len(u) * rows))
    order = int(np.argmax(np.cumsum([0, *scores])))
    return np.reshape(found[:order], (-1, len(u))).clip(-_MAX_PARTIAL, _MAX_PARTIAL)


def _filtered(z: Array, partials: Array, timeline: Timeline, present: Array | None) -> Array:
    """Each row of z less its prediction from as many earlier periods as it has, at equal size."""
    forward = backward = z
    known = out_of = np.ones(z.shape, dtype=bool) if present is None else present
    for partial in partials[..., None]:
        backward = timeline.lags(backward[None], [1])[0]
        known = out_of & (timeline.lags(known[None], [1])[0] > 0)
        spread = np.sqrt(1 - partial**2)
        error = (forward - partial * backward) / spread
        backward = (backward - partial * forward) / spread
        forward = np.where(known, error, forward)
    return forward


def _with_filter(system: System, resid: Array, partials: Array) -> System:
    """A static system, whose variables are the filtered residuals."""
    fit, timeline, present = system.fit, system.timeline, system.present
    columns, layout, estimator = fit.design.columns[0], fit.design.layout, system.estimator
    if isinstance(estimator, Pooled):
        regressors = [_filtered(x, partials, timeline, present) for x in estimator.regressors]
        # The effects are multiples of the scale, which is thus a regressor too.
        scale = estimator.present * 1.0 if estimator.centered else estimator.scale
        estimator = Pooled(
            np.abs(_filtered(scale, partials, timeline, present)),
            np.reshape(regressors, estimator.regressors.shape),
            estimator.unit_effects or estimator.centered,
            estimator.time_effects,
        )
    elif present is None and not np.ptp(partials, axis=1).any():
        columns = _filtered(columns, partials[:, :1], timeline, None)
    elif len(layout.column):
        cells = None if present is None else present[layout.owner]
        columns = _filtered(columns[layout.column], partials[:, layout.owner], timeline, cells)
        layout = Layout(np.arange(len(columns)), layout.sizes)
    return replace(
        system,
        variables=np.array(_filtered(resid, partials, timeline, present)),
        lhs=np.arange(system.neqs),
        exog=np.array(columns),
        exog_names=("",) * len(columns),
        layout=layout,
        identities=np.empty((0, len(columns))),
        links=(),
        estimator=estimator if present is not None or isinstance(estimator, Centered) else OLS,
        whitening=None,
    )


def innovations(system: System) -> Innovations:
    """The system refitted on filtered rows, with its regressors held fixed."""
    # Time effects mix the units, which must then share their filter.
    timeline, common = system.timeline, system.estimator.absorbs_periods
    partials = np.empty((0, system.neqs))
    most = 1 if system.nobs < _FEW_ROWS and system.resid.size < _FEW_CELLS else _MAX_ORDER
    if system.stated_order is False:
        return Innovations(_with_filter(system, system.resid, partials))
    if system.nobs >= LONG:
        partials = _partials(resistant(system.fit.resid, system.present)[0], timeline, common)
        filtered = _with_filter(system, system.resid, partials) if len(partials) else system
        return Innovations(filtered, tuple(partials.mean(axis=1)))
    filtered = plain = _with_filter(system, system.resid, partials)
    for _ in range(_ROUNDS):
        with np.errstate(all="ignore"):
            scale = reweight(filtered.estimator, filtered.design, filtered.fit, 2, apart=True).scale
            u = plain.estimator.fit_scaled(plain.design, plain.fit.endog, scale).resid[0]
        partials = _partials(u if np.isfinite(u).all() else plain.resid, timeline, common)
        filtered = _with_filter(system, system.resid, partials[:most])
        if not len(partials):
            break
    return Innovations(filtered, tuple(partials[:most].mean(axis=1)), len(partials) > most)
