"""The public tests of the model's coefficients and form."""

from collections.abc import Sequence
from typing import Any

from .._results.result import DiagnosticResult
from .._util import ErrorDist, Inference, Progress, Seed, Workers
from .._util.types import OveridentificationMethod, StabilityMethod
from .base import AUTO, REPS, SEED, SIGNIF, TRIM, WORKERS, Tested


class SpecificationTests(Tested):
    def test_stability(
        self,
        method: StabilityMethod = "sup-lm",
        *,
        break_at: Any = None,
        trim: float = TRIM,
        terms: str | Sequence[str] | None = None,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> DiagnosticResult:
        """Test that the coefficients are the same throughout the sample.

        Parameters
        ----------
        method : {"sup-lm", "chow", "chow-forecast"}, default "sup-lm"
            The largest LM statistic over all dates, Chow's test at `break_at`, or his test that
            the rows from `break_at` on are forecast well, which may be as few as one.
        break_at : label, optional
            The first row of the second regime, by its label in the data's index or ``time``. A
            date may be text, such as "1984Q1"; unlabelled rows count from 0. Given alone, it
            makes this a Chow test.
        trim : float, default 0.15
            The share of rows at each end that the search leaves out.
        terms : str or sequence of str, optional
            The regressors whose coefficients may break, by name; by default all. Naming few gives
            more power against a break in those. "intercept" works in any model that has one, and a
            VECM's error-correction terms are "ec1", "ec2" and so on.
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticResult
            By default with a wild bootstrap p-value, on rows weighted by their variance, so that a
            change in variance neither passes for one in the coefficients nor hides one. Its details
            are by date for "sup-lm", and else by equation.

        Raises
        ------
        InfeasibleTestError
            If the date is not in the data, or a regime is too short.

        Notes
        -----
        With OLS residuals U, and V from fitting each regime apart, LM is
        ``T (n - tr(V'V inv(U'U)))``, and Chow's tests are Rao's F for ``det(V'V) / det(U'U)``. A
        VECM keeps its cointegrating vectors. Simultaneous equations are tested for a break in how
        their residuals relate to the predetermined variables.

        References
        ----------
        Chow (1960), Econometrica 28, 591-605. Andrews (1993), Econometrica 61, 821-856.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> nile = sm.datasets.nile.load_pandas().data.astype({"year": int})
        >>> test = sd.SUR.from_formula("volume ~ 1", nile, time="year").fit().test_stability()
        >>> test.break_at, test.conclusion
        (1899, 'reject')
        """
        return self._test("stability", locals())

    def test_vector_reset(
        self,
        power: int = 2,
        *,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> DiagnosticResult:
        """Test that the equations are linear, against powers of the fitted values.

        Parameters
        ----------
        power : int, default 2
            The highest power.
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticResult
            By default with a wild bootstrap p-value that gives less weight to outliers and
            volatile periods. Its details are by equation.

        Raises
        ------
        InfeasibleTestError
            If the fitted values do not vary, or the sample is too short.

        Notes
        -----
        Powers 2 to `power` of all equations' standardised fitted values are added to every
        equation, which turns residuals U into V. The statistic is Rao's F for
        ``det(V'V) / det(U'U)``. With one equation this is Ramsey's test.

        References
        ----------
        Ramsey (1969), Journal of the Royal Statistical Society B 31, 350-371.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> data = sm.datasets.macrodata.load_pandas().data[["infl", "unemp"]]
        >>> sd.wrap(sm.tsa.VAR(data).fit(2)).test_vector_reset().df[0]
        4
        """
        return self._test("reset", locals())

    def test_seasonality(
        self,
        period: float | Sequence[float] | None = None,
        *,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> DiagnosticResult:
        """Test for a seasonal pattern that the model has no terms for.

        Parameters
        ----------
        period : float or sequence of float, optional
            The rows in a cycle, such as 12 or ``[24, 168]``. By default the yearly, weekly and
            daily cycles that the dates cover twice and the model leaves out.
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticResult
            By default with a wild bootstrap p-value that gives less weight to outliers and
            volatile periods. Its details are by equation.

        Raises
        ------
        InfeasibleTestError
            If there is no cycle, the model has its terms already, or the sample is too short.

        Notes
        -----
        The statistic is Rao's F for adding the terms of ``refit(seasonal=period)`` to every
        equation. The errors must be uncorrelated over time: slow waves in them can pass for a long
        cycle.

        References
        ----------
        Doornik (1996), Testing vector error autocorrelation and heteroscedasticity.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> co2 = sm.datasets.co2.load_pandas().data.co2["1965":].resample("MS").mean()
        >>> sd.wrap(sm.tsa.AutoReg(co2, 2).fit()).test_seasonality().conclusion
        'reject'
        """
        return self._test("seasonality", locals())

    def test_overidentification(
        self,
        method: OveridentificationMethod | None = None,
        *,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> DiagnosticResult:
        """In simultaneous equations, test that the instruments are uncorrelated with the errors.

        Parameters
        ----------
        method : {"sargan", "hansen-sargan", "lr"}, optional
            Each equation's test after 2SLS, added up; the system's after 3SLS; or FIML against the
            unrestricted reduced form. By default "lr" after FIML, "sargan" for one equation or
            for equations with different instruments, and otherwise "hansen-sargan".
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticResult
            By default with a wild bootstrap p-value. Its details give the Sargan test of each
            over-identified equation.

        Raises
        ------
        InfeasibleTestError
            If the model has no instruments, or is just identified.

        Notes
        -----
        With P the projection on the instruments, "sargan" is ``T u'Pu / u'u``, and
        "hansen-sargan" is ``tr(inv(S) U'PU)`` for the 2SLS covariance S. The degrees of freedom
        are the instruments of all equations less their coefficients.

        References
        ----------
        Sargan (1958), Econometrica 26, 393-415. Hansen (1982), Econometrica 50, 1029-1054.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> model = sd.SimultaneousEquations.from_formula(
        ...     "realcons ~ realdpi",
        ...     sm.datasets.macrodata.load_pandas().data.diff(),
        ...     endog=["realcons", "realdpi"],
        ...     instruments="lag(realcons) + lag(realdpi) + lag(unemp)",
        ... )
        >>> model.fit("2sls").test_overidentification().df
        2
        """
        return self._test("overidentification", locals())
