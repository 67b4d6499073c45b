"""The likelihood ratio ``T (sum(log S_ii) - log det S)`` of Dufour and Khalaf (2000)."""

from functools import partial

import numpy as np

from ..._estimators.base import Fit
from ..._estimators.least_squares import LeastSquares
from ..._estimators.moments import Moments
from ..._system.record import System
from ..._util import Array, counted
from ..._util.linalg import diagonal, gram, logdet
from ..distributions import chi_square
from ..plan import Plan
from ..requirements import require_covariance
from .pairs import H0, correlation_table


def likelihood_ratio(fit: Fit, estimator: LeastSquares, nobs: int) -> Array:
    restricted = unrestricted = gram(fit.resid)
    if not estimator.is_ols(fit.design.layout):
        moments = Moments.from_residuals(fit.design, fit.resid)
        unrestricted = moments.products(estimator.solve(moments))[1]
    ratio = np.log(diagonal(restricted)).sum(axis=1) - logdet(unrestricted)
    return nobs * ratio[:, None]


def plan_ratio(system: System, method: str, iterations: int) -> Plan:
    n, cautions = system.neqs, require_covariance(system)
    steps, name = {
        "qlr-ols": (0, "quasi-LR after OLS"),
        "qlr-fgls": (iterations, f"quasi-LR after {counted(iterations, 'FGLS step')}"),
        "lr": (None, "likelihood ratio"),
    }[method]
    estimator = LeastSquares(steps)
    return Plan(
        system,
        method,
        f"Contemporaneous correlation, {name}",
        H0,
        partial(likelihood_ratio, estimator=estimator, nobs=system.nobs),
        floats=estimator.workspace(system.fit.design.layout, system.nobs),
        reference=chi_square(n * (n - 1) // 2),
        cautions=cautions,
        remedy="The likelihood has no maximum; use method='qlr-ols'." if steps is None else "",
        **correlation_table(system),
    )
