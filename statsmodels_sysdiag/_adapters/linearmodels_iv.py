"""linearmodels' IV2SLS."""

from typing import Any

import numpy as np

from .._estimators.instrumental import Instrumental
from .._system.instruments import by_instruments
from .._system.record import System
from .._system.terms import added_terms
from . import linearmodels_common as linear
from .base import Adapter, imported, linearmodels_terms
from .common import Sample, Stated, by_variable, check_residuals, matched
from .predicting import completing
from .refitting import Refit


def _read(results: Any, stated: Stated) -> System:
    model = results.model
    weights = by_variable(model.weights.ndarray)
    stated = matched(stated, model.dependent.original)
    sample = Sample.read(model.dependent.pandas.index, np.flatnonzero(model._drop_locs), stated)
    parts = [_parts(model)]
    names = [str(model.dependent.cols[0])]
    system, instruments = linear.instrumented_system(parts, names, weights, sample)
    if model.endog.shape[1]:
        system = by_instruments(system, Instrumental(**instruments))
    theirs = linear.weighted(by_variable(results.resids), weights, sample)
    return check_residuals(system, theirs, normal_equations=True)


def _parts(model: Any) -> linear.Parts:
    return linear.Parts(model.dependent, model.exog, model.endog, model.instruments)


def _rebuild(results: Any, refit: Refit) -> tuple[Any, System]:
    old = results.model
    rows, order = linear.kept_rows(refit, _parts(old))
    model = type(old)(**linear.equation_parts(refit, 0, _parts(old), rows, order)[0])
    if old.formula:
        model._user_formula = old._user_formula if refit.old.raw.added else old.formula
        model.formula = linear.formula_with(model._user_formula, added_terms(refit.new, 0).values())
    fit = model.fit(**linear.covariance_options(results, refit, rows))
    resid = by_variable(fit.resids)[:, np.argsort(order)] * np.sqrt(refit.new.weights(0))
    return fit, check_residuals(refit.new, resid, normal_equations=True)


def _prepare(results: Any, system: System) -> None:
    def complete(arguments: dict[str, Any]) -> None:
        parts = _parts(results.model)
        data, exog, endog = map(arguments.get, ("data", "exog", "endog"))
        if data is not None:
            arguments["data"] = linear.with_added_columns(system, [parts], data)
        elif exog is not None or endog is not None:
            arguments["exog"] = linear.with_added_exog(system, 0, parts, exog, endog)

    completing(results, ["predict"], complete)


LINEARMODELS_IV = Adapter(
    "IV2SLS",
    ["linearmodels.iv.results:OLSResults"],
    _read,
    accepts=lambda results: isinstance(results.model, imported("linearmodels.iv:IV2SLS")),
    abilities=lambda fit, system: linear.abilities(fit, system, fit.model.weights.ndarray),
    rebuild=_rebuild,
    sources=lambda fit, system: [linear.source(system, 0, _parts(fit.model), fit.model.formula)],
    prepare=_prepare,
    groupings=linear.groupings,
    terms=linearmodels_terms,
)
