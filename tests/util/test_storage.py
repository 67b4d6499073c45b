"""Pickles from every release must still open, and give the answers that they gave then.

``PYTHONPATH=tests python tests/util/test_storage.py`` adds this version's file. Run it on the
oldest supported packages: pandas reads old pickles, but not new ones.
"""

import gzip
import pickle
import pickletools
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import FIRMS, grunfeld, noise
from families import FAMILIES, family
from numpy.testing import assert_allclose
from panels import errors, fitted, long_data
from statsmodels.api import OLS, WLS

import statsmodels_sysdiag as sd
from statsmodels_sysdiag._util import storage

STORED = Path(__file__).parents[1] / "stored"
# Between them, these hold every estimator, filter and kind of lag.
MODELS = [
    *["VAR", "VECM", "SUR, constrained", "SimultaneousEquations", "from_resid"],
    *["WLS and GLSAR in a list", "dynamic GLS", "SUR with holes"],
    *["linearmodels IV2SLS, IV3SLS", "VARMAX", "linearmodels' panels", 'missing="pairwise"'],
]


def statistics(res):
    """Not simulated p-values: numpy does not promise the same random numbers in every version."""
    tests = res.diagnose(reps=9).tests.values()
    return [(test.statistic, test.pvalue_analytic, test.nobs) for test in tests]


def estimates(res):
    return np.r_[res.params, res.bse, res.llf, res.predict().sum()]


def quarters():
    """Positive series with seasons and a trend."""
    data = np.exp(noise(100, "yzx") / 10 + np.arange(100)[:, None] / 50)
    data = data.assign(y=data.y * np.resize([1, 1, 1, 1.6], 100))
    return data.set_axis(pd.period_range("1990Q1", periods=100, freq="Q"))


def regressions():
    """Above all refits, whose added terms must be made on future rows."""
    data = quarters()
    sur = sd.SUR.from_formula("y + z ~ x", data[:96]).fit()
    terms = {"add_terms": ["I(x ** 2)"], "breaks": {"x": "2002Q1"}, "add_lags": 1}
    return {
        "logs": sur.refit(logs=["y", "x"], seasonal=True, trend=True, ar_errors=1),
        "differences": sur.refit(differences=True, shifts="2000Q1"),
        "terms": sur.refit(**terms),
        "dummy": sur.refit(ar_errors=1, outliers="2001Q1"),
        "patterns": (report := sur.diagnose(reps=199)),
        "summary": report.summary(),
        "forecasts": sur.forecast_bands(4, data[96:], reps=99),
        "HAC": sur.refit(cov_type="HAC", cov_kwds={"maxlags": 2}),
        "cross-section": sd.wrap(sur, ordered=False).diagnose(reps=199),
    }


def conclusions():
    better = family("VAR").refit(variance_breaks=100, shifts=60, outliers=150)
    return {
        "refit": better,
        "bands": better.irf_bands(4, reps=99),
        "causality": better.test_causality_robust(0, reps=99),
        "rank": family("VECM").test_coint_rank(reps=99),
        "stopped early": family("VAR").diagnose(),
        "panel": family("linearmodels' panels").diagnose(),
        **regressions(),
    }


def content(own):
    if isinstance(own, sd.DiagnosticReport):
        verdicts = list(own.summary_frame(full=True).conclusion)
        return verdicts, own.remedy, [(f.kind, f.equations, f.dates) for f in own.findings]
    if isinstance(own, sd.Summary):
        return [len(table) for table in own.tables]
    if isinstance(own, sd.DiagnosticResult):
        return np.r_[own.statistic, own.pvalue, own.details.statistic]
    if isinstance(own, sd.ResponseBands | sd.ForecastBands):
        return own.to_frame().to_numpy()
    if isinstance(own, sd.SystemResults):
        return own.forecast_bands(4, quarters()[["x"]][96:], reps=39).forecasts.to_numpy()
    forecast = own.forecast(own.endog[-own.k_ar :], 2)
    return np.r_[np.ravel(own.stderr), forecast.ravel(), own.test_vector_arch(reps=9).statistic]


def store():
    models = {name: family(name) for name in MODELS}
    models["random effects"] = fitted("random", long_data(errors((12, 8))))
    data = quarters()
    models["WLS and OLS"] = sd.wrap([WLS(data.y, data.x, data.z).fit(), OLS(data.z, data.x).fit()])
    for res in models.values():
        # The other libraries' own pickles are theirs to keep open, and are large.
        if type(res) is sd.WrappedResults and res is not models["VAR"]:
            res._original = None
    report = models["VAR"].diagnose(reps=199)
    contents = {
        "models": models,
        "statistics": {name: statistics(res) for name, res in models.items()},
        "estimates": {
            name: estimates(res)
            for name, res in models.items()
            if isinstance(res, sd.SystemResults)
        },
        "report": report,
        "findings": [(finding.kind, finding.dates) for finding in report.findings],
        "pvalues": [test.pvalue for test in report.tests.values()],
        "options": [sd.ARErrors(2, common=True), sd.HeteroskedasticErrors("realgdp")],
        "conclusions": {name: (own, content(own)) for name, own in conclusions().items()},
    }
    with (STORED / f"{sd.__version__}.pickle.gz").open("xb") as file:
        file.write(gzip.compress(pickle.dumps(contents), mtime=0))


@pytest.fixture(
    scope="module", params=sorted(STORED.glob("*[0-9].pickle.gz")), ids=lambda path: path.name
)
def stored(request):
    return pickle.loads(gzip.decompress(request.param.read_bytes()))


def test_this_version_is_stored_with_every_kind_of_record():
    payload = gzip.decompress((STORED / f"{sd.__version__}.pickle.gz").read_bytes())
    strings = {arg for _, arg, _ in pickletools.genops(payload) if isinstance(arg, str)}
    assert set(storage._CLASSES) - strings == set()


def test_models(stored):
    for name, res in stored["models"].items():
        found, expected = statistics(res), stored["statistics"][name]
        # A panel's report had only the second test, that across units.
        found = found[1:2] if len(expected) == 1 else found
        assert_allclose(found, expected, rtol=1e-5, atol=1e-12)
    for name, expected in stored["estimates"].items():
        assert_allclose(estimates(stored["models"][name]), expected, rtol=1e-5)
    for remedy in ({}, {"add_lags": 1, "variance_breaks": 100}):
        for name in ("VAR", "SUR, constrained"):
            old, new = (res.refit(**remedy) for res in (stored["models"][name], family(name)))
            assert_allclose(old.params, new.params, rtol=1e-5)


def test_report(stored):
    report = stored["report"]
    assert list(report.summary_frame().pvalue) == stored["pvalues"]
    assert [(f.kind, f.dates) for f in report.findings] == stored.get("findings", [])
    assert "Normality" in str(report)
    assert all(f.description[1:] in " ".join(str(report).split()) for f in report.findings)
    assert isinstance(report.remedy, dict) and "criterion" in report.candidates
    if report.findings:
        plt.close(report.plot())
    for test in report.tests.values():
        assert len(test.null_distribution) == test.reps > 0
        assert test.h0 in repr(test)


@pytest.mark.parametrize("version, count", [("0.3.0", 6), ("0.4.0", 15)])
def test_conclusions(version, count):
    stored = pickle.loads(gzip.decompress((STORED / f"{version}.pickle.gz").read_bytes()))
    assert len(stored["conclusions"]) == count
    for own, expected in stored["conclusions"].values():
        if isinstance(own, sd.DiagnosticReport):
            assert content(own) == expected
            plt.close(own.plot())
        else:
            assert_allclose(content(own), expected, rtol=1e-5)
        assert str(own.summary() if hasattr(own, "summary") else own)
    better = stored["conclusions"]["refit"][0]
    assert_allclose(np.sqrt(np.diag(better.cov_params())), np.ravel(better.stderr))


def test_options(stored):
    for omega in stored["options"]:
        assert stored["models"]["VAR"].test_normality_robust(omega=omega, reps=9).notes


def test_other_objects_of_the_first_release():
    old = pickle.loads(gzip.decompress((STORED / "0.1.0-others.pickle.gz").read_bytes()))
    for contents in (old, pickle.loads(pickle.dumps(old))):
        for name, model in contents["models"].items():
            assert_allclose(model.fit().params, old["params"][name], rtol=1e-6)
        predicted = contents["models"]["formula"].fit().predict(grunfeld(FIRMS[:3]))
        assert_allclose(predicted, old["prediction"])
        assert contents["nested"][0].test_vector_arch(reps=9).nobs == 56
        assert str(contents["summary"]) == str(contents["result"]) == old["text"]
        assert contents["power"].power == pytest.approx(0.52, abs=0.005)
        assert type(contents["error"]) is sd.InfeasibleTestError


def public_objects():
    report = family("VAR").diagnose(reps=199)
    return [
        *map(family, FAMILIES),
        *[report, report.summary(), sd.ARErrors(2), sd.HeteroskedasticErrors("x")],
        *[sd.autocorr_power([[0.5]], [[0.4]], [[1]], 100), sd.InfeasibleTestError("why")],
    ]


def test_pickles_name_only_public_classes():
    strings = {arg for _, arg, _ in pickletools.genops(pickle.dumps(public_objects()))}
    ours = {s for s in strings if isinstance(s, str) and s.startswith("statsmodels_sysdiag")}
    assert len(ours) > 8
    assert ours <= {f"statsmodels_sysdiag:{name}" for name in sd.__all__}


def test_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT", storage.FORMAT + 1)
        payload = pickle.dumps(family("SUR"))
    with pytest.raises(pickle.UnpicklingError, match="newer.*Upgrade"):
        pickle.loads(payload)


if __name__ == "__main__":
    store()
