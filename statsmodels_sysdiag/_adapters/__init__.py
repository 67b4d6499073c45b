"""Between other libraries' results and a System. Only these modules know their private parts."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning, ValueWarning

from .._changes.transformer import Transformer, on_rows_of
from .._simulation.guessed_links import with_checked_links
from .._system.order import with_groupings, with_order
from .._system.record import System
from .._util import DiagnosticWarning, InfeasibleTestError, silenced
from .arima import ARIMA
from .autoregression import AUTOREGRESSION
from .base import Adapter, inner
from .common import Stated
from .fit_list import FIT_LIST, is_equation, members
from .linearmodels_iv import LINEARMODELS_IV
from .linearmodels_panel import LINEARMODELS_PANEL
from .linearmodels_system import LINEARMODELS_SYSTEM
from .predicting import through_wrapper
from .refitting import Refit
from .regression import REGRESSION
from .svar import SVAR
from .var import VAR
from .varmax import VARMAX
from .vecm import VECM

# The first that matches is taken.
ADAPTERS = (
    SVAR,
    VAR,
    VECM,
    REGRESSION,
    AUTOREGRESSION,
    FIT_LIST,
    VARMAX,
    ARIMA,
    LINEARMODELS_SYSTEM,
    LINEARMODELS_IV,
    LINEARMODELS_PANEL,
)


def _unsupported(results: Any, where: str = "") -> TypeError:
    supported = (
        f"Supported are {', '.join(adapter.models for adapter in ADAPTERS)}. For any other model "
        "pass its residuals to from_resid; for endogenous regressors use SimultaneousEquations."
    )
    name = type(results).__name__
    if hasattr(results, "fit") and not hasattr(results, "params"):
        return TypeError(f"This {name} is a model, not results: call its fit() first. {supported}")
    model = getattr(results, "model", None)
    kind = name if model is None else f"{name} from {type(model).__name__}"
    if getattr(results, "regularized", False):
        kind += ".fit_regularized"
    return TypeError(f"Cannot test {kind}{where}. {supported}")


def adapter_of(results: Any) -> Adapter | None:
    return next((adapter for adapter in ADAPTERS if adapter.matches(inner(results))), None)


def _declared(results: Any, system: System) -> System:
    """With the dependence between rows that the results' covariance allows for."""
    adapter = adapter_of(results)
    return with_groupings(system, adapter.groupings(inner(results), system) if adapter else ())


def adapt(results: Any, stated: Stated) -> System:
    if adapter := adapter_of(results):
        return _declared(results, with_checked_links(adapter.read(inner(results), stated)))
    if isinstance(results, Mapping | list | tuple):
        other = next(fit for fit in members(results) if not is_equation(fit))
        raise _unsupported(other, " as one equation of a system")
    raise _unsupported(inner(results))


@contextmanager
def _fitting_again() -> Iterator[None]:
    # The user has seen these already, about the same index and the same terms.
    with silenced(ValueWarning, SpecificationWarning):
        try:
            yield
        except np.linalg.LinAlgError as error:
            raise InfeasibleTestError(
                "The new model's regressors are collinear on its rows. Keep more rows, or fit "
                "again without the regressors that do not vary there."
            ) from error


def rebuilt(refit: Refit) -> tuple[Any, System]:
    """The new results, and the system that they were checked against."""
    adapter = adapter_of(refit.given)
    assert adapter and adapter.rebuild, "Only an adapter that rebuilds declares abilities."
    with _fitting_again():
        new, system = adapter.rebuild(inner(refit.given), refit)
        system = _declared(new, with_order(system, refit.old.stated_order))
    return prepared(new, system), system


def transformed(refit: Refit) -> tuple[Any, System]:
    """The same for a remedy of logs and differences, whose system is read from the new results."""
    adapter, old, how = adapter_of(refit.given), refit.old, Transformer(refit.old, refit.remedy)
    assert adapter and adapter.transform, "Only an adapter that transforms declares that it can."
    rows = old.raw.rows
    time = rows.as_given(rows.periods) if rows.shuffled else False
    with _fitting_again():
        new = adapter.transform(inner(refit.given), refit, how)
        how.require_found()
        with silenced(DiagnosticWarning):
            system = _declared(new, on_rows_of(old, how.noted(adapt(new, Stated(time, False)))))
    return prepared(new, system), system


def prepared(results: Any, system: System) -> Any:
    """Refitted results, which fill in the terms that were added when they predict."""
    if (system.raw.added or system.transforms or system.panel) and (adapter := adapter_of(results)):
        adapter.prepare(inner(results), system)
        if inner(results) is not results:
            through_wrapper(results)
    return results
