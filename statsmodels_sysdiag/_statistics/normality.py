"""Tests of multivariate normality by skewness b1 and kurtosis b2 (Holgersson 2002).

The plain form is ``T sum(b1**2 / 6 + (b2 - 3)**2 / 24)`` over the whitened residuals.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._data.expressions import Namespace
from .._data.timeline import Timeline
from .._estimators.base import Fit
from .._simulation.schemes import covariance_factor
from .._system.record import System
from .._util import Array, InfeasibleTestError, Routine, check_choice, check_integer, linalg
from .._util.linalg import center, dot, gram, standardize, vech_products
from .._util.types import NormalityMethod
from .distributions import chi_square
from .omega import Treatment, read_omega
from .plan import Plan, with_parts
from .requirements import has_common_ols, require_covariance


def _moments(w: Array) -> tuple[Array, Array]:
    """The skewness and kurtosis of standardised rows."""
    squares = w * w
    return dot(squares, w) / w.shape[-1], dot(squares, squares) / w.shape[-1]


def _jarque_bera(w: Array, skew_factor: Any = 1, kurt_factor: Any = 1) -> Array:
    skew, kurt = _moments(w)
    return w.shape[-1] * (skew**2 / (6 * skew_factor) + (kurt - 3) ** 2 / (24 * kurt_factor))


def lutkepohl(u: Array) -> Array:
    return _jarque_bera(linalg.whiten_cholesky(center(u))).sum(axis=1)


def lomnicki(u: Array, timeline: Timeline, bandwidth: int) -> Array:
    w = linalg.whiten_cholesky(center(u))
    rho = timeline.autocorrelations(w, bandwidth)
    cubes, fourths = 1 + 2 * dot(rho**2, rho), 1 + 2 * dot(rho**2, rho**2)
    negative = cubes <= 0
    if negative.any():  # The sum over all lags is positive.
        rho = timeline.autocorrelations(w[negative], w.shape[-1] - 1)
        cubes[negative] = 1 + 2 * dot(rho**2, rho)
    return _jarque_bera(w, cubes, fourths).sum(axis=1)


def doornik_hansen(u: Array) -> Array:
    skew, kurt = _moments(linalg.whiten_symmetric(u))
    t = float(u.shape[-1])
    # Skewness to a normal deviate, after D'Agostino (1970).
    beta = 3 * (t**2 + 27 * t - 70) * (t + 1) * (t + 3) / ((t - 2) * (t + 5) * (t + 7) * (t + 9))
    omega2 = np.sqrt(2 * (beta - 1)) - 1
    y = skew * np.sqrt((omega2 - 1) * (t + 1) * (t + 3) / (12 * (t - 2)))
    z1 = np.arcsinh(y) / np.sqrt(np.log(omega2) / 2)
    # Kurtosis given skewness is about gamma, and a cube root makes that normal.
    common = (t + 5) * (t + 7) / ((t - 3) * (t + 1) * (t**2 + 15 * t - 4))
    a = common * (t - 2) * (t**2 + 27 * t - 70) / 6
    c = common * (t - 7) * (t**2 + 2 * t - 5) / 6
    k = common * (t**3 + 37 * t**2 + 11 * t - 313) / 12
    alpha = a + skew**2 * c
    z2 = (np.cbrt(k * (kurt - 1 - skew**2) / alpha) - 1 + 1 / (9 * alpha)) * np.sqrt(9 * alpha)
    return (z1**2 + z2**2).sum(axis=1)


def mardia(u: Array) -> Array:
    n, nobs = u.shape[1:]
    w = linalg.whiten_cholesky(center(u))
    third = gram(vech_products(w), w) / nobs
    first, second = np.triu_indices(n)
    skew = dot(third, third) @ np.where(first == second, 1.0, 2.0)
    distance = np.einsum("rit,rit->rt", w, w)
    excess = dot(distance, distance) / nobs - n * (n + 2)
    return nobs * (skew / 6 + excess**2 / (8 * n * (n + 2)))


_STATISTICS: dict[str, tuple[str, Callable[..., Array]]] = {
    "lomnicki": ("Lomnicki", lomnicki),
    "lutkepohl": ("Lutkepohl-Theilen", lutkepohl),
    "doornik-hansen": ("Doornik-Hansen", doornik_hansen),
    "mardia": ("Mardia", mardia),
}


def normality(fit: Fit, treatment: Treatment, statistic: Callable[[Array], Array]) -> Array:
    """The statistic, and each equation's own Jarque-Bera, which whitening would blur."""
    u = treatment.apply(fit).resid
    return with_parts(statistic(u), _jarque_bera(standardize(u)))


def plan_normality(
    system: System, namespace: Namespace, method: str, omega: Any, bandwidth: int | None
) -> Plan:
    check_choice("method", method, NormalityMethod)
    if bandwidth is not None and method != "lomnicki":
        raise ValueError("bandwidth applies only to method='lomnicki'.")
    cautions = require_covariance(system, centered=True)
    treatment = read_omega(system, omega, namespace)
    timeline = treatment.remaining(system.timeline)
    n, nobs = system.neqs, len(timeline.age)
    name, statistic = _STATISTICS[method]
    if method == "lomnicki":
        usual = 0 if system.stated_order is False else int(nobs**0.4 + 1e-9)
        lags = usual if bandwidth is None else check_integer("bandwidth", bandwidth, 0)
        if lags >= nobs:
            raise InfeasibleTestError(f"bandwidth must be below the number of rows, {nobs}.")
        statistic = partial(lomnicki, timeline=timeline, bandwidth=lags)
        name += f" (bandwidth {lags})"
    if method == "doornik-hansen" and nobs < 8:
        raise InfeasibleTestError(
            f"Method 'doornik-hansen' needs 8 rows and has {nobs}. Use method='lutkepohl'."
        )
    with np.errstate(all="ignore"):
        treated = treatment.apply(system.fit)
        skew, kurt = _moments(standardize(treated.resid[0]))
    if not np.isfinite(kurt).all():
        raise InfeasibleTestError(
            "The model cannot be fitted again after the rows are transformed: the residuals are "
            "too few or too regular. Use omega='identity'."
        )
    floats = (6 + (n if method == "mardia" else 0)) * n * nobs
    if treatment.label:
        floats += (4 * len(system.layout.column) + 4 * n) * nobs
    notes: list[str] = [Routine(treatment.label)] if treatment.label else []
    if treatment.estimated and not system.static:
        notes.append("With lags among the regressors, dependent errors make the fit inconsistent.")
    invariant = n == 1 or method != "doornik-hansen"
    return Plan(
        system,
        method,
        f"Multivariate normality, {name}",
        "The errors are normally distributed",
        partial(normality, treatment=treatment, statistic=statistic),
        floats=floats,
        reference=chi_square(n * (n + 1) * (n + 2) // 6 + 1 if method == "mardia" else 2 * n),
        columns={"skewness": skew, "kurtosis": kurt},
        part_reference=chi_square(2),
        nobs=nobs,
        pivotal=has_common_ols(system) and invariant and not treatment.estimated,
        errors=treatment.errors(system.fit, covariance_factor(treated)),
        notes=tuple(notes),
        cautions=cautions,
    )
