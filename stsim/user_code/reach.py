"""The statements of a program on which one of its functions or classes rests.

A statement counts if it may give or change the value of a name that counts. In doubt it counts,
since a needless rerun costs less than a stale result.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from stsim._copies import digest
from stsim.user_code.files import Files
from stsim.user_code.program import Module, Program
from stsim.user_code.syntax import (
    Chain,
    bound_names,
    canonical,
    chain_of,
    global_chains,
    own_scope,
)

_Name = tuple[Chain, str]
"""A module, and one of its global names."""

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_IMPORTS = (ast.Import, ast.ImportFrom)
_SEE_EVERYTHING = {("globals",), ("eval",), ("exec",), ("sys", "modules")}
_ONLY_LOOK = re.compile(
    r"all|any|arg(max|min|sort)|astype|copy|cum(prod|sum)|dot|flatten|get|items|join|keys|max|mean"
    r"|min|ravel|reshape|round|std|sum|to_numpy|toarray|tolist|trace|transpose|values|var"
)
_COPY = ("array", "astype", "copy", "deepcopy")


class Reach:
    """Which statements of a program give or change each of its names."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._binders: dict[_Name, list[ast.stmt]] = defaultdict(list)
        self._changers: dict[_Name, list[ast.stmt]] = defaultdict(list)
        self._homes = {s: m for m in program.modules.values() for s in m.statements}
        for statement, module in self._homes.items():
            imported = {alias for alias, _, _ in module.imported(own_scope(statement))}
            for name in bound_names(statement) | imported:
                self._binders[module.name, name].append(statement)
        for statement in self._homes:
            changed = set(self._changed_by(statement, own_scope(statement), set()))
            for affected in self._with_aliases(changed):
                self._changers[affected].append(statement)

    def fingerprint(self, name: str, files: Files) -> str:
        """A digest of the code and data files behind a name of the program's main module."""
        statements = self._statements_behind(name)
        parts = []
        for _, module in sorted(self._program.modules.items()):
            own = [statement for statement in module.statements if statement in statements]
            if own:
                parts.append(_texts(sorted(own, key=_order)))
        entries = {entry for s in statements for entry in self._program.data_of(s)}
        return digest(parts, [(entry, files.data_digest(entry)) for entry in sorted(entries)])

    def _statements_behind(self, name: str) -> set[ast.stmt]:
        waiting = self._resolve(self._program.main, (name,))
        names: set[_Name] = set()
        statements: set[ast.stmt] = set()
        while waiting:
            current = waiting.pop()
            names.add(current)
            for statement in (*self._binders.get(current, ()), *self._changers.get(current, ())):
                if statement not in statements:
                    statements.add(statement)
                    waiting |= self._used_by(statement) - names
        return statements

    def _used_by(self, statement: ast.stmt) -> set[_Name]:
        module = self._homes[statement]
        used: set[_Name] = set()
        for chain in global_chains(statement):
            used |= self._resolve(module, chain)
            if chain[:2] in _SEE_EVERYTHING:
                used |= self._all_names(module, ())
        return used

    def _resolve(self, module: Module, chain: Chain, trail: tuple[_Name, ...] = ()) -> set[_Name]:
        """The names, here and in imported modules, that a dotted name leads through."""
        name = (module.name, chain[0])
        if name in trail:
            return set()
        found = {name}
        meanings = [(*meaning, *chain[1:]) for meaning in module.imports.get(chain[0], ())]
        if "*" in module.imports:
            found.add((module.name, "*"))
            meanings += [(*origin, *chain) for origin in module.imports["*"]]
        for meaning in filter(self._program.owns, meanings):
            lengths = range(1, len(meaning) + 1)
            for length in (n for n in lengths if meaning[:n] in self._program.modules):
                other = self._program.modules[meaning[:length]]
                if rest := meaning[length:]:
                    found |= self._resolve(other, rest, (*trail, name))
                else:
                    found |= self._all_names(other, (*trail, name))
        return found

    def _all_names(self, module: Module, trail: tuple[_Name, ...]) -> set[_Name]:
        own = [name for home, name in self._binders if home == module.name]
        return {found for name in own for found in self._resolve(module, (name,), trail)}

    def _with_aliases(self, changed: set[_Name]) -> set[_Name]:
        """After `row = TABLE[0]`, a change to `row` is also one to `TABLE`."""
        found: set[_Name] = set()
        while changed:
            name = changed.pop()
            found.add(name)
            for binder in self._binders.get(name, ()):
                changed |= set(self._data_in(self._homes[binder], _shared_by(binder))) - found
        return found

    def _changed_by(
        self, statement: ast.stmt, nodes: Iterable[ast.AST], entered: set[ast.stmt]
    ) -> Iterator[_Name]:
        """The names whose values these nodes of a statement may change, also through calls."""
        module = self._homes[statement]
        for node in nodes:
            if isinstance(node, ast.Global):
                yield from ((module.name, name) for name in node.names)
            elif isinstance(node, ast.Attribute | ast.Subscript):
                if not isinstance(node.ctx, ast.Load):
                    yield from self._values_in(module, [node if chain_of(node) else node.value])
            elif isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
                yield module.name, node.target.id
            elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
                call = node.value  # made for its effect alone
                if chain_of(call.func) != ("print",):
                    yield from self._values_in(module, [call.func, *_arguments(call)])
            elif isinstance(node, ast.Call):
                yield from self._changed_by_call(module, node.func, _arguments(node), entered)
            for decorator in getattr(node, "decorator_list", ()):
                yield from self._changed_by_call(module, decorator, [], entered)

    def _changed_by_call(
        self, module: Module, callee: ast.expr, arguments: list[ast.expr], entered: set[ast.stmt]
    ) -> Iterator[_Name]:
        if isinstance(callee, ast.Attribute) and not _ONLY_LOOK.fullmatch(callee.attr):
            yield from self._values_in(module, [callee.value], installed_too=False)
        chain = chain_of(callee)
        names = self._resolve(module, chain) if chain else set()
        for statement in (s for name in names for s in self._binders.get(name, ())):
            if not isinstance(statement, _DEFINITIONS):
                continue
            yield from self._data_in(module, arguments)
            if statement not in entered:
                entered.add(statement)
                yield from self._changed_by(statement, ast.walk(statement), entered)

    def _data_in(self, module: Module, nodes: Iterable[ast.expr]) -> Iterator[_Name]:
        """The changeable values that some expressions name, other than functions and packages."""
        for name in self._values_in(module, nodes, installed_too=False):
            if not all(isinstance(binder, ast.FunctionDef) for binder in self._binders[name]):
                yield name

    def _values_in(
        self, module: Module, nodes: Iterable[ast.expr], installed_too: bool = True
    ) -> Iterator[_Name]:
        """The changeable values that some expressions name."""
        for chain in (chain for node in nodes for chain in global_chains(node)):
            if self._is_own_module(module, chain):
                continue
            for name in self._resolve(module, chain):
                binders = self._binders.get(name, [])
                if not all(_is_fixed(s, installed_too) for s in binders):
                    yield name

    def _is_own_module(self, module: Module, chain: Chain) -> bool:
        meanings = module.imports.get(chain[0], ())
        return any((*meaning, *chain[1:]) in self._program.modules for meaning in meanings)


def _arguments(call: ast.Call) -> list[ast.expr]:
    return [*call.args, *(keyword.value for keyword in call.keywords)]


def _shared_by(node: ast.AST) -> Iterator[ast.expr]:
    """The dotted names whose values a statement may bind to other names without copying them."""
    is_copy = isinstance(node, ast.Call) and (chain_of(node.func) or ("",))[-1] in _COPY
    if isinstance(node, ast.expr) and chain_of(node):
        yield node
    elif not (is_copy or isinstance(node, (ast.BinOp, ast.AugAssign, *_DEFINITIONS))):
        for child in ast.iter_child_nodes(node):
            yield from _shared_by(child)


def _is_fixed(statement: ast.stmt, imports_change: bool) -> bool:
    if isinstance(statement, _IMPORTS):
        return not imports_change
    return isinstance(getattr(statement, "value", None), ast.Constant)


def _texts(statements: list[ast.stmt]) -> list[str]:
    """`import a.b` and `import a.c` both give the name `a`, and count as one `import a`."""
    texts: list[str] = []
    for statement in statements:
        if not isinstance(statement, ast.Import) or statement.names[0].asname:
            texts.append(canonical(statement))
        elif (text := canonical(ast.Import([ast.alias(_order(statement))]))) not in texts:
            texts.append(text)
    return texts


def _order(statement: ast.stmt) -> str:
    """Imports and definitions may be moved about. All else keeps its order."""
    if isinstance(statement, _IMPORTS):
        return statement.names[0].asname or statement.names[0].name.partition(".")[0]
    return statement.name if isinstance(statement, _DEFINITIONS) else ""
