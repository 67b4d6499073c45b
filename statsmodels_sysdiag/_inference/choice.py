"""Which kind of p-value a planned test gets."""

from typing import NamedTuple

import numpy as np

from .._estimators.reduced_rank import ReducedRank
from .._simulation.blocks import BLOCKS
from .._simulation.process import Process, workspace
from .._statistics.families import Family
from .._statistics.plan import LARGE_SAMPLE, MEDIUM_SAMPLE, ROWS_PER_DF, Plan
from .._system.record import System
from .._util import Array, InfeasibleTestError, check_memory, listing
from .._util.linalg import center, dot, join
from .settings import Settings
from .stopping import FEWER_REPS

# With so many clusters, a statistic that has their covariance is close to its limit.
_MANY_GROUPS = 1000
# A block of rows that is this many times as wide as the kernel loses about 3% of the variance.
_WIDTHS = 10
# Up to this kurtosis, that of Student's t(10), the textbook tests of the variance hold their size.
_FAT = 4
# With fixed lags, a 5% test for a break rejects 75% of random walks, 17% of samples that are 100
# times as long as their memory, and 9% at 400 times. The other tests hold their size at 100.
_SPANS, _SPANS_FOR_BREAKS = 100, 1000
# A sample of so many numbers takes about a millisecond to test.
_MANY_CELLS = 10_000
_COLLINEAR = (
    "The residuals, or the terms made from them, are collinear with one another or with the "
    "regressors. Use fewer lags, regressors or equations, or another method."
)


class Pending(NamedTuple):
    """A planned test with its observed values, and the inference that it is to get.

    It may stand in for a `textbook` test. Then `rows` says how its rows or terms differ.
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


def has_fat_tails(family: Family, plan: Plan, terms_too: bool = False) -> bool:
    """Whether they would spoil the textbook p-value of a test of the variance."""
    if family.schemes[0] != "permutation" or plan.shortcut:
        return False
    fit = plan.system.fit
    squares = (
        center(join(fit.resid, plan.terms(fit)) if terms_too and plan.terms else fit.resid) ** 2
    )
    return bool((squares.shape[-1] * dot(squares, squares) > _FAT * squares.sum(-1) ** 2).any())


def is_persistent(system: System, spans: int = _SPANS_FOR_BREAKS) -> bool:
    """Whether the sample may be shorter than so many times the model's memory."""
    if not any(link.lag for link in system.raw.links):
        return False
    vecm = system.estimator
    root = Process(system).largest_root(
        system.neqs - vecm.rank if isinstance(vecm, ReducedRank) else 0
    )
    return root is None or system.nobs * (1 - root) < spans


def most_reps(system: System, settings: Settings) -> int:
    """For a report's default. Holm's rule at a level below 5% needs all samples."""
    large = system.nobs * (system.neqs + system.rank) > _MANY_CELLS and settings.signif >= 0.05
    slow = large and (system.nobs < LARGE_SAMPLE or is_persistent(system))
    return FEWER_REPS if slow else settings.reps


def _large_sample(family: Family, plan: Plan) -> bool:
    df, nobs = plan.reference and plan.reference.df, plan.system.nobs
    size = df[0] if isinstance(df, tuple) else df or plan.system.neqs**2
    if nobs < max(MEDIUM_SAMPLE, ROWS_PER_DF * size):
        return False
    if family.of_the_mean and plan.shortcut:  # Blocks hold the lags fixed.
        return not is_persistent(
            plan.system, _SPANS if plan.break_at is None else _SPANS_FOR_BREAKS
        )
    if nobs >= LARGE_SAMPLE:
        return True
    return not (family.of_the_mean or has_fat_tails(family, plan, terms_too=True))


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
        inference = "analytic" if is_exact_analytic(plan) else plan.inference or family.schemes[0]
        if _large_sample(family, plan) and _shortcuts_hold(family, plan):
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
