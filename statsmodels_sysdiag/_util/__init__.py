"""Small helpers, which the other packages can import from here; `linalg` is imported by itself."""

from .checks import check_choice, check_integer, check_memory, check_signif
from .errors import DiagnosticWarning, InfeasibleTestError, warn
from .storage import PublicName, Record, Stored, storable
from .types import (
    Array,
    AutocorrMethod,
    ContemporaneousMethod,
    CovType,
    ErrorDist,
    HeteroskedasticityMethod,
    Inference,
    Missing,
    NormalityMethod,
    OveridentificationMethod,
    PanelCovType,
    PlotKind,
    Progress,
    RankMethod,
    Seed,
    SimultaneousMethod,
    StabilityMethod,
    Structure,
    SURMethod,
    TestName,
    Usual,
    Workers,
)
from .wording import (
    as_literal,
    as_multiple,
    as_number,
    counted,
    describe_lags,
    in_words,
    listing,
    show_label,
)
