"""linearmodels' IV2SLS."""

from typing import Any

import numpy as np

from .._estimators.instrumental import Instrumental
from .._system.instruments import by_instruments
from .._system.record import System
from . import linearmodels_common as linear
from .base import Adapter, imported, linearmodels_terms
from .common import Sample, Stated, by_variable, check_residuals, matched
from .refitting import Refit


def _read(results: Any, stated: Stated) -> System:
    model = results.model
    weights = by_variable(model.weights.ndarray)
    stated = matched(stated, model.dependent.original)
    sample = Sample.read(model.dependent.pandas.index, np.flatnonzero(model._drop_locs), stated)
    parts = [(model.dependent, model.exog, model.endog, model.instruments)]
    names = [str(model.dependent.cols[0])]
    system, instruments = linear.instrumented_system(parts, names, weights, sample)
    if model.endog.shape[1]:
        system = by_instruments(system, Instrumental(**instruments))
    theirs = linear.weighted(by_variable(results.resids), weights, sample)
    return check_residuals(system, theirs, normal_equations=True)


def _rebuild(results: Any, refit: Refit) -> tuple[Any, System]:
    old = results.model
    parts = linear.equation_parts(refit, 0, old.dependent, old.exog, old.endog)[0]
    fit = type(old)(**parts).fit(**linear.covariance_options(results, refit))
    resid = by_variable(fit.resids) * np.sqrt(refit.new.weights(0))
    return fit, check_residuals(refit.new, resid, normal_equations=True)


LINEARMODELS_IV = Adapter(
    "IV2SLS",
    ["linearmodels.iv.results:OLSResults"],
    _read,
    accepts=lambda results: isinstance(results.model, imported("linearmodels.iv:IV2SLS")),
    abilities=lambda fit, system: linear.abilities(fit, system, fit.model.weights.ndarray),
    rebuild=_rebuild,
    terms=linearmodels_terms,
)
