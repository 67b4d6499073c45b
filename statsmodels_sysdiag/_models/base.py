"""What SUR and SimultaneousEquations share: named parameters, some of them perhaps redundant."""

import copy
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import scipy.sparse

from .._changes.remedy import Remedy
from .._data.equations import Equation, per_equation
from .._data.expressions import caller_namespace
from .._data.formulas import Formulas
from .._data.frames import as_frame, as_matrix, unique_names
from .._estimators.least_squares import OLS
from .._system.build import with_estimator
from .._system.instruments import before_estimation
from .._system.record import System
from .._system.terms import equation_terms, in_terms_of
from .._util import Array, Stored, listing
from .._util.linalg import sparse_diagonal

_Model = TypeVar("_Model", bound="SystemModel")


class SystemModel(Stored):
    """The data of a system, checked and copied.

    `_spread` takes the coefficients of the independent regressors to the shortest coefficients on
    all of them, as statsmodels' pseudoinverse does; `_gather` goes back.
    """

    # Whether a formula was lost when regressors were added, so that a frame's order means nothing.
    _by_name = False

    def _setup(
        self, system: System, keep: Array, equations: Sequence[Equation], formulas: Formulas | None
    ) -> None:
        self._system, self._formulas = system, formulas
        self._terms = {name: tuple(eq.exog_names) for name, eq in zip(system.names, equations)}
        self._aliases: list[Array] = []
        if not keep.all():
            for eq, kept in zip(equations, self._split(keep)):
                exog = np.nan_to_num(eq.exog * ~np.isnan(eq.endog + eq.exog.sum(axis=0)))
                self._aliases.append(in_terms_of(exog, np.flatnonzero(kept)))

    def _changed(self: _Model, system: System, remedy: Remedy) -> _Model:
        """The model whose fit is this remedied system."""
        new = copy.copy(self)
        new._system = with_estimator(before_estimation(system), OLS)
        if not np.array_equal(system.layout.column, self._system.layout.column):
            new._by_name = self._by_name or self._formulas is not None
            new._aliases, new._formulas = [], None
            new._terms = {
                name: tuple(equation_terms(self._system, system, i, terms).values())
                for i, (name, terms) in enumerate(self._terms.items())
            }
        return new

    # These two are made on demand, which keeps scipy's private classes out of pickles.
    @property
    def _gather(self) -> scipy.sparse.csr_array:
        return self._block_diagonal(self._aliases)

    @property
    def _spread(self) -> scipy.sparse.csr_array:
        return self._block_diagonal([np.linalg.pinv(b) if b.size else b.T for b in self._aliases])

    def _block_diagonal(self, blocks: list[Array]) -> scipy.sparse.csr_array:
        if not blocks:
            return sparse_diagonal(np.ones(len(self._system.layout.column)))
        sparse = [scipy.sparse.coo_array(block) for block in blocks]
        return scipy.sparse.csr_array(scipy.sparse.block_diag(sparse))

    def _split(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum([len(terms) for terms in self._terms.values()])[:-1])

    @property
    def endog_names(self) -> list[str]:
        """The names of the equations."""
        return list(self._system.names)

    @property
    def exog_names(self) -> list[str]:
        """The names of the parameters, equation by equation."""
        names = (f"{eq}_{term}" for eq, terms in self._terms.items() for term in terms)
        return list(unique_names(names))

    def _predict(self, params: Array, exog: Any) -> pd.DataFrame:
        coefs = dict(zip(self._terms, self._split(params)))
        if self._formulas is not None:
            return self._formulas.predict(exog, coefs, caller_namespace())
        columns = {}
        for (name, terms), given in zip(self._terms.items(), per_equation(exog, list(coefs))):
            frame = as_frame(given).rename(columns=str)
            if hasattr(given, "columns") and set(terms) <= set(frame.columns):
                frame = frame[list(terms)]
            elif self._by_name and hasattr(given, "columns"):
                raise ValueError(
                    f"This refitted model has no formula. Give the columns {listing(terms, 12)} "
                    f"for equation '{name}'."
                )
            if frame.shape[1] != len(terms):
                raise ValueError(
                    f"Equation '{name}' needs the regressors {listing(terms)}; got "
                    f"{frame.shape[1]} columns."
                )
            columns[name] = pd.Series(coefs[name] @ as_matrix(frame), frame.index)
        return pd.DataFrame(columns)
