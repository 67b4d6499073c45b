"""linearmodels' SUR. The package is never imported here: its results bring it along."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.build import Equation, build_system, with_estimator
from .._core.filters import VarianceFilter
from .._core.system import System
from .._core.table import Rows
from .._errors import InfeasibleTestError
from .._estimation.least_squares import Constraints, LeastSquares
from .._typing import Array
from .common import Sample, check_residuals, disagreement, floats


def _estimators(results: Any, system: System) -> list[LeastSquares]:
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


def _kept_rows(given: pd.Index, kept: pd.Index) -> Array:
    """Where the complete rows were: linearmodels 7.0 remembers only their labels."""
    codes = pd.factorize(given.append(kept), use_na_sentinel=False)[0].tolist()
    candidates = enumerate(codes[: len(given)])
    return np.array(
        [next(row for row, code in candidates if code == wanted) for wanted in codes[len(given) :]]
    )


def from_linearmodels(results: Any) -> System:
    model = results.model
    equations = [
        Equation(
            name, floats(y.ndarray)[0], floats(x.ndarray), list(map(str, x.cols)), str(y.cols[0])
        )
        for name, y, x in zip(results.equation_labels, model._dependent, model._exog)
    ]
    std = np.vstack([floats(weights) for weights in model._w]) ** -0.5
    filters = [VarianceFilter(row) for row in std] if np.ptp(std) else []
    given, labels = model._original_index, model._dependent[0].pandas.index
    kept = _kept_rows(given, labels)
    sample = Sample(labels, kept, len(given), True)
    columns = {name: x for eq in equations for name, x in zip(eq.exog_names, eq.exog)}
    columns |= {eq.endog_name: eq.endog for eq in equations}
    system = build_system(equations, Rows(sample.table(columns), kept[None]), filters=filters)[0]
    # The results' own wresids are also whitened across equations.
    params = np.split(np.asarray(results.params), np.cumsum([len(eq.exog) for eq in equations]))
    theirs = np.array([eq.endog - coef @ eq.exog for eq, coef in zip(equations, params)]) / std
    candidates = []
    for estimator in _estimators(results, system):
        try:
            candidates.append(with_estimator(system, estimator))
        except InfeasibleTestError:
            continue
        if disagreement(candidates[-1].resid, theirs) < 1e-5:
            break
    if not candidates:
        raise InfeasibleTestError(LeastSquares.failure)
    best = min(candidates, key=lambda candidate: disagreement(candidate.resid, theirs))
    return check_residuals(best, theirs, normal_equations=True)
