"""A panel's faults, and the effects and the covariance that they call for."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._statistics.families import FAMILIES
from ..._statistics.panel.grid import Grid, is_long
from ..._statistics.panel.shocks import CHANCE, by_their_dates, moving_together
from ..._system.record import System
from ..pvalues import WIDE
from . import cells
from .effect import DISTORTING, Movement
from .naming import Cause
from .trial import Trials

# With fewer units than this, errors clustered by unit are themselves too noisy.
_FEW_CLUSTERS = 10
_CLUSTERED, _KRAAY = {"cov_type": "clustered"}, {"cov_type": "driscoll-kraay"}
_TWO_WAY = _CLUSTERED | {"cov_kwds": {"cluster_time": True}}
_TIME = {"time_effects": True}
# What each covariance allows for: unequal variances, and correlation within units or periods.
_COVERS = {
    **dict.fromkeys(["HC0", "HC1", "HC2", "HC3"], frozenset({"cells"})),
    "clustered": {"cells", "units"},
    "by period": {"cells", "periods"},
    **dict.fromkeys(["two-way", "driscoll-kraay"], frozenset({"cells", "units", "periods"})),
}


class PanelDiagnosis(NamedTuple):
    """The causes with their remedies, and how the model fares after all of those.

    Attributes
    ----------
    cleared, remaining : the rejected tests that then pass, and that do not.
    allowed_for : whether the fit's own covariance allows for all that was found.
    uncovered : whether common shocks remain that no covariance can allow for.
    ratios : the least and the greatest ratio of the new standard errors to the old.
    """

    causes: Sequence[Cause]
    cleared: tuple[str, ...] = ()
    remaining: tuple[str, ...] = ()
    allowed_for: bool = False
    uncovered: bool = False
    ratios: tuple[float, ...] = ()


def _has_shocks(system: System, rejected: bool) -> bool:
    """With many units to a period, autocorrelation alone makes the test across units reject."""
    if system.neqs <= WIDE * system.nobs:
        return rejected
    grid = Grid.of(system)
    if moving_together(system, grid) < (CHANCE if rejected else cells.CLEAR):
        return True
    # A short panel's autocorrelation often differs from date to date as well.
    return rejected and is_long(grid.present, 0) and by_their_dates(system, grid) < cells.CLEAR


def _faults(system: System, rejected: Sequence[str]) -> list[Cause]:
    grid, pooled = Grid.of(system), not system.rank
    levels = cells.unit_levels(system, grid) if pooled else None
    shocks = pooled and _has_shocks(system, "contemporaneous" in rejected)
    found = [
        cells.dynamic_bias(system, levels is not None),
        cells.serial_correlation(system, grid, levels) if "autocorr" in rejected else levels,
        cells.common_shocks(system, grid) if shocks else None,
        cells.unequal_variances(system, grid) if "heteroskedasticity" in rejected else None,
        cells.variance_shift(system, grid),
        cells.outlying_cells(system, grid),
    ]
    causes = [cause for cause in found if cause]
    for key in rejected:  # The residuals of a few units also have the tests of a system.
        kinds = FAMILIES[key].faults
        if key != "contemporaneous" and not any(cause.kind in kinds for cause in causes):
            causes.append(Cause(kinds[0], ()))
    return causes


class _Remedies:
    """`estimates(**keywords)` gives the refitted model's slopes and their standard errors."""

    def __init__(self, system: System, trials: Trials, estimates: Callable[..., pd.DataFrame]):
        self.system, self.trials, self._estimates = system, trials, estimates
        self.long = is_long(Grid.of(system).present, 0)
        self._tables: dict[str, pd.DataFrame | None] = {}

    def table(self, keywords: Mapping[str, Any]) -> pd.DataFrame | None:
        """None if the model cannot be refitted so."""
        if (name := repr(keywords)) not in self._tables:
            self._tables[name] = None
            with suppress(ValueError), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if np.isfinite(table := self._estimates(**keywords)).all(axis=None):
                    self._tables[name] = table
        return self._tables[name]

    def ratios(self, keywords: Mapping[str, Any]) -> pd.Series:
        old, new = self.table({}), self.table(keywords)
        return (
            pd.Series([], dtype=float) if old is None or new is None else (new.se / old.se).dropna()
        )

    def covariance(self, needs: set[str], model: Mapping[str, Any]) -> Mapping[str, Any]:
        """Where two could serve, both err on the small side, so the larger is taken."""
        few = self.system.neqs < _FEW_CLUSTERS
        choices: list[Mapping[str, Any]] = [_CLUSTERED, *[_KRAAY] * (few and self.long)]
        if "periods" in needs and self.long:
            choices = [_KRAAY, *[_TWO_WAY] * ("units" in needs)]
        elif needs == {"cells"} and few:
            choices = [{"cov_type": "HC1"}]
        choices = [own for own in choices if self.table({**model, **own}) is not None]
        return max(choices, key=lambda own: self.ratios({**model, **own}).median(), default={})

    def movement(self, old: Mapping[str, Any], new: Mapping[str, Any]) -> Movement | None:
        if (before := self.table(old)) is None or (after := self.table(new)) is None:
            return None
        if not len(moves := ((after.value - before.value).abs() / after.se).dropna()):
            return None
        name = moves.idxmax()
        return Movement(moves.max(), 0, str(name), before.value[name], after.value[name])

    def failing(self, model: Mapping[str, Any], keys: Sequence[str]) -> dict[str, bool]:
        found = self.trials.pvalues(model, keys) if model else dict.fromkeys(keys, 0.0)
        return {key: p <= self.trials.settings.signif for key, p in found.items()}


def _needs(causes: Sequence[Cause], shocks_remain: bool) -> set[str]:
    kinds = {cause.kind for cause in causes} - {"common shocks", "lagged dependent variable"}
    needs = {"units" if kind == "autocorrelation" else "cells" for kind in kinds}
    return needs | ({"periods"} if shocks_remain else set())


def _with_effect(cause: Cause, moves: Movement | None) -> Cause:
    return cause._replace(moves=moves, distorts=bool(moves and moves.standard_errors > DISTORTING))


def diagnose_panel(
    system: System, rejected: Sequence[str], trials: Trials, estimates: Callable[..., pd.DataFrame]
) -> PanelDiagnosis:
    with np.errstate(all="ignore"):
        causes = _faults(system, rejected)
    if not causes or "cov_type" in trials.can.refused:
        return PanelDiagnosis(causes)
    remedies, model = _Remedies(system, trials, estimates), {}
    remain = any(cause.kind == "common shocks" for cause in causes)
    if remain and not system.estimator.absorbs_periods and (new := trials.model(_TIME)):
        model, failing = dict(_TIME), remedies.failing(_TIME, rejected)
        remain = _has_shocks(new.system, failing.get("contemporaneous", False))
        if not remedies.long and not failing.get("autocorr", True):  # The shocks had set it off.
            levels = cells.unit_levels(new.system, Grid.of(new.system))
            causes = [
                c for c in (*causes, levels) if c and (c.kind != "autocorrelation" or c is levels)
            ]
    needs = _needs(causes, remain and remedies.long)
    covered = needs <= set(_COVERS.get(trials.can.cov_type, ()))
    cov = {} if covered else remedies.covariance(needs, model)
    for i, cause in enumerate(causes):
        if cause.kind == "common shocks":
            own = model | dict(cov) if "periods" in needs else model
            moves = remedies.movement(cov, {**model, **cov}) if model else None
            causes[i] = _with_effect(cause, moves)._replace(remedy=own)
        elif cause.kind == "outliers":
            pairs = zip(cause.equations, cause.rows)
            without = {"outliers": [(system.names[j], system.rows.label(t)) for j, t in pairs]}
            cause = _with_effect(
                cause, remedies.movement({**model, **cov}, {**model, **cov, **without})
            )
            causes[i] = cause._replace(remedy={**(without if cause.distorts else {}), **cov})
        elif cause.kind != "lagged dependent variable":
            causes[i] = cause._replace(remedy=cov)
    remedy = {name: value for cause in causes for name, value in cause.remedy.items()}
    shocks = any(cause.kind == "common shocks" for cause in causes)
    keys = [key for key in rejected if shocks or key != "contemporaneous"]
    failing = remedies.failing({k: v for k, v in remedy.items() if k not in cov}, keys)
    ratios = remedies.ratios(remedy) if cov else ()
    return PanelDiagnosis(
        sorted(causes, key=lambda cause: not cause.distorts),
        tuple(key for key in failing if not failing[key]),
        tuple(key for key in failing if failing[key]),
        covered and not model and (remedies.long or not remain),
        remain and not (remedies.long and (covered or bool(cov))),
        (min(ratios), max(ratios)) if len(ratios) else (),
    )
