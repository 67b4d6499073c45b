"""linearmodels' SUR and IV3SLS."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._changes.base import Abilities
from .._data.equations import Equation, own_values
from .._data.filters import VarianceFilter
from .._data.rows import Rows
from .._estimators.instrumental import Instrumental
from .._estimators.least_squares import Constraints, LeastSquares
from .._system.build import build_system, with_estimator
from .._system.instruments import by_instruments
from .._system.record import System
from .._system.regressors import Source
from .._system.terms import added_terms
from .._util import Array, InfeasibleTestError
from . import linearmodels_common as linear
from .base import Adapter, imported, linearmodels_terms
from .common import Sample, Stated, by_variable, check_residuals, disagreement, matched
from .predicting import completing
from .refitting import Refit

_PARTS = ("dependent", "exog", "endog", "instruments", "weights")


def _debiased(results: Any) -> bool:
    """Whether GLS has corrected its weights. A refit keeps that when the covariance changes."""
    return bool(getattr(results, "_debiased_gls", results.debiased))


def _possible_estimators(results: Any, system: System, simultaneous: bool) -> list[LeastSquares]:
    """The estimators that the results may come from: they do not record full_cov."""
    constraints = None
    if (given := results._constraints) is not None:
        constraints = Constraints.reduced(np.asarray(given.r), np.ravel(given.q))
    if results.method == "OLS":
        return [LeastSquares(0, constraints)]
    sigma, scale = results.model._sigma, None
    if sigma is not None:
        full = LeastSquares(1, constraints, sigma=np.array(sigma, dtype=float))
    else:
        if _debiased(results):
            scale = (system.nobs - system.layout.sizes) ** -0.5
        adjustment = None if scale is None or not np.ptp(scale) else np.outer(scale, scale)
        full = LeastSquares(int(results.iterations), constraints, adjustment)
    diagonal = replace(full, adjustment=np.eye(system.neqs) * (1 if scale is None else scale**2))
    may_converge = full.steps != 1 and full.adjustment is None and not simultaneous
    converged = [replace(full, steps=None)] if may_converge else []
    return [*converged, full, diagonal if constraints else LeastSquares()]


def _first_matches(given: Array, kept: Array) -> Array:
    """The earliest positions at which `kept` occurs, in order, within `given`."""
    candidates = enumerate(given.tolist())
    return np.array([next(row for row, code in candidates if code == k) for k in kept.tolist()])


def _complete_rows(model: Any, total: int) -> Array:
    """The rows without missing values, in the inputs as they are now."""
    read, complete = type(model._dependent[0]), np.ones(total, dtype=bool)
    for parts in model._equations.values():
        for part in [parts.get(key) for key in _PARTS] if isinstance(parts, Mapping) else parts:
            missing = np.asarray(read(part, nobs=total).isnull)
            complete &= ~missing if len(missing) == total else False
    return np.flatnonzero(complete)


def _complete_sample(model: Any, stated: Stated) -> Sample:
    """Where the complete rows were: linearmodels 7.0 records only their labels."""
    labels, total = model._dependent[0].pandas.index, len(model._original_index)
    stated = matched(stated, model._dependent[0].original)
    if len(labels) == total:
        return Sample.read(labels, np.arange(0), stated)
    codes = pd.factorize(model._original_index.append(labels), use_na_sentinel=False)[0]
    given, kept = codes[:total], codes[total:]
    rows = _first_matches(given, kept)
    if not np.array_equal(rows, total - 1 - _first_matches(given[::-1], kept[::-1])[::-1]):
        # Repeated labels leave a choice. The inputs settle it, unless they have since changed.
        rows = _complete_rows(model, total)
    if not np.array_equal(given[rows], kept):
        raise ValueError(
            "Cannot tell which rows linearmodels dropped: the row labels repeat, and the data "
            "have changed since the fit. Fit the model again, or give the data a unique index."
        )
    return Sample.read(labels, np.delete(np.arange(total), rows), stated)


def _read_sur(results: Any, stated: Stated) -> System:
    model = results.model
    sample = _complete_sample(model, stated)
    equations = []
    for name, y, x in zip(results.equation_labels, model._dependent, model._exog):
        endog, exog = by_variable(y.ndarray[sample.order])[0], by_variable(x.ndarray[sample.order])
        equations.append(Equation(name, endog, exog, list(map(str, x.cols)), str(y.cols[0])))
    std = np.vstack([by_variable(weights[sample.order]) for weights in model._w]) ** -0.5
    filters = [VarianceFilter(row) for row in std] if np.ptp(std) else []
    columns = {name: x for eq in equations for name, x in zip(eq.exog_names, eq.exog)}
    columns |= {eq.endog_name: eq.endog for eq in equations}
    kept = sample.kept[sample.order]
    rows = Rows(sample.table(columns, kept), kept[None], own_values(equations))
    system = build_system(equations, rows, filters=filters)[0]
    # The results' own wresids are also whitened across equations.
    params = np.split(np.asarray(results.params), np.cumsum([len(eq.exog) for eq in equations]))
    theirs = np.array([eq.endog - coef @ eq.exog for eq, coef in zip(equations, params)]) / std
    estimators = _possible_estimators(results, system, simultaneous=False)
    return _closest(estimators, partial(with_estimator, system), theirs)


def _closest(estimators: Sequence[Any], fit: Callable[[Any], System], theirs: Array) -> System:
    """The fit by whichever estimator gives these residuals."""
    candidates = []
    for estimator in estimators:
        try:
            candidates.append(fit(estimator))
        except InfeasibleTestError:
            continue
        if disagreement(candidates[-1].resid, theirs) < 1e-5:
            break
    if not candidates:
        raise InfeasibleTestError(LeastSquares.failure)
    best = min(candidates, key=lambda candidate: disagreement(candidate.resid, theirs))
    return check_residuals(best, theirs, normal_equations=True)


def _weighted_first_stage(model: Any) -> bool:
    return all(
        disagreement(fitted.T, (z @ np.linalg.lstsq(z, x, rcond=None)[0]).T) < 1e-4
        for z, x, fitted in zip(model._wz, model._wx, model._wxhat)
    )


def _residuals(results: Any, endog: Sequence[Array], exog: Sequence[Array]) -> Array:
    coefs = np.split(np.asarray(results.params), np.cumsum([x.shape[1] for x in exog])[:-1])
    return np.array([y[:, 0] - x @ b for y, x, b in zip(endog, exog, coefs)])


def _read(results: Any, stated: Stated) -> System:
    model = results.model
    if not any(endog.shape[1] for endog in model._endog):
        return _read_sur(results, stated)
    parts = _parts(model)
    weights = np.vstack([by_variable(each) for each in model._w])
    sample = _complete_sample(model, stated)
    if np.ptp(weights) and not _weighted_first_stage(model):
        raise ValueError(
            "This IV3SLS has weights, which linearmodels 7.0 leaves out of the first stage. Fit "
            "it with linearmodels 7.1 or later, or pass its weighted residuals to from_resid."
        )
    names = list(map(str, results.equation_labels))
    system, instruments = linear.instrumented_system(parts, names, weights, sample)
    theirs = linear.weighted(_residuals(results, model._y, model._x), weights, sample)
    possible = _possible_estimators(results, system, simultaneous=True)
    estimators = [Instrumental(**vars(each), **instruments) for each in possible]
    return _closest(estimators, partial(by_instruments, system), theirs)


def _abilities(results: Any, system: System) -> Abilities:
    can = linear.abilities(results, system, results.model._w)
    if system.estimator.simultaneous and sys.modules["linearmodels"].__version__.startswith("7.0"):
        # It leaves the weights out of the first stage.
        return can.unweighted("IV3SLS in linearmodels 7.0", "cov_type='HC0', ")
    return can


def _parts(model: Any) -> list[linear.Parts]:
    return [*map(linear.Parts, model._dependent, model._exog, model._endog, model._instr)]


def _formulas(old: Any, refit: Refit) -> tuple[Any, Any]:
    """The user's, and those with the added terms."""
    given = old._user_formula if refit.old.raw.added else old.formula
    if not refit.new.raw.added:
        return given, given
    parser = sys.modules["linearmodels.system.model"].SystemFormulaParser
    each = given if isinstance(given, Mapping) else parser(given, None).formula
    terms = (added_terms(refit.new, i).values() for i in range(len(each)))
    return given, {key: linear.formula_with(each[key], x) for key, x in zip(each, terms)}


def _options(results: Any) -> dict[str, Any]:
    """Those of the estimator. The results do not record them, but show what they did."""
    if results.method == "OLS":
        return {"method": "ols"}
    used = np.asarray(results._cov_estimator._sigma)
    full = len(used) == 1 or np.count_nonzero(used) > len(used) or np.allclose(used, results.sigma)
    options = {"method": "gls", "full_cov": bool(full), "iterate": results.iterations > 1}
    if options["iterate"]:
        usual = results.model.fit(**options, debiased=_debiased(results)).iterations
        options |= (
            {} if usual == results.iterations else {"iter_limit": results.iterations, "tol": 0}
        )
    return options


def _fit(model: Any, options: dict[str, Any], cov: dict[str, Any], debiased: bool) -> Any:
    """In GLS, `debiased` is for the estimator, whatever the covariance has."""
    if cov["debiased"] == debiased or options["method"] == "ols" or model._sigma is not None:
        return model.fit(**options, **cov)
    first = model.fit(**options, debiased=debiased)
    model._sigma = np.asarray(first.sigma)
    fit = model.fit(**options | {"iterate": False}, **cov)
    model._sigma, fit._iter, fit._debiased_gls = None, first._iter, debiased
    return fit


def _rebuild(results: Any, refit: Refit) -> tuple[Any, System]:
    old, new = results.model, refit.new
    estimator: Any = new.estimator
    rows, order = linear.kept_rows(refit, _parts(old)[0])
    given = (linear.equation_parts(refit, i, x, rows, order) for i, x in enumerate(_parts(old)))
    equations, places = zip(*given)
    if not estimator.simultaneous:
        for equation in equations:
            del equation["endog"], equation["instruments"]
    model = type(old)(dict(zip(results.equation_labels, equations)), sigma=old._sigma)
    if old.formula:
        model._user_formula, model.formula = _formulas(old, refit)
    if (bound := estimator.constraints) is not None:
        matrix = pd.DataFrame(bound.matrix[:, np.concatenate(places)], columns=model.param_names)
        model.add_constraints(matrix, pd.Series(bound.values))
    cov = linear.covariance_options(results, refit, rows)
    fit = _fit(model, _options(results), cov, _debiased(results))
    resid = _residuals(fit, model._wy, model._wx)[:, np.argsort(order)]
    # linearmodels scales each equation's weights to a mean of one.
    resid *= np.sqrt([[new.weights(i).mean()] for i in range(new.neqs)])
    estimators = [
        replace(estimator, steps=each.steps, adjustment=each.adjustment, sigma=each.sigma)
        for each in _possible_estimators(fit, new, estimator.simultaneous)
    ]
    return fit, _closest(estimators, partial(with_estimator, new), resid)


def _sources(results: Any, system: System) -> list[Source]:
    model = results.model
    return [linear.source(system, i, x, model.formula) for i, x in enumerate(_parts(model))]


def _prepare(results: Any, system: System) -> None:
    def complete(arguments: dict[str, Any]) -> None:
        parts, labels = _parts(results.model), results.equation_labels
        if arguments.get("data") is not None:
            arguments["data"] = linear.with_added_columns(system, parts, arguments["data"])
        elif given := arguments.get("equations"):
            arguments["equations"] = dict(given)
            for i, key in ((i, key) for i, key in enumerate(labels) if key in given):
                exog = linear.with_added_exog(
                    system, i, parts[i], *map(given[key].get, _PARTS[1:3])
                )
                arguments["equations"][key] = {**given[key], "exog": exog}

    completing(results, ["predict"], complete)


LINEARMODELS_SYSTEM = Adapter(
    "linearmodels' SUR, IV3SLS",
    ["linearmodels.system.results:SystemResults"],
    _read,
    accepts=lambda results: isinstance(
        results.model, imported("linearmodels.system:SUR") + imported("linearmodels.system:IV3SLS")
    ),
    abilities=_abilities,
    rebuild=_rebuild,
    sources=_sources,
    prepare=_prepare,
    groupings=linear.groupings,
    terms=linearmodels_terms,
)
