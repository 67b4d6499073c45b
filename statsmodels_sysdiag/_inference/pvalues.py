"""From planned tests to their p-values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from .._data.expressions import Namespace
from .._simulation.bias import persistent_root, without_bias
from .._simulation.engine import Engine, Task
from .._simulation.process import Process, workspace
from .._simulation.replicate import Replicate
from .._simulation.robust import robust_model
from .._simulation.schemes import (
    ErrorModel,
    MonteCarlo,
    Permutation,
    SameSizes,
    Scheme,
    Wild,
    covariance_factor,
)
from .._simulation.sieve import fit_sieve
from .._statistics.distributions import Reference
from .._statistics.families import FAMILIES, Family
from .._statistics.plan import LARGE_SAMPLE, ROWS_PER_DF, Plan
from .._system.record import System
from .._util.checks import check_memory
from .._util.errors import InfeasibleTestError
from .._util.linalg import center
from .._util.types import Array
from .._util.wording import listing
from .guard import symptoms
from .settings import Settings

_BLOCK_CHUNK = 250


class Pending(NamedTuple):
    """A planned test with its observed values, and the inference that it is to get."""

    family: Family
    plan: Plan
    observed: Array
    inference: str
    by_blocks: bool


class Null(NamedTuple):
    """Simulated statistics, if any, and the p-values of the observed one and its parts."""

    inference: str
    draws: Array | None
    pvalues: Array
    failed: int = 0
    notes: tuple[str, ...] = ()
    others: tuple[Null, ...] = ()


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


def is_exact_analytic(plan: Plan) -> bool:
    return plan.analytic == "exact" and plan.system.fixed_regressors


def _large_sample(plan: Plan) -> bool:
    df = plan.reference and plan.reference.df
    size = df[0] if isinstance(df, tuple) else df or plan.system.neqs**2
    return bool(plan.system.nobs >= max(LARGE_SAMPLE, ROWS_PER_DF * size))


def prepare(family: Family, plan: Plan, requested: str) -> Pending:
    inference, by_blocks = requested, False
    if requested == "auto":
        inference = "analytic" if is_exact_analytic(plan) else family.schemes[0]
        if _large_sample(plan):
            trusted = plan.analytic == "robust" or (plan.analytic != "rough" and not family.robust)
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


def null_errors(plan: Plan) -> ErrorModel:
    return plan.errors or ErrorModel(covariance_factor(plan.system.fit))


def _generator(test: Pending, settings: Settings) -> tuple[Process, Scheme]:
    if test.inference == "mc" or test.plan.estimator or test.plan.system.nobs >= LARGE_SAMPLE:
        return _new_generator(test, settings)
    known, key = (
        test.plan.system.generators,
        (test.inference, test.family.apart, test.family.robust),
    )
    if key not in known:
        known[key] = _new_generator(test, settings)
    return cast(tuple[Process, Scheme], known[key])


def _new_generator(test: Pending, settings: Settings) -> tuple[Process, Scheme]:
    system, family, estimator = test.plan.system, test.family, test.plan.estimator
    scheme: Scheme
    if test.inference == "wild":
        # Errors of prediction overstate the noise in rows of high leverage, which matters for
        # products across equations and not for products across time.
        process, errors = robust_model(system, estimator, 0.5 if family.apart else 1)
        scheme = Wild(np.vstack([errors, system.latent_errors]), family.apart)
    else:
        process, errors = Process(system, estimator), system.resid
        if test.inference == "mc":
            scheme = MonteCarlo(null_errors(test.plan), system.nobs, settings.distribution)
        elif family.apart or family.robust or persistent_root(process) is None:
            scheme = Permutation(np.vstack([errors, system.latent_errors]), family.apart)
        else:
            # The residuals of a persistent model have lost much of the errors' shape.
            process = without_bias(*robust_model(system, estimator))
            scheme = Permutation(center(process.own_errors()), apart=False)
    return without_bias(process, errors) if family.robust else process, scheme


@dataclass(frozen=True, eq=False)
class _Count:
    """Counts the samples that are at least as extreme as the observed one, for several tests."""

    task: Task[Any]
    observed: Sequence[tuple[Array, bool]]

    def __call__(self, rng: np.random.Generator, count: int) -> list[tuple[Array, Array]]:
        drawn, counts = self.task(rng, count), []
        for values, (observed, two_sided) in zip(
            drawn if isinstance(drawn, list) else [drawn], self.observed
        ):
            values = values[np.isfinite(values).all(axis=1)]
            size, bar = (np.abs(v) if two_sided else v for v in (values, observed))
            # Ties count as extreme, and rounding must not break them.
            extreme = size >= bar - 1e-9 * np.abs(bar) - 1e-12
            counts.append((values[:, 0].copy(), extreme.sum(axis=0)))
        return counts


def _count(
    tests: Sequence[Pending], task: Task[Any], size: int, reps: int, engine: Engine
) -> list[Null]:
    counter = _Count(task, [(test.observed, test.plan.two_sided) for test in tests])
    chunks = engine.run(counter, reps, size, ", ".join(test.family.key for test in tests))
    nulls = []
    for test, parts in zip(tests, zip(*chunks)):
        draws = np.concatenate([part[0] for part in parts])
        pvalues = (1 + np.sum([part[1] for part in parts], axis=0)) / (len(draws) + 1)
        nulls.append(Null(test.inference, draws, pvalues, reps - len(draws)))
    return nulls


def _refit(
    tests: Sequence[Pending], process: Process, scheme: Scheme, reps: int, engine: Engine
) -> list[Null]:
    if tests[0].plan.same_sizes:
        scheme = SameSizes(scheme, process.fit, process.system.resid)
    task = Replicate(process, scheme, [(test.plan.kernel, test.plan.floats) for test in tests])
    return _count(tests, task, task.size, reps, engine)


def _analytic(test: Pending, settings: Settings) -> Null:
    plan, notes = test.plan, []
    if settings.inference == "auto" and not is_exact_analytic(plan):
        notes.append(
            f"With {plan.system.nobs:,} rows the analytic p-value is used; pass "
            f"inference='{test.family.schemes[0]}' to simulate."
        )
    return Null(
        "analytic",
        None,
        np.array([cast(Reference, plan.reference).sf(test.observed[0])]),
        notes=tuple(notes),
    )


def _guarded(test: Pending, exact: Null, settings: Settings, engine: Engine) -> Null:
    """The larger of the exact and the wild p-value, if the data cast doubt on the first."""
    found = symptoms(*_generator(test._replace(inference="mc"), settings))
    if not any(found):
        return exact
    test = test._replace(inference="wild")
    process, scheme = _generator(test, settings)
    shown = "shared volatility, outliers or fat tails"
    caveat = ""
    if found.autocorrelated:
        scheme, shown = fit_sieve(process, cast(Wild, scheme).resid), "autocorrelation"
        caveat = (
            " That allows for an AR(1) in each equation; with strong autocorrelation in a short "
            "sample the test still rejects somewhat too often."
        )
    (wild,) = _refit([test], process, scheme, settings.reps, engine)
    note = (
        f"The residuals show {shown}, so the p-value is the larger of that for normal, independent "
        f"errors ({exact.pvalues[0]:.4f}) and the wild bootstrap's ({wild.pvalues[0]:.4f}).{caveat}"
    )
    smaller, larger = sorted([exact, wild], key=lambda null: null.pvalues[0])
    return larger._replace(notes=(*exact.notes, note), others=(smaller,))


def _find_nulls(
    tests: Sequence[Pending], settings: Settings, engine: Engine
) -> list[Null | InfeasibleTestError]:
    """Each test's p-values. Tests with the same null model share their samples and refits."""
    groups: dict[Any, list[int]] = {}
    for i, (family, plan, _, inference, by_blocks) in enumerate(tests):
        model = id(plan.system), id(plan.estimator), id(plan.errors), family.apart, family.robust
        groups.setdefault(
            i if by_blocks or inference == "analytic" else (inference, model), []
        ).append(i)
    found: dict[int, Null | InfeasibleTestError] = {}
    for members in groups.values():
        group = [tests[i] for i in members]
        try:
            found.update(zip(members, _nulls_of_group(group, settings, engine)))
        except InfeasibleTestError as error:
            found.update(dict.fromkeys(members, error))
    for i, null in found.items():
        if isinstance(null, Null) and null.draws is not None and not len(null.draws):
            found[i] = InfeasibleTestError(
                f"None of the {settings.reps} simulated samples could be refitted and tested: the "
                "fitted model is explosive, or the sample is too short for it. Simplify the model, "
                "or use inference='analytic'."
            )
    return [found[i] for i in range(len(tests))]


def _nulls_of_group(tests: Sequence[Pending], settings: Settings, engine: Engine) -> list[Null]:
    first = tests[0]
    if first.by_blocks and first.plan.shortcut:
        (null,) = _count(tests, first.plan.shortcut(), _BLOCK_CHUNK, settings.reps, engine)
        note = (
            f"With {first.plan.system.nobs:,} rows, blocks of rows are resampled and the "
            f"regressors held fixed; pass inference='{first.inference}' to refit whole samples."
        )
        return [null._replace(notes=(note,))]
    notes: tuple[str, ...] = ()
    most = max(first.plan.most_reps or settings.reps, math.ceil(2 / settings.signif) - 1)
    if settings.inference == "auto" and settings.reps > most:
        settings = replace(settings, reps=most)
        notes = (
            f"With so many pairs, only {most:,} samples are drawn. The p-value holds its size but "
            "is coarse; give inference='mc' or 'wild' to draw all reps.",
        )
    if first.inference == "analytic":
        nulls = [_analytic(first, settings)]
    else:
        nulls = [
            null._replace(notes=notes)
            for null in _refit(tests, *_generator(first, settings), settings.reps, engine)
        ]
    if first.family.apart and settings.inference == "auto":
        return [_guarded(test, null, settings, engine) for test, null in zip(tests, nulls)]
    return nulls


def find_tested(
    system: System,
    options: Mapping[str, dict[str, Any]],
    settings: Settings,
    engine: Engine,
    namespace: Namespace,
) -> tuple[dict[str, tuple[Pending, Null]], dict[str, InfeasibleTestError]]:
    """Plan and simulate the tests that `options` lists, and say why the others cannot be run."""
    tests, done, skipped = {}, {}, {}
    for key, own in options.items():
        try:
            tests[key] = prepare(
                FAMILIES[key], FAMILIES[key].plan(system, namespace, own), settings.inference
            )
        except InfeasibleTestError as error:
            skipped[key] = error
    for (key, test), null in zip(tests.items(), _find_nulls([*tests.values()], settings, engine)):
        if isinstance(null, InfeasibleTestError):
            skipped[key] = null
        else:
            done[key] = test, null
    return done, skipped
