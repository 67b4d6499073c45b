"""The names under which users know a fit's coefficients."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._data.frames import unique_names
from .._estimators.design import Design
from .._system.record import System
from .._system.terms import in_terms_of
from .._util import Array, InfeasibleTestError, silenced
from . import adapt
from .base import Adapter, inner
from .common import Stated
from .fit_list import FIT_LIST, members

# Two fits of one model agree to this relative error, unless they are badly scaled.
_SAME = 1e-4


def _gather(system: System, terms: list[list[str]]) -> Array:
    """The coefficients of the regressors that were kept, as combinations of those of all."""
    raw = system.raw
    if not raw.layout.identical or any(names != list(raw.exog_names) for names in terms):
        raise InfeasibleTestError(
            "Some regressors are collinear, so the restrictions cannot be placed. Drop those that "
            "repeat others, and fit again."
        )
    kept = raw.layout.column[: raw.layout.sizes[0]]
    return np.kron(np.eye(system.neqs), in_terms_of(raw.exog, kept))


def _rebased(original: Any, system: System) -> Array | None:
    """What gives the system's coefficients from the fit's, if their regressors span the same.

    A refit's library may place the new regressors elsewhere, or start its trend at another row.
    """
    with silenced():
        ours, theirs = system.raw, adapt(original, Stated(False, False)).raw
    if ours.nobs != theirs.nobs or not np.array_equal(ours.layout.sizes, theirs.layout.sizes):
        return None
    blocks = []
    for i in range(system.neqs):
        x, z = (each.exog[each.layout.columns(i)] for each in (ours, theirs))
        weights = Design.shared(x[None], 1).coefficients(z[:, None]).T
        sizes = np.linalg.norm(z, axis=1)
        if (np.linalg.norm(z - weights.T @ x, axis=1) > _SAME * sizes).any():
            return None
        contributions = np.abs(weights) * np.linalg.norm(x, axis=1)[:, None]
        blocks.append(weights * (contributions > 1e-9 * sizes))
    return block_diag(*blocks)


def parameters(adapter: Adapter, original: Any, system: System) -> tuple[list[str], Array | None]:
    """The names, equation by equation, and what gives the system's parameters if they differ."""
    fits = members(original) if adapter is FIT_LIST else [original]
    values = np.concatenate([np.ravel(np.asarray(fit.params).T) for fit in fits])
    terms = adapter.terms(inner(original))
    prefixed = (f"{name}_{term}" for name, each in zip(system.names, terms) for term in each)
    names = list(unique_names(terms[0] if len(terms) == 1 else prefixed))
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
