"""Ramsey's (1969) RESET for a system: Rao's F for adding powers of all fitted values.

Simultaneous equations use the fitted values of the reduced form, which are exogenous.
"""

from functools import partial
from itertools import accumulate

import numpy as np

from .._estimators.base import Fit
from .._simulation.blocks import SignedBlocks
from .._system.record import System
from .._util import Array, InfeasibleTestError, check_integer, check_memory
from .._util.linalg import dot, gram, independent_set, orthonormalize, standardize, unit_length
from .added import Form
from .distributions import fisher
from .plan import Plan
from .requirements import exogenous_fitted, require_coefficients, require_covariance, varying_fitted
from .studentised import net_of_regressors

_REDUNDANT = 1e-6


def _powers(fit: Fit, equations: Array, power: int) -> Array:
    z = standardize(exogenous_fitted(fit)[:, equations])
    terms: Array = np.concatenate(list(accumulate([z] * power, np.multiply))[1:], axis=1)
    return terms if fit.scale is None else terms * fit.scale


def reset(fit: Fit, form: Form, equations: Array, power: int, keep: Array) -> Array:
    return form.of_regressors(fit, _powers(fit, equations, power)[:, keep])


def _tested(fit: Fit, equations: Array, power: int, keep: Array) -> Array:
    return net_of_regressors(fit, _powers(fit, equations, power)[:, keep])


def _new_terms(system: System, terms: Array) -> Array:
    """The terms that repeat neither one another nor the regressors."""
    known = system.fit.estimator.predetermined(system.fit.design)
    if known.shape[1] + len(terms) >= system.nobs:  # All equations' regressors would span anything.
        known = np.ones((1, 1, system.nobs))
    basis, terms = orthonormalize(known)[0][0], unit_length(terms)
    terms -= gram(terms, basis) @ basis
    new = np.flatnonzero(dot(terms, terms) > _REDUNDANT**2)
    return new[independent_set(terms[new], _REDUNDANT)] if len(new) else new


def plan_reset(system: System, power: int) -> Plan:
    power = check_integer("power", power, 2)
    require_coefficients(system, "RESET", fitted=True)
    cautions = require_covariance(system)
    n, nobs, fit, equations = system.neqs, system.nobs, system.fit, varying_fitted(system)
    check_memory(3.0 * power * n * nobs, "Use a lower power.")
    with np.errstate(all="ignore"):
        terms = _powers(fit, equations, power)
    usable = len(equations) and np.isfinite(terms).all()
    if not (usable and len(keep := _new_terms(system, terms[0]))):
        raise InfeasibleTestError(
            "RESET needs fitted values whose powers say something new. Here they are constant, "
            "take too few values, or are unknown, as with from_resid."
        )
    if nobs < system.rank + len(keep) + n:
        raise InfeasibleTestError(
            f"RESET adds {len(keep)} regressors to each of {n} equations, which {nobs} rows cannot "
            "carry. Use a lower power or fewer equations."
        )
    form = Form(system, len(keep))
    return Plan(
        system,
        "rao",
        "Functional form, vector RESET",
        f"No omitted {'squares' if power == 2 else f'powers, up to {power},'} of the fitted values",
        partial(reset, form=form, equations=equations, power=power, keep=keep),
        floats=(2 * power + 2) * n * nobs,
        reference=fisher(form.rao.dfn, form.rao.dfd),
        part_reference=fisher(len(keep), form.dfd),
        shortcut=partial(SignedBlocks.of, fit, terms[:, keep], form.of_regressors),
        weighable=True,
        terms=partial(_tested, equations=equations, power=power, keep=keep),
        cautions=cautions,
    )
