"""statsmodels' OLS and WLS on a (unit, time) index, which their adapter hands on to here."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, WLS

from .._changes.base import Abilities
from .._data.cells import Cells
from .._system.cov_type import Covariance
from .._system.covariance import newey_west_lags
from .._system.record import System
from .._util import Array
from . import panel
from .common import by_variable
from .refitting import Refit, keep_formula, kept_options

_COV_TYPES = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "clustered", "driscoll-kraay")


def read(results: Any, cells: Cells) -> System:
    model, cells = results.model, panel.require_cells(cells)
    (y,), (resid,) = by_variable(model.endog), by_variable(results.resid)
    weights = np.broadcast_to(model.weights, len(y))
    exog = by_variable(model.exog)
    data = panel.pooled_data(cells, y, exog, weights, model.exog_names, (False, False))
    return panel.checked_system(cells, resid, weights, *data)


def abilities(results: Any, system: System) -> Abilities:
    cov = Covariance.of(results)
    if cov.kind == "cluster":
        groups = cov.options["groups"]
        groups = np.column_stack(groups) if isinstance(groups, tuple) else np.squeeze(groups)
        cov = panel.clustered(groups, panel.model_cells(system))
    elif cov.kind in ("hac-groupsum", "nw-groupsum"):
        cov = Covariance("driscoll-kraay")
    elif cov.kind not in _COV_TYPES:
        cov = Covariance()  # What the others allow for in a panel is not known.
    return panel.abilities(cov, _COV_TYPES)


def fit(results: Any, refit: Refit, cells: Cells, rows: Array, time: bool) -> Any:
    old, cov = results.model, refit.cov
    labels = old.data.row_labels
    index = None if labels is None else labels[rows]
    x = pd.DataFrame(old.exog[rows], columns=old.exog_names)
    x = pd.concat([x, panel.time_dummies(cells, x.to_numpy(), True)], axis=1) if time else x
    x = x if index is None else x.set_axis(index)
    y = pd.Series(old.endog[rows], x.index, name=old.endog_names)
    data = (y.to_numpy(), x.to_numpy()) if labels is None else (y, x)
    weights = np.broadcast_to(old.weights, len(old.endog))[rows]
    model = OLS(*data) if isinstance(old, OLS) else WLS(*data, weights)
    model.data.xnames = list(x.columns)
    keep_formula(old, model, x)
    if cov is None:
        kept = kept_options(results)
        for name in ("groups", "time"):
            kept |= {} if kept.get(name) is None else {name: np.asarray(kept[name])[rows]}
        return model.fit(cov_type=results.cov_type, cov_kwds=kept or None, use_t=results.use_t)
    if cov.kind == "clustered":
        groups = np.column_stack([*panel.cluster_codes(cov, cells).values()]).squeeze()
        return model.fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True)
    if cov.kind == "driscoll-kraay":
        lags = cov.options.get("maxlags", newey_west_lags(len(cells.rows.index)))
        return model.fit(cov_type="hac-groupsum", cov_kwds={"time": cells.period, "maxlags": lags})
    return model.fit(cov_type=cov.kind)
