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
from .._scoring.single_rows import influential_rows
from .._system.gross import Gross, gross_rows
from .._system.record import System
from .._system.terms import without_far_rows
from .._util import Array, as_multiple, as_number, counted, in_words
from .base import ErrorFault, Evidence, Fault
from .variance_break import find_breaks

# Fat tails give a long sample any number of extreme rows, of which the largest are named.
_MOST_EPISODES = 10
# A description has room for so many more episodes than the first.
_LISTED = 3
# Sizes whose logs differ by less than this look the same in a picture.
_ALIKE = 0.2


class Episode(NamedTuple):
    """A run of rows whose errors are `size` times the usual in `equation`, and `peak` at most.

    In the residuals of the user's own fit, the size is `plotted`.
    """

    rows: tuple[int, ...]
    equation: int
    size: float
    peak: float
    plotted: float


def _plotted(resid: Residuals, equation: int, run: Array) -> float:
    u = resid.system.resid[equation]
    at = resid.model.rows - (resid.system.raw.nobs - len(u))
    squares = u[at.clip(0)] ** 2 / resid.usual[equation]
    calm = np.delete(squares, [*run, *resid.path.outliers])
    return float(np.sqrt(squares[run].mean() / calm.mean()))


def _episodes(resid: Residuals, path: Regimes) -> list[Episode]:
    """The largest first."""
    spread = (resid.errors.values**2).mean(axis=1, keepdims=True)
    ratios, found = resid.as_they_are**2 / spread / resid.usual, []
    for run in path.episodes:
        means = ratios[:, run].mean(axis=1)
        rows, i = tuple(resid.model.rows[run].tolist()), int(means.argmax())
        peak = np.sqrt(ratios[:, run].max())
        found.append(Episode(rows, i, np.sqrt(means[i]), peak, _plotted(resid, i, run)))
    return sorted(found, key=lambda episode: -(episode.size**2) * len(episode.rows))


def _is_unexpected(episode: Episode, resid: Residuals, winner: ErrorFault | None) -> bool:
    """Whether it is still far out for the variance that a regressor or the past predicts."""
    if winner is None or winner.variance is None:
        return True
    squares = resid.errors.values**2 / winner.variance
    inside = np.isin(resid.model.rows, episode.rows)
    ratios = squares[:, inside].max(axis=1) / squares[:, ~inside].mean(axis=1)
    return bool(episode.peak >= 2 * EXTREME or ratios.max() >= (EXTREME / 2) ** 2)


def _decisive(resid: Residuals, named: list[int]) -> list[int]:
    """Further rows that decide an estimate of the mended model, in which regimes have weights."""
    model, system = resid.model, resid.model.system
    lost = system.raw.nobs - system.nobs
    without = [(0, t + lost) for t in np.flatnonzero(np.isin(model.rows, named)).tolist()]
    scale = resid.path.usual(resid.errors.squares[-1]) ** -0.5
    return [int(model.rows[x.row - lost]) for x in influential_rows(system, without, scale)]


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
    """Among the rows of its `episodes`, some may be `gross` or `decisive` whatever their errors."""

    episodes: tuple[Episode, ...] = ()
    gross: tuple[Gross, ...] = ()
    decisive: bool = False
    kind = "outliers"
    tests = ("normality",)

    @property
    def distorts(self) -> bool:
        """A wild regressor pulls its coefficient to zero, and its standard error too."""
        return self.moves_estimates() or (self.influence is not None and self._wild is not None)

    @property
    def _wild(self) -> Gross | None:
        return next((x for x in self.gross if x.name), None)

    @property
    def outlying(self) -> list[tuple[int, int]]:
        return [(0, row) for row in self.rows]

    @property
    def unmeasured(self) -> bool:
        return bool(self.episodes) and self.influence is None

    @classmethod
    def escapes_tests(cls, system: System, passed: Collection[str]) -> bool:
        """Also if rows with far-out regressors have such errors in a fit without them."""
        if gross_rows(system) or influential_rows(system):
            return True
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
        episodes = _episodes(resid, resid.path)
        if not path_won:
            extreme = [episode for episode in episodes if episode.peak >= EXTREME][:_MOST_EPISODES]
            episodes = [episode for episode in extreme if _is_unexpected(episode, resid, winner)]
        system, rows = resid.system, [row for x in episodes for row in x.rows]
        rows += [x.row for x in resid.gross]
        decisive = _decisive(resid, rows) if evidence.measures else []
        if not (rows := rows + decisive):
            return None
        alone = type(resid.path)(
            (), tuple(np.flatnonzero(np.isin(resid.model.rows, rows)).tolist())
        )
        episodes = _episodes(resid, alone) if resid.gross or decisive else episodes
        change = Outliers.at(rows, system, evidence.can)
        breaks = find_breaks(resid, evidence)[0] if path_won else ()
        ratios = resid.errors.squares[:-1] / resid.usual
        gain = gain_of(ratios, np.array([Regimes(*alone).variance(x) for x in ratios])).sum()
        gain = np.inf if resid.gross else gain  # The data come before any model of them.
        equations = [*(x.equation for x in resid.gross[:1]), *(x.equation for x in episodes)]
        found = cls(
            system,
            tuple(dict.fromkeys(equations)),
            rows=change.rows,
            gain=gain,
            remedy=evidence.offer(change),
            influence=_influence(system, change, breaks) if evidence.measures else None,
            episodes=tuple(episodes),
            gross=tuple(resid.gross),
            decisive=bool(decisive),
        )
        # If they move nothing, the model that accounts for all the errors comes first.
        minor = winner and not (found.distorts or found.gross or decisive or found.unmeasured)
        return replace(found, gain=0, remedy=Remedy()) if minor else found

    @property
    def extreme(self) -> bool:
        far = any(episode.peak >= EXTREME for episode in self.episodes)
        return far or self.decisive or bool(self.gross)

    def _span(self, episode: Episode) -> str:
        first, last = self.date(episode.rows[0]), self.date(episode.rows[-1])
        return f"at {first}" if len(episode.rows) == 1 else f"from {first} to {last}"

    def _size(self, episode: Episode) -> str:
        where = "" if self.system.neqs == 1 else f" in '{self.system.names[episode.equation]}'"
        same = abs(np.log(episode.plotted / episode.size)) < _ALIKE and not self.system.transforms
        size = as_multiple(episode.plotted if same else episode.size)
        model = "" if same else " in the mended model"
        return f"{self._span(episode)} the errors{where} are {size} times their usual size{model}."

    def _value(self, wild: Gross, episode: Episode) -> str:
        value = f"'{wild.name}' is {as_number(wild.value)}"
        when = f"{counted(wild.before, 'row')} before" if wild.before else "at"
        text = f"{when} {self.date(wild.row)}, {value}, far beyond its other values"
        if episode.rows[-1] == wild.row:
            return f"{text}."
        return f"{text}, and it upsets the fit up to {self.date(episode.rows[-1])}."

    def describe(self) -> str:
        wild = self._wild
        first, *others = sorted(self.episodes, key=lambda x: not (wild and wild.row in x.rows))
        text = self._value(wild, first) if wild else self._size(first)
        spans = [self._span(episode) for episode in sorted(others[:_LISTED])]
        if len(others) > _LISTED:
            spans.append(f"in {counted(len(others) - _LISTED, 'more place')}")
        if spans:
            text += (
                f" {'Rows also stand out' if wild else 'Errors are also large'} {in_words(spans)}."
            )
        rows = "that row" if len(self.rows) == 1 else "those rows"
        check = " Check that value." if wild and self.remedy else ""
        return text + check + self.moved_by(f"Discounting {rows}")

    def advice(self) -> str:
        return "Check the data of those rows."
