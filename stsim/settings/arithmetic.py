"""The arithmetic of `${calc:…}`, which simpleeval works out without running any code."""

import ast
import math

from stsim.errors import InputError, listed

_NODES = (ast.Expr, ast.Constant, ast.UnaryOp, ast.BinOp, ast.Call, ast.Name)
_FUNCTIONS = {
    function.__name__: function
    for function in (
        abs,
        int,
        max,
        min,
        round,
        math.ceil,
        math.exp,
        math.floor,
        math.log,
        math.sqrt,
    )
}


def calculate(formula: str) -> int | float:
    """The value of a formula of numbers, in which both `^` and `**` raise to a power."""
    from simpleeval import InvalidExpression, SimpleEval

    calculator = SimpleEval(functions=_FUNCTIONS, names={"pi": math.pi})
    calculator.nodes = {node: calculator.nodes[node] for node in _NODES}
    try:
        tree = ast.parse(formula.strip().replace("^", "**"), mode="eval")
        value = calculator.eval(formula, previously_parsed=tree.body)
        if type(value) in (int, float) and math.isfinite(value):
            return value
        reason = "it is no real number"
    except (ArithmeticError, ValueError) as error:
        reason = str(error)
    except (InvalidExpression, SyntaxError, TypeError, RecursionError, MemoryError):
        reason = "it is not plain arithmetic, or is too large"
    raise InputError(
        f"cannot work out {formula}: {reason}. Use numbers, ${{key}}, + - * / // % ^, brackets "
        f"and {listed(_FUNCTIONS, 10)}."
    )
