"""How often a test rejects on data drawn from the fitted model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.expressions import Namespace, caller_namespace
from .._simulation.engine import Engine
from .._simulation.process import Process
from .._simulation.recursion import Recursion
from .._simulation.schemes import ErrorModel, MonteCarlo, read_error_dist
from .._statistics.families import Family
from .._statistics.omega import HeteroskedasticErrors
from .._system.record import System
from .._util.errors import InfeasibleTestError, warn
from .._util.linalg import cholesky, sparse_diagonal
from .._util.types import Array, ErrorDist
from .run import Settings, check_count, choose_inference, null_errors, observe, simulate

# A chunk holds about this many inner replications, so that Ctrl-C is answered promptly.
_CHUNK_REPS = 1000


@dataclass(frozen=True, eq=False)
class _Study:
    """Draws samples and tests each as the user would; a failed sample is a row of NaN."""

    truth: MonteCarlo
    process: Process
    family: Family
    options: dict[str, Any]
    settings: Settings

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        pvalues = np.full((count, 2), np.nan)
        for row, errors in zip(pvalues, self.truth.draw(rng, count)):
            engine = Engine.create(rng, 1, False)
            sample = self.process.as_system(errors)
            if not (np.abs(sample.variables) < 1e100).all():
                continue
            try:
                plan = self.family.plan(sample, {}, self.options)
                observed = observe(plan)
                scheme = self.settings.inference
                row[1] = simulate(self.family, plan, observed, scheme, self.settings, engine)[1][0]
            except InfeasibleTestError:
                continue
            row[0] = plan.reference.sf(observed[0]) if plan.reference else np.nan
        return pvalues


def _with_departures(model: ErrorModel, error_ar: Any, error_cov: Any) -> ErrorModel:
    n = len(model.factor)
    if error_cov is not None:
        cov = np.atleast_2d(np.asarray(error_cov, dtype=float))
        valid = cov.shape == (n, n) and np.isfinite(cov).all()
        valid = valid and np.abs(cov - cov.T).max() <= 1e-8 * np.abs(cov).max()
        if not valid or np.isnan(cholesky(cov)).any():
            raise ValueError(f"error_cov must be a symmetric, positive definite {n} x {n} matrix.")
        model = replace(model, factor=cholesky(cov))
    if error_ar is not None:
        coefs = np.asarray(error_ar, dtype=float)
        if coefs.shape not in ((), (n,), (n, n)) or not np.isfinite(coefs).all():
            raise ValueError(
                f"error_ar must be a number, one for each of the {n} equations, or a "
                f"{n} x {n} matrix."
            )
        if np.abs(np.linalg.eigvals(coefs) if coefs.ndim == 2 else coefs).max() >= 1:
            raise ValueError("error_ar must be stable, with all roots inside the unit circle.")
        matrix = coefs if coefs.ndim == 2 else sparse_diagonal(np.broadcast_to(coefs, n))
        model = replace(model, autoregression=Recursion(matrix))
    return model


def _evaluated(system: System, namespace: Namespace, options: dict[str, Any]) -> dict[str, Any]:
    """The options with formulas turned into arrays, so that they can travel to workers."""
    options = dict(options)
    if options.get("exog_het") is not None:
        options["exog_het"] = system.rows.select(options["exog_het"], "exog_het", namespace).T
    if isinstance(omega := options.get("omega"), HeteroskedasticErrors):
        variance = system.rows.select(omega.variance, "variance", namespace)
        options["omega"] = HeteroskedasticErrors(variance.T)
    return options


def rejection_rates(
    system: System,
    family: Family,
    options: dict[str, Any],
    settings: Settings,
    engine: Engine,
    nsim: int,
    departures: tuple[Any, Any, ErrorDist],
) -> pd.DataFrame:
    nsim, options = check_count("nsim", nsim), _evaluated(system, caller_namespace(), options)
    if settings.inference == "analytic":
        raise ValueError("Both rates are always reported: give a simulated inference, or none.")
    if settings.inference == "auto":
        settings = replace(settings, inference=family.schemes[0])
    if settings.signif * (settings.reps + 1) < 1 - 1e-9:
        raise ValueError(f"reps={settings.reps} is too few to reject at {settings.signif:g}.")
    if system.var_order:
        raise InfeasibleTestError(
            "Samples cannot be drawn from a dynamic model of which only the residuals are known. "
            "Wrap the fitted model instead."
        )
    plan = family.plan(system, {}, options)
    choose_inference(family, plan, settings.inference)
    observe(plan)
    error_ar, error_cov, error_dist = departures
    model = _with_departures(null_errors(plan), error_ar, error_cov)
    truth = MonteCarlo(model, system.nobs, read_error_dist(error_dist))
    study = _Study(truth, Process(plan.system), family, options, settings)
    size = max(min(_CHUNK_REPS // settings.reps, 10**6 // system.variables.size), 1)
    pvalues = np.concatenate(engine.run(study, nsim, size, f"{family.key} rates"))
    pvalues = pvalues[np.isfinite(pvalues[:, 1])]
    if not len(pvalues):
        raise InfeasibleTestError(
            "None of the simulated samples could be tested. Try a milder departure."
        )
    if len(pvalues) < nsim:
        warn(
            f"{nsim - len(pvalues):,} of {nsim:,} samples could not be tested; the rates omit them."
        )
    rate = np.where(np.isnan(pvalues[0]), np.nan, (pvalues <= settings.signif).mean(axis=0))
    columns = {"rate": rate, "se": np.sqrt(rate * (1 - rate) / len(pvalues))}
    return pd.DataFrame(columns, index=["analytic", "simulated"])
