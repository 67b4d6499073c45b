"""A panel's slopes and standard errors under remedies, and the covariance that its faults need."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._changes.covariance import NewCovariance
from ..._changes.remedy import Remedy
from ..._scoring.influence import Influence
from ..._statistics.panel.grid import Grid, is_long
from ..._system.cov_type import FEW_CLUSTERS, Covariance, Dependence
from ..._system.record import System
from ..._util import on_trial

_BY_UNIT, _KRAAY = Covariance("clustered"), Covariance("driscoll-kraay")
_TWO_WAY = Covariance("clustered", {"cluster_time": True})
# Driscoll and Kraay's errors have missed a persistent part if others are this much larger.
_TOO_SMALL = 1.25


class Refits:
    """`results(remedy)` gives the refitted model, or None.

    Of the `needs` of its faults, a short panel can meet none across units.
    """

    def __init__(self, system: System, results: Callable[[Remedy], Any], needs: Dependence) -> None:
        self.system, self._results = system, results
        self.long = is_long(Grid.of(system).present, 0)
        self.needs = needs if self.long else needs & ~Dependence.ACROSS_UNITS
        self._tables: dict[str, pd.DataFrame | None] = {}

    def table(self, remedy: Remedy) -> pd.DataFrame | None:
        """The slopes and their standard errors, unless the model cannot be refitted so."""
        if (name := repr(remedy)) not in self._tables:
            self._tables[name] = None
            # linearmodels computes its covariance only now, and that can fail too.
            with on_trial():
                if results := self._results(remedy):
                    table = results._estimates()
                    self._tables[name] = table if np.isfinite(table).all(axis=None) else None
        return self._tables[name]

    def ratios(self, remedy: Remedy) -> pd.Series:
        """Of the new standard errors to the fit's own."""
        if (old := self.table(Remedy())) is None or (new := self.table(remedy)) is None:
            return pd.Series([], dtype=float)
        return (new.se / old.se).dropna()

    def confined(self, clusters: Sequence[str] = ("unit", "period")) -> list[str]:
        """The slopes that rest on one cluster of any of these kinds, which tells no variance."""
        if (table := self.table(Remedy())) is None:
            return []
        return list(table.index[(table[list(clusters)] == 1).any(axis=1)])

    def influence(self, old: Remedy, new: Remedy) -> Influence | None:
        if (before := self.table(old)) is None or (after := self.table(new)) is None:
            return None
        errors = after.se.copy()
        if (plain := self.table(Remedy())) is not None:
            alone = errors.index.intersection(self.confined())  # Theirs may be almost zero.
            errors[alone] = np.maximum(errors[alone], plain.se[alone])
        if not len(moves := ((after.value - before.value).abs() / errors).dropna()):
            return None
        name = moves.idxmax()
        slope = f"the coefficient of '{name}'"
        return Influence(moves.max(), "slope", slope, before.value[name], after.value[name])

    def covariances(self, model: Remedy) -> list[tuple[NewCovariance, float]]:
        """Those that could serve this model, with the mean ratio of their errors to the fit's.

        All err on the small side, so the largest comes first.
        """
        few = self.system.neqs < FEW_CLUSTERS
        kraay = [_KRAAY] if self.long and Dependence.UNIT_LEVELS not in self.needs else []
        choices = [_BY_UNIT, *kraay] if few else [_BY_UNIT]
        if Dependence.ACROSS_UNITS in self.needs:
            choices = [*kraay, _TWO_WAY] if Dependence.OVER_TIME in self.needs else kraay
        elif self.needs == Dependence.UNEQUAL_VARIANCES and few:
            choices = [Covariance("HC1")]
        found = []
        for change in map(NewCovariance, choices):
            if self.table(model.plus(change)) is not None:
                ratios = self.ratios(model.plus(change))
                shared = ratios.drop(self.confined(), errors="ignore")
                found.append((change, float((shared if len(shared) else ratios).mean())))
        return sorted(found, key=lambda pair: -pair[1])

    def will_do(self, covariance: Covariance) -> bool:
        """Whether the fit's own allows for all that is needed."""
        if self.needs not in covariance.covers:
            return False
        if covariance.kind != _KRAAY.kind or Dependence.OVER_TIME not in self.needs:
            return True
        return self.long and not any(ratio > _TOO_SMALL for _, ratio in self.covariances(Remedy()))
