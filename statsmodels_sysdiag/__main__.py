"""Diagnose and refit a VAR, and diagnose a SUR, on data that ship with statsmodels."""

import numpy as np
import pandas as pd
from statsmodels.datasets import grunfeld, macrodata
from statsmodels.tsa.vector_ar.var_model import VAR

from . import SUR, wrap


def _main() -> None:
    levels = macrodata.load_pandas().data[["realgdp", "realcons", "realinv"]]
    levels.index = pd.period_range("1959Q1", periods=len(levels), freq="Q")
    print("VAR(4) for the growth of US GDP, consumption and investment (macrodata)\n")
    res = wrap(VAR(100 * np.log(levels).diff().dropna()).fit(4))
    print(report := res.diagnose())

    print("\n\nIts equation for GDP, before and after res.refit(**report.remedy)\n")
    columns = {
        (name, column): values["realgdp"]
        for name, fit in {"first fit": res, "refitted": res.refit(**report.remedy)}.items()
        for column, values in {"estimate": fit.params, "std. error": fit.stderr}.items()
    }
    print(pd.DataFrame(columns).round(3).to_string())

    firms = ["General Motors", "Chrysler", "General Electric", "Westinghouse", "US Steel"]
    data = grunfeld.load_pandas().data.astype({"year": int})
    data = data[data["firm"].isin(firms)]
    print("\n\nSUR for the investment of five firms (grunfeld)\n")
    model = SUR.from_formula("invest ~ value + capital", data, groups="firm", time="year")
    print(model.fit().diagnose())


if __name__ == "__main__":
    _main()
