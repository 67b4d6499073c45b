"""Check that a VAR can be tested where matplotlib, linearmodels and Dask are not installed."""

from importlib.util import find_spec

import numpy as np
from statsmodels.tsa.api import VAR

import statsmodels_sysdiag as sd

present = [name for name in ("matplotlib", "linearmodels", "dask") if find_spec(name)]
assert not present, f"This check needs an environment without {present}."

res = sd.wrap(VAR(np.random.default_rng(0).standard_normal((100, 3))).fit(1))
assert len(res.diagnose(reps=99).tests) == 5
try:
    res.plot_residuals()
except ImportError as error:
    assert "pip install matplotlib" in str(error), error
else:
    raise AssertionError("A plot without matplotlib must say how to get it.")
