"""A VAR at other lag orders."""

import numpy as np
import pandas as pd
from statsmodels.tools.eval_measures import aic_sigma, bic_sigma

from .._data.equations import Equation
from .._data.links import Link
from .._data.rows import Rows
from .._simulation.engine import Engine
from .._statistics.autocorr.auxiliary import choose_lags
from .._statistics.requirements import has_common_ols
from .._system.build import build_system
from .._system.record import System
from .._util import Array, InfeasibleTestError, check_integer
from .._util.linalg import gram, logdet
from .null_models import NullModels
from .run import run_tests
from .settings import Settings


def is_var(system: System) -> bool:
    """Whether the model is OLS on all lags up to its order, and on common other regressors."""
    lags = sorted((link.lag, link.variable) for link in system.links if not link.cumulative)
    full = [(lag, i) for lag in range(1, system.order + 1) for i in range(system.neqs)]
    plain = len({link.column for link in system.links}) == len(system.links) == len(lags)
    unweighted_ols = has_common_ols(system) and not system.whitening
    return lags == full and plain and unweighted_ols and system.complete


def _at_order(system: System, order: int, maxlags: int) -> System:
    n, longest = system.neqs, system.order
    keep = np.flatnonzero(system.timeline.age >= maxlags - longest)
    known = {(link.lag, link.variable): link for link in system.links}
    linked = [link.column for link in system.links]
    fixed = np.setdiff1d(system.layout.column, linked)
    past: list[Array] = []
    links = []
    for lag in range(1, order + 1):
        for i in range(n):
            links.append(Link(len(fixed) + len(past), i, lag))
            if longest:  # The fit's longest lag holds the values before the sample.
                link = known[min(lag, longest), i]
                values = (system.exog[link.column] - link.offset) / link.scale
            past.append((values if longest else system.variables[i])[keep - max(lag - longest, 0)])
    exog = np.vstack([system.exog[fixed][:, keep], *past])
    names = [system.exog_names[j] for j in fixed]
    names += [f"L{link.lag}.{system.names[link.variable]}" for link in links]
    endog = zip(system.names, system.variables)
    equations = [Equation(name, y[keep], exog, names) for name, y in endog]
    rows = Rows(system.rows.table, system.rows.positions[:, keep])
    return build_system(equations, rows, links=links)[0]


def highest_order(system: System) -> int:
    """The largest order at which one lag of the residuals can still be tested."""
    n, fixed = system.neqs, system.rank - system.neqs * system.order
    for order in range(min(system.nobs // n, 1000), 0, -1):
        if system.timeline.count(max(order - system.order, 0) + 1) >= fixed + n * (order + 2):
            return order
    return 0


def autocorr_by_order(
    system: System, maxlags: int, nlags: int | None, method: str, settings: Settings, engine: Engine
) -> pd.DataFrame:
    maxlags = check_integer("maxlags", maxlags, 1)
    if not is_var(system):
        raise InfeasibleTestError(
            "autocorr_by_order is for a VAR: least squares on all lags of all variables. For "
            "another model, add lags yourself and use test_vector_autocorr."
        )
    if maxlags > (most := highest_order(system)):
        raise InfeasibleTestError(
            f"{system.nobs} rows carry at most maxlags={most}; got {maxlags}."
        )
    table = {}
    for order in range(maxlags, -1, -1):
        model = _at_order(system, order, maxlags)
        if nlags is None and method.startswith(("rao", "lm")):
            nlags = choose_lags(model, method, None)[-1]
        options = {"autocorr": {"nlags": nlags, "method": method, "lags": None}}
        results, skipped, _ = run_tests(NullModels(model), options, settings, engine)
        if skipped and order == maxlags:
            raise skipped["autocorr"]
        fit = float(logdet(gram(model.resid) / model.nobs)), model.nobs, len(model.layout.column)
        table[order] = {"aic": aic_sigma(*fit, islog=True), "bic": bic_sigma(*fit, islog=True)}
        for name in ("statistic", "pvalue", "pvalue_analytic"):
            table[order][name] = getattr(results.get("autocorr"), name, None)
    return pd.DataFrame.from_dict(table, "index").astype(float).sort_index().rename_axis("order")
