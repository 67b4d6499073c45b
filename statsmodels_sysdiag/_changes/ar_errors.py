"""Autoregressive errors, by iterated feasible GLS as in statsmodels' GLSAR."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg

from .._data.filters import AutoregressiveFilter, VarianceFilter
from .._system.build import whitened
from .._system.record import System
from .._util import Array, InfeasibleTestError, check_integer
from .._util.linalg import center
from .base import Abilities, Change, needs_consecutive_rows

# GLSAR's default tolerance, and enough rounds for any fit that can meet it.
RTOL, ROUNDS = 1e-4, 100
ESTIMATED = (
    "The errors' autoregression was estimated, so the autocorrelation tests reject too rarely."
)


@dataclass(frozen=True)
class ArErrors(Change):
    """Each equation's errors follow their own autoregression of this order."""

    order: int = 0
    keyword = "ar_errors"
    ordered = True

    def __bool__(self) -> bool:
        return self.order > 0

    @classmethod
    def obstacle(cls, system: System) -> str:
        filters = system.whitening.filters if system.whitening else ()
        if system.estimator.simultaneous:
            return "The instruments would have to be filtered too. Use add_lags."
        if any(hasattr(each, "factor") or isinstance(each, VarianceFilter) for each in filters):
            return "GLS with AR errors takes no weights or sigma. Use add_lags, or cov_type='HAC'."
        return super().obstacle(system) or needs_consecutive_rows(system)

    @classmethod
    def asked(cls, keywords: Mapping[str, Any]) -> int | None:
        return check_integer(cls.keyword, keywords[cls.keyword], 0) or None

    @classmethod
    def leaves(cls, can: Abilities) -> Abilities:
        return can.unweighted("GLS with AR errors", "cov_type='HC3', ")

    def in_words(self, system: System) -> str:
        return f"AR({self.order}) errors"

    def parameters(self, system: System) -> int:
        return self.order * system.neqs


def _yule_walker(u: Array, order: int) -> Array:
    """Each autocovariance is divided by its own number of products, as GLSAR does."""
    cov = np.array([u[j:] @ u[: len(u) - j] / (len(u) - j) for j in range(order + 1)])
    return np.asarray(np.linalg.lstsq(scipy.linalg.toeplitz(cov[:-1]), cov[1:], rcond=None)[0])


def with_ar_errors(system: System, order: int, rounds: int = ROUNDS) -> System:
    """The filters and the system's own fit, in turn."""
    raw = replace(system.raw, estimator=system.estimator)
    if raw.nobs - raw.layout.sizes.max() < 2 * order + 3:
        raise InfeasibleTestError(
            f"{raw.nobs:,} rows are too few for AR({order}) errors. Use a lower order."
        )
    new, weights = raw, np.zeros((raw.neqs, len(raw.exog)))
    for _ in range(rounds):
        weights[raw.layout.owner, raw.layout.column] = before = new.coef
        resid = center(raw.endog - weights @ raw.exog)
        new = whitened(raw, [AutoregressiveFilter(_yule_walker(u, order)) for u in resid])
        if np.allclose(new.coef, before, RTOL, 0):
            break
    return replace(new, notes=tuple(dict.fromkeys([*new.notes, ESTIMATED])), complete=False)
