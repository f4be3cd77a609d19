"""A Python file of the user's, with the files that it imports and those that it reads."""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from pathlib import PurePosixPath

from stsim.errors import InputError
from stsim.user_code.file_names import path_patterns, text_patterns
from stsim.user_code.files import Files
from stsim.user_code.origins import is_installed
from stsim.user_code.syntax import Chain, does_nothing


@dataclass(frozen=True)
class Module:
    """One file. A folder without `__init__.py` is a module without statements."""

    name: Chain
    file: str
    source: str

    @property
    def package(self) -> Chain:
        """Where its relative imports start."""
        return PurePosixPath(self.file).parent.parts

    @cached_property
    def statements(self) -> list[ast.stmt]:
        """What runs when it is imported. Each imported name has a statement of its own."""
        statements: list[ast.stmt] = []
        for node in _parse(self.file, self.source).body:
            if isinstance(node, ast.Import):
                statements += [ast.Import([alias]) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                statements += [ast.ImportFrom(node.module, [a], node.level) for a in node.names]
            elif isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
                statements += node.orelse
            elif not does_nothing(node):
                statements.append(node)
        return statements

    @cached_property
    def imports(self) -> dict[str, set[Chain]]:
        """What each imported name stands for, wherever in the file it is imported."""
        found = defaultdict(set)
        for statement in self.statements:
            for alias, meaning, _ in self.imported(ast.walk(statement)):
                found[alias].add(meaning)
        return dict(found)

    def imported(self, nodes: Iterable[ast.AST]) -> Iterator[tuple[str, Chain, Chain]]:
        """For each import among the nodes: the name that it binds, to what, and what it loads."""
        for node in nodes:
            if isinstance(node, ast.Import):
                for alias in node.names:
                    loaded = tuple(alias.name.split("."))
                    yield alias.asname or loaded[0], loaded if alias.asname else loaded[:1], loaded
            elif isinstance(node, ast.ImportFrom):
                origin = self.absolute(node.module or "", node.level)
                for alias in node.names:
                    loaded = origin if alias.name == "*" else (*origin, alias.name)
                    yield alias.asname or alias.name, loaded, loaded

    def absolute(self, name: str, level: int) -> Chain:
        """The module that an import with `level` leading dots means."""
        start = self.package[: len(self.package) - level + 1] if level else ()
        return (*start, *filter(None, name.split(".")))


class Program:
    """The module `main` and the user's other modules that it needs, read but not run.

    `imported` has the names of all that they import and that is not installed.
    """

    def __init__(self, main: Module, files: Files) -> None:
        self.main = main
        self.modules: dict[Chain, Module] = {}
        self.imported: set[str] = set()
        self._files = files
        self._add(main)

    @classmethod
    def named(cls, module_name: str, files: Files) -> "Program | None":
        """The program that starts in the user's module of this name, if there is one."""
        name = tuple(module_name.split("."))
        main = _find_module(name, files) if all(name) else None
        return cls(main, files) if main else None

    def _add(self, module: Module) -> None:
        self.modules[module.name] = module
        parent = module.name[:-1]
        if parent and parent not in self.modules:
            empty = Module(parent, "/".join((*parent, "__init__.py")), "")
            self._add(_find_module(parent, self._files) or empty)
        for statement in module.statements:
            for _, _, loaded in module.imported(ast.walk(statement)):
                if loaded and not is_installed(loaded[0]):
                    self.imported.add(loaded[0])
                    self._add_each_part(loaded)

    def _add_each_part(self, loaded: Chain) -> None:
        for length in range(1, len(loaded) + 1):
            name = loaded[:length]
            if name not in self.modules and (module := _find_module(name, self._files)):
                self._add(module)

    def owns(self, name: Chain) -> bool:
        """Whether importing this name gives one of the user's modules."""
        return name[:1] in self.modules and not is_installed(name[0])

    def data_of(self, statement: ast.stmt) -> set[str]:
        """The entries of the data files that a statement names."""
        return self._data[statement]

    @cached_property
    def entries(self) -> list[str]:
        """The keys of all its files among the contents."""
        code = [module.file for module in self.modules.values() if module.source]
        data = [entry for entries in self._data.values() for entry in entries]
        return sorted({*code, *data})

    @cached_property
    def _data(self) -> dict[ast.stmt, set[str]]:
        modules = self.modules.values()
        whole = ast.Module([s for module in modules for s in module.statements], [])
        all_texts = set(text_patterns(whole))

        @cache
        def entries_of(text: str) -> set[str]:
            return self._beside(path_patterns([text], all_texts))

        return {
            statement: {entry for text in text_patterns(statement) for entry in entries_of(text)}
            for statement in whole.body
        }

    def _beside(self, patterns: set[str]) -> set[str]:
        """The entries of the files that these paths may reach from a module's `__file__`."""
        homes = {module.package for module in self.modules.values() if "__file__" in module.source}
        # A path may climb from a package to the folder that holds it.
        starts = {home[:length] for home in homes for length in range(len(home) + 1)}
        paths = {PurePosixPath(*start, pattern) for start in starts for pattern in patterns}
        inside = [path for path in paths if not path.is_absolute() and ".." not in path.parts]
        names = {name for path in inside for name in self._files.data_names(str(path))}
        return set(filter(None, map(self._files.data_entry, names)))


def _find_module(name: Chain, files: Files) -> Module | None:
    for file in ("/".join(name) + ".py", "/".join((*name, "__init__.py"))):
        is_package = file.endswith("/__init__.py")
        if is_package and is_installed(name[0]):
            return None
        if (source := files.source(file)) is not None:
            return Module(name, file, source)
    return None


@lru_cache(maxsize=64)
def _parse(file: str, source: str) -> ast.Module:
    try:
        return ast.parse(source, file)
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: SyntaxError: {error.msg}.") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{file} is nested too deeply for Python. Simplify it.") from None
