"""The changes that a remedy can make to a model, one to a file."""

from .add_terms import AddTerms
from .ar_errors import ArErrors
from .base import Change
from .breaks import Breaks
from .covariance import NewCovariance
from .differences import Differences
from .lags import Lags
from .logs import Logs
from .outliers import Outliers
from .powers import Powers
from .seasons import Seasons
from .shifts import Shifts
from .span import End, Start
from .time_effects import TimeEffects
from .trend import Trend
from .variance_breaks import VarianceBreaks
from .weights import Weights

# By keyword, in the order in which they are applied and named. A break reaches only the
# terms that come before it.
CHANGES: dict[str, type[Change]] = {
    change.keyword: change
    for change in (
        Logs,
        Differences,
        Trend,
        Seasons,
        Lags,
        Shifts,
        Breaks,
        Powers,
        AddTerms,
        TimeEffects,
        VarianceBreaks,
        Outliers,
        Weights,
        Start,
        End,
        ArErrors,
        NewCovariance,
    )
}
