"""Simultaneous equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import patsy

from .._changes.remedy import Remedy, with_terms
from .._data.equations import Equation
from .._data.expressions import Namespace, caller_namespace, parse_formula, term_variables, unquote
from .._data.formulas import Formulas
from .._data.frames import as_matrix
from .._data.identities import CONSTANT, Identity, parse_identity
from .._data.links import Link, find_links
from .._data.rows import Rows
from .._data.table import Table
from .._estimators.fiml import FIML
from .._estimators.instrumental import Instrumental
from .._estimators.least_squares import OLS
from .._system import build
from .._system.instruments import by_instruments, current_values, with_first_stage
from .._system.order import read_order, with_order
from .._system.reading import annotate
from .._system.record import System
from .._util import Array, CovType, check_choice, listing
from .._util.types import SimultaneousMethod
from .base import SystemModel
from .identification import check_complete, identified_fiml
from .results import SystemResults

# How far an identity may miss, relative to the spread of its left side.
_ROUNDING, _MISMATCH = 1e-5, 0.02


class SimultaneousEquations(SystemModel):
    """A linear system in which endogenous variables explain one another.

    Build it with `from_formula`.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_sysdiag as sd
    >>> data = sm.datasets.macrodata.load_pandas().data.diff()
    >>> data["other"] = data.realgdp - data.realcons - data.realinv
    >>> model = sd.SimultaneousEquations.from_formula(
    ...     ["realcons ~ realgdp + lag(realcons)", "realinv ~ realcons + lag(tbilrate)"],
    ...     data,
    ...     identities=["realgdp = realcons + realinv + other"],
    ... )
    >>> model.fit().test_vector_autocorr(1, reps=199).conclusion
    'reject'
    """

    # FIML, or the reason why the system cannot be fitted by it.
    _estimator: FIML | str

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("Build the model with SimultaneousEquations.from_formula(formula, data).")

    @classmethod
    def from_formula(
        cls,
        formula: str | Sequence[str] | Mapping[Any, str],
        data: Any,
        *,
        endog: Sequence[str] | None = None,
        identities: Sequence[str] = (),
        instruments: str | None = None,
        ordered: bool | None = None,
    ) -> SimultaneousEquations:
        """Build the model from patsy formulas, which know ``lag(x, k=1)``.

        Parameters
        ----------
        formula : list or dict of str
            The stochastic equations, named by key or left side. A repeated left side is numbered:
            "q", "q.2". Current endogenous variables must enter linearly.
        data : DataFrame
            A pandas or polars frame in time order.
        endog : sequence of str, optional
            The endogenous variables; by default the left sides of the equations and identities.
            FIML needs an equation or identity for each, and 2SLS and 3SLS do not.
        identities : sequence of str, optional
            Exact linear relations, such as ``"y = c + i - m"`` or ``"k = 0.9 * lag(k) + i"``.
        instruments : str, optional
            Instruments from outside the equations, such as ``"z1 + lag(z2)"``. The predetermined
            variables of the equations and identities are instruments already.
        ordered : bool, optional
            Whether the rows are a series, or else a cross-section; see `wrap`.

        Returns
        -------
        SimultaneousEquations

        Raises
        ------
        ValueError
            If an equation is not identified, or an identity does not hold in the data.
        """
        namespace, ordered = caller_namespace(), read_order(ordered, None)
        axes = False if ordered is False else None
        formulas = Formulas.create(formula, data, axes, axes, namespace)
        parsed = [parse_identity(text) for text in _as_list(identities)]
        listed = [] if endog is None else [str(name) for name in _as_list(endog)]
        codes = [*(term for identity in parsed for term in identity.weights), *listed]
        equations, rows, values, outside = _read(formulas, codes, instruments, namespace)
        lhs = [unquote(eq.endog_name) for eq in equations]
        default = [*lhs, *(identity.left for identity in parsed)]
        names = list(dict.fromkeys(map(unquote, default if endog is None else listed)))
        relations = [eq.name for eq in equations], lhs, names, len(parsed)
        check_complete(*relations, partial=True)
        system = _assemble(equations, rows, names, values, parsed, outside)
        system, keep = build.drop_aliased(with_order(system, ordered))
        if outside and not any(link.lag == 0 for link in system.links):
            raise ValueError(
                "instruments are given, but no regressor is endogenous. List the regressors that "
                "need instruments in endog, beside the left sides."
            )
        model = cls.__new__(cls)
        model._setup(_check_identities(system, parsed, values), keep, equations, formulas)
        try:
            check_complete(*relations, partial=False)
            model._estimator = identified_fiml(system, names, [each.text for each in parsed])
        except ValueError as error:
            if not outside and len(names) == len(equations) + len(parsed):
                raise
            model._estimator = str(error)
        return model

    def _changed(self, system: System, remedy: Remedy) -> tuple[SimultaneousEquations, System]:
        new, system = super()._changed(system, remedy)
        if isinstance(self._estimator, FIML):
            by_fiml = replace(self._system, estimator=self._estimator)
            extended = with_terms(by_fiml, remedy, remedy.terms(by_fiml))
            new._estimator = cast(FIML, extended.estimator)
        return new, system

    def fit(
        self,
        method: SimultaneousMethod = "fiml",
        *,
        cov_type: CovType = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> SystemResults:
        """Estimate the model.

        Parameters
        ----------
        method : {"fiml", "2sls", "3sls"}, default "fiml"
            Full-information maximum likelihood, which needs a complete system, or two- or
            three-stage least squares with all predetermined variables as instruments.
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC"}, default "nonrobust"
            The covariance of the estimates: plain, robust to heteroskedasticity, or also to
            autocorrelation.
        cov_kwds : dict, optional
            For "HAC", ``{"maxlags": m}``: the lags that get Bartlett's weights.

        Returns
        -------
        SystemResults
            Its residuals and ``sigma_u`` are the structural ones.

        Raises
        ------
        InfeasibleTestError
            If the likelihood has no maximum.
        ValueError
            If an equation is not identified, or FIML meets an incomplete system.
        """
        check_choice("method", method, SimultaneousMethod)
        if method != "fiml":
            instruments = np.flatnonzero(~current_values(self._system).any(axis=1))
            estimator = Instrumental(int(method == "3sls"), instruments=instruments)
            system = by_instruments(self._system, estimator)
        elif isinstance(self._estimator, str):
            raise ValueError(self._estimator)
        else:
            system = with_first_stage(build.with_estimator(self._system, self._estimator))
        return SystemResults(self, system, method, cov_type, cov_kwds)


def _as_list(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) else list(() if value is None else value)


def _evaluate(table: Table, code: str, namespace: Namespace) -> Array:
    if code == CONSTANT:
        return np.ones(len(table.frame))
    quoted = f"Q({code!r})" if code in map(str, table.frame.columns) else code
    matrix, info = table.evaluate([patsy.Term([patsy.EvalFactor(quoted)])], namespace)
    if matrix.shape[1] != 1 or any(f.type != "numerical" for f in info.factor_infos.values()):
        raise ValueError(f"'{code}' in endog or in an identity must be one numeric variable.")
    return as_matrix(matrix)[0]


def _read(
    formulas: Formulas, codes: list[str], instruments: str | None, namespace: Namespace
) -> tuple[list[Equation], Rows, dict[str, Array], dict[str, Array]]:
    """The equations, their rows, and on those the named variables and the outside instruments."""
    values = {unquote(code): _evaluate(formulas.table, code, namespace) for code in codes}
    outside = {}
    if instruments is not None:
        # As in R, the constant is an instrument unless the formula takes it out.
        terms = parse_formula(" + ".join(_as_list(instruments))).rhs_termlist
        matrix = formulas.table.evaluate(terms, namespace)[0]
        outside = dict(zip(matrix.columns, as_matrix(matrix)))
    extra = [*values.values(), *outside.values()]
    equations, rows = formulas.equations(np.array(extra) if extra else None)
    build.require_rows(rows)
    values = {name: x[rows.positions[0]] for name, x in values.items()}
    values |= {unquote(eq.endog_name): eq.endog for eq in equations}
    return equations, rows, values, {name: x[rows.positions[0]] for name, x in outside.items()}


def _assemble(
    equations: Sequence[Equation],
    rows: Rows,
    endog: list[str],
    values: Mapping[str, Array],
    identities: Sequence[Identity],
    outside: Mapping[str, Array],
) -> System:
    y = np.array([values[name] for name in endog])
    build.check_values(y, endog, "endogenous variable")
    # Two endogenous variables stay two even if, like supply and demand, their values agree.
    pool = build.Pool(y.shape[1], apart=endog)
    layout = pool.add_equations(equations)
    terms = [[unquote(term) for term in identity.weights] for identity in identities]
    columns = [pool.add(np.array([values[name] for name in names]), names) for names in terms]
    if both := sorted(set(map(unquote, outside)) & set(endog)):
        raise ValueError(f"{listing(both)} is endogenous, and so cannot be an instrument.")
    pool.add(np.array([*outside.values()]), list(outside))
    exog = pool.matrix()
    build.check_values(exog, pool.names, "regressor")
    weights = np.zeros((len(identities), len(exog)))
    for row, identity, used in zip(weights, identities, columns):
        np.add.at(row, used, list(identity.weights.values()))
    named = {j: endog.index(unquote(x)) for j, x in enumerate(pool.names) if unquote(x) in endog}
    timeline = rows.timeline()
    links = (*(Link(j, i, 0) for j, i in named.items()), *find_links(y, exog, timeline, named))
    sources = set().union(*map(term_variables, endog), endog)
    linked = {link.column for link in links}
    for j, name in enumerate(pool.names):
        if j not in linked and (inside := term_variables(name, ("lag", "shift")) & sources):
            raise ValueError(
                f"'{name}' is made from the endogenous {listing(sorted(inside))}, which must enter "
                "linearly and by name. Give a sum its own variable and identity."
            )
    lhs = np.array([endog.index(unquote(eq.endog_name)) for eq in equations])
    names, labels = tuple(eq.name for eq in equations), tuple(pool.names)
    system = System(names, y, lhs, exog, labels, layout, weights, links, timeline, OLS, rows)
    build.refuse_constant(system)
    return annotate(system, endog, simultaneous=True)


def _check_identities(
    system: System, identities: Sequence[Identity], values: Mapping[str, Array]
) -> System:
    for identity, weights in zip(identities, system.identities):
        gap, spread = np.abs(weights @ system.exog), values[unquote(identity.left)].std()
        excess = gap.max() - 1e-12 * (np.abs(weights) @ np.abs(system.exog)).max()
        where = f"by up to {gap.max():.3g}, at {system.rows.index[gap.argmax()]}"
        if excess > _MISMATCH * spread:
            raise ValueError(
                f"The identity '{identity.text}' does not hold in the data: it is off {where}. "
                "Correct it, or add the discrepancy to it as a variable."
            )
        if excess > _ROUNDING * spread:
            caution = f"The identity '{identity.text}' is off {where}. This is taken as rounding."
            system = build.with_caution(system, caution)
    return system
