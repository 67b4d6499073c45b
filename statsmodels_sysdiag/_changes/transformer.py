"""Putting the data or the formula of a user's model in logs and differences."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.expressions import unquote
from .._data.frames import as_matrix
from .._data.links import find_links
from .._data.transforms import (
    Transform,
    checked_log,
    is_deterministic,
    variables_in,
    with_differences,
    with_logs,
)
from .._estimators.reduced_rank import ReducedRank
from .._system.record import System
from .._system.regressors import columns_of
from .._util import Array, InfeasibleTestError, listing
from .differences import Differences
from .logs import Logs
from .remedy import Remedy


def _copies(system: System, names: Sequence[str]) -> list[int]:
    """The regressors that are these variables or their lags by value, whatever they are called."""
    raw, grouped = system.raw, len(system.rows.positions) > 1
    dependent = [v for v, name in zip(raw.lhs, raw.names) if name in names]
    links = [x for x in raw.links if x.variable in dependent and x.column not in raw.guessed]
    frame, rows = raw.rows.table.frame.select_dtypes("number"), raw.rows.positions[0]
    if others := [x.to_numpy(float, na_value=0)[rows] for k, x in frame.items() if str(k) in names]:
        links += [x for x in find_links(np.array(others), raw.exog, raw.timeline) if x.lag]
    exact = (x for x in links if (x.scale, x.offset, x.cumulative) == (1, 0, False))
    return [link.column for link in exact if link.lag or not grouped]


class Transformer:
    """Applies a remedy's logs and differences to the parts of one model, and notes what it did."""

    def __init__(self, system: System, remedy: Remedy) -> None:
        self.system, self.differences = system, Differences in remedy
        self.asked = remedy[Logs].names
        self.copies, self.names = _copies(system, self.asked), set(self.asked)
        self.found: set[str] = set()
        self.seen: dict[str, None] = {}
        self.regressors: list[Transform] = []
        self.enter(range(system.neqs))

    def enter(self, equations: Sequence[int], dependent: Sequence[str] = ()) -> None:
        """Go on with these equations. The names of their `dependent` variables may be keys."""
        raw = self.system.raw
        columns = np.intersect1d(self.copies, columns_of(raw, equations)).astype(int)
        self.names = {*self.asked, *(unquote(raw.exog_names[j]) for j in columns)}
        for i, name in zip(equations, dependent):
            if raw.names[i] in self.asked and len(raw.rows.positions) == 1:
                self.names.add(unquote(name))
                self.found.add(raw.names[i])

    def frame(
        self, data: pd.DataFrame, equation: int | None = None, named: bool = True
    ) -> pd.DataFrame:
        """The dependent variables, or an `equation`'s regressors, up to the system's last row.

        Unless they are `named`, the model will know them by their positions as before.
        """
        columns, names, last = [], [], int(self.system.raw.rows.periods[-1])
        for source, x in zip(map(str, data.columns), as_matrix(data)):
            name, logged = source, source in self.names
            self.seen[source] = None
            if logged:
                name, x = f"log({name})", checked_log(source, x)
                self.found.add(source)
            moves = self.differences and (equation is None or not is_deterministic(x, data.index))
            name = f"diff({name})" if moves else name
            columns.append(np.diff(x) if moves else x[self.differences :])
            names.append(name if named else source)
            if equation is not None and (logged or moves):
                levels = x if moves else x[:0]
                self.regressors.append(
                    Transform(equation, False, source, names[-1], logged, moves, levels, last)
                )
        index = data.index[self.differences :]
        return pd.DataFrame(np.reshape(columns, (len(names), len(index))).T, index, names)

    def like(
        self, given: Any, frame: pd.DataFrame, equation: int | None = None, named: bool = True
    ) -> Any:
        """The same for data that were `given` as an array or a Series, in that form."""
        if given is None:
            return None
        labelled = hasattr(given, "iloc")
        frame = frame.set_axis(given.index[: len(frame)]) if labelled else frame
        new = self.frame(frame, equation, named and labelled)
        new = new.iloc[:, 0] if np.ndim(given) == 1 else new
        return new if labelled else new.to_numpy()

    def formula(
        self, text: str, data: Mapping[str, Any], regressors: Sequence[pd.DataFrame]
    ) -> str:
        """`data` has its variables, and `regressors` the columns that it gives each equation."""
        self.seen |= dict.fromkeys(sorted(variables_in(text) & set(map(str, data))))
        if self.differences:
            labels = self.system.raw.rows.index
            pairs = (pair for x in regressors for pair in zip(x.columns, as_matrix(x)))
            text = with_differences(
                text, [name for name, x in pairs if not is_deterministic(x, labels)]
            )
        text, found = with_logs(text, self.names & set(map(str, data)))
        for name in sorted(found):
            checked_log(name, as_matrix(pd.DataFrame({name: data[name]}))[0])
        self.found |= found
        return text

    def require_found(self) -> None:
        if unknown := [name for name in self.asked if name not in self.found]:
            raise ValueError(
                f"logs has {listing(unknown)}, which the model does not have. Its variables are "
                f"{listing(self.seen, 12)}."
            )

    def _dependent(self, new: System, i: int) -> Transform:
        old, lost = self.system.raw, int(self.differences)
        y, values = old.variables[old.lhs[i]], new.raw.variables[new.lhs[i]]

        def gives(levels: Array) -> bool:
            return bool(
                np.allclose(np.diff(levels, lost), values, 1e-9, 1e-12 * np.abs(levels).max())
            )

        logged = not gives(y)
        # A VECM's left sides are changes, from which no log can be checked.
        checked = logged and not isinstance(old.estimator, ReducedRank)
        if checked and (y.min() <= 0 or not gives(y := np.log(y))):
            raise InfeasibleTestError(
                f"The new left side of '{old.names[i]}' is not the log or the difference of the "
                "old one: that is an expression, or the data have changed since the fit. Change "
                "the model itself, and fit it again."
            )
        levels, last = y if lost else y[:0], int(old.rows.periods[-1])
        return Transform(i, True, old.names[i], new.names[i], logged, bool(lost), levels, last)

    def noted(self, new: System) -> System:
        """The system of the transformed model, which then knows the user's names and units."""
        old = self.system.raw
        if new.raw.nobs != old.nobs - self.differences:
            raise InfeasibleTestError(
                "The transformed model would have other rows, since some of its terms have no "
                "value there. Change the model itself, and fit it again."
            )
        dependent = [self._dependent(new, i) for i in range(old.neqs)]
        pairs = list(zip(new.names, old.names))
        if len(new.raw.exog) == len(old.exog):
            pairs += zip(new.raw.exog_names, old.exog_names)
        transforms = (*(x for x in dependent if x.logged or x.differenced), *self.regressors)
        renamed, stated = {a: b for a, b in pairs if a != b}, old.stated_order
        return new.in_both_forms(transforms=transforms, renamed=renamed, stated_order=stated)


def on_rows_of(old: System, new: System) -> System:
    """The `new` system, which was read without its dates, on the last rows of the `old` one."""
    raw, rows = new.raw, old.raw.rows.subset(np.arange(old.raw.nobs)[-new.raw.nobs :])
    named = zip((*raw.names, *map(unquote, raw.exog_names)), (*raw.endog, *raw.exog))
    columns = {name: pd.Series(x, rows.positions[0]) for name, x in named}
    frame = rows.table.frame
    added = pd.DataFrame({k: x for k, x in columns.items() if k not in frame}, frame.index)
    rows = replace(rows, table=replace(rows.table, frame=pd.concat([frame, added], axis=1)))
    raw = replace(raw, rows=rows, timeline=rows.timeline(), notes=old.raw.notes)
    if raw.timeline.holes:  # Lags can only be recognised with the dates.
        known = [x.column for x in raw.links if x.column not in raw.guessed]
        links = find_links(raw.variables, raw.exog, raw.timeline, known)
        exact = {link.column for link in links}
        links += [link for link in raw.links if link.column not in exact]
        raw = replace(raw, links=tuple(links), guessed=tuple({*raw.guessed} - exact))
    if not new.whitening:
        return raw
    later = rows.subset(np.arange(new.whitening.lost, raw.nobs))
    whitening = replace(new.whitening, raw=raw)
    return replace(new, rows=later, timeline=later.timeline(), notes=old.notes, whitening=whitening)
