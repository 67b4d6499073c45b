"""The models and the faults in their errors that the studies draw from.

Nothing here uses the package's own generator. A fault is ``f(rng, rows, n)``, and gives
uncorrelated errors whose first BURN_IN rows are discarded. A model is ``f(draw)``, where
``draw(rows, n)`` gives its errors, and returns fitted results.
"""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from common import autoregress
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.tsa.api import ARIMA, SARIMAX, VAR, VARMAX, VECM

import statsmodels_sysdiag as sd

BURN_IN = 50


def normal(rng, rows, n):
    return rng.standard_normal((rows, n))


def student(rng, rows, n, df=3):
    return rng.standard_t(df, (rows, n)) / np.sqrt(df / (df - 2))


def chi_square(rng, rows, n, df=2):
    return (rng.chisquare(df, (rows, n)) - df) / np.sqrt(2 * df)


def outliers(rng, rows, n):
    errors = normal(rng, rows, n)
    errors[BURN_IN + rng.choice(rows - BURN_IN, 3, replace=False)] *= 10
    return errors


def variance_break(rng, rows, n, at=0.75, ratio=3.0):
    errors = normal(rng, rows, n)
    errors[BURN_IN + int(at * (rows - BURN_IN)) :] *= ratio
    return errors


def garch(rng, rows, n):
    errors, variance = normal(rng, rows, n), np.ones(n)
    for row in errors:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.15 * row**2 + 0.8 * variance
    return errors


def shared_volatility(rng, rows, n):
    """The log variance is an AR(0.9) with a standard deviation of one."""
    log_variance = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal(rows))
    return normal(rng, rows, n) * np.exp(log_variance / 2)[:, None]


def autoregressive(rng, rows, n, rho=0.7, innovations=normal):
    return lfilter([1], [1, -rho], innovations(rng, rows, n), axis=0)


def moving_average(rng, rows, n, lag=1, theta=0.8, innovations=normal):
    return lfilter([1, *[0] * (lag - 1), theta], [1], innovations(rng, rows, n), axis=0)


FAULTS = {
    "none": normal,
    "fat tails": student,
    "skew": chi_square,
    "outliers": outliers,
    "up early": partial(variance_break, at=0.25),
    "up late": variance_break,
    "down early": partial(variance_break, at=0.25, ratio=1 / 3),
    "down late": partial(variance_break, ratio=1 / 3),
    "GARCH": garch,
    "shared volatility": shared_volatility,
}


def drawing(rng, fault, correlation):
    """Errors with this correlation between neighbouring equations."""

    def draw(rows, n):
        return fault(rng, rows, n) @ np.linalg.cholesky(toeplitz(correlation ** np.arange(n))).T

    return draw


def static(draw, n, nobs, k, method=None):
    """With common regressors by OLS, or with each equation's own by `method`."""
    fixed = np.random.default_rng([n, nobs, k])
    exog = [np.c_[np.ones(nobs), fixed.standard_normal((nobs, k - 1))] for _ in range(n)]
    exog = exog if method else [exog[0]] * n
    endog = np.column_stack([x.sum(axis=1) for x in exog]) + draw(BURN_IN + nobs, n)[BURN_IN:]
    return sd.SUR(endog, exog).fit(method or "ols")


def var(draw, n, nobs, order, root):
    """Fitted with `order` lags; the truth has one, with every root at `root`."""
    coefs = root * np.eye(n) + (0.1 * np.eye(n, k=1) if root < 0.9 else 0)
    return sd.wrap(VAR(autoregress(draw(BURN_IN + nobs, n), coefs)[BURN_IN - order :]).fit(order))


def vecm(draw, nobs):
    long_run, short_run = np.outer([-0.3, 0.1, 0], [1, -1, 0.5]), 0.3 * np.eye(3)
    y = autoregress(draw(BURN_IN + nobs, 3) + 0.1, np.eye(3) + long_run + short_run, -short_run)
    return sd.wrap(VECM(y[BURN_IN - 2 :], k_ar_diff=1, coint_rank=1, deterministic="co").fit())


def simultaneous(draw, nobs, *method):
    """Consumption and investment with an income identity; both are overidentified."""
    rows = BURN_IN + nobs
    g, r = 2 * np.random.default_rng(nobs).standard_normal((2, rows))
    solve = np.linalg.inv([[1, 0, -0.3], [0, 1, -0.2], [-1, -1, 1]])
    shocks = np.c_[draw(rows, 2) + np.c_[np.ones(rows), 1 - r], g]
    data = autoregress(shocks @ solve.T, solve @ np.diag([0.3, 0.3, 0]))
    data = pd.DataFrame(data, columns=["c", "i", "y"]).assign(g=g, r=r).iloc[BURN_IN - 1 :]
    equations, identities = ["c ~ y + lag(c)", "i ~ y + lag(i) + r"], ["y = c + i + g"]
    return sd.SimultaneousEquations.from_formula(equations, data, identities=identities).fit(
        *method
    )


def instrumented(draw, nobs):
    """One equation with an endogenous regressor and three instruments, by linearmodels."""
    from linearmodels.iv import IV2SLS

    z = np.random.default_rng(nobs).standard_normal((nobs, 4))
    u, v = draw(BURN_IN + nobs, 2)[BURN_IN:].T
    x = z.sum(axis=1) + v
    return sd.wrap(IV2SLS(x + z[:, 0] + u, sm.add_constant(z[:, 0]), x, z[:, 1:]).fit())


def panel(draw, n, nobs, effects):
    """Units of unequal variance, with a fifth of the cells missing."""
    from linearmodels.panel import PanelOLS

    fixed = np.random.default_rng([n, nobs])
    x, kept = fixed.standard_normal((nobs, n)), fixed.random(n * nobs) > 0.2
    y = x + draw(BURN_IN + nobs, n)[BURN_IN:] * fixed.uniform(1, 2, n)
    index = pd.MultiIndex.from_product([range(n), range(nobs)], names=["unit", "t"])
    data = pd.DataFrame({"y": y.T.ravel(), "x": x.T.ravel()}, index)[kept]
    if not effects:
        return sd.SUR.from_formula("y ~ x", data, groups="unit", missing="pairwise").fit("ols")
    model = PanelOLS(
        data[["y"]], data[["x"]], entity_effects=True, time_effects=effects == 2, check_rank=False
    )
    return sd.wrap(model.fit())


def varma(draw, nobs):
    y = lfilter([1, 0.4], [1, -0.5], draw(BURN_IN + nobs, 2), axis=0)[BURN_IN:]
    return sd.wrap(VARMAX(y, order=(1, 1), trend="n").fit(disp=False, cov_type="none"))


def arima(draw, nobs):
    """With a drift and a regressor."""
    x = np.random.default_rng(nobs).standard_normal(nobs)
    changes = 0.2 + lfilter([1, 0.4], [1, -0.5], draw(BURN_IN + nobs, 1)[:, 0])[BURN_IN:]
    return sd.wrap(ARIMA(changes.cumsum() + x, x, (1, 1, 1), trend="t").fit(cov_type="none"))


def airline(draw, nobs):
    """Box and Jenkins' model of monthly data, with about their coefficients."""
    year = np.r_[1, np.zeros(11)]
    ma, differences = np.convolve([1, -0.4], [*year, -0.6]), np.convolve([1, -1], [*year, -1])
    y = lfilter(ma, differences, draw(BURN_IN + nobs, 1)[:, 0])[BURN_IN:]
    model = SARIMAX(y, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12))
    return sd.wrap(model.fit(disp=False, cov_type="none"))


MODELS = {
    "SUR, common X, n=5, T=30": partial(static, n=5, nobs=30, k=3),
    "SUR, own X, n=4, T=50": partial(static, n=4, nobs=50, k=3, method="fgls"),
    "VAR(1), n=3, T=50": partial(var, n=3, nobs=50, order=1, root=0.5),
    "VAR(4), n=4, T=100": partial(var, n=4, nobs=100, order=4, root=0.6),
    "unit-root VAR(2), n=5, T=60": partial(var, n=5, nobs=60, order=2, root=1),
    "VECM, n=3, T=100": partial(vecm, nobs=100),
    "FIML, n=2, T=60": lambda draw: simultaneous(draw, 60),
    "3SLS, n=2, T=60": lambda draw: simultaneous(draw, 60, "3sls"),
    "2SLS, incomplete, T=60": partial(instrumented, nobs=60),
    "pairwise OLS, n=10, T=30": partial(panel, n=10, nobs=30, effects=0),
    "two-way panel, n=30, T=15": partial(panel, n=30, nobs=15, effects=2),
    "VARMA(1, 1), n=2, T=100": partial(varma, nobs=100),
    "ARIMAX(1, 1, 1), T=100": partial(arima, nobs=100),
    "seasonal ARIMA, T=144": partial(airline, nobs=144),
}
