"""What the adapters share: finding a fit's rows, and checking our refit against it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.axes import CODES, Axes, read_axes, time_likeness
from .._data.frames import as_frame
from .._data.table import Table
from .._system.build import with_caution
from .._system.record import System
from .._util import Array, InfeasibleTestError, counted, warn
from .._util.linalg import magnitude, unit_length

_AGREEMENT = 1e-4
_VISIBLE = 1e-2
_BLOCK = 4096
# No sound fit has a term this many times the size of its residuals.
_CANCELLING = 1e6
_ACROSS_HOLES = (
    "Rows are missing inside the sample, and statsmodels built the model's own lags across the "
    "hole. Fill the hole, or fit one run of consecutive rows, or use SUR.from_formula with lag(). "
    "If the rows do follow one another, pass time=False."
)
NOT_REPRODUCED = (
    "Refitting the model does not give the residuals of these results. Either the data were "
    "changed after the fit, in which case fit again, or the estimator is not the usual one, in "
    "which case pass its residuals to from_resid."
)


def by_variable(values: Any) -> Array:
    """A float64 copy, with one row per variable."""
    source = np.atleast_2d(np.asarray(values, dtype=float).T)
    copy = np.empty(source.shape)
    for start in range(0, source.shape[-1], _BLOCK):  # Transposing is far quicker in the cache.
        copy[..., start : start + _BLOCK] = source[..., start : start + _BLOCK]
    return copy


def require_data(*arrays: Any) -> None:
    if any(array is None for array in arrays):
        raise ValueError(
            "These results have had their data removed by remove_data(), and the tests need the "
            "data. Fit the model again, or wrap the results before removing the data."
        )


class Stated(NamedTuple):
    """The axes as the user gave them."""

    time: Any = None
    groups: Any = None


def matched(stated: Stated, source: Any) -> Stated:
    """Data that came as arrays have no labels to match a Series on, so it goes by position."""
    if isinstance(source, pd.Index | pd.Series | pd.DataFrame):
        return stated
    kinds = pd.Series | pd.DataFrame
    return Stated(*(x.set_axis([None] * len(x)) if isinstance(x, kinds) else x for x in stated))


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that a fit kept: their `index`, and their positions among the `total` it was given.

    `frame` is a formula's data, with all of those rows.
    """

    index: pd.Index
    axes: Axes
    kept: Array
    total: int
    labelled: bool = True
    frame: pd.DataFrame | None = None

    @classmethod
    def read(cls, index: pd.Index, lost: Array, stated: Stated, frame: Any = None) -> Sample:
        total = len(index) + len(lost)
        axes = read_axes(index, *stated, frame, lost)
        if axes.units is not None and axes.times.to_frame().isna().any(axis=None):
            raise ValueError("The fit used rows without a date. Drop them and fit again.")
        return cls(index, axes, np.delete(np.arange(total), lost), total, True, frame)

    @classmethod
    def of(cls, data: Any, nobs: int, stated: Stated) -> Sample:
        """From a statsmodels model's `data`."""
        lost = np.array(getattr(data, "missing_row_idx", ()), dtype=int)
        total, labels, frame = nobs + len(lost), data.row_labels, getattr(data, "frame", None)
        kept, dates = np.delete(np.arange(total), lost), getattr(data, "dates", None)
        undated = labels is None or time_likeness(labels.to_flat_index().rename(None)) <= CODES
        if dates is not None and len(dates) in (nobs, total) and undated:
            labels = pd.Index(dates) if len(dates) == nobs else pd.Index(dates)[kept]
        if isinstance(frame, dict):
            frame = {key: v for key, v in frame.items() if np.shape(v) == (total,)}
        frame = as_frame(frame) if isinstance(frame, dict) or hasattr(frame, "columns") else None
        frame = frame if frame is not None and len(frame) == total else None
        stated = matched(stated, labels)
        sample = cls.read(pd.Index(kept) if labels is None else labels, lost, stated, frame)
        return replace(sample, labelled=labels is not None or sample.axes.order == "time")

    @cached_property
    def dated(self) -> Table:
        """The periods of the kept rows."""
        rows = pd.RangeIndex(len(self.kept))
        axes = self.axes if self.labelled else self.axes._replace(times=rows)
        table = Table.of(pd.DataFrame(index=rows), axes)
        if undated := np.count_nonzero(table.period < 0):
            problem = f"The fit used {counted(undated, 'row')} without a date, such as a footer."
            if axes.order == "time":
                raise ValueError(f"{problem} Drop such rows and fit again, or pass time=False.")
            warn(f"{problem} Drop such rows and fit again, or pass time=.")
            period = np.maximum.accumulate(np.maximum(table.period, 0))
            return replace(table, period=period, strict=False)
        return table

    @property
    def labels(self) -> pd.Index:
        return self.axes.times if self.axes.units is None else self.dated.labels

    @cached_property
    def order(self) -> Array | slice:
        """What puts the kept rows in the order of time."""
        ready = self.axes.order != "time" or (np.diff(self.dated.period) > 0).all()
        return slice(None) if ready else np.argsort(self.dated.period)

    def one_series(self, model: str) -> Sample:
        """For a model that has taken the rows as one series, in the order given."""
        if self.axes.units is not None and self.dated.stacked:
            raise InfeasibleTestError(
                f"These data are a panel of {counted(self.dated.stacked, 'unit')}, which {model} "
                "has taken as one series. If they are one, pass groups=False. If not, fit an "
                "equation for each unit with the groups of SUR.from_formula."
            )
        if not isinstance(self.order, slice):
            raise ValueError(
                f"The rows are not in the order of time=, and {model} has used them in the order "
                "given. Sort the data and fit again."
            )
        return self

    def table(self, columns: Mapping[str, Array], rows: Array | None = None) -> Table:
        """A table of all the rows given to the fit, with `columns` at the kept ones, or `rows`."""
        index, dated = pd.RangeIndex(self.total), self.dated
        frame = pd.DataFrame(dict(columns), self.kept if rows is None else rows).reindex(index)
        if self.frame is not None:
            data = self.frame.reset_index(drop=True)
            others = frame.loc[:, ~frame.columns.isin(data.columns)]
            frame = pd.concat([data, others], axis=1).copy()
        # A dropped row's label is lost, and never needed: it borrows a neighbour's.
        nearest = np.minimum(np.searchsorted(self.kept, index), len(self.kept) - 1)
        offset, resorted = index.to_numpy() - self.kept[nearest], not isinstance(self.order, slice)
        period = np.where(offset, -1, dated.period[nearest])
        if not (resorted or dated.stacked or self.axes.order == "rows"):
            # A dropped row is a hole, unless the dates on either side show that it had none.
            gaps, dropped = np.diff(dated.period), np.diff(self.kept)
            steps = gaps if dated.strict else np.maximum(gaps, dropped)
            period = (self.kept[0] + np.r_[0, np.cumsum(steps)])[nearest] + offset
            period[np.r_[False, steps < dropped][nearest] & (offset < 0)] = -1
        given = None if self.labels is self.index else self.index[nearest]
        return replace(
            dated,
            frame=frame,
            labels=self.labels[nearest] if self.labelled else index,
            period=period,
            group=np.zeros(self.total, dtype=int),
            index=given if self.frame is None else self.frame.index,
            resorted=resorted,
        )

    def check_holes(self, system: System) -> System:
        """For a system on a `table` of ours: warn if lags by position reach across a hole."""
        crossed = (np.diff(system.rows.table.period[self.kept]) > 1).any()
        return with_caution(system, _ACROSS_HOLES) if crossed else system


def disagreement(ours: Array, theirs: Array) -> float:
    """The largest relative difference between two sets of residuals, by equation."""
    if ours.shape != theirs.shape or not np.isfinite(theirs).all():
        return np.inf
    return float((np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(ours, axis=1)).max())


def cancels(exog: Array, params: Any, resid: Array) -> bool:
    """Whether a fit's terms are so large, and opposed, that it has used nearly collinear ones."""
    terms = np.abs(by_variable(params)) * magnitude(exog)
    return bool(terms.max(initial=0) > _CANCELLING * magnitude(resid).min())


def _rounding(system: System, normal_equations: bool) -> float:
    """How far rounding alone could have moved the residuals of another program's fit."""
    layout, worst = system.layout, 1.0
    for i in np.flatnonzero(layout.sizes[: 1 if layout.common else None]):
        x = system.exog[layout.columns(i)]
        # Normal equations square the collinearity, but not the differences in units.
        squared = np.linalg.cond(unit_length(x)) ** 2 if normal_equations else 1
        worst = max(worst, np.linalg.cond(x), squared)
    signal = np.linalg.norm(system.fit.endog[0], axis=1) / np.linalg.norm(system.resid, axis=1)
    return float(1e-14 * worst * signal.max())


def check_residuals(
    system: System, theirs: Array, normal_equations: bool = False, collinear: bool = False
) -> System:
    """Insist that our refit gives the fit's residuals, up to the fit's own rounding error.

    That error has no bound if the fit has used `collinear` regressors that we took out.
    """
    gap = disagreement(system.resid, theirs)
    if gap <= _AGREEMENT:
        return system
    unbounded = collinear and len(np.unique(system.layout.column)) < len(system.exog)
    if not unbounded and min(gap, 1.0) > _rounding(system, normal_equations):
        raise ValueError(NOT_REPRODUCED)
    if gap <= _VISIBLE:
        return system
    return with_caution(
        system,
        "The fit lost precision because its regressors are badly scaled or collinear. The tests "
        "use an accurate refit; rescale or centre the data to mend the fit itself.",
    )
