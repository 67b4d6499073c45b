"""Reading the text of formulas, and finding the names that they use."""

import ast
import inspect
import re
from collections.abc import Iterable
from typing import Any

import patsy

Namespace = dict[str, Any]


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
    without_levels = re.sub(r"\[[^\[\]]*\](?=:|$)", "", _without_backticks(label))
    return names_in(without_levels.replace(":", "*"), skip)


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
