"""Writing an object in memory out as Python again, for a reader of the store."""

import ast
import builtins
import inspect
import linecache
import sys
import textwrap
from functools import partial
from pathlib import Path, PurePath
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from stsim.user_code import functions
from stsim.user_code.origins import is_users, is_users_class, packaged_name
from stsim.user_code.survey import unwrapped
from stsim.user_code.syntax import global_chains

GAP = "...  # fill this in"
"""What stands for a value that cannot be written as Python."""

_MOST_NUMBERS = 10_000


class Listing:
    """`statements` are by the name that each defines, and the last stands for the value.

    `files` holds the source of the user's modules that they import.
    """

    def __init__(self, name: str, value: Any) -> None:
        self.statements: dict[str, str] = {}
        self.files: dict[str, str] = {}
        self._values: dict[str, Any] = {}
        # A partial or an instance has the name of what it was made from.
        self._define(name if hasattr(value, "__name__") else f"my_{name}", value)

    def _define(self, name: str, value: Any) -> None:
        if name in self._values:
            if self._values[name] is not value and self._expression(value) != self._text(name):
                self.statements[name] = f"{name} = {GAP}: two values had this name"
            return
        self._values[name] = value
        statement = self._statement(name, value)
        self.statements.setdefault(name, statement)

    def _text(self, name: str) -> str:
        return self.statements.get(name, "").removeprefix(f"{name} = ")

    def _statement(self, name: str, value: Any) -> str:
        if isinstance(value, ModuleType):
            self._add_file(value)
            return f"import {value.__name__} as {name}".removesuffix(f" as {value.__name__}")
        if place := packaged_name(value):
            return "from {} import {} as {}".format(*place, name).removesuffix(f" as {place[1]}")
        if getattr(value, "__name__", None) == name and not isinstance(value, MethodType):
            return self._definition(value) or f"{name} = {GAP}"
        return f"{name} = {self._expression(value) or GAP}"

    def _add_file(self, module: ModuleType) -> None:
        path = getattr(module, "__file__", None)
        if not path or not is_users(vars(module)) or module.__name__ == "__main__":
            return
        ending = "/__init__.py" if hasattr(module, "__path__") else ".py"
        name = module.__name__.replace(".", "/") + ending
        if name not in self.files:
            self.files[name] = "".join(linecache.getlines(path))
            for member in list(vars(module).values()):
                self._add_file(inspect.getmodule(member) or module)

    def _definition(self, value: Any) -> str | None:
        """The `def`, `class` or `import` that gives a function or class its own name."""
        home = sys.modules.get(getattr(value, "__module__", None) or "numpy")
        name = value.__name__
        if home and not is_users(vars(home)) and getattr(home, name, None) is value:
            return f"from {home.__name__} import {name}"
        if isinstance(value, type) and is_users_class(value):
            return self._class(value, vars(home) if home else {})
        function = inspect.unwrap(unwrapped(value) or value)
        found = functions.definition(function) if isinstance(function, FunctionType) else None
        if found is None:
            return None
        for module in functions.inner_imports(function).values():
            self._add_file(module)
        self._define_used(found.node, function.__globals__ | functions.outer_values(function))
        return _segment(found.node, found.source)

    def _class(self, cls: type, namespace: dict[str, Any]) -> str | None:
        """A notebook has no file, so a class's source is found by its methods, or by its name."""
        cells = [name for name in reversed(linecache.cache) if not Path(name).is_file()]
        files = [namespace["__file__"]] if namespace.get("__file__") else []
        sources = ["".join(linecache.getlines(name)) for name in (*files, *cells)]
        namespace = namespace | {base.__name__: base for base in cls.__bases__}
        line = None
        for member in vars(cls).values():
            is_own = isinstance(member, FunctionType) and is_users(member.__globals__)
            if is_own and (found := functions.definition(member)):
                namespace = namespace | member.__globals__ | functions.outer_values(member)
                sources = [found.source]
                line = found.node.lineno
        for source in sources:
            for node in ast.walk(functions.parse(source)):
                if not isinstance(node, ast.ClassDef) or node.name != cls.__name__:
                    continue
                if line is None or node.lineno <= line <= (node.end_lineno or line):
                    self._define_used(node, namespace)
                    return _segment(node, source)
        return None

    def _define_used(self, node: ast.AST, namespace: dict[str, Any]) -> None:
        for name in dict.fromkeys(chain[0] for chain in global_chains(node)):
            is_own_name = name == getattr(node, "name", None)
            if name in namespace and not name.startswith("__") and not is_own_name:
                self._define(name, namespace[name])

    def _expression(self, value: Any) -> str | None:
        if isinstance(value, np.ndarray | np.generic) and value.size <= _MOST_NUMBERS:
            numbers = self._expression(value.tolist())
            self._define("numpy", np)
            return numbers and f"numpy.array({numbers}, {str(value.dtype)!r})[()]"
        if isinstance(value, PurePath):
            self._define("pathlib", sys.modules["pathlib"])
            return f"pathlib.Path({str(value)!r})"
        if isinstance(value, MethodType):
            owner = self._expression(value.__self__)
            return owner and f"{owner}.{value.__name__}"
        if isinstance(value, partial):
            self._define("partial", partial)
            positional = [("", item) for item in (value.func, *value.args)]
            return self._call("partial", [*positional, *value.keywords.items()])
        name = getattr(value, "__name__", None)
        if callable(value) and isinstance(name, str):
            if getattr(builtins, name, None) is value:
                return name
            if not name.isidentifier():
                return self._definition(value)
            self._define(name, value)
            return name
        if is_users_class(type(value)):
            self._define(type(value).__name__, type(value))
            return self._instance(value)
        try:
            ast.literal_eval(text := repr(value))
        except (ValueError, SyntaxError):
            return None
        return text

    def _instance(self, value: Any) -> str | None:
        """The call that makes an object whose attributes are just the arguments of its class."""
        state = getattr(value, "__dict__", {})
        if list(state) != list(inspect.signature(type(value)).parameters):
            return None
        return self._call(type(value).__name__, list(state.items()))

    def _call(self, callee: str, arguments: list[tuple[str, Any]]) -> str | None:
        texts = []
        for keyword, value in arguments:
            text = self._expression(value)
            if text is None:
                return None
            texts.append(f"{keyword}={text}" if keyword else text)
        return f"{callee}({', '.join(texts)})"


def _segment(node: Any, source: str) -> str:
    """A definition as it was typed, with its comments."""
    if isinstance(node, ast.Lambda):
        return ast.unparse(node)
    lines = source.split("\n")[functions.first_line(node) - 1 : node.end_lineno]
    text = textwrap.dedent("\n".join(lines))
    return ast.unparse(node) if text[0].isspace() else text
