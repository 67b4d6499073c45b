"""Equations from formulas, on wide or long data."""

import ast
import sys
import types
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._util import Array, Record, counted, listing, storable, warn
from .cells import Cells
from .equations import Equation
from .expressions import Namespace, by_term, diff, parse_formula, unquote
from .frames import as_frame, as_matrix, unique_names
from .rows import Rows
from .table import Table


def _listed(formula: Any) -> tuple[list[str], list[str]]:
    """The formulas, and their keys if they have any."""
    if isinstance(formula, Mapping):
        formulas, keys = list(formula.values()), [str(key) for key in formula]
    else:
        formulas, keys = list(formula) if isinstance(formula, list | tuple) else [formula], []
    if not formulas:
        raise ValueError("There are no formulas: the list or dict is empty.")
    return formulas, keys


def _python_names(formula: str) -> set[str]:
    """The variables, functions and modules that a formula names."""
    desc, names = parse_formula(formula), set()
    if not desc.lhs_termlist:
        raise ValueError(f"The formula {formula!r} has no left side. Write it as 'y ~ x'.")
    for code in (f.code for term in desc.lhs_termlist + desc.rhs_termlist for f in term.factors):
        try:
            names |= {node.id for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Name)}
        except SyntaxError:
            raise ValueError(
                f"Cannot read '{code}' in the formula {formula!r}. Write a name that "
                'has spaces or symbols as Q("a b").'
            ) from None
    return names


def _common_periods(table: Table, complete: Array) -> Array:
    """(groups, T) positions of the rows in periods that are complete in every group."""
    ngroups, rows = len(table.group_names), np.flatnonzero(complete)
    counts = np.bincount(table.period[rows], minlength=1)
    if partial := int(np.count_nonzero((counts > 0) & (counts < ngroups))):
        sizes = np.bincount(table.group[rows], minlength=ngroups)
        warn(
            f"The data are unbalanced: {counted(partial, 'period')} that some groups lack had to "
            f"be dropped, leaving {np.count_nonzero(counts == ngroups):,} in common. The shortest "
            f"group is '{table.group_names[sizes.argmin()]}'. To test correlation across all "
            "periods, pass missing='pairwise'."
        )
    rows = rows[counts[table.period[rows]] == ngroups]
    return rows[np.lexsort((table.period[rows], table.group[rows]))].reshape(ngroups, -1)


@storable("formulas")
@dataclass(frozen=True, eq=False)
class Formulas(Record):
    """The formulas of a model, with what it takes to apply them to new data.

    After a refit on fewer rows they are evaluated on the `part` of the table that it left. After
    one in `differences`, they have our function diff().
    """

    formulas: list[str]
    keys: list[str]
    groups: Any
    time: Any
    table: Table
    modules: dict[str, str]
    values: Namespace
    part: Array | None = None
    differences: bool = False

    @classmethod
    def create(
        cls, formula: Any, data: Any, groups: Any, time: Any, namespace: Namespace
    ) -> "Formulas":
        formulas, keys = _listed(formula)
        if groups is not None and groups is not False and (len(formulas) > 1 or keys):
            raise ValueError("With groups, give one formula: each group becomes an equation.")
        table = Table.read(data, groups, time)
        outside = set().union(*map(_python_names, formulas)) - set(table.frame.columns)
        found = {name: namespace[name] for name in outside if name in namespace}
        modules = {name: v.__name__ for name, v in found.items() if isinstance(v, types.ModuleType)}
        values = {name: value for name, value in found.items() if name not in modules}
        return cls(formulas, keys, groups, time, table, modules, values)

    def __getstate__(self) -> dict[str, Any]:
        # Functions may not exist where the pickle is opened; predict() finds them in its caller.
        return vars(self) | {"values": {k: v for k, v in self.values.items() if not callable(v)}}

    @property
    def grouped(self) -> bool:
        return self.groups is not None and self.groups is not False

    @property
    def namespace(self) -> Namespace:
        loaded = {name: sys.modules[m] for name, m in self.modules.items() if m in sys.modules}
        return loaded | self.values | ({"diff": diff} if self.differences else {})

    @property
    def fitted(self) -> Table:
        return self.table if self.part is None else self.table.take(self.part)

    def _on_all_rows(self, frame: pd.DataFrame) -> Array:
        rows = frame.index if self.part is None else self.part
        return as_matrix(frame.set_axis(rows).reindex(self.table.frame.index))

    def _blocks(self) -> list[tuple[list[str], Array, list[str], Array]]:
        """Each formula's left and right side, with their labels, on all rows."""
        table, blocks = self.fitted, []
        for text in self.formulas:
            desc = parse_formula(text)
            left, info = table.evaluate(desc.lhs_termlist, self.namespace)
            if any(factor.type == "categorical" for factor in info.factor_infos.values()):
                raise ValueError(
                    f"The left side of {text!r} is not numeric. Convert it to numbers."
                )
            if left.shape[1] > 1 and (self.keys or self.grouped):
                raise ValueError(f"Here {text!r} must have one variable on its left side.")
            right = table.evaluate(desc.rhs_termlist, self.namespace)[0]
            blocks.append(
                (list(left), self._on_all_rows(left), list(right), self._on_all_rows(right))
            )
        return blocks

    def _named(self, equations: list[Equation]) -> list[Equation]:
        names = unique_names(self.keys or [eq.name for eq in equations])
        return [eq._replace(name=name) for eq, name in zip(equations, names)]

    def equations(self, extra: Array | None = None) -> tuple[list[Equation], Rows]:
        """The equations, on the rows where they and any `extra` variables are complete."""
        table, blocks, equations = self.table, self._blocks(), []
        parts = [part for block in blocks for part in block[1::2]]
        if extra is not None:
            parts.append(extra)
        missing = np.any([np.isnan(part).any(axis=0) for part in parts], axis=0)
        positions = _common_periods(table, table.usable(~missing))
        if self.time is False:
            table = table.without_holes(positions)
        for group, rows in zip(table.group_names, positions):
            for labels, endog, terms, exog in blocks:
                x = exog[:, rows]
                for label, y in zip(labels, endog):
                    name = group if self.grouped else unquote(label)
                    equations.append(Equation(name, y[rows], x, terms, label))
        return self._named(equations), Rows(table, positions)

    def pairwise_equations(self) -> tuple[list[Equation], Rows]:
        """The equations on the periods that any of them has, with NaN in the others."""
        blocks, equations = self._blocks(), []
        missing = [np.isnan(y).all(axis=0) | np.isnan(x).any(axis=0) for _, y, _, x in blocks]
        cells = Cells.of(self.table, self.table.usable(~np.all(missing, axis=0)))
        for labels, endog, terms, exog in blocks:
            shape = len(exog), len(cells.names), len(cells.rows.index)
            x = np.reshape([cells.wide(row) for row in exog], shape)
            for label, y in zip(labels, endog):
                for i, values in enumerate(cells.wide(y)):
                    name = cells.names[i] if self.grouped else unquote(label)
                    equations.append(Equation(name, values, x[:, i], terms, label))
        return self._named(equations), cells.rows

    def sides(self, namespace: Namespace) -> list[tuple[int, str, Any]]:
        """For each equation of a group: its formula's number, its left side, and patsy's right."""
        table, namespace, found = self.fitted, namespace | self.namespace, []
        for number, desc in enumerate(map(parse_formula, self.formulas)):
            info = table.evaluate(desc.rhs_termlist, namespace)[1]
            found += [
                (number, left, info) for left in table.evaluate(desc.lhs_termlist, namespace)[0]
            ]
        return found

    def on_new_data(
        self, data: Any, names: Sequence[str], namespace: Namespace
    ) -> dict[str, tuple[str, pd.DataFrame, Array]]:
        """Each equation's left side, its rows of the data by period, and its regressors there."""
        if any(np.size(key) == len(self.table.frame) for key in (self.groups, self.time)):
            raise ValueError("To predict from new data, fit with groups and time as column names.")
        table = Table.read(data, self.groups, self.time, self.table.labels)
        sides = self.sides(namespace)
        blocks = {
            n: as_matrix(table.evaluate(x, namespace | self.namespace)[0]) for n, _, x in sides
        }
        if not self.grouped:
            frame = table.frame.set_axis(table.labels)
            return {name: (left, frame, blocks[n]) for name, (n, left, _) in zip(names, sides)}
        if unknown := sorted(set(table.group_names) - set(names)):
            raise ValueError(f"The model has no equation for the groups {listing(unknown)}.")
        dated, found = np.flatnonzero(table.period >= 0), {}
        first, period = np.unique(table.period[dated], return_index=True, return_inverse=True)[1:]
        rows = np.full((len(table.group_names), len(first)), -1)
        rows[table.group[dated], period], labels = dated, table.labels[dated[first]]
        frame = table.frame.drop(columns=labels.names, errors="ignore")
        for name, own in zip(table.group_names, rows):
            x = np.where(own >= 0, blocks[0][:, own], np.nan)
            found[name] = sides[0][1], frame.reindex(own).set_axis(labels), x
        return found

    def after_last_rows(self, data: Any) -> pd.DataFrame | None:
        """New data behind the rows of the last period, if their dates say that they follow it."""
        table, new = self.fitted, as_frame(data)
        last = np.flatnonzero(table.period == table.period.max())
        labels = Table.read(new, self.groups, self.time, self.table.labels).labels
        with suppress(TypeError):  # The labels may be of different kinds.
            if table.index is not None and labels.min() > table.labels[last[0]]:
                old = table.frame.iloc[last].set_axis(table.index[last])
                return pd.concat([old.reindex(columns=new.columns), new])
        return None

    def continued(
        self, info: Any, positions: Array, namespace: Namespace
    ) -> tuple[pd.DataFrame, Array, Callable[[pd.DataFrame], Array]]:
        """The data up to one group's rows, where they have those, and what evaluates them.

        That takes further rows as the periods that follow.
        """
        table, last = self.fitted, self.table.period[positions[-1]]
        own = (table.group == self.table.group[positions[0]]) & (table.period <= last)
        rows = np.flatnonzero(own & (table.period >= 0))
        rows = rows[np.argsort(table.period[rows], kind="stable")]

        def evaluate(info: Any, frame: pd.DataFrame) -> pd.DataFrame:
            period = np.r_[table.period[rows], last + 1 + np.arange(len(frame) - len(rows))]
            longer = Table(frame.reset_index(drop=True), frame.index, period, None, 0 * period)
            return longer.evaluate(info, namespace | self.namespace)[0]

        where = np.searchsorted(table.period[rows], self.table.period[positions])
        return table.frame.iloc[rows], where, partial(by_term, info, evaluate=evaluate)

    def by_group(self, data: Any) -> Any:
        """Long data as a dict of each group's rows in the order of time, or else as they are."""
        frame = as_frame(data) if self.grouped and hasattr(data, "columns") else pd.DataFrame()
        if not isinstance(self.groups, str) or self.groups not in [*frame, *frame.index.names]:
            return data
        table = Table.read(frame, self.groups, self.time, self.table.labels)
        order = np.argsort(table.period, kind="stable")
        rows = (order[table.group[order] == i] for i in range(len(table.group_names)))
        return {
            name: table.frame.iloc[own].reset_index(drop=True)
            for name, own in zip(table.group_names, rows)
        }
