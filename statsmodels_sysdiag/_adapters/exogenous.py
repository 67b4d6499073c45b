"""The further regressors of a model that makes its own lags: the user's, and then a refit's."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._changes.base import FILTERS, LEAST_SQUARES, TRANSFORMS, Abilities
from .._changes.shifts import Step
from .._changes.transformer import Transformer
from .._data.frames import as_matrix, unique_names
from .._system.cov_type import Covariance
from .._system.record import System
from .._system.regressors import Source, future_pool
from .._system.terms import added_terms
from .._system.units import future_as_fitted
from .._util import Array
from .common import by_variable
from .refitting import Refit, cut

# How many columns the user gave, and for each of the model's which one it is.
Sources = tuple[int, tuple[int, ...]]
SHIFT, OTHER = -1, -2


def lagged_abilities(system: System, covariance: Covariance) -> Abilities:
    can = Abilities((*LEAST_SQUARES, *TRANSFORMS), covariance=covariance, skips_lags=False)
    can = can.without(FILTERS, "It has lags of its own. Use add_lags.").without(
        ["breaks"],
        "Its lags have one set of coefficients. Use start= and end= to fit each regime, or shifts= "
        "to let the intercepts change.",
    )
    holes = "statsmodels would take its lags across the holes in the sample. Use start= first."
    return can.without(["add_lags"], holes) if system.timeline.holes else can


class Exogenous(NamedTuple):
    """As the model has them in `data`, and as a `frame` with the system's rows at `where`."""

    data: Any
    frame: pd.DataFrame
    where: Array
    sources: Sources

    @classmethod
    def of(
        cls, data: Any, where: Array, length: int, name: str, first: int, sources: Any = None
    ) -> "Exogenous":
        """The columns of an array are called `name` with a number, from `first`."""
        values = np.empty((0, length)) if data is None else by_variable(data)[:, -length:]
        names = [f"{name}{j + first}" for j in range(len(values))]
        if isinstance(data, pd.DataFrame) or getattr(data, "name", None) is not None:
            names = list(pd.DataFrame(data).columns)
        sources = sources or (len(values), tuple(range(len(values))))
        return cls(data, pd.DataFrame(values.T, columns=names), where, sources)

    def _added(self, system: System) -> dict[int, int]:
        """For each column that a refit has added, its place in the system's pool."""
        pool = {system.raw.exog[j].tobytes(): j for j in system.raw.added}
        keys = [x.tobytes() for x in as_matrix(self.frame)[:, self.where]]
        return {c: pool[x] for c, x in enumerate(keys) if self.sources[1][c] < 0 and x in pool}

    def given(self, system: System) -> pd.DataFrame:
        """The user's own columns, with zeros for those that did nothing on the rows of a refit."""
        (count, sources), added = self.sources, self._added(system)
        order = [sources.index(j) if j in sources else len(sources) + j for j in range(count)]
        order += [c for c, source in enumerate(sources) if source < 0 and c not in added]
        unused = pd.DataFrame(0.0, self.frame.index, [f"exog.{j}" for j in range(count)])
        frame = pd.concat([self.frame, unused], axis=1).iloc[: self.where[-1] + 1, order]
        return (
            frame if frame.columns.is_unique else frame.set_axis(list(unique_names(frame)), axis=1)
        )

    def completed(self, system: System, future: Any, steps: int) -> Any:
        """The model's future columns from the user's own; anything else as it is."""
        given, (count, sources) = self.given(system), self.sources
        future = future_as_fitted(system, list(given.columns), future)
        if hasattr(future, "columns") and set(self.frame.columns) <= set(future.columns):
            return future[list(self.frame.columns)]
        if hasattr(future, "columns") and set(given.columns) <= set(future.columns):
            future = future[list(given.columns)]
        values = np.empty((0, steps)) if future is None else by_variable(future)
        if not given.shape[1] == len(values) == count or values.shape[1] < 1:
            return future
        ahead = pd.DataFrame(values.T, columns=given.columns)
        pool = future_pool(system.raw, Source(range(system.neqs), given, self.where), ahead, {})
        added = self._added(system)
        columns = [pool[added[c]] if c in added else values[j] for c, j in enumerate(sources)]
        return np.transpose(columns) if columns else None

    def transformed(self, how: Transformer, equation: int = 0, stop: int | None = None) -> Any:
        """In the form in which the model has them."""
        data = cut(cut(self.data, slice(-len(self.frame), None)), slice(stop))
        named = hasattr(data, "columns") or getattr(data, "name", None) is not None
        return how.like(data, self.frame[:stop], equation, named)

    def refitted(
        self, refit: Refit, span: slice, like: Any, native: Collection[int], idle: bool | None
    ) -> tuple[Any, Sources]:
        """On the `span` of the data, with the new terms that the model cannot make `native`ly.

        Ours go if they are constant. So do the user's if `idle` is true, or if it is false and they
        are zero. It is a frame if the dependent variables, `like`, have an index.
        """
        where, raw = self.where[refit.rows], refit.new.raw
        values, ours = as_matrix(self.frame)[:, where], np.array(self.sources[1]) < 0
        alive = np.ptp(values, axis=1) > 0 if idle else values.any(axis=1) | (idle is None)
        used = {raw.exog[j].tobytes() for j in raw.layout.column}
        kept = np.flatnonzero(np.where(ours, [x.tobytes() in used for x in values], alive))
        terms = added_terms(raw, 0)
        new = [j for j in terms if j >= len(refit.old.raw.exog) and j not in native]
        kinds = [SHIFT if isinstance(raw.added[j], Step) else OTHER for j in new]
        sources = self.sources[0], (*(self.sources[1][c] for c in kept), *kinds)
        if not new and len(kept) == len(values):
            return cut(cut(self.data, slice(-len(self.frame), None)), span), sources
        added = refit.added(0, where, len(self.frame))
        frame = self.frame.iloc[:, kept].assign(**{terms[j]: added[terms[j]] for j in new})[span]
        if not frame.shape[1]:
            return None, sources
        return frame.set_axis(like.index) if hasattr(like, "iloc") else frame.to_numpy(), sources
