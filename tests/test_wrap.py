"""The wrapper, attach(), and pickles."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import THREE, case, growth, ols_list
from families import FAMILIES, VARIANTS, family, regression
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import VARResults

import statsmodels_sysdiag as sd


def outcome(res):
    try:
        return tuple(res.test_vector_autocorr(reps=9))
    except sd.InfeasibleTestError:  # A panel.
        return tuple(res.test_contemporaneous_corr(reps=9))


def test_wrapper_is_still_the_fit():
    fit = VAR(growth()[THREE]).fit(2)
    res = sd.wrap(fit)
    assert res.original is fit
    assert sd.wrap(res) is res
    pd.testing.assert_frame_equal(res.params, fit.params)
    assert_allclose(res.irf(5).irfs, fit.irf(5).irfs)
    assert res.test_normality().test_statistic == fit.test_normality().test_statistic
    assert {"irf", "diagnose", "test_vector_arch", "original"} <= set(dir(res))
    assert not hasattr(res, "nothing")


@pytest.mark.parametrize("name", [*FAMILIES, *VARIANTS])
def test_pickle_and_copy(name):
    res = family(name)
    for twin in (pickle.loads(pickle.dumps(res)), copy.deepcopy(res), copy.copy(res)):
        assert outcome(twin) == outcome(res)
        if hasattr(res, "params"):
            assert_allclose(twin.params, res.params)


def test_results_and_reports_pickle():
    report = case("var2").diagnose(reps=19)
    twin = pickle.loads(pickle.dumps(report))
    assert repr(twin) == repr(report)
    assert repr(twin.tests["arch"]) == repr(report.tests["arch"])


def test_pickled_formula_that_is_out_of_scope():
    def stored():
        def halve(x):
            return x / 2

        res = sd.wrap(sm.OLS.from_formula("realcons ~ halve(realdpi)", growth()).fit())
        ours = sd.SUR.from_formula("realcons ~ halve(np.exp(realdpi))", growth()).fit()
        return pickle.dumps([res, ours]), outcome(res)

    def restored(res, ours, halve=lambda x: x / 2):
        return res.params, ours.predict(growth())

    payload, expected = stored()
    res, ours = pickle.loads(payload)
    assert outcome(res) == expected
    with pytest.raises(RuntimeError, match="Import or define"):
        res.summary()
    params, predicted = restored(res, ours)
    assert len(params) == 2
    assert_allclose(predicted, ours.fittedvalues)


def test_save_and_load(tmp_path):
    res = sd.wrap(sm.OLS(*regression()).fit())
    res.save(tmp_path / "fit.pickle")
    assert outcome(sm.load(tmp_path / "fit.pickle")) == outcome(res)


@pytest.fixture
def attached():
    pytest.importorskip("linearmodels")
    sd.attach()
    yield
    sd.detach()


@pytest.mark.parametrize("name", FAMILIES)
def test_attach(name, attached):
    res = family(name)
    if name not in ("list of fits", "from_resid"):
        res = getattr(res, "original", res)
    assert outcome(res) == outcome(family(name))


def test_attached_methods_see_the_callers_names(attached):
    extra = np.arange(202.0)
    fit = sm.OLS.from_formula("realcons ~ realdpi", growth()).fit()
    by_name = fit.test_vector_heteroskedasticity(exog_het="extra", reps=9)
    assert tuple(by_name) == tuple(fit.test_vector_heteroskedasticity(exog_het=extra, reps=9))
    with pytest.raises(TypeError, match="from_resid"):
        sm.QuantReg(*regression()).fit().diagnose()


def test_attach_replaces_nothing_and_detach_restores(monkeypatch):
    monkeypatch.setattr(VARResults, "diagnose", "theirs", raising=False)
    before = dict(vars(VARResults))
    sd.attach()
    sd.attach()
    assert VARResults.diagnose == "theirs"
    assert "test_vector_arch" in vars(VARResults)
    sd.detach()
    assert dict(vars(VARResults)) == before


def test_import_changes_nothing_and_loads_no_extras():
    code = (
        "import sys, statsmodels_sysdiag\n"
        "from statsmodels.tsa.vector_ar.var_model import VARResults\n"
        "print(hasattr(VARResults, 'diagnose'))\n"
        "print({'matplotlib', 'linearmodels', 'dask'} & set(sys.modules))"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert output.split() == ["False", "set()"]


def test_wrapper_goes_where_the_fit_goes():
    from statsmodels.iolib.summary2 import summary_col
    from statsmodels.stats import diagnostic

    fit, other = ols_list(["realcons ~ realdpi", "realcons ~ dtbill"], growth())
    res = sd.wrap(fit)
    for call in (
        lambda r: diagnostic.linear_reset(r).statistic,
        diagnostic.linear_rainbow,
        diagnostic.recursive_olsresiduals,
        lambda r: diagnostic.compare_j(r, other),
        lambda r: summary_col([r]),
    ):
        assert str(call(res)) == str(call(fit))
    res.use_t = False
    assert fit.use_t is False
    assert isinstance(res, sd.WrappedResults) and res
    assert len(sd.wrap([res, other])) == 2
    theirs = family("linearmodels SUR")
    assert str(theirs) == str(theirs.original)


@pytest.mark.parametrize("name", ["VAR", "VECM", "list of fits", "linearmodels SUR", "from_resid"])
def test_results_that_cannot_remove_their_data(name, tmp_path):
    with pytest.raises(ValueError, match="no remove_data"):
        family(name).save(tmp_path / "results.pickle", remove_data=True)
    assert not list(tmp_path.iterdir())


def test_attach_reaches_classes_that_are_imported_later():
    program = (
        "import sys, statsmodels_sysdiag as sd; sd.attach()\n"
        "from statsmodels.tsa.statespace import sarimax, varmax\n"
        "print(hasattr(varmax.VARMAXResults, 'diagnose'), "
        "hasattr(sarimax.SARIMAXResults, 'diagnose'), 'linearmodels' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "True", "False"], done.stderr
