"""How often a test rejects on data drawn from the fitted model."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.expressions import Namespace, caller_namespace
from .._simulation.engine import Engine
from .._simulation.process import Process
from .._simulation.recursion import Recursion
from .._simulation.schemes import ErrorModel, MonteCarlo, read_error_dist
from .._statistics.families import FAMILIES
from .._statistics.omega import HeteroskedasticErrors
from .._statistics.plan import Plan
from .._system.record import System
from .._util import Array, ErrorDist, InfeasibleTestError, warn
from .._util.linalg import cholesky, is_symmetric, sparse_diagonal
from .choice import prepare
from .null_models import NullModels, null_errors
from .pvalues import find_tested
from .settings import Options, Settings, check_count

# A chunk holds about this many inner replications, so that Ctrl-C is answered promptly.
_CHUNK_REPS = 1000


class Experiment(NamedTuple):
    """How many samples to draw, and how their errors depart from the null, as the user gave it."""

    nsim: int
    ar: Any
    cov: Any
    dist: ErrorDist
    scale: Any


def _study(
    truth: MonteCarlo, process: Process, options: Options, settings: Settings, rng: Any, count: int
) -> Array:
    """Draws samples and tests each as the user would: (samples, tests, 2), NaN for a failure."""
    pvalues = np.full((count, len(options), 2), np.nan)
    for row, errors in zip(pvalues, truth.draw(rng, count)):
        engine, sample = Engine.create(rng, 1, False), process.as_system(errors)
        if (np.abs(sample.variables) < 1e100).all():
            done, _ = find_tested(NullModels(sample), options, settings, engine, {})
            for key, (test, null) in done.items():
                _, plan, observed, *_ = test.textbook or test
                textbook = plan.reference.sf(observed[0]) if plan.reference else np.nan
                row[list(options).index(key)] = textbook, null.pvalues[0]
    return pvalues


def _scale(given: Any, shape: tuple[int, int], rng: np.random.Generator | None) -> Array:
    """`error_scale` for one sample, with time last."""
    scale = np.asarray(given(rng, shape[0]) if callable(given) else given, dtype=float)
    positive = (np.isfinite(scale) & (scale > 0)).all()
    if scale.shape not in (shape, shape[:1], (shape[0], 1)) or not positive:
        raise ValueError(
            f"error_scale must be {shape[0]} positive numbers, one for each row that the model "
            f"uses, or a function f(rng, T) that returns them; got shape {scale.shape}."
        )
    return np.atleast_2d(scale.T)


def _with_departures(model: ErrorModel, error_ar: Any, error_cov: Any) -> ErrorModel:
    n = len(model.factor)
    if error_cov is not None:
        cov = np.atleast_2d(np.asarray(error_cov, dtype=float))
        if cov.shape != (n, n) or not is_symmetric(cov) or np.isnan(cholesky(cov)).any():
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
        variables = system.rows.select(options["exog_het"], "exog_het", namespace)
        options["exog_het"] = system.rows.as_given(variables)
    if isinstance(omega := options.get("omega"), HeteroskedasticErrors):
        variance = system.rows.select(omega.variance, "variance", namespace)
        options["omega"] = HeteroskedasticErrors(system.rows.as_given(variance))
    return options


def _rates(pvalues: Array, key: str, signif: float) -> pd.DataFrame:
    nsim, pvalues = len(pvalues), pvalues[np.isfinite(pvalues[:, 1])]
    if not len(pvalues):
        raise InfeasibleTestError(
            "None of the simulated samples could be tested. Try a milder departure."
        )
    if lost := nsim - len(pvalues):
        warn(f"{lost:,} of {nsim:,} samples could not be tested for {key}; the rates omit them.")
    rate = np.where(np.isnan(pvalues[0]), np.nan, (pvalues <= signif).mean(axis=0))
    columns = {"rate": rate, "se": np.sqrt(rate * (1 - rate) / len(pvalues))}
    return pd.DataFrame(columns, index=["analytic", "simulated"])


def rejection_rates(
    system: System, options: Options, settings: Settings, engine: Engine, experiment: Experiment
) -> pd.DataFrame:
    """The rates of the tests in `options`, by test and p-value."""
    nsim, namespace = check_count("nsim", experiment.nsim), caller_namespace()
    options = {key: _evaluated(system, namespace, keywords) for key, keywords in options.items()}
    if settings.inference == "analytic":
        raise ValueError("Both rates are always reported: give a simulated inference, or none.")
    if settings.signif * (settings.reps + 1) < 1 - 1e-9:
        raise ValueError(f"reps={settings.reps} is too few to reject at {settings.signif:g}.")
    if system.var_order:
        raise InfeasibleTestError(
            "Samples cannot be drawn from a dynamic model of which only the residuals are known. "
            "Wrap the fitted model instead."
        )
    groups: dict[Any, dict[str, Plan]] = {}
    refusals = []
    for key, keywords in options.items():
        try:
            plan = FAMILIES[key].plan(system, {}, keywords)
            prepare(FAMILIES[key], plan, settings.inference)  # Refuses what cannot be run.
            groups.setdefault((id(plan.system), id(plan.errors)), {})[key] = plan
        except InfeasibleTestError as error:
            refusals.append(error)
    if not groups:
        raise refusals[0]
    shape = (system.nobs, system.neqs)
    rates: dict[str, pd.DataFrame] = {}
    scale = None if experiment.scale is None else partial(_scale, experiment.scale, shape)
    for plans in groups.values():
        plan = next(iter(plans.values()))
        model = _with_departures(null_errors(plan), experiment.ar, experiment.cov)
        truth = MonteCarlo(model, system.nobs, read_error_dist(experiment.dist), scale)
        chosen = {key: options[key] for key in plans}
        study = partial(_study, truth, Process(plan.system), chosen, settings)
        size = max(min(_CHUNK_REPS // settings.reps, 10**6 // system.variables.size), 1)
        label = f"{', '.join(plans)} rates"
        pvalues = np.concatenate(replace(engine, fork=True).run(study, nsim, size, label))
        rates |= {key: _rates(pvalues[:, i], key, settings.signif) for i, key in enumerate(plans)}
    return pd.concat({key: rates[key] for key in options if key in rates}, names=["test", "pvalue"])
