"""From a remedied System back to results of the library that the user fitted with."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning, ValueWarning
from statsmodels.tsa.ar_model import AutoRegResults
from statsmodels.tsa.vector_ar.svar_model import SVARResults
from statsmodels.tsa.vector_ar.var_model import VARResults
from statsmodels.tsa.vector_ar.vecm import VECMResults

from ..._inference.remedies import Abilities
from ..._system.record import System
from ..._util.errors import InfeasibleTestError
from .. import MULTIVARIATE, inner, is_least_squares, linearmodels_kind
from . import linear, panel
from .change import Change
from .regression import refit_autoregression, refit_list, refit_regression
from .vector import refit_var, refit_vecm

_BY_POSITION = "statsmodels would take its lags across the holes in the sample. Use start= first."


def _of_regression(results: Any) -> Abilities:
    can = Abilities(cov_type=getattr(results, "cov_type", "nonrobust"))
    if np.ndim(results.params) == 2:
        can = can.without(
            "cov_type",
            "statsmodels has no robust covariance for several columns. Fit each column apart and "
            "wrap the list, or use SUR.",
        )
    return can.unweighted("MultivariateLS") if isinstance(results, MULTIVARIATE) else can


def abilities(original: Any, system: System) -> Abilities:
    """What `refitted` can do with these results."""
    results = inner(original)
    if system.present is not None:
        return panel.abilities(results, system)
    if isinstance(results, Mapping | list | tuple):
        members = results.values() if isinstance(results, Mapping) else results
        each = [_of_regression(inner(member)) for member in members]
        plain = [can for can in each if can.cov_type == "nonrobust"]
        refused = {key: why for can in each for key, why in can.refused.items()}
        return (plain or each)[0]._replace(refused=refused)
    if is_least_squares(results) or isinstance(results, MULTIVARIATE):
        return _of_regression(results)
    if linearmodels_kind(results) in ("system", "iv"):
        return linear.abilities(results, system)
    if isinstance(results, SVARResults):
        return Abilities.none("An SVAR's structure is not estimated again here. Refit its VAR.")
    if not isinstance(results, VARResults | VECMResults | AutoRegResults):
        return Abilities.none("Change the model itself, and fit it again.")
    can = Abilities(cov_type=getattr(results, "cov_type", "nonrobust")).without(
        "breaks",
        "Its lags have one set of coefficients. Use start= and end= to fit each regime, or shifts= "
        "to let the intercepts change.",
    )
    if system.timeline.holes:
        can = can.without("add_lags", _BY_POSITION)
    if isinstance(results, VECMResults):
        return can.unweighted("A VECM").without(
            "cov_type", "statsmodels' VECM has no robust covariance. A VAR in levels can have one."
        )
    if isinstance(results, AutoRegResults):
        return can.unweighted(type(results.model).__name__, "cov_type='HC3', ")
    return can


def _refitted(results: Any, change: Change) -> tuple[Any, System]:
    if change.old.present is not None:
        return panel.refit(results, change)
    if isinstance(results, Mapping | list | tuple):
        return refit_list(results, change), change.new
    if linearmodels_kind(results):
        return linear.refit(results, change)
    for kind, refit in (
        (VARResults, refit_var),
        (VECMResults, refit_vecm),
        (AutoRegResults, refit_autoregression),
    ):
        if isinstance(results, kind):
            return refit(results, change)
    return refit_regression(results, change, range(change.new.neqs)), change.new


def refitted(original: Any, change: Change) -> tuple[Any, System]:
    """The new results, and the system that they were checked against."""
    with warnings.catch_warnings():
        # The user has seen these already, about the same index and the same terms.
        warnings.simplefilter("ignore", ValueWarning)
        warnings.simplefilter("ignore", SpecificationWarning)
        try:
            return _refitted(inner(original), change)
        except np.linalg.LinAlgError as error:
            raise InfeasibleTestError(
                "The new model's regressors are collinear on its rows. Keep more rows, or fit "
                "again without the regressors that do not vary there."
            ) from error
