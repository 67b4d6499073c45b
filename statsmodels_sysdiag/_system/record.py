"""The one record that describes a fitted system."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._data.dates import count_years
from .._data.filters import Filter, VarianceFilter
from .._data.links import Link
from .._data.order import are_names, are_shuffled, as_numbers, is_sorted
from .._data.rows import Rows
from .._data.timeline import Timeline
from .._data.transforms import Transform
from .._estimators.base import Estimator, Fit
from .._estimators.design import Design, Layout
from .._estimators.least_squares import OLS, LeastSquares
from .._estimators.path import TIED, tie_shares
from .._util import Array, InfeasibleTestError, Record, Routine, listing, storable
from .._util.types import Structure
from .clusters import Clusters, Grouping
from .rules import Rule

_LAG = re.compile(r"\b(lag|shift|diff)\(|^L\d+\.|\.L\d+$")


@storable("whitening")
@dataclass(frozen=True, eq=False)
class Whitening(Record):
    """How a system that is tested in whitened form comes from its `raw` form.

    Equation i goes through ``filters[i]`` and loses the first `lost` rows. Whitened regressor j
    is raw regressor ``column[j]`` through the filter of equation ``equation[j]``.
    """

    raw: System
    filters: tuple[Filter, ...]
    column: Array
    equation: Array
    lost: int

    def apply(self, variables: Array, exog: Array) -> tuple[Array, Array]:
        if all(each is self.filters[0] for each in self.filters):
            whole = np.array_equal(self.column, np.arange(exog.shape[1]))
            both = variables, exog if whole else exog[:, self.column]
            endog, regressors = (self.filters[0].whiten(z)[..., self.lost :] for z in both)
            return endog, regressors
        endog = np.empty(variables.shape)
        regressors = np.empty((len(exog), len(self.column), exog.shape[-1]))
        for i, filter_ in enumerate(self.filters):
            endog[:, i] = filter_.whiten(variables[:, i])
            columns = self.equation == i
            regressors[:, columns] = filter_.whiten(exog[:, self.column[columns]])
        return endog[..., self.lost :], regressors[..., self.lost :]


def level_column(name: str) -> str:
    return f"level({name})"


@storable("system")
@dataclass(frozen=True, eq=False)
class System(Record):
    """Copies of a fitted model's data, its structure, and its estimator.

    Attributes
    ----------
    names : the n stochastic equations.
    variables : (m, T), the endogenous variables; equation i explains ``variables[lhs[i]]``.
    exog, exog_names : (K, T), the pool of all equations' regressors.
    layout : which equation uses which regressor, without the aliased ones.
    identities : (m - n, K), combinations of the pool that are zero by definition.
    links : the regressors that are made from the endogenous variables.
    rows : where the T rows are in the user's data.
    whitening : set for weighted and generalised least squares.
    complete : False when the simulation is known to leave out part of the model.
    var_order : lags that were fitted but are not among the regressors.
    latent : how many of the last identities are reduced forms, which hold up to an error. They
        complete a system that has no equation for some endogenous regressors.
    varmax : whether the variables are the residuals of a model with moving-average terms.
    arma_terms : of a univariate model, each estimated term's lag and the polynomial that has it.
    fixed_lags : whether only some of the coefficients in `var_order` were estimated.
    scale : (1, 1, T), the square roots of weights that every fit gives the rows.
    guessed : the regressors whose links are neither declared nor exact.
    as_panel : what removes a panel's effects before units are compared, unless `estimator` has.
    whole : if these are a panel's common periods, that panel with all its cells.
    levels : if these are a panel's first differences, that panel in levels.
    added : the regressors that refits have added, and how each is made on other rows.
    transforms : the variables that a refit has put in logs or differences.
    renamed : for the equations and regressors that it has named anew, their old names.
    given_lags : the lags of dependent variables that a VAR was given as exogenous regressors.
    stated_order : whether the user has said that the rows have an order, or that they have none.
    doubt : what is amiss in regressors that the system does not have.
    groupings : the dependence between rows that the fit's covariance allows for.
    """

    names: tuple[str, ...]
    variables: Array
    lhs: Array
    exog: Array
    exog_names: tuple[str, ...]
    layout: Layout
    identities: Array
    links: tuple[Link, ...]
    timeline: Timeline
    estimator: Estimator
    rows: Rows
    whitening: Whitening | None = None
    notes: tuple[str, ...] = ()
    complete: bool = True
    var_order: int = 0
    latent: int = 0
    varmax: bool = False
    fixed_lags: bool = False
    guessed: tuple[int, ...] = ()
    as_panel: Estimator | None = None
    scale: Array | None = None
    whole: System | None = None
    levels: System | None = None
    arma_terms: tuple[tuple[int, Array], ...] = ()
    added: dict[int, Rule] = field(default_factory=dict)
    transforms: tuple[Transform, ...] = ()
    renamed: dict[str, str] = field(default_factory=dict)
    given_lags: tuple[int, ...] = ()
    stated_order: bool | None = None
    groupings: tuple[Grouping, ...] = ()
    doubt: str = ""

    def __post_init__(self) -> None:
        for array in (self.variables, self.exog):
            array.setflags(write=False)

    @property
    def neqs(self) -> int:
        return len(self.names)

    @property
    def nobs(self) -> int:
        return int(self.variables.shape[1])

    @property
    def endog(self) -> Array:
        """(n, T), a copy of the equations' left sides."""
        return np.asarray(self.variables[self.lhs])

    @cached_property
    def _tie_shares(self) -> Array:
        return tie_shares(self.endog)

    def tied(self, share: float = TIED) -> Array:
        """Which dependent variables have one value in more than this share of the raw rows."""
        return self.raw._tie_shares > share

    @property
    def rank(self) -> int:
        """The most regressors in any equation, as the tests see them."""
        return int(self.fit.design.layout.sizes.max())

    @property
    def raw(self) -> System:
        """The system before any whitening; its links are the model's dynamics."""
        return self.whitening.raw if self.whitening else self

    def in_both_forms(self, **changes: Any) -> System:
        """With these fields replaced, in the raw system too."""
        whitening = self.whitening and replace(self.whitening, raw=replace(self.raw, **changes))
        return replace(self, whitening=whitening, **changes)

    def weights(self, equation: int) -> Array:
        """The weights of an equation's rows; ones if it has none."""
        given = self.whitening.filters[equation] if self.whitening else None
        return given.std**-2 if isinstance(given, VarianceFilter) else np.ones(self.raw.nobs)

    @property
    def present(self) -> Array | None:
        """In a panel, which cells are observed."""
        return getattr(self.estimator, "present", None)

    @property
    def panel(self) -> System | None:
        """If the equations are the units of a panel, the system that has all its cells."""
        return self.whole or (None if self.present is None else self)

    @property
    def has_lags(self) -> bool:
        """Whether the model goes from row to row, beyond what was only guessed."""
        raw = self.raw
        if any(link.lag and link.column not in raw.guessed for link in raw.links):
            return True
        return bool(self.varmax or self.var_order or self.nobs < raw.nobs or self.levels)

    @cached_property
    def structure(self) -> Structure:
        """What the rows are. Years count as dates, and other numbers leave it unknown.

        Their order is "doubtful" if the file seems to have been shuffled, or sorted by an outcome.
        """
        raw, table, labels = self.raw, self.rows.table, as_numbers(self.rows.index)
        if self.panel or table.stacked:
            return "panel"
        if self.stated_order is not None:
            return "series" if self.stated_order else "cross-section"
        lags = self.has_lags or not self.static or any(map(_LAG.search, raw.exog_names))
        hac = any(x.codes is None for x in self.groupings)
        if lags or hac or any(rule.dated and rule.ordered for rule in raw.added.values()):
            return "series"
        dates = (
            self.timeline.season or count_years(labels) or table.description.startswith("The dates")
        )
        # Clusters on dates that repeat are a panel that was not indexed as one.
        if dates and (self.rows.index.is_unique or not self.groupings):
            return "series"
        if self.groupings or (are_names(labels) and not table.description):
            return "cross-section"
        if table.description and labels.dtype.kind not in "iuf":
            return "series"
        # If a regressor rises steadily too, it is more likely that both grow.
        by_outcome = any(map(is_sorted, raw.endog))
        by_outcome = by_outcome and not any(is_sorted(x) and len({*x}) > 2 for x in raw.exog)
        return "doubtful" if by_outcome or are_shuffled(labels) else "unknown"

    @cached_property
    def clusters(self) -> Clusters | None:
        """The declared dependence on these rows. A panel's tests have their own ways."""
        declared = self.groupings and self.present is None
        return Clusters(self.groupings, self.rows.positions[0]) if declared else None

    @property
    def ordered(self) -> bool:
        """Whether the rows are taken as one series."""
        return self.structure in ("series", "unknown", "doubtful")

    @property
    def latent_errors(self) -> Array:
        return -self.identities[len(self.identities) - self.latent :] @ self.exog

    @property
    def observed_resid(self) -> Array:
        """The residuals with NaN for missing cells."""
        return self.resid if self.present is None else np.where(self.present, self.resid, np.nan)

    @property
    def order(self) -> int:
        """The longest lag of a dependent variable."""
        return self.estimator.order(self.raw.links) + self.var_order

    @property
    def static(self) -> bool:
        return self.order == 0

    @property
    def fixed_regressors(self) -> bool:
        """Whether finite-sample theory for fixed regressors applies."""
        return self.complete and not self.raw.links

    @cached_property
    def design(self) -> Design:
        return Design(self.exog[None], self.layout)

    @cached_property
    def fit(self) -> Fit:
        """The observed data, fitted as a stack of one."""
        with np.errstate(all="ignore"):
            fit = self.estimator.fit_scaled(self.design, self.endog[None], self.scale)
        if not np.isfinite(fit.resid).all():
            raise InfeasibleTestError(self.estimator.failure)
        return fit

    @property
    def resid(self) -> Array:
        return self.fit.resid[0]

    @property
    def fitted(self) -> Array:
        """(1, n, T), without any `scale`."""
        fitted = self.fit.endog - self.fit.resid
        return fitted if self.scale is None else fitted / self.scale

    @cached_property
    def coef(self) -> Array:
        """One coefficient for each parameter of `layout`."""
        return self.design.coefficients(self.fitted)[0]

    def position(self, key: Any, argument: str) -> int:
        """The position of an equation that the user gave by position or by name."""
        number = isinstance(key, int | np.integer) and not isinstance(key, bool)
        if number and -self.neqs <= key < self.neqs:
            return int(key) % self.neqs
        for names in (self.names, [self.renamed.get(name) for name in self.names]):
            if str(key) in names:
                return names.index(str(key))
        raise ValueError(
            f"{argument} takes a position from 0 to {self.neqs - 1} or one of the names "
            f"{listing(self.names, 12)}; got {key!r}."
        )

    def positions(self, keys: Any, argument: str) -> list[int]:
        """The distinct positions of one or several equations."""
        keys = list(keys) if pd.api.types.is_list_like(keys) else [keys]
        if not keys:
            raise ValueError(f"{argument} must name at least one equation.")
        return list(dict.fromkeys(self.position(key, argument) for key in keys))

    def in_levels(self, equation: int) -> Array:
        """Its variable on the raw rows, also where the equation has only changes or residuals."""
        raw = self.raw
        given = raw.rows.table.frame.get(level_column(self.names[equation]))
        return (
            raw.variables[raw.lhs[equation]]
            if given is None
            else given.to_numpy()[raw.rows.positions[0]]
        )

    def with_levels(self, levels: Array) -> System:
        """For `in_levels`: these (n, T) values."""
        table, rows = self.rows.table, self.rows.positions[0]
        columns = {level_column(name): pd.Series(x, rows) for name, x in zip(self.names, levels)}
        table = replace(table, frame=table.frame.assign(**columns))
        return replace(self, rows=replace(self.rows, table=table))

    def by_ols(self) -> tuple[System, tuple[str, ...]]:
        """The system with a least-squares fit redone by plain OLS, and a note if that matters."""
        ordinary = isinstance(self.estimator, LeastSquares) and not self.estimator.simultaneous
        if not ordinary or self.estimator.is_ols(self.layout):
            return self, ()
        note = "This test starts from unconstrained OLS residuals, not from the fit's own."
        return replace(self, estimator=OLS), (Routine(note),)
