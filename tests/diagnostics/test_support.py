"""Every method on every model family, against the table in the manual."""

import copy
import csv
import re
import textwrap
import typing
from contextlib import nullcontext
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from cases import EVERY_TEST, TESTS, growth, noise, run
from families import FAMILIES, FOR_PANELS, METHODS, VARIANTS, family, options

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._simulation.process import Process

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
        "yes (d)": ("lm", "scaled-lm", "cd") if key == "contemporaneous" else (),
        "yes (e)": ("portmanteau", "portmanteau-adjusted"),
    }
    return "" if cell == "yes" or method in limits.get(cell, ()) else cell[-2]


def _for_panels(name, key, method):
    """They take the equations of any least-squares system as units, if it has several."""
    res = family(name)
    system, reason = res._system, None
    if system.neqs < 2 or system.estimator.simultaneous or system.varmax:
        reason = "compares the units"
    elif system.order and key == "autocorr":
        reason = "Nickell"
    with pytest.raises(sd.InfeasibleTestError, match=reason) if reason else nullcontext():
        result = run(res, key, method=method, reps=19)
        assert result.reps == 19 and result.details.notna().all(axis=None)


def test_the_lists_are_complete():
    assert set(TABLE) == set(FAMILIES)
    for key in [*TESTS, "stability"]:
        hint = typing.get_type_hints(getattr(sd.SystemDiagnostics, EVERY_TEST[key])).get("method")
        assert set(get_args(hint) or [None]) == set(METHODS[key])


@pytest.mark.parametrize("key, method", [(key, m) for key in METHODS for m in METHODS[key]])
@pytest.mark.parametrize("name", FAMILIES)
def test_method_on_family(name, key, method):
    if (key, method) in FOR_PANELS:
        return _for_panels(name, key, method)
    res, cell = family(name), documented_refusal(name, key, method)
    arguments, nobs = options(method) | {"reps": 19}, res._system.nobs
    if method == "harvey-phillips":
        arguments["inference"] = "mc"
    if (
        name in ("from_resid", "VARMAX", "ARIMA, SARIMAX")
        and key == "heteroskedasticity"
        and method != "break"
    ):
        arguments["exog_het"] = growth()[["realdpi", "dtbill"]].to_numpy()[-nobs:]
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


def _late(errors):
    return np.arange(errors.shape[1]) >= 0.6 * errors.shape[1]


FAULTS = {
    "outliers": lambda e: e + 15 * (np.arange(e.shape[1]) == e.shape[1] // 2),
    "variance break": lambda e: e * np.where(_late(e), 6, 1),
    "autocorrelation": lambda e: e + 0.9 * np.roll(e, 4, axis=1) + 0.5 * np.roll(e, 1, axis=1),
    "shift": lambda e: e + 4 * _late(e),
    "shared shocks": lambda e: e + e[:1],
}


@pytest.mark.filterwarnings("ignore:.*failed to refit")
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.slow
def test_planted_faults_are_diagnosed(name):
    """With enough samples to reject, so that the search for a cause runs."""
    found = 0
    for plant in FAULTS.values():
        res = copy.copy(family(name))
        system = res._system
        errors = plant(np.random.default_rng(0).standard_normal(system.resid.shape))
        res._system = Process(system).as_system(errors * system.resid.std(axis=1, keepdims=True))
        report = res.diagnose(reps=49, signif=0.2)
        assert max(map(len, str(report).splitlines())) <= 100
        assert all(set(finding.equations) <= set(system.names) for finding in report.findings)
        found += bool(report.findings)
    assert found >= 3


@pytest.mark.parametrize("invalid", ["a", "b"])
def test_invalid_instrument_of_one_equation(invalid):
    data = noise(200, ["z1", "z2", "z3", "z4", "u", "v", "w"])
    data["p"] = data.z1 + data.z2 + data.z3 + data.z4 + data.u
    data = data.assign(a=data.p + data.v, b=data.p + data.w, c=data.z4 + data.v - data.u)
    data[invalid] += data.z1
    # The first is just identified, and has no row in the test's details.
    formulas = {"c": "c ~ z4 + [p ~ z2]", "a": "a ~ [p ~ z1 + z2]", "b": "b ~ [p ~ z1 + z3 + z4]"}
    fit = pytest.importorskip("linearmodels").IV3SLS.from_formula(formulas, data).fit(method="ols")
    findings = sd.wrap(fit).diagnose(reps=199).findings
    assert (findings[0].kind, findings[0].equations) == ("invalid instruments", (invalid,))
