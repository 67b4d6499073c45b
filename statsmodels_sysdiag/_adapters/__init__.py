"""From other libraries' results to a System. Only these modules know their private attributes."""

import sys
from collections.abc import Mapping
from typing import Any

from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.multivariate import multivariate_ols
from statsmodels.regression.linear_model import GLS, WLS, RegressionResults
from statsmodels.tsa.ar_model import AutoRegResults
from statsmodels.tsa.vector_ar.var_model import VARResults
from statsmodels.tsa.vector_ar.vecm import VECMResults

from .._system.record import System
from .linearmodels_sur import from_linearmodels
from .regression import Regression, from_regressions, read_autoregression, read_regression
from .vector import from_var, from_vecm

# New in statsmodels 0.15.
_MULTIVARIATE = tuple(filter(None, [getattr(multivariate_ols, "MultivariateLSResults", None)]))
_SUPPORTED = (
    "Supported are fitted statsmodels VAR, SVAR, VECM, OLS, WLS, GLS, GLSAR, MultivariateLS, "
    "AutoReg and ARDL models, lists or dicts of the single-equation ones, and linearmodels SUR. "
    "For any other model pass its residuals to from_resid; for endogenous regressors use "
    "SimultaneousEquations."
)


def _linearmodels() -> Any:
    """linearmodels' system package, if the user has imported it."""
    return sys.modules.get("linearmodels.system")


def result_classes() -> list[type]:
    """The classes of the results that can be adapted."""
    classes = [VARResults, VECMResults, RegressionResults, AutoRegResults, *_MULTIVARIATE]
    return [*classes, _linearmodels().results.SystemResults] if _linearmodels() else classes


def _inner(results: Any) -> Any:
    # The wrapper labels its output from the model, which a later fit may have changed.
    return results._results if isinstance(results, ResultsWrapper) else results


def _unsupported(results: Any, where: str = "") -> TypeError:
    name = type(results).__name__
    if hasattr(results, "fit") and not hasattr(results, "params"):
        return TypeError(f"This {name} is a model, not results: call its fit() first. {_SUPPORTED}")
    model = getattr(results, "model", None)
    kind = name if model is None else f"{name} from {type(model).__name__}"
    if getattr(results, "regularized", False):
        kind += ".fit_regularized"
    return TypeError(f"Cannot test {kind}{where}. {_SUPPORTED}")


def _read(results: Any, where: str = "") -> Regression:
    if isinstance(results, AutoRegResults):
        return read_autoregression(results)
    least_squares = isinstance(results, RegressionResults) and isinstance(results.model, WLS | GLS)
    if isinstance(results, _MULTIVARIATE) or (
        least_squares and not getattr(results, "regularized", False)
    ):
        return read_regression(results)
    raise _unsupported(results, where)


def adapt(results: Any) -> System:
    if isinstance(results, Mapping | list | tuple):
        keys = [str(key) for key in results] if isinstance(results, Mapping) else []
        members = list(results.values() if isinstance(results, Mapping) else results)
        if not members:
            raise ValueError("There are no fits to test: the list or dict is empty.")
        fits = [_read(_inner(member), " as one equation of a system") for member in members]
        if keys and any(len(fit.endog) > 1 for fit in fits):
            raise ValueError("Each fit in a dict must have one dependent variable. Use a list.")
        return from_regressions(fits, keys)
    results = _inner(results)
    if isinstance(results, VARResults):
        return from_var(results)
    if isinstance(results, VECMResults):
        return from_vecm(results)
    package = _linearmodels()
    if (
        package
        and isinstance(results, package.results.SystemResults)
        and isinstance(results.model, package.SUR)
    ):
        return from_linearmodels(results)
    return from_regressions([_read(results)])
