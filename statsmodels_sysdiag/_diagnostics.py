"""The methods that every result gains."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from ._core.system import System
from ._core.table import caller_namespace
from ._docstrings import documented
from ._errors import InfeasibleTestError, check_choice, check_integer
from ._reporting.plot_residuals import plot_residuals
from ._reporting.report import DiagnosticReport
from ._reporting.result import DiagnosticResult
from ._simulation.engine import Engine
from ._simulation.inference import Settings, run_test
from ._simulation.rates import rejection_rates
from ._statistics.families import FAMILIES
from ._typing import ErrorDist, Inference, Progress, Seed, Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SystemDiagnostics:
    """The tests, report and plots of a fitted system.

    `wrap`, `from_resid`, `SUR.fit` and `SimultaneousEquations.fit` all return objects with these
    methods. This class is not meant to be instantiated directly.
    """

    __module__ = "statsmodels_sysdiag"

    _system: System

    def _test(
        self, key: str, settings: Settings, engine: Engine, **options: Any
    ) -> DiagnosticResult:
        family = FAMILIES[key]
        plan = family.plan(self._system, caller_namespace(), options)
        return run_test(family, plan, settings, engine)

    @documented
    def test_vector_autocorr(
        self,
        nlags: int | None = None,
        method: str = "rao",
        *,
        lags: Iterable[int] | None = None,
        inference: Inference = "auto",
        reps: int = 1999,
        rng: Seed = 0,
        error_dist: ErrorDist = None,
        signif: float = 0.05,
        workers: Workers = 1,
        progress: Progress = "auto",
    ) -> DiagnosticResult:
        """Test that the errors are uncorrelated with past errors of every equation.

        Parameters
        ----------
        nlags : int, optional
            Test lags 1 to `nlags` jointly. The default is one seasonal cycle (4 if the frequency
            is unknown, 2 for annual data) or the model's order if longer, cut to what the sample
            can carry. Portmanteau tests take at least 12.
        method : str, default "rao"
            The statistic:

            - "rao", "lm": refit with the lagged residuals added to every equation; Rao's F or
              the LM form (Doornik 1996). With one equation these are Breusch-Godfrey.
            - "lm-hc0", "lm-hc2", "lm-hc3": LM forms that are robust to heteroskedasticity.
            - "portmanteau", "portmanteau-adjusted": Hosking's Q and Q*.
            - "pillai", "roy", "max-f", "max-t2": lag 1 only (Holgersson 2003). The last two
              depend on the order of the equations.
            - "h2", "h2-star", "hd2", "hd2-star": lag 1 only, for VARs (Dhrymes 2003); "hd2"
              looks at each equation's own lag. An inadmissible "h2" or "hd2" falls back to its
              starred form, and says so.
        lags : sequence of int, optional
            Test only these lags, in place of `nlags`.
        {shared}

        Returns
        -------
        DiagnosticResult
            By default with a wild bootstrap p-value. Its details are by equation, or by lag for
            the portmanteau tests.

        Raises
        ------
        InfeasibleTestError
            If the data or the model cannot carry the test.

        Notes
        -----
        If the model has a root near one, the samples are drawn from bias-corrected coefficients.
        If the error variance shifts during the sample, use "lm-hc3".
        """
        settings = Settings.create(inference, reps, error_dist, signif)
        engine = Engine.create(rng, workers, progress)
        return self._test("autocorr", settings, engine, nlags=nlags, method=method, lags=lags)

    @documented
    def test_contemporaneous_corr(
        self,
        method: str = "lm",
        *,
        iterations: int = 1,
        equation: int | str | None = None,
        against: int | str | Iterable[int | str] | None = None,
        inference: Inference = "auto",
        reps: int = 1999,
        rng: Seed = 0,
        error_dist: ErrorDist = None,
        signif: float = 0.05,
        workers: Workers = 1,
        progress: Progress = "auto",
    ) -> DiagnosticResult:
        """Test that the errors of different equations are uncorrelated.

        Every method starts from unconstrained OLS residuals, however the model was fitted
        (Dufour and Khalaf 2000).

        Parameters
        ----------
        method : str, default "lm"
            The statistic:

            - "lm": Breusch and Pagan's T times the sum of squared correlations.
            - "cd": Pesaran's scaled sum of correlations, two-sided. This and "lm" work with more
              equations than rows.
            - "qlr-ols", "qlr-fgls", "lr": the likelihood ratio with the covariance from OLS,
              from FGLS, or from maximum likelihood.
            - "harvey-phillips": the exact F test of one equation against others.
            - "f-min", "f-product": minus the log of the smallest, or of the product, of every
              equation's Harvey-Phillips p-value.
            - "fs-min", "fs-product": the same, with each equation against the later ones. These
              depend on the order of the equations.
        iterations : int, default 1
            The FGLS steps of "qlr-fgls".
        equation : int or str, optional
            The equation that "harvey-phillips" tests, by position or name. By default the first
            in order.
        against : int, str or sequence of them, optional
            The equations that it is tested against; by default all others.
        {shared}

        Returns
        -------
        DiagnosticResult
            By default with a Monte Carlo p-value, which is exact in a static model. Its details
            are by pair, or by equation for the F tests and for more than 100 equations.

        Raises
        ------
        InfeasibleTestError
            If the data or the model cannot carry the test.
        """
        settings = Settings.create(inference, reps, error_dist, signif)
        engine = Engine.create(rng, workers, progress)
        options = {"iterations": iterations, "equation": equation, "against": against}
        return self._test("contemporaneous", settings, engine, method=method, **options)

    @documented
    def test_normality_robust(
        self,
        method: str = "lomnicki",
        *,
        omega: Any = "auto",
        bandwidth: int | None = None,
        inference: Inference = "auto",
        reps: int = 1999,
        rng: Seed = 0,
        error_dist: ErrorDist = None,
        signif: float = 0.05,
        workers: Workers = 1,
        progress: Progress = "auto",
    ) -> DiagnosticResult:
        """Test that the errors are normal, without mistaking dependence for non-normality.

        Parameters
        ----------
        method : str, default "lomnicki"
            The statistic:

            - "lutkepohl": skewness and kurtosis after whitening by the Cholesky factor, which
              depends on the order of the equations.
            - "lomnicki": the same, corrected for autocorrelation (Holgersson 2002). It also
              depends on the order.
            - "doornik-hansen": transformed moments after a symmetric whitening.
            - "mardia": Mardia's multivariate skewness and kurtosis.
        omega : str, array_like, ARErrors or HeteroskedasticErrors, default "auto"
            The dependence across rows to remove first: "identity" for none, known variances (T)
            or a known covariance (T x T), or a form to estimate. "auto" is ``ARErrors()`` for a
            static, unweighted model with rows to spare, and otherwise "identity".
        bandwidth : int, optional
            The autocorrelations that "lomnicki" uses; by default ``floor(T ** 0.4)``.
        {shared}

        Returns
        -------
        DiagnosticResult
            By default with a Monte Carlo p-value. Its details give each equation's own
            skewness, kurtosis and Jarque-Bera test.

        Raises
        ------
        InfeasibleTestError
            If the data or the model cannot carry the test.
        """
        settings = Settings.create(inference, reps, error_dist, signif)
        engine = Engine.create(rng, workers, progress)
        options = {"method": method, "omega": omega, "bandwidth": bandwidth}
        return self._test("normality", settings, engine, **options)

    @documented
    def test_vector_heteroskedasticity(
        self,
        method: str = "zhet",
        *,
        exog_het: Any = None,
        inference: Inference = "auto",
        reps: int = 1999,
        rng: Seed = 0,
        error_dist: ErrorDist = None,
        signif: float = 0.05,
        workers: Workers = 1,
        progress: Progress = "auto",
    ) -> DiagnosticResult:
        """Test that the error covariance does not depend on the regressors.

        Parameters
        ----------
        method : str, default "zhet"
            A form from Table 1 of Doornik (1996): "het", "hetx", "zhet", "zhetx", each also with
            "-f", and "giv-f", "givx-f". The residuals' squares and cross-products, or with "z"
            the squares of the whitened residuals, are regressed on the levels and squares of the
            regressors, and with "x" on their cross-products too. "-f" is Rao's F, and "giv" also
            subtracts the model's own degrees of freedom.
        exog_het : array_like, DataFrame or str, optional
            Variables to use in place of the regressors, or the right side of a formula on the
            model's data. They are held fixed in the simulation.
        {shared}

        Returns
        -------
        DiagnosticResult
            By default with a permutation p-value. Its details give each equation's own test.

        Raises
        ------
        InfeasibleTestError
            If the data or the model cannot carry the test.

        Notes
        -----
        In a VECM of rank two or more, the forms without "x" square the error-correction terms as
        statsmodels normalises them, and so depend on the order of the variables.
        """
        settings = Settings.create(inference, reps, error_dist, signif)
        engine = Engine.create(rng, workers, progress)
        return self._test("heteroskedasticity", settings, engine, method=method, exog_het=exog_het)

    @documented
    def test_vector_arch(
        self,
        nlags: int | None = None,
        *,
        inference: Inference = "auto",
        reps: int = 1999,
        rng: Seed = 0,
        error_dist: ErrorDist = None,
        signif: float = 0.05,
        workers: Workers = 1,
        progress: Progress = "auto",
    ) -> DiagnosticResult:
        """Test that the residuals' squares and cross-products do not depend on their past.

        Parameters
        ----------
        nlags : int, optional
            The lags in the auxiliary regression. The default is one seasonal cycle, at most 5,
            cut to what the sample can carry.
        {shared}

        Returns
        -------
        DiagnosticResult
            The LM test, by default with a permutation p-value. Its details give a portmanteau
            test on each equation's own squared residuals.

        Raises
        ------
        InfeasibleTestError
            If the data or the model cannot carry the test.
        """
        settings = Settings.create(inference, reps, error_dist, signif)
        engine = Engine.create(rng, workers, progress)
        return self._test("arch", settings, engine, nlags=nlags)

    @documented
    def diagnose(
        self,
        nlags: int | None = None,
        *,
        inference: Inference = "auto",
        reps: int = 1999,
        rng: Seed = 0,
        error_dist: ErrorDist = None,
        signif: float = 0.05,
        workers: Workers = 1,
        progress: Progress = "auto",
    ) -> DiagnosticReport:
        """Run the five default tests, and say where the trouble is and what to try next.

        Parameters
        ----------
        nlags : int, optional
            The lags of the autocorrelation and ARCH tests; by default each chooses its own.
        {shared}

        Returns
        -------
        DiagnosticReport
            A test that the data cannot carry, or that the chosen `inference` does not suit,
            appears with its reason.
        """
        settings = Settings.create(inference, reps, error_dist, signif)
        engine = Engine.create(rng, workers, progress)
        if nlags is not None:
            check_integer("nlags", nlags, 1)
        tests, skipped = {}, {}
        for key in FAMILIES:
            options = {"nlags": nlags} if key in ("autocorr", "arch") else {}
            try:
                tests[key] = self._test(key, settings, engine, **options)
            except InfeasibleTestError as error:
                skipped[key] = str(error)
        system = self._system
        return DiagnosticReport(
            tests=tests, skipped=skipped, neqs=system.neqs, nobs=system.nobs, signif=settings.signif
        )

    @documented
    def rejection_rates(
        self,
        test: str,
        *,
        nsim: int = 1000,
        error_ar: Any = None,
        error_cov: Any = None,
        error_dist: ErrorDist = None,
        rng: Seed = 0,
        workers: Workers = 1,
        progress: Progress = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """Estimate a test's size, or its power, on samples from this fitted model.

        Without departures the samples satisfy the test's null hypothesis, and a rate near
        `signif` means that the p-value can be trusted. Each sample is refitted and gets its own
        simulated p-value.

        Parameters
        ----------
        test : {"autocorr", "contemporaneous", "normality", "heteroskedasticity", "arch"}
            The test.
        nsim : int, default 1000
            The number of samples.
        error_ar : float or array_like, optional
            First-order autoregression in the errors: one coefficient, one for each equation, or
            an n x n matrix.
        error_cov : array_like, optional
            The n x n covariance of the innovations, in the units of the data.
        error_dist : frozen scipy distribution or callable, optional
            The true distribution of the innovations; normal by default.
        {simulation}
        **options
            The test's own arguments, such as `method`, `nlags`, `inference` and `signif`. Here
            `reps` defaults to 199.

        Returns
        -------
        DataFrame
            Rows "analytic" and "simulated", columns ``rate`` and its standard error ``se``. The
            analytic row is NaN for a test that has no textbook p-value.
        """
        check_choice("test", test, FAMILIES)
        engine = Engine.create(rng, workers, progress)
        departures = (error_ar, error_cov, error_dist)
        return rejection_rates(
            self._system, FAMILIES[test], caller_namespace(), engine, nsim, departures, options
        )

    def plot_residuals(
        self,
        kind: str = "series",
        *,
        nlags: int | None = None,
        equations: int | str | Iterable[int | str] | None = None,
        rng: Seed = 0,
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
