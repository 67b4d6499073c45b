"""What a search knows: the first tests, the faults that could be there, and the remedies tried."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._changes.base import Abilities, Change
from .._changes.remedy import Remedy
from .._faults import FAULTS
from .._faults.base import Evidence, Fault, MeanFault, together
from .._results.finding import Compared, Outcome
from .._results.result import DiagnosticResult
from .._scoring.covered import SLIGHT, design_effect
from .._scoring.mean import Candidate, Scorer
from .._statistics.families import FAMILIES
from .._system.cov_type import Dependence
from .._system.record import System
from .._util import on_trial
from .trials import Trials

_Fault = TypeVar("_Fault", bound=Fault)
# A cross-section has one test of the mean, but its terms and its scale can raise false alarms too.
_FEWEST_TESTS = 3


class Diagnosis(NamedTuple):
    """The faults in order, and for each the tests that its remedy clears.

    `remark` follows the remedy in words, whose rows are those of `system` if that is given.
    """

    faults: Sequence[Fault] = ()
    explains: Sequence[tuple[str, ...]] = ()
    outcome: Outcome = Outcome()
    candidates: Sequence[Compared] = ()
    remark: str = ""
    system: System | None = None


def verdict(faults: Sequence[Fault], allowed_for: bool) -> str:
    if any(fault.distorts for fault in faults):
        return "distorted"
    if not faults:
        return ""
    return "allowed for" if allowed_for else "standard errors"


@dataclass
class Search:
    """Holm's rule has `rejected` some of the `tests`, and could have rejected those in `able`.

    If the search takes the errors' dependence as `declared` by the fit, the tests that this alone
    could make reject are not among those, and the ones that do reject are `excused`.
    `of_results` runs the same tests on other results, and begins a search in those.
    `passed_over` has the reason for each model of the mean that the tests spoke against, and
    `controls` the changes that were added although the criterion did not ask for them.
    """

    system: System
    can: Abilities
    tests: Mapping[str, DiagnosticResult]
    rejected: Sequence[str]
    able: Sequence[str]
    trials: Trials
    of_results: Callable[[Any, Trials], "Search"]
    passed_over: dict[tuple[Change, ...], str] = field(default_factory=dict)
    controls: set[type[Change]] = field(default_factory=set)
    declared: bool = False
    excused: Mapping[str, DiagnosticResult] = field(default_factory=dict)

    def as_declared(self) -> "Search":
        """The search that leaves to the fit's covariance what that allows for."""
        new = replace(self, declared=True, passed_over={}, controls=set())
        misled = [key for key in self.tests if not FAMILIES[key].keeps_clusters]
        misled = [key for key in misled if FAMILIES[key].of_the_mean or new.inflation > SLIGHT]
        return replace(
            new,
            tests={key: test for key, test in self.tests.items() if key not in misled},
            rejected=[key for key in self.rejected if key not in misled],
            able=[key for key in self.able if key not in misled],
            excused={key: self.tests[key] for key in self.rejected if key in misled},
        )

    @cached_property
    def inflation(self) -> float:
        return design_effect(self.system) if self.declared else 1

    @property
    def unit(self) -> float:
        """That in which gains are judged: log T, and more if the rows tell less."""
        return float(self.inflation * np.log(self.system.nobs))

    @property
    def covers(self) -> Dependence:
        """What the fit's standard errors were seen to allow for."""
        covers = self.can.covariance.covers
        return covers if self.declared else covers & ~Dependence.OVER_TIME

    @property
    def signif(self) -> float:
        return self.trials.settings.signif

    @cached_property
    def mean_tests(self) -> list[str]:
        return [key for key in self.tests if FAMILIES[key].of_the_mean]

    @property
    def strict(self) -> float:
        """Bonferroni's level for a test of the mean."""
        return self.signif / max(len(self.mean_tests), _FEWEST_TESTS)

    def faults(self, base: type[_Fault]) -> list[type[_Fault]]:
        """Those of one sort that these rows can have."""
        possible = (fault for fault in FAULTS if self.system.ordered or not fault.ordered)
        possible = (x for x in possible if not (self.declared and x.is_dependence))
        return [fault for fault in possible if issubclass(fault, base)]

    @cached_property
    def untested(self) -> list[type[Fault]]:
        """The faults that show although their tests miss them."""
        passed = [key for key in self.able if key not in self.rejected]
        faults = self.faults(Fault) if self.tests else []
        return [fault for fault in faults if fault.escapes_tests(self.system, passed)]

    @cached_property
    def evidence(self) -> Evidence:
        hints = {key for key, test in self.tests.items() if test.pvalue <= self.signif}
        hinted = (x for x in self.untested if x.of_the_mean and not x.self_tested)
        hints |= {key for fault in hinted for key in fault.tests}
        return Evidence(self.system, self.can, hints)

    def points_to(self, tests: Iterable[str]) -> bool:
        return any(key in self.evidence.hints for key in tests)

    @cached_property
    def scorer(self) -> Scorer:
        every = [fault for fault in FAULTS if issubclass(fault, MeanFault)]
        hints = {key for key, test in self.tests.items() if test.pvalue <= self.strict}
        silent = [x for x in every if x.self_tested and hints.isdisjoint(x.tests)]
        others = (x for x in every if not (x.self_tested or x in self.untested))
        silent += [x for x in others if not self.points_to(x.tests + x.prompts)]
        scorer = Scorer(self.system, [fault.mended_by for fault in silent], self.can)
        scorer.inflation = self.inflation
        scorer.tested = {x.mended_by for x in every if x.self_tested}
        scorer.controls |= {x.mended_by for x in self.faults(MeanFault) if x.confounds(scorer)}
        return scorer

    def after(self, remedy: Remedy) -> "Search | None":
        """The search in the model that this remedy gives, if it can be fitted and tested."""
        if results := self.trials.results(remedy):
            with on_trial():
                return self.of_results(
                    results, self.trials.after(remedy, results._null_models.system)
                )
        return None

    def pass_over(self, model: Candidate, reason: str) -> None:
        self.passed_over[model.remedy.changes] = reason

    def failing(
        self, faults: Sequence[Fault], keys: Iterable[str], firmly: bool = False, told: bool = False
    ) -> list[str]:
        """The tests that reject after the remedies.

        A new rejection, and if `firmly` any, must survive Bonferroni's bound. Otherwise one of
        several tests would too often send the search after another fault.
        """
        remedy, strict = together(faults), self.strict
        levels = {k: self.signif if k in self.rejected and not firmly else strict for k in keys}
        found = self.trials.rejects(remedy, levels, told) if remedy.refits else {}
        before = [k for k in levels if k in self.rejected and self.tests[k].pvalue <= levels[k]]
        failing = [key for key in levels if found.get(key, key in before)]
        return [k for k in failing if k in found or not (remedy and self.trials.is_moot(remedy, k))]

    def passes(self, faults: Sequence[Fault], keys: Iterable[str]) -> bool:
        """Whether none is `failing`. The likeliest to fail is tried first, which saves time."""
        keys = sorted(keys, key=lambda key: self.tests[key].pvalue)
        first = [key for key in keys if key not in self.mean_tests][:1] or keys[:1]
        return not (self.failing(faults, first) or self.failing(faults, keys))
