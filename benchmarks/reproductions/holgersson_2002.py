"""Holgersson (2002), Tables II to VI: normality under dependent rows."""

from functools import cache, partial

import numpy as np
from common import autoregress
from scipy.linalg import toeplitz

import statsmodels_sysdiag as sd

from . import Cell

SAMPLES = 10_000
REPS = 99
ROOT = np.linalg.cholesky(toeplitz([25, 15, 7, 1.2, 0.2]))
EXOG_ROOT = np.linalg.cholesky(toeplitz([5, 3, 1.8, 0, 0]))
# fmt: off
# MC, FGLSR and FL for each table, autoregressive coefficient and T.
AUTOCORRELATED = {
    ("II", 0.2): {35: [.051, .047, .044], 100: [.049, .047, .050]},
    ("II", 0.7): {35: [.050, .048, .021], 100: [.051, .050, .028]},
    ("V", 0.2): {35: [.438, .416, .379], 65: [.935, .940, .911]},
    ("V", 0.7): {35: [.405, .296, .060], 65: [.927, .900, .172], 100: [1, .999, .341]},
}
# MC and FGLSR for each table, pair of weights in the variance, and T.
HETEROSKEDASTIC = {
    ("III", (1, 0)): {35: [.052, .051], 100: [.048, .057]},
    ("III", (3, 2)): {35: [.051, .051], 100: [.048, .048]},
    ("VI", (1, 0)): {35: [.433, .424], 65: [.935, .940]},
    ("VI", (3, 2)): {35: [.430, .421], 65: [.932, .944]},
}
# MC in Table IV, for each T.
INDEPENDENT = {35: .434, 65: .938, 100: 1}
# fmt: on


def innovations(rng, rows, skewed):
    draws = rng.chisquare(10, (rows, 5)) - 10 if skewed else rng.standard_normal((rows, 5))
    return draws @ ROOT.T


def regressors(rng, nobs):
    return np.c_[np.ones(nobs), rng.standard_t(3, (nobs, 5)) @ EXOG_ROOT.T]


def fit(rng, errors):
    return sd.SUR(errors, regressors(rng, len(errors))).fit("ols")


@cache
def tabulated(nobs):
    """The paper's rule for its feasible tests: the critical value for independent normal rows."""
    rng = np.random.default_rng(0)
    res = sd.SUR(rng.standard_normal((nobs, 5)), np.ones(nobs)).fit()
    return res.test_normality_robust("lutkepohl", omega="identity", reps=99_999).crit_value


def decisions(res, rng, known, *feasible):
    def test(method, omega):
        return res.test_normality_robust(method, omega=omega, reps=REPS, rng=rng)

    rejects = [test("lutkepohl", known).pvalue <= 0.05]
    for result in (test(*arguments) for arguments in feasible):
        rejects += [result.statistic > tabulated(res.nobs), result.pvalue <= 0.05]
    return rejects


def autocorrelated(rng, rho, nobs, skewed):
    res = fit(rng, autoregress(innovations(rng, 50 + nobs, skewed), rho)[50:])
    feasible = ("lutkepohl", sd.ARErrors(1, common=True)), ("lomnicki", "identity")
    return decisions(res, rng, toeplitz(rho ** np.arange(nobs)), *feasible)


def heteroskedastic(rng, weights, nobs, skewed):
    drivers = rng.uniform(1, 10, (nobs, 2))
    variances = drivers @ weights
    res = fit(rng, innovations(rng, nobs, skewed) * np.sqrt(variances)[:, None])
    return decisions(res, rng, variances, ("lutkepohl", sd.HeteroskedasticErrors(drivers)))


def lutkepohl(resid, lost):
    """The statistic written out, with the covariance divided by T - `lost`."""
    nobs = len(resid)
    z = np.linalg.solve(np.linalg.cholesky(resid.T @ resid / (nobs - lost)), resid.T)
    return nobs * np.sum(np.mean(z**3, axis=1) ** 2 / 6 + (np.mean(z**4, axis=1) - 3) ** 2 / 24)


def by_divisor(rng, nobs, skewed):
    exog = regressors(rng, nobs)
    errors = innovations(rng, nobs, skewed)
    resid = errors - exog @ np.linalg.lstsq(exog, errors, rcond=None)[0]
    return [lutkepohl(resid, lost) for lost in (0, 5)]


@cache
def critical_by_divisor(nobs):
    rng = np.random.default_rng(0)
    return np.quantile([by_divisor(rng, nobs, False) for _ in range(20_000)], 0.95, axis=0)


def divisors(rng, nobs):
    return by_divisor(rng, nobs, True) > critical_by_divisor(nobs)


def cells():
    for nobs, mc in INDEPENDENT.items():
        printed = {"divisor T": mc, "divisor T - 5": mc}
        yield Cell(
            "holgersson_2002_divisor", f"IV, T={nobs}", partial(divisors, nobs=nobs), printed
        )
    for (table, rho), rows in AUTOCORRELATED.items():
        for nobs, (mc, fglsr, fl) in rows.items():
            yield Cell(
                "holgersson_2002_autocorrelated",
                f"{table}, AR({rho}), T={nobs}",
                partial(autocorrelated, rho=rho, nobs=nobs, skewed=table == "V"),
                {"MC": mc, "FGLSR": fglsr, "simulated": None, "FL": fl, "simulated ": None},
            )
    for (table, weights), rows in HETEROSKEDASTIC.items():
        for nobs, (mc, fglsr) in rows.items():
            yield Cell(
                "holgersson_2002_heteroskedastic",
                f"{table}, weights {weights}, T={nobs}",
                partial(heteroskedastic, weights=weights, nobs=nobs, skewed=table == "VI"),
                {"MC": mc, "FGLSR": fglsr, "simulated": None},
            )
