"""Remake the tests' values that came from R: PYTHONPATH=tests python tests/outside/remake.py

It writes the tests' data sets, runs values.R on them, and looks for each number that R prints among
those in the tests. It needs R with vars, systemfit, plm, urca, strucchange and lmtest.
"""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import statsmodels.api as sm
from cases import THREE, growth, grunfeld, macro, ragged_grunfeld
from textbook import klein_data

HERE = Path(__file__).resolve().parent
# The tests hold most values to seven digits or more.
TOLERANCE = 1e-6


def from_r():
    data = {
        "growth": growth(),
        "levels": np.log(macro()[THREE]),
        "rates": sm.datasets.interest_inflation.load_pandas().data[["Dp", "R"]],
        "five": grunfeld(),
        "eleven": grunfeld(None),
        "ragged": ragged_grunfeld(),
        "klein": klein_data(),
    }
    with TemporaryDirectory() as folder:
        for name, frame in data.items():
            frame.to_csv(Path(folder, f"{name}.csv"), index=False)
        printed = subprocess.check_output(["Rscript", HERE / "values.R"], cwd=folder, text=True)
    for line in printed.splitlines():
        label, _, values = line.partition(":")
        yield label, np.array(values.split(), dtype=float)


def main():
    text = " ".join(path.read_text(encoding="utf-8") for path in HERE.parent.rglob("*.py"))
    known = np.array(re.findall(r"-?\d+\.\d{3,}(?:e-?\d+)?", text), dtype=float)
    lacking = 0
    for label, values in from_r():
        absent = [x for x in values if np.abs(known - x).min() > TOLERANCE * abs(x)]
        lacking += len(absent)
        print(f"{label}:", *values, *["\n  NOT IN THE TESTS:", *absent] * bool(absent))
    sys.exit(f"{lacking} values differ from those in the tests." if lacking else 0)


if __name__ == "__main__":
    main()
