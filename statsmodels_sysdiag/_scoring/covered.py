"""Whether the dependence that a fit declares accounts for its errors' autocorrelation."""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.signal

from .._system.covariance import newey_west_lags
from .._system.record import System
from .._util import Array
from .._util.linalg import center, unit_length
from .alone import criteria, nested_residuals

# Bartlett's weights must catch this share of the long-run variance. On overlapping sums, the case
# that they are best known for, they catch two thirds.
_CAUGHT = 0.5
# The autoregression in the errors reaches one past a year of months, with ten rows for each lag.
_LONGEST_LAG, _ROWS_EACH = 13, 10
# T (1 - persistence) passes the first number plus the second for each regressor in about one
# simulated spurious regression of a hundred, and those are never so calm. The statistic is that of
# Phillips and Ouliaris (1990).
_RETURNS, _EACH_REGRESSOR, _MOST_REGRESSORS, _CALM = 23, 6, 6, 0.5
# The changes in sums of h rows have an autocorrelation of -0.5 at lag h. It must reach the first
# figure, and the second in standard errors.
_SPIKE, _SPIKE_ERRORS = -0.25, 3.5
# Dependence that inflates a variance by less than this hardly moves the size of a test.
SLIGHT = 1.25
# What chance leaves of the autocorrelation of such sums beyond their overlap, in ten of them.
_BEYOND = 0.4


def reach(system: System) -> int:
    """The lags that the covariance allows for. Clusters of neighbours reach as far as they run."""
    found = 0
    for groups in [system.clusters.coarsest, *system.clusters.others] if system.clusters else ():
        sizes = np.diff(np.flatnonzero(np.diff(groups.codes, prepend=-1, append=-1)))
        found = max(found, round((groups.maxlags + 1) * (sizes @ sizes) / system.nobs) - 1)
    return min(found, system.nobs // 2)


def _autocorrelations(u: Array, lags: int) -> Array:
    """From lag zero."""
    u = center(u)
    return np.asarray(scipy.signal.correlate(u, u)[len(u) - 1 :][: lags + 1] / (u @ u))


def overlap(u: Array, lags: int) -> int:
    """The rows in a sum, if these errors are overlapping sums that so many lags cover, or zero."""
    changes = np.diff(u)
    limit = np.quantile(np.abs(changes), 0.98)  # A shift or an outlier would drown the others.
    rho = _autocorrelations(changes.clip(-limit, limit), lags + 1)[2:]
    clear = len(rho) and rho.min() < min(_SPIKE, -_SPIKE_ERRORS / np.sqrt(len(u)))
    return int(rho.argmin()) + 2 if clear else 0


def _autoregression(u: Array) -> Array:
    """By Yule and Walker's equations, so that it is stable."""
    longest = max(min(_LONGEST_LAG, len(u) // _ROWS_EACH), 1)
    lags = [np.ones(len(u) - longest), *(u[longest - j : -j] for j in range(1, longest + 1))]
    order = int(criteria(*nested_residuals(u[longest:], np.array(lags))).argmin())
    rho = _autocorrelations(u, order)
    return np.asarray(scipy.linalg.solve_toeplitz(rho[:-1], rho[1:]) if order else rho[:0])


def _caught(coefs: Array, lags: int) -> float:
    """The share of an autoregression's long-run variance that Bartlett's weights catch."""
    impulse = np.r_[np.ones(lags + 1), np.zeros(1000)]
    sums = scipy.signal.lfilter([1], np.r_[1, -coefs], impulse)
    return float(sums @ sums / (lags + 1) * (1 - coefs.sum()) ** 2)


def _is_covered(u: Array, lags: int, regressors: int, first_lag: float) -> bool:
    """The errors must also have died out by the model's `first_lag` of a dependent variable."""
    if rows := overlap(u, lags):
        return bool(rows <= first_lag and _autocorrelations(u, rows)[-1] < _BEYOND)
    coefs = _autoregression(u)
    least = _RETURNS + _EACH_REGRESSOR * min(regressors, _MOST_REGRESSORS)
    returns = coefs.sum() <= _CALM or len(u) * (1 - coefs.sum()) >= least
    return bool(first_lag == np.inf and returns and _caught(coefs, lags) >= _CAUGHT)


def covers_autocorrelation(system: System) -> bool:
    if not (lags := reach(system)) or not system.ordered:
        return False
    first = min((link.lag for link in system.raw.links if link.lag), default=np.inf)
    return all(_is_covered(u, lags, system.rank - 1, first) for u in system.resid)


def has_overlap(system: System) -> bool:
    lags = reach(system) if system.ordered else 0
    return bool(lags) and any(overlap(u, lags) for u in (*system.resid, *system.fit.endog[0]))


def design_effect(system: System) -> float:
    """By how much the declared dependence inflates the gain of a needless term, at most."""
    if not system.clusters:
        return 1
    return max(system.clusters.design_effect(unit_length(system.resid)), 1)


def lags_to_cover(system: System) -> int:
    """Newey and West's number, or as many more as its errors need, up to a quarter of the rows."""
    lags, every = newey_west_lags(system.nobs), [*map(_autoregression, system.resid)]
    while 4 * lags < system.nobs and min(_caught(coefs, lags) for coefs in every) < _CAUGHT:
        lags += 1 + lags // 10
    return lags
