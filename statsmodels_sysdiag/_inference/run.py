"""From a planned test to its p-value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._results.result import DiagnosticResult
from .._simulation.bias import without_bias
from .._simulation.engine import Engine, chunk_size
from .._simulation.process import Process, workspace
from .._simulation.schemes import (
    Draw,
    ErrorModel,
    MonteCarlo,
    Permutation,
    Scheme,
    Wild,
    covariance_factor,
    read_error_dist,
)
from .._statistics.families import Family
from .._statistics.plan import Kernel, Plan
from .._util.checks import check_choice, check_integer, check_memory, check_signif
from .._util.errors import InfeasibleTestError, warn
from .._util.types import Array, ErrorDist, Inference
from .._util.wording import listing

MAX_REPS = 10_000_000
# "auto" stops simulating at this many rows, if there are also this many per degree of freedom.
LARGE_SAMPLE = 10_000
ROWS_PER_DF = 20
_FAILURES_TO_WARN = 0.05


@dataclass(frozen=True)
class Settings:
    """The checked keywords that all tests share."""

    inference: str
    reps: int
    distribution: Draw | None
    signif: float

    @classmethod
    def create(cls, inference: str, reps: int, error_dist: ErrorDist, signif: float) -> Settings:
        check_choice("inference", inference, Inference)
        distribution = read_error_dist(error_dist)
        if error_dist is not None:
            if inference not in ("auto", "mc"):
                raise ValueError(f"error_dist applies only to inference='mc', not '{inference}'.")
            inference = "mc"
        return cls(inference, check_count("reps", reps), distribution, check_signif(signif))


def check_count(name: str, value: Any) -> int:
    if check_integer(name, value, 1) > MAX_REPS:
        raise ValueError(f"{name} must be at most {MAX_REPS:,}; got {value:,}.")
    return int(value)


def _large_sample(plan: Plan) -> bool:
    if plan.reference is None or plan.analytic == "rough":
        return False
    df = plan.reference.df
    size = df[0] if isinstance(df, tuple) else df or plan.system.neqs**2
    return bool(plan.system.nobs >= max(LARGE_SAMPLE, ROWS_PER_DF * size))


def _exact_analytic(plan: Plan) -> bool:
    return plan.analytic == "exact" and plan.system.fixed_regressors


def choose_inference(family: Family, plan: Plan, requested: str) -> str:
    if requested == "auto":
        return "analytic" if _exact_analytic(plan) or _large_sample(plan) else family.schemes[0]
    if requested == "analytic":
        if plan.reference is None:
            raise InfeasibleTestError(
                f"Method '{plan.method}' has no analytic p-value for this model. Use "
                "inference='auto', which simulates one."
            )
    elif requested not in family.schemes:
        raise InfeasibleTestError(
            f"inference='{requested}' would carry the very departure that the {family.key} test "
            f"looks for into the simulated samples. Use {listing(family.schemes)}."
        )
    return requested


def null_errors(plan: Plan) -> ErrorModel:
    return plan.errors or ErrorModel(covariance_factor(plan.system.fit))


def observe(plan: Plan) -> Array:
    """The statistic and its parts for the observed data."""
    check_memory(workspace(plan.system) + plan.floats, "Use fewer lags, equations or terms.")
    with np.errstate(all="ignore"):
        observed = plan.kernel(plan.system.fit)[0]
    if not np.isfinite(observed).all():
        raise InfeasibleTestError(
            f"The '{plan.method}' statistic does not exist for these data. "
            + (
                plan.remedy
                or "The residuals, or the terms made from them, are collinear with one another or "
                "with the regressors. Use fewer lags, regressors or equations, or another method."
            )
        )
    return observed


@dataclass(frozen=True, eq=False)
class _Replicate:
    """Draws samples, refits them, and counts those at least as extreme as the observed one."""

    scheme: Scheme
    process: Process
    kernel: Kernel
    observed: Array
    two_sided: bool

    def __call__(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        values = self.kernel(self.process.fit(self.scheme.draw(rng, count)))
        values = values[np.isfinite(values).all(axis=1)]
        drawn, observed = (np.abs(v) if self.two_sided else v for v in (values, self.observed))
        # Ties count as extreme, and rounding must not break them.
        extreme = drawn >= observed - 1e-9 * np.abs(observed) - 1e-12
        return values[:, 0].copy(), extreme.sum(axis=0)


def simulate(
    family: Family, plan: Plan, observed: Array, name: str, settings: Settings, engine: Engine
) -> tuple[Array, Array]:
    """The statistic in the samples that could be refitted, and the p-values of `observed`."""
    system = plan.system
    scheme: Scheme
    if name == "mc":
        scheme = MonteCarlo(null_errors(plan), system.nobs, settings.distribution)
    else:
        scheme = (Wild if name == "wild" else Permutation)(system.resid, family.apart)
    process = Process(system, plan.estimator)
    process = without_bias(process) if family.debias else process
    task = _Replicate(scheme, process, plan.kernel, observed, plan.two_sided)
    size = chunk_size(workspace(system) + plan.floats)
    draws, counts = zip(*engine.run(task, settings.reps, size, family.key))
    null = np.concatenate(draws)
    if not len(null):
        raise InfeasibleTestError(
            f"None of the {settings.reps} simulated samples could be refitted and tested: the "
            "fitted model is explosive, or the sample is too short for it. Simplify the model, "
            "or use inference='analytic'."
        )
    return null, (1 + np.sum(counts, axis=0)) / (len(null) + 1)


def _critical_value(null: Array, signif: float) -> float:
    """The value that a statistic must exceed for a p-value of at most `signif`."""
    allowed = int(signif * (len(null) + 1) + 1e-9)
    return float(np.partition(null, -allowed)[-allowed]) if 0 < allowed <= len(null) else np.inf


def _details(plan: Plan, observed: Array, pvalues: Array | None) -> pd.DataFrame:
    columns = dict(plan.columns)
    if len(observed) > 1:
        analytic = plan.part_reference and plan.part_reference.sf(observed[1:])
        parts = {
            "statistic": observed[1:],
            "pvalue": analytic if pvalues is None else pvalues[1:],
            "pvalue_analytic": analytic,
        }
        columns = {name: v for name, v in parts.items() if v is not None} | columns
    name, labels = plan.index
    if isinstance(name, list):
        return pd.DataFrame(columns, pd.MultiIndex.from_tuples(labels, names=name))
    return pd.DataFrame(columns, pd.Index(list(labels), name=name))


def _large_sample_note(family: Family, plan: Plan) -> str:
    note = (
        f"With {plan.system.nobs:,} rows the analytic p-value is used; pass "
        f"inference='{family.schemes[0]}' to simulate."
    )
    if family.key == "autocorr" and not plan.method.startswith("lm-hc"):
        note += " It assumes a constant error variance; method='lm-hc3' does not."
    return note


def run_test(family: Family, plan: Plan, settings: Settings, engine: Engine) -> DiagnosticResult:
    inference = choose_inference(family, plan, settings.inference)
    observed, reference, signif = observe(plan), plan.reference, settings.signif
    analytic = None if reference is None else float(reference.sf(observed[0]))
    notes, cautions, h0 = [*plan.system.notes, *plan.notes], list(plan.cautions), plan.h0
    null = pvalues = None
    if inference == "analytic" and reference and analytic is not None:
        pvalue, error, exact = analytic, 0.0, _exact_analytic(plan)
        critical = float(reference.isf(signif))
        if settings.inference == "auto" and not exact:
            notes.append(_large_sample_note(family, plan))
    else:
        null, pvalues = simulate(family, plan, observed, inference, settings, engine)
        pvalue, failed = float(pvalues[0]), settings.reps - len(null)
        error = float(np.sqrt(pvalue * (1 - pvalue) / len(null)))
        critical = _critical_value(np.abs(null) if plan.two_sided else null, signif)
        pivotal = plan.pivotal or (plan.analytic == "exact" and settings.distribution is None)
        exact = inference == "mc" and pivotal and plan.system.fixed_regressors and not failed
        if failed:
            (cautions if failed > _FAILURES_TO_WARN * settings.reps else notes).append(
                f"{failed:,} of {settings.reps:,} simulated samples failed to refit. The p-value "
                f"compares the data with the {len(null):,} that, like them, could be tested."
            )
        if np.isinf(critical):
            notes.append(f"{len(null):,} samples are too few to reject at {signif:g}: raise reps.")
        if settings.distribution is not None and family.key == "normality":
            h0 = "The errors follow error_dist"
    for caution in cautions:
        warn(caution)
    return DiagnosticResult(
        statistic=float(observed[0]),
        df=reference and reference.df,
        distribution=reference.name if reference else None,
        pvalue=pvalue,
        pvalue_analytic=analytic,
        inference=inference,
        reps=0 if null is None else len(null),
        pvalue_se=error,
        exact=bool(exact),
        null_distribution=null,
        method=plan.method,
        title=plan.title,
        h0=h0,
        nobs=plan.nobs or plan.system.nobs,
        notes=(*notes, *cautions),
        details=_details(plan, observed, pvalues),
        signif=signif,
        crit_value=critical,
    )
