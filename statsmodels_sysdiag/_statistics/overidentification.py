"""Whether the instruments are uncorrelated with the errors.

With P the projection on the instruments, "sargan" is ``T u'Pu / u'u`` for 2SLS residuals u,
"hansen-sargan" is ``tr(inv(S) U'PU)`` for 3SLS residuals U and the 2SLS covariance S, and "lr" is
the likelihood ratio of FIML against the unrestricted reduced form.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .._estimators.base import Fit
from .._estimators.instrumental import Instrumental
from .._estimators.least_squares import OLS
from .._simulation.blocks import SignedBlocks
from .._simulation.engine import Task
from .._system.record import System
from .._util import Array, InfeasibleTestError, check_choice
from .._util.linalg import dot, gram, independent_set, inverse, logdet, orthonormalize, unit_length
from .._util.types import OveridentificationMethod
from .distributions import chi_square
from .plan import Plan, with_parts
from .requirements import instrument_columns, require_covariance


def _by_two_stages(fit: Fit, method: str, tested: Array, two_stage: Instrumental) -> Array:
    n, nobs = fit.resid.shape[1:]
    done = isinstance(fit.estimator, Instrumental) and fit.estimator.steps == 0
    first = fit if done else two_stage.fit(fit.design, fit.endog)
    u = first.resid
    parts = (nobs * dot(two_stage.projected(fit.design, u, np.arange(n)), u) / dot(u, u))[:, tested]
    if method == "sargan":
        return with_parts(parts.sum(axis=1), parts)
    basis = orthonormalize(two_stage.predetermined(fit.design))[0]
    if method == "lr":
        # The Jacobian is the same on both sides, so structural residuals will do.
        products = gram(fit.resid)
        joint = logdet(products) - logdet(products - gram(gram(fit.resid, basis)))
    else:
        moments, weight = two_stage.criterion(first, basis)
        joint = (moments.products(moments.gls(weight))[1] * weight).sum(axis=(1, 2))
    return with_parts(nobs * joint, parts)


def _by_blocks(fit: Fit, basis: Array, method: str, tested: Array, nobs: int) -> Array:
    """The same for a long sample's stand-in rows, where the three forms have one limit."""
    u = OLS.fit(fit.design, fit.endog).resid
    along = gram(u, basis)
    parts = (nobs * dot(along, along) / dot(u, u))[:, tested]
    joint = nobs * (gram(gram(fit.resid, basis)) * inverse(gram(fit.resid))).sum(axis=(1, 2))
    return with_parts(parts.sum(axis=1) if method == "sargan" else joint, parts)


def _choose_method(system: System, method: str | None, same_instruments: bool) -> str:
    fiml = not isinstance(system.estimator, Instrumental)
    if method == "lr" and not fiml:
        raise InfeasibleTestError("Method 'lr' needs a fit by FIML. Use method='hansen-sargan'.")
    if method == "hansen-sargan" and not same_instruments:
        raise InfeasibleTestError(
            "Method 'hansen-sargan' needs the same instruments in every equation. Use "
            "method='sargan'."
        )
    jointly = system.neqs > 1 and same_instruments
    return method or ("lr" if fiml else "hansen-sargan" if jointly else "sargan")


def plan_overidentification(system: System, method: str | None) -> Plan:
    if method is not None:
        check_choice("method", method, OveridentificationMethod)
    estimator, layout, n = system.estimator, system.layout, system.neqs
    if not estimator.simultaneous:
        raise InfeasibleTestError(
            "This model has no instruments, so there is no over-identification to test. Fit "
            "SimultaneousEquations, or wrap a linearmodels IV fit."
        )
    columns = instrument_columns(system)
    two_stage = Instrumental(instruments=columns)
    if isinstance(estimator, Instrumental):
        two_stage = replace(estimator, steps=0)
    ranks = [len(independent_set(unit_length(system.exog[z]), 1e-10)) for z in two_stage.own]
    spare = np.array(ranks or [len(columns)] * n) - layout.sizes
    df = int(spare.sum()) + len(layout.column) - round(n * estimator.mean_rank(layout))
    if not spare.any():
        raise InfeasibleTestError(
            "The model is just identified, so there is nothing to test: the estimates make the "
            "residuals orthogonal to every instrument. It takes more instruments than coefficients."
        )
    method = _choose_method(system, method, same_instruments=not two_stage.own)
    if system.nobs < len(columns) + n:
        raise InfeasibleTestError(
            f"{system.nobs} rows are too few for {len(columns)} instruments. Use fewer."
        )
    tested = np.flatnonzero(spare)
    summed = method == "sargan" and len(tested) > 1
    note = "This is the sum of the equations' own statistics, and has no textbook p-value."

    def shortcut() -> Task[Array]:
        kernel = partial(_by_blocks, method=method, tested=tested, nobs=system.nobs)
        return SignedBlocks.of(system.fit, orthonormalize(system.exog[None, columns])[0], kernel)

    return Plan(
        system,
        method,
        "Over-identifying restrictions, "
        f"{'likelihood ratio' if method == 'lr' else method.title()}",
        "The instruments are uncorrelated with the errors",
        partial(_by_two_stages, method=method, tested=tested, two_stage=two_stage),
        floats=two_stage.workspace(layout, system.nobs) + 2 * len(columns) * system.nobs,
        reference=None if summed else chi_square(df),
        index=("equation", [system.names[i] for i in tested]),
        columns={"df": spare[tested]},
        part_reference=chi_square(spare[tested]),
        shortcut=None if two_stage.own else shortcut,
        notes=(note,) if summed else (),
        cautions=() if method == "sargan" else require_covariance(system),
    )
