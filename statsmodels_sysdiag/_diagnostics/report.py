"""The public methods that put several tests together."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._inference.choice import most_reps
from .._inference.orders import autocorr_by_order
from .._inference.rates import Experiment, rejection_rates
from .._inference.settings import Settings
from .._inference.stopping import Stopping
from .._plots.residuals import plot_residuals
from .._results.report import DiagnosticReport
from .._search.report import build_report
from .._simulation.blas import single_threaded_blas
from .._simulation.engine import Engine
from .._simulation.progress import progress_bar
from .._statistics.families import FAMILIES, families_of
from .._util import ErrorDist, Inference, Progress, Seed, Workers, listing
from .._util.checks import check_choice, check_integer
from .._util.types import AutocorrMethod, PlotKind, TestName
from .bands import Bands
from .base import AUTO, REPS, SEED, SIGNIF, WORKERS, read_shared
from .conclusions import Conclusions
from .refit import Refittable
from .residual_tests import ResidualTests
from .specification_tests import SpecificationTests

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATES_REPS = 199
_SHARED = ("self", "inference", "reps", "rng", "error_dist", "signif", "workers", "progress")


class _AtMost(int):
    """The default `reps` of a report, which differs from the same number when that is given."""


_AT_MOST = _AtMost(REPS)


def _with_defaults(key: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """A test's own options, completed from the signature of its public method."""
    parameters = inspect.signature(getattr(SystemDiagnostics, FAMILIES[key].method)).parameters
    defaults = {name: p.default for name, p in parameters.items() if name not in _SHARED}
    if key == "variance_break":
        del defaults["method"], defaults["exog_het"]
    if key == "mean_shift":
        del defaults["method"], defaults["terms"]
    if unknown := set(options) - set(defaults):
        raise ValueError(
            f"The '{key}' test has no option {listing(sorted(unknown))}; its options are "
            f"{listing(defaults)}."
        )
    return defaults | dict(options)


class SystemDiagnostics(ResidualTests, SpecificationTests, Conclusions, Bands, Refittable):
    """The tests, report and plots of a fitted system.

    `wrap`, `from_resid`, `SUR.fit` and `SimultaneousEquations.fit` all return objects with these
    methods. This class is not meant to be instantiated directly. The tests share these keywords.

    Other Parameters
    ----------------
    inference : {"auto", "analytic", "mc", "wild", "permutation"}, default "auto"
        How to obtain the p-value: from the textbook distribution, or by refitting the model to
        samples whose errors are drawn from `error_dist`, are the residuals with random signs, or
        are the residuals in random order. These simulate the textbook's statistic. "auto" chooses
        for each test, and may simulate the statistic of weighted or filtered rows, or a quicker
        one, which is then the result's `statistic_robust`. From 4,000 rows on it resamples
        blocks of rows, or uses the textbook value, where that is safe.
    reps : int, default 1999
        The number of simulated samples, at most ten million.
    error_dist : frozen scipy distribution or callable, optional
        The errors for "mc", which it implies; normal by default. A function ``f(rng, shape)`` must
        return errors with mean zero and unit variance; ``shape`` is (samples, rows, equations).
    signif : float, default 0.05
        The level for the critical value and the conclusion.
    rng : int, numpy.random.Generator or None, default 0
        The seed. The default gives the same answer at every run; None is fresh entropy.
    workers : int or concurrent.futures.Executor, default 1
        A number of threads (-1 for all cores), or an executor such as Dask's
        ``client.get_executor()``. The answer does not depend on it.
    progress : "auto" or bool, default "auto"
        Whether to show a progress bar; by default after two seconds, in a terminal or notebook.
    """

    def diagnose(
        self,
        nlags: int | None = None,
        *,
        options: Mapping[TestName, Mapping[str, Any]] | None = None,
        inference: Inference = AUTO,
        reps: int = _AT_MOST,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> DiagnosticReport:
        """Run the default tests, and say which fault the model has, where and when.

        Parameters
        ----------
        nlags : int, optional
            The lags of the autocorrelation and ARCH tests; by default each chooses its own.
        options : dict, optional
            Arguments of single tests, by their key in the report, such as
            ``{"autocorr": {"method": "lm-hc3"}}``.
        reps : int, optional
            The number of simulated samples for every test. By default a test stops as soon as its
            verdict is clear. It draws at most 1,999 samples, or 699 of a large model. Give
            ``reps=1999`` for p-values that are all as precise as those of the single tests.
        inference, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticReport
            A test that the data cannot carry, or that the chosen `inference` does not suit,
            appears with its reason.
        """
        settings, engine = read_shared(dict(locals()))
        if nlags is not None:
            check_integer("nlags", nlags, 1)
        given: dict[str, Any] = {key: {"nlags": nlags} for key in ("autocorr", "arch")}
        for key, arguments in (options or {}).items():
            check_choice("Each key of options", key, TestName)
            if not isinstance(arguments, Mapping):
                raise ValueError(
                    f"options['{key}'] must be a dict of that test's arguments; got {arguments!r}."
                )
            given[key] = {**({} if "lags" in arguments else given.get(key, {})), **arguments}
        keys = families_of(self._system)
        if given.get("seasonality") and "seasonality" not in keys:  # A period was stated.
            keys.append("seasonality")
        chosen = {key: _with_defaults(key, given.get(key, {})) for key in keys}
        if isinstance(reps, _AtMost):
            rule = Stopping.for_report(settings.signif, len(chosen) - 1)
            most = most_reps(self._system, settings)
            settings = replace(settings, reps=most, stopping=dict.fromkeys(chosen, rule))
        can, refused = self._abilities(), self._refusals()
        unordered = self._with_order(False) if self._system.structure == "doubtful" else None
        models, refit = self._null_models, self._on_trial
        with single_threaded_blas, progress_bar(engine.progress, None, "diagnose"):
            return build_report(models, chosen, settings, engine, refit, can, refused, unordered)

    def autocorr_by_order(
        self,
        maxlags: int,
        nlags: int | None = None,
        *,
        method: AutocorrMethod = "rao",
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> pd.DataFrame:
        """For a VAR, find the lag order that leaves no autocorrelation.

        Parameters
        ----------
        maxlags : int
            The largest order. All orders are fitted on the rows that it leaves.
        nlags, method
            As in `test_vector_autocorr`. By default all orders are tested at the lags that suit
            the largest.
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DataFrame
            A row for each order from 0, with ``aic`` and ``bic`` as in statsmodels'
            ``select_order``, and the test's ``statistic``, ``pvalue`` and ``pvalue_analytic``.

        Raises
        ------
        InfeasibleTestError
            If the model is not a VAR, or the sample is too short.
        """
        settings, engine = read_shared(dict(locals()))
        return autocorr_by_order(self._system, maxlags, nlags, method, settings, engine)

    def rejection_rates(
        self,
        test: TestName | None = None,
        *,
        nsim: int = 1000,
        error_ar: Any = None,
        error_cov: Any = None,
        error_dist: ErrorDist = None,
        error_scale: Any = None,
        rng: Seed = SEED,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
        **options: Any,
    ) -> pd.DataFrame:
        """Estimate a test's size, or its power, on samples from this fitted model.

        Without departures the samples satisfy the test's null hypothesis, and a rate near
        `signif` means that the p-value can be trusted. Each sample is refitted and gets its own
        simulated p-value.

        Parameters
        ----------
        test : str, optional
            A key of the report, such as "autocorr" or "stability". By default every test of
            `diagnose` that the model can carry.
        nsim : int, default 1000
            The number of samples.
        error_ar : float or array_like, optional
            First-order autoregression in the errors: one coefficient, one for each equation, or
            an n x n matrix.
        error_cov : array_like, optional
            The n x n covariance of the innovations, in the units of the data.
        error_dist : frozen scipy distribution or callable, optional
            The true distribution of the innovations; normal by default.
        error_scale : array_like or callable, optional
            T numbers that multiply the innovations' standard deviations, or ``f(rng, T)`` to draw
            them for each sample: a variance break, outliers or volatility. T x n gives each
            equation its own.
        rng, workers, progress
            The seed, the threads or executor, and the progress bar; see `SystemDiagnostics`.
        **options
            The test's own arguments, such as `method`, `nlags`, `inference` and `signif`. Here
            `reps` defaults to 199.

        Returns
        -------
        DataFrame
            Rows "analytic" and "simulated", columns ``rate`` and its standard error ``se``. The
            analytic row is NaN for a test that has no textbook p-value. Without `test`, the rows
            are (test, "analytic" or "simulated").
        """
        if test is not None:
            check_choice("test", test, TestName)
        engine = Engine.create(rng, workers, progress)
        inference, reps = options.pop("inference", AUTO), options.pop("reps", _RATES_REPS)
        settings = Settings.create(inference, reps, None, options.pop("signif", SIGNIF))
        experiment = Experiment(nsim, error_ar, error_cov, error_dist, error_scale)
        if test is None and options:
            raise ValueError(
                f"{listing(options)} belongs to one test: name it, as in "
                "rejection_rates('autocorr', ...)."
            )
        keys = [test] if test else families_of(self._system)
        if not test and self._system.structure == "cross-section":
            keys = [key for key in keys if not FAMILIES[key].in_time]
        chosen = {key: _with_defaults(key, options) for key in keys}
        rates = rejection_rates(self._system, chosen, settings, engine, experiment)
        return rates.loc[test].rename_axis(None) if test else rates

    def plot_residuals(
        self,
        kind: PlotKind = "series",
        *,
        nlags: int | None = None,
        equations: int | str | Iterable[int | str] | None = None,
        rng: Seed = SEED,
    ) -> Figure:
        """Plot the residuals that the tests see. Needs matplotlib.

        Parameters
        ----------
        kind : {"series", "correlogram", "correlation", "qq"}, default "series"
            The residuals over time; their auto- and cross-correlations with white-noise bands; a
            heat map of their correlations; or normal quantile plots with an envelope simulated
            from the fitted model.
        nlags : int, optional
            The lags of the correlogram.
        equations : int, str or sequence of them, optional
            The equations to show. By default the first 24, or 60 in the heat map.
        rng : int, numpy.random.Generator or None, default 0
            The seed of the envelope.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_residuals(self._system, kind, nlags, equations, Engine.create(rng, 1, "auto"))
