"""The same call gives the same digits, wherever in memory its arrays happen to lie."""

import pickle
import sys
from contextlib import suppress

import numpy as np
import pytest
from cases import run
from families import EVERY_METHOD, FAMILIES, VARIANTS, family, options

import statsmodels_sysdiag as sd

# These have a vector and a scalar loop that round differently. numpy 1.26 picks the scalar one if
# the output lies within one stride of the input's end, which only a view with gaps allows.
INEXACT = ["log", "log1p", "exp", "expm1", "sin", "arcsin", "arcsinh", "arctan2", "cbrt"]


@pytest.fixture
def calls(monkeypatch):
    """(caller, whether its arguments are contiguous) for each of the package's inexact calls."""
    seen = set()

    def spy(function):
        def call(*args, **kwargs):
            caller = sys._getframe(1)
            if caller.f_globals["__name__"].startswith(sd.__name__):
                contiguous = all(np.asarray(a).flags.forc for a in args)
                seen.add((caller.f_code.co_name, contiguous))
            return function(*args, **kwargs)

        return call

    for name in INEXACT:
        monkeypatch.setattr(np, name, spy(getattr(np, name)))
    return seen


def test_inexact_functions_get_contiguous_arrays(calls):
    for name in ["VAR", "VECM", "SUR", "SUR, constrained", "SimultaneousEquations"]:
        for key, method in EVERY_METHOD:
            with suppress(sd.InfeasibleTestError):
                run(family(name), key, reps=9, **options(method))
    assert "logdet" in dict(calls)
    assert {caller for caller, contiguous in calls if not contiguous} == set()


@pytest.mark.parametrize("name", [*FAMILIES, *VARIANTS])
def test_data_keep_their_layout_in_a_pickle(name):
    """Workers get pickles, and BLAS may sum in another order when the layout differs."""
    system = family(name)._system
    twin = pickle.loads(pickle.dumps(system))
    for ours, theirs in [(system.variables, twin.variables), (system.exog, twin.exog)]:
        assert ours.flags.c_contiguous == theirs.flags.c_contiguous
