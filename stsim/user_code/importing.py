"""Running a program of the user's from a private copy of its files."""

import builtins
import sys
import threading
import traceback
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path
from types import ModuleType
from typing import Any

from stsim._copies import digest, write_copies
from stsim._seeds import Seeds
from stsim.errors import InputError
from stsim.user_code.files import IN_PLACE, Files, file_name, original_bytes, variant_of
from stsim.user_code.program import Module, Program
from stsim.user_code.syntax import Chain

_ONE_AT_A_TIME = threading.RLock()  # a worker may have several threads
_SAME_EVERYWHERE = Seeds((0, 0), range(1))
# A process that the user's code starts imports the copy in the ordinary way.
_FOR_CHILD_PROCESSES = b"import sys\nsys.path += __path__\n"


def run_program(program: Program, files: Files, run: str) -> ModuleType:
    """The main module of a program. It runs once in a process for each `run` of an experiment."""
    with _ONE_AT_A_TIME:
        importer = _Importer(program, files, run)
        try:
            with chdir("."), _SAME_EVERYWHERE.in_global_generator(for_data=True):
                return importer.load(program.main.name)
        except (Exception, SystemExit) as error:
            raise InputError(importer.explain(error)) from None


class _Importer:
    """The user's modules lie in a package that is named by their contents.

    So a long-lived worker can meet several versions of a file, and the caller's own `helper` is
    never taken for the experiment's.
    """

    def __init__(self, program: Program, files: Files, run: str) -> None:
        self._program = program
        contents = {entry: files.contents[entry] for entry in program.entries}
        self._package = f"stsim_user_{digest(contents)}"
        copies = {"__init__.py": _FOR_CHILD_PROCESSES}
        for entry, text in contents.items():
            content = original_bytes(entry, text)
            if content is not None:
                copies[file_name(entry)] = content
            elif variant_of(entry) == IN_PLACE:
                raise InputError(
                    f"{program.main.file} reads {file_name(entry)} through __file__, but that file "
                    "cannot travel to workers. Pass its path as a setting."
                )
        self._folder = write_copies(self._package, copies)
        if str(self._folder.parent) not in sys.path:
            sys.path.append(str(self._folder.parent))
        if getattr(sys.modules.get(self._package), "__run__", None) != run:
            for name in [name for name in list(sys.modules) if name.startswith(self._package)]:
                del sys.modules[name]
            vars(sys.modules.setdefault(self._package, ModuleType(self._package)))["__run__"] = run

    def load(self, name: Chain) -> ModuleType:
        full_name = ".".join((self._package, *name))
        if full_name in sys.modules:
            return sys.modules[full_name]
        if name not in self._program.modules:
            raise ModuleNotFoundError(f"No module named '{'.'.join(name)}'")
        parent = self.load(name[:-1])
        if full_name not in sys.modules:  # its package may have imported it
            self._run(self._program.modules[name], full_name)
            setattr(parent, name[-1], sys.modules[full_name])
        return sys.modules[full_name]

    def _run(self, module: Module, full_name: str) -> None:
        def own_import(
            name: str,
            globals: Any = None,
            locals: Any = None,
            fromlist: Sequence[str] | None = (),
            level: int = 0,
        ) -> ModuleType:
            wanted = module.absolute(name, level)
            if not level and not self._program.owns(wanted):
                return builtins.__import__(name, globals, locals, fromlist, level)
            with _ONE_AT_A_TIME:
                found = self.load(wanted)
                for part in fromlist or ():
                    if (*wanted, part) in self._program.modules and not hasattr(found, part):
                        self.load((*wanted, part))
                return found if fromlist else self.load(wanted[:1])

        path = str(self._folder / module.file)
        namespace = vars(sys.modules.setdefault(full_name, ModuleType(full_name)))
        namespace["__file__"] = path
        namespace["__builtins__"] = vars(builtins) | {"__import__": own_import}
        try:
            exec(compile(module.source, path, "exec", dont_inherit=True), namespace)
        except BaseException:
            del sys.modules[full_name]
            raise

    def explain(self, error: BaseException) -> str:
        """An error of the user's code, with their file and line."""
        place = self._program.main.file
        for frame in traceback.extract_tb(error.__traceback__):
            if (path := Path(frame.filename)).is_relative_to(self._folder):
                place = f"{path.relative_to(self._folder).as_posix()}, line {frame.lineno}"
        reason = f"{type(error).__name__}: {error}"
        advice = ""
        if isinstance(error, ModuleNotFoundError):
            advice = ". Install it, or put its file beside the experiment."
        elif isinstance(error, OSError) and str(self._folder) in reason:
            advice = (
                ". Your code runs from a copy, so __file__ leads only to the files beside it whose "
                "names stand in the code. Write the name in full, or pass it as a setting."
            )
        reason = reason.replace(f"{self._folder}/", "").replace(f"{self._package}.", "")
        return f"{place}: {reason.rstrip('.') if advice else reason}{advice}"
