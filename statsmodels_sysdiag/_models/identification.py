"""Whether simultaneous equations determine their variables, and are identified."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from .._estimators.fiml import FIML
from .._system.instruments import current_values
from .._system.record import System
from .._util import Array, counted, listing
from .._util.linalg import gram, magnitude, orthonormalize

_RANK_TOLERANCE = 1e-9


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(matrix, tol=_RANK_TOLERANCE)) if matrix.size else 0


def check_complete(
    names: Sequence[str], lhs: Sequence[str], endog: Sequence[str], identities: int, partial: bool
) -> None:
    """Insist on one equation or identity for each endogenous variable, or fewer if `partial`."""
    for name, left in zip(names, lhs):
        if left not in endog:
            raise ValueError(
                f"The left side of equation '{name}', '{left}', must be listed in endog."
            )
    total = len(names) + identities
    if total == len(endog) or (total < len(endog) and partial):
        return
    shared = [name for name, left in zip(names, lhs) if lhs.count(left) > 1]
    if total > len(endog):
        remedy = "List all endogenous variables in endog"
        remedy += f": equations {listing(shared)} share a left side." if shared else "."
    else:
        unexplained = [name for name in endog if name not in lhs]
        remedy = f"Add an equation or identity for one of {listing(unexplained)}, or take it "
        remedy += "out of endog, or fit by '2sls' or '3sls'."
    raise ValueError(
        f"The system is incomplete: equations {listing(names)} and {identities} identities make "
        f"{total} relations for {counted(len(endog), 'endogenous variable')}, {listing(endog)}. "
        + remedy
    )


def identified_fiml(system: System, endog: Sequence[str], identities: Sequence[str]) -> FIML:
    """The system's estimator, after checking the rank condition of each equation."""
    n, m, layout = system.neqs, len(endog), system.layout
    loadings, scale = current_values(system), system.variables.std(axis=1)
    instruments = np.flatnonzero(~loadings.any(axis=1))
    # The coefficients on the standardised variables and instruments. Random numbers stand for
    # the unknown ones, since a rank that they do not reach is reached by no values.
    sizes = np.sqrt((system.exog[instruments] ** 2).mean(axis=1))
    pool = np.hstack([loadings * scale, np.eye(len(system.exog))[:, instruments] * sizes])
    present = np.zeros((n, pool.shape[1]), dtype=bool)
    np.logical_or.at(present, layout.owner, pool[layout.column] != 0)
    present[np.arange(n), system.lhs] = True
    known = system.identities @ pool
    largest = magnitude(known[:, :m])[:, None]
    known /= np.where(largest > 0, largest, 1)
    unknown = present * np.random.default_rng(0).uniform(0.5, 2, present.shape)
    structure = np.vstack([unknown, known])
    labels = [f"identity '{text}'" for text in identities]
    labels += [f"equation '{name}'" for name in system.names]
    current = np.vstack([known[:, :m], structure[:n, :m]])
    for count, label in enumerate(labels, start=1):
        if _rank(current[:count]) < count:
            absent = [name for name, column in zip(endog, current.T) if not column.any()]
            unused = f"{listing(absent)} in endog appears in none of them."
            raise ValueError(
                f"The system is incomplete: {label} determines no endogenous variable that the "
                f"other relations leave open. {unused if absent else 'Drop or replace it.'}"
            )
    basis = orthonormalize(system.exog[None, instruments])[0][0]
    explained = gram(system.design.basis[0], basis)
    for i, name in enumerate(system.names):
        excluded = np.delete(structure, i, axis=0)[:, ~present[i]]
        if _rank(excluded) < m - 1 or _rank(explained[layout.owner == i]) < layout.sizes[i]:
            inside = [v for j, v in enumerate(endog) if present[i, j] and j != system.lhs[i]]
            raise ValueError(
                f"Equation '{name}' is not identified: it leaves out too few of the variables "
                f"that move its endogenous regressors, {listing(inside)}. Drop regressors from it, "
                "or add predetermined variables to the other equations."
            )
    free = scale[:, None] * (scipy.linalg.null_space(known[:, :m]) if identities else np.eye(m))
    return FIML(loadings[layout.column] @ free, free[system.lhs], instruments)
