"""Reading the text of formulas, and finding the names that they use."""

import ast
import inspect
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._util import Array, show_label

Namespace = dict[str, Any]
# These learn from their data or have several columns, so a label does not say what they compute.
_OPAQUE = r"\b(center|scale|standardize|poly|bs|cr|cs|cc|te)\(|\["
_DUMMY = r"(?:C\((\w+)(?:, [\w.]*[Tt]reatment.*)?\)|(\w+))\[(?:T\.)?(.*)\]"
# Patsy recurses once for each term of a sum, and overflows the stack at some hundreds.
_LONGEST_SUM = 50


def diff(x: Any) -> Any:
    """The function of that name in the formula of a refit in differences."""
    if isinstance(x, pd.Series | pd.DataFrame):
        return x.astype(float).diff()
    return np.diff(np.asarray(x, dtype=float), axis=0, prepend=np.nan)


def caller_namespace() -> Namespace:
    """The variables of the first caller outside this package."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("statsmodels_sysdiag._"):
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals} if frame else {}


def names_in(code: str, skip: tuple[str, ...] = ()) -> set[str]:
    """The variables that a Python expression reads, outside calls of the `skip` functions."""

    def visit(node: ast.AST) -> set[str]:
        if isinstance(node, ast.Name):
            return {node.id}
        children: Iterable[ast.AST] = ast.iter_child_nodes(node)
        if isinstance(node, ast.Call):
            function = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            if function in skip:
                return set()
            if function == "Q" and node.args and isinstance(node.args[0], ast.Constant):
                return {str(node.args[0].value)}
            owner = getattr(node.func, "value", None)
            module = getattr(owner, "id", None) in ("np", "numpy", "pd", "math")
            children = [*node.args, *node.keywords, *([] if module or not owner else [owner])]
        return set().union(*map(visit, children))

    try:
        return visit(ast.parse(code.strip(), mode="eval"))
    except (SyntaxError, ValueError):
        return {code}


def term_variables(label: str, skip: tuple[str, ...] = ()) -> set[str]:
    """The variables behind a column label of patsy's, such as ``C(g)[T.b]:lag(y)``."""
    return names_in(without_levels(_without_backticks(label)).replace(":", "*"), skip)


def without_levels(label: str) -> str:
    return re.sub(r"\[[^\[\]]*\](?=:|$)", "", label)


def factors_of(label: str) -> list[str]:
    """The parts of a product such as ``C(g)[T.b]:x``."""
    return re.split(r":(?![^(\[]*[)\]])", label)


def evaluate_label(label: str, frame: pd.DataFrame) -> Array:
    """The column that a formula has given this label, or NaN if the label does not tell."""
    columns = {str(name): column for name, column in frame.items()}
    if label not in columns and len(factors := factors_of(label)) > 1:
        return np.prod([evaluate_label(factor, frame) for factor in factors], axis=0)
    if label not in columns and (dummy := re.fullmatch(_DUMMY, label)):
        if (x := columns.get(dummy[1] or dummy[2])) is not None:
            found = [dummy[3] in (str(value), show_label(value)) for value in x]
            return np.where(x.isna(), np.nan, found)
    elif label in columns or (
        term_variables(label) <= set(columns) and not re.search(_OPAQUE, label)
    ):
        scope = {"np": np, **caller_namespace(), **columns, "Q": columns.get, "I": lambda x: x}
        with suppress(Exception), np.errstate(all="ignore"):  # The label may be no code at all.
            x = columns[label] if label in columns else eval(_without_backticks(label), scope)
            return np.asarray(x, dtype=float).reshape(len(frame))
    return np.full(len(frame), np.nan)


def by_term(info: Any, frame: pd.DataFrame, evaluate: Callable[[Any, Any], Any]) -> Array:
    """Patsy's columns on these rows. A missing value spoils only the terms that read it."""
    frame = frame if frame.index.is_unique else frame.reset_index(drop=True)
    blocks = [np.empty((0, len(frame)))]
    for term in info.term_names:
        try:
            with np.errstate(all="ignore"):
                blocks.append(evaluate(info.subset([term]), frame).to_numpy().T)
        except (patsy.PatsyError, TypeError) as error:
            problem = getattr(error, "message", error)
            raise ValueError(f"Cannot evaluate '{term}' on the new rows: {problem}") from error
    return np.vstack(blocks)


def quote(name: str) -> str:
    return name if name.isidentifier() else f"Q({name!r})"


def extended_formula(formula: str, terms: Sequence[str]) -> str:
    if len(terms) > _LONGEST_SUM:
        starts = range(0, len(terms), _LONGEST_SUM)
        terms = [f"({' + '.join(terms[i : i + _LONGEST_SUM])})" for i in starts]
    return " + ".join([formula, *terms])


def unquote(label: str) -> str:
    """``a b`` for ``Q("a b")``."""
    match = re.fullmatch(r"""Q\(\s*(['"]?)([^'"]*)\1\s*\)""", label)
    return match[2] if match else label


def parse_formula(formula: Any) -> patsy.ModelDesc:
    if not isinstance(formula, str):
        raise TypeError(f"A formula must be a string such as 'y ~ x'; got {formula!r}.")
    try:
        return patsy.ModelDesc.from_formula(_without_backticks(formula))
    except (patsy.PatsyError, SyntaxError) as error:
        raise ValueError(f"Cannot read the formula {formula!r}: {error}") from None


def _without_backticks(text: str) -> str:
    """formulaic's `a b` as patsy's Q('a b')."""
    return re.sub(r"""("[^"]*"|'[^']*')|`([^`]*)`""", lambda m: m[1] or f"Q({m[2]!r})", text)
