"""A relation that is not linear in its exogenous regressors."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from .._changes.curves import Curve, Curves
from .._estimators.path import is_lopsided
from .._estimators.reduced_rank import ReducedRank
from .._scoring.alone import thinning
from .._scoring.mean import Candidate, Scorer
from .._scoring.missing import missing_term
from .._system.gross import scale_of
from .._system.record import System
from .._system.terms import given_columns
from .._util import in_words
from .base import MeanFault

# The level of the terms' own test. It is outside Holm's adjustment, and so must add little to the
# false alarms, unless RESET has rejected.
_LEVEL, _AFTER_RESET = 0.01, 0.1
# The test is run again after other changes, and those runs share that level.
_LATER = _LEVEL / 5
_MOST_TERMS = 6


def _is_tested(system: System) -> bool:
    """Random signs leave out the error in endogenous regressors' and long-run coefficients."""
    return not (system.estimator.simultaneous or isinstance(system.estimator, ReducedRank))


def _missing(scorer: Scorer, model: Candidate) -> tuple[Curve, ...]:
    system, prompted = model.system, Curves not in scorer.unprompted
    if not len(given_columns(scorer.system)) or not (prompted or _is_tested(system)):
        return ()
    level = _AFTER_RESET if prompted else _LATER if model.remedy.without(Curves) else _LEVEL
    stride = model.remedy.stride
    # Weights from the sizes of skewed errors would move their mean.
    scales = [] if is_lopsided(system.resid) else [model.weighted.scale[0, 0]]
    # A far row that carries much of a term passes for an outlier, and has then lost its weight.
    if not scales or scorer.far.intersection(model.rows[list(model.regimes.outliers)].tolist()):
        scales.append(scale_of(scorer.gross(model.remedy), scorer.system.raw.nobs)[model.rows])
    found = (missing_term(system, scorer.system, scale, level, stride) for scale in scales)
    return next(filter(None, found), ())


class MissingTerm(MeanFault):
    kind = "functional form"
    bends = True
    tests = ("reset",)
    mended_by = Curves
    self_tested = True
    distorts = True

    @classmethod
    def escapes_tests(cls, system: System, passed: Collection[str]) -> bool:
        if not (len(given_columns(system)) and _is_tested(system)):
            return False
        part = Scorer(system, [Curves]).plain.system if thinning(system) > 1 else system
        return bool(missing_term(part, system, np.ones(1), _LEVEL))

    @classmethod
    def candidates(cls, scorer: Scorer, model: Candidate) -> Iterator[Candidate]:
        """One more term at a time, while that lowers the criterion."""
        while len(taken := model.remedy[Curves].curves) < _MOST_TERMS:
            if not (found := _missing(scorer, model)):
                return
            new = Curves.of(list(dict.fromkeys([*taken, *found])))
            if not (larger := next(scorer.changed(model, new), None)):
                return
            yield larger
            if larger.criterion >= model.criterion:
                return
            model = larger

    @classmethod
    def start(cls, scorer: Scorer) -> Candidate | None:
        """Dates can mimic a curve in a regressor that moves slowly, or by which rows are sorted."""
        found = cls.first_step(scorer)
        return found and cls.pruned(scorer, found)

    @classmethod
    def revised(cls, scorer: Scorer, model: Candidate, own_step: bool) -> Candidate:
        """Errors that are autocorrelated or shifted mislead the test, until that is mended."""
        if Curves in model.remedy and not own_step:
            plain = scorer.without(model, Curves)
            if not _missing(scorer, plain):
                return plain
        return cls.pruned(scorer, model)

    @classmethod
    def reduced(cls, model: Candidate) -> list[Curves]:
        curves = model.remedy[Curves].curves
        free = [x for x in curves if x.form != "square" or x._replace(form="cube") not in curves]
        return [Curves.of([x for x in curves if x != curve]) for curve in free]

    @property
    def extreme(self) -> bool:
        return self.change is not None

    @property
    def regressors(self) -> tuple[str, ...]:
        curves = self.change.curves if isinstance(self.change, Curves) else ()
        return tuple(dict.fromkeys(name for curve in curves for name in curve.names))

    def describe(self) -> str:
        curves = self.change.curves if isinstance(self.change, Curves) else ()
        bent = dict.fromkeys(f"'{x.names[0]}'" for x in curves if x.form != "product")
        parts = [f"the relation is not linear in {in_words([*bent])}"] if bent else []
        # A category has no effect to speak of, and comes second.
        pairs = (sorted(x.names, key=lambda n: "[" in n) for x in curves if x.form == "product")
        parts += [f"the effect of '{a}' depends on '{b}'" for a, b in pairs]
        return self.located(", and ".join(parts) or "the relation is not linear")

    def advice(self) -> str:
        if self.change is None:
            return "A linear model only approximates it."
        return f"The model fits better with {self.change.in_words(self.system)}."
