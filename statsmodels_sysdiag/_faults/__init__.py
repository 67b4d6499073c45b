"""The faults that a report can name, one to a file."""

from .autocorrelation import Autocorrelation, AutoregressiveErrors
from .base import Fault
from .coefficient_break import CoefficientBreak
from .heteroskedasticity import Heteroskedasticity
from .invalid_instruments import InvalidInstruments
from .log_scale import LogScale
from .mean_shift import MeanShift
from .missing_term import MissingTerm
from .non_normal import NonNormalErrors
from .nonlinear_lags import NonlinearLags
from .outliers import OutlyingRows
from .panel.common_shocks import CommonShocks
from .panel.lagged_dependent import LaggedDependent
from .panel.outliers import OutliersInPanel
from .panel.serial_correlation import SerialCorrelation
from .panel.unequal_variances import UnequalVariances
from .panel.unit_effects import UnitEffects
from .panel.variance_shift import VarianceShift
from .seasonality import Seasonality
from .trend import OmittedTrend
from .unit_root import UnitRoot
from .variance_break import VarianceBreak
from .volatility_clustering import VolatilityClustering

# In the order in which they are looked for.
FAULTS: tuple[type[Fault], ...] = (
    LogScale,
    UnitRoot,
    MissingTerm,
    Seasonality,
    Autocorrelation,
    AutoregressiveErrors,
    MeanShift,
    OmittedTrend,
    CoefficientBreak,
    NonlinearLags,
    NonNormalErrors,
    Heteroskedasticity,
    VolatilityClustering,
    VarianceBreak,
    OutlyingRows,
    InvalidInstruments,
    LaggedDependent,
    UnitEffects,
    SerialCorrelation,
    CommonShocks,
    UnequalVariances,
    VarianceShift,
    OutliersInPanel,
)


def faults_tested_by(test: str) -> list[type[Fault]]:
    """The faults that this test is meant to find."""
    return [fault for fault in FAULTS if test in fault.tests]


def kinds_of(test: str) -> list[str]:
    return [fault.kind for fault in faults_tested_by(test)]
