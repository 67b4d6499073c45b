"""statsmodels' SVAR, which is tested in its reduced form."""

from .._changes.base import Abilities
from .._util import Routine
from .base import Adapter
from .var import read_var, sources

_FIXED = Routine("An SVAR's structure is not estimated again here.")

SVAR = Adapter(
    "statsmodels' SVAR",
    ["statsmodels.tsa.vector_ar.svar_model:SVARResults"],
    read_var,
    abilities=lambda results, system: Abilities(otherwise=f"{_FIXED} Refit its VAR."),
    sources=sources,
    refusals={"irf_bands": f"{_FIXED} For a recursive one, take the bands of its VAR."},
)
