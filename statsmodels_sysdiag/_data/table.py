"""The user's data as formulas see them: patsy, plus a lag() that knows groups and time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._util.checks import check_integer
from .._util.errors import warn
from .._util.storage import Record, storable
from .._util.types import Array
from .._util.wording import counted, listing
from .calendar import Calendar, read_index, read_time
from .dates import as_times
from .expressions import Namespace, names_in, unquote
from .frames import as_frame, for_patsy, real_values
from .panel_index import one_series, time_likeness


@storable("table")
@dataclass(frozen=True, eq=False)
class Table(Record):
    """A copy of a data frame, with the period and the group of each row.

    `labels` names each row's period, and `group` holds positions in `group_names`. A row without
    a date has period -1. `description` says how the dates were read, and `index` is the user's.
    """

    frame: pd.DataFrame
    labels: pd.Index
    period: Array
    season: int | None
    group: Array
    group_names: tuple[str, ...] = ("",)
    description: str = ""
    index: pd.Index | None = None

    @classmethod
    def read(
        cls, data: Any, groups: Any = None, time: Any = None, fitted: Table | None = None
    ) -> Table:
        """New data keep the time step of the `fitted` table."""
        source = as_frame(data)
        frame, before = source.reset_index(drop=True).copy(), fitted and fitted.labels
        group = np.zeros(len(frame), dtype=int)
        names: tuple[str, ...] = ("",)
        if groups is not None:
            group, unique = pd.factorize(_key(source, groups, "groups"))
            names = tuple(map(str, unique))
        times = None if time is None else _key(source, time, "time")
        if times is None and groups is not None:
            times = _times_in_index(source.index, group)
        if times is not None:
            labels, calendar = read_time(times, before)
        elif groups is None:
            labels = one_series(source.index)
            calendar = read_index(labels, before)
        else:
            if np.ptp(np.bincount(group[group >= 0])):
                raise ValueError(
                    "The groups have different numbers of rows, so their rows cannot be "
                    "matched by position. Pass time=, the column that dates each row."
                )
            period = pd.Series(group).groupby(group).cumcount().to_numpy()
            labels, calendar = pd.Index(period), Calendar(period)
        dated = calendar.period >= 0
        if (group[dated] < 0).any():
            raise ValueError("groups has missing values. Drop those rows or fill them in.")
        if groups is not None and not dated.all():  # A footer is no group.
            kept, group[dated] = np.unique(group[dated], return_inverse=True)
            names, group[~dated] = tuple(names[i] for i in kept), 0
        if times is not None:
            shown = names if groups is not None else None
            _refuse_duplicates(group[dated], calendar.period[dated], labels[dated], shown)
        period, season, description, _ = calendar
        return cls(frame, labels, period, season, group, names, description, source.index)

    def usable(self, complete: Array) -> Array:
        """The complete rows that have a date."""
        if lost := np.count_nonzero(complete & (self.period < 0)):
            warn(f"{counted(lost, 'row')} with values but without a date had to be dropped.")
        return complete & (self.period >= 0)

    def aligned(self, value: Any) -> Any:
        """A series or frame that labels these rows, in their order; anything else as it is."""
        if not isinstance(value, pd.Series | pd.DataFrame):
            return value
        own, size = self.frame.index if self.index is None else self.index, len(self.frame)
        numbered = value.index.equals(pd.RangeIndex(size))
        if value.index.is_unique and not value.index.equals(own):
            for index in (own, *([] if numbered else [self.labels])):
                if index.nlevels == value.index.nlevels and (
                    index is not own or own.is_unique or not numbered
                ):
                    found = value.index.get_indexer(index)
                    if (found >= 0).all() or (2 * np.sum(found >= 0) > size and not numbered):
                        return value.reset_index(drop=True).reindex(found).reset_index(drop=True)
        if len(value) != size:
            return value
        if not (numbered or value.index.equals(own) or own.equals(pd.RangeIndex(size))):
            raise ValueError(
                "A Series or frame from outside the data has an index that cannot be matched with "
                "theirs. Make it a column of the data, or pass it as an array in their order."
            )
        return value.reset_index(drop=True)

    def lag(self, x: Any, k: int = 1) -> Any:
        """The value of x in the same group k periods earlier; missing if there is none."""
        k = check_integer("The k of lag(x, k)", k, 0)
        key = self.group * (int(self.period.max()) + k + 1) + self.period
        dated = np.flatnonzero(self.period >= 0)
        source = np.r_[dated, -1][pd.Index(key[dated]).get_indexer(key - k)]
        values = pd.Series(x) if np.ndim(x) == 1 else pd.DataFrame(x)
        return values.reset_index(drop=True).reindex(source).reset_index(drop=True)

    def evaluate(self, terms: Any, namespace: Namespace) -> tuple[pd.DataFrame, Any]:
        """Patsy's matrix for a list of terms, NaN in incomplete rows, and its design_info.

        `terms` may also be an earlier design_info. Its lag() then moves to this table.
        """
        known = isinstance(terms, patsy.DesignInfo)
        codes = [
            factor.code for term in (terms.terms if known else terms) for factor in term.factors
        ]
        if not codes:  # Patsy cannot tell the number of rows.
            names = terms.column_names if known else ["Intercept"] * len(terms)
            info = terms if known else patsy.dmatrix(patsy.ModelDesc([], terms), self.frame[[]])
            return pd.DataFrame(1.0, self.frame.index, names), getattr(info, "design_info", info)
        # Names get quoted for the user, whose own Q must not get in the way.
        data = {
            "lag": self.lag,
            **({"Q": patsy.builtins.Q} if any(re.search(r"\bQ\(", code) for code in codes) else {}),
            **self._columns(codes, terms),
        }
        outside = set().union(*map(names_in, codes)) - set(data)
        data |= {name: self.aligned(namespace[name]) for name in outside if name in namespace}
        design = terms if known else patsy.ModelDesc([], terms)
        try:
            with np.errstate(all="ignore"):
                matrix = patsy.dmatrix(
                    design,
                    data,
                    eval_env=patsy.EvalEnvironment([namespace, {"np": np}]),
                    return_type="dataframe",
                )
        except patsy.PatsyError as error:
            raise ValueError(
                f"Cannot evaluate the formula: {error.message}. The data have the columns "
                f"{listing(self.frame.columns, 12)}."
            ) from error
        if (
            not matrix.index.is_monotonic_increasing
            or not matrix.index.isin(self.frame.index).all()
        ):
            raise ValueError(
                f"The values of {listing(codes)} do not come in the data's rows. Make them columns "
                "of the data."
            )
        return matrix.reindex(self.frame.index), matrix.design_info

    def _columns(self, codes: list[str], terms: Any) -> dict[Any, pd.Series]:
        """The columns that the codes read, in the types that patsy handles properly."""
        used = set().union(*(names_in(code) for code in codes))
        bare = {unquote(code) for code in codes}
        as_values = set().union(
            *(names_in(code, skip=("C",)) for code in codes if not re.search("['\"]", code)), bare
        )
        columns: dict[Any, pd.Series] = {}
        # New data are coded as the fit's were, whatever their own values suggest.
        infos = getattr(terms, "factor_infos", {}).items()
        coded = {unquote(factor.code) for factor, info in infos if info.type == "categorical"}
        logical = _logical_factors(getattr(terms, "terms", terms))
        for label, column in self.frame.items():
            name = str(label)
            if name not in used:
                continue
            if name in columns:
                raise ValueError(f"The data have two columns named '{name}'. Rename one.")
            if name in logical and pd.api.types.infer_dtype(column.dropna()) == "boolean":
                column = (
                    column.astype(object).where(column.notna(), None)
                    if column.hasnans
                    else column.astype(bool)
                )
            elif name in coded:
                column = column.astype(object).where(column.notna(), None)
            elif infos and name in bare and (values := real_values(column)) is not None:
                column = pd.Series(values)
            else:
                column = for_patsy(name, column, name in as_values)
            columns[label] = columns[name] = column
        return columns


def _key(frame: pd.DataFrame, key: Any, argument: str) -> pd.Index:
    """The values of `groups` or `time`: a column, an index level, or given outright."""
    if pd.api.types.is_list_like(key):
        if isinstance(key, pd.Series) and key.index.is_unique and frame.index.isin(key.index).all():
            key = key.reindex(frame.index)
        values = pd.Index(key)
        if len(values) != len(frame):
            raise ValueError(f"{argument} has {len(values)} values for {len(frame)} rows of data.")
    elif key in frame.columns:
        values = pd.Index(frame[key])
    elif key in frame.index.names:
        values = frame.index.get_level_values(key)
    else:
        raise ValueError(
            f"{argument}={key!r} is not a column or index level of the data, whose columns are "
            f"{listing(frame.columns, 12)}."
        )
    return values


def _refuse_duplicates(
    group: Array, period: Array, labels: pd.Index, names: tuple[str, ...] | None
) -> None:
    repeated = np.flatnonzero(
        pd.Index(group * (int(period.max(initial=0)) + 1) + period).duplicated()
    )
    if len(repeated):
        row = repeated[0]
        where = f" of group '{names[group[row]]}'" if names else ""
        advice = "Drop or aggregate the duplicates" + ("." if names else ", or pass groups=.")
        raise ValueError(f"The data have a duplicate row for time {labels[row]}{where}. {advice}")


def _logical_factors(terms: Sequence[patsy.Term]) -> set[str]:
    """The names that must stay boolean: as zeros and ones they would give another model."""
    present = {frozenset(factor.code for factor in term.factors) for term in terms}
    return {
        name
        for term in present
        for code in term
        for name in names_in(code)
        if re.search("[~&|]", code) or (name == unquote(code) and term - {code} not in present)
    }


def _times_in_index(index: pd.Index, group: Array) -> pd.Index | None:
    """The level of long data's index that dates the rows, if there is one."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    if index.nlevels > 1 and as_times(index) is not None:
        return as_times(index)
    ranked = sorted(
        ((time_likeness(level.unique()), i) for i, level in enumerate(levels)), reverse=True
    )
    for likeness, i in ranked:
        codes = pd.factorize(levels[i])[0]
        shared = codes.max() + 1 < len(codes)
        by_group = pd.Series(codes).groupby(group).nunique().max() <= 1
        once = pd.Index(group * (codes.max() + 2) + codes).is_unique
        if not by_group and shared and (likeness > 2 or (likeness and once)):
            return levels[i]
    return None
