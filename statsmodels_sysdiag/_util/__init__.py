"""The common helpers and types. The rest are imported from `linalg` and `types` themselves."""

from .checks import check_choice, check_integer, check_memory, check_signif
from .errors import DiagnosticWarning, InfeasibleTestError, Routine, on_trial, silenced, warn
from .storage import PublicName, Record, Stored, storable
from .types import Array, CovType, ErrorDist, Inference, PanelCovType, Progress, Seed, Workers
from .wording import (
    as_bound,
    as_literal,
    as_multiple,
    as_number,
    counted,
    describe_lags,
    in_words,
    listing,
    show_label,
)
