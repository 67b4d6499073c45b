"""Residual diagnostics for systems of regression equations, with p-values that hold their size.

Start with `wrap` for a fitted statsmodels model, or fit a `SUR` or `SimultaneousEquations`; then
call ``diagnose()`` on the result.
"""

from ._adapters.var_results import RefittedVARResults
from ._diagnostics.report import SystemDiagnostics
from ._models.results import SystemResults
from ._models.simultaneous import SimultaneousEquations
from ._models.sur import SUR
from ._results.bands import ResponseBands
from ._results.finding import Finding
from ._results.forecasts import ForecastBands
from ._results.report import DiagnosticReport
from ._results.result import DiagnosticResult
from ._results.summary import Summary
from ._statistics.autocorr.power import AutocorrPower, autocorr_power
from ._statistics.omega import ARErrors, HeteroskedasticErrors
from ._util import legacy as _legacy
from ._util.errors import DiagnosticWarning, InfeasibleTestError
from ._wrap import WrappedResults, attach, detach, from_resid, wrap

__version__ = "0.4.0"

__all__ = [
    "SUR",
    "ARErrors",
    "AutocorrPower",
    "DiagnosticReport",
    "DiagnosticResult",
    "DiagnosticWarning",
    "Finding",
    "ForecastBands",
    "HeteroskedasticErrors",
    "InfeasibleTestError",
    "RefittedVARResults",
    "ResponseBands",
    "SimultaneousEquations",
    "Summary",
    "SystemDiagnostics",
    "SystemResults",
    "WrappedResults",
    "attach",
    "autocorr_power",
    "detach",
    "from_resid",
    "wrap",
]


_legacy.install()
