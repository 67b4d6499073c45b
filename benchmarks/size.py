"""Rejection rates at 5% through the public interface: python benchmarks/size.py [samples]

Every sample is generated here, fitted by statsmodels or by our models, and tested as a user would
test it. A simulated test with (reps + 1) * 0.05 whole has about the same size for any reps, so 99
are used in place of the default 1,999.
"""

import sys
import warnings
import zlib
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from common import autoregress, in_parallel, publish, timed
from scipy.linalg import toeplitz
from statsmodels.tsa.api import VAR, VECM

import statsmodels_sysdiag as sd

SAMPLES, BLOCK, REPS, BURN_IN = 2000, 250, 99, 50
TESTS = {
    "autocorr": ("test_vector_autocorr", {}),
    "contemporaneous": ("test_contemporaneous_corr", {}),
    "normality": ("test_normality_robust", {}),
    "heteroskedasticity": ("test_vector_heteroskedasticity", {}),
    "arch": ("test_vector_arch", {}),
    "rao, 4 lags": ("test_vector_autocorr", {"nlags": 4}),
    "lm, 4 lags": ("test_vector_autocorr", {"nlags": 4, "method": "lm"}),
    "lm-hc3, 4 lags": ("test_vector_autocorr", {"nlags": 4, "method": "lm-hc3"}),
    "contemporaneous, wild": ("test_contemporaneous_corr", {"inference": "wild"}),
    "lutkepohl, no filter": ("test_normality_robust", {"method": "lutkepohl", "omega": "identity"}),
}
FIVE = list(TESTS)[:5]


# Errors: (rng, rows, n) -> independent columns of unit variance.
def normal(rng, rows, n):
    return rng.standard_normal((rows, n))


def student(rng, rows, n):
    return rng.standard_t(5, (rows, n)) / np.sqrt(5 / 3)


def chi_square(rng, rows, n, df=10):
    return (rng.chisquare(df, (rows, n)) - df) / np.sqrt(2 * df)


def garch(rng, rows, n):
    errors, variance = normal(rng, rows, n), np.ones(n)
    for row in errors:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.15 * row**2 + 0.8 * variance
    return errors


def variance_break(rng, rows, n):
    errors = normal(rng, rows, n)
    errors[-(rows - BURN_IN) // 4 :] *= 3
    return errors


def autoregressive(rng, rows, n, rho, innovations=normal):
    return autoregress(innovations(rng, rows, n), rho)


def moving_average(rng, rows, n):
    errors = normal(rng, rows + 1, n)
    return errors[1:] + 0.8 * errors[:-1]


# Models: (rng, draw) -> fitted results, where draw(rows, n) gives errors.
def static(rng, draw, n, nobs, k, method=None):
    """With common regressors by OLS, or with each equation's own by `method`."""
    fixed = np.random.default_rng([n, nobs, k])
    exog = [np.c_[np.ones(nobs), fixed.standard_normal((nobs, k - 1))] for _ in range(n)]
    exog = exog if method else [exog[0]] * n
    endog = np.column_stack([x.sum(axis=1) for x in exog]) + draw(BURN_IN + nobs, n)[BURN_IN:]
    return sd.SUR(endog, exog).fit(method or "ols")


def var(rng, draw, n, nobs, order, root):
    """Fitted with `order` lags; the truth has one, with every root at `root`."""
    coefs = root * np.eye(n) + (0.1 * np.eye(n, k=1) if root < 0.9 else 0)
    return sd.wrap(VAR(autoregress(draw(BURN_IN + nobs, n), coefs)[BURN_IN - order :]).fit(order))


def vecm(rng, draw, nobs):
    long_run, short_run = np.outer([-0.3, 0.1, 0], [1, -1, 0.5]), 0.3 * np.eye(3)
    y = autoregress(draw(BURN_IN + nobs, 3) + 0.1, np.eye(3) + long_run + short_run, -short_run)
    return sd.wrap(VECM(y[BURN_IN - 2 :], k_ar_diff=1, coint_rank=1, deterministic="co").fit())


def simultaneous(rng, draw, nobs):
    """Consumption and investment with an income identity; both are overidentified."""
    rows = BURN_IN + nobs
    g, r = 2 * np.random.default_rng(nobs).standard_normal((2, rows))
    solve = np.linalg.inv([[1, 0, -0.3], [0, 1, -0.2], [-1, -1, 1]])
    shocks = np.c_[draw(rows, 2) + np.c_[np.ones(rows), 1 - r], g]
    data = autoregress(shocks @ solve.T, solve @ np.diag([0.3, 0.3, 0]))
    data = pd.DataFrame(data, columns=["c", "i", "y"]).assign(g=g, r=r).iloc[BURN_IN - 1 :]
    equations = ["c ~ y + lag(c)", "i ~ y + lag(i) + r"]
    return sd.SimultaneousEquations.from_formula(
        equations, data, identities=["y = c + i + g"]
    ).fit()


@dataclass
class Study:
    table: str
    label: str
    model: partial
    errors: object = normal
    tests: list = field(default_factory=lambda: FIVE)


def studies():
    for n, nobs, k, method in [
        (5, 25, 5, None),
        (3, 25, 2, "ols"),
        (3, 25, 3, "fgls"),
        (7, 25, 2, "fgls"),
        (7, 50, 3, "ols"),
        (7, 50, 3, "fgls"),
        (5, 100, 4, "fgls"),
    ]:
        label = f"n={n}, T={nobs}, k={k}, {method.upper() if method else 'common X'}"
        yield Study("static", label, partial(static, n=n, nobs=nobs, k=k, method=method))
    dynamic = {
        "VAR(1), n=3, T=50": partial(var, n=3, nobs=50, order=1, root=0.5),
        "VAR(2), n=4, T=50": partial(var, n=4, nobs=50, order=2, root=0.7),
        "VAR(4), n=4, T=100": partial(var, n=4, nobs=100, order=4, root=0.9),
        "VECM, n=3, T=100": partial(vecm, nobs=100),
        "FIML, n=2, T=60": partial(simultaneous, nobs=60),
    }
    for label, model in dynamic.items():
        yield Study("dynamic", label, model)
        yield Study(
            "dynamic", f"{label}, t(5)", model, student, [t for t in FIVE if t != "normality"]
        )
    small, long = partial(var, n=3, nobs=100, order=1, root=0.5), dynamic["VAR(4), n=4, T=100"]
    unit_roots = partial(var, n=5, nobs=60, order=2, root=1)
    broken = ["rao, 4 lags", "lm-hc3, 4 lags", "contemporaneous", "contemporaneous, wild"]
    yield Study("hard", "VAR(1), n=3, T=100, GARCH", small, garch, ["autocorr"])
    yield Study("hard", "VAR(4), n=4, T=100, GARCH", long, garch, ["autocorr"])
    yield Study("hard", "VAR(1), n=3, T=100, variance break", small, variance_break, broken)
    yield Study("hard", "VAR(4), n=4, T=100, variance break", long, variance_break, broken)
    label = "VAR(2), n=5, T=60, unit roots"
    yield Study("hard", label, unit_roots, normal, ["rao, 4 lags", "lm, 4 lags"])
    yield Study(
        "hard", f"{label}, chi2(2)", unit_roots, partial(chi_square, df=2), ["heteroskedasticity"]
    )
    both = ["normality", "lutkepohl, no filter"]
    for nobs in (50, 200):
        for name, errors in [
            ("AR(0.7)", partial(autoregressive, rho=0.7)),
            ("AR(0.9)", partial(autoregressive, rho=0.9)),
            ("MA(0.8)", moving_average),
        ]:
            yield Study(
                "normality",
                f"n=5, T={nobs}, {name}",
                partial(static, n=5, nobs=nobs, k=5),
                errors,
                both,
            )
    skewed = partial(autoregressive, rho=0.7, innovations=chi_square)
    label = "power: n=5, T=100, AR(0.7), chi2(10)"
    yield Study("normality", label, partial(static, n=5, nobs=100, k=5), skewed, ["normality"])


def run_block(job):
    """(samples, tests, 2): whether the default and the textbook p-value reject; NaN if refused."""
    study, block = job
    warnings.simplefilter("ignore", sd.DiagnosticWarning)
    rng = np.random.default_rng([zlib.crc32(study.label.encode()), block])
    rejects = np.full((BLOCK, len(study.tests), 2), np.nan)

    def draw(rows, n, correlation):
        return (
            study.errors(rng, rows, n) @ np.linalg.cholesky(toeplitz(correlation ** np.arange(n))).T
        )

    for sample in rejects:
        fits = {}
        for outcome, test in zip(sample, study.tests):
            # Equations are correlated, except under the null that they are not.
            correlation = 0.0 if test.startswith("contemporaneous") else 0.5
            name, options = TESTS[test]
            try:
                if correlation not in fits:
                    fits[correlation] = study.model(rng, partial(draw, correlation=correlation))
                result = getattr(fits[correlation], name)(reps=REPS, rng=rng, **options)
            except sd.InfeasibleTestError:
                continue
            outcome[:] = result.pvalue <= 0.05, result.pvalue_analytic <= 0.05
    return rejects


def rates(rejects):
    done = rejects[~np.isnan(rejects[:, 0])]
    if not len(done):
        return "refused", "refused"
    mark = "" if len(done) > 0.99 * len(rejects) else f" of {len(done)}"
    return tuple(f"{100 * rate:.1f}{mark}" for rate in done.mean(axis=0))


def main():
    blocks = int(sys.argv[1] if len(sys.argv) > 1 else SAMPLES) // BLOCK
    every = list(studies())
    results = in_parallel(run_block, [(study, block) for study in every for block in range(blocks)])
    tables = {}
    for study in every:
        rejects = np.concatenate([next(results) for _ in range(blocks)])
        found = {test: rates(rejects[:, j]) for j, test in enumerate(study.tests)}
        print(study.label, found, flush=True)
        rows = tables.setdefault(study.table, [])
        if study.table in ("static", "dynamic"):
            cells = [found.get(test, ("not run",)) for test in FIVE]
            rows.append(
                [
                    study.label,
                    *(f"**{c[0]}** ({c[1]})" if c[0][0].isdigit() else c[0] for c in cells),
                ]
            )
        else:
            rows += [
                [study.label, test, f"**{ours}**", theirs] for test, (ours, theirs) in found.items()
            ]
    for name, rows in tables.items():
        wide = len(rows[0]) == 6
        publish(f"size_{name}", ["design", *(FIVE if wide else ["test", "ours", "textbook"])], rows)


if __name__ == "__main__":
    timed(main)
