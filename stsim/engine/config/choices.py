"""Telling the overrides that take part in composing from those that change the result."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from stsim.engine.config.conf import REPORT
from stsim.engine.config.hydra_habits import refuse_hydras_own
from stsim.engine.config.options import ALL_GROUPS
from stsim.engine.config.sources import TOP, Sources, package_header
from stsim.errors import InputError
from stsim.settings.grammar import ABSENT, Sweep, key_of, parse

SEARCH_PATH = "hydra.searchpath"


@dataclass
class Overrides:
    """`entries` join the defaults list, and `composing` has the overrides that would do so again.

    `values` are the others, with each `glob` and each `group@package` written out.
    """

    entries: dict[str, Any] = field(default_factory=dict)
    composing: list[str] = field(default_factory=list)
    values: list[str] = field(default_factory=list)

    @staticmethod
    def search_path(overrides: Iterable[str]) -> list[Path]:
        """The folders that `hydra.searchpath` names, for which `--config-dir` stands."""
        values = [parse(text)[1] for text in overrides if key_of(text) == SEARCH_PATH]
        names = [name for value in values for name in _as_list(value)]
        folders = [Path(str(name).removeprefix("file://")) for name in names]
        for folder in folders:
            if not folder.is_dir():
                raise InputError(f"there is no folder of presets '{folder}'. Check its path.")
        return folders

    @classmethod
    def sort(cls, overrides: Iterable[str], sources: Sources) -> Self:
        """Sort overrides by what they do to the experiment of some sources."""
        found = cls(composing=[as_search_path(folder.resolve()) for folder in sources.conf.given])
        for text in overrides:
            if key_of(text) != SEARCH_PATH:
                found._add(text, sources)
        return found

    def _add(self, text: str, sources: Sources) -> None:
        refuse_hydras_own(key_of(text))
        key, value = parse(text, sources.conf.options_at)
        group, _, package = key.partition("@")
        if isinstance(value, Sweep) and "glob(" in text:
            text = f"{text.partition('=')[0]}=choice({','.join(map(_quoted, value))})"
        if _is_entry(group, value, sources, text.startswith("+")):
            self.entries[key] = None if value is ABSENT else value
            self.composing.append(text)
        elif group in ALL_GROUPS and package:
            self.values.append(text.replace(key, package.removeprefix(f"{TOP}."), 1))
        elif key == "regressors" and not _may_be_setting(key, sources):
            self.values.append(text.replace(key, "process.regressors", 1))
        elif package:
            raise InputError(f"cannot read '{text}': there is no group '{group}'. Remove the @.")
        else:
            self.values.append(text)


def _is_entry(group: str, value: Any, sources: Sources, is_added: bool) -> bool:
    """A component's name replaces that component, unless its preset sets other keys too."""
    if isinstance(value, dict) or not sources.conf.is_group(group):
        return False
    if group not in (*ALL_GROUPS, REPORT):
        return is_added or group in sources.groups or not _may_be_setting(group, sources)
    presets = sources.conf.presets(group)
    files = [presets[name] for name in map(str, _as_list(value)) if name in presets]
    return any(package_header(file) == TOP for file in files)


def _may_be_setting(name: str, sources: Sources) -> bool:
    """A folder in the user's conf/ may share its name with an axis, or a setting of their study."""
    for content in sources.at_top():
        axes = [axis.rpartition(".")[2] for axis in content["grid"]]
        if name in (*content, *axes) or "." in str(content.get("study")):
            return True
    return False


def as_search_path(folder: str | Path) -> str:
    """The override that adds a folder of presets."""
    return f"{SEARCH_PATH}=[{_quoted(Path(folder).as_posix())}]"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
