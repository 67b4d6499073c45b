"""The user's data as formulas see them: patsy, plus a lag() that knows groups and time."""

from __future__ import annotations

import ast
import inspect
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._errors import check_integer, listing
from .._typing import Array
from .frames import as_frame, as_matrix, real_values, refuse_numbers_as_text
from .timeline import Timeline, read_periods

Namespace = dict[str, Any]


def caller_namespace() -> Namespace:
    """The variables of the first caller outside this package."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("statsmodels_sysdiag._"):
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals} if frame else {}


def names_in(code: str, skip: tuple[str, ...] = ()) -> set[str]:
    """The variables that a Python expression reads, outside calls of the `skip` functions."""

    def visit(node: ast.AST) -> set[str]:
        if isinstance(node, ast.Name):
            return {node.id}
        children: Iterable[ast.AST] = ast.iter_child_nodes(node)
        if isinstance(node, ast.Call):
            function = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            if function in skip:
                return set()
            if function == "Q" and node.args and isinstance(node.args[0], ast.Constant):
                return {str(node.args[0].value)}
            owner = getattr(node.func, "value", None)
            module = getattr(owner, "id", None) in ("np", "numpy", "pd", "math")
            children = [*node.args, *node.keywords, *([] if module or not owner else [owner])]
        return set().union(*map(visit, children))

    try:
        return visit(ast.parse(code.strip(), mode="eval"))
    except (SyntaxError, ValueError):
        return {code}


def term_variables(label: str, skip: tuple[str, ...] = ()) -> set[str]:
    """The variables behind a column label of patsy's, such as ``C(g)[T.b]:lag(y)``."""
    return names_in(re.sub(r"\[[^\[\]]*\](?=:|$)", "", label).replace(":", "*"), skip)


def unquote(label: str) -> str:
    """``a b`` for ``Q("a b")``."""
    match = re.fullmatch(r"""Q\(\s*(['"]?)([^'"]*)\1\s*\)""", label)
    return match[2] if match else label


def parse_formula(formula: Any) -> patsy.ModelDesc:
    if not isinstance(formula, str):
        raise TypeError(f"A formula must be a string such as 'y ~ x'; got {formula!r}.")
    try:
        return patsy.ModelDesc.from_formula(formula)
    except (patsy.PatsyError, SyntaxError) as error:
        raise ValueError(f"Cannot read the formula {formula!r}: {error}") from None


@dataclass(frozen=True, eq=False)
class Table:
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
            labels = _as_times(_key(source, time, "time"))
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
            columns[label] = columns[name] = _plain(name, column, name in as_values)
        return columns


def _plain(name: str, column: pd.Series, as_value: bool) -> pd.Series:
    values = real_values(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.nunique()
        measured = values is not None and (2 * levels > len(column) or np.nanmax(values % 1) > 0)
        if not (measured and as_value):
            if values is None and as_value and 2 * levels > len(column):
                refuse_numbers_as_text(name, column)
            return column
    if values is not None:
        # Inside C() and comparisons, integers and booleans keep their own labels.
        keep = not as_value and isinstance(column.dtype, np.dtype) and column.dtype != object
        return column if keep else pd.Series(values)
    if pd.api.types.is_datetime64_any_dtype(column.dtype):
        return column
    if as_value:
        refuse_numbers_as_text(name, column)
    return column.astype(object).where(column.notna(), None)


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


def _as_times(values: pd.Index) -> pd.Index:
    """Labels that sort in time order, which text such as 'Apr 1990' would not."""
    if isinstance(values, pd.CategoricalIndex):
        if values.ordered and pd.api.types.infer_dtype(values.categories) == "string":
            return values
        values = pd.Index(list(values), name=values.name)
    if pd.api.types.infer_dtype(values) != "string":
        return values
    text = values.astype(object)
    if text.str.fullmatch(r"\d+(\.\d+)?").all():
        return pd.Index(pd.to_numeric(text), name=values.name)
    if text.str.fullmatch(r"\d{4}-?[Qq][1-4]").all():
        return pd.PeriodIndex(text, freq="Q", name=values.name)
    try:
        return pd.DatetimeIndex(pd.to_datetime(text, format="ISO8601"), name=values.name)
    except ValueError:
        raise ValueError(
            f"time holds text such as {listing(text[:2])}, whose order in time is unclear. "
            "Convert it with pandas.to_datetime, to numbers, or to an ordered categorical."
        ) from None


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


@dataclass(frozen=True, eq=False)
class Rows:
    """Where a system's rows are in a table: (groups, T) positions."""

    table: Table
    positions: Array

    @property
    def index(self) -> pd.Index:
        return self.table.labels[self.positions[0]]

    def timeline(self) -> Timeline:
        return Timeline.from_periods(self.table.period[self.positions[0]], self.table.season)

    def select(self, values: Any, argument: str, namespace: Namespace) -> Array:
        """Extra variables on these rows, (variables, T), from a formula, a frame or an array."""
        if isinstance(values, str):
            terms = parse_formula(values).rhs_termlist
            matrix = self._by_group(as_matrix(self.table.evaluate(terms, namespace)[0]))
        else:
            matrix = self._align(values, argument)
        bad = ~np.isfinite(matrix).all(axis=0)
        if bad.any():
            raise ValueError(
                f"{argument} is missing or infinite in rows that the model uses: "
                f"{listing(self.index[bad], 3)}. Fill them in, or fit without those rows."
            )
        return matrix

    def _by_group(self, matrix: Array) -> Array:
        return matrix[:, self.positions].reshape(-1, self.positions.shape[1])

    def _align(self, values: Any, argument: str) -> Array:
        frame, index, nrows = as_frame(values), self.index, len(self.table.frame)
        matrix = as_matrix(frame)
        if isinstance(values, pd.Series | pd.DataFrame) and not frame.index.equals(index):
            if frame.index.is_unique and index.is_unique and index.isin(frame.index).all():
                return matrix[:, frame.index.get_indexer(index)]
            unlabelled = pd.RangeIndex(len(frame)), pd.RangeIndex(nrows)
            by_position = frame.index.equals(unlabelled[0]) or self.table.labels.equals(
                unlabelled[1]
            )
            if not by_position and len(self.positions) == 1:
                raise ValueError(
                    f"The index of {argument} lacks rows that the model uses: "
                    f"{listing(index[~index.isin(frame.index)], 3)}. Give it the data's index."
                )
        if len(frame) == len(index):
            return matrix
        if len(frame) == nrows:
            return self._by_group(matrix)
        raise ValueError(
            f"{argument} has {len(frame)} rows, but the model uses {len(index)} of the data's "
            f"{nrows}. Give one value for each row of either."
        )
