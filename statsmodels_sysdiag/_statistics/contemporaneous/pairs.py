"""Sums over the m pairs of equations, with residual correlations r.

Breusch and Pagan (1980): ``T sum(r**2)``, chi-square(m). Pesaran (2004): ``sqrt(T / m) sum(r)``.
"""

from typing import Any

import numpy as np
from scipy import special

from ..._estimators.base import Fit
from ..._system.record import System
from ..._util.linalg import diagonal, dot, gram, sum_of_squares, transpose, unit_length
from ..._util.types import Array
from ..distributions import chi_square, two_sided_normal
from ..plan import Plan

# With more equations, the details are by equation and not by pair.
_MAX_PAIRED = 100
H0 = "No correlation between the errors of different equations"


def breusch_pagan(fit: Fit) -> Array:
    n, nobs = fit.resid.shape[1:]
    if n > nobs:  # The T x T products have the same sum of squares as the n x n ones.
        total = sum_of_squares(gram(transpose(unit_length(fit.resid))))
    else:
        products = gram(fit.resid)
        scale = 1 / diagonal(products)
        total = dot(np.einsum("rij,rj->ri", products**2, scale), scale)
    return (nobs * (total - n) / 2)[:, None]


def pesaran(fit: Fit) -> Array:
    n, nobs = fit.resid.shape[1:]
    total = unit_length(fit.resid).sum(axis=1)
    return (np.sqrt(2 * nobs / (n * (n - 1))) * (dot(total, total) - n) / 2)[:, None]


def correlation_table(system: System) -> dict[str, Any]:
    n, unit = system.neqs, unit_length(system.resid)
    if n > _MAX_PAIRED:
        squares = dot(unit @ gram(unit.T), unit) if n > system.nobs else (gram(unit) ** 2).sum(1)
        columns = {
            "mean_corr": (unit @ unit.sum(axis=0) - 1) / (n - 1),
            "rms_corr": np.sqrt(np.maximum(squares - 1, 0) / (n - 1)),
        }
        return {"index": ("equation", system.names), "columns": columns}
    first, second = np.triu_indices(n, 1)
    pairs = [(system.names[i], system.names[j]) for i, j in zip(first, second)]
    corr = gram(unit)[first, second]
    columns = {"correlation": corr, "statistic": system.nobs * corr**2}
    columns["pvalue_analytic"] = special.chdtrc(1, columns["statistic"])
    return {"index": (["equation", "other"], pairs), "columns": columns}


def plan_pairs(system: System, method: str) -> Plan:
    n, cd = system.neqs, method == "cd"
    return Plan(
        system,
        method,
        "Contemporaneous correlation, " + ("Pesaran's CD" if cd else "Breusch-Pagan LM"),
        H0,
        pesaran if cd else breusch_pagan,
        floats=n * system.nobs + 2 * min(n, system.nobs) ** 2,
        reference=two_sided_normal() if cd else chi_square(n * (n - 1) // 2),
        two_sided=cd,
        **correlation_table(system),
    )
