"""The covariance that a panel's faults call for, and how far a remedy moves its slopes."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..._statistics.panel.grid import Grid, is_long
from ..._system.record import System
from ..remedies import FEW_CLUSTERS
from .effect import Movement
from .naming import Cause

_CLUSTERED, _KRAAY = {"cov_type": "clustered"}, {"cov_type": "driscoll-kraay"}
_TWO_WAY = _CLUSTERED | {"cov_kwds": {"cluster_time": True}}
# What each covariance allows for: unequal variances of the cells, correlation within periods, and
# correlation within units that dies out or, as their levels do, lasts.
_COVERS = {
    **dict.fromkeys(["HC0", "HC1", "HC2", "HC3"], frozenset({"cells"})),
    "clustered": {"cells", "units", "levels"},
    "by period": {"cells", "periods"},
    "two-way": {"cells", "units", "levels", "periods"},
    "driscoll-kraay": {"cells", "units", "periods"},
}
_CLUSTERS = {
    "clustered": ["units"],
    "by period": ["periods"],
    "two-way": ["units", "periods"],
    "driscoll-kraay": ["periods"],
}
# Driscoll and Kraay's errors have missed a persistent part if others are this much larger.
_TOO_SMALL = 1.25


def needs_of(causes: Sequence[Cause]) -> set[str]:
    """What the faults within units ask a covariance to allow for."""
    needs = set()
    for cause in causes:
        if cause.kind == "autocorrelation":
            needs |= {"units", "levels" if cause.detail else "units"}
        elif cause.kind not in ("common shocks", "lagged dependent variable", "unit effects"):
            needs.add("cells")
    return needs


class Refits:
    """`estimates(**keywords)` gives the refitted model's slopes and their standard errors.

    `cov_type` names the fit's own covariance.
    """

    def __init__(
        self, system: System, estimates: Callable[..., pd.DataFrame], cov_type: str
    ) -> None:
        self.system, self._estimates, self._cov_type = system, estimates, cov_type
        self.long = is_long(Grid.of(system).present, 0)
        self._tables: dict[str, pd.DataFrame | None] = {}

    def table(self, keywords: Mapping[str, Any]) -> pd.DataFrame | None:
        """None if the model cannot be refitted so."""
        if (name := repr(keywords)) not in self._tables:
            self._tables[name] = None
            with suppress(ValueError), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                table = self._estimates(**keywords)
                self._tables[name] = table if np.isfinite(table).all(axis=None) else None
        return self._tables[name]

    def ratios(self, keywords: Mapping[str, Any]) -> pd.Series:
        """Of the new standard errors to the fit's own."""
        if (old := self.table({})) is None or (new := self.table(keywords)) is None:
            return pd.Series([], dtype=float)
        return (new.se / old.se).dropna()

    def _in_one(self, clusters: Sequence[str] = ("units", "periods")) -> list[str]:
        """The slopes that rest on a single cluster of any of these kinds."""
        if (table := self.table({})) is None:
            return []
        return list(table.index[(table[list(clusters)] == 1).any(axis=1)])

    def confined(self, cov: Mapping[str, Any]) -> list[str]:
        """The slopes for which this covariance, or else the fit's own, can tell no variance."""
        name = "two-way" if cov == _TWO_WAY else cov.get("cov_type", self._cov_type)
        return self._in_one(_CLUSTERS.get(name, ()))

    def _typical_ratio(self, keywords: Mapping[str, Any]) -> float:
        ratios = self.ratios(keywords)
        shared = ratios.drop(self._in_one(), errors="ignore")
        return float((shared if len(shared) else ratios).mean())

    def movement(self, old: Mapping[str, Any], new: Mapping[str, Any]) -> Movement | None:
        if (before := self.table(old)) is None or (after := self.table(new)) is None:
            return None
        errors = after.se.copy()
        if (own := self.table({})) is not None:  # Their clustered errors may be almost zero.
            alone = errors.index.intersection(self._in_one())
            errors[alone] = np.maximum(errors[alone], own.se[alone])
        if not len(moves := ((after.value - before.value).abs() / errors).dropna()):
            return None
        name = moves.idxmax()
        return Movement(moves.max(), 0, str(name), before.value[name], after.value[name])

    def best(self, needs: set[str], model: Mapping[str, Any]) -> Mapping[str, Any]:
        """Where two could serve, both err on the small side, so the larger is taken."""
        few = self.system.neqs < FEW_CLUSTERS
        kraay = [_KRAAY] * (self.long and "levels" not in needs)
        choices: list[Mapping[str, Any]] = [_CLUSTERED, *kraay * few]
        if "periods" in needs:
            choices = [*kraay, *[_TWO_WAY] * ("units" in needs)]
        elif needs == {"cells"} and few:
            choices = [{"cov_type": "HC1"}]
        choices = [own for own in choices if self.table({**model, **own}) is not None]
        return max(choices, key=lambda own: self._typical_ratio({**model, **own}), default={})

    def covers(self, needs: set[str]) -> bool:
        """Whether the fit's own covariance will do."""
        if not needs <= set(_COVERS.get(self._cov_type, ())):
            return False
        if self._cov_type != "driscoll-kraay" or "units" not in needs:
            return True
        return self.long and not self._typical_ratio(self.best(needs, {})) > _TOO_SMALL
