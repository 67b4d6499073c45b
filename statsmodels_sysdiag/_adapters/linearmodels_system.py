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
from .._util import Array, InfeasibleTestError
from . import linearmodels_common as linear
from .base import Adapter, imported, linearmodels_terms
from .common import Sample, Stated, by_variable, check_residuals, disagreement, matched
from .refitting import Refit

_PARTS = ("dependent", "exog", "endog", "instruments", "weights")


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
        if results.debiased:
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
    parts = list(zip(model._dependent, model._exog, model._endog, model._instr))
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


def _rebuild(results: Any, refit: Refit) -> tuple[Any, System]:
    old, new = results.model, refit.new
    estimator: Any = new.estimator
    given = enumerate(zip(old._dependent, old._exog, old._endog))
    equations, places = zip(*(linear.equation_parts(refit, i, *parts) for i, parts in given))
    if not estimator.simultaneous:
        for equation in equations:
            del equation["endog"], equation["instruments"]
    model = type(old)(dict(zip(results.equation_labels, equations)), sigma=old._sigma)
    if (bound := estimator.constraints) is not None:
        matrix = pd.DataFrame(bound.matrix[:, np.concatenate(places)], columns=model.param_names)
        model.add_constraints(matrix, pd.Series(bound.values))
    options: dict[str, Any] = {"method": "ols" if estimator.steps == 0 else "gls"}
    if estimator.steps not in (0, 1):
        options |= {"iterate": True, "iter_limit": estimator.steps or 100}
    if (adjustment := estimator.adjustment) is not None:
        options["full_cov"] = bool(adjustment.all())
    fit = model.fit(**options, **linear.covariance_options(results, refit))
    resid = _residuals(fit, model._wy, model._wx)
    # linearmodels scales each equation's weights to a mean of one.
    resid *= np.sqrt([[new.weights(i).mean()] for i in range(new.neqs)])
    estimators = [
        replace(estimator, steps=each.steps, adjustment=each.adjustment, sigma=each.sigma)
        for each in _possible_estimators(fit, new, estimator.simultaneous)
    ]
    return fit, _closest(estimators, partial(with_estimator, new), resid)


LINEARMODELS_SYSTEM = Adapter(
    "linearmodels' SUR, IV3SLS",
    ["linearmodels.system.results:SystemResults"],
    _read,
    accepts=lambda results: isinstance(
        results.model, imported("linearmodels.system:SUR") + imported("linearmodels.system:IV3SLS")
    ),
    abilities=_abilities,
    rebuild=_rebuild,
    terms=linearmodels_terms,
)
