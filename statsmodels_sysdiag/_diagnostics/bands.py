"""The public methods that give bands for responses and forecasts."""

from collections.abc import Sequence
from typing import Any

from .._inference.bands import response_bands
from .._inference.forecasts import forecast_bands, require_future
from .._inference.settings import Settings, check_count
from .._results.bands import ResponseBands
from .._results.forecasts import ForecastBands
from .._simulation.engine import Engine
from .._system.regressors import Source
from .._util import check_integer, check_signif
from .._util.types import Progress, Seed, Workers
from .base import AUTO, REPS, SEED, SIGNIF, WORKERS, Tested


class Bands(Tested):
    def _sources(self, exog: Any) -> tuple[Sequence[Source], Any]:
        """How the regressors come from the user's data, and future `exog` in a form for them."""
        raise NotImplementedError

    def irf_bands(
        self,
        periods: int = 10,
        *,
        orth: bool = True,
        cumulative: bool = False,
        signif: float = SIGNIF,
        reps: int = REPS,
        rng: Seed = SEED,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> ResponseBands:
        """Impulse responses of a VAR or VECM, with bands that allow for changing variances.

        Parameters
        ----------
        periods : int, default 10
            The periods after the shock.
        orth : bool, default True
            Shocks of one standard deviation, made orthogonal by Cholesky's factor in the order of
            the variables. Otherwise each error is moved by one unit.
        cumulative : bool, default False
            Sum the responses up to each period.
        signif : float, default 0.05
            One less the coverage of each band.
        reps, rng, workers, progress
            As for the tests; see `SystemDiagnostics`.

        Returns
        -------
        ResponseBands
            Its responses are those of statsmodels' ``irf``. If the variance changes, they are for
            the average covariance of the sample, and after a weighted ``refit`` for the latest.

        Raises
        ------
        InfeasibleTestError
            If the model is not a VAR or VECM, or has too few rows.

        Notes
        -----
        The coefficients are drawn by a wild bootstrap and corrected for their bias, so a band need
        not be centred on its response. The covariance is drawn by resampling blocks of residuals.

        References
        ----------
        Kilian (1998), Small-sample confidence intervals for impulse response functions.
        Brüggemann, Jentsch and Trenkler (2016), Inference in VARs with conditional
        heteroskedasticity of unknown form.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> data = sm.datasets.macrodata.load_pandas().data[["infl", "unemp"]]
        >>> bands = sd.wrap(sm.tsa.VAR(data).fit(4)).irf_bands(12)
        >>> bands.to_frame().loc["unemp", "unemp"].shape
        (13, 3)
        """
        self._require("irf_bands")
        periods = check_integer("periods", periods, 0)
        signif, reps = check_signif(signif), check_count("reps", reps)
        settings = Settings("wild", reps, None, signif)
        engine = Engine.create(rng, workers, progress)
        return response_bands(self._system, periods, bool(orth), bool(cumulative), settings, engine)

    def forecast_bands(
        self,
        steps: int,
        exog: Any = None,
        *,
        signif: float = SIGNIF,
        reps: int = REPS,
        rng: Seed = SEED,
        workers: Workers = WORKERS,
        progress: Progress = AUTO,
    ) -> ForecastBands:
        """Forecasts with bands that allow for fat tails, and for the error in the estimates.

        Parameters
        ----------
        steps : int
            The periods after the last row that was fitted with a weight above zero.
        exog : DataFrame, array_like, or list or dict of them, optional
            The future values of your own exogenous columns, a row for each step. Constants, the
            model's own trends and seasons, lags and the terms of a ``refit`` are filled in. A
            frame goes by its names. An array has a VECM's ``exog_coint`` or an ARDL's ``fixed``
            last. Equations that differ in the values of one column need one `exog` each, or long
            data if they were fitted on such.
        signif : float, default 0.05
            One less the coverage of each band.
        reps, rng, workers, progress
            As for the tests; see `SystemDiagnostics`.

        Returns
        -------
        ForecastBands
            Its forecasts are the path without errors, as in statsmodels. Those of a VECM or UECM
            are levels, and those of GLSAR carry the last residuals forward.

        Raises
        ------
        ValueError
            If `exog` lacks a value that is needed, or has another shape or other dates.
        InfeasibleTestError
            If the rows are not one series, or the model cannot be simulated.

        Notes
        -----
        Future errors are resampled from the residuals, at the sizes of the last regime. The error
        in the coefficients comes from a wild bootstrap. `exog` is taken as certain.

        References
        ----------
        Pan and Politis (2016), Bootstrap prediction intervals for linear, nonlinear and
        nonparametric autoregressions.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> import statsmodels_sysdiag as sd
        >>> nile = sm.datasets.nile.load_pandas().data.astype({"year": int}).set_index("year")
        >>> better = sd.wrap(sm.OLS.from_formula("volume ~ 1", nile).fit()).refit(shifts=1899)
        >>> better.forecast_bands(2).forecasts.volume.round().to_dict()
        {1971: 850.0, 1972: 850.0}
        """
        self._require("forecast_bands")
        require_future(self._system)
        steps = check_integer("steps", steps, 1)
        settings = Settings("wild", check_count("reps", reps), None, check_signif(signif))
        engine, (sources, exog) = Engine.create(rng, workers, progress), self._sources(exog)
        return forecast_bands(self._system, sources, steps, exog, settings, engine)
