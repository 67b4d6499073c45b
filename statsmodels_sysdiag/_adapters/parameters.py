"""The names under which users know a fit's coefficients."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._data.frames import unique_names
from .._estimators.design import Design, Layout
from .._system.record import System
from .._util.errors import InfeasibleTestError
from .._util.types import Array
from . import inner, linearmodels_kind

# Two fits of one model agree to this relative error, unless they are badly scaled.
_SAME = 1e-4


def _terms(results: Any) -> list[list[str]]:
    """For each equation of a statsmodels fit."""
    model = (results := inner(results)).model
    names = getattr(results, "exog_names", None) or model.exog_names
    equations = np.shape(results.params)[1] if np.ndim(results.params) == 2 else 1
    return [list(map(str, names))] * equations


def _gather(system: System, terms: list[list[str]]) -> Array:
    """The coefficients of the regressors that were kept, as combinations of those of all."""
    raw, size = system.raw, len(system.raw.exog)
    if not raw.layout.identical or any(own != list(raw.exog_names) for own in terms):
        raise InfeasibleTestError(
            "Some regressors are collinear, so the restrictions cannot be placed. Drop those that "
            "repeat others, and fit again."
        )
    kept = raw.layout.column[: raw.layout.sizes[0]]
    design = Design(raw.exog[None, kept], Layout.shared(1, len(kept)))
    weights = design.coefficients(raw.exog[:, None]).T
    weights[:, kept] = np.eye(size)[np.ix_(kept, kept)]
    return np.kron(np.eye(system.neqs), weights)


def _order(theirs: Array, system: System) -> Array | None:
    """A refit's library may place the new regressors elsewhere, which their coefficients show."""
    ours, owner = system.coef, system.layout.owner
    if np.allclose(theirs, ours, _SAME, 0):
        return None
    gaps = np.abs(ours[:, None] - theirs) / (np.abs(ours[:, None]) + np.abs(theirs) + 1e-300)
    rows, columns = linear_sum_assignment(gaps + 2 * (owner[:, None] != owner))
    # Fits that were cut to their common rows have other values, and the same order.
    return np.eye(len(ours))[columns] if gaps[rows, columns].max() < _SAME else None


def parameters(original: Any, system: System) -> tuple[list[str], Array | None]:
    """The names, equation by equation, and what gives the system's parameters if they differ."""
    fits = original.values() if isinstance(original, Mapping) else original
    fits = fits if isinstance(original, Mapping | list | tuple) else [fits]
    values = np.concatenate([np.ravel(np.asarray(fit.params).T) for fit in fits])
    if linearmodels_kind(original):
        terms = [names := list(map(str, original.params.index))]
    else:
        terms = [own for fit in fits for own in _terms(fit)]
        prefixes = [f"{name}_" * (system.neqs > 1) for name in system.names]
        names = [*unique_names(first + term for first, own in zip(prefixes, terms) for term in own)]
    return names, _order(values, system) if len(names) == len(system.coef) else _gather(
        system, terms
    )
