"""The lists of changes, faults and adapters, and the table of what a search compared."""

import inspect
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import noise, ols_list
from families import FAMILIES, family
from panels import errors, fitted, long_data
from seeds import mostly

import statsmodels_sysdiag as sd
from statsmodels_sysdiag import _search
from statsmodels_sysdiag._changes import CHANGES
from statsmodels_sysdiag._changes.base import Change
from statsmodels_sysdiag._changes.remedy import Remedy
from statsmodels_sysdiag._faults import FAULTS, faults_tested_by
from statsmodels_sysdiag._faults.base import MeanFault
from statsmodels_sysdiag._statistics.families import FAMILIES as TESTS
from statsmodels_sysdiag._system.cov_type import Covariance, Dependence

PARAMETERS = inspect.signature(sd.SystemDiagnostics.refit).parameters
DEFAULTS = {name: p.default for name, p in PARAMETERS.items() if name != "self"}


def test_every_keyword_of_refit_is_a_change():
    assert set(DEFAULTS) - {"cov_kwds"} == set(CHANGES) - {"powers"}


def test_the_defaults_of_refit_ask_for_nothing():
    assert all(change.asked(DEFAULTS) is None for change in CHANGES.values())


@pytest.mark.parametrize("name", FAMILIES)
def test_a_new_change_is_refused_until_an_adapter_takes_it(name, monkeypatch):
    @dataclass(frozen=True)
    class Novel(Change):
        keyword = "novel"

    monkeypatch.setitem(CHANGES, "novel", Novel)
    res = family(name)
    with pytest.raises(sd.InfeasibleTestError, match=r"cannot be refitted with novel\. \w"):
        Remedy.read(DEFAULTS | {"novel": True}, res._system, res._abilities())


def test_a_remedy_comes_back_from_its_keywords():
    res = family("OLS")
    keywords = {"add_lags": 2, "shifts": [50], "breaks": [90], "variance_breaks": [70, 120]}
    keywords |= {"outliers": [30, 31], "start": 10, "end": 190}
    keywords |= {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}
    remedy = Remedy.read(DEFAULTS | keywords, res._system, res._abilities())
    assert remedy.as_keywords(res._system) == keywords
    typed = eval(remedy.as_call(res._system), {"res": res})
    pd.testing.assert_series_equal(typed.bse, res.refit(**keywords).bse)


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_a_fault_is_complete(fault):
    assert not inspect.isabstract(fault)  # So it has a verdict and a description.
    assert f'"{fault.kind}"' in " ".join(sd.Finding.__doc__.split())
    assert {*fault.tests, *getattr(fault, "prompts", ())} <= set(TESTS)
    assert not issubclass(fault, MeanFault) or fault.mended_by.keyword in CHANGES


def test_every_test_has_its_fault():
    assert all(map(faults_tested_by, TESTS))


def test_the_search_names_no_fault():
    names = "|".join(rf"\b{fault.__name__}\b|kind (==|in) \W*{fault.kind}" for fault in FAULTS)
    for path in Path(_search.__file__).parent.glob("*.py"):
        assert not re.search(names, path.read_text(encoding="utf-8")), path.name


def test_structure():
    data = noise(40, "yx")
    indexes = {
        "series": [pd.period_range("2000", periods=40, freq="Q"), pd.RangeIndex(1950, 1990)],
        "unknown": [pd.RangeIndex(40)],
        "cross-section": [[f"{a}{b}ville" for a in "ABCDE" for b in "aeiouyrl"]],
        "panel": [pd.MultiIndex.from_product([list("abcd"), range(2000, 2010)])],
    }
    for structure, each in indexes.items():
        for index in each:
            res = sd.wrap(ols_list(["y ~ x"], data.set_axis(index))[0])
            assert res._system.structure == structure


@pytest.mark.parametrize("name, over_time", [("HC1", False), ("hc1", False), ("hac", True)])
def test_a_covariance_is_read_in_any_case(name, over_time):
    data = noise(40, "yx")
    options = {"maxlags": 2} if over_time else None
    covers = Covariance.of(sm.OLS(data.y, data.x).fit(cov_type=name, cov_kwds=options)).covers
    assert Dependence.UNEQUAL_VARIANCES in covers and (Dependence.OVER_TIME in covers) == over_time


@mostly
def test_the_criterion_is_the_penalised_likelihood():
    data = noise(200, "y").assign(y=lambda d: d.y + 1.3 * (d.index >= 100))
    res = sd.wrap(ols_list(["y ~ 1"], data)[0])
    report = res.diagnose(reps=199)
    table = report.candidates.query("part == 'mean'").set_index("model")
    assert table.remedy[table.chosen].tolist() == [report.remedy]
    assert list(report.remedy) == ["shifts"]
    # All models lose the rows that the most lags would: 13 if a test points to lags.
    first = 13 if report["autocorr"].pvalue <= 0.05 else 2
    plain, shifted = (res.refit(start=first, **remedy) for remedy in ({}, report.remedy))
    expected = 2 * (plain.llf - shifted.llf) + 2.5 * np.log(200 - first)
    assert table.criterion["shifts in the intercepts"] == pytest.approx(expected, abs=0.05)
    assert table.criterion["the model as it is"] == 0
    table.remedy.iloc[0].clear()
    assert report.candidates.remedy.iloc[0]


@mostly
def test_a_panel_lists_its_covariances():
    res = fitted("fixed", long_data(errors((6, 30), rho=0.6)))
    report = res.diagnose(reps=199)
    table = report.candidates.query("part == 'covariance'")
    assert len(table) == 2 and table.remedy[table.chosen].tolist() == [report.remedy]
    for remedy, ratio in zip(table.remedy, table.criterion):
        ratios = res.refit(**remedy).std_errors / res.std_errors
        assert ratio == pytest.approx(ratios[["x", "z"]].mean())
