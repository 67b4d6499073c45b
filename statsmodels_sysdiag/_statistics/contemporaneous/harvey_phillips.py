"""F tests for adding other equations' residuals to one (Dufour and Khalaf 2000, eq. 3.10).

The combined forms take minus the log of the smallest p-value, or of their product. The paper's
1 - p orders the samples in the same way, but rounds to one.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._estimators.base import Fit
from ..._system.record import System
from ..._util import Array, InfeasibleTestError, listing
from ..._util.linalg import cholesky, gram
from ..distributions import bonferroni, fisher, log_f_pvalue
from ..plan import Plan
from ..requirements import require_covariance
from .pairs import H0

# An equation, and the equations that it is tested against.
Contrast = tuple[int, list[int]]


def _remaining(fit: Fit, contrasts: list[Contrast]) -> Array:
    """The share of each equation's sum of squares left after adding the others' residuals."""
    layout, products = fit.design.layout, gram(fit.resid)
    along = None if layout.common else gram(fit.resid, fit.design.basis)
    shares = []
    for equation, against in contrasts:
        order = np.array([*against, equation])
        block = products[:, order[:, None], order]
        if along is not None:
            block = block - gram(along[:, order][..., layout.owner == equation])
        shares.append(cholesky(block)[:, -1, -1] ** 2 / products[:, equation, equation])
    return np.stack(shares, axis=1)


def harvey_phillips(fit: Fit, contrasts: list[Contrast], dfn: Array, dfd: Array) -> Array:
    return (1 / _remaining(fit, contrasts) - 1) * dfd / dfn


def induced(fit: Fit, contrasts: list[Contrast], dfn: Array, dfd: Array, product: bool) -> Array:
    surprise = -log_f_pvalue(_remaining(fit, contrasts), dfn, dfd)
    return (surprise.sum(axis=1) if product else surprise.max(axis=1))[:, None]


def _contrasts(system: System, method: str, equation: Any, against: Any) -> list[Contrast]:
    n = system.neqs
    if method != "harvey-phillips":
        require_covariance(system)  # Before making n lists of n positions.
        if method.startswith("fs-"):
            return [(i, list(range(i + 1, n))) for i in range(n - 1)]
        return [(i, [j for j in range(n) if j != i]) for i in range(n)]
    tested = 0 if equation is None else system.position(equation, "equation")
    if against is None:
        return [(tested, [j for j in range(n) if j != tested])]
    others = sorted(system.positions(against, "against"))
    if tested in others:
        raise ValueError(f"against must list equations other than '{system.names[tested]}'.")
    return [(tested, others)]


def plan_f(system: System, method: str, equation: Any, against: Any) -> Plan:
    contrasts = _contrasts(system, method, equation, against)
    first, against = contrasts[0]
    cautions = require_covariance(system, among=[first, *against])
    tested = np.array([equation for equation, _ in contrasts])
    dfn = np.array([len(others) for _, others in contrasts])
    dfd = system.nobs - system.fit.design.layout.sizes[tested] - dfn
    if dfd.min() < 1:
        raise InfeasibleTestError(
            f"Method '{method}' needs {system.nobs + 1 - dfd.min()} rows for these equations and "
            f"has {system.nobs}. Use method='lm', or 'harvey-phillips' against fewer equations."
        )
    with np.errstate(all="ignore"):
        remaining = _remaining(system.fit, contrasts)[0]
        log_p = log_f_pvalue(remaining, dfn, dfd)
    table = {"statistic": (1 / remaining - 1) * dfd / dfn, "df_num": dfn, "df_denom": dfd}
    options: dict[str, Any] = {"contrasts": contrasts, "dfn": dfn, "dfd": dfd}
    plan = Plan(
        system,
        method,
        f"Contemporaneous correlation, combined Harvey-Phillips tests ({method})",
        H0,
        partial(induced, product=method.endswith("product"), **options),
        floats=system.neqs * (len(system.layout.column) + 4 * len(against) + 4),
        index=("equation", [system.names[i] for i in tested]),
        columns=table | {"pvalue_analytic": np.exp(log_p)},
        analytic="rough",
        cautions=cautions,
    )
    if method == "harvey-phillips":
        others = listing(system.names[j] for j in against)
        return replace(
            plan,
            title="Contemporaneous correlation, Harvey-Phillips F",
            h0=f"The errors of '{system.names[first]}' are independent of those of {others}",
            kernel=partial(harvey_phillips, **options),
            reference=fisher(int(dfn[0]), int(dfd[0])),
            analytic="exact",
        )
    if method.endswith("product"):
        return plan
    # Equal shares of the level, or the halving shares of Dufour and Khalaf's eq. 3.19.
    count = len(contrasts)
    halving = np.minimum(np.arange(1, count + 1), count - 1) * np.log(2)
    bound = (log_p + (np.log(count) if method == "f-min" else halving)).min()
    return replace(plan, reference=bonferroni(bound - log_p.min()))
