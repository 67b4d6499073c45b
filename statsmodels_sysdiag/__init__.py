"""Residual diagnostics for systems of regression equations, with p-values that hold their size.

Start with `wrap` for a fitted statsmodels model, or fit a `SUR` or `SimultaneousEquations`; then
call ``diagnose()`` on the result.
"""

from ._diagnostics import SystemDiagnostics
from ._errors import DiagnosticWarning, InfeasibleTestError
from ._models.results import SystemResults
from ._models.simultaneous import SimultaneousEquations
from ._models.sur import SUR
from ._reporting.report import DiagnosticReport
from ._reporting.result import DiagnosticResult
from ._statistics.omega import ARErrors, HeteroskedasticErrors
from ._statistics.power import autocorr_power
from ._wrap import WrappedResults, attach, detach, from_resid, wrap

__version__ = "0.1.0"

__all__ = [
    "SUR",
    "ARErrors",
    "DiagnosticReport",
    "DiagnosticResult",
    "DiagnosticWarning",
    "HeteroskedasticErrors",
    "InfeasibleTestError",
    "SimultaneousEquations",
    "SystemDiagnostics",
    "SystemResults",
    "WrappedResults",
    "attach",
    "autocorr_power",
    "detach",
    "from_resid",
    "wrap",
]
