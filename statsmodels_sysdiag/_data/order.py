"""What labels and values show of whether undated rows have an order."""

import numpy as np
import pandas as pd

from .._util import Array
from .dates import are_years

# Rows are sorted by a variable if this share of its steps go one way, and there are so many rows.
_SORTED, _ROWS_TO_TELL = 0.95, 15
# Labels that repeat, as after files were joined, are shuffled if this share of their steps go back.
_SHUFFLED = 0.25
_YEAR = r"(?<!\d)(\d{4})(?!\d)"


def is_sorted(values: Array) -> bool:
    up, down = (np.count_nonzero(sign * np.diff(values) > 0) for sign in (1, -1))
    return bool(len(values) >= _ROWS_TO_TELL and 0 < _SORTED * (up + down) <= max(up, down))


def as_numbers(labels: pd.Index) -> pd.Index:
    """Text that is a number, or that counts years as "FY1960" and "1960/61" do, as those."""
    if labels.inferred_type != "string":
        return labels
    if labels.str.isdecimal().all():
        return pd.Index(pd.to_numeric(labels))
    years = pd.Index(pd.to_numeric(labels.str.extract(_YEAR, expand=False)))
    rising = not years.hasnans and years.is_monotonic_increasing and years[0] < years[-1]
    return years if rising and are_years(years) else labels


def are_names(labels: pd.Index) -> bool:
    levels = getattr(labels, "levels", [labels])
    return any(getattr(x, "categories", x).inferred_type == "string" for x in levels)


def are_shuffled(labels: pd.Index) -> bool:
    if labels.dtype.kind not in "iuf" or labels.is_monotonic_increasing:
        return False
    return bool(labels.is_unique or np.mean(labels[1:] < labels[:-1]) > _SHUFFLED)
