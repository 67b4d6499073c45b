"""What tests ask of a system, and the errors when it cannot give it."""

from typing import Any, cast

import numpy as np

from .._estimators.base import Fit
from .._system.record import System
from .._util import Array, InfeasibleTestError, check_memory, counted, listing
from .._util.linalg import center, diagonal, dot, gram, orthonormalize

_SINGULAR = 1e-10
_NEARLY_SINGULAR = 1e-4


def require_covariance(
    system: System, centered: bool = False, among: list[int] | None = None
) -> tuple[str, ...]:
    """Insist on an invertible residual covariance; return a caution if it barely is."""
    equations = slice(None) if among is None else sorted(among)
    resid, names = system.resid[equations], np.array(system.names)[equations]
    n, nobs = resid.shape
    room = nobs - system.rank
    too_wide = InfeasibleTestError(
        f"This test inverts the covariance of {n:,} equations, which {nobs:,} rows cannot "
        f"estimate. Use at most {max(room - 1, 1):,} equations or more rows; "
        "test_contemporaneous_corr with method 'lm' or 'cd' has no such limit, nor have the "
        "methods for panels."
    )
    if n >= nobs:
        raise too_wide
    check_memory(4.0 * n * n, "Test fewer equations at a time.")
    products = gram(center(resid) if centered else resid)
    length = np.sqrt(np.diag(products))
    length[length <= 1e-9 * np.sqrt(dot(resid, resid))] = np.inf
    values, vectors = np.linalg.eigh(products / np.outer(length, length))
    weights = np.abs(vectors[:, values <= max(values[0], _SINGULAR)]).max(axis=1)
    if values[0] <= _SINGULAR:
        if n > room:
            raise too_wide
        raise InfeasibleTestError(
            f"The residuals of {listing(names[weights > 1e-6], 12)} are linearly dependent, as "
            "when shares sum to one, so their covariance is singular. Drop one of these "
            "equations and fit again."
        )
    # Rounding hides the singularity of shares, but their sum still gives it away.
    total = system.fit.endog[0, equations].sum(axis=0)
    shares = n > 1 and np.ptp(total) <= n * 1e-3 * abs(total.mean()) and values[0] < 1e-2
    if values[0] < _NEARLY_SINGULAR or shares:
        return (
            f"The residuals of {listing(names[weights > 0.01], 12)} are almost linearly "
            "dependent, as when rounded shares sum to one. The test then partly measures "
            "rounding error: drop one of these equations.",
        )
    return ()


def require_common_rows(system: System, what: str, instead: str) -> None:
    if system.present is not None:
        raise InfeasibleTestError(
            f"{what} needs an equation for each unit, on rows that all share, as from "
            f"SUR.from_formula with groups and time. {instead}"
        )


def require_least_squares(system: System, what: str, instead: str) -> None:
    if system.estimator.simultaneous:
        raise InfeasibleTestError(
            f"{what} has no meaning for simultaneous equations, because it is built on "
            f"least-squares residuals, which are inconsistent there. {instead}"
        )


def has_common_ols(system: System) -> bool:
    """Whether the residuals are one fixed projection of the errors, whatever their covariance."""
    return system.layout.common and system.estimator.is_ols(system.layout)


def seasonal_lags(system: System) -> int:
    """The default number of lags: one cycle of the data, or four if that is unknown."""
    season = system.timeline.season
    return 4 if season is None else max(season, 2)


def about_holes(system: System) -> str:
    """The way out, where it may be holes that leave too few rows for a lag."""
    holes = system.timeline.holes
    advice = f" The sample has {counted(holes, 'hole')}; time=False takes the rows as consecutive."
    return advice if holes else ""


def require_coefficients(system: System, what: str, fitted: bool = False) -> None:
    """If it needs the `fitted` values too, residuals with their regressors will not do."""
    if system.var_order or not system.rank:
        raise InfeasibleTestError(
            f"{what} needs all the model's regressors, and here it has none or they are not known. "
            f"Wrap a least-squares fit{'' if fitted else ', or pass exog to from_resid'}."
        )


def instrument_columns(system: System) -> Array:
    """Independent predetermined columns of the design of simultaneous equations."""
    columns = np.asarray(cast(Any, system.estimator).instruments)
    return columns[diagonal(orthonormalize(system.exog[None, columns])[1])[0] > 0]


def exogenous_fitted(fit: Fit) -> Array:
    """Fitted values that do not depend on the current errors, without any weights."""
    if fit.estimator.simultaneous:
        basis = orthonormalize(fit.estimator.predetermined(fit.design))[0]
        fitted = gram(fit.endog, basis) @ basis
    else:
        fitted = fit.endog - fit.resid
    return fitted if fit.scale is None else fitted / fit.scale


def varying_fitted(system: System) -> Array:
    """The equations whose fitted values are more than a constant and rounding error."""
    spread = exogenous_fitted(system.fit)[0].std(axis=1)
    return np.flatnonzero(spread > 1e-6 * system.resid.std(axis=1))
