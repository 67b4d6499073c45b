"""The causes that a model of the mean and its errors show, each with its remedy."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._data.expressions import unquote
from ..._estimators.path import has_ties, row_sizes
from ..._estimators.regimes import Regimes, runs
from ..._system.record import System
from ..._system.remedy import Remedy, remedied
from ..._system.terms import endogenous, varying
from ..._util.linalg import dot
from ..._util.types import Array, FindingKind
from ..remedies import Abilities
from .effect import DISTORTING, Movement, movement
from .scoring import MOST_REGRESSORS, UNPROMPTED, Model, Scorer, in_time
from .variance import Errors, Rival, by_dates, by_regressor, by_tails, gain_of, strongest, undated

# An error of this many usual standard deviations is named whatever else explains it.
EXTREME = 8.0
# In median sizes: six standard deviations, which normal errors do not reach in a million rows.
_FAR = 9
# Fat tails give a long sample any number of extreme rows, of which the largest are named.
_MOST_EPISODES = 10
# Dates tell more than any other account, which must beat them by log T and this share of its score.
_FOR_DATES = 0.05
# A regime that is fitted alone needs this share of the rows, and this many for each coefficient.
_ALONE, _ROWS_EACH = 0.25, 3
# Weights that are off by less than this factor cost about 4% of precision at most.
_SAME_WEIGHTS = 1.5


class Episode(NamedTuple):
    """A run of rows whose errors are `size` times the usual in `equation`, and `peak` at most."""

    rows: tuple[int, ...]
    equation: int
    size: float
    peak: float


class Cause(NamedTuple):
    """A fault as data. `rows` are the system's before any whitening, and `remedy` has labels.

    `detail` is a regressor's name or a form, and `factors` say by how much the errors' size
    changes at each of the rows.
    """

    kind: FindingKind
    equations: tuple[int, ...]
    gain: float = 0.0
    distorts: bool = False
    remedy: Mapping[str, Any] = {}
    rows: tuple[int, ...] = ()
    detail: str = ""
    factors: tuple[float, ...] = ()
    episodes: tuple[Episode, ...] = ()
    moves: Movement | None = None

    @property
    def extreme(self) -> bool:
        return any(episode.peak >= EXTREME for episode in self.episodes)


def keywords(system: System, can: Abilities, **fields: Any) -> dict[str, Any]:
    """The fields of a remedy as ``refit`` takes them, or nothing if it cannot."""
    rows = system.raw.rows
    if set(fields) & set(can.refused) or not (set(fields) == {"add_lags"} or rows.index.is_unique):
        return {}
    return {
        name: value
        if name == "add_lags"
        else [*map(rows.label, value)]
        if isinstance(value, tuple)
        else rows.label(value)
        for name, value in fields.items()
    }


def _for_breaks(system: System, can: Abilities, breaks: tuple[int, ...]) -> dict[str, Any]:
    """New coefficients in each regime, or else the last regime that is long enough alone."""
    edges = [0, *breaks, system.raw.nobs]
    sizes, each = np.diff(edges), system.rank + system.neqs
    if sizes.min() > each and (found := keywords(system, can, breaks=breaks)):
        return found
    enough = np.flatnonzero(sizes >= max(_ALONE * edges[-1], _ROWS_EACH * system.rank, each + 2))
    if not len(enough):
        return {}
    first, stop = edges[enough[-1]], edges[enough[-1] + 1]
    fields = {"start": first} if first else {}
    return keywords(system, can, **fields, **({"end": stop - 1} if stop < edges[-1] else {}))


def _with_weights(cause: Cause, system: System, usual: Array) -> Cause:
    """A variance break, with what weighting its regimes would do where that is in doubt."""
    weighted = system.neqs > 1 and system.whitening is not None
    # A regime of extreme errors has a few rows decide the estimates, as an episode does.
    extreme = (usual.max(axis=1) > EXTREME**2 * np.median(usual, axis=1)).any()
    if not (cause.remedy and (weighted or extreme)):
        return cause
    with suppress(ValueError):
        new = remedied(system, Remedy(variance_breaks=cause.rows))
        if weighted:
            change = new.weights(0) / system.weights(0)
            if change.max() < _SAME_WEIGHTS * change.min():
                return cause._replace(remedy={}, detail="weighted")
        if extreme and (moves := movement(system, new)):
            return cause._replace(distorts=moves.standard_errors > DISTORTING, moves=moves)
    return cause


def _moved(system: System, remedy: Remedy) -> Movement | None:
    with suppress(ValueError):
        new, between = remedied(system, remedy), None
        if remedy.variance_breaks and remedy.outliers:  # Regimes cost precision, and bias nothing.
            variance = system.weights(0) / new.weights(0)
            usual = remedy.regimes(np.arange(system.nobs)).usual(variance)
            between = remedied(system, Remedy(weights=1 / usual))
        return movement(system, new, between)
    return None


def of_the_mean(score: Scorer, model: Model, can: Abilities) -> Iterator[Cause]:
    system, remedy, u = score.system, model.remedy, model.current.fit.resid[0]
    for field in ("add_lags", "shifts", "breaks", "powers"):
        if not (value := getattr(remedy, field)):
            continue
        without: dict[str, Any] = {field: Remedy._field_defaults[field]} | (
            {"slope": None} if field == "breaks" else {}
        )
        v = score(remedy._replace(**without), model, refine=False).current.fit.resid[0]
        gains = u.shape[1] * np.log(dot(v, v) / dot(u, u))
        cause = Cause("coefficient break", strongest(gains), gains.sum(), True)
        if field == "add_lags":
            yield cause._replace(
                kind="autocorrelation",
                distorts=not system.static,
                remedy=keywords(system, can, add_lags=value),
            )
        elif field == "shifts":
            yield cause._replace(
                rows=value, remedy=keywords(system, can, shifts=value), detail="intercept"
            )
        elif field == "breaks":
            fix = _for_breaks(system, can, value)
            yield cause._replace(rows=value, remedy=fix, detail=remedy.slope or "")
        else:
            names = (f"the {'square' if p == 2 else 'cube'} of '{name}'" for name, p in value)
            yield cause._replace(kind="functional form", detail=" and ".join(names))


class Sizes:
    """What the errors of a model of the mean say about their variance and shape."""

    def __init__(self, system: System, model: Model, can: Abilities) -> None:
        self.system, self.model, self.can = system, model, can
        self.in_time = in_time(system)
        self.errors = Errors.of(model.current.errors(0.5)[0], row_sizes(model.current)[0])
        raw = model.system.raw
        columns = np.setdiff1d(varying(raw), list(endogenous(model.system)))
        columns = columns[columns < len(system.raw.exog)][:MOST_REGRESSORS]
        self.regressors = {
            unquote(raw.exog_names[j]): raw.exog[j, -len(model.rows) :] for j in columns
        }
        self.dates = Rival("outliers", 0, (0,), np.ones((1, 1)))
        if not has_ties(system.raw.variables[system.lhs]):  # A rare count is no outlier.
            self.dates = by_dates(self.errors, self.in_time)

    @cached_property
    def others(self) -> list[Rival]:
        return list(undated(self.errors, self.regressors, self.in_time))

    @property
    def undated_gain(self) -> float:
        """What the best other account gains beyond the dates, which the model's score has."""
        return max(*(rival.score - self.dates.score for rival in self.others), 0)

    def _with_tails(self, rival: Rival) -> float:
        """A moving variance fattens the tails, and is the cause if it adds to what they explain."""
        if rival.kind == "non-normal errors" or rival.score <= self.errors.unit:
            return rival.score
        rest = by_tails(Errors.of(self.errors.values / np.sqrt(rival.variance)))
        return rival.score + max(rest.score, 0) - self.errors.unit

    def best(self) -> Rival | None:
        other, dates = max(self.others, key=lambda rival: rival.score), self.dates
        if other.kind == "non-normal errors":
            other = max(self.others, key=self._with_tails)
        margin = self.errors.unit + _FOR_DATES * other.score
        if other.kind == "heteroskedasticity" and (rows := list(dates.regimes.outliers)):
            # An outlier in a regressor too can pass for that alone.
            regressors = {name: np.delete(x, rows) for name, x in self.regressors.items()}
            rest = np.delete(self.errors.values, rows, axis=1)
            margin = np.inf if by_regressor(Errors.of(rest), regressors).score <= 0 else margin
        if other.kind == "non-normal errors" and dates.kind == "outliers":
            # Fat tails throw up outliers too, so the other rows decide.
            rest = np.delete(self.errors.values, dates.regimes.outliers, axis=1)
            margin = -by_tails(Errors.of(rest)).score
        if any(dates.regimes) and dates.score + margin > other.score:
            return dates
        return other if other.score > 0 else None

    def beyond(self, first: Rival | None) -> list[Rival]:
        """The undated accounts of what the first leaves."""
        if first is None:
            return self.others
        rest = Errors.of(self.errors.values / np.sqrt(first.variance))
        return [x for x in undated(rest, self.regressors, self.in_time) if x.kind != first.kind]

    def _episodes(self, regimes: Regimes) -> list[Episode]:
        ratios, found = [x / regimes.usual(x) for x in self.errors.squares[:-1]], []
        for run in runs(regimes.outliers):
            own = np.array([x[run] for x in ratios])
            i = int(own.mean(axis=1).argmax())
            rows = tuple(self.model.rows[run].tolist())
            found.append(Episode(rows, i, np.sqrt(own[i].mean()), np.sqrt(own.max())))
        return sorted(found, key=lambda episode: -(episode.size**2) * len(episode.rows))

    def _surprises(self, episode: Episode, rival: Rival | None) -> bool:
        """Whether it is still far out for the variance that a regressor or the past predicts."""
        if rival is None or rival.kind == "non-normal errors":
            return True
        squares = self.errors.values**2 / rival.variance
        inside = np.isin(self.model.rows, episode.rows)
        ratios = squares[:, inside].max(axis=1) / squares[:, ~inside].mean(axis=1)
        return bool(episode.peak >= 2 * EXTREME or ratios.max() >= (EXTREME / 2) ** 2)

    def _outliers(self, episodes: list[Episode], breaks: tuple[int, ...], usual: Array) -> Cause:
        system, can = self.system, self.can
        rows = tuple(sorted(row for episode in episodes for row in episode.rows))
        weighted = Remedy(variance_breaks=breaks, outliers=rows)
        moves = _moved(system, Remedy(dummies=rows) if "weights" in can.refused else weighted)
        ratios, marked = self.errors.squares[:-1] / usual, np.isin(self.model.rows, rows)
        alone = Regimes((), tuple(np.flatnonzero(marked).tolist()))
        gain = gain_of(ratios, np.array([alone.variance(x) for x in ratios])).sum()
        return Cause(
            "outliers",
            tuple(dict.fromkeys(episode.equation for episode in episodes)),
            gain,
            moves is not None and moves.standard_errors > DISTORTING,
            keywords(system, can, outliers=rows),
            rows,
            episodes=tuple(episodes),
            moves=moves,
        )

    def causes(self, rival: Rival | None, prompted: bool) -> Iterator[Cause]:
        """Those of one account, and the extreme episodes whatever it is.

        `prompted` says whether a test points to changes in variance over time.
        """
        regimes, squares = self.dates.regimes, self.errors.squares
        usual = np.array([regimes.usual(x) for x in squares[:-1]])
        episodes = self._episodes(regimes)
        calm = np.delete(np.arange(usual.shape[1]), regimes.outliers)
        gains = gain_of(squares[:-1, calm], usual[:, calm])
        price = Regimes(regimes.breaks).penalty(len(calm)) + UNPROMPTED * self.errors.unit
        breaks = tuple(self.model.rows[list(regimes.breaks)].tolist())
        if rival is not self.dates:
            if rival:
                yield Cause(rival.kind, rival.equations, rival.score, detail=rival.detail)
            extreme = [episode for episode in episodes if episode.peak >= EXTREME][:_MOST_EPISODES]
            if episodes := [episode for episode in extreme if self._surprises(episode, rival)]:
                cause = self._outliers(episodes, (), usual)
                minor = rival and not cause.distorts
                yield cause._replace(gain=0, remedy={}) if minor else cause
            return
        if not prompted and gains.sum() < price:
            breaks = ()
        if breaks:
            equations, at = strongest(gains), np.array(regimes.breaks)
            factors = np.sqrt(usual[equations[0], at] / usual[equations[0], at - 1])
            fix = keywords(self.system, self.can, variance_breaks=breaks)
            cause = Cause("variance break", equations, gains.sum(), False, fix, breaks)
            yield _with_weights(cause, self.system, usual)._replace(factors=tuple(factors))
        if episodes:
            yield self._outliers(episodes, breaks, usual)


def has_extreme(resid: Array) -> bool:
    """Whether a residual is so far out that its row may be extreme, once the fit resists it."""
    sizes = np.abs(resid)
    return bool(
        (
            sizes.max(axis=1) > _FAR * np.median(sizes[:, :: -(-sizes.shape[1] // 10_000)], axis=1)
        ).any()
    )
