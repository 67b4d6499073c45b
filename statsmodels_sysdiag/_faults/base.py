"""What every fault knows. A class is a kind of fault, and an instance is one that was found."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, NamedTuple

from .._changes.base import Abilities, Change
from .._changes.remedy import Remedy
from .._data.dates import count_years
from .._scoring.errors import Residuals
from .._scoring.influence import Influence
from .._scoring.mean import Candidate, Scorer, lowest
from .._system.cov_type import Dependence
from .._system.record import System
from .._system.terms import varying
from .._util import Array, as_bound, as_number, show_label, storable

# In units of log T: the gain beyond its penalty at which a fault is named although no test rejects
# after Holm's adjustment. True models seldom reach it.
CLEAR_GAIN = 2
# Dates tell more than any other model of the errors, and can be checked. So that must beat them by
# log T, and in a long sample, where no model is exactly right, by this share of its gain.
_FOR_DATES = 0.05


def show_row(system: System, row: int) -> str:
    """A row before any whitening, as a date, a name or a number."""
    rows = system.raw.rows
    label = rows.label(row)
    if isinstance(label, int) and not (system.panel or count_years(rows.index)):
        text = f"row {label}"
    else:
        text = show_label(label) if system.ordered or system.panel else f"'{show_label(label)}'"
    repeated = rows.index.duplicated(keep=False)[row]
    return f"{text} (position {rows.positions[0, row]})" if repeated else text


class Evidence(NamedTuple):
    """A model, what it `can` carry, and the keys of the tests that reject each by itself."""

    system: System
    can: Abilities
    hints: Collection[str]

    @property
    def measures(self) -> bool:
        """Whether the system's coefficients move as the user's estimates would."""
        known = self.can.has_estimates or len(varying(self.system.raw))
        return bool(known) and not self.system.varmax

    def offer(self, *changes: Change) -> Remedy:
        """These changes, if ``refit`` can make them all."""
        unique = self.system.raw.rows.index.is_unique
        for change in changes:
            if self.can.refusal(type(change), self.system) or (change.by_label and not unique):
                return Remedy()
        return Remedy().plus(*changes)


@storable("pattern")
class Pattern(NamedTuple):
    """A picture of a fault: a `curve` over some named places, or over the rows and their `data`."""

    title: str
    curve: Array
    places: tuple[str, ...] = ()
    data: Array | None = None
    labels: Any = None


@dataclass(frozen=True)
class Fault(ABC):
    """A fault of a `system`.

    Attributes
    ----------
    kind : its name in a `Finding`.
    tests : the keys of those that are meant to find it.
    ordered : whether it needs rows that are one series.
    of_the_mean : whether it is in the conditional mean, and not in the errors.
    is_dependence : whether it is what a clustered or HAC covariance may allow for.
    self_tested : whether its candidates have passed a robust test, and so pay no surcharge.
    bends : whether its remedy could also take in a far row that is simply wrong.
    equations : where it is, strongest first.
    rows : when it is, as positions before any whitening.
    gain : what allowing for it gains in the criterion, by which findings are ranked.
    influence : how far its remedy moves the estimates.
    alternative : in words, a remedy that costs too much to be proposed.
    covered : whether it is no more than the dependence that the fit declares.
    """

    kind: ClassVar[str]
    tests: ClassVar[tuple[str, ...]] = ()
    ordered: ClassVar[bool] = False
    of_the_mean: ClassVar[bool] = False
    is_dependence: ClassVar[bool] = False
    self_tested: ClassVar[bool] = False
    bends: ClassVar[bool] = False

    system: System
    equations: tuple[int, ...] = ()
    _: KW_ONLY
    rows: tuple[int, ...] = ()
    gain: float = 0.0
    remedy: Remedy = field(default_factory=Remedy)
    influence: Influence | None = None
    alternative: str = ""
    covered: bool = False

    @classmethod
    def from_test(cls, system: System, equations: tuple[int, ...], rows: tuple[int, ...]) -> Fault:
        """For a rejection that no model accounts for."""
        return cls(system, equations, rows=rows)

    @classmethod
    def escapes_tests(cls, system: System, passed: Collection[str]) -> bool:
        """Whether there are signs of it that the tests which have `passed` would miss."""
        return False

    @property
    @abstractmethod
    def distorts(self) -> bool:
        """Whether it makes the estimates wrong, and not just their standard errors."""

    @abstractmethod
    def describe(self) -> str:
        """The fault, in sentences that follow a colon."""

    def advice(self) -> str:
        """What it means or what to do, if it has no remedy."""
        harmless = "That biases no estimate, and matters only for standard errors."
        return "That distorts the estimates." if self.distorts else harmless

    @property
    def needs(self) -> Dependence:
        """What standard errors must allow for while it is there."""
        return Dependence.UNEQUAL_VARIANCES

    @property
    def calls_for_robust_errors(self) -> bool:
        """Whether they do so even if no test of the variance rejects after the remedies."""
        return False

    @property
    def extreme(self) -> bool:
        """Whether it is beyond doubt, whatever the tests say."""
        return False

    @property
    def evident(self) -> bool:
        """Whether it is named although no test rejects and it gains little."""
        return self.extreme

    @property
    def outlying(self) -> list[tuple[int, int]]:
        """The equations and rows whose influence it has measured itself."""
        return []

    @property
    def unmeasured(self) -> bool:
        """Whether it may distort the estimates, and that could not be measured."""
        return False

    @property
    def regressors(self) -> tuple[str, ...]:
        """The names of those against which the residuals show it."""
        return ()

    def patterns(self) -> list[Pattern]:
        """What the residuals do not show of it."""
        return []

    def moves_estimates(self) -> bool:
        return self.influence is not None and self.influence.large

    def date(self, row: int) -> str:
        return show_row(self.system, row)

    def located(self, text: str) -> str:
        """A clause as a sentence, with the equation in which the fault is strongest."""
        if self.system.neqs == 1:
            return f"{text}."
        name = self.system.names[self.equations[0]]
        return f"{text}, {'in' if len(self.equations) == 1 else 'most in'} '{name}'."

    def moved_by(self, step: str) -> str:
        """A further sentence on the influence of this step, if that was measured."""
        if (moves := self.influence) is None:
            return ""
        if self.distorts:
            before, after = as_number(moves.before), as_number(moves.after)
            return f" {step} moves {moves.estimate} from {before} to {after}."
        most = as_bound(moves.standard_errors)
        return f" {step} moves no {moves.kind} by more than {most} standard errors."


def together(faults: Iterable[Fault]) -> Remedy:
    return Remedy().plus(*(change for fault in faults for change in fault.remedy.changes))


@dataclass(frozen=True)
class ScaleFault(Fault):
    """The model is fitted to the wrong transformation of its data.

    It is settled first, and the other faults are looked for in the transformed model. Its remedy
    is dropped if ``refit`` refuses it.
    """

    of_the_mean = True
    distorts = True

    @classmethod
    @abstractmethod
    def find(cls, evidence: Evidence, best: Callable[[], Candidate]) -> ScaleFault | None:
        """`best()` is the best model of the mean in this scale. The gain is beyond penalties."""


@dataclass(frozen=True)
class MeanFault(Fault):
    """It is found if the best model of the mean has a change of the kind `mended_by`.

    Attributes
    ----------
    prompts : further tests that point to it.
    last_resort_after : if there are any, it is looked for only at its `start`, and in what the
        other faults leave if one of these tests rejects.
    change : the one in that model.
    control : whether that is kept only as a control, and does not pay its full penalty.
    """

    mended_by: ClassVar[type[Change]]
    prompts: ClassVar[tuple[str, ...]] = ()
    last_resort_after: ClassVar[tuple[str, ...]] = ()
    of_the_mean = True

    change: Change | None = None
    control: bool = False

    @classmethod
    @abstractmethod
    def candidates(cls, scorer: Scorer, model: Candidate) -> Iterable[Candidate]:
        """Models that differ from this one in that kind of change."""

    @classmethod
    def confounds(cls, scorer: Scorer) -> bool:
        """Whether series share it, so that its change pays less, as a control."""
        return False

    @classmethod
    def controlled(cls, scorer: Scorer, model: Candidate) -> Candidate:
        """A mended model, with what its series by themselves call for as a control."""
        return model

    @classmethod
    def first_step(cls, scorer: Scorer) -> Candidate | None:
        """Its best candidate from the user's model, if that is better."""
        found = lowest([scorer.plain, *cls.candidates(scorer, scorer.plain)])
        return None if found is scorer.plain else found

    @classmethod
    def reduced(cls, model: Candidate) -> Iterable[Change]:
        """Its change in this model, without one part after another."""
        return ()

    @classmethod
    def pruned(cls, scorer: Scorer, model: Candidate) -> Candidate:
        """A part that paid when it was added may no longer do so beside later ones."""
        fewer = (x for change in cls.reduced(model) for x in scorer.changed(model, change))
        best = lowest([model, *fewer])
        return model if best is model else cls.pruned(scorer, best)

    @classmethod
    def start(cls, scorer: Scorer) -> Candidate | None:
        """A model from which a search should set out."""
        return None

    @classmethod
    def revised(cls, scorer: Scorer, model: Candidate, own_step: bool) -> Candidate:
        """The model with its change fitted to the search's last step, which may be another's."""
        return model

    @classmethod
    def refined(cls, scorer: Scorer, model: Candidate) -> Candidate:
        """A chosen model, which now has all its rows, with its last corrections."""
        return model

    @classmethod
    def remedy_for(cls, change: Change, evidence: Evidence) -> Remedy:
        return evidence.offer(change)

    @property
    def remedy_can_harm(self) -> bool:
        """Whether the model is worse for its remedy, unless that makes its test pass."""
        return False


@dataclass(frozen=True)
class ErrorFault(Fault):
    """A model of the errors that competes with the variance path, or a part of that path.

    `variance` is that which the model predicts for each error, if it does.
    """

    variance: Array | None = None

    @classmethod
    def candidates(cls, resid: Residuals) -> Iterable[ErrorFault]:
        """Its models of these errors, each with its gain."""
        return ()

    @classmethod
    def in_path(
        cls, resid: Residuals, evidence: Evidence, path_won: bool, winner: ErrorFault | None
    ) -> Fault | None:
        """What the path shows of it. The `winner` is the model that beat the path, if any."""
        return None

    def or_cause(self, resid: Residuals, alternatives: list[ErrorFault]) -> ErrorFault:
        """If it has the largest gain: itself, or the alternative of which it is only a symptom."""
        return self

    def margin(self, resid: Residuals) -> float:
        """By how much it must beat the path."""
        return resid.errors.log_nobs + _FOR_DATES * self.gain
