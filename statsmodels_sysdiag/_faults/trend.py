"""A linear trend that the model has no term for."""

from collections.abc import Collection, Iterator

import numpy as np

from .._changes.base import DatedChange
from .._changes.trend import Trend
from .._estimators.reduced_rank import ReducedRank
from .._scoring.alone import Features
from .._scoring.mean import Candidate, Scorer
from .._simulation.bias import persistent_root
from .._simulation.process import Process
from .._system.record import System
from .._system.terms import given_columns, given_to
from .._util import Array
from .._util.linalg import center, dot, gram, standardize, unit_length
from .base import CLEAR_GAIN, MeanFault, Pattern
from .seasonality import SHOWN, subject

# Beside a trend, T (1 - root) exceeds this for one random walk in a hundred. At the 5% value, noise
# around a common random walk would pass for a trend in a quarter of samples.
_DICKEY_FULLER = 29.5


def _lacks_trend(system: System) -> bool:
    raw = system.raw
    time = np.tile(raw.rows.periods * 1.0, (1, raw.neqs, 1))
    return bool(np.abs(raw.design.residuals(time)).max() > 1e-6 * raw.nobs)


def _is_shared(features: Features) -> bool:
    """Whether two series have a trend each by itself, so that lags of one can stand in for it."""
    return features.feedback and sum(series.trending for series in features.dependent) > 1


def _has_no_unit_root(system: System) -> bool:
    root = Process(system).largest_root()
    return root is not None and system.nobs * (1 - root) > _DICKEY_FULLER


def _pays(scorer: Scorer, trending: Candidate, plain: Candidate) -> bool:
    """Near a unit root it needs more, since it gains as much as Dickey and Fuller's statistic.

    A root that only carries a shared trend is gone in the model that has the trend.
    """
    gain, system = plain.criterion - trending.criterion, plain.system
    if not 0 < gain < CLEAR_GAIN * np.log(scorer.system.nobs):
        return bool(gain > 0)
    if isinstance(system.estimator, ReducedRank):
        return False
    if system.static or persistent_root(Process(system)) is None:
        return True
    return _is_shared(scorer.features) and _has_no_unit_root(trending.system)


class OmittedTrend(MeanFault):
    kind = "trend"
    prompts = ("mean_shift", "stability", "autocorr")
    ordered = True
    mended_by = Trend

    @classmethod
    def escapes_tests(cls, system: System, passed: Collection[str]) -> bool:
        """Lags and trending regressors absorb a trend so well that no shift is left to be seen."""
        if (
            cls.prompts[0] not in passed
            or system.nobs < 2 * system.neqs
            or not _lacks_trend(system)
        ):
            return False
        time = system.rows.periods * np.sqrt(system.weights(0)[-system.nobs :])
        u = unit_length(system.resid)
        rest = unit_length(system.fit.design.residuals(np.tile(time, (1, system.neqs, 1)))[0])
        scores = np.nan_to_num(dot(rest, u))
        lm = system.nobs * scores @ np.linalg.pinv(gram(u) * np.nan_to_num(gram(rest))) @ scores
        # Its gain is a little more than that, and must be clear unless the series share it.
        gain = lm / np.log(system.nobs) - system.neqs
        return bool(gain > CLEAR_GAIN - 1 or (gain > 0 and _is_shared(Features(system))))

    @classmethod
    def confounds(cls, scorer: Scorer) -> bool:
        series = scorer.features.dependent, scorer.features.regressors
        return scorer.system.static and all(
            any(x.trending or x.grows for x in each) for each in series
        )

    @classmethod
    def controlled(cls, scorer: Scorer, model: Candidate) -> Candidate:
        """With dates, a regressor that grows could otherwise draw a broken trend in y."""
        if (
            DatedChange not in model.remedy
            or Trend in model.remedy
            or not _lacks_trend(scorer.system)
        ):
            return model
        if not any(series.grows for series in scorer.features.regressors):
            return model
        return next(scorer.changed(model, Trend()), model)

    @classmethod
    def candidates(cls, scorer: Scorer, model: Candidate) -> Iterator[Candidate]:
        if Trend not in model.remedy and _lacks_trend(scorer.system):
            yield from (x for x in scorer.changed(model, Trend()) if _pays(scorer, x, model))

    @classmethod
    def start(cls, scorer: Scorer) -> Candidate | None:
        """Several shifts can mimic a trend, and would leave no gain for it."""
        return cls.first_step(scorer)

    @classmethod
    def revised(cls, scorer: Scorer, model: Candidate, own_step: bool) -> Candidate:
        plain = model if own_step else scorer.without(model, Trend)
        return model if plain is model or _pays(scorer, model, plain) else plain

    @property
    def distorts(self) -> bool:
        return not self.control

    @property
    def evident(self) -> bool:
        return not self.control and _is_shared(Features(self.system))

    def _line(self, equation: int) -> tuple[Array, Array]:
        """The variable net of its regressors, and its trend."""
        raw = self.system.raw
        columns = given_to(raw, equation)
        y = raw.variables[raw.lhs[equation]]
        x = standardize(np.vstack([raw.rows.periods, raw.exog[columns]]))
        coef = np.linalg.lstsq(x.T, center(y), rcond=None)[0]
        return y - coef[1:] @ x[1:], y.mean() + coef[0] * x[0]

    def describe(self) -> str:
        if not self.distorts:
            return "some regressors have a trend, which could pass for their effect."
        rises = {np.diff(self._line(i)[1][[0, -1]])[0] > 0 for i in self.equations}
        kind = "a" if len(rises) > 1 else "an upward" if rises.pop() else "a downward"
        beside = "beside the regressors, " if len(given_columns(self.system)) else ""
        return f"{beside}{subject(self)} {kind} trend that the model has no term for."

    def advice(self) -> str:
        return "The model needs a trend." if self.distorts else super().advice()

    def patterns(self) -> list[Pattern]:
        lines = {self.system.names[i]: self._line(i) for i in self.equations[:SHOWN]}
        labels = self.system.raw.rows.index
        return [Pattern(f"{name}: trend", line, (), y, labels) for name, (y, line) in lines.items()]
