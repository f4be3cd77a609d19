"""What a function that is already in memory says, and which outer values it uses."""

import __future__

import ast
import dis
import linecache
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from importlib.util import resolve_name
from types import CodeType, FunctionType, ModuleType
from typing import Any

from stsim.user_code.origins import is_installed, is_users
from stsim.user_code.syntax import FUNCTIONS, Chain, canonical

_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")


@dataclass(frozen=True)
class Definition:
    """The `node` that defines a function, in the `source` of its file or notebook cell."""

    node: ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
    source: str


def definition(function: FunctionType) -> Definition | None:
    """A function's source, unless there is none or the file has been edited since it ran."""
    code = function.__code__
    found = _definition(code, "".join(linecache.getlines(code.co_filename)))
    if found is None:
        linecache.checkcache(code.co_filename)
        found = _definition(code, "".join(linecache.getlines(code.co_filename)))
    return found


def meaning(function: FunctionType) -> object:
    """What a function does, without its docstring, comments and layout.

    Without the source this is its bytecode, which changes with the version of Python.
    """
    found = definition(function)
    return canonical(found.node) if found else _bytecode(function.__code__)


def outer_values(function: FunctionType) -> dict[str, Any]:
    """The global and enclosing variables that a function uses."""
    code = function.__code__
    names = {
        step.argval
        for inner in _codes(code)
        for step in dis.get_instructions(inner)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    }
    values = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            values[name] = cell.cell_contents
    values.pop("__name__", None)
    return dict(sorted(values.items()))


def attribute_chains(function: FunctionType, name: str) -> set[Chain]:
    """The attributes by which a function uses a variable. The empty chain is a use of it whole."""
    chains = set()
    for code in _codes(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for position, step in enumerate(steps):
            if step.opname.startswith(_LOADS) and step.argval == name:
                chain: list[str] = []
                while steps[position + len(chain) + 1].opname in _ATTRIBUTES:
                    chain.append(steps[position + len(chain) + 1].argval)
                chains.add(tuple(chain))
    return chains


def inner_imports(function: FunctionType) -> dict[str, ModuleType]:
    """The user's own modules that a function imports when it is called, with their packages."""
    found = {}
    package = function.__globals__.get("__package__")
    for code in _codes(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for position, step in enumerate(steps):
            if step.opname != "IMPORT_NAME":
                continue
            level, members = (before.argval for before in steps[position - 2 : position])
            with suppress(ImportError):  # the function will meet that error itself
                name = resolve_name("." * level + step.argval, package)
                if not is_installed(name) and is_users(vars(import_module(name))):
                    __import__(name, fromlist=members or ())
                    parts = name.split(".")
                    for length in range(1, len(parts) + 1):
                        found[".".join(parts[:length])] = sys.modules[".".join(parts[:length])]
    return found


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _bytecode(value: object) -> object:
    if isinstance(value, frozenset):
        return sorted(map(ascii, value))
    if not isinstance(value, CodeType):
        return ascii(value)
    steps = [(s.opname, _bytecode(s.argval)) for s in dis.get_instructions(value)]
    arguments = (value.co_argcount, value.co_kwonlyargcount, value.co_varnames)
    return arguments, steps, value.co_exceptiontable


@lru_cache(maxsize=1024)
def _definition(code: CodeType, source: str) -> Definition | None:
    tree = parse(source)
    flags = code.co_flags & __future__.annotations.compiler_flag
    around = [s for s in tree.body if first_line(s) <= code.co_firstlineno <= (s.end_lineno or 0)]
    # A file is compiled as a whole, and a notebook's cell one statement at a time.
    wholes = [tree, *(ast.Module([statement], []) for statement in around)]
    if not any(code in _compiled(whole, flags) for whole in wholes):
        return None
    fitting = [
        node
        for statement in around
        for node in ast.walk(statement)
        if isinstance(node, FUNCTIONS) and _defines(node, code)
    ]
    return Definition(fitting[-1], source) if fitting else None


@lru_cache(maxsize=16)
def parse(source: str) -> ast.Module:
    """The tree of some source, which is empty if the source is no Python."""
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        return ast.Module([], [])


@lru_cache(maxsize=16)
def _compiled(tree: ast.Module, flags: int) -> list[CodeType]:
    try:
        return list(_codes(compile(tree, "", "exec", flags, dont_inherit=True)))
    except SyntaxError:
        return []


def first_line(node: ast.stmt | ast.Lambda) -> int:
    """Where a statement starts, with its decorators."""
    return min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))


def _defines(node: ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda, code: CodeType) -> bool:
    if first_line(node) != code.co_firstlineno:
        return False
    if not isinstance(node, ast.Lambda):
        return node.name == code.co_name
    # One line may hold several lambdas, which their columns tell apart.
    body = node.body
    start = (body.lineno, body.col_offset)
    end = (body.end_lineno, body.end_col_offset)
    spans = [((a, c), (b, d)) for a, b, c, d in code.co_positions() if d]
    inside = all(start <= first and last <= end for first, last in spans)  # type: ignore[operator]
    return code.co_name == "<lambda>" and bool(spans) and inside
