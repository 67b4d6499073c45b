"""Trying a remedy: refitting as the user would, and running tests on the result."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._changes.covariance import NewCovariance
from .._changes.remedy import Remedy
from .._data.expressions import caller_namespace
from .._inference.choice import Pending
from .._inference.counting import Null, is_settled
from .._inference.null_models import NullModels
from .._inference.pvalues import Tested, find_tested
from .._inference.settings import Settings
from .._inference.stopping import Stopping
from .._simulation.engine import Engine
from .._simulation.progress import advance
from .._statistics.families import FAMILIES
from .._system.record import System
from .._util import on_trial


class Trials:
    """``refit(**keywords)`` gives the results that the user would get.

    Remedies have the rows of `system`, and come on top of the `given` one that led to it.
    That system may have had some tests `earlier`.
    """

    def __init__(
        self,
        refit: Callable[..., Any],
        system: System,
        options: Mapping[str, dict[str, Any]],
        settings: Settings,
        engine: Engine,
    ) -> None:
        self.refit, self.options, self.settings, self.engine = refit, options, settings, engine
        self.system, self.given = system, Remedy()
        self.earlier: Tested = {}
        self._results: dict[str, Any] = {}
        self._done: dict[tuple[str, str], tuple[Pending, Null] | None] = {}

    def after(self, remedy: Remedy, system: System) -> "Trials":
        """For the `system` that this remedy has given. They share what has been tried."""
        other = copy.copy(self)
        other.system, other.given, other.earlier = system, self.given.plus(*remedy.changes), {}
        return other

    def from_the_start(self) -> "Trials":
        """For remedies that have the `given` changes themselves, if they want them."""
        other = copy.copy(self)
        other.given = Remedy()
        return other

    def anew(self, results: Any) -> "Trials":
        """Those of a report on other results."""
        system = results._null_models.system
        return Trials(results._on_trial, system, self.options, self.settings, self.engine)

    def second(self, remedy: Remedy) -> "Trials":
        """Those of a quick search in the remedied model, which keeps the tests that it has had."""
        other, name = self.anew(self.results(remedy)), self._name(remedy)
        other.options = {key: x for key, x in self.options.items() if not FAMILIES[key].across}
        other.earlier = {key: x for (model, key), x in self._done.items() if x and model == name}
        if self.settings.stopping:
            rule = self._for_holm(len(self.options)).brief()
            rules = dict.fromkeys(self.options, rule)
            reps = min(int(rule.most), self.settings.reps)
            other.settings = replace(self.settings, reps=reps, stopping=rules)
        return other

    def _for_holm(self, tests: int) -> Stopping:
        signif = self.settings.signif
        return Stopping.for_trial(signif)._replace(strict=signif / tests)

    def _keywords(self, remedy: Remedy) -> dict[str, Any]:
        return self.given.plus(*remedy.changes).as_keywords(self.system)

    def results(self, remedy: Remedy) -> Any:
        """None if the model cannot be refitted so."""
        if (name := repr(keywords := self._keywords(remedy))) not in self._results:
            self._results[name] = None
            advance()
            with on_trial():
                self._results[name] = self.refit(**keywords)
        return self._results[name]

    def _run(self, models: NullModels, rules: Mapping[str, Stopping]) -> Tested:
        options = {key: self.options[key] for key in rules}
        settings = replace(self.settings, stopping=rules)
        with on_trial():
            return find_tested(models, options, settings, self.engine, caller_namespace())[0]
        # An option, such as an array, may have been for the old rows.
        each = [self._run(models, {key: rules[key]}) for key in rules] if len(rules) > 1 else []
        return {key: test for found in each for key, test in found.items()}

    def _as_tested(self, remedy: Remedy) -> Remedy:
        """Of the estimates' covariance, the tests keep only its clusters and lags."""
        kept = remedy.covariance and (remedy.covariance.options or self.system.clusters)
        return remedy if kept else remedy.without(NewCovariance)

    def _name(self, remedy: Remedy) -> str:
        return repr(self._keywords(self._as_tested(remedy)))

    def _pvalues(self, remedy: Remedy, rules: Mapping[str, Stopping]) -> dict[str, float]:
        name, done = self._name(remedy), self._done

        def is_open(key: str) -> bool:
            if (known := done.get((name, key))) is None:
                return (name, key) not in done
            return not is_settled(*known, self.settings.reps, rules[key])

        new = {key: rule for key, rule in rules.items() if is_open(key)}
        if new and (results := self.results(self._as_tested(remedy))):
            found = self._run(results._null_models, new)
            done |= {(name, key): found.get(key) for key in new}
        return {key: float(test[1].pvalues[0]) for key in rules if (test := done.get((name, key)))}

    def is_moot(self, remedy: Remedy, key: str) -> bool:
        """Whether the new model has no use for this test, since it has all the terms."""
        results = self.results(remedy)
        return bool(results) and not FAMILIES[key].belongs(results._system)

    def rejects(
        self, remedy: Remedy, levels: Mapping[str, float], told: bool = False
    ) -> dict[str, bool]:
        """For each of these tests that can be run, whether it rejects at its level.

        By default they get few samples, unless the user is `told` that they pass at `signif`.
        """
        rules = {key: Stopping.for_trial(level) for key, level in levels.items()}
        for key, level in levels.items():
            if self.settings.stopping and not (told and level == self.settings.signif):
                rules[key] = rules[key].brief()
        return {key: p <= levels[key] for key, p in self._pvalues(remedy, rules).items()}

    def pvalues(self, remedy: Remedy, keys: Sequence[str]) -> dict[str, float]:
        """Of those tests that can be run, and precise enough for Holm's rule."""
        return self._pvalues(remedy, dict.fromkeys(keys, self._for_holm(len(keys))))
