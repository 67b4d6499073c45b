"""Reading accounting identities such as ``y = c + i - m``."""

import ast
from typing import NamedTuple

CONSTANT = ""


class Identity(NamedTuple):
    """``sum(weight * term) = 0``. Terms are Python expressions, or CONSTANT for one."""

    text: str
    left: str
    weights: dict[str, float]


def _scaled(terms: dict[str, float], factor: float) -> dict[str, float]:
    return {term: weight * factor for term, weight in terms.items()}


def _linear(node: ast.expr) -> dict[str, float]:
    """The weight of each term in a linear expression."""
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return {CONSTANT: float(node.value)}
    if isinstance(node, ast.Name | ast.Call):
        return {ast.unparse(node): 1.0}
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.UAdd | ast.USub):
        return _scaled(_linear(node.operand), -1 if isinstance(node.op, ast.USub) else 1)
    if isinstance(node, ast.BinOp):
        left, right = _linear(node.left), _linear(node.right)
        if isinstance(node.op, ast.Add | ast.Sub):
            right = _scaled(right, -1 if isinstance(node.op, ast.Sub) else 1)
            return {term: left.get(term, 0) + right.get(term, 0) for term in left | right}
        if isinstance(node.op, ast.Mult) and set(left) == {CONSTANT}:
            return _scaled(right, left[CONSTANT])
        if isinstance(node.op, ast.Mult | ast.Div) and set(right) == {CONSTANT}:
            return _scaled(left, right[CONSTANT] ** (-1 if isinstance(node.op, ast.Div) else 1))
    raise SyntaxError


def parse_identity(text: str) -> Identity:
    try:
        left, right = (ast.parse(side.strip(), mode="eval").body for side in text.split("="))
        if not isinstance(left, ast.Name | ast.Call):
            raise SyntaxError
        weights = _linear(ast.BinOp(right, ast.Sub(), left))
    except (SyntaxError, ValueError, AttributeError, ZeroDivisionError):
        raise ValueError(
            f"Cannot read the identity {text!r}. Write one variable, '=', and a sum of variables "
            "with known weights, such as 'y = c + i - m' or 'k = 0.9 * lag(k) + i'."
        ) from None
    return Identity(text, ast.unparse(left), weights)
