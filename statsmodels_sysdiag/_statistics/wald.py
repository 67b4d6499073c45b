"""Wald tests of linear restrictions and of Granger causality, with the HC3 covariance.

The statistic is ``(R b - q)' inv(R V R') (R b - q)``. V sums the products of all equations' scores
in each row, so it allows for any covariance of that row's errors. Samples are drawn from the model
with the restrictions imposed. If the fit declares clusters or a HAC covariance, V is that instead.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import special

from .._changes.lags import Lags
from .._changes.remedy import Remedy, remedied
from .._estimators.base import Fit
from .._estimators.least_squares import Constraints, LeastSquares
from .._estimators.moments import Moments
from .._estimators.panel import Pooled
from .._system.build import with_estimator
from .._system.clusters import Clusters
from .._system.covariance import inflation
from .._system.record import System
from .._system.terms import uses
from .._util import Array, InfeasibleTestError, Routine, check_integer, counted, in_words, listing
from .._util.linalg import diagonal, dot, gram, inverse, orthonormalize, quadratic_form, transpose
from .distributions import chi_square
from .plan import LARGE_SAMPLE, Plan, replanned_if_weighted

# Residuals whose first autocorrelation is this rare among uncorrelated errors get a note.
_CHANCE = 0.01
# A clustered variance below this share of the HC3 one is rounding error.
_SINGULAR = 1e-10
# Where one value fills more of the rows, random signs reject 10 to 60% of true models if a tested
# regressor is rare too: all its rows can then have the same small error.
_MOSTLY = 0.8
_RARE = (
    "A dependent variable has the same value in most rows. If a tested regressor does too, this "
    "p-value can be {}."
)
_SMALLER = "The p-value is that of the smaller of the robust and the usual Wald statistic."
_SERIAL = (
    "The residuals of {} are autocorrelated, which this method does not allow for. Run diagnose(), "
    "and take the model that it proposes."
)


class Hypotheses(NamedTuple):
    """``matrix @ coefficients = values`` for the parameters of a system, and each row in words."""

    matrix: Array
    values: Array
    labels: Sequence[str]


def require_regression(system: System) -> None:
    """A least-squares fit on common rows, whose regressors are all known."""
    if system.panel:
        raise InfeasibleTestError(
            "A panel's errors are usually correlated within units, which this method does not "
            "allow for. Use wald_test_robust after one regression on the whole panel."
        )
    if system.varmax or system.var_order or not system.rank:
        raise InfeasibleTestError(
            "This method needs the model's coefficients, and only its residuals are known or it "
            "has none. Wrap a least-squares fit."
        )
    if system.estimator.simultaneous:
        raise InfeasibleTestError(
            "This method is for least squares, which is inconsistent in simultaneous equations. "
            "Use the fit's own tests with a robust covariance, or fit the reduced form."
        )


def require_least_squares(system: System) -> None:
    require_regression(system)
    if not isinstance(system.estimator, LeastSquares):
        raise InfeasibleTestError(
            "A VECM's long-run coefficients have no standard Wald test. Use test_coint_rank, or "
            "test a VAR in levels."
        )


def require_wald(system: System) -> None:
    if not (isinstance(pooled := system.estimator, Pooled) and pooled.regressors.size):
        require_least_squares(system)


def _scores(fit: Fit, matrix: Array, estimator: LeastSquares, u: Array | None = None) -> Array:
    """(samples, restrictions, T): each row's part in the errors of the restricted combinations."""
    design, layout, along = fit.design, fit.design.layout, fit.design.in_basis(matrix.T)
    u = fit.resid * inflation("HC3", design.leverage()) if u is None else u
    if estimator.is_ols(layout):
        total = np.zeros((len(u), len(matrix), u.shape[-1]))
        for i in np.unique(layout.owner[matrix.any(axis=0)]):
            params, rows = layout.owner == i, matrix[:, layout.owner == i].any(axis=1)
            basis = design.common_basis if layout.identical else design.basis[:, params]
            total[:, rows] += transpose(along[:, params][..., rows]) @ basis * u[:, i, None]
        return total
    weight = estimator.weight(fit)
    bread = inverse(Moments.from_residuals(design, u).normal_matrix(weight))
    if estimator.constraints is not None:
        normals = bread @ (bound := design.in_basis(estimator.constraints.matrix.T))
        bread = bread - normals @ inverse(transpose(bound) @ normals) @ transpose(normals)
    return transpose(bread @ along) @ (design.basis * (weight @ u)[:, layout.owner])


def _gaps(fit: Fit, hypotheses: Hypotheses) -> Array:
    coefficients = fit.design.coefficients(fit.endog - fit.resid)
    return coefficients @ hypotheses.matrix.T - hypotheses.values


def _covariance(
    fit: Fit, matrix: Array, estimator: LeastSquares, clusters: Clusters | None
) -> Array:
    if clusters is None:
        return gram(_scores(fit, matrix, estimator))
    cov, groups = clusters.covariance(_scores(fit, matrix, estimator, fit.resid)), clusters.coarsest
    if groups.maxlags:
        return cov
    nobs, rank = len(groups.codes), fit.design.layout.sizes.mean()  # As Stata and statsmodels do.
    return np.asarray(cov * groups.count / max(groups.count - 1, 1) * (nobs - 1) / (nobs - rank))


def wald(
    fit: Fit, hypotheses: Hypotheses, estimator: LeastSquares, clusters: Clusters | None
) -> Array:
    cov = _covariance(fit, hypotheses.matrix, estimator, clusters)
    return quadratic_form(cov, _gaps(fit, hypotheses))[:, None]


def _smaller_wald(fit: Fit, hypotheses: Hypotheses, estimator: LeastSquares) -> Array:
    """The smaller of the statistics with HC3's and with constant variances."""
    sizes = np.broadcast_to(fit.resid.std(axis=-1, keepdims=True), fit.resid.shape)
    plain = gram(_scores(fit, hypotheses.matrix, estimator, sizes))
    robust = wald(fit, hypotheses, estimator, None)
    return np.minimum(robust, quadratic_form(plain, _gaps(fit, hypotheses))[:, None])


def _require_clusters(system: System, hypotheses: Hypotheses, clusters: Clusters) -> None:
    """Scores that sum to zero in every cluster tell nothing of their variance."""
    estimator, count = cast(LeastSquares, system.estimator), clusters.coarsest.count
    robust, plain = (
        _covariance(system.fit, hypotheses.matrix, estimator, x) for x in (clusters, None)
    )
    size = np.sqrt(diagonal(plain)).clip(1e-300)
    if np.linalg.eigvalsh(robust / size / transpose(size[None])).min() < _SINGULAR:
        raise InfeasibleTestError(
            f"The covariance of {counted(len(hypotheses.values), 'restriction')} cannot be "
            f"estimated from {counted(count, 'cluster')}: there are too few, or a restriction is "
            "on dummies for the clusters. Test fewer restrictions, or use smaller clusters."
        )


def _restricted(system: System, hypotheses: Hypotheses) -> System:
    estimator = cast(LeastSquares, system.estimator)
    matrix, values, _ = hypotheses
    if (old := estimator.constraints) is not None:
        matrix, values = np.vstack([matrix, old.matrix]), np.hstack([values, old.values])
    spans = [np.ptp(system.layout.owner[row != 0]) for row in hypotheses.matrix]
    # Least squares would share a restriction across equations out by their units of measurement.
    weigh = estimator.steps == 0 and any(spans) and 2 * system.neqs < system.nobs - system.rank
    separate = not any(spans) and estimator.is_ols(system.layout)
    steps = 1 if weigh else 0 if separate else estimator.steps
    restricted = replace(estimator, steps=steps, constraints=Constraints(matrix, values))
    return with_estimator(system, restricted)


def _rests_on_one_row(system: System, matrix: Array) -> bool:
    """Whether a restriction moves with a row that is fitted exactly, and so shows no error."""
    fit, estimator = system.fit, cast(LeastSquares, system.estimator)
    if not (exact := inflation("HC3", fit.design.leverage()) == 0).any():
        return False
    sizes = fit.resid.std(axis=-1, keepdims=True) * np.ones(fit.resid.shape)
    some, every = (_scores(fit, matrix, estimator, u) for u in (sizes * exact, sizes))
    return bool((dot(some, some) > 1e-12 * dot(every, every)).any())


def serial_notes(system: System, equations: Array) -> tuple[str, ...]:
    if system.stated_order is False:
        return ()
    u, timeline = system.resid[equations], system.timeline
    products = timeline.take(u, 0, 1) * timeline.take(u, 1, 1)
    ratios = products.sum(axis=1) ** 2 / np.maximum(dot(products, products), 1e-300)
    found = equations[special.chdtrc(1, ratios) < _CHANCE / len(equations)]
    return (_SERIAL.format(listing(system.names[i] for i in found)),) if len(found) else ()


def _for_rare_events(plan: Plan, system: System, hypotheses: Hypotheses) -> Plan:
    """Shuffled rows and a floor under the variance, where clusters and the length allow them."""
    if system.clusters or system.nobs >= LARGE_SAMPLE:
        return replace(plan, notes=(*plan.notes, _RARE.format("far too small")))
    estimator = cast(LeastSquares, system.estimator)
    kernel = partial(_smaller_wald, hypotheses=hypotheses, estimator=estimator)
    smaller = replace(plan, kernel=kernel, statistic=float(kernel(system.fit)[0, 0]))
    smaller = replace(smaller, inference="permutation", notes=(Routine(_SMALLER),))
    notes = (*plan.notes, _RARE.format("somewhat too small"))
    return replace(plan, notes=notes, stand_in=lambda _: smaller)


def plan_wald(system: System, hypotheses: Hypotheses, granger: str = "") -> Plan:
    """`granger` is the null hypothesis of a test of causality in words."""
    estimator, count = cast(LeastSquares, system.estimator), len(hypotheses.values)
    free, clusters = system.nobs - system.rank, system.clusters
    kernel = partial(wald, hypotheses=hypotheses, estimator=estimator, clusters=clusters)
    if clusters:
        _require_clusters(system, hypotheses, clusters)
    with np.errstate(all="ignore"):
        statistic = kernel(system.fit)[0, 0] if count < free else np.nan
    if not np.isfinite(statistic) or _rests_on_one_row(system, hypotheses.matrix):
        raise InfeasibleTestError(
            f"The robust covariance of {counted(count, 'restriction')} is singular: the fit leaves "
            f"{counted(free, 'row')} to estimate it, or a restriction is on a dummy for one row. "
            "Test fewer restrictions, or use more rows."
        )
    errors = np.sqrt(diagonal(_covariance(system.fit, hypotheses.matrix, estimator, clusters))[0])
    gaps = _gaps(system.fit, hypotheses)[0]
    kind = "hc3" if not clusters else "hac" if clusters.coarsest.maxlags else "cluster"
    for_gls = 0 if estimator.is_ols(system.layout) else 4 * len(system.coef)
    tested = np.unique(system.layout.owner[hypotheses.matrix.any(axis=0)])
    plan = Plan(
        _restricted(system, hypotheses),
        f"wald-{kind}",
        f"{'Granger causality' if granger else 'Linear restrictions'}, robust Wald test",
        granger or (hypotheses.labels[0] if count == 1 else f"All {count} restrictions hold"),
        kernel,
        floats=(3 * count + for_gls) * system.nobs,
        reference=chi_square(count),
        index=("restriction", hypotheses.labels),
        columns={"difference": gaps, "se": errors, "statistic": (gaps / errors) ** 2},
        analytic="robust",
        estimator=estimator,
        statistic=float(statistic),
        notes=() if clusters else serial_notes(system, tested),
    )
    if system.tied(_MOSTLY)[tested].any():
        return _for_rare_events(plan, system, hypotheses)
    # Only dynamic models need weights to hold their size, and weights change the estimates.
    if system.static or system.nobs >= LARGE_SAMPLE or system.scale is not None or clusters:
        return plan
    return replanned_if_weighted(plan, system, partial(plan_wald, hypotheses=hypotheses))


def lags_by_regime(raw: System) -> dict[int, int]:
    """The regressors that are a lag in some rows and zero in the rest, and that lag's column."""
    lags, found = [link.column for link in raw.links if link.lag], {}
    for j in np.setdiff1d(raw.layout.column, lags) if lags else ():
        rows = np.flatnonzero(raw.exog[j])
        values = raw.exog[np.ix_(np.array(lags), rows)]
        same = np.isclose(values, raw.exog[j, rows], 1e-9, 0).all(axis=1)
        if len(rows) > 1 and same.any():
            found[int(j)] = lags[int(same.argmax())]
    return found


def require_lags(system: System) -> None:
    require_least_squares(system)
    if system.neqs < 2 or not system.order:
        raise InfeasibleTestError(
            "Granger causality needs several equations with lags of their dependent variables, as "
            "in a VAR. To test lags of other regressors, use wald_test_robust."
        )


def _lags_of(raw: System, variables: Array) -> list[int]:
    columns = [link.column for link in raw.links if link.lag and link.variable in variables]
    return columns + [j for j, lag in lags_by_regime(raw).items() if lag in columns]


def causal_pairs(system: System) -> list[tuple[int, int]]:
    """Each equation with every other one whose variable it has lags of."""
    require_lags(system)
    raw = system.raw
    used, equation = uses(raw), {int(v): j for j, v in enumerate(raw.lhs)}
    lags = [link for link in raw.links if link.lag and link.variable in equation]
    pairs = {(int(i), equation[x.variable]) for x in lags for i in np.flatnonzero(used[x.column])}
    if not (found := sorted((i, j) for i, j in pairs if i != j)):
        raise InfeasibleTestError(
            "No equation has lags of another's variable. Add some, or fit a VAR."
        )
    return found


def plan_causality(system: System, caused: Any, causing: Any, extra_lags: int) -> Plan:
    require_lags(system)
    size = len(system.raw.exog)
    if check_integer("extra_lags", extra_lags, 0):
        system = remedied(system, Remedy().plus(Lags(extra_lags)))
    effects = system.positions(caused, "caused")
    others = [i for i in range(system.neqs) if i not in effects]
    causes = others if causing is None else system.positions(causing, "causing")
    raw, variables = system.raw, system.lhs[causes]
    columns = [j for j in _lags_of(raw, variables) if j < size]
    untested = listing(raw.exog_names[j] for j in raw.given_lags if j in columns)
    columns = [j for j in columns if j not in raw.given_lags]
    tested = np.isin(raw.layout.owner, effects) & np.isin(raw.layout.column, columns)
    if (imposed := getattr(system.estimator, "constraints", None)) is not None:
        every = np.vstack([imposed.matrix, np.eye(len(tested))[tested]])
        tested[tested] = diagonal(orthonormalize(every[None])[1])[0, len(imposed.matrix) :] > 0
    if not tested.any():
        raise ValueError(
            "The equations in caused have no free lags of the variables in causing. Name others."
        )
    mixed = {link.column for link in raw.links if link.variable not in variables} & {*columns}
    if mixed := mixed & {*raw.layout.column[tested]}:
        raise InfeasibleTestError(
            f"{listing(raw.exog_names[j] for j in mixed)} combines lags of several variables. "
            "State the restrictions for wald_test_robust."
        )
    pairs = zip(raw.layout.owner[tested], raw.layout.column[tested])
    labels = [f"{system.names[i]}_{raw.exog_names[j]} = 0" for i, j in pairs]
    matrix = np.zeros((len(labels), len(tested)))
    matrix[np.arange(len(labels)), np.flatnonzero(tested)] = 1
    hypotheses = Hypotheses(matrix, np.zeros(len(labels)), labels)
    first, second = (in_words([system.names[i] for i in side]) for side in (causes, effects))
    plan = plan_wald(system, hypotheses, f"No Granger causality from {first} to {second}")
    note = f"{untested}: a lag in the VAR's exog, which is fitted but not tested."
    return replace(plan, notes=(*plan.notes, note)) if untested else plan
