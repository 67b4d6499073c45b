"""Single-equation fits as one system, on the rows that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.axes import Axes
from .._data.equations import Equation
from .._data.expressions import unquote
from .._data.filters import AutoregressiveFilter, Filter
from .._data.labels import comparable
from .._data.rows import Rows
from .._system.build import build_system, with_caution
from .._system.record import System
from .._util import Array, InfeasibleTestError, counted, listing
from .common import Sample, check_residuals


@dataclass(frozen=True, eq=False)
class Regression:
    """One fit, on the rows `used` among those of its `sample`.

    `resid` is the fit's own, whitened, or None if it is known to be wrong. If `lags_by_position`,
    statsmodels made lags without regard to holes. `others` are further variables that the fit has
    names for, and `collinear` says that it has used regressors that rounding alone tells apart.
    """

    names: Sequence[str]
    endog: Array
    exog: Array
    exog_names: Sequence[str]
    sample: Sample
    used: Array
    resid: Array | None
    filter: Filter | None = None
    lags_by_position: bool = False
    collinear: bool = False
    others: Mapping[str, Array] = field(default_factory=dict)

    @property
    def labels(self) -> pd.Index:
        return self.sample.labels[self.used]

    def take(self, rows: Array) -> "Regression":
        endog, exog, used = self.endog[:, rows], self.exog[:, rows], self.used[rows]
        resid = None if self.resid is None else self.resid[:, rows]
        filter_ = self.filter and self.filter.on_rows(rows)
        return replace(self, endog=endog, exog=exog, used=used, resid=resid, filter=filter_)

    def in_time_order(self) -> "Regression":
        if isinstance(self.sample.order, slice):
            return self
        return self.take(np.argsort(self.sample.dated.period[self.used]))


def as_names(names: Any, count: int, prefix: str) -> list[str]:
    names = list(names) if pd.api.types.is_list_like(names) else [names]
    if len(names) != count:
        return [f"{prefix}{j + 1}" for j in range(count)]
    return [str(name) for name in names]


def _match(fits: Sequence[Regression]) -> list[Array]:
    """Where each fit has the rows that all of them share, in a common order."""
    labels = [fit.labels for fit in fits]
    places = [fit.sample.kept[fit.used] for fit in fits]
    same_length = len({fit.sample.total for fit in fits}) == 1
    if all(index.equals(labels[0]) for index in labels):
        # Where labels repeat, the fits can agree in them and still have dropped different rows.
        shifted = same_length and any((rows != places[0]).any() for rows in places)
        if not shifted or labels[0].is_unique:
            return [np.arange(len(labels[0]))] * len(fits)
    if all(fit.sample.labelled for fit in fits):
        return _shared(comparable(labels))
    if not same_length:
        raise ValueError(
            "The fits have different numbers of rows, and no index on which to match them. "
            "Fit them on pandas data that share an index, or pass time=."
        )
    return _shared([pd.Index(rows) for rows in places])


def _shared(labels: Sequence[pd.Index]) -> list[Array]:
    if not all(index.is_unique for index in labels):
        raise ValueError(
            "The fits have different rows, and an index with duplicate labels cannot match them. "
            "Give each row its own label and fit again, or pass time=."
        )
    shared = labels[0]
    for index in labels[1:]:
        shared = shared[shared.isin(index)]
    if len(shared) < 3:
        raise InfeasibleTestError(
            f"The fits share {counted(len(shared), 'row')} by their index. If their rows are "
            "the same periods under other labels, name the column that dates them with time=, or "
            "give them one index. For long data, use SUR.from_formula with groups and time."
        )
    found = [index.get_indexer(shared) for index in labels]
    if any((np.diff(rows) < 0).any() for rows in found):
        if pd.api.types.infer_dtype(shared) in ("string", "mixed", "mixed-integer"):
            raise ValueError(
                f"The fits have their rows in different orders, and labels such as "
                f"{listing(shared[:2])} do not tell which is the order in time. Convert them with "
                "pandas.to_datetime, fit on data in one order, or pass time=."
            )
        found = [rows[shared.argsort()] for rows in found]
    return found


def _sample_at(fit: Regression, places: Array) -> tuple[Sample, Array]:
    """A sample that has the fit's rows at `places` in this order, and where it has them."""
    sample, rows = fit.sample, fit.used[places]
    if (np.diff(places) >= 0).all():
        return sample, rows
    frame = None if sample.frame is None else sample.frame.iloc[sample.kept[rows]]
    labels, every = sample.labels[rows], np.arange(len(rows))
    axes = Axes(None, labels, sample.axes.order)
    return Sample(labels, axes, every, len(rows), True, frame), every


def _combine(fits: Sequence[Regression], matched: Sequence[Array], keys: Sequence[str]) -> System:
    equations, filters, variables = [], [], []
    columns: dict[str, Array] = {}
    for fit, rows in zip(fits, matched):
        whole = np.array_equal(rows, np.arange(len(fit.used)))
        exog, endog = (fit.exog, fit.endog) if whole else (fit.exog[:, rows], fit.endog[:, rows])
        for name, y in zip(fit.names, endog):
            equations.append(Equation(unquote(name), y, exog, fit.exog_names, name))
        filter_ = fit.filter or Filter()
        filters += [filter_ if whole else filter_.on_rows(rows)] * len(endog)
        others = [(name, values[rows]) for name, values in fit.others.items()]
        named = [*zip(fit.names, endog), *zip(fit.exog_names, exog), *others]
        variables.append({unquote(name): values for name, values in named})
        for name, values in variables[-1].items():
            columns.setdefault(name, values)
        if (frame := fit.sample.frame) is not None and frame is not fits[0].sample.frame:
            places = fit.sample.kept[fit.used[rows]]
            variables[-1] |= {str(name): x.to_numpy()[places] for name, x in frame.items()}
            columns = variables[-1] | columns
    if keys:
        columns = {key: eq.endog for eq, key in zip(equations, keys)} | columns
        equations = [eq._replace(name=key) for eq, key in zip(equations, keys)]
    sample, rows = _sample_at(fits[0], matched[0])
    table = sample.table(columns, sample.kept[rows])
    shared = Rows(table, sample.kept[None, rows], tuple(variables[1:]))
    weighted = any(fit.filter for fit in fits)
    system = build_system(equations, shared, filters=filters if weighted else ())[0]
    if any(fit.lags_by_position for fit in fits):
        system = sample.check_holes(system)
    return system


def _check_alone(fit: Regression) -> None:
    """Reproduce one fit on its own rows, whose labels do not matter for that."""
    if fit.resid is not None:
        rows = np.arange(len(fit.used))
        index = pd.Index(rows)
        bare = replace(fit, sample=Sample(index, Axes(None, index), rows, len(rows)), used=rows)
        check_residuals(_combine([bare], [rows], ()), fit.resid, collinear=fit.collinear)


def from_regressions(fits: Sequence[Regression], keys: Sequence[str] = ()) -> System:
    fits = [fit.in_time_order() for fit in fits]
    matched = _match(fits)
    system = _combine(fits, matched, keys)
    nobs, most = len(matched[0]), max(len(fit.used) for fit in fits)
    aligned = nobs == most and all((np.diff(rows) > 0).all() for rows in matched)
    theirs = [fit.resid for fit in fits if fit.resid is not None]
    if aligned and len(theirs) == len(fits) and all(u.shape[1] == system.nobs for u in theirs):
        collinear = any(fit.collinear for fit in fits)
        system = check_residuals(system, np.vstack(theirs), collinear=collinear)
    else:
        for fit in fits:
            _check_alone(fit)
    if not aligned:
        first, *rest = comparable([fit.labels for fit in fits])
        dropped = len(first.append(rest).unique()) - nobs
        system = with_caution(
            system,
            "The fits differ in their rows or in the order of them. They were matched on the "
            f"index and refitted on the {nobs:,} common rows; {counted(dropped, 'row')} had to "
            "be dropped.",
        )
    if any(fit.resid is None for fit in fits):
        system = with_caution(
            system,
            "With a full sigma and missing='drop', statsmodels whitens GLS wrongly. The tests use "
            "a correct refit; drop the rows yourself to mend the fit's own estimates.",
        )
    if any(isinstance(fit.filter, AutoregressiveFilter) for fit in fits):
        note = "If GLSAR estimated its coefficients, the autocorrelation tests reject too rarely."
        system = replace(system, notes=(*system.notes, note), complete=False)
    return system
