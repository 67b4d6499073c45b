"""Gross errors that leave no large residual, or that no weights may be estimated for.

Least squares passes through a row in which a regressor has a missing-value code. And where a
dependent variable has ties, weights from its errors would settle on the tied value.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.expressions import unquote
from .._estimators.gaps import gross_errors, wild_values
from .._estimators.least_squares import OLS
from .._estimators.weighting import Reweighted
from .._util import Array, as_number
from .record import System
from .terms import uses

# Such a row is scaled down to this fraction of the next largest, so that it has no say even among
# regressors that are nearly collinear.
_FAINT = 1 / 30


class Gross(NamedTuple):
    """A row before any whitening, and a `scale` that silences it.

    If the variable of this `name` has a wild `value` there, or so many rows `before`,
    it shows most in `equation`.
    """

    row: int
    scale: float
    equation: int
    name: str = ""
    value: float = 0.0
    before: int = 0


def _distances(values: Array, scale: Array) -> Array:
    return np.asarray(np.abs(values - np.median(values, axis=-1, keepdims=True)) * scale)


def _known_scale(system: System) -> Array:
    weights = system.weights(0)
    return np.asarray(np.sqrt(weights / np.median(weights)))


def _in_regressors(system: System) -> Iterator[Gross]:
    raw, scale, used = system.raw, _known_scale(system), uses(system.raw)
    outcomes = _distances(raw.endog, scale)
    equation = dict(zip(raw.lhs, range(raw.neqs)))
    lags = {x.column: x for x in raw.links if x.lag and not x.cumulative and x.variable in equation}
    count = max(len(raw.exog) - len(lags) + len({x.variable for x in lags.values()}) - 1, 1)
    for j, x in enumerate(raw.exog):
        rows, ratio = wild_values(_distances(x, scale), outcomes[used[j] | ~used[j].any()], count)
        for row in rows.tolist():
            found = Gross(row, _FAINT / ratio, int(used[j].argmax()))
            if (link := lags.get(j)) is None:
                yield found._replace(name=unquote(raw.exog_names[j]), value=x[row])
                continue
            i, inside = equation[link.variable], min(int(raw.timeline.age[row]), link.lag)
            value = (x[row] - link.offset) / link.scale  # It is that of an earlier row.
            first = found._replace(equation=i, name=raw.names[i], value=value)
            if inside == link.lag:
                yield from (first._replace(row=row - inside), found)
            else:
                yield first._replace(before=link.lag)


def _in_tied_equations(system: System, scale: Array) -> Iterator[Gross]:
    """By least squares on rows with this `scale`, and without each equation's worst one."""
    raw = system.raw
    endog, known = raw.endog[None], _known_scale(system)

    def errors(scale: Array) -> Array:
        fit = OLS.fit_weighted(raw.design, endog, (scale * known)[None, None], None)
        return np.asarray(Reweighted(fit, scale[None, None]).errors(0.5)[0])

    if not (equations := np.flatnonzero(system.tied()).tolist()):
        return
    worst = np.abs(errors(scale)[equations] * scale).argmax(axis=1)
    sizes = errors(np.where(np.isin(np.arange(raw.nobs), worst), _FAINT**2, scale)) * (scale == 1)
    for i in equations:
        rows, ratio = gross_errors(sizes[i], endog[0, i])
        yield from (Gross(row, _FAINT / ratio, i) for row in rows.tolist())


def with_unseen(system: System, y: Array, exog: Array | None, names: Sequence[str]) -> System:
    """For a model whose regressors, (T, k), are not in its system: with their wildest value."""
    if exog is None:
        return system
    known = np.isfinite(y).all(axis=1)
    outcomes = _distances(y[known].T, np.ones(1))
    for name, x in zip(names, exog[known].T):
        if len(rows := wild_values(_distances(x, np.ones(1)), outcomes, len(names))[0]):
            at, value = np.flatnonzero(known)[rows[0]], as_number(x[rows[0]])
            doubt = f"At position {at}, '{name}' is {value}, far beyond its other values. Check it."
            return replace(system, doubt=doubt)
    return system


def _has_dummy(raw: System, row: int) -> bool:
    return bool((np.count_nonzero(raw.exog[raw.exog[:, row] != 0], axis=1) == 1).any())


def scale_of(found: list[Gross], nobs: int) -> Array:
    scale = np.ones(nobs)
    for each in found:
        scale[each.row] = min(each.scale, scale[each.row])
    return scale


def gross_rows(system: System) -> list[Gross]:
    """Those with a named value first, and the wildest of them first. A row can come twice."""
    raw, found = system.raw, [*_in_regressors(system)]
    found += _in_tied_equations(system, scale_of(found, raw.nobs))
    kept = (x for x in found if not _has_dummy(raw, x.row))
    return sorted(kept, key=lambda x: (not x.name, round(x.scale, 12), x.name))
