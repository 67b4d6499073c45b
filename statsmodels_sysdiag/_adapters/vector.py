"""What statsmodels' VAR and VECM share."""

from typing import Any

import numpy as np
import pandas as pd

from .._changes.lags import Lags
from .._changes.transformer import Transformer
from .._data.equations import Equation
from .._data.filters import VarianceFilter
from .._data.frames import as_frame, unique_names
from .._data.links import Link
from .._data.rows import Rows
from .._system.build import build_system
from .._system.record import System
from .._util import Array, InfeasibleTestError
from .common import Sample, Stated, by_variable
from .refitting import Refit, cut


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


def regressor_names(
    names: list[str], links: list[Link], variables: Any, prefix: str = ""
) -> list[str]:
    """With those of the lags filled in."""
    for link in links:
        changes = "" if link.cumulative else prefix
        names[link.column] = f"L{link.lag}.{changes}{variables[link.variable]}"
    return names


def shortened(results: Any, span: slice) -> dict[str, Any]:
    """The dependent variables and their dates, as the model takes them."""
    data, names = results.model.data, list(results.names)
    endog = cut(data.orig_endog, span)
    if names != list(data.ynames):  # statsmodels' reorder() leaves the model as it was.
        endog = np.take(endog, [list(data.ynames).index(name) for name in names], axis=1)
    stated = data.dates is not None and not data.dates.equals(
        getattr(data.orig_endog, "index", None)
    )
    freq = data.dates.freq if isinstance(data.dates, pd.DatetimeIndex) else None
    return {"endog": endog, "dates": data.dates[span] if stated else None, "freq": freq}


def transformed_endog(results: Any, how: Transformer) -> tuple[dict[str, Any], list[str]]:
    """The same in logs or differences, and their names."""
    given = shortened(results, slice(None))
    new = how.frame(pd.DataFrame(given["endog"]).set_axis(list(results.names), axis=1))
    endog = new if hasattr(given["endog"], "iloc") else new.to_numpy()
    return shortened(results, slice(int(how.differences), None)) | {"endog": endog}, list(new)


def new_lags(refit: Refit, order: int, argument: str) -> list[int]:
    """Their places in the pool, if they are those that follow the model's first `order`."""
    links = refit.new.raw.links[len(refit.old.raw.links) :]
    more, n = refit.remedy[Lags].more, refit.old.neqs
    if sorted(link.lag for link in links) != sorted([*range(order + 1, order + more + 1)] * n):
        raise InfeasibleTestError(
            f"This model cannot be refitted with add_lags. Its exog has a lag that {argument} "
            "would then repeat. Change the model itself, and fit it again."
        )
    return [link.column for link in links]
