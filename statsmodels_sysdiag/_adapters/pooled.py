"""statsmodels' OLS and WLS on a (unit, time) index, which their adapter hands on to here."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from .._changes.base import Abilities
from .._data.cells import Cells
from .._system.cov_type import Covariance
from .._system.covariance import newey_west_lags
from .._system.record import System
from .._util import Array
from . import panel
from .base import inner
from .common import by_variable
from .least_squares import Data, fitted, new_model, rebuilt_data
from .predicting import completing
from .refitting import Refit, kept_options, kept_use_t, on_rows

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
    if cov.kind.startswith("cluster"):
        groups = cov.options["groups"]
        groups = np.column_stack(groups) if isinstance(groups, tuple) else np.squeeze(groups)
        cov = panel.clustered(groups, panel.model_cells(system))
    elif cov.kind == "hac-panel":
        # Within units, which it covers wholly only if its lags span them.
        cov = Covariance("clustered" if cov.options["maxlags"] >= system.nobs - 1 else "HAC")
    elif cov.kind == "hac-groupsum":
        cov = Covariance("driscoll-kraay")
    elif cov.kind not in _COV_TYPES:
        cov = Covariance()  # What the others allow for in a panel is not known.
    return panel.abilities(cov, _COV_TYPES)


def _new_covariance(cov: Covariance, cells: Cells) -> Covariance:
    if cov.kind == "clustered":
        groups = np.column_stack([*panel.cluster_codes(cov, cells).values()]).squeeze()
        return Covariance("cluster", {"groups": groups})
    if cov.kind == "driscoll-kraay":
        lags = cov.options.get("maxlags", newey_west_lags(len(cells.rows.index)))
        return Covariance("hac-groupsum", {"time": cells.period, "maxlags": lags})
    return cov


def fit(results: Any, refit: Refit, cells: Cells, rows: Array, time: bool, sweep: Any) -> Any:
    old, length = results.model, len(results.model.endog)
    y = pd.DataFrame({old.endog_names: old.endog})
    x = pd.DataFrame(old.exog, columns=old.exog_names)
    if old.data.row_labels is not None:
        y, x = (z.set_axis(old.data.row_labels) for z in (y, x))
    before = list(getattr(old, "_time_dummies", ()))
    dummies = panel.time_dummies(cells, old.exog[rows], True) if time else x[before].iloc[rows]
    added = {
        name: np.bincount(rows, dummy, length) for name, dummy in dummies.items() if dummy.any()
    }
    y, x, formula = rebuilt_data(old, Data(y, x, rows, before), refit, rows, added)
    weights = [] if isinstance(old, OLS) else [np.broadcast_to(old.weights, length)[rows]]
    y, x = (sweep(z, weights[0] if weights else np.ones(len(rows))) for z in (y, x))
    model = new_model(type(old), old, y, x, formula, *weights)
    model._time_dummies = list(added)
    if refit.cov is None:
        cov = Covariance(Covariance.of(results).kind, on_rows(kept_options(results), rows, length))
        return fitted(model.fit, cov, results.use_t, None)
    use_t = refit.cov.kind == "clustered" or kept_use_t(results)
    new = fitted(model.fit, _new_covariance(refit.cov, cells), use_t, None)
    if refit.cov.kind == "driscoll-kraay":
        # statsmodels counts the units by how often time starts again, as if sorted by unit.
        inner(new).n_groups, inner(new).df_resid_inference = len(cells.names), len(cells.names) - 1
    return new


def prepare(results: Any, system: System) -> None:
    model = results.model
    names = getattr(model, "_time_dummies", ())

    def complete(arguments: dict[str, Any]) -> None:
        given: Any = arguments.get("exog")
        if isinstance(given, pd.DataFrame):
            full = panel.with_time_dummies(given, names, system)
            arguments["exog"] = full if hasattr(model, "formula") else full[model.exog_names]
        elif np.ndim(given) == 2 and np.shape(given)[1] + len(names) == len(model.exog_names):
            raise ValueError(
                "The model has an effect for each period, and an array does not say which the "
                "rows are in. Give a frame with the index of the fit's data."
            )

    if names:
        completing(results, ["predict", "get_prediction"], complete)
