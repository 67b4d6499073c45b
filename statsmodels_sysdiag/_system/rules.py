"""How a regressor that a refit has added is made on rows outside the sample."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from .._util import Array, Record


class Columns(NamedTuple):
    """A system's pool of regressors and its variables in some periods, NaN where unknown."""

    period: Array
    exog: Array
    variables: Array
    dates: pd.DatetimeIndex | None = None

    def at(self, values: Array, periods: Array) -> Array:
        """One of its series in these periods."""
        order = np.argsort(self.period, kind="stable")
        rows = order[np.searchsorted(self.period, periods, sorter=order).clip(max=len(order) - 1)]
        return np.where(self.period[rows] == periods, values[..., rows], np.nan)


@dataclass(frozen=True)
class Rule(Record):
    """If it is `dated`, the regressor depends on the period alone, and unless it just marks one
    row it needs them to be `ordered`.
    """

    dated: ClassVar[bool] = False
    ordered: ClassVar[bool] = True

    def values(self, rows: Columns, sample: Columns) -> Array:
        """On these `rows`, which have all earlier regressors of the pool."""
        raise NotImplementedError

    @property
    def reads_dates(self) -> bool:
        """Whether the periods do not tell its values, as with the weekdays of trading days."""
        return False

    @property
    def becomes(self) -> int | None:
        """The regressor that it equals after the sample, if any."""
        return None
