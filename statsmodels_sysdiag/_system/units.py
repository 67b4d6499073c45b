"""Between the user's units, and those of a model that a refit has put in logs or differences."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.expressions import Namespace, diff
from .._data.frames import as_frame
from .._data.future import periods_of
from .._data.transforms import Transform
from .._util import Array
from .record import System

# The largest number whose exponential is finite, roughly.
_LARGEST_LOG = 700


def formula_names(system: System) -> Namespace:
    """Those that logs and differences have put in a formula."""
    if not system.renamed:
        return {}
    return {"np": np, "diff": diff} if any(x.differenced for x in system.transforms) else {"np": np}


def _of_regressors(system: System, equation: int) -> dict[str, Transform]:
    return {x.name: x for x in system.transforms if x.equation == equation and not x.dependent}


def user_names(system: System, equation: int, names: Sequence[Any]) -> list[Any]:
    """Those under which the user has these columns."""
    changed = _of_regressors(system, equation)
    return [changed[name].source if name in changed else name for name in names]


def as_fitted(
    system: System, equation: int, frame: pd.DataFrame, periods: Array | None = None
) -> pd.DataFrame:
    """New rows of the user's columns, with those that the model has made of them."""
    sources = {str(name): column for name, column in frame.items()}
    changed = [x for x in _of_regressors(system, equation).values() if x.source in sources]
    if periods is None:
        differenced = any(x.differenced for x in changed)
        periods = periods_of(system.raw.rows, frame) if differenced else np.arange(0)
    return frame.assign(**{x.name: x.apply(sources[x.source], periods) for x in changed})


def future_as_fitted(system: System, names: Sequence[Any], given: Any) -> Any:
    """The model's columns `names` from the user's in the next periods; anything else as it is."""
    if given is None or not set(names) & set(_of_regressors(system, 0)):
        return given
    frame, own = as_frame(given).rename(columns=str), [*map(str, user_names(system, 0, names))]
    if np.ndim(given) == 1 and len(names) == len(frame) > 1:
        frame = frame.T
    if not set(own) <= set(frame.columns):
        labelled = hasattr(given, "columns") and set(map(str, names)) <= set(frame.columns)
        if labelled or frame.shape[1] != len(names):
            return given
        frame = frame.set_axis(own, axis=1)
    periods = system.raw.rows.periods[-1] + np.arange(1, len(frame) + 1)
    return as_fitted(system, 0, frame, periods)[[*map(str, names)]].set_axis(list(names), axis=1)


def require_model_units(system: System, last: Array) -> None:
    """Refuse a VAR's `last` row of starting values if it is a row of the user's own data."""
    raw, own = system.raw, system.raw.variables.copy()
    for each in (x for x in system.transforms if x.dependent):
        levels = each.at(raw.rows.periods) if each.differenced else own[each.equation]
        own[each.equation] = np.exp(levels) if each.logged else levels
    if last.shape == (1, len(own)):
        theirs, ours = (np.isclose(x.T, last).all(axis=1).any() for x in (own, raw.variables))
        if theirs and not ours:
            raise ValueError(
                "This VAR is in logs or differences, and so are the starting values and results "
                "of forecast. Start from its endog, or use forecast_bands for your own units."
            )


def in_user_units(system: System, history: pd.DataFrame, paths: Array) -> pd.DataFrame:
    """Puts (samples, n, steps) `paths` in the user's units, and gives their `history` in those."""
    names, values = list(history.columns), history.to_numpy(copy=True).T
    for each in (x for x in system.transforms if x.dependent):
        i, names[each.equation] = each.equation, each.source
        if each.differenced:
            values[i] = each.at(system.raw.rows.periods)
            paths[:, i] = values[i, -1] + paths[:, i].cumsum(axis=-1)
        if each.logged:
            values[i], paths[:, i] = np.exp(values[i]), np.exp(paths[:, i].clip(max=_LARGEST_LOG))
    return pd.DataFrame(values.T, history.index, names)
