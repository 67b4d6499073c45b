"""What statsmodels' VAR and VECM share."""

from typing import Any

import numpy as np

from .._changes.lags import Lags
from .._data.equations import Equation
from .._data.filters import VarianceFilter
from .._data.frames import as_frame, unique_names
from .._data.links import Link
from .._data.rows import Rows
from .._system.build import build_system
from .._system.record import System
from .._util import Array
from .common import Sample, Stated, by_variable
from .refitting import Refit, cut, joined


def vector_system(
    results: Any,
    stated: Stated,
    levels: Array,
    endog: Array,
    exog: Array,
    exog_names: list[str],
    links: list[Link],
    weights: Array | None = None,
) -> tuple[System, Array]:
    model, names, nobs = results.model, unique_names(results.names), levels.shape[1]
    sample = Sample.of(model.data, nobs, stated).one_series(type(model).__name__)
    lost = nobs - endog.shape[1]
    # The fit's own names for its regressors; lags have no value in the first rows.
    columns = {name: np.r_[np.full(lost, np.nan), x] for name, x in zip(exog_names, exog)}
    outside, inside = model.data.orig_exog, getattr(model, "exog_coint", None)
    for given, prefix in ((outside, "x"), (outside, "exog"), (inside, "exog_coint")):
        if given is not None and len(given) >= nobs:
            values = by_variable(given)
            values = values[:, sample.kept] if len(given) == sample.total else values[:, -nobs:]
            columns = {f"{prefix}{j + 1}": x for j, x in enumerate(values)} | columns
            if hasattr(given, "index"):
                columns |= zip(map(str, as_frame(given).columns), values)
    table = sample.table(columns | dict(zip(names, levels)))
    rows, filters = sample.kept[lost:], []
    if weights is not None:
        used = np.flatnonzero(weights)
        rows, endog, exog = rows[used], endog[:, used], exog[:, used]
        filters = [VarianceFilter(weights[used] ** -0.5)] * len(names)
    equations = [Equation(name, y, exog, exog_names) for name, y in zip(names, endog)]
    system, keep = build_system(equations, Rows(table, rows[None]), links=links, filters=filters)
    return system if system.static else sample.check_holes(system), keep


def lag_links(first: int, n: int, order: int) -> list[Link]:
    return [Link(first + j, j % n, 1 + j // n) for j in range(n * order)]


def regressor_names(count: int, links: list[Link], variables: Any, prefix: str = "") -> list[str]:
    names = [f"regressor {j + 1}" for j in range(count)]
    for link in links:
        changes = "" if link.cumulative else prefix
        names[link.column] = f"L{link.lag}.{changes}{variables[link.variable]}"
    return names


def refit_data(
    results: Any, refit: Refit, where: Array, constant: bool
) -> tuple[dict[str, Any], slice, Array, dict[str, Array]]:
    """The model's arguments for rows at `where`, their span, the old exog kept, and the new."""
    data, order = results.model.data, results.k_ar + refit.remedy[Lags].more
    span = slice(where[0] - order, where[-1] + 1)
    endog, exog, kept = cut(data.orig_endog, span), cut(data.orig_exog, span), np.arange(0)
    if exog is not None:
        # A dummy may do nothing on the new rows.
        values = by_variable(exog)[:, where - span.start]
        kept = np.flatnonzero(np.ptp(values, axis=1) if constant else values.any(axis=1))
        if len(kept) < len(values):
            exog = None if not len(kept) else np.take(exog, kept, axis=1)
    added = refit.added(where - span.start, len(endog))
    given = {"endog": endog, "exog": joined(exog, added, endog, "exog")}
    if data.dates is not None and not data.dates.equals(getattr(data.orig_endog, "index", None)):
        given["dates"] = data.dates[span]
    return given, span, kept, added
