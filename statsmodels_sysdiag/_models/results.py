"""The results of SUR and SimultaneousEquations."""

from collections.abc import Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.tools import eval_measures

from .._changes.ar_errors import with_ar_errors
from .._changes.base import FILTERS, LEAST_SQUARES, TRANSFORMS, Abilities
from .._changes.remedy import Remedy
from .._changes.transformer import Transformer
from .._diagnostics.report import SystemDiagnostics
from .._estimators.least_squares import Constraints
from .._estimators.regimes import recent
from .._results.summary import Grid, Summary, format_number, format_pvalue
from .._simulation.guessed_links import with_checked_links
from .._statistics.restrictions import read_restrictions
from .._system.build import with_estimator
from .._system.clusters import by_lags
from .._system.cov_type import Covariance
from .._system.covariance import covariance, variances
from .._system.instruments import structural_matrix
from .._system.order import with_groupings
from .._system.record import System
from .._system.regressors import Source
from .._util import Array, CovType, InfeasibleTestError, check_signif, counted
from .._util.linalg import diagonal, gram, logdet, magnitude, orthonormalize
from .base import SystemModel

_METHODS = {
    "ols": "Seemingly unrelated regressions, ordinary least squares",
    "fgls": "Seemingly unrelated regressions, two-step feasible GLS",
    "ml": "Seemingly unrelated regressions, maximum likelihood",
    "2sls": "Simultaneous equations, two-stage least squares",
    "3sls": "Simultaneous equations, three-stage least squares",
    "fiml": "Simultaneous equations, full-information maximum likelihood",
}


class SystemResults(SystemDiagnostics):
    """A fitted `SUR` or `SimultaneousEquations`, with the methods of `SystemDiagnostics`.

    Inference on the coefficients is asymptotic, by the normal and chi-square distributions.

    Attributes
    ----------
    model : SUR or SimultaneousEquations
        The model that was fitted.
    method : str
        "ols", "fgls", "ml", "2sls", "3sls" or "fiml".
    cov_type : str
        "nonrobust", "HC0" to "HC3", or "HAC".
    """

    cov_type: CovType = "nonrobust"
    _maxlags: int | None = None

    def __init__(
        self,
        model: SystemModel,
        system: System,
        method: str,
        cov_type: CovType,
        cov_kwds: Mapping[str, Any] | None,
    ) -> None:
        self._maxlags, self.cov_type = Covariance(cov_type, cov_kwds or {}).maxlags, cov_type
        self.model = model
        self.method = method
        self._system = with_groupings(with_checked_links(system), by_lags(self._maxlags))

    def _state(self) -> dict[str, Any]:
        stored = "model", "method", "cov_type", "_maxlags", "_system"
        return {name: getattr(self, name) for name in (*stored, "_history")}

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        self._system = with_groupings(self._system, by_lags(self._maxlags))

    def __repr__(self) -> str:
        return f"<{_METHODS[self.method]}: {self.neqs} equations, {self.nobs} rows>"

    def _by_row(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values.T, self._system.rows.index, self.model.endog_names, copy=True)

    def _abilities(self) -> Abilities:
        if self._system.present is not None:
            reason = "A panel cannot be refitted here. Change the model and fit it again."
            return Abilities(otherwise=reason)
        options = {"maxlags": self._maxlags} if self.cov_type == "HAC" else {}
        keywords = (*LEAST_SQUARES, *TRANSFORMS, *FILTERS)
        can = Abilities(keywords, covariance=Covariance(self.cov_type, options))
        if self._system.estimator.simultaneous:
            reason = "Its identities and instruments would change too. Change the model itself."
            return can.without(TRANSFORMS, reason)
        changed = self._system.whitening or getattr(self.model._formulas, "part", None) is not None
        return can.without(TRANSFORMS, "Refit the first model.") if changed else can

    def _parameters(self) -> tuple[list[str], Array | None]:
        return self.model.exog_names, self.model._gather.toarray() if self.model._aliases else None

    def _sources(self, exog: Any) -> tuple[list[Source], Any]:
        return self.model._sources(exog)

    def _like(self, system: System, remedy: Remedy) -> "SystemResults":
        kind, given = remedy.covariance or self._abilities().covariance
        model, system = (
            self.model._changed(system, remedy) if remedy.refits else (self.model, system)
        )
        if remedy.refits and system.whitening and (order := system.whitening.lost):
            system = with_ar_errors(system, order)  # On the formulas' new values.
        return SystemResults(model, system, self.method, cast(CovType, kind), given)

    def _transformed(self, remedy: Remedy) -> "SystemResults":
        model = self.model._transformed(Transformer(self._system, remedy))
        moved = not np.array_equal(model._system.layout.sizes, self._system.layout.sizes)
        if moved and getattr(self._system.estimator, "constraints", None) is not None:
            raise InfeasibleTestError(
                "Other regressors are collinear in the transformed model, so its constraints "
                "cannot be placed. Change the model itself, and fit it again."
            )
        system = with_estimator(model._system, self._system.estimator)
        given = self._abilities().covariance.options
        return SystemResults(model, system, self.method, self.cov_type, given)

    @property
    def _resid(self) -> Array:
        """Without the weights or the filter of a refit."""
        system, raw = self._system, self._system.raw
        if system.nobs == raw.nobs:
            return np.asarray(system.observed_resid / np.sqrt(system.weights(0)))
        weights = np.zeros((system.neqs, len(raw.exog)))
        weights[raw.layout.owner, raw.layout.column] = system.coef
        return np.asarray(raw.endog - weights @ raw.exog)[:, -system.nobs :]

    @property
    def rho(self) -> pd.DataFrame:
        """After ``refit(ar_errors=...)``, each equation's coefficients on its errors' lags."""
        filters = self._system.whitening.filters[: self.neqs] if self._system.whitening else ()
        values = np.array([getattr(each, "rho", ()) for each in filters or [None] * self.neqs])
        lags = pd.RangeIndex(1, values.shape[1] + 1, name="lag")
        return pd.DataFrame(values, self.model.endog_names, lags)

    @property
    def nobs(self) -> int:
        """The number of rows."""
        return self._system.nobs

    @property
    def neqs(self) -> int:
        """The number of stochastic equations."""
        return self._system.neqs

    @property
    def df_model(self) -> int:
        """The number of free coefficients in the whole system."""
        return round(self.neqs * self._system.estimator.mean_rank(self._system.layout))

    @property
    def df_resid(self) -> int:
        """The observations of all equations, less `df_model`."""
        return int(np.isfinite(self._system.observed_resid).sum()) - self.df_model

    @cached_property
    def params(self) -> pd.Series:
        """The coefficients, equation by equation, named ``equation_term``."""
        return pd.Series(self.model._spread @ self._system.coef, self.model.exog_names)

    @cached_property
    def bse(self) -> pd.Series:
        """The standard errors. Only those of "ols" are corrected for degrees of freedom."""
        spread = variances(self._system) if self._maxlags is None else None
        if spread is None or self.model._aliases:
            spread = np.diag(self._numeric.cov_params())
        return pd.Series(np.sqrt(np.maximum(spread, 0)), self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`; NaN for a coefficient that the constraints fix."""
        return self.params / self.bse.where(self.bse > 0)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `tvalues`."""
        return 2 * special.ndtr(-self.tvalues.abs())

    @property
    def resid(self) -> pd.DataFrame:
        """The T x n residuals."""
        return self._by_row(self._resid)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The T x n left sides less the residuals."""
        return self._by_row(
            self._system.raw.variables[self._system.lhs, -self.nobs :] - self._resid
        )

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The covariance of the residuals, divided by the rows that each pair shares.

        With weights it is that of the last regime that is not a short episode, and with AR errors
        that of their innovations.
        """
        names = self.model.endog_names
        present = self._system.present
        shared = self.nobs if present is None else gram(present.astype(float))
        products = gram(self._system.resid) / recent(self._system.weights(0))
        return pd.DataFrame(products / np.where(shared, shared, np.nan), names, names)

    @cached_property
    def llf(self) -> float:
        """The Gaussian log-likelihood; infinite if `sigma_u` is singular.

        An incomplete system has none, nor has a pairwise fit, and then it is NaN.
        """
        system, n = self._system, self.neqs
        if system.latent or system.present is not None:
            return np.nan
        size = logdet(gram(system.resid) / self.nobs) if n <= self.nobs else np.nan
        size -= n * np.log(system.weights(0)).mean()
        if system.estimator.simultaneous:
            size -= 2 * np.linalg.slogdet(structural_matrix(system))[1]
        llf = float(-self.nobs / 2 * (n * np.log(2 * np.pi) + n + size))
        return np.inf if np.isnan(llf) else llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``-2 llf + 2 df_model``."""
        return float(eval_measures.aic(self.llf, self.nobs, self.df_model))

    @property
    def bic(self) -> float:
        """Schwarz's criterion, ``-2 llf + log(nobs) df_model``."""
        return float(eval_measures.bic(self.llf, self.nobs, self.df_model))

    @property
    def rsquared(self) -> pd.Series:
        """Each equation's R-squared; about zero if it has no constant, as in statsmodels."""
        system, resid = self._system, self.resid
        y, ones = self.fittedvalues + resid, resid.notna().to_numpy(float).T[None]
        ones = np.pad(ones, [(0, 0), (0, 0), (system.raw.nobs - self.nobs, 0)], "edge")
        constant = magnitude(system.raw.design.residuals(ones)[0]) < 1e-7
        return 1 - (resid**2).sum() / ((y - y.mean() * constant) ** 2).sum()

    @cached_property
    def _numeric(self) -> LikelihoodModelResults:
        """statsmodels' own results object, which does the tests of coefficients."""
        names, spread = self.model.exog_names, self.model._spread
        model = SimpleNamespace(data=SimpleNamespace(cov_names=names, param_names=names))
        cov = spread @ (spread @ covariance(self._system, self._maxlags, self.cov_type)).T
        results = LikelihoodModelResults(model, spread @ self._system.coef, cov)
        results.df_resid = self.df_resid
        return results

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`, across equations too.

        Returns
        -------
        DataFrame
            For "fgls" it rests on the first step's residual covariance, and for "fiml" on the
            information matrix.
        """
        return pd.DataFrame(self._numeric.cov_params(), self.params.index, self.params.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for `params`.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the coverage.

        Returns
        -------
        DataFrame
            The lower and upper limits, in columns 0 and 1.
        """
        margin = -special.ndtri(check_signif(alpha, "alpha") / 2) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one at a time, as in statsmodels.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Such as ``"a_x = b_x"``, a matrix R for ``R @ params = 0``, or a pair ``(R, q)``.
        cov_p : array_like, optional
            A covariance to use in place of `cov_params`.
        use_t : bool, optional
            Use the t distribution with `df_resid`, in place of the normal.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        hypotheses = read_restrictions(r_matrix, self.model.exog_names)
        return self._numeric.t_test(hypotheses, cov_p=_array(cov_p), use_t=use_t)

    def _testable(self, matrix: Array, values: Array) -> tuple[Array, Array]:
        """The hypotheses without those that the constraints, or earlier hypotheses, imply."""
        imposed = getattr(self._system.estimator, "constraints", None)
        known = np.empty((0, matrix.shape[1] + 1))
        if imposed is not None:
            known = np.c_[imposed.matrix @ self.model._gather, imposed.values]
        every = np.vstack([known, np.c_[matrix, values]])
        Constraints.reduced(every[:, :-1], every[:, -1])  # Refuses contradictions.
        largest = magnitude(every[:, :-1].T)
        lower = orthonormalize(every[None, :, :-1] / np.where(largest > 0, largest, 1))[1]
        new = diagonal(lower)[0, len(known) :] > 0
        if not new.any():
            raise ValueError(
                "The constraints of this fit impose the hypothesis. Test it on a fit without them."
            )
        return matrix[new], values[new]

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, *, use_f: bool | None = None, scalar: bool = True
    ) -> Any:
        """Test linear hypotheses jointly, as in statsmodels.

        Parameters
        ----------
        r_matrix, cov_p
            As in `t_test`.
        use_f : bool, optional
            Use the F distribution with `df_resid`, in place of the chi-square.
        scalar : bool, default True
            Return the statistic as a number, not as a 1 x 1 array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        matrix, values = self._testable(*read_restrictions(r_matrix, self.model.exog_names))
        # statsmodels takes a pseudoinverse, which would drop hypotheses in small units.
        cov = self._numeric.cov_params(r_matrix=matrix, cov_p=_array(cov_p))
        scale = np.sqrt(np.where(np.diag(cov) > 0, np.diag(cov), 1))[:, None]
        scaled = (matrix / scale, values / scale)
        return self._numeric.wald_test(scaled, cov_p=_array(cov_p), use_f=use_f, scalar=scalar)

    def f_test(self, r_matrix: Any, cov_p: Any = None) -> Any:
        """`wald_test` by the F distribution with `df_resid`.

        Parameters
        ----------
        r_matrix, cov_p
            As in `t_test`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return self.wald_test(r_matrix, cov_p, use_f=True)

    def predict(self, exog: Any = None) -> pd.DataFrame:
        """Evaluate the right side of each equation.

        Parameters
        ----------
        exog : DataFrame, array_like, or list or dict of them, optional
            New data in the form that the model was built from. Lags, and the endogenous
            regressors of simultaneous equations, are read from it and not solved for. By default
            the result is `fittedvalues`.

        Returns
        -------
        DataFrame
            One column for each equation; NaN where a regressor is missing.
        """
        if exog is None:
            return self.fittedvalues
        return self.model._predict(self.params.to_numpy(), self._system, exog)

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the estimates.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the coverage of the confidence intervals.

        Returns
        -------
        Summary
            Prints as text, and has ``as_text``, ``as_html``, ``as_latex`` and ``as_csv`` methods.
        """
        facts = [
            ["equations", f"{self.neqs:,}"],
            ["rows", f"{self.nobs:,}"],
            ["free coefficients", f"{self.df_model:,}"],
            ["log-likelihood", format_number(self.llf)],
        ]
        if self._maxlags is not None:
            lags = f", {counted(self._maxlags, 'lag')}" if self.cov_type == "HAC" else ""
            facts.append(["covariance", f"{self.cov_type}{lags}"])
        columns = self.params.index, self.params, self.bse, self.tvalues, self.pvalues
        body = []
        for name, b, se, z, p, (low, high) in zip(*columns, self.conf_int(alpha).to_numpy()):
            test = format_number(z), format_pvalue(p)
            body.append([name, f"{b:.5g}", f"{se:.4g}", *test, f"{low:.4g}", f"{high:.4g}"])
        header = ["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        notes = list(self._system.notes)
        if len(self._system.coef) < len(self.params):
            notes.append("Some regressors are collinear, so their coefficients are not identified.")
        blocks: list[Grid | str] = [Grid(None, facts), Grid(header, body)]
        return Summary(_METHODS[self.method], [*blocks, *(f"Note: {note}" for note in notes)])


def _array(cov: Any) -> Any:
    return None if cov is None else np.asarray(cov, dtype=float)
