"""linearmodels' SUR, IV3SLS and IV2SLS, fitted again."""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._inference.remedies import Abilities
from ..._system.build import with_estimator
from ..._system.covariance import maxlags_of
from ..._system.record import System
from ..._system.terms import endogenous
from ..._util.types import Array
from ..common import by_variable, check_residuals
from ..linearmodels_sur import closest, possible_estimators
from .change import Change

_KINDS = {"nonrobust": "unadjusted", "HC0": "robust", "HC1": "robust", "HAC": "kernel"}
_THEIRS = {
    **dict.fromkeys(["unadjusted", "homoskedastic"], "nonrobust"),
    **dict.fromkeys(["robust", "heteroskedastic"], "HC0"),
    "kernel": "HAC",
}


def _is_system(results: Any) -> bool:
    return hasattr(results, "equation_labels")


def abilities(results: Any, system: System) -> Abilities:
    model = results.model
    weights = model._w if _is_system(results) else model.weights.ndarray
    if np.ptp(np.asarray(weights)) and not system.whitening:
        return Abilities.none("Its equations are tested in weighted form. Change the fit itself.")
    can = Abilities({}, tuple(_KINDS), _THEIRS.get(results._cov_type, results._cov_type))
    version = sys.modules["linearmodels"].__version__
    if _is_system(results) and system.estimator.simultaneous and version.startswith("7.0"):
        # It leaves the weights out of the first stage.
        return can.unweighted("IV3SLS in linearmodels 7.0", "cov_type='HC0', ")
    return can


def _covariance(results: Any, change: Change) -> dict[str, Any]:
    if (cov := change.cov) is None:
        own = {k: v for k, v in results.cov_config.items() if k != "kappa" and v is not None}
        return {"cov_type": results._cov_type, "debiased": results.debiased} | change.on_rows(own)
    kernel = {"kernel": "bartlett", "bandwidth": maxlags_of(cov)} if cov.kind == "HAC" else {}
    debiased = cov.kind == "HC1" or (cov.kind == "nonrobust" and results.debiased)
    return {"cov_type": _KINDS[cov.kind], "debiased": debiased} | kernel


def _equation(change: Change, i: int, y: Any, *regressors: Any) -> tuple[dict[str, Any], Array]:
    """An equation as linearmodels takes it, and where its parameters are among ours."""
    new, raw = change.new, change.new.raw
    terms = change.terms(i, [name for part in regressors for name in part.cols])
    inside = np.isin(list(terms), list(endogenous(new)))
    parts = {"dependent": pd.Series(change.endog(i), change.index, name=y.cols[0])}
    own = [{j: terms[j] for j in np.array(list(terms))[mask]} for mask in (~inside, inside)]
    estimator: Any = new.estimator
    if inside.any():
        every = estimator.own[i] if estimator.own else estimator.instruments
        own.append({j: raw.exog_names[j] for j in every if j not in terms and raw.exog[j].any()})
    parts |= {
        name: change.frame(columns) if columns else None
        for name, columns in zip(("exog", "endog", "instruments"), [*own, {}])
    }
    if new.whitening:
        parts["weights"] = pd.Series(new.weights(i), change.index)
    return parts, np.flatnonzero(new.layout.owner == i)[np.argsort(inside, kind="stable")]


def _refit_system(results: Any, change: Change) -> tuple[Any, System]:
    old, new = results.model, change.new
    estimator: Any = new.estimator
    equations, places = zip(
        *(
            _equation(change, i, *parts)
            for i, parts in enumerate(zip(old._dependent, old._exog, old._endog))
        )
    )
    if not new.estimator.simultaneous:
        equations = tuple(
            {k: eq[k] for k in eq.keys() - {"endog", "instruments"}} for eq in equations
        )
    model = type(old)(dict(zip(results.equation_labels, equations)), sigma=old._sigma)
    if (bound := estimator.constraints) is not None:
        matrix = pd.DataFrame(bound.matrix[:, np.concatenate(places)], columns=model.param_names)
        model.add_constraints(matrix, pd.Series(bound.values))
    options: dict[str, Any] = {"method": "ols" if estimator.steps == 0 else "gls"}
    if estimator.steps not in (0, 1):
        options |= {"iterate": True, "iter_limit": estimator.steps or 100}
    if (adjustment := estimator.adjustment) is not None:
        options["full_cov"] = bool(adjustment.all())
    fit = model.fit(**options, **_covariance(results, change))
    coefs = np.split(np.asarray(fit.params), np.cumsum([x.shape[1] for x in model._x])[:-1])
    resid = np.array([y[:, 0] - x @ b for y, x, b in zip(model._wy, model._wx, coefs)])
    # linearmodels scales each equation's weights to a mean of one.
    resid *= np.sqrt([[new.weights(i).mean()] for i in range(new.neqs)])
    estimators = [
        replace(estimator, steps=own.steps, adjustment=own.adjustment, sigma=own.sigma)
        for own in possible_estimators(fit, new)
        if own.steps is not None or not new.estimator.simultaneous
    ]
    return fit, closest(estimators, partial(with_estimator, new), resid)


def refit(results: Any, change: Change) -> tuple[Any, System]:
    if _is_system(results):
        return _refit_system(results, change)
    old = results.model
    parts = _equation(change, 0, old.dependent, old.exog, old.endog)[0]
    fit = type(old)(**parts).fit(**_covariance(results, change))
    resid = by_variable(fit.resids) * np.sqrt(change.new.weights(0))
    return fit, check_residuals(change.new, resid, normal_equations=True)
