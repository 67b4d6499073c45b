"""Single rows and short episodes with large errors."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._changes.outliers import Outliers
from .._changes.remedy import Remedy, remedied
from .._changes.variance_breaks import VarianceBreaks
from .._changes.weights import Weights
from .._estimators.path import LONG
from .._estimators.regimes import EXTREME, Regimes, has_extreme
from .._scoring.errors import Residuals, gain_of
from .._scoring.influence import Influence, influence
from .._system.record import System
from .._system.terms import without_far_rows
from .._util import as_multiple, counted, in_words
from .base import ErrorFault, Evidence, Fault
from .variance_break import find_breaks

# Fat tails give a long sample any number of extreme rows, of which the largest are named.
_MOST_EPISODES = 10
# A description has room for so many more episodes than the first.
_LISTED = 3


class Episode(NamedTuple):
    """A run of rows whose errors are `size` times the usual in `equation`, and `peak` at most."""

    rows: tuple[int, ...]
    equation: int
    size: float
    peak: float


def _episodes(resid: Residuals) -> list[Episode]:
    """The largest first."""
    ratios, found = resid.errors.squares[:-1] / resid.usual, []
    for run in resid.path.episodes:
        means = ratios[:, run].mean(axis=1)
        rows, i = tuple(resid.model.rows[run].tolist()), int(means.argmax())
        found.append(Episode(rows, i, np.sqrt(means[i]), np.sqrt(ratios[:, run].max())))
    return sorted(found, key=lambda episode: -(episode.size**2) * len(episode.rows))


def _is_unexpected(episode: Episode, resid: Residuals, winner: ErrorFault | None) -> bool:
    """Whether it is still far out for the variance that a regressor or the past predicts."""
    if winner is None or winner.variance is None:
        return True
    squares = resid.errors.values**2 / winner.variance
    inside = np.isin(resid.model.rows, episode.rows)
    ratios = squares[:, inside].max(axis=1) / squares[:, ~inside].mean(axis=1)
    return bool(episode.peak >= 2 * EXTREME or ratios.max() >= (EXTREME / 2) ** 2)


def _influence(system: System, outliers: Outliers, breaks: tuple[int, ...]) -> Influence | None:
    """Regimes cost precision and bias nothing, so only what moves beyond their weights counts."""
    remedy = Remedy().plus(outliers, VarianceBreaks(() if outliers.dummies else breaks))
    with suppress(ValueError):
        new, between = remedied(system, remedy), None
        if VarianceBreaks in remedy:
            variance = system.weights(0) / new.weights(0)
            usual = remedy.regimes(np.arange(system.nobs)).usual(variance)
            between = remedied(system, Remedy().plus(Weights(1 / usual)))
        return influence(system, new, between)
    return None


@dataclass(frozen=True)
class OutlyingRows(ErrorFault):
    episodes: tuple[Episode, ...] = ()
    kind = "outliers"
    tests = ("normality",)
    distorts = property(Fault.moves_estimates)

    @classmethod
    def escapes_tests(cls, system: System, passed: Collection[str]) -> bool:
        """Also if rows with far-out regressors have such errors in a fit without them."""
        scale = without_far_rows(system) if system.estimator.is_ols(system.layout) else None
        if scale is None or system.nobs >= LONG:
            return has_extreme(system.resid)
        fit = system.estimator.fit_weighted(system.design, system.fit.endog, scale, None)
        return has_extreme(system.resid) or has_extreme(fit.resid[0] / scale[0])

    @classmethod
    def in_path(
        cls, resid: Residuals, evidence: Evidence, path_won: bool, winner: ErrorFault | None
    ) -> Fault | None:
        """Under another model of the errors, only the extreme episodes."""
        episodes = _episodes(resid)
        if not path_won:
            extreme = [episode for episode in episodes if episode.peak >= EXTREME][:_MOST_EPISODES]
            episodes = [episode for episode in extreme if _is_unexpected(episode, resid, winner)]
        if not episodes:
            return None
        system, rows = resid.system, [row for episode in episodes for row in episode.rows]
        change = Outliers.at(rows, system, evidence.can)
        breaks = find_breaks(resid, evidence)[0] if path_won else ()
        ratios = resid.errors.squares[:-1] / resid.usual
        alone = Regimes((), tuple(np.flatnonzero(np.isin(resid.model.rows, rows)).tolist()))
        found = cls(
            system,
            tuple(dict.fromkeys(episode.equation for episode in episodes)),
            rows=change.rows,
            gain=gain_of(ratios, np.array([alone.variance(x) for x in ratios])).sum(),
            remedy=evidence.offer(change),
            influence=_influence(system, change, breaks),
            episodes=tuple(episodes),
        )
        # If they move nothing, the model that accounts for all the errors comes first.
        return replace(found, gain=0, remedy=Remedy()) if winner and not found.distorts else found

    @property
    def extreme(self) -> bool:
        return any(episode.peak >= EXTREME for episode in self.episodes)

    def _span(self, episode: Episode) -> str:
        first, last = self.date(episode.rows[0]), self.date(episode.rows[-1])
        return f"at {first}" if len(episode.rows) == 1 else f"from {first} to {last}"

    def describe(self) -> str:
        first, *others = self.episodes
        where = "" if self.system.neqs == 1 else f" in '{self.system.names[first.equation]}'"
        size = as_multiple(first.size)
        text = f"{self._span(first)} the errors{where} are {size} times their usual size."
        spans = [self._span(episode) for episode in sorted(others[:_LISTED])]
        if len(others) > _LISTED:
            spans.append(f"in {counted(len(others) - _LISTED, 'more place')}")
        if spans:
            text += f" Errors are also large {in_words(spans)}."
        rows = "that row" if len(self.rows) == 1 else "those rows"
        return text + self.moved_by(f"Discounting {rows}")

    def advice(self) -> str:
        return "Check the data of those rows."
