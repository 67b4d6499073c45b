"""The user's data as formulas see them: patsy, plus a lag() that knows groups and time."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._util.checks import check_integer
from .._util.storage import Record, storable
from .._util.types import Array
from .._util.wording import listing
from .calendar import as_times, read_periods
from .expressions import Namespace, names_in, unquote
from .frames import as_frame, for_patsy


@storable("table")
@dataclass(frozen=True, eq=False)
class Table(Record):
    """A copy of a data frame, with the period and the group of each row.

    `labels` names each row's period, and `group` holds positions in `group_names`.
    """

    frame: pd.DataFrame
    labels: pd.Index
    period: Array
    season: int | None
    group: Array
    group_names: tuple[str, ...] = ("",)

    @classmethod
    def read(cls, data: Any, groups: Any = None, time: Any = None) -> Table:
        source = as_frame(data)
        frame = source.reset_index(drop=True).copy()
        group = np.zeros(len(frame), dtype=int)
        names: tuple[str, ...] = ("",)
        if groups is not None:
            group, unique = pd.factorize(_key(source, groups, "groups"))
            names = tuple(map(str, unique))
        if time is not None:
            labels = as_times(_key(source, time, "time"))
            times = labels.unique().sort_values()
            periods, season = read_periods(times)
            period = periods[times.get_indexer(labels)]
            _refuse_duplicates(group, period, labels, names if groups is not None else None)
        elif groups is None:
            labels = source.index
            period, season = read_periods(labels)
        else:
            if np.ptp(np.bincount(group)):
                raise ValueError(
                    "The groups have different numbers of rows, so their rows cannot be "
                    "matched by position. Pass time=, the column that dates each row."
                )
            period, season = pd.Series(group).groupby(group).cumcount().to_numpy(), None
            labels = pd.Index(period)
        return cls(frame, labels, period, season, group, names)

    def lag(self, x: Any, k: int = 1) -> Any:
        """The value of x in the same group k periods earlier; missing if there is none."""
        k = check_integer("The k of lag(x, k)", k, 0)
        key = self.group * (int(self.period.max()) + k + 1) + self.period
        source = pd.Index(key).get_indexer(key - k)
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
        data = {"lag": self.lag, **self._columns(codes)}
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
        return matrix.reindex(self.frame.index), matrix.design_info

    def _columns(self, codes: list[str]) -> dict[Any, pd.Series]:
        """The columns that the codes read, in the types that patsy handles properly."""
        used = set().union(*(names_in(code) for code in codes))
        bare = {unquote(code) for code in codes}
        as_values = set().union(
            *(names_in(code, skip=("C",)) for code in codes if not re.search("['\"]", code)), bare
        )
        columns: dict[Any, pd.Series] = {}
        for label, column in self.frame.items():
            name = str(label)
            if name not in used:
                continue
            if name in columns:
                raise ValueError(f"The data have two columns named '{name}'. Rename one.")
            columns[label] = columns[name] = for_patsy(name, column, name in as_values)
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
    if values.hasnans:
        raise ValueError(f"{argument} has missing values. Drop those rows or fill them in.")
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
