"""What a remedy has changed, in the terms that other libraries' models need."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._changes.remedy import Remedy
from .._changes.span import End, Start
from .._system.cov_type import Covariance
from .._system.record import System
from .._system.terms import added_terms
from .._util import Array, InfeasibleTestError


class Refit(NamedTuple):
    """The `old` system, and the `new` one that the remedy makes of it.

    `given` are the old results as the user holds them, in any wrapper of statsmodels'.
    """

    old: System
    new: System
    remedy: Remedy
    given: Any

    @property
    def cov(self) -> Covariance | None:
        """None if the fit keeps its own."""
        return self.remedy.covariance

    @property
    def rows(self) -> Array:
        """The old model's rows that the new one has."""
        return self.remedy.rows(self.old)

    def span(self, where: Array, lags: int, length: int) -> slice:
        """What start= and end= leave of data that have the old rows at `where`, with the lags."""
        first = where[self.remedy[Start].row] - lags if Start in self.remedy else 0
        stop = where[self.remedy[End].row] + 1 if End in self.remedy else length
        return slice(max(int(first), 0), int(stop))

    def added(self, equation: int, where: Array, length: int) -> dict[str, Array]:
        """All that refits have added to it, at `where` among so many rows and zero elsewhere."""
        terms = added_terms(self.new, equation)
        values = np.zeros((len(terms), length))
        values[:, where] = self.new.raw.exog[list(terms)]
        return dict(zip(terms.values(), values))


def locate(
    system: System, equation: int, y: Array, labels: pd.Index | None, used: Array
) -> Array | None:
    """Where a fit has the system's rows among those `used`, unless its `y` has since changed."""
    raw = system.raw
    rows, ours = raw.rows, raw.variables[raw.lhs[equation]]

    def guesses() -> Iterator[Array]:
        if len(used) == raw.nobs:
            yield from (used[rows.places], used)
        given = rows.index if rows.table.index is None else rows.table.index[rows.positions[0]]
        # The fits in a list can have rows of their own, in any order.
        for theirs, wanted in ((labels, given), (pd.Index(y), ours)):
            if theirs is not None and theirs.is_unique:
                yield theirs.get_indexer(wanted)

    return next((x for x in guesses() if x.min() >= 0 and np.array_equal(y[x], ours)), None)


def on_rows(options: Mapping[str, Any], rows: Array, length: int, lost: int = 0) -> dict[str, Any]:
    """A covariance's options, with clusters and the like cut to these of the fit's rows.

    They have no entries for the first rows, if a filter has `lost` those.
    """
    found = dict(options)
    for name, value in options.items():
        if np.ndim(value):
            if len(value) != length - lost:
                raise InfeasibleTestError(
                    f"The fit's covariance has {name} for other rows than the model's. Give "
                    "cov_type."
                )
            found[name] = np.asarray(value)[rows[lost:] - lost]
    return found


def cut(data: Any, rows: slice | Array) -> Any:
    """A copy of some rows of a user's array or frame."""
    if data is None:
        return None
    return (data.iloc if hasattr(data, "iloc") else np.asarray(data))[rows].copy()


def kept_options(results: Any) -> dict[str, Any]:
    """Those of a statsmodels fit's covariance, as its ``fit`` takes them."""
    kind, given = Covariance.of(results)
    options = {k: v for k, v in given.items() if k not in ("description", "use_t", "adjust_df")}
    grouped = kind.startswith(("cluster", "hac-"))
    return options | {"df_correction": given.get("adjust_df", True)} if grouped else options


def kept_use_t(results: Any) -> bool | None:
    """For a fit with another covariance: None, unless the user has overruled the default."""
    plain = Covariance.of(results).kind == "nonrobust"
    return None if results.use_t == plain else bool(results.use_t)
