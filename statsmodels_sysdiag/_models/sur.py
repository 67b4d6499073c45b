"""Seemingly unrelated regressions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from .._data.equations import read_arrays
from .._data.expressions import caller_namespace
from .._data.formulas import Formulas
from .._estimators.least_squares import Constraints, LeastSquares
from .._estimators.panel import Pairwise
from .._statistics.requirements import require_covariance
from .._statistics.restrictions import read_restrictions
from .._system.build import build_system, with_estimator
from .._system.order import read_order, with_order
from .._system.panel import pairwise_system
from .._util import CovType, InfeasibleTestError, check_choice, counted
from .._util.types import Missing, SURMethod, Usual
from .base import SystemModel
from .results import SystemResults

_STEPS = {"ols": 0, "fgls": 1, "ml": None}
_FGLS = cast(SURMethod, Usual("fgls"))


class SUR(SystemModel):
    """Seemingly unrelated regressions: linear equations whose errors are correlated.

    Parameters
    ----------
    endog : array_like or DataFrame
        T x n dependent variables in time order.
    exog : array_like, DataFrame, or list or dict of them
        The regressors: one matrix for all equations, or one for each. No constant is added.
        pandas objects are matched on their index. Rows with a missing value are dropped from all
        equations.

    See Also
    --------
    SUR.from_formula

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_sysdiag as sd
    >>> data = sm.datasets.grunfeld.load_pandas().data
    >>> model = sd.SUR.from_formula("invest ~ value + capital", data, groups="firm", time="year")
    >>> model.fit().test_contemporaneous_corr().conclusion
    'reject'
    """

    def __init__(self, endog: Any, exog: Any) -> None:
        equations, rows = read_arrays(endog, exog)
        self._setup(*build_system(equations, rows), equations, None)

    @classmethod
    def from_formula(
        cls,
        formula: str | Sequence[str] | Mapping[Any, str],
        data: Any,
        *,
        groups: Any = None,
        time: Any = None,
        missing: Missing = "drop",
        ordered: bool | None = None,
    ) -> SUR:
        """Build the model from patsy formulas.

        Formulas see the caller's variables, and know ``lag(x, k=1)``, which stays within a group
        and is missing where the earlier period is.

        Parameters
        ----------
        formula : str, or list or dict of str
            One formula for each equation; or ``"y1 + y2 ~ x"`` for common regressors; or one
            formula with `groups`. An equation is named by its key, group or left side.
        data : DataFrame
            A pandas or polars frame.
        groups : str, array_like or False, optional
            For long data, the column or index level that says which equation a row belongs to.
            The equations come in order of first appearance. Transformations such as ``center()``
            see all groups together. False says that the index is not a panel's.
        time : str, list of str, array_like or False, optional
            The columns or index levels that date each row. Rows are sorted and matched on it, and
            only the periods that all groups share are kept. Without it, rows are in time order.
            False takes them as consecutive, whatever the index says.
        missing : {"drop", "pairwise"}, default "drop"
            With "pairwise" each equation keeps its own rows, even if no period is common to all.
            The model is then fitted by "ols", and has only the contemporaneous "lm", "scaled-lm"
            and "cd".
        ordered : bool, optional
            Whether the rows are a series, or else a cross-section; see `wrap`.

        Returns
        -------
        SUR
        """
        check_choice("missing", missing, Missing)
        ordered = read_order(ordered, time)
        if ordered is False and groups is None and time is None:
            groups = time = False
        formulas = Formulas.create(formula, data, groups, time, caller_namespace())
        pairwise = missing == "pairwise"
        equations, rows = formulas.pairwise_equations() if pairwise else formulas.equations()
        if rows.table.stacked and len(equations) == 1:
            raise InfeasibleTestError(
                f"These data are a panel of {counted(rows.table.stacked, 'unit')}. Pass groups= "
                "for an equation for each unit, or groups=False to take the rows as one series."
            )
        model = cls.__new__(cls)
        built = pairwise_system(equations, rows) if pairwise else build_system(equations, rows)
        model._setup(with_order(built[0], ordered), built[1], equations, formulas)
        return model

    def fit(
        self,
        method: SURMethod = _FGLS,
        *,
        constraints: Any = None,
        cov_type: CovType = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> SystemResults:
        """Estimate the model.

        Parameters
        ----------
        method : {"fgls", "ols", "ml"}, default "fgls"
            Two-step feasible GLS, least squares, or FGLS iterated to the Gaussian maximum
            likelihood. With ``missing="pairwise"`` it is always "ols".
        constraints : str or sequence of str, optional
            Linear constraints on the parameter names, also across equations, such as
            ``"a_x = b_x, a_z + b_z = 1"``. A pair ``(R, q)`` for ``R @ params = q`` works too.
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC"}, default "nonrobust"
            The covariance of the estimates: plain, robust to heteroskedasticity, or also to
            autocorrelation.
        cov_kwds : dict, optional
            For "HAC", ``{"maxlags": m}``: the lags that get Bartlett's weights.

        Returns
        -------
        SystemResults

        Raises
        ------
        InfeasibleTestError
            If "fgls" or "ml" meets a singular residual covariance.
        """
        check_choice("method", method, SURMethod)
        estimator = LeastSquares(_STEPS[method], self._read_constraints(constraints))
        if (present := self._system.present) is not None:
            if method != "ols" and not isinstance(method, Usual):
                raise InfeasibleTestError(
                    f"'{method}' needs rows that all equations share. With missing='pairwise', use "
                    "fit('ols')."
                )
            method, estimator = "ols", Pairwise(0, estimator.constraints, present=present)
        if estimator.steps != 0 and not estimator.is_ols(self._system.layout):
            try:
                require_covariance(self._system)
            except InfeasibleTestError as error:
                raise InfeasibleTestError(
                    f"Cannot fit by '{method}'; fit('ols') needs no inverse. {error}"
                ) from None
        system = with_estimator(self._system, estimator)
        return SystemResults(self, system, str(method), cov_type, cov_kwds)

    def _read_constraints(self, constraints: Any) -> Constraints | None:
        if constraints is None or (isinstance(constraints, list | tuple) and not constraints):
            return None
        given, values = read_restrictions(constraints, self.exog_names)
        matrix = given @ self._spread
        if not np.allclose(matrix @ self._gather, given):
            raise ValueError(
                "A constraint involves collinear regressors, whose coefficients are not "
                "identified. Drop the redundant regressors."
            )
        return Constraints.reduced(matrix, values.ravel())
