"""Type aliases."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Inference: TypeAlias = Literal["auto", "analytic", "mc", "wild", "permutation"]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Workers: TypeAlias = int | Executor
Progress: TypeAlias = bool | Literal["auto"]
# Any stands for a frozen scipy distribution, whose class is private.
ErrorDist: TypeAlias = Callable[[np.random.Generator, tuple[int, ...]], Any] | Any | None


AutocorrMethod: TypeAlias = Literal[
    "rao", "lm", "rao-weighted", "lm-hc0", "lm-hc2", "lm-hc3",
    "portmanteau", "portmanteau-adjusted",
    "pillai", "roy", "max-f", "max-t2", "h2", "h2-star", "hd2", "hd2-star",
    "born-breitung", "wooldridge",
]  # fmt: skip
ContemporaneousMethod: TypeAlias = Literal[
    "lm", "cd", "scaled-lm", "qlr-ols", "qlr-fgls", "lr", "harvey-phillips",
    "f-min", "f-product", "fs-min", "fs-product",
]  # fmt: skip
NormalityMethod: TypeAlias = Literal["lomnicki", "lutkepohl", "doornik-hansen", "mardia"]
HeteroskedasticityMethod: TypeAlias = Literal[
    "zhet", "zhetx", "zhet-f", "zhetx-f", "het", "hetx", "het-f", "hetx-f",
    "giv-f", "givx-f", "break", "groupwise",
]  # fmt: skip
RankMethod: TypeAlias = Literal["trace", "max-eigenvalue"]
StabilityMethod: TypeAlias = Literal["sup-lm", "chow", "chow-forecast"]
TestName: TypeAlias = Literal[
    "autocorr", "contemporaneous", "normality", "heteroskedasticity", "arch",
    "stability", "reset", "variance_break", "overidentification", "mean_shift", "seasonality",
]  # fmt: skip
Structure: TypeAlias = Literal["series", "cross-section", "panel", "unknown", "doubtful"]
CovType: TypeAlias = Literal["nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC"]
PanelCovType: TypeAlias = Literal["clustered", "driscoll-kraay"]
PlotKind: TypeAlias = Literal["series", "correlogram", "correlation", "qq"]
SURMethod: TypeAlias = Literal["ols", "fgls", "ml"]
SimultaneousMethod: TypeAlias = Literal["fiml", "2sls", "3sls"]
OveridentificationMethod: TypeAlias = Literal["sargan", "hansen-sargan", "lr"]
Missing: TypeAlias = Literal["drop", "pairwise"]


class Usual(str):
    """A default method, for which a model that it does not suit may take another."""
