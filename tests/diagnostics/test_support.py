"""Every method on every model family, against the table in the manual."""

import csv
import re
import textwrap
import typing
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from cases import EVERY_TEST, TESTS, growth, run
from families import FAMILIES, METHODS, VARIANTS, family, options

import statsmodels_sysdiag as sd

REASONS = {
    "a": "first lag of every dependent variable",
    "b": "at least two equations",
    "c": "no meaning for simultaneous equations",
    "d": "A panel has",
    "e": "not valid after VARMAX",
    "f": "needs all the model's regressors",
    "g": "no instruments",
}
PAGE = (Path(__file__).parents[2] / "docs" / "inputs.rst").read_text(encoding="utf-8")
LINES = textwrap.dedent(PAGE.partition(":stub-columns: 1")[2].split("\n\n")[1]).splitlines()
TABLE = {row.pop("model"): row for row in csv.DictReader(LINES)}


def documented_refusal(name, key, method):
    """The letter of the reason, or nothing if the method works."""
    label = "lm-hc" if "-hc" in str(method) else "Dhrymes" if re.match("hd?2", str(method)) else key
    (cell,) = (cell for header, cell in TABLE[name].items() if label in header.split(", "))
    limits = {
        "yes (d)": ("lm", "scaled-lm", "cd"),
        "yes (e)": ("portmanteau", "portmanteau-adjusted"),
    }
    return "" if cell == "yes" or method in limits.get(cell, ()) else cell[-2]


def test_the_lists_are_complete():
    assert set(TABLE) == set(FAMILIES)
    for key in [*TESTS, "stability"]:
        hint = typing.get_type_hints(getattr(sd.SystemDiagnostics, EVERY_TEST[key])).get("method")
        assert set(get_args(hint) or [None]) == set(METHODS[key])


@pytest.mark.parametrize("key, method", [(key, m) for key in METHODS for m in METHODS[key]])
@pytest.mark.parametrize("name", FAMILIES)
def test_method_on_family(name, key, method):
    res, cell = family(name), documented_refusal(name, key, method)
    arguments = options(method) | {"reps": 19}
    if method == "harvey-phillips":
        arguments["inference"] = "mc"
    if name in ("from_resid", "VARMAX") and key == "heteroskedasticity" and method != "break":
        arguments["exog_het"] = growth()[["realdpi", "dtbill"]][2 * (name != "VARMAX") :].to_numpy()
    if str(method).startswith("chow"):
        arguments["break_at"] = 80
    if cell:
        with pytest.raises(sd.InfeasibleTestError, match=REASONS[cell]):
            run(res, key, **arguments)
        return
    result = run(res, key, **arguments)
    size = np.abs if method == "cd" else np.asarray
    null = size(result.null_distribution)
    assert len(np.unique(null)) == result.reps == 19
    assert result.pvalue == (1 + np.sum(null >= size(result.statistic))) / 20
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
