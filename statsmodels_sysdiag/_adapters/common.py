"""What the adapters share: finding a fit's rows, and checking our refit against it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import read_index
from .._data.frames import as_frame
from .._data.panel_index import one_series, time_likeness
from .._data.table import Table
from .._system.build import with_caution
from .._system.record import System
from .._util.errors import warn
from .._util.types import Array
from .._util.wording import counted

_AGREEMENT = 1e-4
_VISIBLE = 1e-2
_BLOCK = 4096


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


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that a fit kept, by label and by position among the `total` that it was given.

    `frame` is a formula's data, with all of those rows.
    """

    labels: pd.Index
    kept: Array
    total: int
    labelled: bool
    frame: pd.DataFrame | None = None

    @classmethod
    def of(cls, data: Any, nobs: int) -> Sample:
        """From a statsmodels model's `data`."""
        dropped = np.array(getattr(data, "missing_row_idx", ()), dtype=int)
        total, labels, frame = nobs + len(dropped), data.row_labels, getattr(data, "frame", None)
        kept, dates = np.delete(np.arange(total), dropped), getattr(data, "dates", None)
        given = dates is not None and len(dates) in (nobs, total)
        if given and (
            labels is None
            or (not isinstance(labels, pd.DatetimeIndex) and time_likeness(labels) < 4)
        ):
            labels = pd.Index(dates) if len(pd.Index(dates)) == nobs else pd.Index(dates)[kept]
        if isinstance(frame, dict):
            frame = {key: v for key, v in frame.items() if np.shape(v) == (total,)}
        frame = as_frame(frame) if isinstance(frame, dict) or hasattr(frame, "columns") else None
        if frame is not None and len(frame) != total:
            frame = None
        shown = pd.Index(kept) if labels is None else one_series(labels)
        return cls(shown, kept, total, labels is not None, frame)

    def table(self, columns: Mapping[str, Array], rows: Array | None = None) -> Table:
        """A table of all the rows given to the fit, with `columns` at the kept ones, or `rows`."""
        index = pd.RangeIndex(self.total)
        frame = pd.DataFrame(dict(columns), self.kept if rows is None else rows).reindex(index)
        if self.frame is not None:
            own = self.frame.reset_index(drop=True)
            frame = pd.concat([own, frame.loc[:, ~frame.columns.isin(own.columns)]], axis=1).copy()
        calendar = read_index(self.labels if self.labelled else index[: len(self.kept)])
        period = np.full(self.total, -1)
        if (calendar.period < 0).any():
            warn(
                f"The fit used {counted(np.sum(calendar.period < 0), 'row')} without a date, such "
                "as a footer. Drop such rows and fit again."
            )
            calendar = calendar._replace(
                period=np.maximum.accumulate(np.maximum(calendar.period, 0)), strict=False
            )
        # A dropped row is a hole, unless the dates on either side show that it had none.
        gaps, dropped = np.diff(calendar.period), np.diff(self.kept)
        steps = gaps if calendar.strict else np.maximum(gaps, dropped)
        period[self.kept] = self.kept[0] + np.r_[0, np.cumsum(steps)]
        nearest = np.arange(self.total)
        if len(self.kept) < self.total:
            # A dropped row's label is lost, and never needed: it borrows a neighbour's.
            nearest = np.minimum(np.searchsorted(self.kept, nearest), len(self.kept) - 1)
            offset = np.arange(self.total) - self.kept[nearest]
            blank = np.r_[False, steps < dropped][nearest] & (offset < 0)
            period = np.where(blank, -1, period[self.kept[nearest]] + offset)
        labels = self.labels[nearest] if self.labelled else index
        given = None if self.frame is None else self.frame.index
        group = np.zeros(self.total, dtype=int)
        return Table(
            frame, labels, period, calendar.season, group, ("",), calendar.description, given
        )

    def lags_cross_holes(self, table: Table) -> bool:
        """Whether lags by position reach across a hole."""
        return bool((np.diff(table.period[self.kept]) > 1).any())


ACROSS_HOLES = (
    "Rows are missing inside the sample, and statsmodels built the model's own lags across the "
    "hole. Fill the hole, or fit one run of consecutive rows, or use SUR.from_formula with lag()."
)


def disagreement(ours: Array, theirs: Array) -> float:
    """The largest relative difference between two sets of residuals, by equation."""
    if ours.shape != theirs.shape or not np.isfinite(theirs).all():
        return np.inf
    return float((np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(ours, axis=1)).max())


def check_residuals(
    system: System, theirs: Array, normal_equations: bool = False, plain: bool = True
) -> System:
    """Insist that our refit gives the fit's residuals, up to the fit's own rounding error.

    That error has no bound if the regressors are collinear, which excuses only a `plain` estimator.
    """
    gap = disagreement(system.resid, theirs)
    if gap <= _AGREEMENT:
        return system
    condition = max(
        np.linalg.cond(system.exog[system.layout.column[system.layout.owner == i]]) if size else 1.0
        for i, size in enumerate(system.layout.sizes[: 1 if system.layout.common else None])
    )
    signal = np.linalg.norm(system.fit.endog[0], axis=1) / np.linalg.norm(system.resid, axis=1)
    rounding = 1e-13 * min(condition, 1e20) ** (2 if normal_equations else 1) * signal.max()
    if plain and len(np.unique(system.layout.column)) < len(system.exog):
        rounding = np.inf
    if min(gap, 1.0) > rounding:
        raise ValueError(
            "Refitting the model does not give the residuals of these results. Either the data "
            "were changed after the fit, in which case fit again, or the estimator is not plain "
            "least squares, in which case pass its residuals to from_resid."
        )
    if gap <= _VISIBLE:
        return system
    return with_caution(
        system,
        "The fit lost precision because its regressors are badly scaled or collinear. The tests "
        "use an accurate refit; rescale or centre the data to mend the fit itself.",
    )
