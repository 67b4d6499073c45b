"""Which kind of p-value a planned test gets."""

from typing import NamedTuple

import numpy as np

from .._simulation.blocks import BLOCKS
from .._simulation.process import workspace
from .._statistics.families import Family
from .._statistics.plan import LARGE_SAMPLE, ROWS_PER_DF, Plan
from .._util import Array, InfeasibleTestError, check_memory, listing

# With so many clusters, a statistic that has their covariance is close to its limit.
_MANY_GROUPS = 1000
# A block of rows that is this many times as wide as the kernel loses about 3% of the variance.
_WIDTHS = 10
_COLLINEAR = (
    "The residuals, or the terms made from them, are collinear with one another or with the "
    "regressors. Use fewer lags, regressors or equations, or another method."
)


class Pending(NamedTuple):
    """A planned test with its observed values, and the inference that it is to get.

    It may stand in for a `textbook` test. Then `rows` says how they were weighted or filtered.
    """

    family: Family
    plan: Plan
    observed: Array
    inference: str
    by_blocks: bool
    textbook: "Pending | None" = None
    rows: str = ""


def observe(plan: Plan) -> Array:
    """The statistic and its parts for the observed data."""
    check_memory(workspace(plan.system) + plan.floats, "Use fewer lags, equations or terms.")
    with np.errstate(all="ignore"):
        known = plan.statistic is not None
        observed = np.array([plan.statistic]) if known else plan.kernel(plan.system.fit)[0]
    if not np.isfinite(observed).all():
        problem = f"The '{plan.method}' statistic does not exist for these data."
        raise InfeasibleTestError(f"{problem} {plan.remedy or _COLLINEAR}")
    return observed


def is_exact_analytic(plan: Plan) -> bool:
    return plan.analytic == "exact" and plan.system.fixed_regressors and not plan.system.clusters


def _large_sample(plan: Plan) -> bool:
    df = plan.reference and plan.reference.df
    size = df[0] if isinstance(df, tuple) else df or plan.system.neqs**2
    return bool(plan.system.nobs >= max(LARGE_SAMPLE, ROWS_PER_DF * size))


def _shortcuts_hold(family: Family, plan: Plan) -> bool:
    """Whether blocks of rows, or the textbook's distribution, keep the declared dependence."""
    if not (clusters := plan.system.clusters) or not family.keeps_clusters:
        return True
    if not plan.shortcut:
        return plan.analytic == "robust" and clusters.coarsest.independent >= _MANY_GROUPS
    widest = _WIDTHS * (clusters.coarsest.maxlags + 1)
    return (
        all(x.codes is None for x in plan.system.groupings) and plan.system.nobs >= BLOCKS * widest
    )


def prepare(family: Family, plan: Plan, requested: str) -> Pending:
    inference, by_blocks = requested, False
    if requested == "auto":
        inference = "analytic" if is_exact_analytic(plan) else family.schemes[0]
        if _large_sample(plan) and _shortcuts_hold(family, plan):
            trusted = plan.analytic == "robust" if family.of_the_mean else plan.analytic != "rough"
            if plan.shortcut:
                inference, by_blocks = "wild" if "wild" in family.schemes else inference, True
            elif plan.reference and trusted:
                inference = "analytic"
    elif requested == "analytic" and plan.reference is None:
        raise InfeasibleTestError(
            f"Method '{plan.method}' has no analytic p-value for this model. Use "
            "inference='auto', which simulates one."
        )
    elif requested not in (*family.schemes, "analytic"):
        raise InfeasibleTestError(
            f"inference='{requested}' would carry the very departure that the {family.key} test "
            f"looks for into the simulated samples. Use {listing(family.schemes)}."
        )
    return Pending(family, plan, observe(plan), inference, by_blocks)
