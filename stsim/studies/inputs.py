"""What an experiment takes from outside: weights, data files and the user's own Python code.

All of it is read once, where the experiment is planned. The contents travel with each task and are
kept in the store, so that neither a worker nor a replay needs the files.
"""

import importlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import uuid4

from stsim._copies import copy_object, digest
from stsim.errors import InputError, note, suggest
from stsim.settings.keys import NAMING_KEYS
from stsim.user_code.files import Files, file_name
from stsim.user_code.importing import run_program
from stsim.user_code.origins import untracked_file
from stsim.user_code.program import Program
from stsim.user_code.reach import Reach
from stsim.user_code.snapshots import (
    fingerprint_in,
    restore,
    take_snapshot,
    without_fingerprints,
)

_LOG = ".log"  # the ending by which a setting names a file for the code to write

_restored_setting = lru_cache(maxsize=256)(restore)

Presets = Callable[[str], Mapping[str, Callable[[], dict[str, Any]]]]
"""For a group, a way to get the settings of each of its presets. Resolved settings name none."""


class Inputs(Files):
    """Files, and the user's code that a target such as `file.name` leads to.

    The code is imported anew for each `run`, because it may have read a file that has changed.
    """

    def __init__(
        self,
        contents: Mapping[str, str] | None = None,
        folders: Iterable[Path] = (),
        presets: Presets = lambda group: {},
        run: str = "",
    ) -> None:
        super().__init__(contents, folders)
        self.presets = presets
        self.run = run or uuid4().hex
        self._kept: dict[tuple[str, ...], Any] = {}
        self._targets: dict[type, str] = {}

    def holding(self, contents: Mapping[str, str]) -> "Inputs":
        """The inputs of the same run, with other contents."""
        return Inputs(contents, self.folders, self.presets, self.run)

    def once(self, key: tuple[str, ...], work: Callable[[], Any]) -> Any:
        """The result of `work`, which is done only for the first cell that asks by this key."""
        if key not in self._kept:
            self._kept[key] = work()
        return self._kept[key]

    def add_object(self, value: Any) -> str:
        """Take in a function, class or callable object as it is now, and give a target for it."""
        target, text = take_snapshot(value)
        self.contents.setdefault(target, text)
        return target

    def load(self, target: str) -> Any:
        """The class or function named as `file.name`, in a Python file or an installed module."""
        if fingerprint_in(target) and target in self.contents:
            return self.once(("object", target), lambda: restore(target, self.contents[target]))
        module_name, _, name = target.rpartition(".")
        module = self.once(("module", module_name), lambda: self._module(target))
        if not callable(getattr(module, name, None)):
            known = [key for key, value in vars(module).items() if callable(value)]
            raise InputError(
                f"{module_name} has no function or class named '{name}'. {suggest(name, known)}"
            )
        return getattr(module, name)

    def load_class(self, target: str, base: type) -> Any:
        """The subclass of `base` that `target` names."""
        found = self.load(target)
        if not (isinstance(found, type) and issubclass(found, base)) or found is base:
            name = without_fingerprints(target)
            raise InputError(f"{name} is no subclass of stsim.{base.__name__}. Make it one.")
        self._targets[found] = target
        return found

    def target_of(self, cls: type) -> str | None:
        """The target from which `load_class` gave a class, if it did."""
        return self._targets.get(cls)

    def with_copies(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The settings of the user's code, with a copy in place of each data file and object.

        A bare word stays as it is, since it may be a choice that only happens to name a file.
        """

        def swapped(value: Any) -> Any:
            if isinstance(value, list):
                return [swapped(item) for item in value]
            if isinstance(value, Mapping) and value.keys().isdisjoint(NAMING_KEYS):
                return {name: swapped(item) for name, item in value.items()}
            entry = self._data_of(value) if isinstance(value, str) else None
            if entry and fingerprint_in(entry):
                return copy_object(entry, _restored_setting(entry, self.contents[entry]))
            if entry and {".", "/", "\\"} & set(value):
                return self.once(("path", entry), lambda: self.data_path(entry))
            return value

        return {key: x if key in NAMING_KEYS else swapped(x) for key, x in settings.items()}

    def fingerprint(self, settings: Any) -> str:
        """A digest of the user's code and data files that resolved settings name.

        It is empty if they name none. Nothing is run, and settings themselves do not count.
        """
        parts = []
        for place, target, own in _targets(settings, ""):
            values = [value for key, value in own.items() if key not in NAMING_KEYS]
            entries = map(self._data_of, self._own_texts(values))
            data = [self._data_digest(entry) for entry in entries if entry]
            code = self._code_digest(target)
            if code or data:
                parts.append((place, code, sorted(data)))
        return digest(*sorted(parts)) if parts else ""

    def needed(self, settings: Any) -> dict[str, str]:
        """The part of `contents` from which these resolved settings can be loaded again."""
        texts = set(_texts(settings))
        entries = {entry for entry in self.contents if file_name(entry) in texts}
        for _, target, _ in _targets(settings, ""):
            if program := self._program(target):
                entries.update(program.entries)
        return {entry: self.contents[entry] for entry in sorted(entries)}

    def _program(self, target: str) -> Program | None:
        if fingerprint_in(target):
            return None
        module_name = target.rpartition(".")[0]
        return self.once(("program", module_name), lambda: Program.named(module_name, self))

    def _module(self, target: str) -> ModuleType:
        if program := self._program(target):
            module = run_program(program, self, self.run)
            self._note_untracked(name for name in program.imported if not program.owns((name,)))
            return module
        module_name = target.rpartition(".")[0]
        self._note_untracked([module_name])
        try:
            return importlib.import_module(module_name)
        except (ImportError, ValueError, TypeError):
            file = module_name.replace(".", "/") + ".py"
            raise InputError(
                f"cannot find '{target}': there is no {file} beside the experiment or in the "
                "current folder, and no such module is installed. Write it as file.name."
            ) from None

    def _note_untracked(self, module_names: Iterable[str]) -> None:
        if not self.folders:  # a worker or a replay
            return
        for file in sorted(filter(None, map(untracked_file, module_names))):
            note(
                f"{file} is not beside the experiment or in the current folder. So it does not "
                "travel to workers, and stsim will not notice when you edit it."
            )

    def _code_digest(self, target: str) -> str:
        program = self._program(target)
        if program is None:
            return fingerprint_in(target)
        name = target.rpartition(".")[2]
        return self.once(("code", target), lambda: Reach(program).fingerprint(name, self))

    def _data_digest(self, entry: str) -> str:
        return fingerprint_in(entry) or self.once(("data", entry), lambda: self.data_digest(entry))

    def _data_of(self, text: str) -> str | None:
        """The entry of the data file or object that a setting names, if it names one."""
        if fingerprint_in(text) and text in self.contents:
            return text
        if text.endswith(_LOG):
            return None
        return self.once(("entry", text), lambda: self.data_entry(text))

    def _own_texts(self, value: Any) -> Iterator[str]:
        """The texts in a setting, less those by which a component names its code or its file."""
        if isinstance(value, str):
            yield value
        elif isinstance(value, list):
            for item in value:
                yield from self._own_texts(item)
        elif isinstance(value, dict) and "kind" not in value:
            yield from self._own_texts(list(value.values()))
        elif isinstance(value, dict) and "." not in str(value["kind"]):
            texts = self._own_texts([item for key, item in value.items() if key != "kind"])
            yield from (text for text in texts if not self.has_reading(text))


def names_code(settings: Any) -> bool:
    """Whether resolved settings name any code that is not stsim's."""
    return any(_targets(settings, ""))


def _targets(settings: Any, place: str) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    """Each component that is the user's code: its dotted key, its target and its settings."""
    if isinstance(settings, list):
        settings = dict(enumerate(settings))
    if not isinstance(settings, dict):
        return
    kind = settings.get("kind")
    if isinstance(kind, str) and "." in kind:
        yield place, kind, settings
    for key, value in settings.items():
        if isinstance(value, dict | list):
            yield from _targets(value, f"{place}.{key}")


def _texts(settings: Any) -> Iterator[str]:
    if isinstance(settings, str):
        yield settings
    elif isinstance(settings, dict | list):
        for item in settings.values() if isinstance(settings, dict) else settings:
            yield from _texts(item)
