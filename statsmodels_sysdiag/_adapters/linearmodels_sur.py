"""linearmodels' SUR. The package is never imported here: its results bring it along."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.equations import Equation, own_values
from .._data.filters import VarianceFilter
from .._data.rows import Rows
from .._estimators.least_squares import Constraints, LeastSquares
from .._system.build import build_system, with_estimator
from .._system.record import System
from .._util.errors import InfeasibleTestError
from .._util.types import Array
from .common import Sample, Stated, by_variable, check_residuals, disagreement, matched

_PARTS = ("dependent", "exog", "endog", "instruments", "weights")


def possible_estimators(results: Any, system: System) -> list[LeastSquares]:
    """The estimators that the results may come from: they do not record full_cov."""
    given = results._constraints
    constraints = (
        None if given is None else Constraints.reduced(np.asarray(given.r), np.ravel(given.q))
    )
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
    converged = [replace(full, steps=None)] if full.steps != 1 and full.adjustment is None else []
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


def complete_sample(model: Any, stated: Stated) -> Sample:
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


def from_linearmodels(results: Any, stated: Stated) -> System:
    model = results.model
    sample = complete_sample(model, stated)
    equations = [
        Equation(
            name,
            by_variable(y.ndarray[sample.order])[0],
            by_variable(x.ndarray[sample.order]),
            list(map(str, x.cols)),
            str(y.cols[0]),
        )
        for name, y, x in zip(results.equation_labels, model._dependent, model._exog)
    ]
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
    return closest(possible_estimators(results, system), partial(with_estimator, system), theirs)


def closest(estimators: Sequence[Any], fit: Callable[[Any], System], theirs: Array) -> System:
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
