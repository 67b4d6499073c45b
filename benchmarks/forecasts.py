"""How often 90% forecast bands hold the future: python benchmarks/forecasts.py [samples]

Each sample's bands are scored on many futures that the true model draws from its last rows.
"""

import os
import re
import sys
import warnings
import zlib
from typing import NamedTuple

import numpy as np
import statsmodels.api as sm
from common import in_parallel, publish, timed
from statsmodels.tsa.api import ARDL, VAR, VECM, AutoReg

import statsmodels_sysdiag as sd

SAMPLES, BLOCK, FUTURES, STEPS, BURN_IN, ALPHA = 400, 20, 200, 8, 50, 0.1
REPS = 999


class Model(NamedTuple):
    """The true lag matrices, the slope of a persistent regressor, and the rows."""

    kind: str
    lags: list
    slope: float = 0
    nobs: int = 150


_VAR = [[[0.5, 0.1, 0], [0.2, 0.4, 0.1], [0, 0.3, 0.3]], -0.15 * np.eye(3)]
MODELS = {
    "VAR(2)": Model("VAR", _VAR),
    "VAR(2), 60 rows": Model("VAR", _VAR, nobs=60),
    "persistent VAR(2)": Model(
        "VAR", [[[1.2, 0, 0.05], [0.2, 0.8, 0], [0, 0.2, 0.6]], np.diag([-0.27, 0, 0.1])]
    ),
    "VAR(2) of random walks": Model("VAR", [1.3 * np.eye(2), -0.3 * np.eye(2)]),
    "VECM": Model("VECM", [[[1.0, 0.3], [0.1, 1.1]], [[-0.3, 0], [0, -0.2]]]),
    "AutoReg with a trend": Model("AutoReg", [[[1.1]], [[-0.25]]]),
    "ARDL": Model("ARDL", [[[0.6]]], 1),
    "regression": Model("OLS", [[[0]]], 1),
    "SUR": Model("SUR", [np.zeros((3, 3))], 1),
}
# The last three are refitted with the dates of their fault.
ERRORS = ["normal", "t(3)", "skewed", "variance falls", "variance rises", "episode"]


def draw(rng, errors, *shape):
    """Of variance one, and correlated 0.4 across the last axis."""
    shape = (*shape[:-1], shape[-1] + 1)
    if errors == "t(3)":
        z = rng.standard_t(3, shape) / np.sqrt(3)
    else:
        z = rng.exponential(size=shape) - 1 if errors == "skewed" else rng.standard_normal(shape)
    return np.sqrt(0.4) * z[..., :1] + np.sqrt(0.6) * z[..., 1:]


def continued(y, lags, inputs):
    """Paths from the last rows of y, for inputs (paths, periods, variables)."""
    paths = np.concatenate([np.tile(y[-2:], (len(inputs), 1, 1)), inputs], axis=1)
    for t in range(2, paths.shape[1]):
        paths[:, t] += sum(paths[:, t - j] @ np.transpose(a) for j, a in enumerate(lags, 1))
    return paths[:, 2:]


def fit(kind, y, x):
    if kind in ("VAR", "VECM"):
        return VAR(y).fit(2) if kind == "VAR" else VECM(y, deterministic="co").fit()
    if kind == "SUR":
        return sd.SUR(y, sm.add_constant(x)).fit()
    if kind == "OLS":
        return sm.OLS(y[:, 0], sm.add_constant(x)).fit()
    return (AutoReg(y[:, 0], 2, "ct") if kind == "AutoReg" else ARDL(y[:, 0], 1, x, 1)).fit()


def textbook(kind, y, x, ahead):
    """statsmodels' limits for the same model, before any refit. For a SUR, OLS on each equation."""
    if kind in ("OLS", "SUR"):
        fits = (fit("OLS", y[:, [i]], x) for i in range(y.shape[1]))
        found = [each.get_prediction(np.c_[np.ones(STEPS), ahead]) for each in fits]
        return np.transpose([each.conf_int(obs=True, alpha=ALPHA) for each in found])
    res = fit(kind, y, x)
    if kind == "VAR":
        return tuple(res.forecast_interval(y[-2:], STEPS, ALPHA))[1:]
    if kind == "VECM":
        return tuple(res.predict(STEPS, ALPHA))[1:]
    given = {"exog_oos": ahead} if kind == "ARDL" else {}
    return res.get_prediction(len(y), len(y) + STEPS - 1, **given).conf_int(ALPHA).T[..., None]


def sample(rng, model, errors):
    """For ours and theirs, the share of futures that each band holds."""
    kind, lags, slope, nobs = model
    n, total = len(lags[0]), BURN_IN + nobs
    x = continued(np.zeros((2, 1)), [[[0.5]]], rng.standard_normal((1, total + STEPS, 1)))[0]
    sizes, date, remedy = np.ones(total + STEPS), int(rng.integers(0.4 * nobs, 0.7 * nobs)), {}
    if errors.startswith("variance"):
        sizes[BURN_IN + date :] = 3 if errors.endswith("rises") else 1 / 3
        # Models that cannot weight their rows keep the last regime, as the report advises.
        weights = kind in ("VAR", "OLS", "SUR")
        remedy = {"variance_breaks": date} if weights else {"start": date}
    elif errors == "episode":
        sizes[BURN_IN + date : BURN_IN + date + 4], remedy = 10, {"outliers": range(date, date + 4)}
    drift = 0.2 + slope * x
    inputs = drift[:total] + sizes[:total, None] * draw(rng, errors, 1, total, n)
    y = continued(np.zeros((2, n)), lags, inputs)[0, BURN_IN:]
    shocks = sizes[total:, None] * draw(rng, errors, FUTURES, STEPS, n)
    futures, x, ahead = continued(y, lags, drift[total:] + shocks), x[BURN_IN:total], x[total:]
    res = sd.wrap(fit(kind, y, x)).refit(**remedy)
    ours = res.forecast_bands(STEPS, ahead if slope else None, signif=ALPHA, reps=REPS, rng=rng)
    both = (ours.lower.to_numpy(), ours.upper.to_numpy()), textbook(kind, y, x, ahead)
    return [((lower <= futures) & (futures <= upper)).mean(axis=0) for lower, upper in both]


def run_block(job):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(zlib.crc32(repr(job).encode()))
    return np.mean([sample(rng, MODELS[job[0]], job[1]) for _ in range(BLOCK)], axis=0)


def main():
    blocks = range(int(sys.argv[1] if len(sys.argv) > 1 else SAMPLES) // BLOCK)
    labels = [label for label in MODELS if re.search(os.environ.get("MODELS", ""), label)]
    jobs = [(label, errors, i) for label in labels for errors in ERRORS for i in blocks]
    results, rows = in_parallel(run_block, jobs), []
    for label in labels:
        cells = (100 * np.mean([next(results) for _ in blocks], axis=0) for _ in ERRORS)
        text = "**{:.0f}-{:.0f}** ({:.0f}-{:.0f})"
        rows.append([label, *(text.format(a.min(), a.max(), b.min(), b.max()) for a, b in cells)])
        print(*rows[-1], flush=True)
    if len(labels) == len(MODELS):
        publish("forecasts", ["model", *ERRORS], rows)


if __name__ == "__main__":
    timed(main)
