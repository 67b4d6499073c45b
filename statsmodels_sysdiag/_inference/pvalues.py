"""From planned tests to their p-values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._data.expressions import Namespace
from .._simulation.engine import Engine
from .._simulation.schemes import Wild
from .._simulation.sieve import fit_sieve
from .._statistics.distributions import Reference
from .._statistics.families import FAMILIES
from .._util.errors import InfeasibleTestError
from .choice import Pending, is_exact_analytic, prepare
from .counting import Null, count, count_refits
from .guard import symptoms
from .null_models import NullModel, NullModels
from .settings import Settings

_BLOCK_CHUNK = 250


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


def _guarded(
    test: Pending, exact: Null, models: NullModels, settings: Settings, engine: Engine
) -> Null:
    """The larger of the exact and the wild p-value, if the data cast doubt on the first."""
    found = symptoms(*models.of(test._replace(inference="mc"), None))
    if not any(found):
        return exact
    test = test._replace(inference="wild")
    process, scheme = models.of(test, None)
    shown = "shared volatility, outliers or fat tails"
    caveat = ""
    if found.autocorrelated:
        scheme, shown = fit_sieve(process, cast(Wild, scheme).resid), "autocorrelation"
        caveat = (
            " That allows for an AR(1) in each equation; with strong autocorrelation in a short "
            "sample the test still rejects somewhat too often."
        )
    (wild,) = count_refits([test], NullModel(process, scheme), settings.reps, engine)
    note = (
        f"The residuals show {shown}, so the p-value is the larger of that for normal, independent "
        f"errors ({exact.pvalues[0]:.4f}) and the wild bootstrap's ({wild.pvalues[0]:.4f}).{caveat}"
    )
    smaller, larger = sorted([exact, wild], key=lambda null: null.pvalues[0])
    return larger._replace(notes=(*exact.notes, note), others=(smaller,))


def _find_nulls(
    tests: Sequence[Pending], models: NullModels, settings: Settings, engine: Engine
) -> list[Null | InfeasibleTestError]:
    """Each test's p-values. Tests with the same null model share their samples and refits."""
    groups: dict[Any, list[int]] = {}
    for i, (family, plan, _, inference, by_blocks) in enumerate(tests):
        model = (
            id(plan.system),
            id(plan.estimator),
            id(plan.errors),
            family.across,
            family.of_the_mean,
        )
        groups.setdefault(
            i if by_blocks or inference == "analytic" else (inference, model), []
        ).append(i)
    found: dict[int, Null | InfeasibleTestError] = {}
    for members in groups.values():
        group = [tests[i] for i in members]
        try:
            found.update(zip(members, _nulls_of_group(group, models, settings, engine)))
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


def _nulls_of_group(
    tests: Sequence[Pending], models: NullModels, settings: Settings, engine: Engine
) -> list[Null]:
    first = tests[0]
    if first.by_blocks and first.plan.shortcut:
        (null,) = count(tests, first.plan.shortcut(), _BLOCK_CHUNK, settings.reps, engine)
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
            for null in count_refits(
                tests, models.of(first, settings.distribution), settings.reps, engine
            )
        ]
    if first.family.across and settings.inference == "auto":
        return [_guarded(test, null, models, settings, engine) for test, null in zip(tests, nulls)]
    return nulls


def find_tested(
    models: NullModels,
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
                FAMILIES[key], FAMILIES[key].plan(models.system, namespace, own), settings.inference
            )
        except InfeasibleTestError as error:
            skipped[key] = error
    for (key, test), null in zip(
        tests.items(), _find_nulls([*tests.values()], models, settings, engine)
    ):
        if isinstance(null, InfeasibleTestError):
            skipped[key] = null
        else:
            done[key] = test, null
    return done, skipped
