"""Diagnose a VAR and a SUR on data that ship with statsmodels."""

import numpy as np
from statsmodels.datasets import grunfeld, macrodata
from statsmodels.tsa.vector_ar.var_model import VAR

from . import SUR, wrap


def _main() -> None:
    levels = macrodata.load_pandas().data[["realgdp", "realcons", "realinv"]]
    growth = 100 * np.log(levels).diff().dropna().reset_index(drop=True)
    print("VAR(2) for the growth of US GDP, consumption and investment (macrodata)\n")
    print(wrap(VAR(growth).fit(2)).diagnose())

    firms = ["General Motors", "Chrysler", "General Electric", "Westinghouse", "US Steel"]
    data = grunfeld.load_pandas().data
    data = data[data["firm"].isin(firms)]
    print("\n\nSUR for the investment of five firms (grunfeld)\n")
    model = SUR.from_formula("invest ~ value + capital", data, groups="firm", time="year")
    print(model.fit().diagnose())


if __name__ == "__main__":
    _main()
