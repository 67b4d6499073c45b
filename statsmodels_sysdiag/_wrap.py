"""Giving other libraries' results the diagnostics."""

import functools
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from statsmodels.iolib.smpickle import save_pickle

from ._adapters import ADAPTERS, adapt, adapter_of, prepared, rebuilt, transformed
from ._adapters.base import Adapter, inner
from ._adapters.common import Stated
from ._adapters.fit_list import FIT_LIST
from ._adapters.linearmodels_panel import LINEARMODELS_PANEL
from ._adapters.panel import estimates
from ._adapters.parameters import parameters
from ._adapters.refitting import Refit
from ._adapters.residuals import from_residuals
from ._adapters.var_results import upgraded
from ._changes.base import Abilities
from ._changes.remedy import Remedy
from ._data.expressions import caller_namespace
from ._diagnostics.report import SystemDiagnostics
from ._system.order import read_order, with_order
from ._system.record import System
from ._system.regressors import Source
from ._system.units import formula_names
from ._util import Array
from ._util.types import Missing

_METHODS = tuple(name for name in dir(SystemDiagnostics) if not name.startswith("_"))
_attached: list[tuple[type, str, Callable[..., Any]]] = []


class _Payload:
    """The pickle of the original results.

    statsmodels evaluates a formula again on unpickling, and fails if its names are out of scope.
    Keeping the bytes apart means that this cannot cost the user the diagnostics, or the original.
    """

    def __init__(self, payload: bytes, system: System) -> None:
        self.payload = payload
        self.names = formula_names(system)

    def load(self) -> Any:
        # statsmodels looks for the formula's names in the nearest frames, which are ours.
        scope = {"np": np, **caller_namespace(), "__load": pickle.loads, "__payload": self.payload}
        scope |= self.names
        try:
            return upgraded(eval("__load(__payload)", scope))
        except Exception as error:
            raise RuntimeError(
                f"The original results could not be restored ({error}). Import or define the "
                "names that their formula uses, and try again. The diagnostics work without them."
            ) from error


class WrappedResults(SystemDiagnostics):
    """Results with the diagnostics added; every other attribute is the original's.

    Made by `wrap` and `from_resid`. The diagnostics work on copies taken when wrapping.
    """

    def __init__(self, original: Any, system: System) -> None:
        self._original = original
        self._system = system

    @property
    def original(self) -> Any:
        """The object that was wrapped."""
        if isinstance(self._original, _Payload):
            self._original = self._original.load()
            prepared(_unwrapped(self._original), self._system)
        return self._original

    def __getattr__(self, name: str) -> Any:
        if name in ("_original", "_system", "_adapter", "original") or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.original, name)

    @property
    def _adapter(self) -> Adapter | None:
        """None if the original is only residuals."""
        return adapter_of(_unwrapped(self.original))

    def _abilities(self) -> Abilities:
        try:
            adapter = self._adapter
        except RuntimeError as error:
            return Abilities(otherwise=str(error))
        if adapter is None:
            reason = "Only its residuals are known. Change their model itself."
            return Abilities(otherwise=reason, has_estimates=False)
        return adapter.abilities(inner(_unwrapped(self.original)), self._system)

    def _like(self, system: System, remedy: Remedy) -> "WrappedResults":
        refit = Refit(self._system, system, remedy, _unwrapped(self.original))
        return WrappedResults(*rebuilt(refit))

    def _transformed(self, remedy: Remedy) -> "WrappedResults":
        refit = Refit(self._system, self._system, remedy, _unwrapped(self.original))
        return WrappedResults(*transformed(refit))

    def _parameters(self) -> tuple[list[str], Array | None]:
        return parameters(cast(Adapter, self._adapter), _unwrapped(self.original), self._system)

    def _sources(self, exog: Any) -> tuple[Sequence[Source], Any]:
        sources: Any = cast(Adapter, self._adapter).sources
        return sources(inner(_unwrapped(self.original)), self._system), exog

    def _refusals(self) -> Mapping[str, str]:
        try:
            adapter = self._adapter
        except RuntimeError:
            reason = "The original results, which name the parameters, could not be restored."
            return {"wald_test_robust": f"{reason} Define the names that their formula uses."}
        if adapter is not None:
            own = "This model has no forecast bands here. Use its own get_forecast or predict."
            return (
                adapter.refusals if adapter.sources else {"forecast_bands": own, **adapter.refusals}
            )
        methods = "wald_test_robust", "test_causality_robust", "irf_bands", "forecast_bands"
        return dict.fromkeys(methods, "Only the model's residuals are known. Wrap the fit itself.")

    def _estimates(self) -> pd.DataFrame:
        return estimates(self.original, self._system)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("_original", "_system"):
            vars(self)[name] = value
        elif hasattr(type(self), name) or not self._wraps_results():
            object.__setattr__(self, name, value)
        else:
            setattr(self.original, name, value)

    def __delattr__(self, name: str) -> None:
        if name in vars(self):
            del vars(self)[name]
        else:
            delattr(self.original, name)

    def _wraps_results(self) -> bool:
        """Whether the original is a fit, and not a container of fits or of residuals."""
        try:
            return hasattr(self.original, "summary")
        except (RuntimeError, AttributeError):
            return False

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # isinstance() asks here after the real type, which lets statsmodels' functions accept us.
        return type(self.original) if self._wraps_results() else type(self)

    def __len__(self) -> int:
        return len(self.original)

    def __bool__(self) -> bool:
        return True

    def __str__(self) -> str:
        printable = self._wraps_results() and type(self.original).__str__ is not object.__str__
        return str(self.original) if printable else repr(self)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results with their diagnostics; ``statsmodels.api.load`` reads them.

        Parameters
        ----------
        fname : str, path or file
            Where to write.
        remove_data : bool, default False
            As in statsmodels, remove the data from the original and store that alone. The
            diagnostics hold a copy of the data, so they are then left out.

        Raises
        ------
        ValueError
            If the original cannot remove its data, as a VAR or a fit of linearmodels cannot.
        """
        if not remove_data:
            save_pickle(self, fname)
        elif hasattr(self.original, "remove_data") and hasattr(self.original, "save"):
            self.original.save(fname, remove_data=True)
        else:
            raise ValueError(
                f"A {type(self.original).__name__} has no remove_data(), so it cannot be stored "
                "without its data. Leave out remove_data, or store only what you need, such as "
                "params."
            )

    def __getitem__(self, key: Any) -> Any:
        return self.original[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.original)

    def __dir__(self) -> list[str]:
        return sorted({*dir(type(self)), *vars(self), *dir(self.original)})

    def __repr__(self) -> str:
        return f"<Wrapped results: {self._system.neqs} equations, {self._system.nobs} rows>"

    def _state(self) -> dict[str, Any]:
        stored = self._original
        payload = stored.payload if isinstance(stored, _Payload) else pickle.dumps(stored)
        return super()._state() | {"_original": payload}

    def _restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _original=_Payload(state["_original"], state["_system"]))


def _stated(time: Any, groups: Any, ordered: bool | None) -> Stated:
    """A cross-section's index is read neither for dates nor for units."""
    unread = ordered is False and time is None and groups is None
    return Stated(False, False) if unread else Stated(time, groups)


def wrap(
    results: Any, *, time: Any = None, groups: Any = None, ordered: bool | None = None
) -> WrappedResults:
    """Add the system diagnostics to fitted results.

    Parameters
    ----------
    results : results, or list or dict of results
        A fitted statsmodels VAR, SVAR, VECM, OLS (one column or several), WLS, GLS, GLSAR,
        MultivariateLS, AutoReg, ARDL, ARIMA, SARIMAX or VARMAX model; a list or dict of
        single-equation least-squares fits, taken as one system and matched on their index; or a
        fitted linearmodels SUR, IV2SLS, IV3SLS, PanelOLS, PooledOLS, RandomEffects or
        FirstDifferenceOLS. OLS on a (unit, time) index is a pooled panel.
    time : str, list of str, array_like or False, optional
        What dates the rows: an index level or a column of a formula's data, several of them such
        as ``["year", "quarter"]``, or a label for each row. The tests sort the rows by it. False
        takes the rows as consecutive. By default the index is read.
    groups : str, array_like or False, optional
        What says which unit of a panel a row belongs to, given in the same way. False says that
        the rows are not a panel. By default the index is read.
    ordered : bool, optional
        True if the rows are a series, and False if they are a cross-section, which has no tests of
        autocorrelation or breaks. By default dates, lags or a HAC covariance make them a series,
        and names or clusters a cross-section. Other rows are taken as a series, with a warning if
        a finding rests on that.

    Returns
    -------
    WrappedResults
        With the methods of `SystemDiagnostics`. Every other attribute is the original's, and
        ``original`` returns it. Results that already have the diagnostics come back as they are,
        unless `time`, `groups` or `ordered` is given.

    Raises
    ------
    TypeError
        For any other object; see `from_resid`.
    ValueError
        If the fit cannot be reproduced from its data, or an equation fits perfectly.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_sysdiag as sd
    >>> data = sm.datasets.macrodata.load_pandas().data[["infl", "unemp"]]
    >>> res = sd.wrap(sm.tsa.VAR(data).fit(2))
    >>> res.k_ar, res.test_vector_autocorr(4).conclusion
    (2, 'reject')
    """
    ordered = read_order(ordered, time)
    if isinstance(results, SystemDiagnostics):
        if time is None and groups is None:
            return cast(WrappedResults, results._with_order(ordered))
        if not (isinstance(results, WrappedResults) and results._adapter):
            raise ValueError(
                "These results have read their axes already. Give time= and groups= to from_resid "
                "or SUR.from_formula, or put them in the index of the data."
            )
        ordered = results._system.stated_order if ordered is None else ordered
        results = results.original
    panel = adapter_of(_unwrapped(results)) is LINEARMODELS_PANEL  # It has used its units.
    system = adapt(_unwrapped(results), _stated(time, groups, None if panel else ordered))
    return WrappedResults(upgraded(results), with_order(system, ordered))


def _unwrapped(results: Any) -> Any:
    if isinstance(results, WrappedResults):
        return results.original
    if isinstance(results, Mapping):
        return {key: _unwrapped(member) for key, member in results.items()}
    return [*map(_unwrapped, results)] if isinstance(results, list | tuple) else results


def from_resid(
    resid: Any,
    exog: Any = None,
    *,
    var_order: int = 0,
    missing: Missing = "drop",
    time: Any = None,
    groups: Any = None,
    ordered: bool | None = None,
) -> WrappedResults:
    """Test the residuals of a model that `wrap` does not support.

    The model cannot be refitted, so the p-values are never exact; the notes of each result say
    what is left out.

    Parameters
    ----------
    resid : array_like or DataFrame
        T x n residuals in time order, or one column on a (unit, time) index.
    exog : array_like, DataFrame, or list or dict of them, optional
        The model's regressors, with any constant and lags: one set, or one for each equation.
        Residuals that are not orthogonal to them are regressed on them first.
    var_order : int, default 0
        The number of lags in the model. The portmanteau tests allow for them.
    missing : {"drop", "pairwise"}, default "drop"
        Drop incomplete rows, or let each pair of equations use the rows that it shares, which
        leaves only the tests for panels. Those of autocorrelation and of equal variances always
        use every cell of a panel that comes as one column.
    time, groups : str, array_like or False, optional
        What dates the rows, and what names the units of a panel; see `wrap`.
    ordered : bool, optional
        Whether the rows are a series, or else a cross-section; see `wrap`.

    Returns
    -------
    WrappedResults
        With the methods of `SystemDiagnostics`.
    """
    ordered = read_order(ordered, time)
    system = from_residuals(resid, exog, var_order, missing, _stated(time, groups, ordered))
    return WrappedResults(resid, with_order(system, ordered))


def _attachable(name: str) -> Callable[..., Any]:
    @functools.wraps(getattr(SystemDiagnostics, name))
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        return getattr(wrap(self), name)(*args, **kwargs)

    return method


def attach() -> None:
    """Put the diagnostics on the result classes of statsmodels and linearmodels.

    Afterwards ``VAR(data).fit(2).test_vector_autocorr()`` works without `wrap`. No existing
    attribute is replaced. linearmodels is included only if it has been imported; calling this
    again after importing it is harmless.

    See Also
    --------
    detach
    """
    classes = [cls for adapter in ADAPTERS if adapter is not FIT_LIST for cls in adapter.types]
    for cls in classes:
        for name in _METHODS:
            if not hasattr(cls, name):
                _attached.append((cls, name, _attachable(name)))
                setattr(*_attached[-1])


def detach() -> None:
    """Remove the methods that `attach` added."""
    while _attached:
        cls, name, method = _attached.pop()
        if vars(cls).get(name) is method:
            delattr(cls, name)
