"""The public method that applies a remedy."""

import copy
from collections.abc import Mapping
from typing import Any, TypeVar

import pandas as pd

from .._changes.base import Abilities
from .._changes.remedy import Remedy, remedied
from .._system.record import System
from .._util import CovType, PanelCovType
from .base import Tested

_Self = TypeVar("_Self", bound="Refittable")


class Refittable(Tested):
    def _abilities(self) -> Abilities:
        raise NotImplementedError

    def _like(self: _Self, system: System, remedy: Remedy) -> _Self:
        """Results of the same kind for the remedied system."""
        raise NotImplementedError

    def _estimates(self) -> pd.DataFrame:
        """A panel's slopes, `value`, and their standard errors, `se`."""
        raise NotImplementedError

    def refit(
        self: _Self,
        *,
        add_lags: int = 0,
        shifts: Any = (),
        breaks: Any = (),
        variance_breaks: Any = (),
        outliers: Any = (),
        weights: Any = None,
        start: Any = None,
        end: Any = None,
        time_effects: bool = False,
        cov_type: CovType | PanelCovType | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> _Self:
        """Fit the model again with a remedy, such as ``res.refit(**report.remedy)``.

        Dates are labels of the model's rows, or their text, such as "1984Q1". Those that `start`
        and `end` leave out are ignored.

        Parameters
        ----------
        add_lags : int, default 0
            The lags to add: of the dependent variables, and in a static model of the regressors
            too. Where the equations have different regressors, each gets lags of its own variable
            and of those that it has lags of. The first rows are lost.
        shifts : label or sequence of labels, optional
            New intercepts from each of these rows on.
        breaks : label or sequence of labels, optional
            New values of all coefficients from each of these rows on.
        variance_breaks : label or sequence of labels, optional
            The first rows of new regimes. The rows are weighted by one estimated scale for each.
        outliers : label or sequence of labels, optional
            Rows to weight down, by one estimated scale for each run of them. "2020" stands for all
            rows of that year. A model that cannot weight its rows gives each a dummy instead. In a
            panel, pairs of a unit and a date, which are left out.
        weights : array_like, Series or str, optional
            The inverse variance of each row, up to a factor, aligned like the data or named as a
            column. They multiply any weights that the model has. A zero leaves the row out.
        start, end : label, optional
            The first and the last row to fit. Their lags still come from the earlier data.
        time_effects : bool, default False
            Give a panel an effect for each period. PooledOLS then becomes PanelOLS, and models
            without such effects get dummies.
        cov_type : str, optional
            The covariance of the estimates; by default the kind that the fit has. It may be
            "nonrobust", "HC0" to "HC3" or "HAC", and in a panel "clustered", which is by unit, or
            "driscoll-kraay".
        cov_kwds : dict, optional
            For "HAC", ``{"maxlags": m}``: the lags that get Bartlett's weights. That is optional
            for "driscoll-kraay". For "clustered", ``{"cluster_time": True}`` clusters by period
            too.

        Returns
        -------
        results
            Of the same kind as these, with the diagnostics. OLS with weights gives WLS results,
            and a VAR with weights, shifts or a robust covariance gives `RefittedVARResults`.
            These results do not change.

        Raises
        ------
        InfeasibleTestError
            If a date is not in the data, too few rows are left, or the model cannot carry a
            keyword. The message names an alternative.

        Notes
        -----
        The new model keeps the formula, the options and the order of the rows. Its ``predict`` and
        ``forecast`` take the columns that they took before. Added shifts and dummies come from the
        dates of the new rows, and rows without dates follow the sample. An added lag comes from
        the new rows or the sample, or else from the model's own prediction. A column with the
        term's name in ``params`` overrules both.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> nile = sm.datasets.nile.load_pandas().data.astype({"year": int}).set_index("year")
        >>> res = sd.wrap(sm.OLS.from_formula("volume ~ 1", nile).fit())
        >>> res.refit(shifts=1899).params.round().to_dict()
        {'Intercept': 1098.0, 'shift_1899': -248.0}
        """
        keywords = {name: value for name, value in locals().items() if name != "self"}
        system = self._system
        if not (remedy := Remedy.read(keywords, system, self._abilities())):
            return copy.copy(self)
        # A panel's library estimates its variance components again, so its system comes last.
        if remedy.refits and system.present is None:
            system = remedied(system, remedy)
        return self._like(system, remedy)
