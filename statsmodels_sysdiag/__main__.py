"""Diagnose a VAR and a SUR on data that ship with statsmodels."""

import numpy as np
import pandas as pd
from statsmodels.datasets import grunfeld, macrodata
from statsmodels.tsa.vector_ar.var_model import VAR

from . import SUR, wrap


def _main() -> None:
    levels = macrodata.load_pandas().data[["realgdp", "realcons", "realinv"]]
    levels.index = pd.period_range("1959Q1", periods=len(levels), freq="Q")
    print("VAR(4) for the growth of US GDP, consumption and investment (macrodata)\n")
    print(wrap(VAR(100 * np.log(levels).diff().dropna()).fit(4)).diagnose())

    firms = ["General Motors", "Chrysler", "General Electric", "Westinghouse", "US Steel"]
    data = grunfeld.load_pandas().data.astype({"year": int})
    data = data[data["firm"].isin(firms)]
    print("\n\nSUR for the investment of five firms (grunfeld)\n")
    model = SUR.from_formula("invest ~ value + capital", data, groups="firm", time="year")
    print(model.fit().diagnose())


if __name__ == "__main__":
    _main()
