"""From other libraries' results to a System. Only these modules know their private attributes."""

import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.multivariate import multivariate_ols
from statsmodels.regression.linear_model import GLS, WLS, RegressionResults
from statsmodels.tsa.ar_model import AutoRegResults
from statsmodels.tsa.statespace.varmax import VARMAXResults
from statsmodels.tsa.vector_ar.var_model import VARResults
from statsmodels.tsa.vector_ar.vecm import VECMResults

from .._simulation.guessed_links import with_checked_links
from .._system.record import System
from .common import Sample, Stated
from .linearmodels_iv import from_iv2sls, from_iv3sls
from .linearmodels_sur import from_linearmodels
from .panel import from_linearmodels_panel, from_pooled
from .regression import Regression, from_regressions, read_autoregression, read_regression
from .varmax import from_varmax
from .vector import from_var, from_vecm

# New in statsmodels 0.15.
MULTIVARIATE = tuple(filter(None, [getattr(multivariate_ols, "MultivariateLSResults", None)]))
_SUPPORTED = (
    "Supported are fitted statsmodels VAR, SVAR, VECM, VARMAX, OLS, WLS, GLS, GLSAR, "
    "MultivariateLS, AutoReg and ARDL models, lists or dicts of the single-equation ones, and "
    "linearmodels SUR, IV2SLS, IV3SLS, PanelOLS, PooledOLS, RandomEffects and FirstDifferenceOLS. "
    "For any other model pass its residuals to from_resid; for endogenous regressors use "
    "SimultaneousEquations."
)
_PANELS = ("PanelOLS", "PooledOLS", "RandomEffects", "FirstDifferenceOLS")
# For each of linearmodels' packages, its class of results, and the models that can be read.
_LINEARMODELS: dict[str, tuple[str, dict[str, Callable[[Any, Stated], System]]]] = {
    "system": ("SystemResults", {"SUR": from_linearmodels, "IV3SLS": from_iv3sls}),
    "iv": ("OLSResults", {"IV2SLS": from_iv2sls}),
    "panel": ("PanelResults", dict.fromkeys(_PANELS, from_linearmodels_panel)),
}


def _linearmodels() -> Iterator[tuple[type, dict[type, Callable[[Any, Stated], System]]]]:
    """The same as classes, for the packages that the user has imported."""
    for name, (results, readers) in _LINEARMODELS.items():
        if package := sys.modules.get(f"linearmodels.{name}"):
            yield (
                getattr(package.results, results),
                {getattr(package, model): read for model, read in readers.items()},
            )


def linearmodels_kind(results: Any) -> str | None:
    """The package of linearmodels that these results come from, if any."""
    for name, (kind, _) in _LINEARMODELS.items():
        package = sys.modules.get(f"linearmodels.{name}")
        if package and isinstance(results, getattr(package.results, kind)):
            return name
    return None


def result_classes() -> list[type]:
    """The classes of the results that can be adapted."""
    classes = [
        VARResults,
        VECMResults,
        RegressionResults,
        AutoRegResults,
        VARMAXResults,
        *MULTIVARIATE,
    ]
    return [*classes, *(results for results, _ in _linearmodels())]


def inner(results: Any) -> Any:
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


def is_least_squares(results: Any) -> bool:
    plain = isinstance(results, RegressionResults) and isinstance(results.model, WLS | GLS)
    return plain and not getattr(results, "regularized", False)


def _read(results: Any, stated: Stated, where: str = "") -> Regression:
    if isinstance(results, AutoRegResults):
        return read_autoregression(results, stated)
    if isinstance(results, MULTIVARIATE) or is_least_squares(results):
        return read_regression(results, stated)
    raise _unsupported(results, where)


def _require_one_order(samples: list[Sample], stated: Stated) -> None:
    """One array cannot label the rows of fits that have them in different orders."""
    first, *others = (sample.index for sample in samples)
    plain = [x for x in stated if np.ndim(x) == 1 and len(x) >= len(first)]
    if any(not isinstance(x, pd.Series) for x in plain) and any(
        not first.equals(index) and first.isin(index).all() and len(index) == len(first)
        for index in others
    ):
        raise ValueError(
            "The fits have their rows in different orders, so an array cannot label them all. "
            "Give time= and groups= as names, or as Series with the data's index."
        )


def adapt(results: Any, stated: Stated) -> System:
    return with_checked_links(_adapt(results, stated))


def _adapt(results: Any, stated: Stated) -> System:
    if isinstance(results, Mapping | list | tuple):
        keys = [str(key) for key in results] if isinstance(results, Mapping) else []
        members = list(results.values() if isinstance(results, Mapping) else results)
        if not members:
            raise ValueError("There are no fits to test: the list or dict is empty.")
        fits = [_read(inner(member), stated, " as one equation of a system") for member in members]
        if keys and any(len(fit.endog) > 1 for fit in fits):
            raise ValueError("Each fit in a dict must have one dependent variable. Use a list.")
        _require_one_order([fit.sample for fit in fits], stated)
        return from_regressions(fits, keys)
    results = inner(results)
    if isinstance(results, VARResults):
        return from_var(results, stated)
    if isinstance(results, VECMResults):
        return from_vecm(results, stated)
    if isinstance(results, VARMAXResults):
        return from_varmax(results, stated)
    for cls, readers in _linearmodels():
        for model, read in readers.items():
            # The other panel estimators derive from these.
            exact = read is from_linearmodels_panel
            if (
                isinstance(results, cls)
                and (kind := type(cast(Any, results).model))
                and (kind is model if exact else issubclass(kind, model))
            ):
                return read(results, stated)
    fit = _read(results, stated)
    if fit.sample.axes.units is not None and isinstance(results.model, WLS) and len(fit.endog) == 1:
        return from_pooled(results, fit.sample.axes)
    return from_regressions([fit])
