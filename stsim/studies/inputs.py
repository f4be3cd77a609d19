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

    def load_class(self, target: str, base: type) -> Any:
        """The subclass of `base` named as `module.Class`, in a Python file or installed module."""
        module_name, _, name = target.rpartition(".")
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
        fitting = {
            key: value
            for key, value in vars(module).items()
            if isinstance(value, type) and issubclass(value, base) and value is not base
        }
        if name not in fitting:
            raise InputError(
                f"{file} has no subclass of {base.__name__} named '{name}'. "
                f"{suggest(name, fitting)}"
            )
        return fitting[name]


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
