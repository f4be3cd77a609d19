"""What the expressions of a formula are made of, and how to undo the one on its left."""

import ast
import re
from collections.abc import Callable, Iterator

import numpy as np

from stsim._numeric import Floats

_CONTRASTS = ("Diff", "Helmert", "Poly", "Sum", "Treatment")
_INVERSES: dict[str, Callable[[Floats], Floats]] = {
    "I": lambda values: values,
    "arcsinh": np.sinh,
    "log": np.exp,
    "log1p": np.expm1,
    "log2": np.exp2,
    "log10": lambda values: 10**values,
    "sqrt": lambda values: np.maximum(values, 0) ** 2,  # a negative root is no rise
}


def syntax(text: str) -> ast.expr:
    """The tree of an expression, with Q('a b') for each column in backticks."""
    quoted = re.sub(r"`([^`]*)`", lambda found: f"Q({found[1]!r})", text)
    return ast.parse(quoted, mode="eval").body


def column_of(node: ast.AST) -> str | None:
    """The name of the column that an expression is, if it is no more than that."""
    match node:
        case ast.Name(name) if name not in _CONTRASTS:
            return name
        case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
            return name
    return None


def columns_in(node: ast.AST) -> Iterator[str]:
    """The names of the columns that an expression uses."""
    if name := column_of(node):
        yield name
        return
    parts = list(ast.iter_child_nodes(node))
    match node:
        case ast.Call(ast.Name()) | ast.Attribute(ast.Name("np" | "contr")):
            del parts[0]
    for part in parts:
        yield from columns_in(part)


def arguments_of(function: str, node: ast.AST) -> Iterator[ast.expr]:
    """The first argument of each call of a function in an expression."""
    for part in ast.walk(node):
        match part:
            case ast.Call(ast.Name(name), [first, *_]) if name == function:
                yield first


def undone(node: ast.expr, values: Floats) -> tuple[ast.expr, Floats]:
    """Undo the outer steps of an expression, as long as they are rising functions of one thing.

    Such steps keep the order of values, and so keep medians and the ends of intervals. The result
    is the expression that is left, and its values.
    """
    match node:
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np"), name), [inner], []):
            if name in _INVERSES:
                return undone(inner, _INVERSES[name](values))
        case ast.BinOp(ast.Constant() as first, ast.Add() | ast.Mult() as operator, inner):
            if not isinstance(inner, ast.Constant):
                return undone(ast.BinOp(inner, operator, first), values)
        case ast.BinOp(inner, operator, ast.Constant(int(number) | float(number))) if number > 0:
            match operator:
                case ast.Add():
                    return undone(inner, values - number)
                case ast.Sub():
                    return undone(inner, values + number)
                case ast.Mult():
                    return undone(inner, values / number)
                case ast.Div():
                    return undone(inner, values * number)
                case ast.Pow() if number < 1:
                    return undone(inner, np.maximum(values, 0) ** (1 / number))
    return node, values
