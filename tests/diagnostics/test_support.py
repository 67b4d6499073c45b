"""Every method on every model family, against the table in the manual."""

import csv
import typing
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from cases import TESTS, growth, run
from families import EVERY_METHOD, FAMILIES, METHODS, VARIANTS, family, options

import statsmodels_sysdiag as sd

REASONS = {
    "no (a)": "first lag of every dependent variable",
    "no (b)": "at least two equations",
    "no (c)": "no meaning for simultaneous equations",
}
with (Path(__file__).parents[2] / "docs" / "support.csv").open() as file:
    TABLE = {row.pop("model"): row for row in csv.DictReader(file)}


def documented(name, key, method):
    label = method if key == "autocorr" else key
    (cell,) = (cell for header, cell in TABLE[name].items() if label in header.split(", "))
    return cell


def test_the_lists_are_complete():
    assert list(TABLE) == list(FAMILIES)
    for key, methods in METHODS.items():
        hint = typing.get_type_hints(getattr(sd.SystemDiagnostics, TESTS[key])).get("method")
        assert set(get_args(hint) or [None]) == set(methods)


@pytest.mark.parametrize("key, method", EVERY_METHOD)
@pytest.mark.parametrize("name", FAMILIES)
def test_method_on_family(name, key, method):
    res, cell = family(name), documented(name, key, method)
    arguments = options(method) | {"reps": 19}
    if method == "harvey-phillips":
        arguments["inference"] = "mc"
    if name == "from_resid" and key == "heteroskedasticity":
        arguments["exog_het"] = growth()[["realdpi", "dtbill"]][2:].to_numpy()
    if cell != "yes":
        with pytest.raises(sd.InfeasibleTestError, match=REASONS[cell]):
            run(res, key, **arguments)
        return
    result = run(res, key, **arguments)
    null = np.abs(result.null_distribution)
    assert len(np.unique(null)) == result.reps == 19
    assert result.pvalue == (1 + np.sum(null >= abs(result.statistic))) / 20
    assert len(result.details) and result.details.notna().all(axis=None)
    assert max(map(len, repr(result).splitlines())) <= 100


@pytest.mark.filterwarnings("ignore:.*failed to refit")
@pytest.mark.parametrize("name", VARIANTS)
def test_variants_are_diagnosed(name):
    report = family(name).diagnose(reps=19)
    assert {"autocorr", "normality", "arch"} <= set(report.tests)
    assert all(test.reps >= 15 and 0 < test.pvalue <= 1 for test in report.tests.values())


@pytest.mark.parametrize("name", ["VAR", "VECM", "WLS", "SUR", "SUR, constrained", "Kmenta"])
@pytest.mark.parametrize("kind", ["variances", "matrix", "ar", "common", "heteroskedastic"])
def test_every_omega(name, kind):
    res = family(name)
    nobs = res.test_normality_robust(omega="identity", inference="analytic").nobs
    omega = {
        "variances": np.full(nobs, 4.0),
        "matrix": 4 * np.eye(nobs),
        "ar": sd.ARErrors(2),
        "common": sd.ARErrors(1, common=True),
        "heteroskedastic": sd.HeteroskedasticErrors(np.arange(nobs)),
    }[kind]
    result = res.test_normality_robust(omega=omega, reps=19)
    assert result.reps == 19
    assert result.nobs == nobs - 2 * (kind == "ar")
    if kind in ("variances", "matrix"):
        plain = res.test_normality_robust(omega="identity", reps=19)
        assert result.statistic == pytest.approx(plain.statistic, rel=1e-6)
