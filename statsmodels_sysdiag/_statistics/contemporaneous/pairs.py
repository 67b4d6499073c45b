"""Sums over the m pairs of equations, with residual correlations r.

Breusch and Pagan (1980): ``T sum(r**2)``, chi-square(m). Pesaran (2004): ``sqrt(T / m) sum(r)``,
and the scaled ``(LM - m) / sqrt(2 m)``.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..._estimators.base import Fit
from ..._system.record import System
from ..._util import Array
from ..._util.linalg import diagonal, dot, gram, sum_of_squares, transpose, unit_length
from ..distributions import TWO_SIDED_NORMAL, UPPER_NORMAL, Reference, chi_square
from ..plan import Plan

# With more equations, the details are by equation and not by pair.
MAX_PAIRED = 100
H0 = "No correlation between the errors of different equations"
TITLES = {"lm": "Breusch-Pagan LM", "scaled-lm": "scaled LM", "cd": "Pesaran's CD"}


def scaled(total: Array, method: str, pairs: int) -> Array:
    if method == "cd":
        return total / np.sqrt(pairs)
    return (total - pairs) / np.sqrt(2 * pairs) if method == "scaled-lm" else total


def pairs_reference(method: str, pairs: int) -> Reference:
    return {"lm": chi_square(pairs), "scaled-lm": UPPER_NORMAL, "cd": TWO_SIDED_NORMAL}[method]


def breusch_pagan(fit: Fit, nobs: int, method: str) -> Array:
    n = fit.resid.shape[1]
    if n > nobs:  # The T x T products have the same sum of squares as the n x n ones.
        total = sum_of_squares(gram(transpose(unit_length(fit.resid))))
    else:
        products = gram(fit.resid)
        scale = 1 / diagonal(products)
        total = dot(np.einsum("rij,rj->ri", products**2, scale), scale)
    return scaled(nobs * (total - n) / 2, method, n * (n - 1) // 2)[:, None]


def pesaran(fit: Fit, nobs: int) -> Array:
    n = fit.resid.shape[1]
    total = unit_length(fit.resid).sum(axis=1)
    return (np.sqrt(2 * nobs / (n * (n - 1))) * (dot(total, total) - n) / 2)[:, None]


def correlation_table(system: System, resid: Array | None = None) -> dict[str, Any]:
    n, unit = system.neqs, unit_length(system.resid if resid is None else resid)
    if n > MAX_PAIRED:
        squares = dot(unit @ gram(unit.T), unit) if n > system.nobs else (gram(unit) ** 2).sum(1)
        mean = (unit @ unit.sum(axis=0) - 1) / (n - 1)
        rms = np.sqrt(np.maximum(squares - 1, 0) / (n - 1))
        return {"columns": {"mean_corr": mean, "rms_corr": rms}}
    first, second = np.triu_indices(n, 1)
    return pair_table(first, second, gram(unit)[first, second], system.nobs)


def pair_table(first: Array, second: Array, corr: Array, nobs: Any) -> dict[str, Any]:
    columns = {"correlation": corr, "statistic": nobs * corr**2}
    columns["pvalue_analytic"] = special.chdtrc(1, columns["statistic"])
    return {"index": (["equation", "other"], [first, second]), "columns": columns}


def plan_pairs(system: System, method: str, resid: Array | None = None) -> Plan:
    n, cd = system.neqs, method == "cd"
    kernel: Any = pesaran if cd else partial(breusch_pagan, method=method)
    return Plan(
        system,
        method,
        f"Contemporaneous correlation, {TITLES[method]}",
        H0,
        partial(kernel, nobs=system.nobs),
        floats=n * system.nobs + 2 * min(n, system.nobs) ** 2,
        reference=pairs_reference(method, n * (n - 1) // 2),
        two_sided=cd,
        **correlation_table(system, resid),
    )
