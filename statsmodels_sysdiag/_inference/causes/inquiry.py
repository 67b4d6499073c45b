"""Choosing among models by their scores, and by what the tests say of their remedies."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._estimators.path import LONG
from ..._results.result import DiagnosticResult
from ..._simulation.bias import persistent_root
from ..._simulation.process import Process
from ..._statistics.families import FAMILIES
from ..._system.covariance import newey_west_lags
from ..._system.record import System
from ..._util.errors import InfeasibleTestError
from .mean import ANSWERS, Search
from .naming import Cause, Sizes, of_the_mean
from .scoring import UNPROMPTED, Model
from .trial import Trials
from .variance import Rival

# Unless some test of the mean has a p-value below this, no other model of the mean is looked for.
_SUSPECT = 0.2
# In units of log T: the gain beyond its price at which a fault is named although its test rejects
# only before Holm's adjustment. True models seldom reach it.
_CLEAR = 2
# How often a test of the mean that still rejects gets another step, and how many each may try.
_ROUNDS, _TRIES = 2, 3
# With fewer rows than this, random walks too reach that gain in over one sample of twenty.
_FOR_ROOTS = 90
_OF_THE_VARIANCE = ("heteroskedasticity", "arch", "variance_break")


def shifts_pass_for_roots(system: System) -> bool:
    """Whether a persistent model is clearly better told as a calmer one with shifts.

    No test sees several shifts there, since its simulated samples have unit roots instead.
    """
    if not _FOR_ROOTS <= system.nobs < LONG or persistent_root(Process(system)) is None:
        return False
    search = Search(system, {"mean_shift": True})
    with suppress(InfeasibleTestError), np.errstate(all="ignore"):
        best = min((step.score for step in search.steps(search.plain, "shifts")), default=np.inf)
        return bool(search.plain.score - best >= _CLEAR * np.log(system.nobs))
    return False


def together(causes: Iterable[Cause]) -> dict[str, Any]:
    return {name: value for cause in causes for name, value in cause.remedy.items()}


def is_mean(cause: Cause) -> bool:
    return any(f.of_the_mean and cause.kind in f.faults for f in FAMILIES.values())


class Account(NamedTuple):
    """A model of the mean, the best account of its errors, and the causes that they name."""

    model: Model
    causes: list[Cause]
    sizes: Sizes
    rival: Rival | None


class Inquiry:
    """The search for one report's causes. `rejected` are the tests that Holm's rule rejects.

    `shifted` says that shifts pass for unit roots.
    """

    def __init__(
        self,
        system: System,
        tests: Mapping[str, DiagnosticResult],
        rejected: Sequence[str],
        trials: Trials,
        shifted: bool,
    ) -> None:
        self.system, self.tests, self.rejected, self.trials = system, tests, rejected, trials
        self.signif, self.can = trials.settings.signif, trials.can
        self.mean_keys = [key for key in tests if FAMILIES[key].of_the_mean]
        self.hints = {key: test.pvalue <= self.signif for key, test in tests.items()}
        self.shifted = shifted
        self.search = Search(system, self.hints | ({"mean_shift": True} if shifted else {}))

    def failing(
        self, causes: Sequence[Cause], keys: Iterable[str], firmly: bool = False
    ) -> list[str]:
        """Those that reject after the remedies.

        A new rejection, and if `firmly` any, must survive Bonferroni's bound. Otherwise one of
        several tests would too often send the search after another fault.
        """
        remedy, strict = together(causes), self.signif / max(len(self.mean_keys), 1)
        levels = {k: self.signif if k in self.rejected and not firmly else strict for k in keys}
        changed = set(remedy) - {"cov_type", "cov_kwds"}
        found = self.trials.rejects(remedy, levels) if changed else {}
        return [key for key in levels if found.get(key, key in self.rejected)]

    def passes(self, causes: Sequence[Cause], keys: Iterable[str]) -> bool:
        """Whether none is `failing`. Those that came closest to rejecting are tried first."""
        keys = sorted(keys, key=lambda key: self.tests[key].pvalue)
        first = [key for key in keys if key not in self.mean_keys][:1] or keys[:1]
        return not (self.failing(causes, first) or self.failing(causes, keys))

    def explained(self, model: Model) -> Account:
        searched, model = model, self.search.on_all_rows(model)
        mean = list(of_the_mean(self.search.score, model, self.can))
        sizes = Sizes(self.system, model, self.can)
        hinted = any(self.hints[key] for key in self.tests if key not in self.mean_keys)
        rival = sizes.best() if hinted or any(sizes.dates.regimes) else None
        rival = rival if hinted or rival is sizes.dates else None
        in_time = any(map(self.hints.get, ("variance_break", "arch")))
        found = [*mean, *sizes.causes(rival, in_time)]
        worst = max((cause.gain for cause in found if cause.distorts), default=0)
        # Most of the data are not given up for a lesser fault.
        found = [
            c._replace(remedy={}) if c.gain < worst and {"start", "end"} & set(c.remedy) else c
            for c in found
        ]
        return Account(searched, found, sizes, rival)

    def _steps(self, model: Model, failing: Sequence[str]) -> list[Model]:
        """The best models with one more change of a kind that these tests ask for."""
        fields = [name for name, keys in ANSWERS.items() if keys[0] in failing]
        steps = [step for name in fields for step in self.search.steps(model, name)]
        steps = [step for step in steps if step.remedy.add_lags >= model.remedy.add_lags]
        return sorted(steps, key=lambda step: step.score)[:_TRIES]

    def _helps(self, causes: Sequence[Cause], failing: Sequence[str]) -> bool:
        mended = all(cause.remedy for cause in causes if is_mean(cause))
        return mended and len(self.failing(causes, failing)) < len(failing)

    def _without_needless(self, model: Model) -> Model:
        """Dates that gain little stay only if a test of the mean rejects without them."""
        fields: dict[str, Any]
        for fields in ({"breaks": (), "slope": None}, {"shifts": ()}):
            if (remedy := model.remedy._replace(**fields)) == model.remedy:
                continue
            simpler = self.search.score(remedy, model)
            if remedy.add_lags:  # Then lags are needed anyway, and more may do the dates' work.
                simpler = self.search.with_best_lags(simpler)
            if simpler.score - model.score < UNPROMPTED * np.log(self.system.nobs):
                causes = self.explained(simpler).causes
                own = [key for key in self.mean_keys if key in ("stability", "mean_shift")]
                keys = own if simpler.remedy.add_lags else self.mean_keys
                if causes and self.passes(causes, keys):
                    model = simpler
        return model

    def _with_power(self, model: Model, causes: Sequence[Cause]) -> Model | None:
        """Lags, dates and weights come first: a power is for what they leave."""
        # A curve in one regressor can escape RESET, and then looks like heteroskedasticity.
        if not any(map(self.hints.get, ("reset", "heteroskedasticity"))):
            return None
        plain = [self.search.plain] if any(map(is_mean, causes)) else []
        steps = [step for start in (model, *plain) for step in self.search.steps(start, "powers")]
        best = min(steps, key=lambda step: step.score, default=model)
        gain = model.score - best.score
        if gain <= 0:
            return None
        before, after = (Sizes(self.system, each, self.can).undated_gain for each in (model, best))
        if gain + after <= before:
            return None
        # Weights can hide the rows in which a curve shows.
        if gain > UNPROMPTED * np.log(self.system.nobs) and not model.remedy.add_lags:
            return best
        remedy = together(causes)
        levels = {"reset": self.signif}
        again = self.trials.rejects(remedy, levels) if set(remedy) - {"cov_type"} else {}
        return best if again.get("reset", True) else None

    def _is_clear(self, model: Model, rival: Rival | None) -> bool:
        """Whether a fault is plain enough to name without a rejection by Holm's rule."""
        gain, dated = (
            self.search.plain.score - model.score,
            model.remedy.shifts or model.remedy.breaks,
        )
        if dated and not self.shifted and persistent_root(Process(self.system)):
            gain = 0  # Unit roots mimic breaks, which only the simulated tests allow for.
        return bool(max(gain, rival.score if rival else 0) >= _CLEAR * np.log(self.system.nobs))

    def _until_tests_pass(self, account: Account) -> Account:
        """A change that did not pay its price earns its place if it makes its test pass."""
        for _ in range(_ROUNDS):
            model, causes, *_ = account
            failing = self.failing(causes, self.mean_keys, firmly=True)
            if "add_lags" in together(causes) and "autocorr" in self.rejected and not failing:
                failing = self.failing(causes, ["autocorr"])  # One more lag is no new fault.
            stuck = any(is_mean(cause) and not cause.remedy for cause in causes)
            if stuck or not failing or "overidentification" in failing:
                break
            steps = self._steps(model, failing)
            options = map(self.explained, steps)
            found = next((x for x in options if self._helps(x.causes, failing)), None)
            if found is None:
                has_mean = any(map(is_mean, causes))
                named = [] if has_mean or not steps else self.explained(steps[0]).causes
                more = [cause._replace(remedy={}, gain=0) for cause in named if is_mean(cause)]
                return account._replace(causes=[*causes, *more])
            simpler = (
                self._without_needless(found.model) if found.model.remedy.add_lags else found.model
            )
            account = found if simpler is found.model else self.explained(simpler)
        return account

    def _without_harmful_lags(self, account: Account) -> Account:
        """Lags with autocorrelation left would bias a static model, which had no bias before."""
        model, causes, *_ = account
        lagged = self.system.static and "add_lags" in together(causes)
        if not (lagged and self.failing(causes, ["autocorr"], firmly=True)):
            return account
        named = [cause._replace(remedy={}) for cause in causes if cause.kind == "autocorrelation"]
        plain = self.explained(self.search.score(model.remedy._replace(add_lags=0)))
        return plain._replace(causes=[*plain.causes, *named])

    def causes(self) -> list[Cause]:
        level = _SUSPECT if self.rejected else self.signif
        suspect = self.shifted or any(self.tests[key].pvalue <= level for key in self.mean_keys)
        model = self._without_needless(self.search.best()) if suspect else self.search.plain
        account = self.explained(model)
        if curved := self._with_power(model, account.causes):
            account = self.explained(curved)
        extreme = any(cause.extreme for cause in account.causes)
        if not (self.rejected or extreme or self._is_clear(account.model, account.rival)):
            return []
        _, causes, sizes, rival = self._without_harmful_lags(self._until_tests_pass(account))
        # A wrong mean upsets the other tests too. If mending it is enough, that is all.
        kept = [cause for cause in causes if is_mean(cause) or cause.distorts or cause.extreme]
        mended = together(filter(is_mean, causes))
        if mended and len(kept) < len(causes) and self.passes(kept, self.tests):
            return kept
        return [*causes, *self._further(causes, sizes, rival)]

    def _further(self, causes: list[Cause], sizes: Sizes, first: Rival | None) -> Iterator[Cause]:
        """One more account of the errors, if a test that it would trip still rejects."""
        failing = self.failing(causes, [k for k in self.rejected if k not in self.mean_keys])
        kinds = {kind for key in failing for kind in FAMILIES[key].faults}
        if kinds and (rivals := [x for x in sizes.beyond(first) if x.kind in kinds]):
            best = max(rivals, key=lambda rival: rival.score)
            if best.score > sizes.errors.unit or not (causes or "variance break" in kinds):
                yield Cause(best.kind, best.equations, detail=best.detail)

    def from_test(self, key: str) -> Cause:
        """For a rejection that no model accounts for."""
        test, system = self.tests[key], self.system
        column = next((c for c in ("pvalue", "pvalue_analytic") if c in test.details), None)
        equations = tuple(range(system.neqs))
        if test.details.index.name == "equation" and column:
            equations = (system.names.index(test.details[column].idxmin()),)
        row = None if test.break_at is None else system.raw.rows.locate(test.break_at)
        harmless = key == "autocorr" and system.static
        return Cause(
            FAMILIES[key].faults[0],
            equations,
            np.inf if key == "overidentification" else 0,
            FAMILIES[key].of_the_mean and not harmless,
            rows=() if row is None else (row,),
        )

    def with_covariance(self, causes: list[Cause], failing: Sequence[str]) -> list[Cause]:
        """Robust standard errors for what the remedies leave."""
        can, static = self.can, self.system.static and "add_lags" not in together(causes)
        if "cov_type" in can.refused:
            return causes
        fix: dict[str, Any]
        if "autocorr" in failing and static and can.cov_type.startswith(("nonrobust", "HC")):
            lags = newey_west_lags(self.system.nobs)
            fix, takers = {"cov_type": "HAC", "cov_kwds": {"maxlags": lags}}, ["autocorrelation"]
        elif can.cov_type == "nonrobust":
            fix = {"cov_type": "HC3" if "HC3" in can.cov_types else "HC0"}
            takers = ["heteroskedasticity", "volatility clustering"]
            unweighted = any(c.kind == "variance break" and not c.remedy for c in causes)
            if unweighted or set(failing) & set(_OF_THE_VARIANCE):
                takers += ["variance break", "outliers", "non-normal errors"]
        else:
            return causes
        return [c._replace(remedy={**c.remedy, **fix}) if c.kind in takers else c for c in causes]
