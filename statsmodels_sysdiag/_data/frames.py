"""Turning what users bring into float64 arrays and plain pandas frames."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._util import Array, listing

_NUMBER_LIKE = re.compile(r"\s*[-+(]?[$€£]?\s*[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s*[%)$€£]?\s*")
_REAL_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def as_frame(data: Any, prefix: str = "x") -> pd.DataFrame:
    """A pandas frame from a frame of any library, a series, a mapping or an array.

    It may share memory with `data`. Unnamed columns are numbered after `prefix`.
    """
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(f"{prefix}1" if data.name is None else data.name)
    if hasattr(data, "columns") and hasattr(data, "get_column"):  # polars
        return pd.DataFrame({name: data.get_column(name).to_numpy() for name in data.columns})
    if isinstance(data, dict):
        return pd.DataFrame(data)
    array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
    if array.dtype.names:
        return pd.DataFrame(array)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"Expected a frame or an array with one row per observation; got "
            f"{type(data).__name__} with {array.ndim} dimensions."
        )
    array = array[:, None] if array.ndim == 1 else array
    return pd.DataFrame(array, columns=[f"{prefix}{j + 1}" for j in range(array.shape[1])])


def real_values(column: pd.Series) -> Array | None:
    """A column's numbers as float64 with NaN for missing, or None if it holds something else."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if pd.api.types.is_complex_dtype(column.dtype):
        return None
    if not pd.api.types.is_numeric_dtype(column.dtype):
        column = column.astype(object)
        if pd.api.types.infer_dtype(column.dropna()) not in _REAL_KINDS:
            return None
        column = column.where(column.notna(), np.nan)
    return np.array(column.to_numpy(dtype=float, na_value=np.nan))


def refuse_numbers_as_text(name: Any, column: pd.Series) -> None:
    """Raise if a column that is not numeric consists mostly of numbers."""
    values = [str(value) for value in column.dropna().unique()[:1000]]
    numbers = [value for value in values if _NUMBER_LIKE.fullmatch(value)]
    if 2 * len(numbers) > len(values):
        odd = [value for value in values if not re.fullmatch(r"-?\d+(\.\d+)?", value)]
        raise ValueError(
            f"Column '{name}' holds numbers stored as text, such as {listing((odd or values)[:3])}"
            ". Convert it with pandas.to_numeric, or write C(...) around it in a formula if its "
            "values are categories."
        )


def as_matrix(frame: pd.DataFrame) -> Array:
    """A frame's columns as the rows of a new float64 array."""
    if all(isinstance(kind, np.dtype) and kind.kind in "fiub" for kind in set(frame.dtypes)):
        return np.array(frame.to_numpy(dtype=float).T, order="C")
    out = np.empty(frame.shape[::-1])
    for j, (name, column) in enumerate(frame.items()):
        values = real_values(column)
        if values is None:
            refuse_numbers_as_text(name, column)
            raise ValueError(
                f"Column '{name}' does not hold real numbers (its dtype is {column.dtype}). "
                "Convert it, or use a formula, which codes categories as dummies."
            )
        out[j] = values
    return out


def unique_names(labels: Any) -> tuple[str, ...]:
    """Labels as text, with a repeated one numbered: q, q.2, q.3."""
    names: dict[str, None] = {}
    for label in labels:
        name, copy = str(label), 1
        while name in names:
            copy += 1
            name = f"{label}.{copy}"
        names[name] = None
    return tuple(names)


def as_objects(column: pd.Series) -> pd.Series:
    """With None for every kind of missing value."""
    return column.astype(object).where(column.notna(), None)


def for_patsy(name: str, column: pd.Series, as_value: bool) -> pd.Series:
    values = real_values(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.nunique()
        measured = values is not None and (2 * levels > len(column) or np.nanmax(values % 1) > 0)
        if not (measured and as_value):
            if values is None and as_value and 2 * levels > len(column):
                refuse_numbers_as_text(name, column)
            return column
    if values is not None:
        # Inside C() and comparisons, integers and booleans keep their own labels.
        keep = not as_value and isinstance(column.dtype, np.dtype) and column.dtype != object
        return column if keep else pd.Series(values)
    if pd.api.types.is_datetime64_any_dtype(column.dtype):
        return column
    if as_value:
        refuse_numbers_as_text(name, column)
    return as_objects(column)
