"""Rao's F and the LM test for adding all lagged residuals to every equation (Doornik 1996).

FIML is fitted again with the lagged structural residuals. Wilks' ratio of the reduced-form
residuals is then ``exp(-2 (l1 - l0) / T)`` for the two log likelihoods, and a just-identified
system gives the test of its reduced form.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._estimators.base import Fit
from ..._estimators.weighting import reweight
from ..._simulation.process import workspace
from ..._simulation.replicate import Kernel
from ..._system.record import System
from ..._util import Array, InfeasibleTestError, describe_lags
from ..added import Form
from ..distributions import chi_square, fisher
from ..plan import Plan, lag_shortcut
from ..requirements import about_holes, has_common_ols, seasonal_lags


def choose_lags(system: System, method: str, lags: Sequence[int] | None) -> Sequence[int]:
    n, nobs = system.neqs, system.nobs
    room = nobs - system.rank
    most = (room - n) // n
    comfortable = room // (3 * n)
    if method.startswith("lm-hc"):
        most, comfortable = min(most, (room - 1) // n**2), room // (3 * n**2)
    reach = int(np.sort(system.timeline.age)[-n - 1] if system.timeline.holes else nobs - n - 1)
    if lags is None:
        usual = max(seasonal_lags(system), system.order)
        lags = range(1, max(min(usual, comfortable, reach), 1) + 1)
    if len(lags) > most or lags[-1] > reach:
        most = min(most, reach)
        if most >= 1:
            remedy = f"Use nlags={most} or fewer."
        else:
            remedy = "Use more rows or fewer equations, or try method='portmanteau'."
        runs = " in runs of consecutive periods" if system.timeline.holes else ""
        raise InfeasibleTestError(
            f"{nobs} rows{runs} are too few for method '{method}' at {describe_lags(lags)} with "
            f"{n} equations of up to {nobs - room} regressors. {remedy}{about_holes(system)}"
        )
    return lags


def peaks(system: System, lags: Sequence[int]) -> dict[str, Array]:
    """The tested lag at which each equation's own autocorrelation is strongest."""
    rho = system.timeline.autocorrelations(system.resid, lags[-1])[:, np.array(lags) - 1]
    peak = np.abs(rho).argmax(axis=1)
    return {"peak_lag": np.array(lags)[peak], "peak_autocorr": rho[np.arange(len(rho)), peak]}


def missing_lags(system: System) -> tuple[str, ...]:
    if system.var_order and system.rank < system.neqs * system.var_order:
        return (
            "The model's lags are not among the regressors, so this test rejects too rarely. "
            "Pass them in exog, or use method='portmanteau'.",
        )
    return ()


def plan_auxiliary(system: System, method: str, lags: Sequence[int] | None) -> Plan:
    lags = choose_lags(system, method, lags)
    n, nobs, layout = system.neqs, system.nobs, system.fit.design.layout
    added = n * len(lags)
    form = Form(system, added, lm=method == "lm")
    plan = Plan(
        system,
        method,
        "Vector autocorrelation, " + ("Lagrange multiplier" if form.lm else "Rao's F"),
        f"No residual autocorrelation at {describe_lags(lags)}",
        partial(form.of_lags, timeline=system.timeline, lags=lags),
        floats=(added + 2 * n) * nobs + 4 * (added + n) ** 2,
        reference=chi_square(form.rao.dfn) if form.lm else fisher(form.rao.dfn, form.rao.dfd),
        columns=peaks(system, lags),
        part_reference=fisher(added, form.dfd),
        pivotal=has_common_ols(system),
        shortcut=lag_shortcut(system, lags, form.of_regressors),
        weighable=method != "rao-weighted",
        cautions=missing_lags(system),
    )
    if method != "rao-weighted":
        return plan
    return replace(
        plan,
        title=f"{plan.title} on weighted rows",
        kernel=partial(on_weighted_rows, kernel=plan.kernel),
        floats=plan.floats + 2 * workspace(system) + 3 * len(layout.column) * nobs,
        analytic="rough",
        shortcut=None,
    )


def on_weighted_rows(fit: Fit, kernel: Kernel) -> Array:
    """The statistic after two steps of weighting, which tame outliers and volatile periods."""
    return kernel(reweight(fit.estimator, fit.design, fit, 2).fit)
