"""Autocorrelated errors, which more lags or an autoregression in the errors may mend."""

from collections.abc import Iterator
from typing import ClassVar

from .._changes.ar_errors import ArErrors
from .._changes.base import Change
from .._changes.lags import Lags
from .._estimators.least_squares import LeastSquares
from .._scoring.mean import Candidate, Scorer, lowest
from .._scoring.screening import lags_alone, likeliest_lags, likeliest_order
from .._system.cov_type import Dependence
from .base import MeanFault

# The short lags that are tried beside seasonal ones, and the longest autoregression in the errors.
# Whatever needs more is better served by all the lags.
_SHORT_LAGS, _LONGEST_ORDER = 3, 4


def _seasonal_lags(scorer: Scorer) -> Iterator[Lags]:
    """The lags of one cycle and one more, without those between."""
    system, season = scorer.system, scorer.system.timeline.season or 0
    for short in range(min(_SHORT_LAGS + 1, season - 1) if scorer.can.skips_lags else 0):
        for long in ([season], [season, season + 1]):
            lags = Lags.just([*range(1, short + 1), *long], system)
            if lags and lags.more <= scorer.most_lags and short >= min(system.order, _SHORT_LAGS):
                yield lags


class Autocorrelation(MeanFault):
    kind = "autocorrelation"
    tests = ("autocorr",)
    ordered = True
    is_dependence = True
    mended_by: ClassVar[type[Change]] = Lags

    @classmethod
    def candidates(cls, scorer: Scorer, model: Candidate) -> Iterator[Candidate]:
        """The likeliest, none, and one more than it has."""
        options, present = [*map(Lags, range(1, scorer.most_lags + 1))], model.remedy[Lags]
        base = scorer.without(model, Lags, ArErrors)
        likely = likeliest_lags(scorer.system, base, [*options, *_seasonal_lags(scorer)])
        for lags in dict.fromkeys([Lags(), *options[present.more :][:1], *likely]):
            if lags != present:
                yield from scorer.changed(model, lags, ArErrors)

    @classmethod
    def start(cls, scorer: Scorer) -> Candidate | None:
        """Lags come first, since dates would otherwise stand in for them."""
        return lowest([scorer.plain, *cls.candidates(scorer, scorer.plain)])

    @classmethod
    def controlled(cls, scorer: Scorer, model: Candidate) -> Candidate:
        return cls._with_own_lags(scorer, cls._with_seasonal_lags(scorer, model))

    @classmethod
    def _with_own_lags(cls, scorer: Scorer, model: Candidate) -> Candidate:
        """Any slow series can stand in for the long lags that another needs of itself."""
        system, present = scorer.system, model.remedy[Lags]
        plain = isinstance(system.estimator, LeastSquares) and system.nobs == system.raw.nobs
        if not (plain and scorer.features.feedback) or present.only:
            return model
        more = lags_alone(system, scorer.without(model, Lags), scorer.most_lags)
        return next(scorer.changed(model, Lags(more)), model) if more > present.more else model

    @classmethod
    def _with_seasonal_lags(cls, scorer: Scorer, model: Candidate) -> Candidate:
        """Seasons that drift in two series need the lag of one cycle, beside their dummies."""
        system, features = scorer.system, scorer.features
        season, present = system.timeline.season or 0, model.remedy[Lags]
        longest = max(present.only or [system.order + present.more])
        if (
            max(longest, model.remedy[ArErrors].order) >= season
            or season - system.order > scorer.most_lags
        ):
            return model
        drifting = [x for x in (*features.dependent, *features.regressors) if x.drifting]
        if len(drifting) < 2 or not any(x.drifting for x in features.explaining):
            return model
        options = [*_seasonal_lags(scorer)] or [Lags(season - system.order)]
        options = likeliest_lags(system, scorer.without(model, Lags, ArErrors), options)
        return lowest(
            [x for lags in options for x in scorer.changed(model, lags, ArErrors)] or [model]
        )

    @property
    def distorts(self) -> bool:
        dynamic = not self.system.static or self.system.varmax
        return dynamic and not (self.covered or self.control)

    @property
    def remedy_can_harm(self) -> bool:
        """Lags with autocorrelation left would bias a static model, which had no bias before."""
        return self.system.static and not self.system.varmax

    @property
    def needs(self) -> Dependence:
        return Dependence.OVER_TIME

    def describe(self) -> str:
        if self.control and not self.system.static:
            return "some series need more lags of their own, for which another could stand in."
        if not self.distorts:
            return self.located("the errors are autocorrelated")
        return self.located("the model has too few lags, so its errors are autocorrelated")

    def advice(self) -> str:
        if self.covered:
            return "The fit's standard errors allow for that."
        if self.system.varmax:
            return "Its AR and MA terms do not describe the series, so its forecasts are off too."
        if self.distorts:
            return "With lags among the regressors, that biases the estimates."
        return "That matters only for standard errors."


class AutoregressiveErrors(Autocorrelation):
    """Lags under the common-factor restriction (Hendry and Mizon 1978), in a static model."""

    mended_by = ArErrors
    remedy_can_harm = False

    @classmethod
    def candidates(cls, scorer: Scorer, model: Candidate) -> Iterator[Candidate]:
        """The likeliest order, and one more than it has."""
        if not scorer.filters:
            return
        longest, present = min(_LONGEST_ORDER, scorer.most_lags), model.remedy[ArErrors].order
        likely = likeliest_order(scorer.without(model, Lags, ArErrors), longest)
        for order in sorted({likely, min(present + 1, longest)} if present else {likely}):
            if order != present:
                yield from scorer.changed(model, ArErrors(order), Lags)

    @classmethod
    def start(cls, scorer: Scorer) -> Candidate | None:
        return cls.first_step(scorer)

    @classmethod
    def revised(cls, scorer: Scorer, model: Candidate, own_step: bool) -> Candidate:
        return model if own_step else lowest([model, scorer.without(model, ArErrors)])
