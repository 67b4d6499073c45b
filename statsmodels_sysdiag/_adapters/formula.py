"""A statsmodels formula, evaluated again with further terms or on other rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
import statsmodels.formula
from statsmodels.formula.formulatools import handle_formula_data

from .._changes.transformer import Transformer
from .._data import expressions
from .._data.expressions import Namespace, caller_namespace, quote, without_levels
from .._data.frames import as_frame, as_matrix
from .._data.future import periods_of
from .._data.table import Table
from .._system.record import System
from .._util import Array, InfeasibleTestError

# statsmodels 0.15 has a choice of engines, and has renamed what they return.
SPEC = "model_spec" if hasattr(statsmodels.formula, "options") else "design_info"


class Matrices(NamedTuple):
    """What a formula gives: `y` and `x` on the `rows` of its `frame` that are complete."""

    text: str
    frame: pd.DataFrame
    rows: Array
    y: pd.DataFrame
    x: pd.DataFrame
    spec: Any


def _evaluate(text: str, frame: pd.DataFrame, namespace: Namespace, dropped: Any = ()) -> Matrices:
    scope = namespace if SPEC == "model_spec" else patsy.EvalEnvironment([namespace])
    with np.errstate(all="ignore"):
        (y, x), missing, spec = handle_formula_data(frame, None, text, scope)
    if len(dropped):  # As drop_cols does.
        x = x.drop(columns=dropped, errors="ignore")
        spec = spec.subset([name for name in spec.term_names if name not in dropped])
    rows = np.arange(len(frame)) if missing is None else np.flatnonzero(~np.asarray(missing))
    return Matrices(text, frame, rows, y, x, spec)


def _captured(spec: Any) -> Namespace:
    """The user's functions and variables that patsy has kept."""
    states = [info.state for info in getattr(spec, "factor_infos", {}).values()]
    spaces = [space for state in states for space in state["eval_env"]._namespaces]
    return {name: space[name] for space in spaces if isinstance(space, dict) for name in space}


class Formula(NamedTuple):
    """The user's own formula, as it gives the model's data from its `base.frame`."""

    base: Matrices
    rows: Array
    namespace: Namespace
    dropped: Sequence[str]

    @classmethod
    def of(cls, model: Any, table: Table, added: Sequence[str]) -> "Formula | None":
        """None if there is none, or it no longer gives those data. It has no `added` terms."""
        if (spec := getattr(model.data, SPEC, None)) is None:
            return None
        text = getattr(model, "_user_formula", model.formula) if added else model.formula
        text = text if isinstance(text, str) else text.describe()
        lost = getattr(model.data, "missing_row_idx", ())
        total, data = len(model.endog) + len(lost), model.data.frame
        scope = {"np": np} | caller_namespace() | _captured(spec)
        scope |= data if isinstance(data, Mapping) else {}
        names = {*re.findall(r"\w+", text), *re.findall(r"""['"`](.*?)['"`]""", text)}
        namespace = {name: scope[name] for name in names & set(scope)}
        frame = as_frame(data) if hasattr(data, "columns") else pd.DataFrame(index=range(total))
        given = model.data.orig_exog.columns
        own, rows = ~given.isin(added), np.delete(np.arange(total), lost)
        # The table is a copy from the time of wrapping.
        for each in (x for x in (frame, table.frame) if len(x) == total):
            each = each.set_axis(frame.index) if len(frame) == total else each
            with suppress(Exception):  # The user's code, whose names may be gone.
                vectors = {
                    k: x for k, x in namespace.items() if k not in each and _is_column(x, total)
                }
                each = each.assign(**{k: pd.Series(x).array for k, x in vectors.items()})
                base = _evaluate(text, each, namespace)
                at = pd.Index(base.rows).get_indexer(rows)
                ours = np.c_[base.y, base.x[given[own]]][at]
                if at.min() >= 0 and np.allclose(
                    ours, np.c_[model.endog, model.exog[:, own]], 1e-9, 0
                ):
                    return cls(base, rows, namespace, list(base.x.columns.difference(given)))
        return None

    def regressors(self, frame: pd.DataFrame) -> Array:
        """On other rows, with NaN where they lack a value."""
        spec = self.base.spec
        if not isinstance(spec, patsy.DesignInfo):
            return as_matrix(
                spec.get_model_matrix(frame, context=self.namespace, na_action="ignore")
            )

        def evaluate(info: Any, data: pd.DataFrame) -> pd.DataFrame:
            return patsy.dmatrix(info, data, return_type="dataframe").reindex(data.index)

        return expressions.by_term(spec, frame, evaluate)

    def on_new_rows(self, frame: pd.DataFrame, system: System) -> Array:
        """The same, where a difference takes the period before from the data if it must."""
        if not any(each.differenced for each in system.transforms):
            return self.regressors(frame)
        periods, known = periods_of(system.raw.rows, frame), system.raw.rows.table.period
        data = self.base.frame.iloc[np.flatnonzero((known >= 0) & ~np.isin(known, periods))]
        every = np.r_[known[(known >= 0) & ~np.isin(known, periods)], periods]
        order, columns = np.argsort(every, kind="stable"), list(self.variables)
        both = pd.concat([data[columns], frame[columns]], ignore_index=True).iloc[order]
        values = self.regressors(both)
        values[:, np.r_[True, np.diff(every[order]) != 1]] = np.nan
        return values[:, order.argsort()[len(data) :]]

    def transformed(
        self, how: Transformer, x: pd.DataFrame, every: Array, rows: Array
    ) -> "tuple[Formula, Matrices]":
        """On these of the model's `rows`. Their differences come from `every` row."""
        frame = self.base.frame
        text = how.formula(self.base.text, frame.iloc[self.rows[every]].rename(columns=str), [x])
        namespace = (
            self.namespace | {"np": np} | ({"diff": expressions.diff} if how.differences else {})
        )
        frame = frame.drop(columns=["diff"] if how.differences else [], errors="ignore")
        new = _evaluate(text, frame.copy(), namespace, self.dropped)
        at = pd.Index(new.rows).get_indexer(self.rows[rows])
        if (
            at.min() < 0
            or new.x.shape[1] != x.shape[1]
            or not np.isfinite(new.x.iloc[at]).all(axis=None)
        ):
            raise InfeasibleTestError(
                f"The formula {text!r} does not give the fit's rows and columns. Change the model "
                "itself, and fit it again."
            )
        kept = new._replace(rows=new.rows[at], y=new.y.iloc[at], x=new.x.iloc[at])
        return Formula(new, kept.rows, namespace, self.dropped), kept

    def _terms(self, added: Sequence[str]) -> Iterator[list[str]]:
        """Ways to write the added regressors: as code, with products as such, and as columns."""
        if any(re.fullmatch(r"(I|np\.\w+)\(.+\)|\w+:\w+", name) for name in added):
            yield [x if re.match(r"(I|np\.\w+)\(|\w+:\w+$", x) else quote(x) for x in added]
        products = [re.fullmatch(r"(.+):(shift_.+)", name) for name in added]
        if any(products):
            terms = []
            for name, parts in zip(added, products):
                first = parts and (quote(parts[1]) if parts[1] in added else self._term(parts[1]))
                terms.append(f"{first}:{quote(parts[2])}" if parts else quote(name))
            yield list(dict.fromkeys(terms))
        yield [*map(quote, added)]

    def _term(self, regressor: str) -> str:
        return without_levels(regressor) if regressor in self.base.x else quote(regressor)

    def extended(
        self, rows: Array, added: Mapping[str, Array], part: slice | Array
    ) -> Matrices | None:
        """With the `added` columns, on the model's `rows`, as a `part` of the frame gives them."""
        frame, wanted = self.base.frame, self.rows[rows]
        columns = np.full((len(frame), len(added)), np.nan)
        columns[wanted] = np.transpose([*added.values()]).reshape(len(self.rows), -1)[rows]
        frame = frame.drop(columns=list(added), errors="ignore")
        frame = pd.concat([frame, pd.DataFrame(columns, frame.index, list(added))], axis=1).iloc[
            part
        ]
        places = np.arange(len(columns))[part]
        for terms in self._terms(list(added)):
            with suppress(Exception):
                text = expressions.extended_formula(self.base.text, terms)
                new = _evaluate(text, frame.copy(), self.namespace, self.dropped)
                at = pd.Index(places[new.rows]).get_indexer(wanted)
                first = new.x.shape[1] - len(added)
                names = [
                    re.sub(r"Q\((['\"])(.*?)\1\)", r"\2", name) for name in new.x.columns[first:]
                ]
                if at.min() >= 0 and names == list(added):
                    x = new.x.iloc[at].set_axis([*new.x.columns[:first], *added], axis=1)
                    return new._replace(rows=new.rows[at], y=new.y.iloc[at], x=x)
        return None

    def attach(self, model: Any, new: Matrices) -> None:
        """Make the model one that came from that formula."""
        model.formula, model._user_formula = new.text, self.base.text
        lost = np.setdiff1d(np.arange(len(new.frame)), new.rows).tolist()
        found = {"formula": new.text, "frame": new.frame, SPEC: new.spec}
        vars(model.data).update(found | ({"missing_row_idx": lost} if lost else {}))

    @property
    def variables(self) -> set[str]:
        """The columns of the frame that its right side reads."""
        read = set().union(*map(expressions.term_variables, self.base.x.columns))
        return {name for name in self.base.frame if str(name) in read}


def _is_column(value: Any, length: int) -> bool:
    kinds = pd.Series | pd.Index | pd.Categorical | np.ndarray | list
    return isinstance(value, kinds) and np.shape(value) == (length,)
