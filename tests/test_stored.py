"""Pickles from every release must still open, and give the answers that they gave then.

``python tests/test_stored.py`` adds this version's file. Run it on the oldest supported packages:
pandas reads old pickles, but not new ones.
"""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
from families import family
from numpy.testing import assert_allclose

import statsmodels_sysdiag as sd

STORED = Path(__file__).parent / "stored"
# Between them, these hold every estimator, filter and kind of lag.
MODELS = [
    *["VAR", "VECM", "SUR, constrained", "SimultaneousEquations", "from_resid"],
    *["WLS and GLSAR in a list", "dynamic GLS", "SUR with holes"],
]


def statistics(res):
    """Not simulated p-values: numpy does not promise the same random numbers in every version."""
    tests = res.diagnose(reps=9).tests.values()
    return [(test.statistic, test.pvalue_analytic, test.nobs) for test in tests]


def estimates(res):
    return np.r_[res.params, res.bse, res.llf, res.predict().sum()]


def store():
    models = {name: family(name) for name in MODELS}
    report = models["VAR"].diagnose(reps=19)
    contents = {
        "models": models,
        "statistics": {name: statistics(res) for name, res in models.items()},
        "estimates": {
            name: estimates(res)
            for name, res in models.items()
            if isinstance(res, sd.SystemResults)
        },
        "report": report,
        "pvalues": [test.pvalue for test in report.tests.values()],
        "options": [sd.ARErrors(2, common=True), sd.HeteroskedasticErrors("realgdp")],
    }
    with (STORED / f"{sd.__version__}.pickle.gz").open("xb") as file:
        file.write(gzip.compress(pickle.dumps(contents), mtime=0))


@pytest.fixture(scope="module", params=sorted(STORED.iterdir()), ids=lambda path: path.name)
def stored(request):
    return pickle.loads(gzip.decompress(request.param.read_bytes()))


def test_this_version_is_stored():
    assert (STORED / f"{sd.__version__}.pickle.gz").exists()


def test_models(stored):
    for name, res in stored["models"].items():
        assert_allclose(statistics(res), stored["statistics"][name], rtol=1e-5, atol=1e-12)
    for name, expected in stored["estimates"].items():
        assert_allclose(estimates(stored["models"][name]), expected, rtol=1e-5)
    assert_allclose(stored["models"]["VAR"].params, family("VAR").params)


def test_report(stored):
    report = stored["report"]
    assert list(report.summary_frame().pvalue) == stored["pvalues"]
    for test in report.tests.values():
        assert len(test.null_distribution) == 19
        assert test.h0 in repr(test)


def test_options(stored):
    for omega in stored["options"]:
        assert stored["models"]["VAR"].test_normality_robust(omega=omega, reps=9).notes


if __name__ == "__main__":
    store()
