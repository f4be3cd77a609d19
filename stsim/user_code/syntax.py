"""What a piece of Python says, read from its syntax tree without running it."""

import ast
from collections.abc import Iterator

Chain = tuple[str, ...]
"""A dotted name such as `helper.shrink`, in parts."""

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def canonical(node: object) -> str:
    """Code as a text without docstrings, comments and layout, the same in every Python version."""
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):  # some versions put empty texts between the fields
        parts = [canonical(part) for part in node.values]
        return "f" + "".join(part for part in parts if part != "''")
    if isinstance(node, ast.AST):
        fields = {name: canonical(value) for name, value in ast.iter_fields(node)}
        given = [f"{name}={text}" for name, text in fields.items() if text not in ("[]", "None")]
        return f"{type(node).__name__}({','.join(sorted(given))})"
    if isinstance(node, list):
        return f"[{','.join(canonical(item) for item in node if not does_nothing(item))}]"
    return ascii(node)


def does_nothing(node: object) -> bool:
    """Whether a statement is a docstring, `pass` or `...`."""
    is_bare_constant = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_bare_constant or isinstance(node, ast.Pass)


def chain_of(node: ast.AST) -> Chain:
    """The dotted name that an expression is, or nothing if it is not one."""
    if isinstance(node, ast.Name):
        return (node.id,)
    if isinstance(node, ast.Attribute) and (start := chain_of(node.value)):
        return (*start, node.attr)
    return ()


def own_scope(node: ast.AST) -> Iterator[ast.AST]:
    """A node and all that runs with it, which leaves out the bodies of functions."""
    yield node
    body = getattr(node, "body", None) if isinstance(node, FUNCTIONS) else None
    waiting = body if isinstance(body, list) else [body]
    for child in ast.iter_child_nodes(node):
        if child not in waiting:
            yield from own_scope(child)


def bound_names(node: ast.AST) -> set[str]:
    """The names that a statement assigns, defines or deletes in its own scope, besides imports."""
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return {node.name}
    if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        return {node.id}
    if isinstance(node, ast.Lambda):
        return set()
    if isinstance(node, ast.comprehension):  # its target is its own, but a := in it is not
        return {name for test in node.ifs for name in bound_names(test)}
    return {name for child in ast.iter_child_nodes(node) for name in bound_names(child)}


def global_chains(node: ast.AST, hidden: frozenset[str] = frozenset()) -> Iterator[Chain]:
    """The dotted names that a statement takes from its module, now or when it is called."""
    if chain := chain_of(node):
        is_assigned = isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        if chain[0] not in hidden and not is_assigned:
            yield chain
        return
    inner, inside = _inner_scope(node)
    for child in ast.iter_child_nodes(node):
        yield from global_chains(child, hidden | inner if child in inside else hidden)
    if isinstance(node, _COMPREHENSIONS):
        yield from global_chains(node.generators[0].iter, hidden)
    if isinstance(node, ast.Global):
        yield from ((name,) for name in node.names)


def _inner_scope(node: ast.AST) -> tuple[set[str], list[ast.AST]]:
    """The names that are local to a function or comprehension, and the children that see them."""
    if isinstance(node, _COMPREHENSIONS):
        names = {name for loop in node.generators for name in bound_names(loop.target)}
        return names, list(ast.iter_child_nodes(node))
    if not isinstance(node, FUNCTIONS):
        return set(), []
    body: list[ast.AST] = list(node.body) if isinstance(node.body, list) else [node.body]
    names = {part.arg for part in ast.iter_child_nodes(node.args) if isinstance(part, ast.arg)}
    for statement in body:
        names |= bound_names(statement)
    for part in ast.walk(node):
        if isinstance(part, ast.Global):
            names -= set(part.names)
    return names, body
