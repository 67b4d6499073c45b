"""The public tests of hypotheses, which survive faults in the errors."""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from .._data.frames import unique_names
from .._estimators.panel import Pooled
from .._inference.run import run_tests
from .._results.report import holm
from .._results.result import DiagnosticResult
from .._statistics.rank import require_vecm
from .._statistics.restrictions import to_hypotheses
from .._statistics.wald import causal_pairs, require_wald
from .._system.record import System
from .._system.stacked import as_one_regression, by_unit
from .._util import check_integer, warn
from .._util.types import Array, ErrorDist, Inference, Progress, RankMethod, Seed, Workers
from .base import AUTO, REPS, SEED, SIGNIF, WORKERS, Tested, read_shared


class Conclusions(Tested):
    def _parameters(self) -> tuple[list[str], Array | None]:
        """Their names, and if some are aliased the matrix that gives the system's own."""
        raise NotImplementedError

    def _restrictable(self) -> tuple[System, list[str], Array | None]:
        """The system for a Wald test, in which a panel is one regression, and its `_parameters`."""
        if not (system := self._system).panel:
            return by_unit(system) if system.rows.table.stacked else system, *self._parameters()
        stacked, gather = as_one_regression(system)
        names = list(unique_names(filter(None, cast(Pooled, system.estimator).names)))
        return stacked, names + [f"effect {j}" for j in range(len(names), gather.shape[1])], gather

    def wald_test_robust(
        self,
        r_matrix: Any,
        *,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> DiagnosticResult:
        """Test linear restrictions, allowing for changing variances, outliers and a short sample.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in statsmodels' ``wald_test``: text such as ``"x = z, w = 0"``, a matrix R for
            ``R @ params = 0``, or a pair ``(R, q)``. With several equations the parameters run
            equation by equation, and are named ``equation_term``, such as "infl_L1.unemp".
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticResult
            By default with a wild bootstrap p-value. Its details have each restriction's own
            difference and standard error. In a dynamic model the p-value gives less weight to
            outliers and volatile periods, and ``difference_robust`` is then the weighted estimate.

        Raises
        ------
        ValueError
            If a name is unknown, or the restrictions repeat or contradict one another.
        InfeasibleTestError
            If the model is not fitted by least squares, or has too few rows or clusters.

        Notes
        -----
        The statistic is Wald's, with the HC3 covariance within and across equations. The samples
        are drawn from the model with the restrictions imposed. The errors must be uncorrelated
        over time, and a note says if the residuals are not.

        If the fit has a clustered or HAC covariance, the statistic has that, and a cluster or a
        block of rows shares its random sign (Cameron, Gelbach and Miller 2008). A panel is
        clustered by unit, and in any other way that its fit is.

        References
        ----------
        MacKinnon and White (1985), Some heteroskedasticity-consistent covariance matrix estimators
        with improved finite sample properties.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> data = sm.datasets.engel.load_pandas().data
        >>> res = sd.wrap(sm.OLS.from_formula("foodexp ~ income", data).fit())
        >>> res.wald_test_robust("income = 0").conclusion
        'reject'
        """
        arguments = dict(locals())
        require_wald(self._system)
        self._require("wald_test_robust")
        system, names, gather = self._restrictable()
        hypotheses = to_hypotheses(system, arguments.pop("r_matrix"), names, gather)
        return self._test("wald", arguments | {"hypotheses": hypotheses}, system)

    def test_causality_robust(
        self,
        caused: Any,
        causing: Any = None,
        *,
        extra_lags: int = 0,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> DiagnosticResult:
        """Test for Granger causality in a VAR, allowing for changing variances and outliers.

        Parameters
        ----------
        caused : int, str or sequence of them
            The variables whose equations are tested, by position or name.
        causing : int, str or sequence of them, optional
            The variables whose lags are zero there under the null; by default all the others.
        extra_lags : int, default 0
            Further lags that are fitted but not tested (Toda and Yamamoto 1995). With one, the
            textbook p-value too holds under unit roots.
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticResult
            Its details have each lag's own coefficient and standard error.

        Raises
        ------
        InfeasibleTestError
            If the model has no lags of several dependent variables, is a VECM, or has too few rows.

        Notes
        -----
        This is `wald_test_robust` on those lags. Its samples are generated recursively, so a VAR in
        levels needs no extra lag for its unit roots.

        References
        ----------
        MacKinnon and White (1985), Some heteroskedasticity-consistent covariance matrix estimators
        with improved finite sample properties.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> data = sm.datasets.macrodata.load_pandas().data[["realgdp", "realcons"]]
        >>> res = sd.wrap(sm.tsa.VAR(data.pct_change().dropna().to_numpy()).fit(2))
        >>> res.test_causality_robust(0, 1).conclusion
        'reject'
        """
        self._require("test_causality_robust")
        return self._test("causality", locals())

    def causality_table(
        self,
        *,
        extra_lags: int = 0,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> pd.DataFrame:
        """Run `test_causality_robust` for every ordered pair of variables.

        Parameters
        ----------
        extra_lags : int, default 0
            Further lags that are fitted but not tested.
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DataFrame
            By ``caused`` and ``causing``, with the columns ``statistic``, ``df``, ``pvalue``,
            ``pvalue_analytic``, ``pvalue_holm`` and ``conclusion``. That follows Holm's p-value, so
            that the chance of any false find is at most `signif`. A pair is left out if the one
            equation has no lags of the other variable. The tests' notes are in ``attrs["notes"]``.

        Raises
        ------
        InfeasibleTestError
            If the model has no lags of several dependent variables, is a VECM, or has too few rows.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> data = sm.datasets.macrodata.load_pandas().data[["realgdp", "realcons"]]
        >>> res = sd.wrap(sm.tsa.VAR(data.pct_change().dropna()).fit(2))
        >>> res.causality_table().conclusion["realgdp", "realcons"]
        'reject'
        """
        options = {name: value for name, value in locals().items() if name != "self"}
        self._require("test_causality_robust")
        pairs, names = causal_pairs(self._system), self._system.names
        tests = [self.test_causality_robust(i, j, **options) for i, j in pairs]
        labels = [(names[i], names[j]) for i, j in pairs]
        index = pd.MultiIndex.from_tuples(labels, names=["caused", "causing"])
        columns = "statistic", "df", "pvalue", "pvalue_analytic"
        table = pd.DataFrame({x: [getattr(test, x) for test in tests] for x in columns}, index)
        table["pvalue_holm"] = holm(list(table["pvalue"]))
        table["conclusion"] = np.where(table["pvalue_holm"] <= signif, "reject", "fail to reject")
        table.attrs["notes"] = tuple(dict.fromkeys(note for test in tests for note in test.notes))
        if tests[0].reps and len(tests) > signif * (tests[0].reps + 1):
            warn(
                f"With {len(tests)} pairs, {tests[0].reps:,} samples are too few to reject after "
                f"Holm's adjustment. Use reps={math.ceil(len(tests) / signif)} or more."
            )
        return table

    def test_coint_rank(
        self,
        rank: int | None = None,
        method: RankMethod = "trace",
        *,
        inference: Inference = AUTO,
        reps: int = REPS,
        rng: Seed = SEED,
        error_dist: ErrorDist = None,
        signif: float = SIGNIF,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> DiagnosticResult:
        """Test a VECM's cointegrating rank, allowing for changing variances and a short sample.

        Parameters
        ----------
        rank : int, optional
            The rank under the null, below the number of variables; by default the fit's own.
        method : {"trace", "max-eigenvalue"}, default "trace"
            Against any greater rank, or against one more.
        inference, reps, error_dist, signif, rng, workers, progress
            The keywords that all tests share; see `SystemDiagnostics`.

        Returns
        -------
        DiagnosticResult
            Its details have the test of every rank, and the usual choice is the first that is not
            rejected. A ``largest_root`` well above one makes that rank's p-value unreliable. There
            is no textbook p-value if the model has regressors other than a constant, a trend and
            seasonal dummies.

        Raises
        ------
        InfeasibleTestError
            If the model is not a VECM, or has too few rows.

        Notes
        -----
        The statistics are Johansen's, with the fit's own lags and deterministic terms. Each rank's
        samples are drawn from the model estimated under that rank. The textbook p-value is
        Doornik's (1998) gamma approximation.

        References
        ----------
        Johansen (1991), Estimation and hypothesis testing of cointegration vectors in Gaussian
        vector autoregressive models. Cavaliere, Rahbek and Taylor (2014), Bootstrap determination
        of the co-integration rank in heteroskedastic VAR models.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> data = sm.datasets.interest_inflation.load_pandas().data[["Dp", "R"]]
        >>> res = sd.wrap(sm.tsa.VECM(data, deterministic="co", seasons=4).fit())
        >>> res.test_coint_rank(0).conclusion
        'reject'
        """
        settings, engine = read_shared(dict(locals()))
        fitted, n = require_vecm(self._system).rank, self._system.neqs
        if (rank := fitted if rank is None else check_integer("rank", rank, 0)) >= n:
            raise ValueError(
                f"Rank {rank} of {n} variables restricts nothing. Give a rank from 0 to {n - 1}."
            )
        found = []
        for each in range(n):
            options = {"rank": {"rank": each, "method": method}}
            results, skipped, _ = run_tests(self._null_models, options, settings, engine)
            if skipped:
                raise skipped["rank"]
            found.append(results["rank"])
        columns = ["statistic", "pvalue"] + (["pvalue_analytic"] if found[0].distribution else [])
        details = pd.concat([result.details for result in found])
        details = details.assign(**{name: [getattr(r, name) for r in found] for name in columns})
        first = next((each for each in range(n) if found[each].conclusion != "reject"), None)
        choice = "Every rank is rejected, so the variables appear to be stationary."
        if first is not None:
            choice = f"Counting up from zero, the first rank that is not rejected is {first}."
        return replace(found[rank], details=details, notes=(choice, *found[rank].notes))
