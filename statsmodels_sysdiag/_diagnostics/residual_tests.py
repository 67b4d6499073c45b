"""The public tests of the errors."""

from collections.abc import Iterable
from typing import Any, cast

from .._results.result import DiagnosticResult
from .._util import ErrorDist, Inference, Progress, Seed, Workers, types
from .base import AUTO, REPS, SEED, SIGNIF, TRIM, WORKERS, Tested

_RAO = cast(types.AutocorrMethod, types.Usual("rao"))
_ZHET = cast(types.HeteroskedasticityMethod, types.Usual("zhet"))


class ResidualTests(Tested):
    def test_vector_autocorr(
        self,
        nlags: int | None = None,
        method: types.AutocorrMethod = _RAO,
        *,
        lags: Iterable[int] | None = None,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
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
            - "rao-weighted": "rao" with less weight on every row whose errors are large. Unlike
              the default's weights, these are estimated again in each simulated sample.
            - "lm-hc0", "lm-hc2", "lm-hc3": LM forms that are robust to heteroskedasticity.
            - "portmanteau", "portmanteau-adjusted": Hosking's Q and Q*. Only these are valid
              after VARMAX and ARIMA, where the second is the default.
            - "pillai", "roy", "max-f", "max-t2": lag 1 only (Holgersson 2003). The last two
              depend on the order of the equations.
            - "h2", "h2-star", "hd2", "hd2-star": lag 1 only, for VARs (Dhrymes 2003); "hd2"
              looks at each equation's own lag. An inadmissible "h2" or "hd2" falls back to its
              starred form, and says so.
            - "born-breitung", "wooldridge": serial correlation within the units of a panel, apart
              from their effects. The first is a panel's default, at lag 1 unless you give others.
              It tests the fit's own errors, which after first differences are the differenced
              ones. The second tests the errors in levels at lag 1, and is the default if there
              are only three periods. Both refuse a lagged dependent variable.
        lags : sequence of int, optional
            Test only these lags, in place of `nlags`.
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticResult
            By default with a wild bootstrap p-value. For "rao", the LM forms and the portmanteau
            tests, that gives less weight to outliers and volatile periods, which the notes name.
            Its details are by equation, or by lag for the portmanteau tests.

        Raises
        ------
        InfeasibleTestError
            If the data or the model cannot carry the test.

        Notes
        -----
        If the model has a root near one, the samples are drawn from bias-corrected coefficients.

        With residuals U, and V after adding p lagged residuals to each of the n equations, LM is
        ``T (n - tr(V'V inv(U'U)))``, and Rao's F is a function of ``det(V'V) / det(U'U)``.

        References
        ----------
        Doornik (1996), Testing vector error autocorrelation and heteroscedasticity. Holgersson
        (2003), Testing for multivariate autocorrelation. Dhrymes (2003), Testing for
        autocorrelation in systems of equations. Born and Breitung (2016), Testing for serial
        correlation in fixed-effects panel data models.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> data = sm.datasets.macrodata.load_pandas().data[["infl", "unemp"]]
        >>> res = sd.wrap(sm.tsa.VAR(data).fit(2))
        >>> res.test_vector_autocorr(4).conclusion
        'reject'
        """
        return self._test("autocorr", locals())

    def test_contemporaneous_corr(
        self,
        method: types.ContemporaneousMethod = "lm",
        *,
        iterations: int = 1,
        equation: int | str | None = None,
        against: int | str | Iterable[int | str] | None = None,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> DiagnosticResult:
        """Test that the errors of different equations are uncorrelated.

        Every method starts from unconstrained OLS residuals, however the model was fitted
        (Dufour and Khalaf 2000).

        Parameters
        ----------
        method : str, default "lm"
            The statistic:

            - "lm": Breusch and Pagan's T times the sum of squared correlations.
            - "scaled-lm": the same, centred and scaled to be normal.
            - "cd": Pesaran's scaled sum of correlations, two-sided. These three work with more
              equations than rows, and in panels, where each pair uses the periods that it shares.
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
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticResult
            By default with a wild bootstrap p-value, after filtering out each equation's own
            autocorrelation and giving less weight to outliers and volatile periods; the notes say
            what was done. ``inference="mc"`` is the exact test for a static model with
            independent normal rows. Its details are by pair, or by equation for the F tests and
            for more than 100 equations.

        Raises
        ------
        InfeasibleTestError
            If the data or the model cannot carry the test.

        Notes
        -----
        With correlations r between the m pairs of equations, "lm" is ``T sum(r**2)``, which is
        chi-square(m) in the textbook, and "cd" is ``sqrt(T / m) sum(r)``.

        References
        ----------
        Dufour and Khalaf (2000), Exact tests for contemporaneous correlation of disturbances in
        seemingly unrelated regressions.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> data = sm.datasets.grunfeld.load_pandas().data
        >>> model = sd.SUR.from_formula("invest ~ value", data, groups="firm", time="year")
        >>> model.fit().test_contemporaneous_corr().df
        55
        """
        return self._test("contemporaneous", locals())

    def test_normality_robust(
        self,
        method: types.NormalityMethod = "lomnicki",
        *,
        omega: Any = "auto",
        bandwidth: int | None = None,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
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
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticResult
            By default with a Monte Carlo p-value. Its details give each equation's own
            skewness, kurtosis and Jarque-Bera test.

        Raises
        ------
        InfeasibleTestError
            If the data or the model cannot carry the test.

        Notes
        -----
        With skewness b1 and kurtosis b2 of each whitened residual, "lutkepohl" is
        ``T sum(b1**2 / 6 + (b2 - 3)**2 / 24)``. "lomnicki" divides the two terms by
        ``1 + 2 sum(rho**3)`` and ``1 + 2 sum(rho**4)``, for autocorrelations rho.

        References
        ----------
        Holgersson (2002), Testing for non-normality in multivariate regression with nonspherical
        disturbances.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> data = sm.datasets.macrodata.load_pandas().data[["infl", "unemp"]]
        >>> res = sd.wrap(sm.tsa.VAR(data).fit(2))
        >>> res.test_normality_robust().conclusion
        'reject'
        """
        return self._test("normality", locals())

    def test_vector_heteroskedasticity(
        self,
        method: types.HeteroskedasticityMethod = _ZHET,
        *,
        exog_het: Any = None,
        break_at: Any = None,
        trim: float = TRIM,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> DiagnosticResult:
        """Test that the error covariance does not depend on the regressors, or does not break.

        Parameters
        ----------
        method : str, default "zhet"
            A form from Table 1 of Doornik (1996): "het", "hetx", "zhet", "zhetx", each also with
            "-f", and "giv-f", "givx-f". The residuals' squares and cross-products, or with "z"
            the squares of the whitened residuals, are regressed on the levels and squares of the
            regressors, and with "x" on their cross-products too. "-f" is Rao's F, and "giv" also
            subtracts the model's own degrees of freedom. If the sample cannot carry "zhet" on all
            regressors, it uses the fitted values, and says so.

            "break" is the likelihood ratio for a change in the covariance at one date.

            "groupwise", a panel's default, asks whether all units have the same variance. Its
            statistic is the modified Wald, and its p-value comes from one that survives fat tails
            and short panels.
        exog_het : array_like, DataFrame or str, optional
            Variables to use in place of the regressors, or the right side of a formula on the
            model's data. They are held fixed in the simulation.
        break_at, trim
            For "break": the date, or the share of rows at each end that its search leaves out,
            as in `test_stability`.
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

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

        For g residual products Y, centred, and residuals V of their regression, LM is
        ``T (g - tr(V'V inv(Y'Y)))``. "break" is ``T log det S - T1 log det S1 - T2 log det S2``.

        References
        ----------
        Doornik (1996), Testing vector error autocorrelation and heteroscedasticity, section 5.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> data = sm.datasets.macrodata.load_pandas().data[["infl", "unemp"]]
        >>> res = sd.wrap(sm.tsa.VAR(data).fit(2))
        >>> res.test_vector_heteroskedasticity().df
        16
        """
        return self._test("heteroskedasticity", locals())

    def test_vector_arch(
        self,
        nlags: int | None = None,
        *,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> DiagnosticResult:
        """Test that the residuals' squares and cross-products do not depend on their past.

        Parameters
        ----------
        nlags : int, optional
            The lags in the auxiliary regression. The default is one seasonal cycle, at most 5,
            cut to what the sample can carry.
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticResult
            The LM test, by default with a permutation p-value. Its details give a portmanteau
            test on each equation's own squared residuals.

        Raises
        ------
        InfeasibleTestError
            If the data or the model cannot carry the test.

        Notes
        -----
        ``Y = vech(u u')`` has g columns, and is regressed on a constant and its own lags. With
        residuals V and Y centred, the statistic is ``T (g - tr(V'V inv(Y'Y)))``.

        References
        ----------
        Lutkepohl (2005), New Introduction to Multiple Time Series Analysis, chapter 16.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> data = sm.datasets.macrodata.load_pandas().data[["infl", "unemp"]]
        >>> res = sd.wrap(sm.tsa.VAR(data).fit(2))
        >>> res.test_vector_arch(2).df
        18
        """
        return self._test("arch", locals())
