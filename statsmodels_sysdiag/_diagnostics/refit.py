"""The public method that applies a remedy."""

import copy
from collections.abc import Iterator, KeysView, Mapping, Sequence
from typing import Any, TypeVar, cast

import pandas as pd

from .._changes import CHANGES
from .._changes.base import TRANSFORMS, Abilities
from .._changes.logs import Logs
from .._changes.remedy import Remedy, remedied
from .._changes.time_effects import SweptTimeEffects, TimeEffects
from .._system.order import with_order
from .._system.record import System
from .._util import CovType, InfeasibleTestError, PanelCovType
from .base import Tested

_Self = TypeVar("_Self", bound="Refittable")
_UNTRANSFORMED = {"logs": (), "differences": False}


class Refittable(Tested):
    # After a refit: the user's first results, and the keywords of each refit since.
    _history: tuple[Any, ...] = ()

    def _abilities(self) -> Abilities:
        raise NotImplementedError

    def _like(self: _Self, system: System, remedy: Remedy) -> _Self:
        """Results of the same kind for the remedied system."""
        raise NotImplementedError

    def _transformed(self: _Self, remedy: Remedy) -> _Self:
        """The same model on data in the remedy's logs and differences."""
        raise NotImplementedError

    def _estimates(self) -> pd.DataFrame:
        """A panel's slopes, `value`, and their standard errors, `se`."""
        raise NotImplementedError

    def refit(
        self: _Self,
        *,
        logs: str | Sequence[str] = (),
        differences: bool = False,
        seasonal: bool | float | Sequence[float] = False,
        trend: bool = False,
        add_terms: str | Sequence[str] = (),
        ar_errors: int = 0,
        add_lags: int | Sequence[int] = 0,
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
        logs : str or sequence of str, optional
            Variables to put in natural logs, wherever they and their lags appear. They are then
            named ``log(x)``, or ``np.log(x)`` in a formula.
        differences : bool, default False
            Take first differences, named ``diff(x)``, of the dependent variables and the
            regressors. Constants, trends and seasonal terms stay as they are. A dummy for an event
            is differenced, so that its coefficient keeps its meaning.
        seasonal : bool, float or sequence of float, default False
            Terms for each yearly, weekly or daily cycle that the dates cover twice, or for cycles
            of so many rows, such as 12 or ``[24, 168]``. A whole cycle of up to 24 rows gets
            dummies, and any other gets six pairs of Fourier terms.
        trend : bool, default False
            A linear trend.
        add_terms : str or sequence of str, optional
            Functions of the exogenous regressors, as patsy writes them, such as "I(x ** 2)" or
            "x:z". Each goes into the equations that have its variables.
        ar_errors : int, default 0
            The order of an autoregression in each equation's errors. The coefficients keep their
            meaning, and are estimated by iterated feasible GLS. OLS then gives GLSAR results.
        add_lags : int or sequence of int, default 0
            The lags to add: of the dependent variables, and in a static model of the regressors
            too. Where the equations have different regressors, each gets lags of its own variable
            and of those that it has lags of. A list, such as ``[1, 12, 13]``, adds just those
            lags. The first rows are lost.
        shifts : label or sequence of labels, optional
            New intercepts from each of these rows on.
        breaks : label, sequence of labels or dict, optional
            New values of all coefficients from each of these rows on. A dict, such as
            ``{"x": ["1990Q1"]}``, gives new coefficients to these regressors alone.
        variance_breaks : label or sequence of labels, optional
            The first rows of new regimes. The rows are weighted by one estimated scale for each.
        outliers : label or sequence of labels, optional
            Rows to weight down, by one estimated scale for each run of them. "2020" stands for all
            rows of that year. A model that cannot weight its rows gives each a dummy instead. In a
            panel, pairs of a unit and a date, which are left out. If labels repeat, give a boolean
            for each row instead.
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
        Logs come first, then differences, added terms, the choice of rows, and last AR errors or
        weights. On results that were refitted before, logs and differences still come first.
        ``predict`` is in the units of the new model, and `forecast_bands` in your own.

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
        keywords = {name: _kept(value) for name, value in locals().items() if name != "self"}
        first, *steps = self._history or (self,)
        asked = {name: CHANGES[name].asked(keywords) for name in TRANSFORMS}
        rest = keywords | _UNTRANSFORMED
        if any(asked.values()):
            given = _defaults() | _merged(steps, keywords)
            new = first._transformed(Remedy.read(given, first._system, first._untouched()))
            for step in (*(step | _UNTRANSFORMED for step in steps), rest):
                new = new._changed(_defaults() | step)
        else:
            new = self._changed(rest)
        vars(new)["_history"] = (first, *steps, keywords)
        return cast(_Self, new)

    def _on_trial(self: _Self, **keywords: Any) -> _Self:
        """A refit of which only the slopes, their errors and the tests are needed."""
        if not keywords.get(TimeEffects.keyword):
            return self.refit(**keywords)
        remedy = Remedy.read(_defaults() | keywords, self._system, self._abilities())
        return self._like(self._system, remedy.plus(SweptTimeEffects()))

    def _with_order(self: _Self, ordered: bool | None) -> _Self:
        """These results if that changes nothing, and otherwise a copy."""
        if (system := with_order(self._system, ordered)) is self._system:
            return self
        new = copy.copy(self)
        vars(new)["_system"] = system
        if self._history:
            vars(new)["_history"] = (self._history[0]._with_order(ordered), *self._history[1:])
        return new

    def _untouched(self) -> Abilities:
        """A refit that was stored by version 0.3.0, or wrapped anew, has lost its first model."""
        can, reason = self._abilities(), "Its data were changed by a refit. Refit the first model."
        return can.without(TRANSFORMS, reason) if self._system.raw.added else can

    def _changed(self: _Self, keywords: Mapping[str, Any]) -> _Self:
        system = self._system
        if not (remedy := Remedy.read(keywords, system, self._abilities())):
            return copy.copy(self)
        # A panel's library estimates its variance components again, so its system comes last.
        if remedy.refits and system.present is None:
            system = remedied(system, remedy)
        return self._like(system, remedy)


def _defaults() -> dict[str, Any]:
    return dict(Refittable.refit.__kwdefaults__ or {})


def _kept(value: Any) -> Any:
    """A copy that can be used again and stored, which an iterator or a dict's keys cannot."""
    return list(value) if isinstance(value, Iterator | KeysView) else copy.deepcopy(value)


def _merged(steps: Sequence[Mapping[str, Any]], new: Mapping[str, Any]) -> dict[str, Any]:
    """The logs and differences of all these refits."""
    if sum(bool(step["differences"]) for step in (*steps, new)) > 1:
        raise InfeasibleTestError(
            "This model is in differences already. For second differences, fit it to differenced "
            "data yourself."
        )
    logs = [name for step in (*steps, new) for name in Logs.asked(step) or ()]
    return {"logs": logs, "differences": any(step["differences"] for step in (*steps, new))}
