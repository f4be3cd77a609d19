"""The files that an experiment names: weights, covariances and the user's own Python code.

They are read once, where the experiment is planned. Their contents travel with each task and are
kept in the store, so that neither a worker nor a replay needs the files.
"""

import ast
import importlib
import linecache
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Any

from stsim.data.text import read_text
from stsim.errors import InputError, listed, suggest


class Inputs:
    """File contents by name. A name that is not yet known is looked for in `folders`."""

    def __init__(self, contents: Mapping[str, str] | None = None, folders: Iterable[Path] = ()):
        self.contents = dict(contents or {})
        self.folders = list(dict.fromkeys(folders))

    def _find(self, name: str) -> Path | None:
        paths = (folder / Path(name).expanduser() for folder in self.folders)
        return next((path for path in paths if path.is_file()), None)

    def read(self, name: str, load: Callable[[Path], str], variant: str = "") -> str:
        """What `load` makes of a file. `variant` tells apart several readings of one file."""
        key = f"{name} [{variant}]" if variant else name
        if key not in self.contents:
            path = self._find(name)
            if path is None:
                raise InputError(
                    f"there is no file '{name}' in {listed(self.folders)}. Check its path."
                )
            self.contents[key] = load(path)
        return self.contents[key]

    def load(self, target: str) -> Any:
        """The class or function named as `file.name`, in a Python file or an installed module."""
        module_name, _, name = target.rpartition(".")
        members = vars(self._module(target))
        if not callable(members.get(name)):
            known = [key for key, value in members.items() if callable(value)]
            raise InputError(
                f"{module_name} has no function or class named '{name}'. {suggest(name, known)}"
            )
        return members[name]

    def load_class(self, target: str, base: type) -> Any:
        """The subclass of `base` that `target` names."""
        found = self.load(target)
        if not (isinstance(found, type) and issubclass(found, base)) or found is base:
            raise InputError(f"{target} is no subclass of stsim.{base.__name__}. Make it one.")
        return found

    def fingerprint(self, settings: Any) -> str:
        """A digest of the user's code that resolved settings name; empty if they name none."""
        files = [name for name in self.contents if f"'{name.removesuffix('py')}" in repr(settings)]
        trees = [ast.dump(ast.parse(self.contents[n])) for n in files if n.endswith(".py")]
        return sha256(repr(trees).encode()).hexdigest()[:16] if trees else ""

    def _module(self, target: str) -> ModuleType:
        module_name = target.rpartition(".")[0]
        file = module_name.replace(".", "/") + ".py"
        if file in self.contents or self._find(file):
            module = _execute(file, self.read(file, read_text))
        else:
            try:
                module = importlib.import_module(module_name)
            except (ImportError, ValueError, TypeError):
                raise InputError(
                    f"cannot find '{target}': there is no {file} beside the experiment or in the "
                    "current folder, and no such module is installed. Write it as file.ClassName."
                ) from None
        return module


def same_content(name: str, first: str, second: str) -> bool:
    """Whether two versions of an input mean the same; comments and layout of code do not count."""
    if first == second or not name.endswith(".py"):
        return first == second
    return ast.dump(ast.parse(first)) == ast.dump(ast.parse(second))


def _execute(file: str, source: str) -> ModuleType:
    # Named by content: a long-lived worker may meet several versions of one file.
    name = f"stsim_user_{sha256(source.encode()).hexdigest()[:16]}"
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        try:
            exec(compile(source, file, "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            lines = [
                f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file
            ]
            line = lines[-1] if lines else getattr(error, "lineno", "?")
            raise InputError(f"{file}, line {line}: {type(error).__name__}: {error}") from None
    return sys.modules[name]
