"""From planned tests to their p-values."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._data.expressions import Namespace
from .._simulation.engine import Engine
from .._statistics.distributions import Reference
from .._statistics.families import CONCLUSIONS, FAMILIES
from .._statistics.panel.shocks import WIDE
from .._statistics.plan import Plan
from .._statistics.studentised import studentised
from .._util import InfeasibleTestError, Routine
from .choice import Pending, has_fat_tails, is_exact_analytic, prepare
from .counting import Batch, Null, count, count_refits
from .null_models import NullModels
from .settings import Options, Settings

Tested = dict[str, tuple[Pending, Null]]
_BLOCK_CHUNK = 250
# A filter with smaller partial autocorrelations leaves nothing that could add up.
_SLIGHT = 0.1
TOO_WIDE = (
    "The errors are autocorrelated, and there are too few periods for so many units to filter "
    "that out. This test then rejects a true model too often."
)
_FAT_TAILS = "The errors have fat tails, with which this p-value can be far too small."
_CD = (
    "The errors are autocorrelated. After time effects, 'cd' then rejects a true model too often "
    "if the units' variances differ."
)


def _analytic(test: Pending, settings: Settings) -> Null:
    plan = test.plan
    null = Null("analytic", None, np.array([cast(Reference, plan.reference).sf(test.observed[0])]))
    if settings.inference != "auto" or is_exact_analytic(plan):
        return null
    note = Routine(
        f"With {plan.system.nobs:,} rows the analytic p-value is used; pass "
        f"inference='{test.family.schemes[0]}' to simulate."
    )
    doubtful = null.pvalues[0] <= settings.signif and has_fat_tails(test.family, plan)
    return null._replace(notes=(f"{_FAT_TAILS} {note}" if doubtful else note,))


def _beyond_the_filter(plan: Plan) -> Plan:
    """Say where a test across autocorrelated units is known to reject too often."""
    system, time_effects = plan.system, plan.system.estimator.absorbs_periods
    if plan.method == "cd":
        return replace(plan, notes=(*plan.notes, _CD)) if time_effects else plan
    caution = TOO_WIDE if time_effects else f"{TOO_WIDE} Use method='cd'."
    wide = system.neqs > WIDE * system.nobs
    return replace(plan, cautions=(*plan.cautions, caution)) if wide else plan


def _joined(notes: list[str]) -> str:
    parts = [*filter(None, notes)]
    return (Routine if all(isinstance(part, Routine) for part in parts) else str)(" ".join(parts))


def _transform(test: Pending, models: NullModels, namespace: Namespace, options: Any) -> Pending:
    """The test's stand-in, on weighted or filtered rows if those differ and can carry it."""
    family, stand_in = test.family, test.plan.stand_in
    with suppress(InfeasibleTestError):
        system, memory, rows = test.plan.system, 0.0, ""
        if test.plan.weighable:
            system, memory, rows = models.transformed(system, family.across)
        if stand_in or rows or (family.across and test.inference != "analytic"):
            plan = stand_in(system) if stand_in else family.plan(system, namespace, options)
            added = [note for note in plan.notes if stand_in and note not in test.plan.notes]
            plan, rows = replace(plan, analytic="rough"), _joined([rows, *added])
            if memory > _SLIGHT:
                test = test._replace(plan=_beyond_the_filter(test.plan))
            return prepare(family, plan, "auto")._replace(textbook=test, rows=rows)
    return test


def _cheapened(test: Pending) -> Pending:
    if test.by_blocks or test.inference == "analytic" or not (plan := test.plan.cheaper):
        return test
    rows = _joined([test.rows, *plan.notes])
    return prepare(test.family, plan, "auto")._replace(textbook=test.textbook or test, rows=rows)


def _is_studentised(test: Pending) -> bool:
    """Blocks of a long sample are so wide that it would make no difference."""
    family, plan = test.family, test.plan
    wanted = family.keeps_clusters and family.of_the_mean and plan.analytic != "robust"
    return bool(wanted and plan.system.clusters and not test.by_blocks)


def _automatic(test: Pending, models: NullModels, namespace: Namespace, options: Any) -> Pending:
    """What "auto" simulates in place of the textbook's statistic."""
    if _is_studentised(test):
        cheap = _cheapened(test)
        new = prepare(test.family, studentised(cheap.plan), "auto")
        return new._replace(textbook=test, rows=cheap.rows)
    if test.plan.weighable or test.plan.stand_in:
        test = _transform(test, models, namespace, options)
    return _cheapened(test)


def _sharing_samples(tests: Batch) -> list[list[int]]:
    """The positions of tests that have the same null model, and so share their refits."""
    groups: dict[Any, list[int]] = {}
    for i, (family, plan, _, inference, by_blocks, *_) in enumerate(tests):
        model = id(plan.system), id(plan.estimator), id(plan.errors)
        clustered = family.keeps_clusters and bool(plan.system.clusters)
        shared = inference, model, family.across, family.of_the_mean, clustered
        groups.setdefault(i if by_blocks or inference == "analytic" else shared, []).append(i)
    return list(groups.values())


def _find_nulls(
    tests: Batch, models: NullModels, settings: Settings, engine: Engine
) -> list[Null | InfeasibleTestError]:
    """Each test's p-values. In a report, the earlier verdicts tell later tests when to stop."""
    found: dict[int, Null | InfeasibleTestError] = {}
    rules, rejected, passed = settings.stopping, 0, 0
    for members in _sharing_samples(tests):
        group = [tests[i] for i in members]
        in_holm = not group[0].family.across  # Correlation across equations is judged by itself.
        eased = {key: rule.after(rejected, passed * in_holm) for key, rule in rules.items()}
        try:
            nulls = _nulls_of(group, models, replace(settings, stopping=eased), engine)
        except InfeasibleTestError as error:
            found.update(dict.fromkeys(members, error))
            continue
        found.update(zip(members, nulls))
        if rules and in_holm:
            levels = (eased[test.family.key].strict for test in group)
            rejected += sum(null.pvalues[0] <= level for null, level in zip(nulls, levels))
            passed += sum(null.pvalues[0] > settings.signif for null in nulls)
    for i, null in found.items():
        if isinstance(null, Null) and null.draws is not None and not len(null.draws):
            found[i] = InfeasibleTestError(
                f"None of the {settings.reps} simulated samples could be refitted and tested: the "
                "fitted model is explosive, or the sample is too short for it. Simplify the model, "
                "or use inference='analytic'."
            )
    return [found[i] for i in range(len(tests))]


def _nulls_of(tests: Batch, models: NullModels, settings: Settings, engine: Engine) -> list[Null]:
    first = tests[0]
    if first.by_blocks and first.plan.shortcut:
        task = first.plan.shortcut()
        (null,) = count(tests, lambda _: task, _BLOCK_CHUNK, _BLOCK_CHUNK, settings, engine)
        note = Routine(
            f"With {first.plan.system.nobs:,} rows, blocks of rows are resampled and the "
            f"regressors held fixed; pass inference='{first.inference}' to refit whole samples."
        )
        return [null._replace(notes=(note,))]
    if first.inference == "analytic":
        return [_analytic(first, settings)]
    return count_refits(tests, models.of(first, settings.distribution), settings, engine)


def find_tested(
    models: NullModels, options: Options, settings: Settings, engine: Engine, namespace: Namespace
) -> tuple[Tested, dict[str, InfeasibleTestError]]:
    """Plan and simulate the tests that `options` lists, and say why the others cannot be run."""
    tests, done, skipped = {}, {}, {}
    for key, keywords in options.items():
        try:
            family = (FAMILIES | CONCLUSIONS)[key]
            plan = family.plan(models.system, namespace, keywords)
            test = prepare(family, plan, settings.inference)
            auto = settings.inference == "auto"
            tests[key] = _automatic(test, models, namespace, keywords) if auto else test
        except InfeasibleTestError as error:
            skipped[key] = error
    nulls = _find_nulls([*tests.values()], models, settings, engine)
    for (key, test), null in zip(tests.items(), nulls):
        if isinstance(null, InfeasibleTestError):
            skipped[key] = null
        else:
            done[key] = test, null
    return done, skipped
