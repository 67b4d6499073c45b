"""Simulated panels, and the ways to fit them."""

import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from seeds import generator

import statsmodels_sysdiag as sd

FITS = ["fixed", "two-way", "pooled", "random", "differences", "statsmodels", "residuals"]


def errors(shape, seed=0, rho=0.0):
    draws = generator(seed, *shape).standard_normal((shape[0], shape[1] + 30))
    return lfilter([1], [1, -rho], draws)[:, 30:]


def long_data(u, seed=0, missing=0.0, effects=1.0):
    """y on x and z with errors u, (units, periods), for units "u00", ... from the year 2000."""
    rng = generator(seed, 1)
    x, z = rng.standard_normal((2, *u.shape))
    y = x - z + effects * rng.standard_normal((len(u), 1)) + u
    axes = [[f"u{i:02}" for i in range(len(u))], range(2000, 2000 + u.shape[1])]
    index = pd.MultiIndex.from_product(axes, names=["unit", "year"])
    data = pd.DataFrame({"y": y.ravel(), "x": x.ravel(), "z": z.ravel()}, index)
    return data[rng.random(len(data)) >= missing]


def fitted(kind, data, terms="x + z", weights=None, **options):
    if kind == "statsmodels":
        weights = 1.0 if weights is None else weights
        return sd.wrap(sm.WLS.from_formula(f"y ~ {terms}", data, weights=weights).fit(**options))
    panel = pytest.importorskip("linearmodels.panel")
    if kind == "differences":  # linearmodels 7.0 takes the periods in their order of appearance.
        data, weights = (z if z is None else z.sort_index(level=1) for z in (data, weights))
    model, more = {
        "two-way": (panel.PanelOLS, "+ 1 + EntityEffects + TimeEffects"),
        "pooled": (panel.PooledOLS, "+ 1"),
        "random": (panel.RandomEffects, "+ 1"),
        "differences": (panel.FirstDifferenceOLS, ""),
    }.get(kind, (panel.PanelOLS, "+ 1 + EntityEffects"))
    fit = model.from_formula(f"y ~ {terms} {more}", data, weights=weights).fit(**options)
    return sd.from_resid(fit.wresids) if kind == "residuals" else sd.wrap(fit)
