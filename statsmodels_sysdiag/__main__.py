"""Diagnose and refit a VAR, on data that ship with statsmodels."""

from itertools import permutations

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata
from statsmodels.tsa.vector_ar.var_model import VAR

from . import wrap


def _main() -> None:
    macro = macrodata.load_pandas().data
    macro.index = pd.period_range("1959Q1", periods=len(macro), freq="Q")
    growth = 400 * np.log(macro.realgdp).diff()
    data = pd.DataFrame({"growth": growth, "inflation": macro.infl, "rate": macro.tbilrate})
    print("A VAR(4) for US growth, inflation and the interest rate, from 1959 to 2009\n")
    res = wrap(VAR(data.dropna()).fit(4))
    print(report := res.diagnose())

    fits = {"first fit": res, "after the remedy": res.refit(**report.remedy)}
    pairs = {f"Does {x} help to predict {y}?": (y, x) for y, x in permutations(data, 2)}
    pvalues = {
        name: {question: fit.test_causality(*pair).pvalue for question, pair in pairs.items()}
        for name, fit in fits.items()
    }
    print("\nThe p-values of statsmodels' own Granger test\n")
    print(pd.DataFrame(pvalues).round(3).to_string())


if __name__ == "__main__":
    _main()
