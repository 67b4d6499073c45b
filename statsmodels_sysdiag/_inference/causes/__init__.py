"""Which faults lie behind the rejections, and what mends them.

One fault sets off several tests, so whole models are compared: first for the mean, each with its
own variance path, and then for the errors' sizes. The best one's remedy is applied as ``refit``
would apply it, and the tests are run again.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._results.finding import Outcome
from ..._results.result import DiagnosticResult
from ..._simulation.bias import persistent_root
from ..._simulation.process import Process
from ..._statistics.families import FAMILIES
from ..._system.record import System
from ..._util.errors import InfeasibleTestError
from .effect import newey_west_lags
from .mean import ANSWERS, Search
from .naming import Cause, Sizes, has_extreme, of_the_mean
from .scoring import UNPROMPTED, Model, has_dates
from .trial import Trials
from .variance import Rival

# Unless some test of the mean has a p-value below this, no other model of the mean is looked for.
_SUSPECT = 0.2
# In units of log T: the gain beyond its price at which a fault is named although its test rejects
# only before Holm's adjustment. True models seldom reach it.
_CLEAR = 2
# How often a test of the mean that still rejects gets another step, and how many each may try.
_ROUNDS, _TRIES = 2, 3
_OF_THE_VARIANCE = ("heteroskedasticity", "arch", "variance_break")


class Diagnosis(NamedTuple):
    """The causes in order, and for each the tests that its remedy clears."""

    causes: Sequence[Cause] = ()
    explains: Sequence[tuple[str, ...]] = ()
    outcome: Outcome = Outcome()


def together(causes: Iterable[Cause]) -> dict[str, Any]:
    return {name: value for cause in causes for name, value in cause.remedy.items()}


def _is_mean(cause: Cause) -> bool:
    return any(f.of_the_mean and cause.kind in f.faults for f in FAMILIES.values())


class _Inquiry:
    def __init__(
        self,
        system: System,
        tests: Mapping[str, DiagnosticResult],
        rejected: Sequence[str],
        trials: Trials,
    ) -> None:
        self.system, self.tests, self.rejected, self.trials = system, tests, rejected, trials
        self.signif, self.can = trials.settings.signif, trials.can
        self.mean_keys = [key for key in tests if FAMILIES[key].of_the_mean]
        self.hints = {key: test.pvalue <= self.signif for key, test in tests.items()}
        self.search = Search(system, self.hints)

    def failing(
        self, causes: Sequence[Cause], keys: Iterable[str], firmly: bool = False
    ) -> list[str]:
        """Those that reject after the remedies.

        A new rejection, and if `firmly` any, must survive Bonferroni's bound. Otherwise one of
        several tests would too often send the search after another fault.
        """
        remedy, keys = together(causes), list(keys)
        found = self.trials.pvalues(remedy, keys) if set(remedy) - {"cov_type", "cov_kwds"} else {}
        strict = self.signif / max(len(self.mean_keys), 1)
        return [
            key
            for key in keys
            if found.get(key, key not in self.rejected)
            <= (self.signif if key in self.rejected and not firmly else strict)
        ]

    def explained(self, model: Model) -> tuple[list[Cause], Sizes, Rival | None]:
        if model.remedy.presample > model.remedy.add_lags:  # The first rows have errors too.
            model = self.search.score(model.remedy._replace(presample=model.remedy.add_lags))
        model = self.search.with_short_shifts(model)
        mean = list(of_the_mean(self.search.score, model, self.can))
        sizes = Sizes(self.system, model, self.can)
        rival = sizes.best()
        in_time = any(map(self.hints.get, ("variance_break", "arch")))
        if not any(self.hints[key] for key in self.tests if key not in self.mean_keys):
            rival = rival if rival is sizes.dates else None
        found = [*mean, *sizes.causes(rival, in_time)]
        worst = max((cause.gain for cause in found if cause.distorts), default=0)
        # Most of the data are not given up for a lesser fault.
        found = [
            c._replace(remedy={}) if c.gain < worst and {"start", "end"} & set(c.remedy) else c
            for c in found
        ]
        return found, sizes, rival

    def _steps(self, model: Model, failing: Sequence[str]) -> list[Model]:
        """The best models with one more change of a kind that these tests ask for."""
        fields = [name for name, keys in ANSWERS.items() if keys[0] in failing]
        steps = [step for name in fields for step in self.search.steps(model, name)]
        steps = [step for step in steps if step.remedy.add_lags >= model.remedy.add_lags]
        return sorted(steps, key=lambda step: step.score)[:_TRIES]

    def _helps(self, causes: Sequence[Cause], failing: Sequence[str]) -> bool:
        mended = all(cause.remedy for cause in causes if _is_mean(cause))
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
                causes = self.explained(simpler)[0]
                own = [key for key in self.mean_keys if key in ("stability", "mean_shift")]
                if causes and not self.failing(
                    causes, own if simpler.remedy.add_lags else self.mean_keys
                ):
                    model = simpler
        return model

    def _with_power(self, model: Model, causes: Sequence[Cause], sizes: Sizes) -> Model | None:
        """Lags, dates and weights come first: a power is for what they leave."""
        # A curve in one regressor can escape RESET, and then looks like heteroskedasticity.
        if not any(map(self.hints.get, ("reset", "heteroskedasticity"))):
            return None
        plain = [self.search.plain] if any(map(_is_mean, causes)) else []
        steps = [step for start in (model, *plain) for step in self.search.steps(start, "powers")]
        best = min(steps, key=lambda step: step.score, default=model)
        gain = model.score - best.score
        if (
            gain <= 0
            or gain + Sizes(self.system, best, self.can).undated_gain <= sizes.undated_gain
        ):
            return None
        # Weights can hide the rows in which a curve shows.
        if gain > UNPROMPTED * sizes.errors.unit and not model.remedy.add_lags:
            return best
        remedy = together(causes)
        after = self.trials.pvalues(remedy, ["reset"]) if set(remedy) - {"cov_type"} else {}
        return best if after.get("reset", 0) <= self.signif else None

    def causes(self) -> list[Cause]:
        level = _SUSPECT if self.rejected else self.signif
        suspect = any(self.tests[key].pvalue <= level for key in self.mean_keys)
        model = self.search.best() if suspect else self.search.plain
        model = self._without_needless(model)
        causes, sizes, rival = self.explained(model)
        if curved := self._with_power(model, causes, sizes):
            causes, sizes, rival = self.explained(model := curved)
        if not self.rejected and not any(cause.extreme for cause in causes):
            gain = self.search.plain.score - model.score
            if (model.remedy.shifts or model.remedy.breaks) and persistent_root(
                Process(self.system)
            ):
                gain = 0  # Unit roots mimic breaks, which only the simulated tests allow for.
            if max(gain, rival.score if rival else 0) < _CLEAR * sizes.errors.unit:
                return []
        for _ in range(_ROUNDS):
            failing = self.failing(causes, self.mean_keys, firmly=True)
            if "add_lags" in together(causes) and "autocorr" in self.rejected and not failing:
                failing = self.failing(causes, ["autocorr"])  # One more lag is no new fault.
            stuck = any(_is_mean(cause) and not cause.remedy for cause in causes)
            if stuck or not failing or "overidentification" in failing:
                break
            # No change paid its price, but one that makes its test pass has earned its place.
            options = [(x, self.explained(x)) for x in self._steps(model, failing)]
            if (found := next((x for x in options if self._helps(x[1][0], failing)), None)) is None:
                if options and not any(map(_is_mean, causes)):
                    named = filter(_is_mean, options[0][1][0])
                    causes += [cause._replace(remedy={}, gain=0) for cause in named]
                break
            model, (causes, sizes, rival) = found
            if model.remedy.add_lags and (simpler := self._without_needless(model)) is not model:
                causes, sizes, rival = self.explained(model := simpler)
        lagged = self.system.static and "add_lags" in together(causes)
        if lagged and self.failing(causes, ["autocorr"], firmly=True):
            # Lags with autocorrelation left would bias estimates that had no bias before.
            named = [c._replace(remedy={}) for c in causes if c.kind == "autocorrelation"]
            causes, sizes, rival = self.explained(
                self.search.score(model.remedy._replace(add_lags=0))
            )
            causes += named
        mean, others = (
            [*filter(_is_mean, causes)],
            [k for k in self.tests if k not in self.mean_keys],
        )
        if together(mean) and len(mean) < len(causes):
            # A wrong mean upsets the other tests too. If mending it is enough, that is all.
            kept = [cause for cause in causes if _is_mean(cause) or cause.distorts or cause.extreme]
            if len(kept) < len(causes) and not self.failing(kept, [*others, *self.mean_keys]):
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


def worth_a_search(system: System, tests: Mapping[str, DiagnosticResult], signif: float) -> bool:
    """Whether a test rejects alone, with samples enough for Holm's rule, or a row is far out."""
    able = [t for t in tests.values() if not t.reps or (t.reps + 1) * signif >= len(tests)]
    return any(test.pvalue <= signif for test in able) or bool(tests and has_extreme(system.resid))


def find_causes(
    system: System, tests: Mapping[str, DiagnosticResult], rejected: Sequence[str], trials: Trials
) -> Diagnosis:
    """`tests` are those of misspecification that were run."""
    inquiry = _Inquiry(system, tests, rejected, trials)
    try:
        with np.errstate(all="ignore"):
            causes = inquiry.causes()
    except InfeasibleTestError:
        causes = []
    if together(causes) and not trials.model(together(causes)):
        causes = [cause._replace(remedy={}) for cause in causes]
    failing = inquiry.failing(causes, [k for k in tests if k in rejected or k in inquiry.mean_keys])
    of_mean = inquiry.failing(causes, inquiry.mean_keys, firmly=True)
    # A test of the mean that rejects only narrowly is neither cleared nor a reason to go on.
    cleared = [key for key in rejected if key not in failing]
    failing = [key for key in failing if key in of_mean or key not in inquiry.mean_keys]
    if "overidentification" in failing:
        causes.append(inquiry.from_test("overidentification"))
    elif unnamed := (not any(map(_is_mean, causes)) and of_mean) or (not causes and failing):
        causes.append(inquiry.from_test(min(unnamed, key=lambda key: tests[key].pvalue)))
    causes = sorted(
        inquiry.with_covariance(causes, failing), key=lambda c: (not c.distorts, -c.gain)
    )
    causes = [
        c if not c.remedy or trials.model(c.remedy) else c._replace(remedy={}) for c in causes
    ]
    explains: list[tuple[str, ...]] = []
    for cause in causes:
        open_keys = [key for key in cleared if not any(key in own for own in explains)]
        still = inquiry.failing([cause], open_keys)
        explains.append(tuple(key for key in open_keys if key not in still))
    return Diagnosis(causes, explains, _outcome(inquiry, causes, cleared, failing))


def _outcome(
    inquiry: _Inquiry, causes: Sequence[Cause], cleared: Sequence[str], failing: Sequence[str]
) -> Outcome:
    remedy, kinds = together(causes), {cause.kind for cause in causes}
    can, system, signif = inquiry.can, inquiry.system, inquiry.signif
    harmless = ["autocorr"] * (system.static and "add_lags" not in remedy)
    if any(cause.distorts for cause in causes):
        verdict = "distorted"
    elif can.robust and not ("autocorrelation" in kinds and can.cov_type.startswith("HC")):
        verdict = "allowed for"
    else:
        verdict = "standard errors" if causes else ""
    remaining = list(failing)
    if set(remedy) - {"cov_type", "cov_kwds"}:
        # Only what a report on that model would reject too.
        found, strict = inquiry.trials.pvalues(remedy, failing), signif / len(inquiry.tests)
        remaining = [k for k, p in found.items() if p <= strict or k in inquiry.mean_keys]
    timed = (
        any(cause.rows for cause in causes if cause.kind != "outliers")
        or "autocorrelation" in kinds
    )
    unmended = [cause for cause in causes if cause.distorts and not cause.remedy]
    return Outcome(
        verdict,
        tuple(cleared),
        tuple(remaining),
        not unmended and all(k in harmless for k in failing if k in inquiry.mean_keys),
        can.robust or "cov_type" in remedy,
        any(cause.gain and cause.kind == "coefficient break" for cause in unmended),
        timed and not has_dates(system),
    )
