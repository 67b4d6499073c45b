"""Simultaneous equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import patsy

from .._data.equations import Equation
from .._data.expressions import Namespace, caller_namespace, term_variables, unquote
from .._data.formulas import Formulas
from .._data.frames import as_matrix
from .._data.identities import CONSTANT, Identity, parse_identity
from .._data.links import Link, find_links
from .._data.rows import Rows
from .._data.table import Table
from .._estimators.fiml import FIML
from .._estimators.least_squares import OLS
from .._system.build import (
    Pool,
    check_values,
    drop_aliased,
    refuse_constant,
    require_rows,
    with_caution,
    with_estimator,
)
from .._system.reading import annotate
from .._system.record import System
from .._util.types import Array, CovType, SimultaneousMethod
from .._util.wording import listing
from .base import SystemModel
from .identification import check_complete, identified_fiml
from .results import SystemResults

# How far an identity may miss, relative to the spread of its left side.
_ROUNDING, _MISMATCH = 1e-5, 0.02


class SimultaneousEquations(SystemModel):
    """A complete linear system in which endogenous variables explain one another.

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

    _estimator: FIML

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
            The endogenous variables, one for each equation and identity. By default their left
            sides.
        identities : sequence of str, optional
            Exact linear relations, such as ``"y = c + i - m"`` or ``"k = 0.9 * lag(k) + i"``.

        Returns
        -------
        SimultaneousEquations

        Raises
        ------
        ValueError
            If the system is incomplete, an equation is not identified, or an identity does not
            hold in the data.
        """
        namespace = caller_namespace()
        formulas = Formulas.create(formula, data, None, None, namespace)
        parsed = [parse_identity(text) for text in _as_list(identities)]
        listed = [] if endog is None else [str(name) for name in _as_list(endog)]
        codes = [*(term for identity in parsed for term in identity.weights), *listed]
        values = {unquote(code): _evaluate(formulas.table, code, namespace) for code in codes}
        equations, rows = formulas.equations(np.array([*values.values()]) if values else None)
        require_rows(rows)
        values = {name: column[rows.positions[0]] for name, column in values.items()}
        lhs = [unquote(eq.endog_name) for eq in equations]
        values |= {name: eq.endog for name, eq in zip(lhs, equations)}
        default = [*lhs, *(identity.left for identity in parsed)]
        names = list(dict.fromkeys(map(unquote, default if endog is None else listed)))
        check_complete([eq.name for eq in equations], lhs, names, len(parsed))
        system, keep = drop_aliased(_assemble(equations, rows, names, values, parsed))
        model = cls.__new__(cls)
        model._setup(_check_identities(system, parsed, values), keep, equations, formulas)
        model._estimator = identified_fiml(system, names, [identity.text for identity in parsed])
        return model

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
        cov_type : {"nonrobust", "HC0", "HAC"}, default "nonrobust"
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
        """
        return SystemResults(
            self, with_estimator(self._system, self._estimator), method, cov_type, cov_kwds
        )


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


def _assemble(
    equations: Sequence[Equation],
    rows: Rows,
    endog: list[str],
    values: Mapping[str, Array],
    identities: Sequence[Identity],
) -> System:
    variables = np.array([values[name] for name in endog])
    check_values(variables, endog, "endogenous variable")
    # Two endogenous variables stay two even if, like supply and demand, their values agree.
    pool = Pool(variables.shape[1], apart=endog)
    layout = pool.add_equations(equations)
    terms = [[unquote(term) for term in identity.weights] for identity in identities]
    columns = [pool.add(np.array([values[name] for name in names]), names) for names in terms]
    exog = pool.matrix()
    check_values(exog, pool.names, "regressor")
    weights = np.zeros((len(identities), len(exog)))
    for row, identity, used in zip(weights, identities, columns):
        np.add.at(row, used, list(identity.weights.values()))
    named = {j: endog.index(unquote(x)) for j, x in enumerate(pool.names) if unquote(x) in endog}
    timeline = rows.timeline()
    links = [Link(j, i, 0) for j, i in named.items()] + find_links(variables, exog, timeline, named)
    sources = set().union(*map(term_variables, endog), endog)
    linked = {link.column for link in links}
    for j, name in enumerate(pool.names):
        if j not in linked and (inside := term_variables(name, ("lag", "shift")) & sources):
            raise ValueError(
                f"'{name}' is made from the endogenous {listing(sorted(inside))}, which must enter "
                "linearly and by name. Give a sum its own variable and identity."
            )
    lhs = np.array([endog.index(unquote(eq.endog_name)) for eq in equations])
    names = tuple(eq.name for eq in equations)
    system = System(
        names,
        variables,
        lhs,
        exog,
        tuple(pool.names),
        layout,
        weights,
        tuple(links),
        timeline,
        OLS,
        rows,
    )
    refuse_constant(system)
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
            system = with_caution(
                system, f"The identity '{identity.text}' is off {where}. This is taken as rounding."
            )
    return system
