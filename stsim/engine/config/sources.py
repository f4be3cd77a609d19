"""The files of one composition, read forgivingly and with their defaults lists in Hydra's form.

A list may name an experiment by its name or path, and may say or omit `override` as it likes.
Hydra is strict about both, and its errors would not name the user's file.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from stsim._text import read_text
from stsim.engine.config.conf import (
    EXPERIMENT,
    LATTICE_SIZE,
    Conf,
    kind_as_option,
    kinds_of,
    usual_package,
)
from stsim.engine.config.hydra_habits import note_ignored, refuse_hydras_own
from stsim.engine.design.axes import dotted_grid
from stsim.errors import InputError, naming, note, suggest
from stsim.settings.keys import MISSING, NAMING_KEYS, copied, flatten
from stsim.settings.paths import CONF, EXPERIMENTS, yaml_files
from stsim.settings.yaml_files import read_yaml

ROOT = "config"
TOP = "_global_"

_SELF = "_self_"
_MOST_FILES = 200
_HEADER = re.compile(r"(?:\s*(?:#|---).*\n)*?\s*#\s*@package\s+(\S+)")


class Config(NamedTuple):
    """One config as Hydra gets it. `package` is that of its header, and `name` is for errors."""

    content: dict[str, Any]
    package: str | None
    name: str


@dataclass(frozen=True)
class Use:
    """One use of a config, whose keys go to the dotted key `package`; the top is the empty one.

    `files` led to it, and so did the choices for `places`, such as `noise@noise`.
    """

    name: str
    group: str = ""
    package: str = ""
    files: tuple[Path, ...] = ()
    places: tuple[str, ...] = ()

    def of(self, file: Path) -> "Use":
        """This use, as one of a file."""
        if file.resolve() in self.files:
            raise InputError(f"{file} inherits from itself. Remove that entry from `defaults`.")
        return replace(self, name=str(file), files=(*self.files, file.resolve()))

    def within(self, package: str) -> str:
        """Where a package lies that its defaults list names."""
        joined = f"{self.package}.{package.replace('_here_', '')}"
        return joined.rpartition(TOP)[2].strip(".")


COMMAND_LINE = Use("the command line")


class Sources:
    """`configs` has each config under Hydra's path for it, and `uses` has their keys in order.

    `choices` are the entries that the command line adds. `groups` are those that the lists name,
    and `unfilled` has the file that left each of them at `???`.
    """

    def __init__(self, conf: Conf, choices: dict[str, Any] | None = None) -> None:
        self.conf = conf
        self.configs: dict[str, Config] = {}
        self.uses: list[tuple[Use, str]] = []
        self.experiments: list[Path] = []
        self.groups: set[str] = set()
        self.unfilled: dict[str, str] = {}
        self._choices = dict(choices or {})
        self._places: set[str] = set()
        self._grids: list[tuple[Use, str]] = []

    def add_root(self, *added: str) -> None:
        """Add config.yaml, followed by configs that were `added` and by the choices."""
        content = read_yaml(CONF / f"{ROOT}.yaml")
        entries = [{f"/{key}": names} for key, names in self._choices.items()]
        content["defaults"] += [*added, *self._entries(entries, ROOT, COMMAND_LINE)]
        self.configs[ROOT] = Config(content, None, f"{ROOT}.yaml")
        self.uses.insert(0, (COMMAND_LINE, ROOT))

    def at_top(self) -> list[dict[str, Any]]:
        """The contents of the configs that may have a grid, in the order of their axes."""
        used = [pair for pair in self._grids if pair in self.uses]
        return [self.configs[path].content for use, path in used if not use.package]

    def add_experiment(self, file: Path, by: Use, content: dict[str, Any] | None = None) -> str:
        """Add an experiment, whose `content` may be given, and give Hydra's path for it."""
        use = replace(by.of(file), group=EXPERIMENT, package="")
        self.experiments.append(file)
        self.conf.beside.append(file.parent)
        path = f"{EXPERIMENT}/{len(self.experiments)}"  # namesakes must differ
        self._add(path, read_yaml(file) if content is None else content, TOP, use)
        return path

    def add_option(self, group: str, name: str, by: Use, package: str | None = None) -> str:
        """Add a preset or a kind, at a package or else its own, and give Hydra's path for it."""
        with naming(by.name):
            path, file = self._locate(group, name, by)
        header = package_header(file) if file else None
        own = header or usual_package(group, name)
        if package is None:
            package = f"{TOP}.{own}" if own else group.replace("/", ".")
        use = replace(by.of(file) if file else by, group=group, package=by.within(package))
        content = read_yaml(file) if file else kind_as_option(group, name)
        if file and not file.resolve().is_relative_to(CONF):
            self.conf.used[file] = None
        if not file and group == "weights" and by.places and use.package == group:
            path = f"{group}/sized/{name}"
        elif not file and group == "weights":  # other lattices take the size of the true one
            content = {key: content[key] for key in content if key not in LATTICE_SIZE}
        is_bare = not header and content.keys().isdisjoint([*NAMING_KEYS, "defaults"])
        if is_bare and name in kinds_of(group):
            content = {"kind": name} | content
        self._add(path, content, own, use)
        return path

    def _locate(self, group: str, name: str, by: Use) -> tuple[str, Path | None]:
        """Hydra's path for an option, and its file unless it is a kind."""
        presets = self.conf.presets(group, *(file.parent for file in by.files[-1:]))
        if name not in presets | kinds_of(group):
            known = [*presets, *kinds_of(group)]
            raise InputError(f"unknown {group} '{name}'. {suggest(name, known)}")
        file = presets.get(name)
        built_in = yaml_files(CONF / group)
        names_itself = file is not None and (file.resolve(),) == by.files[-1:]
        if names_itself and name in built_in | kinds_of(group):
            return f"{group}/built_in/{name}", built_in.get(name)
        return f"{group}/{name}", file

    def _add(self, path: str, content: dict[str, Any], header: str | None, use: Use) -> None:
        if len(self.uses) + len(use.files) > _MOST_FILES:
            raise InputError(f"{use.name} is inherited through too many files. Merge some of them.")
        entries = content.pop("defaults", None) or []
        if not isinstance(entries, list):
            raise InputError(f"{use.name}: defaults is {entries!r}, but it should be a list.")
        if not use.package:
            note_ignored(content.pop("hydra", None), use.name)
            if content.get("description", "") is None:
                del content["description"]
            with naming(use.name):
                content["grid"] = dotted_grid(content.get("grid"))
        if _SELF not in entries:
            entries = [*entries, _SELF]
        content["defaults"] = self._entries(entries, path, use)
        self.configs.setdefault(path, Config(content, header, use.name))

    def _entries(self, entries: list[Any], path: str, use: Use) -> list[Any]:
        """Add all that a defaults list names, and give the list for Hydra."""
        written: list[Any] = []
        # A file's axes come after those of all that it builds on, wherever its `_self_` stands.
        names = [entry for entry in entries if isinstance(entry, str)]
        for entry in entries:
            if entry == _SELF:
                self.uses.append((use, path))
                written.append(entry)
            elif isinstance(entry, str):
                written += self._named(entry, use)
            elif isinstance(entry, dict) and len(entry) == 1:
                written += self._chosen(*next(iter(entry.items())), use)
            else:
                raise InputError(f"{use.name}: in defaults, write {entry!r} as 'group: name'.")
            if [entry] == names[-1:]:
                self._grids.append((use, path))
        return sorted(written, key=_is_override)  # Hydra wants these last

    def _named(self, entry: str, use: Use) -> list[Any]:
        """An entry that names an experiment, an option as `group/name`, or one of its own group."""
        path, at, package = entry.partition("@")
        group, _, name = path.lstrip("/").partition("/")
        if name and self.conf.is_group(group) and not Path(name).suffix:
            group, _, name = path.lstrip("/").rpartition("/")
            return self._chosen(f"/{group}{at}{package}", name, use)
        if use.group == EXPERIMENT:
            return [self._parent(entry.removesuffix("@_here_").removesuffix(f"@{TOP}"), use)]
        # A set of methods names its members, where any other preset names one to build on.
        usual = self._own_package(use.group, path) if use.package == "methods" else "_here_"
        package = package or usual
        return [f"/{self.add_option(use.group, path, use, package)}@{package}"]

    def _parent(self, name: str, use: Use) -> str:
        child = use.files[-1] if use.files else Path()
        with naming(use.name):
            parent = self.conf.find_experiment(name, Path(use.name).parent)
        if parent.resolve() == child:  # a namesake that builds on the built-in one
            parent = yaml_files(EXPERIMENTS).get(child.stem, parent)
        return f"/{self.add_experiment(parent, use)}"

    def _chosen(self, key: str, value: Any, use: Use) -> list[Any]:
        """An entry such as `noise: sar`, `optional /site@cluster: ours` or `method: [a, b]`."""
        *words, target = key.split() or [""]
        written, _, package = target.partition("@")
        group = written.lstrip("/")
        is_nested = self.conf.is_group(f"{use.group}/{written}")
        group = f"{use.group}/{written}" if is_nested else group
        self.groups.add(group)
        self.unfilled.pop(group, None)
        if group == EXPERIMENT:  # in the place that `experiment: null` keeps for it
            value = self._choices.pop(group, value)
        if value == MISSING:
            self.unfilled[group] = use.name
            value = None
        names = [] if value is None else value if isinstance(value, list) else [value]
        names = [str(name) for name in names]
        with naming(use.name):
            refuse_hydras_own(group)
            if "optional" in words:
                names = [name for name in names if self._exists(group, name, use)]
            if names and not self.conf.is_group(group):
                raise InputError(f"unknown group '{group}'. {suggest(group, self.conf.groups())}")
        if group == EXPERIMENT:
            return [self._parent(name, use) for name in names]
        package = package.replace("_group_", f"{TOP}.{group}")
        if names and not package and usual_package(group, ""):  # each name has a place of its own
            return [self._choice(group, self._own_package(group, n), [n], use) for n in names]
        if value and not names:
            return []
        if "/" in group and not package:
            header = self._own_package(group, names[0]) if names else ""
            package = header or (written if is_nested else "")
        return [self._choice(group, package, names, use)]

    def _own_package(self, group: str, name: str) -> str:
        file = self.conf.presets(group).get(name)
        own = (package_header(file) if file else None) or usual_package(group, name)
        return f"{TOP}.{own}" if own else ""

    def _choice(self, group: str, package: str, names: list[str], use: Use) -> dict[str, Any]:
        place = f"{group}@{use.within(package or group.replace('/', '.'))}"
        is_override = place in self._places
        self._places.add(place)
        # A component's earlier choice still says what kind its parent's own settings were for.
        self.uses = [
            (other, path)
            for other, path in self.uses
            if place not in other.places or (names and other.package)
        ]
        by = replace(use, places=(*use.places, place))
        paths = [self.add_option(group, name, by, package or None) for name in names]
        names = [path.removeprefix(f"{group}/") for path in paths]
        key = f"{'override ' * is_override}/{group}{'@' * bool(package)}{package}"
        return {key: names if len(names) > 1 else next(iter(names), None)}

    def _exists(self, group: str, name: str, use: Use) -> bool:
        known = self.conf.presets(group) | kinds_of(group)
        if known and name not in known:
            hint = suggest(name, known)
            note(f"{use.name}: there is no {group} '{name}', so it is left out. {hint}")
        return name in known


def inherited_axes(contents: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The grid of some configs. An inherited axis gives way to a new one, a value, or null."""
    axes: dict[str, Any] = {}
    for content in contents:
        own = copied(content.get("grid", {}))
        nulled = {key for key, values in own.items() if values is None}
        fixed = (content.keys() | flatten(content).keys()) - own.keys()
        dropped = axes.keys() & (nulled | fixed)
        axes = {key: axis for key, axis in (axes | own).items() if key not in dropped}
    return axes


def _is_override(entry: Any) -> bool:
    return isinstance(entry, dict) and next(iter(entry)).startswith("override ")


def package_header(file: Path) -> str | None:
    """The package that a line `# @package …` names, anywhere in a file's opening comments."""
    found = _HEADER.match(read_text(file))
    return found[1] if found and found[1] != "_group_" else None
