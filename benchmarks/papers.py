"""The papers' Monte Carlo tables beside ours: python benchmarks/papers.py [samples]

Each paper's design and printed figures are in its module under reproductions/.
"""

import sys
import warnings
import zlib

import numpy as np
from common import in_parallel, publish, timed
from reproductions import doornik, dufour_khalaf, holgersson_2002, holgersson_2003

import statsmodels_sysdiag as sd

SAMPLES, BLOCK = 2000, 500


def run_block(job):
    cell, block = job
    warnings.simplefilter("ignore", sd.DiagnosticWarning)
    rng = np.random.default_rng([zlib.crc32(f"{cell.table} {cell.label}".encode()), block])
    return np.mean([cell.experiment(rng) for _ in range(BLOCK)], axis=0)


def compare(ours, theirs, samples, their_samples):
    """Both rates in percent, starred if they are more than three standard errors apart."""
    if theirs is None:
        return f"{100 * ours:.1f}"
    pooled = (ours * samples + theirs * their_samples) / (samples + their_samples)
    error = np.sqrt(pooled * (1 - pooled) * (1 / samples + 1 / their_samples))
    star = r" \*" if abs(ours - theirs) > 3 * error + 0.0005 else ""
    return f"{100 * ours:.1f} ({100 * theirs:.1f}){star}"


def main():
    blocks = int(sys.argv[1] if len(sys.argv) > 1 else SAMPLES) // BLOCK
    for paper in (holgersson_2003, holgersson_2002, doornik, dufour_khalaf):
        cells = list(paper.cells())
        results = in_parallel(run_block, [(c, block) for c in cells for block in range(blocks)])
        tables = {}
        for cell in cells:
            rates = np.mean([next(results) for _ in range(blocks)], axis=0)
            found = [
                compare(ours, theirs, blocks * BLOCK, paper.SAMPLES)
                for ours, theirs in zip(rates, cell.printed.values(), strict=True)
            ]
            header = ["design", *cell.printed]
            tables.setdefault(cell.table, [header]).append([cell.label, *found])
        for name, rows in tables.items():
            # Many tests on few designs read better with the tests down the side.
            header, *rows = zip(*rows) if len(rows[0]) > len(rows) else rows
            publish(name, header, rows)


if __name__ == "__main__":
    timed(main)
