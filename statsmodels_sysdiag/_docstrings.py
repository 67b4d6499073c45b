"""The descriptions of keywords that several methods share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

_Method = TypeVar("_Method", bound=Callable[..., Any])

_SIMULATION_DOC = """rng : int, numpy.random.Generator or None, default 0
    The seed. The default gives the same answer at every run; None is fresh entropy.
workers : int or concurrent.futures.Executor, default 1
    A number of threads (-1 for all cores), or an executor such as Dask's
    ``client.get_executor()``. The answer does not depend on it.
progress : "auto" or bool, default "auto"
    Whether to show a progress bar; by default after two seconds, in a terminal or notebook."""

_SHARED_DOC = f"""inference : {{"auto", "analytic", "mc", "wild", "permutation"}}, default "auto"
    How to obtain the p-value: from the textbook distribution, or by refitting the model to
    samples whose errors are drawn from `error_dist`, are the residuals with random signs, or are
    the residuals in random order. "auto" simulates, unless the textbook value is exact or there
    are at least 10,000 rows and 20 for each degree of freedom.
reps : int, default 1999
    The number of simulated samples, at most ten million.
error_dist : frozen scipy distribution or callable, optional
    The errors for "mc", which it implies; normal by default. A function ``f(rng, shape)`` must
    return errors with mean zero and unit variance; ``shape`` is (samples, rows, equations).
signif : float, default 0.05
    The level for the critical value and the conclusion.
{_SIMULATION_DOC}"""


def documented(method: _Method) -> _Method:
    """Fill in the keywords that several methods share."""
    if method.__doc__:
        indent = "\n" + method.__doc__.rpartition("\n")[2]
        for mark, text in (("{shared}", _SHARED_DOC), ("{simulation}", _SIMULATION_DOC)):
            method.__doc__ = method.__doc__.replace(mark, text.replace("\n", indent))
    return method
