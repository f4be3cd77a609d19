"""What an experiment takes from outside: weights, data files and the user's own Python code.

All of it is read once, where the experiment is planned. The contents travel with each task and are
kept in the store, so that neither a worker nor a replay needs the files.
"""

import importlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any

from stsim._copies import copy_object, digest
from stsim.errors import InputError, note, suggest
from stsim.user_code.files import Files, file_name
from stsim.user_code.importing import run_program
from stsim.user_code.origins import untracked_file
from stsim.user_code.program import Program
from stsim.user_code.reach import Reach
from stsim.user_code.snapshots import (
    Snapshot,
    fingerprint_in,
    restore,
    take_snapshot,
    without_fingerprints,
)

_NOT_DATA = ("kind", "weights", "regressors")  # they name components

Presets = Callable[[str], Mapping[str, Callable[[], dict[str, Any]]]]
"""For a group, a way to get the settings of each of its presets. Resolved settings name none."""


class Inputs(Files):
    """Files, and the user's code that a target such as `file.name` leads to."""

    def __init__(
        self,
        contents: Mapping[str, str] | None = None,
        folders: Iterable[Path] = (),
        presets: Presets = lambda group: {},
    ) -> None:
        super().__init__(contents, folders)
        self.presets = presets
        self._kept: dict[tuple[str, ...], Any] = {}
        self._targets: dict[type, str] = {}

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
            return restore(target, self.contents[target])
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

    def with_copies(self, target: str, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The settings of the user's code, with a copy in place of each data file and object."""

        def swapped(key: str, value: Any) -> Any:
            if isinstance(value, list):
                return [swapped(key, item) for item in value]
            if isinstance(value, Mapping) and not _names_a_component(value):
                return {name: swapped(name, item) for name, item in value.items()}
            entry = self._data_of(target, key, value)
            if entry and fingerprint_in(entry):
                return copy_object(entry, restore(entry, self.contents[entry]))
            if entry:
                return self.once(("path", entry), lambda: self.data_path(entry))
            return value

        return {key: swapped(key, value) for key, value in settings.items()}

    def fingerprint(self, settings: Any) -> str:
        """A digest of the user's code and data files that resolved settings name.

        It is empty if they name none. Nothing is run, and settings themselves do not count.
        """
        parts = []
        for place, target, own in _targets(settings, ""):
            entries = (self._data_of(target, key, value) for key, value in _leaves(own, ""))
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
            module = run_program(program, self)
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

    def _data_of(self, target: str, key: str, value: Any) -> str | None:
        """The entry of the data file or object that a setting names, unless the code writes it."""
        if key in _NOT_DATA or not isinstance(value, str) or not {".", "/"} & set(value):
            return None
        if fingerprint_in(value) and value in self.contents:
            return value
        written = self.once(("written", target), lambda: self._written(target))
        if key in written or PurePath(value).suffix == ".log":
            return None
        return self.once(("entry", value), lambda: self.data_entry(value))

    def _written(self, target: str) -> set[str]:
        if program := self._program(target):
            return {word for module in program.modules.values() for word in module.written}
        if target in self.contents:
            return set(Snapshot.read(self.contents[target]).written)
        return set()


def _names_a_component(settings: Mapping[str, Any]) -> bool:
    return "kind" in settings or "_target_" in settings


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


def _leaves(settings: Any, key: str) -> Iterator[tuple[str, Any]]:
    """A component's own values with their keys, without those of the components within it."""
    if isinstance(settings, list):
        for item in settings:
            yield from _leaves(item, key)
    elif not isinstance(settings, Mapping):
        yield key, settings
    elif not key or not _names_a_component(settings):
        for name, item in settings.items():
            yield from _leaves(item, name)


def _texts(settings: Any) -> Iterator[str]:
    if isinstance(settings, str):
        yield settings
    elif isinstance(settings, dict | list):
        for item in settings.values() if isinstance(settings, dict) else settings:
            yield from _texts(item)
