"""Bands for impulse responses that hold under changing variances and fat tails.

A response is a power of the lag coefficients times a factor of the errors' covariance. Random signs
show the error of the first, but leave the covariance as it is. Its error comes from resampling
blocks of residuals, within each regime of the variance. Each sample's factor shows how an estimate
differs from the truth, and that difference is scaled by the ratio of the two standard errors.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from .._estimators.least_squares import LeastSquares
from .._estimators.path import variance_path
from .._estimators.reduced_rank import ReducedRank
from .._estimators.regimes import episode_limit, has_extreme, recent
from .._results.bands import ResponseBands
from .._simulation.bias import estimates, without_bias
from .._simulation.engine import Engine, chunk_size
from .._simulation.process import Process, workspace
from .._simulation.progress import advance, progress_bar
from .._simulation.robust import robust_model
from .._simulation.schemes import Wild
from .._statistics.requirements import require_covariance
from .._statistics.wald import lags_by_regime, require_regression, serial_notes
from .._system.record import System
from .._util import Array, InfeasibleTestError, check_memory, listing
from .._util.linalg import cholesky, diagonal, gram, invert_lower, solve_lower
from .settings import Settings

# Stretches whose variances differ by less than this factor are one regime.
_ALIKE = 2.0
# A sample's standard error counts for at most this many times the data's, and the inverse.
_STUDENT = 3.0
# So many of the samples' responses are held at once.
_RESPONSE_FLOATS = 2**20
EXTREME = (
    "Some residuals are extreme, and the estimates may rest on those rows. Run diagnose(), and "
    "take the bands of the model that it proposes."
)


def require_dynamics(system: System) -> None:
    require_regression(system)
    links, vecm = system.raw.links, isinstance(system.estimator, ReducedRank)
    if not links or any(not link.lag or (link.cumulative and not vecm) for link in links):
        raise InfeasibleTestError(
            "Impulse responses need a VAR or a VECM: lags of the dependent variables, and none of "
            "their current values or running sums. Fit one of those."
        )
    if lags_by_regime(system.raw):
        raise InfeasibleTestError(
            "The coefficients of the lags differ between regimes, and so do the responses. Fit "
            "each regime alone, with refit(start=..., end=...)."
        )
    unshared = (np.ptp(system.weights(i) / system.weights(0)) for i in range(system.neqs))
    if system.whitening and (system.whitening.lost or any(unshared)):
        raise InfeasibleTestError(
            "Impulse responses need errors that are uncorrelated over time, and weights that all "
            "equations share. Fit a VAR with more lags."
        )


def _lag_matrices(system: System, coef: Array) -> Array:
    """(samples, n, n p), the first lag first; for a VECM, of the VAR in levels."""
    raw, n, vecm = system.raw, system.neqs, isinstance(system.estimator, ReducedRank)
    order = max(link.lag + (vecm and not link.cumulative) for link in raw.links)
    loadings = np.zeros((len(raw.exog), order, n))
    for link in raw.links:
        loadings[link.column, link.lag - 1, link.variable] += link.scale
        if vecm and not link.cumulative:
            loadings[link.column, link.lag, link.variable] -= link.scale
    pool = np.zeros((len(coef), n, len(raw.exog)))
    pool[:, raw.layout.owner, raw.layout.column] = coef
    return pool @ loadings.reshape(len(loadings), -1) + vecm * np.eye(n, order * n)


def _responses(lags: Array, periods: int, step: int) -> Iterator[Array]:
    """To unit errors, from period 0 on: (samples, at most `step` periods, n, n) at a time."""
    samples, n, width = lags.shape
    # The latest period comes first, so that each step reads one slice.
    path = np.zeros((samples, step * n + width, n))
    for first in range(0, periods + 1, step):
        count = min(step, periods + 1 - first)
        path[:, count * n : count * n + width] = path[:, :width].copy()
        for start in range(count * n, 0, -n):
            np.matmul(lags, path[:, start : start + width], out=path[:, start - n : start])
            if not first and start == count * n:
                path[:, start - n : start] = np.eye(n)
        yield path[:, : count * n].reshape(samples, count, n, n)[:, ::-1]


def _block(nobs: int) -> float:
    """The length of a block grows at the usual rate, and at 150 rows is their square root."""
    return float(2.3 * nobs ** (1 / 3))


def variance_changes(system: System) -> list[int]:
    """The rows at which a lasting stretch of the errors has another size than the one before."""
    path, nobs = variance_path(system.estimator, system.design, system.fit), system.nobs
    long = np.flatnonzero(np.diff(path.edges) >= max(episode_limit(nobs), 2 * _block(nobs)))
    changes = long[1:][np.abs(np.diff(np.log(path.levels[long]))) > np.log(_ALIKE)]
    return [int(path.edges[i]) for i in changes]


def require_enough(settings: Settings) -> None:
    if settings.signif * (settings.reps + 1) < 2:
        raise ValueError(
            f"reps={settings.reps} is too few for bands at signif={settings.signif:g}. Raise reps."
        )


def failures(usable: int, settings: Settings) -> list[str]:
    """A note on the samples that could not be refitted, if enough could."""
    if settings.signif * (usable + 1) < 2:
        raise InfeasibleTestError(
            "Too few simulated samples could be refitted: the model is explosive, or the sample is "
            "too short for it. Difference the data, or use fewer lags."
        )
    failed = f"{settings.reps - usable:,} of {settings.reps:,} simulated samples failed to refit"
    return [f"{failed} and were left out."] if usable < settings.reps else []


def limits(draws: Array, point: Array, signif: float) -> tuple[Array, Array]:
    """The draws' quantiles, or the estimate where that lies beyond them."""
    ordered = np.ascontiguousarray(draws.reshape(len(draws), -1).T)
    ordered.sort(axis=1)
    tail = max(int(signif / 2 * (len(draws) + 1) + 1e-9), 1)
    lower, upper = (ordered[:, k].reshape(point.shape) for k in (tail - 1, -tail))
    return np.minimum(lower, point), np.maximum(upper, point)


class _Impacts:
    """Draws what the true Cholesky factor may be, given the estimated one.

    For each block of rows, `sums` has the products of the whitened residuals, and `latest` the
    count and the sizes of those in the regime that the factor describes. `strata` counts the
    blocks of each regime.
    """

    def __init__(self, system: System, factor: Array) -> None:
        z = solve_lower(cholesky(gram(system.resid) / system.nobs), system.resid)
        changes, weights = variance_changes(system), system.weights(0)
        # A variance that moves more than once may as well be random, and is resampled as a whole.
        edges = [0, *changes, system.nobs] if len(changes) == 1 else [0, system.nobs]
        strata = tuple(max(round((b - a) / _block(system.nobs)), 2) for a, b in pairwise(edges))
        spans = zip(pairwise(edges), strata)
        starts = np.hstack([np.linspace(*span, k, endpoint=False) for span, k in spans]).astype(int)
        self.factor, self.strata = factor, strata
        self.rows = np.diff(starts, append=system.nobs)
        self.sums = np.array([gram(block).ravel() for block in np.split(z, starts[1:], axis=1)])
        self.latest: Array | None = None
        # Estimated weights make the regimes alike, however uncertain their scales are.
        if np.ptp(weights) and not system.complete:
            last = np.isclose(weights, recent(weights))
            self.latest = np.add.reduceat(np.c_[last, last * (z * z).mean(axis=0)], starts)

    def _moments(self, counts: Array) -> tuple[Array, Array]:
        """The covariance of blocks taken so often, and the relative errors of its entries."""
        n, variance = len(self.factor), 0.0
        for blocks in np.split(np.arange(len(self.rows)), np.cumsum(self.strata)[:-1]):
            times, sums, rows = counts[:, blocks], self.sums[blocks], self.rows[blocks, None]
            mean = times @ sums / (times @ rows)
            cross = 2 * mean * (times @ (sums * rows))
            variance = variance + (times @ sums**2 - cross + mean**2 * (times @ rows**2)).clip(0)
        total = (counts @ self.sums).reshape(-1, n, n)
        sizes = np.sqrt(diagonal(total))
        errors = np.sqrt(variance).reshape(-1, n, n) / (sizes[:, None] * sizes[..., None])
        return total / (counts @ self.rows)[:, None, None], errors

    def draw(self, rng: np.random.Generator, samples: int) -> Array:
        counts = np.hstack([rng.multinomial(k, np.full(k, 1 / k), samples) for k in self.strata])
        cov, errors = self._moments(counts.astype(float))
        ratio = self._moments(np.ones((1, len(self.rows))))[1] / errors
        ratio = np.nan_to_num(ratio, nan=1).clip(1 / _STUDENT, _STUDENT)
        # The estimate is the truth times a factor like this one, whose entries are studentised.
        lower, i = cholesky(cov), np.arange(len(self.factor))
        sizes = diagonal(lower) ** diagonal(ratio)
        lower *= ratio * (sizes / diagonal(lower))[..., None]
        lower[:, i, i] = sizes
        if self.latest is not None and self.latest[:, 0].any():
            rows, total = (counts @ self.latest).T
            variance = np.where(rows > 0, total / np.maximum(rows, 1), np.nan)
            variance /= diagonal(cov).mean(axis=1)
            variance *= self.latest[:, 0].sum() / self.latest[:, 1].sum()
            lower *= np.sqrt(np.nan_to_num(variance, nan=1))[:, None, None]
        return self.factor @ invert_lower(lower)


def _draws(
    process: Process, scheme: Wild, impacts: _Impacts | None, rng: np.random.Generator, samples: int
) -> tuple[Array, Array]:
    coef = estimates(process, scheme, rng, samples)
    n = process.system.neqs
    plain = np.broadcast_to(np.eye(n), (samples, n, n))
    return coef, impacts.draw(rng, samples) if impacts else plain


def _factor(system: System) -> Array:
    """Of the covariance as statsmodels has it; with weights, that of the latest regime."""
    fitted = system.layout.sizes.mean() if isinstance(system.estimator, LeastSquares) else 0
    return cholesky(gram(system.resid) / ((system.nobs - fitted) * recent(system.weights(0))))


def _bands(
    system: System, coef: Array, impacts: Array, periods: int, cumulative: bool, signif: float
) -> Iterator[tuple[Array, Array, Array]]:
    """The estimate, which is the first sample, and its limits, some periods at a time."""
    step = min(max(_RESPONSE_FLOATS // impacts.size, 1), periods + 1)
    total = np.zeros(impacts.shape)[:, None]
    for draws in _responses(_lag_matrices(system, coef), periods, step):
        if isinstance(system.estimator, ReducedRank):
            # Moving the coefficients would spoil their rank, so the bias comes off the responses.
            bias = np.median(draws[1:], axis=0) - draws[0]
            draws = np.concatenate([draws[:1], draws[1:] - 2 * bias])
        draws = (draws.reshape(len(coef), -1, system.neqs) @ impacts).reshape(draws.shape)
        if cumulative:
            draws = total + draws.cumsum(axis=1)
            total = draws[:, -1:]
        advance(len(draws[0]))
        yield draws[0].copy(), *limits(draws[1:], draws[0], signif)


def response_bands(
    system: System, periods: int, orth: bool, cumulative: bool, settings: Settings, engine: Engine
) -> ResponseBands:
    require_dynamics(system)
    signif, reps = settings.signif, settings.reps
    notes = list(require_covariance(system))
    if has_extreme(system.resid):
        notes.append(EXTREME)
    notes += serial_notes(system, np.arange(system.neqs))
    if given := listing(system.raw.exog_names[j] for j in system.raw.given_lags):
        notes.append(f"{given}: a lag in the VAR's exog. Unlike irf, these responses include it.")
    n, free = system.neqs, system.nobs - system.rank
    if free < 2 * n + 8:
        raise InfeasibleTestError(
            f"The fit leaves {free:,} rows to resample, and the bands of {n} variables need "
            f"{2 * n + 8}. Use fewer lags or variables, or more rows."
        )
    require_enough(settings)
    check_memory(6.0 * (reps * (system.order + 2) + periods) * n * n, "Use fewer periods or reps.")
    errors = robust_model(system, None, 0.5, steps=0)[1]
    process, factor = without_bias(Process(system), errors), _factor(system) if orth else np.eye(n)
    factors = _Impacts(system, factor) if orth else None
    task = partial(_draws, process, Wild(errors, apart=False), factors)
    with progress_bar(engine.progress, reps + periods + 1, "responses"), np.errstate(all="ignore"):
        chunks = engine.run(task, reps, chunk_size(workspace(system)), "responses")
        coef, impacts = (np.concatenate(part) for part in zip(*chunks))
        usable = np.isfinite(coef).all(axis=1) & np.isfinite(impacts).all(axis=(1, 2))
        notes += failures(int(usable.sum()), settings)
        coef, impacts = coef[usable], np.concatenate([factor[None], impacts[usable]])
        if not isinstance(system.estimator, ReducedRank):
            # Kilian (1998): centred on the estimates less their bias.
            coef += system.coef + process.coef - 2 * coef.mean(axis=0)
        parts = _bands(system, np.vstack([system.coef, coef]), impacts, periods, cumulative, signif)
        point, lower, upper = map(np.concatenate, zip(*parts))
    return ResponseBands(
        irfs=point,
        lower=lower,
        upper=upper,
        names=system.names,
        orth=orth,
        cumulative=cumulative,
        signif=signif,
        reps=len(coef),
        notes=tuple(notes),
    )
