"""Systems that are estimated with instruments."""

from dataclasses import replace
from typing import cast

import numpy as np

from .._data.expressions import unquote
from .._estimators.design import Design
from .._estimators.instrumental import Instrumental
from .._util import Array
from .._util.linalg import dot, independent_set, unit_length
from .build import with_estimator
from .record import System

_WEAK = 10


def current_values(system: System) -> Array:
    """(K, m): how each regressor moves with the current endogenous variables."""
    loadings = np.zeros((len(system.exog), len(system.variables)))
    for link in system.links:
        if link.lag == 0:
            loadings[link.column, link.variable] = link.scale
    return loadings


def structural_matrix(system: System, scale: Array | float = 1.0) -> Array:
    """How each equation, then each identity, weights the current variables over their `scale`."""
    loadings, layout = current_values(system) * scale, system.layout
    weights = np.eye(len(system.variables))[system.lhs] * scale
    np.subtract.at(weights, layout.owner, system.coef[:, None] * loadings[layout.column])
    return np.vstack([weights, system.identities @ loadings])


def _unexplained(y: Array, x: Array) -> Array:
    """The residual sum of squares of each row of y on x."""
    resid = Design.shared(x[None], len(y)).residuals(y[None])[0]
    return dot(resid, resid)


def first_stage_notes(system: System) -> list[str]:
    """A note if the instruments hardly move an endogenous regressor."""
    if not system.estimator.simultaneous:
        return []
    estimator, layout = cast(Instrumental, system.estimator), system.layout
    weak: list[str] = []
    for i, name in enumerate(system.names):
        columns = layout.columns(i)
        instruments = estimator.own[i] if getattr(estimator, "own", ()) else estimator.instruments
        inside = np.isin(columns, instruments)
        rank = len(independent_set(unit_length(system.exog[instruments]), 1e-10))
        x = system.exog[columns[~inside]]
        if len(x) and inside.sum() < rank < system.nobs:
            short, long = (_unexplained(x, system.exog[z]) for z in (columns[inside], instruments))
            gain = short / np.maximum(long, 1e-30 * short) - 1
            ratios = gain * (system.nobs - rank) / (rank - inside.sum())
            for j, f in zip(columns[~inside], ratios):
                if f < _WEAK:
                    weak.append(f"{f:.1f} for '{unquote(system.exog_names[j])}' in '{name}'")
    note = (
        f"The instruments are weak: the first-stage F is {', '.join(weak[:6])}. Below "
        f"{_WEAK}, the estimates lean towards least squares, and all p-values are less reliable."
    )
    return [note] if weak else []


def with_first_stage(system: System) -> System:
    notes = first_stage_notes(system)
    return replace(system, notes=(*system.notes, *notes)) if notes else system


def before_estimation(system: System) -> System:
    """Without what fitting it by instruments has added."""
    stale = first_stage_notes(system)
    if system.latent:
        system = system.in_both_forms(identities=system.identities[: -system.latent], latent=0)
    return replace(system, notes=tuple(note for note in system.notes if note not in stale))


def completed(system: System) -> System:
    """Add reduced forms for the endogenous variables that the equations leave open.

    They are estimated beside the structural residuals, as in Davidson and MacKinnon (2010).
    """
    loadings, m = current_values(system), len(system.variables)
    known = unit_length(structural_matrix(system, system.variables.std(axis=1)))
    open_columns = []
    for i in sorted(range(m), key=lambda i: i in system.lhs):
        trial = np.vstack([known, np.eye(m)[i]])
        wanted = len(known) < m and loadings[:, i].any()
        if wanted and np.linalg.matrix_rank(trial, 1e-8) == len(trial):
            known = trial
            open_columns.append(int(np.flatnonzero(loadings[:, i])[0]))
    if len(known) < m:
        raise ValueError("A variable in endog appears in no equation. Take it out.")
    if not open_columns:
        return system
    instruments = np.flatnonzero(~loadings.any(axis=1))
    x = np.vstack([system.exog[instruments], system.resid])
    coefs = Design.shared(x[None], len(open_columns)).coefficients(system.exog[None, open_columns])
    forms = np.zeros((len(open_columns), len(system.exog)))
    forms[:, instruments] = coefs.reshape(len(forms), -1)[:, : len(instruments)]
    forms[np.arange(len(forms)), open_columns] = -1
    return system.in_both_forms(identities=np.vstack([system.identities, forms]), latent=len(forms))


def by_instruments(system: System, estimator: Instrumental) -> System:
    """The system under this estimator, after checking that each equation is identified."""
    layout = system.layout
    explained = estimator.projected(system.design, system.design.basis, layout.owner)[0]
    for i, (name, size) in enumerate(zip(system.names, layout.sizes)):
        if size and np.linalg.matrix_rank(explained[layout.owner == i], 1e-7) < size:
            raise ValueError(
                f"Equation '{name}' is not identified: it has too few instruments for its "
                "endogenous regressors. Add instruments, or drop regressors."
            )
    return with_first_stage(completed(with_estimator(system, estimator)))
