"""Finding an experiment and composing it with Hydra.

Hydra reads copies that stsim writes, not the user's files. So a byte-order mark, UTF-16, `.yml` or
a missing `# @package` line changes nothing, and a user's file wins over a built-in namesake.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stsim.engine.config.kinds import KindChange, Kinds
from stsim.engine.config.mappings import written_out
from stsim.engine.config.options import ALL_GROUPS, ExperimentOptions
from stsim.engine.config.staging import Stage
from stsim.engine.design.axes import dotted_grid
from stsim.errors import InputError, naming, suggest
from stsim.settings.base import is_keyed
from stsim.settings.keys import copied, flatten
from stsim.settings.paths import EXPERIMENTS, yaml_files
from stsim.settings.yaml_files import read_yaml
from stsim.studies.components.base import Component, presets
from stsim.studies.inputs import Inputs

Experiment = str | Path | Mapping[str, Any]
"""An experiment's name, its file, or its keys."""

_MOST_FILES = 50


@dataclass(frozen=True)
class Composed:
    """An experiment's configuration. `path` is None for one that was given as a mapping.

    `inputs` finds the files that it names, and `changes` lists the components whose kind it
    changed while it inherited their settings. `parents` are the experiments that it builds on.
    """

    name: str
    path: Path | None
    config: dict[str, Any]
    inputs: Inputs
    changes: list[KindChange]
    parents: list[Path]

    @property
    def folders(self) -> list[Path]:
        """Where to look for the files that it names."""
        return self.inputs.folders


def known_experiments(*folders: Path) -> dict[str, Path]:
    """The experiments by name: those in `folders`, the user's, then the built-in ones.

    The user's may also lie in a folder of its own, as `experiments/NAME/NAME.yaml`.
    """
    apart = {path.stem: path for path in Path("experiments").glob("*/*.yaml")}
    in_own_folder = {name: path for name, path in apart.items() if path.parent.name == name}
    return in_own_folder | yaml_files(*folders, Path("experiments"), EXPERIMENTS)


def find_experiment(name: str | Path, *folders: Path) -> Path:
    """The file of an experiment that is given by name or by path."""
    path = Path(name)
    known = known_experiments(*folders)
    if path.suffix and (found := Inputs(folders=[*folders, Path()]).find(str(name))):
        return found
    if path.suffix.lower() in (".yaml", ".yml") and path.name == str(name):
        name = path.stem
    if str(name) in known:
        return known[str(name)]
    if len(path.parts) > 1:
        raise InputError(f"there is no experiment file '{path}'. Check its path.")
    raise InputError(f"unknown experiment '{name}'. {suggest(name, known)}")


def compose(experiment: Experiment) -> Composed:
    """An experiment, merged with all that its `defaults` list names. No user's code is run."""
    objects = Inputs()
    tree = _Tree()
    path = None
    if isinstance(experiment, Mapping):
        name, content = written_out(experiment, objects)
        root = tree.add(content, Path(name), ())
    elif isinstance(experiment, str | Path):
        path = find_experiment(experiment)
        name = path.stem
        root = tree.add_file(path, ())
    else:
        raise InputError(f"the experiment is {experiment!r}, but should be a name, path or dict.")
    with naming(path or name):
        stage = Stage()
        for copy in tree.copies:
            stage.write(copy.name, copy.content, copy.defaults)
        config = stage.compose(tree.base, root) | {"grid": copied(tree.grid)}
    inputs = Inputs(objects.contents, [*(file.parent for file in tree.files), Path()])
    changes = list(tree.kinds.changes.values())
    return Composed(name, path, config, inputs, changes, tree.files[1:])


@dataclass(frozen=True)
class _Copy:
    """An experiment's file as Hydra will read it, or without `defaults` a component's."""

    name: str
    content: dict[str, Any]
    defaults: list[Any] | None = None


class _Tree:
    """All files that an experiment is made of. Grids are merged here, by rules of their own."""

    def __init__(self) -> None:
        self.copies: list[_Copy] = []
        self.files: list[Path] = []
        self.grid: dict[str, Any] = {}
        self.kinds = Kinds()
        # A file or an override may give settings of the usual cluster without naming it.
        self.base = {"cluster": {"kind": ExperimentOptions.model_fields["cluster"].default}}
        self.kinds.follow(self.base, {})
        self._entries: set[str] = set()

    def add_file(self, path: Path, children: tuple[Path, ...]) -> str:
        if path.resolve() in children:
            raise InputError(f"{path} inherits from itself. Remove that entry from `defaults`.")
        if len(self.files) >= _MOST_FILES:
            raise InputError(f"{path} is inherited through too many files. Merge some of them.")
        return self.add(read_yaml(path), path, (*children, path.resolve()))

    def add(self, content: dict[str, Any], path: Path, children: tuple[Path, ...]) -> str:
        """Add a file and all that it names, and give the name of its copy."""
        name = f"stsim_file_{len(self.files)}"
        self.files.append(path)
        content.pop("hydra", None)  # these settings are for running an application
        if content.get("description", "") is None:
            del content["description"]
        entries = content.pop("defaults", None) or []
        if not isinstance(entries, list):
            raise InputError(f"{path}: defaults is {entries!r}, but it should be a list.")
        with naming(path):
            axes = dotted_grid(content.pop("grid", None))
        if "_self_" not in entries:
            entries = [*entries, "_self_"]
        defaults: list[Any] = []
        overriding: list[Any] = []  # Hydra wants these last
        for entry in entries:
            if entry == "_self_":
                self.kinds.follow(content, self.grid)
                defaults.append(entry)
            elif isinstance(entry, str):
                defaults.append(self.add_file(_parent(entry, path), children))
            else:
                with naming(path):
                    place, choice = self._add_entry(entry, path.parent)
                if place in self._entries:
                    overriding.append({f"override {place}": choice})
                else:
                    defaults.append({place: choice})
                self._entries.add(place)
        self._add_axes(axes, content)
        self.copies.append(_Copy(name, content, defaults + overriding))
        return name

    def _add_axes(self, axes: dict[str, Any], content: dict[str, Any]) -> None:
        """An inherited axis gives way to a new one, to a fixed value, or to null."""
        nulled = {key for key, values in axes.items() if values is None}
        fixed = (content.keys() | flatten(content).keys()) - axes.keys()
        dropped = self.grid.keys() & (nulled | fixed)
        self.grid = {key: axis for key, axis in (self.grid | axes).items() if key not in dropped}

    def _add_entry(self, entry: Any, folder: Path) -> tuple[str, str]:
        """Add the component of an entry such as `noise: sar`, and give the entry for its copy."""
        if not isinstance(entry, dict) or len(entry) != 1:
            raise InputError(f"in defaults, write {entry!r} as 'group: name'.")
        ((key, name),) = entry.items()
        group, _, package = key.strip().rpartition(" ")[2].lstrip("/").partition("@")
        settings = _entry_settings(group, name, folder)
        usual = {"method": f"methods.{name}", "regressors": "process.regressors"}.get(group, group)
        package = package.removeprefix("_global_.").replace("_group_", group) or usual
        choice = f"stsim_choice_{len(self.copies)}"
        self.copies.append(_Copy(f"{group}/{choice}", settings))
        self.kinds.note(package, settings, self.grid)
        return f"/{group}@{package}", choice


def _parent(name: str, child: Path) -> Path:
    parent = find_experiment(name, child.parent)
    if parent.resolve() == child.resolve():  # a namesake that builds on the built-in one
        return yaml_files(EXPERIMENTS).get(child.stem, parent)
    return parent


def _entry_settings(group: str, name: Any, folder: Path) -> dict[str, Any]:
    if group not in ALL_GROUPS:
        raise InputError(f"unknown group '{group}'. {suggest(group, ALL_GROUPS)}")
    built_in = ALL_GROUPS[group].built_in()
    own = presets(group, [folder, Path()])
    if not isinstance(name, str) or name not in own | built_in:
        raise InputError(f"unknown {group} '{name}'. {suggest(name, own | built_in)}")
    if name in own:
        return {"kind": name} | read_yaml(own[name])
    return {"kind": name} | _spelt_defaults(built_in[name], ALL_GROUPS[group])


def _spelt_defaults(component: type[Component], group: type[Component]) -> dict[str, Any]:
    """The defaults that an entry writes out, where references, removals and axes can see them.

    An axis of kinds passes them on to other kinds. So where a component has keyed settings, the
    settings that later releases add must stay out.
    """
    fields = component.model_fields
    names = [name for name in fields if is_keyed(fields[name])]
    names = names or [name for name in fields if name not in group.model_fields]
    optional = [name for name in names if not fields[name].is_required()]
    defaults = {name: fields[name].get_default(call_default_factory=True) for name in optional}
    return json.loads(json.dumps(defaults, default=lambda settings: settings.resolved()))
