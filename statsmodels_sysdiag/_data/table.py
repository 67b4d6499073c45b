"""The user's data as formulas see them: patsy, plus a lag() that knows groups and time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._util import Array, Record, check_integer, counted, listing, storable, warn
from .axes import Axes, read_axes
from .calendar import Calendar, read_index, read_time, shown_as_dates
from .expressions import Namespace, diff, names_in, unquote
from .frames import as_frame, as_objects, for_patsy, real_values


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
    typed: pd.Index | None = None  # The labels before text became dates.
    stacked: int = 0  # The units of a panel that is laid out as one series.
    resorted: bool = False  # Whether the user knows the rows only in the order given.
    strict: bool = False  # As in Calendar.

    @classmethod
    def read(cls, data: Any, groups: Any, time: Any, fitted: pd.Index | None = None) -> Table:
        """New data keep the time step of the `fitted` labels."""
        axes = read_axes((source := as_frame(data)).index, time, groups, source)
        return cls.of(source, axes, groups is None and axes.units is not None, fitted)

    @classmethod
    def of(cls, source: pd.DataFrame, axes: Axes, stack: bool = True, fitted: Any = None) -> Table:
        """If `stack`, the labels stay the user's, and a panel's units follow one another."""
        units, labels, order, note = axes
        read = {"time": read_time, "index": read_index}.get(order)
        calendar = read(labels, fitted) if read else Calendar(np.arange(len(labels)))
        period, season, description, strict = calendar
        group, names, dated = np.zeros(len(labels), dtype=int), pd.Index([""]), period >= 0
        if units is not None:  # A footer is no group.
            group[dated], names = units[dated].factorize()
            if group.min() < 0:
                raise ValueError("groups has missing values. Drop those rows or fill them in.")
        cell = np.where(dated, 2 * (period.max() + 1) * group + period, -1)
        if order == "time" and (twice := pd.Index(cell).duplicated() & dated).any():
            where = "" if units is None else f" of group '{units[twice][0]}'"
            raise ValueError(
                f"The data have a duplicate row for time {labels[twice][0]}{where}. Drop or "
                "aggregate the duplicates, or state time= and groups=, which may be False."
            )
        frame, text = source.reset_index(drop=True).copy(), f"{description} {note}".strip()
        table = cls(frame, labels, period, season, 0 * group, ("",), text, source.index)
        if stack and len(names) > 1:
            labels = pd.MultiIndex.from_arrays([units, labels.to_flat_index()])
            return replace(table, labels=labels, period=cell, stacked=len(names), resorted=True)
        if order == "time" and not stack:
            table = replace(table, labels=shown_as_dates(labels), typed=labels)
        return replace(table, group=group, group_names=tuple(map(str, names)), strict=strict)

    def without_holes(self, positions: Array) -> Table:
        """With these (groups, T) rows in consecutive periods, and the others in none."""
        period = np.full(len(self.period), -1)
        period[positions] = np.arange(positions.shape[1])
        return replace(self, period=period)

    def take(self, rows: Array) -> Table:
        """These rows, for evaluating formulas."""
        frame, index = self.frame.iloc[rows].reset_index(drop=True), self.index
        labels, index = self.labels[rows], None if index is None else index[rows]
        return Table(frame, labels, self.period[rows], self.season, self.group[rows], index=index)

    def usable(self, complete: Array) -> Array:
        """The complete rows that have a date."""
        if lost := np.count_nonzero(complete & (self.period < 0)):
            warn(f"{counted(lost, 'row')} with values but without a date were dropped; see time=.")
        return complete & (self.period >= 0)

    def aligned(self, value: Any) -> Any:
        """A series or frame that labels these rows, in their order; anything else as it is."""
        if not isinstance(value, pd.Series | pd.DataFrame):
            return value
        given, size = self.frame.index if self.index is None else self.index, len(self.frame)
        numbered = value.index.equals(pd.RangeIndex(size))
        if value.index.is_unique and not value.index.equals(given):
            for index in (given, *([] if numbered else [self.labels])):
                usable = index is not given or given.is_unique or not numbered
                if usable and index.nlevels == value.index.nlevels:
                    found = value.index.get_indexer(index)
                    if (found >= 0).all() or (2 * np.sum(found >= 0) > size and not numbered):
                        return value.reset_index(drop=True).reindex(found).reset_index(drop=True)
        if len(value) != size:
            return value
        if not (numbered or value.index.equals(given) or given.equals(pd.RangeIndex(size))):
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

    def diff(self, x: Any) -> Any:
        return self.lag(x, 0).astype(float) - self.lag(x)

    def evaluate(self, terms: Any, namespace: Namespace) -> tuple[pd.DataFrame, Any]:
        """Patsy's matrix for a list of terms, NaN in incomplete rows, and its design_info.

        `terms` may also be an earlier design_info. Its lag() then moves to this table.
        """
        known = isinstance(terms, patsy.DesignInfo)
        codes = [f.code for term in (terms.terms if known else terms) for f in term.factors]
        if not codes:  # Patsy cannot tell the number of rows.
            names = terms.column_names if known else ["Intercept"] * len(terms)
            info = terms if known else patsy.dmatrix(patsy.ModelDesc([], terms), self.frame[[]])
            return pd.DataFrame(1.0, self.frame.index, names), info if known else info.design_info
        data: dict[Any, Any] = {"lag": self.lag}
        if namespace.get("diff") is diff:  # Here it must know groups and time.
            data["diff"] = self.diff
        # Names get quoted for the user, whose own Q must not get in the way.
        if any(re.search(r"\bQ\(", code) for code in codes):
            data["Q"] = patsy.builtins.Q
        data |= self._columns(codes, terms)
        outside = set().union(*map(names_in, codes)) - set(data)
        data |= {name: self.aligned(namespace[name]) for name in outside if name in namespace}
        design = terms if known else patsy.ModelDesc([], terms)
        scope = patsy.EvalEnvironment([namespace, {"np": np}])
        try:
            with np.errstate(all="ignore"):
                matrix = patsy.dmatrix(design, data, eval_env=scope, return_type="dataframe")
        except patsy.PatsyError as error:
            raise ValueError(
                f"Cannot evaluate the formula: {error.message}. The data have the columns "
                f"{listing(self.frame.columns, 12)}."
            ) from error
        if not (matrix.index.is_monotonic_increasing and matrix.index.isin(self.frame.index).all()):
            raise ValueError(
                f"The values of {listing(codes)} do not come in the data's rows. Make them columns "
                "of the data."
            )
        return matrix.reindex(self.frame.index), matrix.design_info

    def _columns(self, codes: list[str], terms: Any) -> dict[Any, pd.Series]:
        """The columns that the codes read, in the types that patsy handles properly."""
        used, bare = set().union(*map(names_in, codes)), set(map(unquote, codes))
        unquoted = [code for code in codes if not re.search("['\"]", code)]
        as_values = bare.union(*(names_in(code, skip=("C",)) for code in unquoted))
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
                column = as_objects(column) if column.hasnans else column.astype(bool)
            elif name in coded:
                column = as_objects(column)
            elif infos and name in bare and (values := real_values(column)) is not None:
                column = pd.Series(values)
            else:
                column = for_patsy(name, column, name in as_values)
            columns[label] = columns[name] = column
        return columns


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
