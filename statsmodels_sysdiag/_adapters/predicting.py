"""Letting a refitted model's own methods take the user's own columns, and fill in the rest."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.expressions import caller_namespace, quote
from .._data.frames import as_frame, as_matrix
from .._system.record import System
from .._system.regressors import NewRows, added_columns
from .._system.terms import added_terms
from .._system.units import as_fitted, user_names
from .._util import Array, listing


class _Completing:
    """Stands in for one object's method. A pickle has the plain one, until it is prepared again."""

    def __init__(self, results: Any, name: str, complete: Callable[[dict[str, Any]], None]) -> None:
        self.results, self.name, self.complete = results, name, complete
        self.__wrapped__ = getattr(type(results), name).__get__(results)
        self.__doc__ = self.__wrapped__.__doc__

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        call = inspect.signature(self.__wrapped__).bind(*args, **kwargs)
        self.complete(call.arguments)
        # linearmodels looks for a formula's functions in its caller's frame.
        scope = caller_namespace() | {"__method": self.__wrapped__, "__call": call}
        return eval("__method(*__call.args, **__call.kwargs)", scope)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self.results, self.name)


def completing(
    results: Any, names: Sequence[str], complete: Callable[[dict[str, Any]], None]
) -> None:
    """Have `complete` change the arguments of these methods before each call."""
    for name in names:
        if hasattr(type(results), name):
            setattr(results, name, _Completing(results, name, complete))


def through_wrapper(wrapper: Any) -> None:
    """statsmodels' wrappers call some methods on the class, and so would skip the stand-ins."""
    for name, method in vars(wrapper._results).items():
        if isinstance(method, _Completing):
            completing(wrapper, [name], method.complete)


def own_columns(given: Any, names: Sequence[str], added: Sequence[str]) -> pd.DataFrame | None:
    """New regressors under the user's `names`; None if they have the added ones by position."""
    row = (
        np.ndim(given) == 1
        and len(given) in (len(names), len(names) + len(added))
        and len(names) > 1
    )
    frame = as_frame(given).T if row and not isinstance(given, dict) else as_frame(given)
    frame = frame.rename(columns=str)
    if (hasattr(given, "columns") or isinstance(given, dict)) and set(names) <= set(frame.columns):
        return frame
    if frame.shape[1] == len(names) and not frame.columns.isin(added).any():
        return frame.set_axis(list(names), axis=1)
    if frame.shape[1] == len(names) + len(added):
        return None
    raise ValueError(f"exog must have the columns {listing(names, 12)}; got {listing(frame)}.")


def with_added(
    system: System, equation: int, dependent: str, inside: pd.DataFrame, given: Any
) -> Any:
    """A matrix of regressors in the order of those `inside` the sample, from the user's own."""
    added = list(added_terms(system, equation).values())
    names = [name for name in inside if name not in added]
    fitted = hasattr(given, "columns") and set(names) <= set(map(str, given.columns))
    own = names if fitted else user_names(system, equation, names)
    if (frame := own_columns(given, own, added)) is None:
        return given
    frame = frame if fitted else as_fitted(system, equation, frame)
    values: list[Array] = [as_matrix(each[names]) for each in (inside, frame)]
    (new,) = added_columns(
        system, [NewRows(equation, quote(dependent), values[0], values[1], frame)]
    )
    full = frame.assign(**new)[list(inside.columns)]
    return full if hasattr(given, "iloc") else full.to_numpy(dtype=float)
