"""Autocorrelated errors, which more lags may mend."""

from collections.abc import Iterator

from .._changes.lags import Lags
from .._scoring.mean import Candidate, Scorer, lowest
from .._system.cov_type import Dependence
from .base import MeanFault


class Autocorrelation(MeanFault):
    kind = "autocorrelation"
    tests = ("autocorr",)
    ordered = True
    mended_by = Lags

    @classmethod
    def candidates(cls, scorer: Scorer, model: Candidate) -> Iterator[Candidate]:
        for more in range(scorer.most_lags + 1):
            if more != model.remedy[Lags].more:
                yield from scorer.changed(model, Lags(more))

    @classmethod
    def start(cls, scorer: Scorer) -> Candidate:
        """Lags come first, since dates would otherwise stand in for them."""
        return lowest([scorer.plain, *cls.candidates(scorer, scorer.plain)])

    @property
    def distorts(self) -> bool:
        return not self.system.static or self.system.varmax

    @property
    def remedy_can_harm(self) -> bool:
        """Lags with autocorrelation left would bias a static model, which had no bias before."""
        return not self.distorts

    @property
    def needs(self) -> Dependence:
        return Dependence.OVER_TIME

    def describe(self) -> str:
        if not self.distorts:
            return self.located("the errors are autocorrelated")
        return self.located("the model has too few lags, so its errors are autocorrelated")

    def advice(self) -> str:
        if self.system.varmax:
            return "Its AR and MA terms do not describe the series, so its forecasts are off too."
        if self.distorts:
            return "With lags among the regressors, that biases the estimates."
        return "That matters only for standard errors."
