"""A user's linear restrictions, as hypotheses on the parameters of a system."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._estimators.least_squares import Constraints
from .._system.record import System
from .._util import Array, InfeasibleTestError, listing
from .._util.linalg import independent_set, magnitude
from .wald import Hypotheses


def _in_order(matrix: Any, names: Sequence[str]) -> Any:
    """A frame whose columns are the parameters goes by their names."""
    if isinstance(matrix, pd.DataFrame) and sorted(map(str, matrix.columns)) == sorted(names):
        return matrix.rename(columns=str)[list(names)].to_numpy()
    return matrix


def read_restrictions(given: Any, names: Sequence[str]) -> tuple[Array, Array]:
    """R and the column q of ``R @ params = q``, from any form that patsy reads."""
    if isinstance(given, tuple) and all(isinstance(part, str) for part in given):
        given = list(given)
    given = (
        tuple(_in_order(x, names) for x in given)
        if isinstance(given, tuple)
        else _in_order(given, names)
    )
    try:
        parsed = patsy.DesignInfo(list(names)).linear_constraint(given)
    except (patsy.PatsyError, ValueError, IndexError) as error:
        raise ValueError(
            f"Cannot read the constraints: {getattr(error, 'message', error)}. The parameters "
            f"are {listing(names, 12)}, so a matrix needs {len(names)} columns."
        ) from None
    if not (np.isfinite(parsed.coefs).all() and np.isfinite(parsed.constants).all()):
        raise ValueError("The constraints must have finite coefficients.")
    return parsed.coefs, parsed.constants


def _in_words(row: Array, value: float, names: Sequence[str]) -> str:
    terms = []
    for j in np.flatnonzero(row).tolist():
        factor = "" if abs(row[j]) == 1 else f"{abs(row[j]):g} "
        terms.append(f"{'-' if row[j] < 0 else '+'} {factor}{names[j]}")
    return f"{' '.join(terms).removeprefix('+ ')} = {value + 0:g}"


def _old_names(system: System, names: Sequence[str]) -> list[str]:
    """Those that the parameters had before logs and differences."""
    pattern = "|".join(map(re.escape, sorted(system.renamed, key=len, reverse=True)))
    return [re.sub(pattern, lambda match: system.renamed.get(match[0], ""), x) for x in names]


def to_hypotheses(system: System, given: Any, names: Sequence[str], gather: Any) -> Hypotheses:
    """`gather` turns the parameters that have `names` into the system's, if those differ."""
    try:
        matrix, values = read_restrictions(given, names)
    except ValueError as error:
        try:
            matrix, values = read_restrictions(given, _old_names(system, names))
        except ValueError:
            raise error from None
    values, internal = values.ravel(), matrix
    if not matrix.any(axis=1).all():
        raise ValueError("The restrictions are singular: one involves no parameter. Leave it out.")
    if gather is not None:
        internal = np.linalg.lstsq(gather.T, matrix.T, rcond=None)[0].T
        if np.abs(internal @ gather - matrix).max() > 1e-6 * np.abs(matrix).max():
            raise InfeasibleTestError(
                "A restriction involves collinear regressors, whose coefficients are not "
                "identified. Drop one of them and fit again."
            )
        internal *= np.abs(internal) > 1e-10 * np.abs(internal).max()
    imposed: Constraints | None = getattr(system.estimator, "constraints", None)
    every = internal if imposed is None else np.vstack([imposed.matrix, internal])
    largest = magnitude(every.T)
    independent = independent_set(every / np.where(largest > 0, largest, 1), 1e-10)
    labels = [_in_words(*pair, names) for pair in zip(matrix, values)]
    if len(every[independent]) < len(every):
        row = np.setdiff1d(np.arange(len(every)), np.arange(len(every))[independent])[0]
        others = "the others" if imposed is None else "the others and the fit's constraints"
        raise ValueError(
            f"The restrictions are singular: '{labels[row - len(every)]}' repeats or contradicts "
            f"{others}. Leave it out."
        )
    return Hypotheses(internal, values, labels)
