"""Textbook null distributions, and Rao's approximation to Wilks' lambda."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._util import Array
from .._util.linalg import cholesky, diagonal, invert_lower, logdet


@dataclass(frozen=True)
class Reference:
    """A distribution by its upper tail probability `sf` and the inverse of that."""

    name: str
    sf: Callable[[Any], Any]
    isf: Callable[[float], float]
    df: Any = None


def chi_square(df: Any) -> Reference:
    return Reference(
        "chi2", lambda x: special.chdtrc(df, np.maximum(x, 0)), lambda p: special.chdtri(df, p), df
    )


def fisher(dfn: Any, dfd: Any) -> Reference:
    return Reference(
        "F",
        lambda x: special.fdtrc(dfn, dfd, np.maximum(x, 0)),
        lambda p: (1 / special.betaincinv(dfd / 2, dfn / 2, p) - 1) * dfd / dfn,
        (dfn, dfd),
    )


TWO_SIDED_NORMAL = Reference(
    "normal", lambda x: 2 * special.ndtr(-np.abs(x)), lambda p: -special.ndtri(p / 2)
)
UPPER_NORMAL = Reference(
    "one-sided normal", lambda x: special.ndtr(-x), lambda p: -special.ndtri(p)
)


def scaled_beta(upper: float, mean: float, variance: float) -> Reference:
    """The beta distribution on (0, upper) with the given moments."""
    share = mean / upper
    total = share * (1 - share) * upper**2 / variance - 1
    a, b = share * total, (1 - share) * total
    return Reference(
        "beta",
        lambda x: special.betainc(b, a, np.clip(1 - x / upper, 0, 1)),
        lambda p: upper * (1 - special.betaincinv(b, a, p)),
    )


def largest_of(count: int, each: Reference) -> Reference:
    """The maximum of independent statistics."""
    return Reference(
        f"max {each.name}",
        lambda x: -special.expm1(count * special.log1p(-each.sf(x))),
        lambda p: each.isf(-np.expm1(np.log1p(-p) / count)),
        each.df,
    )


def bonferroni(offset: float) -> Reference:
    """A bound of ``exp(offset)`` times p, for the statistic -log p."""
    return Reference(
        "Bonferroni", lambda x: np.exp(np.minimum(offset - x, 0)), lambda p: offset - np.log(p)
    )


def log_f_pvalue(remaining: Array, dfn: Array, dfd: Array) -> Array:
    """The log p-value of an F test that leaves this share of the sum of squares."""
    a, b, x = dfd / 2, dfn / 2, np.clip(remaining, 0, 1)
    pvalue = special.betainc(a, b, x)
    tiny = pvalue < 1e-290
    if not tiny.any():
        return np.log(pvalue)
    # Where the p-value underflows, the terms of its series fall geometrically.
    first = a * np.log(x) + b * np.log1p(-x) - np.log(a) - special.betaln(a, b)
    return np.where(tiny, first - np.log1p(-x * (a + b) / (a + 1)), np.log(pvalue))


class Rao(NamedTuple):
    """Rao's F for `added` regressors in each of `neqs` equations."""

    power: float
    dfn: int
    dfd: float

    @classmethod
    def of(cls, neqs: int, added: float, nobs: int, rank: float) -> "Rao":
        dfn, below = round(neqs * added), neqs**2 + added**2 - 5
        power = 1.0 if dfn <= 2 or below <= 0 else float(np.sqrt((dfn**2 - 4) / below))
        rows = nobs - rank - added - (neqs - added + 1) / 2
        return cls(power, dfn, float(power * rows - dfn / 2 + 1))

    def statistic(self, before: Array, after: Array) -> Array:
        return np.expm1((logdet(before) - logdet(after)) / self.power) * self.dfd / self.dfn


def joint_statistic(before: Array, after: Array, nobs: int, rao: Rao | None = None) -> Array:
    """From residual cross-products, Rao's F or else the LM, ``T (n - tr(after inv(before)))``."""
    if rao:
        return rao.statistic(before, after)
    whiten = invert_lower(cholesky(before))
    return nobs * diagonal(whiten @ (before - after) @ whiten.swapaxes(1, 2)).sum(axis=1)
