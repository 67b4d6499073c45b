"""A VAR with as many unit roots as its data allow.

Several roots at one are estimated as a spread of roots below it, and no correction of the bias
brings them all back. Samples are then too calm, and a test for a break rejects too often.
"""

import numpy as np

from .._system.record import System
from .._util import Array
from .._util.linalg import gram, orthonormalize

# A break in the mean looks like one unit root, so imposing a single one would only cost power.
_FEWEST = 2
# Standard deviations above its mean at which the trace statistic rejects, at about 5%.
_CRITICAL = 1.65


def _last_values(system: System) -> Array | None:
    """The column that holds each variable's first lag, if the model is an unrestricted VAR."""
    layout, links = system.layout, system.links
    first = {link.variable: link.column for link in links if link.lag == 1}
    unrestricted = (
        system.whitening is None
        and system.estimator.is_ols(layout)
        and layout.common
        and layout.sizes[0] == len(system.exog)
        and len(first) == len(system.variables) == system.neqs
        and len({link.column for link in links}) == len(links)
        and all(link.lag and link.scale == 1 and not link.cumulative for link in links)
    )
    return np.array([first[i] for i in range(system.neqs)]) if unrestricted else None


def _rank(eigenvalues: Array, rows: float) -> int:
    """The first rank that Johansen's trace test accepts, by Doornik's (1998) moments."""
    m = np.arange(len(eigenvalues), 0, -1)
    trace = -rows * np.cumsum(np.log1p(-eigenvalues[::-1]))[::-1]
    accepted = trace < 2 * m**2 + 2 * m + _CRITICAL * np.sqrt(3 * m**2 + 3.6 * m + 0.75)
    return int(np.argmax([*accepted, True]))


def with_unit_roots(system: System) -> Array | None:
    """The coefficients of the reduced-rank fit, or None unless several roots may be one."""
    if (last := _last_values(system)) is None:
        return None
    x, scale = system.exog.copy(), 1 if system.scale is None else system.scale[0]
    for link in system.links:  # The other lags become differences from the first.
        if link.lag > 1:
            x[link.column] -= system.exog[last[link.variable]]
    rest = orthonormalize(np.delete(x, last, axis=0)[None] * scale)[0][0]
    changes, levels = (system.variables - x[last]) * scale, x[last] * scale
    changes, levels = (z - gram(z, rest) @ rest for z in (changes, levels))
    first, second = (orthonormalize(z[None])[0][0] for z in (changes, levels))
    _, correlations, vectors = np.linalg.svd(gram(first, second))
    rank = _rank(np.minimum(correlations**2, 1 - 1e-12), system.nobs - len(x))
    if system.neqs - rank < _FEWEST:
        return None
    trends = vectors[rank:] @ second
    dropped = gram(changes[system.lhs], trends) @ trends
    return system.design.coefficients(system.fitted - dropped / scale)[0]
