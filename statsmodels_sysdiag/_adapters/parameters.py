"""The names under which users know a fit's coefficients."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._data.frames import unique_names
from .._estimators.design import Design, Layout
from .._system.record import System
from .._util.errors import InfeasibleTestError
from .._util.types import Array
from . import adapt, inner, linearmodels_kind
from .common import Stated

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


def _rebased(original: Any, system: System) -> Array | None:
    """What gives the system's coefficients from the fit's, if their regressors span the same.

    A refit's library may place the new regressors elsewhere, or start its trend at another row.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ours, theirs = system.raw, adapt(original, Stated(False, False)).raw
    if ours.nobs != theirs.nobs or not np.array_equal(ours.layout.sizes, theirs.layout.sizes):
        return None
    blocks = []
    for i in range(system.neqs):
        x, z = (each.exog[each.layout.column[each.layout.owner == i]] for each in (ours, theirs))
        weights = Design(x[None], Layout.shared(1, len(x))).coefficients(z[:, None]).T
        sizes = np.linalg.norm(z, axis=1)
        if (np.linalg.norm(z - weights.T @ x, axis=1) > _SAME * sizes).any():
            return None
        blocks.append(
            weights * (np.abs(weights) * np.linalg.norm(x, axis=1)[:, None] > 1e-9 * sizes)
        )
    return block_diag(*blocks)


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
    if len(names) != len(system.coef):
        return names, _gather(system, terms)
    if np.allclose(values, system.coef, _SAME, 0):
        return names, None
    # Fits that were cut to their common rows have other values, and the same regressors.
    if (gather := _rebased(original, system)) is None and len(fits) == 1:
        raise InfeasibleTestError(
            "The fit's coefficients are not those that its data give, as happens with badly scaled "
            "regressors. Rescale them and fit again."
        )
    return names, gather
