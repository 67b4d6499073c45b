"""Gross errors, and whether a refit is as finished as the report says.

python benchmarks/verdicts.py [samples] [gross | refits]

A gross error is a missing-value code of 9999 or -999, or a typo of 50 standard deviations. The
search was built on SEED=1, and the published figures are from the default.
"""

import os
import re
import sys
import warnings
import zlib

import causes
import numpy as np
import pandas as pd
import statsmodels.api as sm
import whole_way
from common import autoregress, in_parallel, publish, timed
from linearmodels import IV2SLS, FirstDifferenceOLS, PanelOLS, RandomEffects
from statsmodels.tsa.api import ARDL, VAR, VECM, AutoReg

import statsmodels_sysdiag as sd

SEED = int(os.environ.get("SEED", 0))
SAMPLES, BLOCK, NOBS, UNITS = 40, 10, 160, 20
LAGS = 2


def ols(data):
    return sm.OLS.from_formula("a ~ x + z", data).fit()


# Each model, and whether it is static, dynamic, integrated or a panel.
MODELS = {
    "OLS": (ols, "static"),
    "cross-section": (lambda d: sd.wrap(ols(d), ordered=False), "static"),
    "WLS": (lambda d: sm.WLS.from_formula("a ~ x + z", d, weights=d.w).fit(), "static"),
    "GLSAR": (lambda d: sm.GLSAR.from_formula("a ~ x + z", d, rho=0.1).fit(), "static"),
    "SUR": (lambda d: sd.SUR.from_formula(["a ~ x", "b ~ x + z", "c ~ z"], d).fit(), "static"),
    "2SLS": (lambda d: IV2SLS.from_formula("a ~ 1 + z + [x ~ v]", d).fit(), "static"),
    "ARDL": (lambda d: ARDL(d.a, LAGS, d[["x"]], 1).fit(), "dynamic"),
    "AutoReg": (lambda d: AutoReg(d.a, LAGS, exog=d[["x"]]).fit(), "dynamic"),
    "VAR": (lambda d: VAR(d[list("abc")], d[["x"]]).fit(LAGS), "dynamic"),
    "VECM": (lambda d: VECM(d[list("abc")], d[["x"]], deterministic="co").fit(), "integrated"),
    "pooled OLS": (ols, "panel"),
    "fixed effects": (
        lambda d: PanelOLS.from_formula("a ~ x + z + EntityEffects", d).fit(),
        "panel",
    ),
    "random effects": (lambda d: RandomEffects.from_formula("a ~ 1 + x + z", d).fit(), "panel"),
    "first differences": (lambda d: FirstDifferenceOLS.from_formula("a ~ x + z", d).fit(), "panel"),
}
GROSS = ("y", "y with ties", "regressor", "presample")
CLEAN = ("skewed regressors", "counts", "0/1")


def outcome(rng, latent, kind):
    if kind == "0/1":
        return 1.0 * (latent > np.quantile(latent, rng.uniform(0.5, 0.95)))
    if kind == "counts":
        return 1.0 * rng.poisson(rng.choice([0.3, 1, 5]) * np.exp(0.4 * latent / latent.std()))
    return np.maximum(latent, np.quantile(latent, 0.4))


def draw(rng, structure, case):
    """The data, and the label of the row that has the error."""
    data = pd.DataFrame(rng.standard_normal((NOBS, 6)), columns=list("abcxzv"))
    data["x"], data["w"] = (data.x + data.v) / np.sqrt(2), rng.uniform(0.5, 2, NOBS)
    if case == "skewed regressors":
        data[["x", "z"]] = np.exp(rng.uniform(0.7, 1.5) * data[["x", "z"]])
    y = data[list("abc")].to_numpy() + np.outer(data.x, [rng.choice([0.1, 0.5, 1]), 0.5, 0])
    if structure in ("dynamic", "integrated"):
        y = autoregress(y, np.diag([0.5, 1, 1] if structure == "integrated" else [0.5, 0.3, 0]))
    data[list("abc")] = y
    if structure == "panel":
        data.index = pd.MultiIndex.from_product([range(UNITS), range(2001, 2001 + NOBS // UNITS)])
    else:
        data.index = pd.period_range("1980Q1", periods=NOBS, freq="Q")
    if case in ("counts", "0/1", "y with ties"):
        kind = rng.choice(["floor", "counts", "0/1"]) if case in GROSS else case
        data["a"] = outcome(rng, data.a.to_numpy(), kind)
    row = int(rng.integers(LAGS) if case == "presample" else rng.integers(LAGS + 1, NOBS))
    if case in GROSS:
        values = data["x" if case == "regressor" else "a"]
        wrong = rng.choice([9999, -999, values.iloc[row] + 50 * values.std()])
        data.loc[data.index[row], values.name] = wrong
    return data, data.index[max(row, LAGS) if case == "presample" else row]


def is_named(report, label):
    for finding in (x for x in report.findings if x.kind == "outliers"):
        if not isinstance(label, tuple):
            return label is None or label in finding.dates
        return (str(label[0]), label[1]) in zip(finding.equations, finding.dates)
    return False


def generator(job):
    warnings.simplefilter("ignore")
    return np.random.default_rng([SEED, zlib.crc32(repr(job).encode())])


def gross_block(job):
    rng, (fit, structure), case, found = generator(job), MODELS[job[0]], job[1], []
    for _ in range(BLOCK):
        data, label = draw(rng, structure, case)
        report = sd.wrap(fit(data)).diagnose(rng=rng)
        found.append(is_named(report, label if case in GROSS else None))
    return found


def applies(structure, case):
    if structure == "integrated" and case in ("y with ties", "counts", "0/1"):
        return False
    return case != "presample" or structure in ("dynamic", "integrated")


def gross(blocks):
    names = [name for name in MODELS if re.search(os.environ.get("MODELS", ""), name)]
    cells = [(x, case) for x in names for case in GROSS + CLEAN if applies(MODELS[x][1], case)]
    results, rows = in_parallel(gross_block, [(*x, i) for x in cells for i in range(blocks)]), []
    for name in names:
        rows.append([name])
        for case in GROSS + CLEAN:
            named = [next(results) for _ in range(blocks)] if (name, case) in cells else None
            rows[-1].append(f"{100 * np.mean(named):.0f}" if named else "")
        print(*rows[-1], sep=" | ", flush=True)
    if len(names) == len(MODELS) and not SEED:
        publish("gross_errors", ["model", *GROSS, *CLEAN], rows)


def faulty(rng, group):
    """A model of one of the other studies, with faults that are drawn at random."""
    if group == "everyday features":
        feature, model = rng.choice(list(whole_way.FEATURES)), rng.choice(whole_way.MODELS)
        return whole_way.fit(whole_way.sample(rng, feature, model, 0.2)[0], model)
    if group == "gross errors":
        fit, structure = MODELS[rng.choice(list(MODELS))]
        case = rng.choice([x for x in GROSS if applies(structure, x)])
        return sd.wrap(fit(draw(rng, structure, case)[0]))
    faults = rng.choice(list(causes.FAULTS), 1 if group == "one fault" else 2, replace=False)
    # These two would overflow on errors that another fault has enlarged.
    first = {"non-normal errors": 0, "volatility clustering": 1}
    faults = sorted(faults.tolist(), key=lambda fault: first.get(fault, 2))
    design = causes.FRESH[rng.choice(list(causes.FRESH))]
    return causes.sample(rng, faults, rng.choice(["all", "one"]), design)[0]


def is_finished(report):
    text = " ".join(str(report).split())
    return bool(report.remedy) and not re.search("cut short|still has the break|remains", text)


def refit_block(job):
    """By sample: whether the refit is called finished, and then by its own report distorted."""
    rng, found = generator(job), np.zeros((BLOCK, 2), dtype=bool)
    for row in found:
        res = faulty(rng, job[0])
        if is_finished(report := res.diagnose()):
            row[:] = True, res.refit(**report.remedy).diagnose().verdict == "distorted"
    return found


def refits(blocks):
    groups, rows = ("one fault", "two faults", "everyday features", "gross errors"), []
    results = in_parallel(refit_block, [(group, i) for group in groups for i in range(3 * blocks)])
    for group in groups:
        found = np.vstack([next(results) for _ in range(3 * blocks)])
        rows.append([group, len(found), *found.sum(axis=0)])
        print(*rows[-1], sep=" | ", flush=True)
    if not SEED:
        publish("refits", ["faults", "models", "called finished", "then distorted"], rows)


def main():
    blocks = int(sys.argv[1] if len(sys.argv) > 1 else SAMPLES) // BLOCK
    for study in (gross, refits):
        if study.__name__ in (sys.argv[2:] or [study.__name__]):
            study(blocks)


if __name__ == "__main__":
    timed(main)
