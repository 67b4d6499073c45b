"""What a remedy has changed, in the terms that other libraries' models need."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from .._changes.base import LEAST_SQUARES, Abilities
from .._changes.remedy import Remedy
from .._system.cov_type import Covariance
from .._system.record import System
from .._system.terms import equation_terms
from .._util import Array, InfeasibleTestError

_FORMULA = ("formula", "frame", "design_info", "model_spec")


class Refit(NamedTuple):
    """The `old` system, and the `new` one that the remedy makes of it."""

    old: System
    new: System
    remedy: Remedy

    @property
    def cov(self) -> Covariance | None:
        """None if the fit keeps its own."""
        return self.remedy.covariance

    @property
    def rows(self) -> Array:
        """The old model's rows that the new one has."""
        return self.remedy.rows(self.old)

    @property
    def index(self) -> pd.Index:
        """Those rows as the user's data label them."""
        table, positions = self.new.raw.rows.table, self.new.raw.rows.positions[0]
        return (table.labels if table.index is None else table.index)[positions]

    def frame(self, columns: Mapping[int, str]) -> pd.DataFrame:
        values = self.new.raw.exog[list(columns)].T
        return pd.DataFrame(values, self.index, list(columns.values()))

    def terms(self, equation: int, names: Sequence[Any]) -> dict[int, str]:
        return equation_terms(self.old, self.new, equation, names)

    def endog(self, equation: int) -> Array:
        return np.array(self.new.raw.variables[self.new.lhs[equation]])

    def added(self, where: Array, length: int) -> dict[str, Array]:
        """The new regressors other than lags, at `where` in data of this length."""
        raw, lags = self.new.raw, {link.column for link in self.new.raw.links}
        found = {}
        for j in np.unique(raw.layout.column):
            if j >= len(self.old.raw.exog) and j not in lags:
                found[raw.exog_names[j]] = np.zeros(length)
                found[raw.exog_names[j]][where] = raw.exog[j]
        return found

    def on_rows(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """A covariance's options, with clusters and the like cut to the new rows."""
        cut, old = dict(options), self.old.raw
        for name, value in options.items():
            if np.ndim(value):
                if len(value) != old.nobs:
                    raise InfeasibleTestError(
                        f"The fit's covariance has {name} for other rows than the model's. Give "
                        "cov_type."
                    )
                cut[name] = np.asarray(value)[old.rows.places[self.rows]]
        return cut


def cut(data: Any, rows: slice) -> Any:
    """A copy of some rows of a user's array or frame."""
    if data is None:
        return None
    return (data.iloc if hasattr(data, "iloc") else np.asarray(data))[rows].copy()


def joined(data: Any, added: Mapping[str, Array], like: Any, prefix: str) -> Any:
    """Regressors and further ones, as a frame if `like` has an index."""
    if not added:
        return data
    nobs = len(like)
    given = np.empty((nobs, 0)) if data is None else np.reshape(np.asarray(data), (nobs, -1))
    values = np.column_stack([given, *added.values()])
    if not hasattr(like, "iloc"):
        return values
    names = [f"{prefix}{j}" for j in range(given.shape[1])]
    names = list(pd.DataFrame(data).columns) if hasattr(data, "iloc") else names
    return pd.DataFrame(values, like.index, [*names, *added])


def kept_options(results: Any) -> dict[str, Any]:
    """Those of a statsmodels fit's covariance, without what the fit has added to them."""
    given = Covariance.of(results).options
    return {k: v for k, v in given.items() if k not in ("description", "use_t", "adjust_df")}


def lagged_abilities(results: Any, system: System) -> Abilities:
    """For models that make their own lags, by position."""
    can = Abilities(LEAST_SQUARES, covariance=Covariance.of(results)).without(
        ["breaks"],
        "Its lags have one set of coefficients. Use start= and end= to fit each regime, or shifts= "
        "to let the intercepts change.",
    )
    holes = "statsmodels would take its lags across the holes in the sample. Use start= first."
    return can.without(["add_lags"], holes) if system.timeline.holes else can


def _by_name(x: pd.DataFrame) -> Any:
    """A model whose formula lists these regressors."""
    constant = int(x.columns[0] == "Intercept")
    terms = " + ".join([str(constant), *(f"Q({name!r})" for name in x.columns[constant:])])
    return OLS.from_formula(f"Q('left side') ~ {terms}", x.assign(**{"left side": 0.0}))


def keep_formula(old: Any, model: Any, x: pd.DataFrame) -> None:
    """Let predict() go on reading a frame's columns by name."""
    if hasattr(old, "formula"):
        source = old if model.data.xnames == old.data.xnames else _by_name(x)
        vars(model.data).update({k: v for k, v in vars(source.data).items() if k in _FORMULA})
        model.formula = source.formula
