"""Ranking lag orders from one model's residuals, so that only the likeliest need be fitted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._changes.base import hannan_quinn
from .._changes.lags import Lags
from .._system.record import System
from .._util import Array
from .._util.linalg import gram, unit_length
from .alone import MOST_SERIES, criteria, nested_residuals
from .mean import Candidate

# So many are fitted, since their own weights can change the order of close ones.
_KEPT = 3


def likeliest_lags(system: System, base: Candidate, options: Sequence[Lags]) -> list[Lags]:
    """For a `base` model without new lags. All are kept if its equations differ in their terms."""
    fit, scale = base.weighted
    if (
        len(options) <= _KEPT
        or not fit.design.layout.common
        or base.system.nobs < base.system.raw.nobs
    ):
        return list(options)
    terms: list[Any] = list(Lags(max(x.more for x in options)).terms(system.raw, base.rows, ()))
    lags, basis = np.array([term.rule.lag for term in terms]), fit.design.common_basis[0]
    z = unit_length(np.array([term.values[base.rows] for term in terms]) * scale[0])
    z, u, nobs = z - gram(z, basis) @ basis, unit_length(fit.resid[0]), len(base.rows)
    zz, zu, uu = gram(z) + 1e-12 * np.eye(len(z)), gram(z, u), gram(u)

    def criterion(option: Lags) -> float:
        used = np.isin(lags, option.only or np.unique(lags)[: option.more])
        rest = uu - zu[used].T @ np.linalg.solve(zz[np.ix_(used, used)], zu[used])
        count = int(used.sum())
        free = max(nobs - len(basis) - count - len(u), 1)
        small = 2 * len(u) * count * (len(basis) + count) / free  # As in the criterion itself.
        return float(nobs * np.linalg.slogdet(rest)[1] + hannan_quinn(len(u) * count, nobs) + small)

    return sorted(options, key=criterion)[:_KEPT]


def lags_alone(system: System, base: Candidate, most: int) -> int:
    """How many more lags some equation of a `base` model wants, if it may have only its own."""
    raw, new, scale = system.raw, base.system, base.weighted.scale[0]
    more = Lags(most).terms(raw, base.rows, ())
    lags = {x.lag: x.values[base.rows] for x in more if x.lag}
    given = {(x.variable, x.lag): new.exog[x.column] for x in new.links if x.lag}
    wanted = 0
    for i, v in enumerate(new.lhs[:MOST_SERIES]):
        columns = new.layout.columns(i)
        fixed = new.exog[np.setdiff1d(columns, [link.column for link in new.links])]
        own, further = ([x[key] for key in sorted(x) if key[0] == v] for x in (given, lags))
        x = np.vstack([fixed, *own, *further]) * scale
        each = criteria(*nested_residuals(new.variables[v] * scale[0], x))
        wanted = max(wanted, int(each[-len(further) - 1 :].argmin()))
    return wanted


def likeliest_order(base: Candidate, longest: int) -> int:
    """Of an autoregression in each equation's errors."""
    errors: Array = base.weighted.fit.resid[0]
    total = np.zeros(longest)
    for u in errors:
        lags = np.array([u[longest - j : len(u) - j] for j in range(1, longest + 1)])
        total += criteria(*nested_residuals(u[longest:], lags))
    return int(total.argmin()) + 1
