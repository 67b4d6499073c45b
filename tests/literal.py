"""Slow, literal versions of the package's building blocks."""

import numpy as np
import statsmodels.api as sm
from cases import FIRMS, grunfeld
from scipy import stats
from scipy.linalg import block_diag

ANALYTIC = {"inference": "analytic"}


def firms():
    data = [grunfeld([firm]) for firm in FIRMS]
    y = np.column_stack([d.invest for d in data])
    return y, [sm.add_constant(d[["value", "capital"]].to_numpy()) for d in data]


def kronecker_gls(y, xs, steps, constraint=None):
    """Residuals after `steps` rounds of FGLS; the two parameters in `constraint` are equal."""
    x, sigma = block_diag(*xs), np.eye(len(xs))
    if constraint:
        x[:, constraint[0]] += x[:, constraint[1]]
        x = np.delete(x, constraint[1], axis=1)
    for _ in range(steps + 1):
        whiten = np.kron(np.linalg.inv(np.linalg.cholesky(sigma)), np.eye(len(y)))
        beta = np.linalg.lstsq(whiten @ x, whiten @ y.T.ravel(), rcond=None)[0]
        resid = (y.T.ravel() - x @ beta).reshape(len(xs), -1).T
        sigma = resid.T @ resid
    return resid


def lutkepohl(u):
    u = u - u.mean(axis=0)
    w = u @ np.linalg.inv(np.linalg.cholesky(u.T @ u / len(u))).T
    return sum(stats.jarque_bera(column).statistic for column in w.T)


def residuals(y, x):
    return y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
