"""The changes that a remedy can make to a model, one to a file."""

from .base import Change
from .breaks import Breaks
from .covariance import NewCovariance
from .lags import Lags
from .outliers import Outliers
from .powers import Powers
from .shifts import Shifts
from .span import End, Start
from .time_effects import TimeEffects
from .variance_breaks import VarianceBreaks
from .weights import Weights

# By keyword, in the order in which they are applied and named. A break reaches only the
# terms that come before it.
CHANGES: dict[str, type[Change]] = {
    change.keyword: change
    for change in (
        Lags,
        Shifts,
        Breaks,
        Powers,
        TimeEffects,
        VarianceBreaks,
        Outliers,
        Weights,
        Start,
        End,
        NewCovariance,
    )
}
