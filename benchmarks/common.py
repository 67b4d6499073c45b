"""What the studies share: running on every core, and writing the tables that the docs show."""

import os
import platform
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import statsmodels
from statsmodels.datasets import macrodata

RESULTS = Path(__file__).resolve().parent / "results"
BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def in_parallel(function, jobs):
    """Map over jobs in one single-threaded process for each core, or CORES of them."""
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
    with ProcessPoolExecutor(
        int(os.environ.get("CORES", 0)) or None, mp_context=get_context("spawn")
    ) as pool:
        yield from pool.map(function, jobs)


def simple_table(header, rows):
    """In reStructuredText."""
    lines = [[str(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines)]
    rule = "  ".join("=" * width for width in widths)
    body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join([rule, body[0], rule, *body[1:], rule]) + "\n"


def publish(name, header, rows):
    """Print a table, and write it for the docs."""
    text = simple_table(header, rows)
    print(f"{name}\n{text}", flush=True)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.txt").write_text(text, encoding="utf-8")


def timed(main):
    start = time.perf_counter()
    main()
    print(
        f"{(time.perf_counter() - start) / 60:.1f} minutes; {os.cpu_count()} cores, Python "
        f"{platform.python_version()}, numpy {np.__version__}, "
        f"statsmodels {statsmodels.__version__}"
    )


def growth():
    macro = macrodata.load_pandas().data
    data = 100 * np.log(macro[["realgdp", "realcons", "realinv", "realdpi", "realgovt"]]).diff()
    return data.assign(dtbill=macro.tbilrate.diff()).dropna().reset_index(drop=True)


def autoregress(errors, *coefs):
    """y(t) = coefs[0] y(t - 1) + ... + errors(t), from zero; rows are periods."""
    y = errors.copy()
    for t in range(1, len(y)):
        for lag, matrix in enumerate(coefs[:t], start=1):
            y[t] += np.dot(matrix, y[t - lag])
    return y
