"""What SUR and SimultaneousEquations share: named parameters, some of them perhaps redundant."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import cycle
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import scipy.sparse

from .._changes.lags import Lagged
from .._changes.remedy import Remedy, with_values
from .._changes.span import End, Start
from .._changes.transformer import Transformer
from .._data.equations import Equation, per_equation
from .._data.expressions import caller_namespace, extended_formula, quote
from .._data.formulas import Formulas
from .._data.frames import as_frame, as_matrix, unique_names
from .._estimators.least_squares import OLS
from .._system.build import build_system, with_estimator
from .._system.instruments import before_estimation
from .._system.record import System
from .._system.regressors import NewRows, Source, added_columns, changed_columns
from .._system.terms import added_terms, in_terms_of
from .._system.units import as_fitted, user_names
from .._util import Array, DiagnosticWarning, Stored, listing, silenced
from .._util.linalg import sparse_diagonal

_Model = TypeVar("_Model", bound="SystemModel")


class SystemModel(Stored):
    """The data of a system, checked and copied.

    `_spread` takes the coefficients of the independent regressors to the shortest coefficients on
    all of them, as statsmodels' pseudoinverse does; `_gather` goes back.
    """

    # A refit of version 0.3.0 lost its formula, so that a frame's order means nothing to it.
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

    def _regressors(self, equation: int, added: bool = True) -> pd.DataFrame:
        """An equation's, with the redundant ones, and perhaps without those that were `added`."""
        raw, terms = self._system.raw, list(self._terms.values())[equation]
        x = raw.exog[raw.layout.columns(equation)]
        x = self._aliases[equation].T @ x if self._aliases else x
        size = len(terms) - (0 if added else len(added_terms(raw, equation)))
        return pd.DataFrame(x[:size].T, columns=list(terms[:size]))

    def _on_fewer_rows(
        self, system: System, remedy: Remedy
    ) -> tuple[Formulas, list[Equation]] | None:
        """The formulas as they come out on the data that start= and end= leave, if they can."""
        formulas, positions = self._formulas, system.raw.rows.positions
        # Added lags are those of the old values.
        lags = any(isinstance(rule, Lagged) for rule in system.raw.added.values())
        if formulas is None or lags or not (Start in remedy or End in remedy):
            return None
        table, before = formulas.table, self._system.raw.rows.positions[0, 0]
        period, earliest = table.period, formulas.fitted.period.clip(0).min()
        first = period[positions[0, 0]] if Start in remedy else earliest
        last = period[positions[0, -1]] if End in remedy else formulas.fitted.period.max()
        # The second has the rows that the formulas' own lags use up.
        for lead in (0, period[before] - earliest):
            part = replace(
                formulas, part=np.flatnonzero((period >= first - lead) & (period <= last))
            )
            with suppress(ValueError), silenced():
                equations, rows = part.equations()
                if (at := pd.Index(rows.positions[0]).get_indexer(positions[0])).min() >= 0:
                    return part, [
                        eq._replace(endog=eq.endog[at], exog=eq.exog[:, at]) for eq in equations
                    ]
        return None

    def _changed(self: _Model, system: System, remedy: Remedy) -> tuple[_Model, System]:
        """The model whose fit is this remedied system, and that with its formulas' new values."""
        new, rows, columns = copy.copy(self), remedy.rows(self._system), []
        fewer = self._on_fewer_rows(system, remedy)
        for i in range(system.neqs):
            own = self._regressors(i, added=False).iloc[rows]
            if fewer:
                new._formulas, eq = fewer[0], fewer[1][i]
                old, own = own, pd.DataFrame(eq.exog.T, columns=list(eq.exog_names))
                system = with_values(system, i, eq.endog, changed_columns(system, [i], old, own))
            columns.append(own)
        new._system = with_estimator(before_estimation(system), OLS)
        new._terms, new._aliases = {}, []
        raw = system.raw
        for i, (name, own) in enumerate(zip(self._terms, columns)):
            added = added_terms(system, i)
            new._terms[name] = (*own.columns, *added.values())
            x = raw.exog[raw.layout.columns(i)]
            every = np.vstack([as_matrix(own), raw.exog[list(added)]])
            new._aliases.append(_in_terms_of(every, x))
        if all(np.array_equal(x, np.eye(len(x))) for x in new._aliases):
            new._aliases = []
        return new, system

    def _transformed(self: _Model, how: Transformer) -> _Model:
        """The same model on data in logs or differences."""
        raw, formulas, new = self._system.raw, self._formulas, copy.copy(self)
        given = [self._regressors(i).set_axis(raw.rows.index) for i in range(raw.neqs)]
        if formulas is None:
            y = how.frame(pd.DataFrame(raw.endog.T, raw.rows.index, raw.names))
            frames = [how.frame(x, i) for i, x in enumerate(given)]
            equations = [
                Equation(name, values, as_matrix(x), list(x))
                for name, values, x in zip(y, as_matrix(y), frames)
            ]
            rows = raw.rows.subset(np.arange(how.differences, raw.nobs))
        else:
            sides = formulas.sides(caller_namespace())
            data = formulas.table.frame.iloc[raw.rows.positions.ravel()].rename(columns=str)
            texts = []
            for n, text in enumerate(formulas.formulas):
                own = {i: y for i, (k, y, _) in zip(range(raw.neqs), cycle(sides)) if k == n}
                how.enter(list(own), list(own.values()))
                texts.append(how.formula(text, data, [given[i] for i in own]))
            formulas = replace(formulas, formulas=texts, differences=how.differences)
            how.require_found()
            with silenced(DiagnosticWarning):  # The user has seen them.
                equations, rows = formulas.equations()
        how.require_found()
        system, keep = build_system(equations, rows)
        new._setup(how.noted(system), keep, equations, formulas)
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

    @property
    def formula(self) -> str | list[str] | dict[str, str] | None:
        """The formulas, with the terms that ``refit`` has added; None for a model of arrays."""
        if (given := self._formulas) is None:
            return None
        added: list[dict[str, None]] = [{} for _ in given.formulas]
        numbers = [n for n, *_ in given.sides(caller_namespace())] if self._system.raw.added else []
        for i, number in zip(range(self._system.neqs), cycle(numbers)):
            added[number] |= dict.fromkeys(map(quote, added_terms(self._system, i).values()))
        texts = [extended_formula(text, list(terms)) for text, terms in zip(given.formulas, added)]
        return dict(zip(given.keys, texts)) if given.keys else texts if len(texts) > 1 else texts[0]

    def _sources(self, exog: Any) -> tuple[list[Source], Any]:
        raw, formulas, scope = self._system.raw, self._formulas, caller_namespace()
        if formulas is None:
            rows = np.arange(raw.nobs)
            return [Source([i], self._regressors(i, False), rows) for i in range(raw.neqs)], exog
        sources, names = [], [left for _, left, _ in formulas.sides(scope)]
        for i, (_, _, info) in zip(range(raw.neqs), cycle(formulas.sides(scope))):
            positions = raw.rows.positions[i if formulas.grouped else 0]
            sources.append(Source([i], *formulas.continued(info, positions, scope), names))
        return sources, formulas.by_group(exog)

    def _on_new_data(self, exog: Any) -> dict[str, tuple[str, pd.DataFrame, Array]]:
        """Each equation's left side, its new data, and its own regressors in them."""
        if self._formulas is not None:
            return self._formulas.on_new_data(exog, list(self._terms), caller_namespace())
        found = {}
        for i, (name, given) in enumerate(zip(self._terms, per_equation(exog, list(self._terms)))):
            terms, frame = self._terms[name], as_frame(given).rename(columns=str)
            own = list(terms[: len(terms) - len(added_terms(self._system, i))])
            model_names, labelled = own, hasattr(given, "columns")
            if not (labelled and set(own) <= set(frame.columns)):
                own = user_names(self._system, i, own)
                terms = (*own, *terms[len(own) :])
            if not (labelled and set(own) <= set(frame.columns)):
                if self._by_name and hasattr(given, "columns"):
                    raise ValueError(
                        f"This refitted model has no formula. Give the columns {listing(own, 12)} "
                        f"for equation '{name}'."
                    )
                if frame.shape[1] not in (len(own), len(terms)):
                    raise ValueError(
                        f"Equation '{name}' needs the regressors {listing(own)}; got "
                        f"{frame.shape[1]} columns."
                    )
                frame = frame.set_axis(list(terms[: frame.shape[1]]), axis=1)
            frame = frame if own == model_names else as_fitted(self._system, i, frame)
            found[name] = quote(name), frame, as_matrix(frame[model_names])
        return found

    def _predict(self, params: Array, system: System, exog: Any) -> pd.DataFrame:
        formulas = self._formulas
        if (
            formulas
            and formulas.differences
            and (both := formulas.after_last_rows(exog)) is not None
        ):
            found = self._on_rows(params, system, both)
            return found.drop(index=found.index.intersection(system.rows.index[-1:]))
        return self._on_rows(params, system, exog)

    def _on_rows(self, params: Array, system: System, exog: Any) -> pd.DataFrame:
        coefs, given = dict(zip(self._terms, self._split(params))), self._on_new_data(exog)
        added: list[dict[str, Any]] = [{}] * len(given)
        if system.raw.added:
            parts = []
            for name, (left, frame, x) in given.items():
                i = system.names.index(name)
                parts.append(NewRows(i, left, as_matrix(self._regressors(i, False)), x, frame))
            added = added_columns(system, parts)
        columns = {
            name: pd.Series(coefs[name] @ np.vstack([x, *new.values()]), frame.index)
            for (name, (_, frame, x)), new in zip(given.items(), added)
        }
        return pd.DataFrame(columns)


def _in_terms_of(columns: Array, basis: Array) -> Array:
    """Their coefficients on the `basis`, exactly for those that are in it."""
    places = {x.tobytes(): k for k, x in enumerate(basis)}
    weights = np.zeros((len(basis), len(columns)))
    for j, x in enumerate(columns):
        if x.tobytes() in places:
            weights[places[x.tobytes()], j] = 1
        else:
            weights[:, j] = in_terms_of(np.vstack([basis, x]), np.arange(len(basis)))[:, -1]
    return weights
