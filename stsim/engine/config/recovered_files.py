"""The code and data files that a store keeps, as files again. None of the code is run."""

import json
from collections.abc import Collection, Mapping
from itertools import count
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from stsim.user_code.files import (
    IN_PLACE,
    KEPT,
    OPENED,
    file_name,
    original_bytes,
    variant_of,
)
from stsim.user_code.listing import GAP
from stsim.user_code.snapshots import Snapshot, fingerprint_in, without_fingerprints


class RecoveredFiles:
    """`files` holds the contents by relative path, and `notes` what the user should know."""

    def __init__(self, inputs: Mapping[str, str]) -> None:
        self.files: dict[str, bytes] = {}
        self.notes: list[str] = []
        self._new_names: dict[str, str] = {}
        self._modules: dict[str, dict[str, str]] = {}
        readings: dict[str, dict[str, str]] = {}
        objects = {key: Snapshot.read(inputs[key]) for key in inputs if fingerprint_in(key)}
        for entry, text in inputs.items():
            content = original_bytes(entry, text)
            if content is not None:
                self.add(file_name(entry), content)
            elif variant_of(entry) in (IN_PLACE, OPENED):
                self.notes.append(f"The code needs {file_name(entry)}, which is not in the store.")
            elif entry not in objects:
                readings.setdefault(file_name(entry), {})[variant_of(entry)] = text
        for name, variants in readings.items():
            self.add(name, json.dumps(variants).encode(), KEPT)
        for snapshot in objects.values():
            for name in snapshot.files.keys() - self.files.keys():
                self.add(name, snapshot.files[name].encode())
        for target, snapshot in objects.items():
            self._add_object(target, snapshot.listing)
        for module, statements in self._modules.items():
            text = _joined(statements.values())
            self.files[_file_of(module)] = text.encode()
            if GAP in text:
                self.notes.append(f"{_file_of(module)} lacks some values. Search it for '{GAP}'.")

    def renamed(self, settings: Any) -> Any:
        """Settings that name these files."""
        if isinstance(settings, dict):
            return {key: self.renamed(value) for key, value in settings.items()}
        if isinstance(settings, list):
            return [self.renamed(item) for item in settings]
        return self._new_names.get(settings, settings) if isinstance(settings, str) else settings

    def add(self, name: str, content: bytes, ending: str = "") -> None:
        """Add a file, under another name if its own would lead out of the folder."""
        new_name = name.removesuffix(ending) + ending
        if not _stays_inside(name):
            last = PureWindowsPath(new_name).name.lstrip(".~")
            new_name = next(
                f"files/{n}/{last}" for n in count(1) if f"files/{n}/{last}" not in self.files
            )
            if not ending:
                self.notes.append(
                    f"{name} is now {new_name}. If it shapes the data, the draws will be new ones."
                )
        self.files[new_name] = content
        self._new_names[name] = new_name

    def _add_object(self, target: str, listing: dict[str, str]) -> None:
        """Objects of one notebook share a file, unless they give one name two meanings."""
        old_name = without_fingerprints(target)
        home = old_name.rpartition(".")[0]
        if not all(part.isidentifier() for part in home.split(".")):
            home = "main"
        for module in (home if n == 1 else f"{home}_{n}" for n in count(1)):
            statements = self._modules.get(module, {})
            clashes = [
                name for name in listing if statements.get(name) not in (None, listing[name])
            ]
            if not clashes and _file_of(module) not in self.files:
                break
        self._modules[module] = statements | listing
        self._new_names[target] = f"{module}.{list(listing)[-1]}"
        if self._new_names[target] != old_name:
            self.notes.append(
                f"{old_name} is now {self._new_names[target]}. If it shapes the data, the draws "
                "will be new ones."
            )


def _joined(statements: Collection[str]) -> str:
    imports = sorted(text for text in statements if text.startswith(("import ", "from ")))
    others = [text for text in statements if text not in imports]
    return "\n\n\n".join(["\n".join(imports), *others]).lstrip() + "\n"


def _file_of(module: str) -> str:
    return module.replace(".", "/") + ".py"


def _stays_inside(name: str) -> bool:
    """Whether a name leads into the folder from which it starts. A store may come from anybody."""
    parts = PureWindowsPath(name).parts
    is_rooted = PurePosixPath(name).is_absolute() or PureWindowsPath(name).anchor
    return bool(parts) and not is_rooted and not any(part[0] in ".~" for part in parts)
