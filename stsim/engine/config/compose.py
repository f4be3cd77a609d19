"""Finding an experiment, and composing it from its `defaults` list as Hydra would.

Hydra's own `compose` is not called, because it resets the version base, resolvers and stored
configs of a caller that is a Hydra application itself.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stsim._paths import EXPERIMENTS, yaml_files
from stsim._settings import is_keyed
from stsim.data.yaml_files import DEEPEST, read_yaml
from stsim.engine.config.axes import dotted_grid
from stsim.engine.config.keys import NAMING_KEYS, assign, copied, flatten, look_up
from stsim.engine.config.mappings import written_out
from stsim.engine.config.merging import KindChange, merge
from stsim.engine.config.options import ALL_GROUPS, ExperimentOptions
from stsim.errors import InputError, naming, suggest
from stsim.studies.components.base import Component, presets
from stsim.studies.inputs import Inputs

Experiment = str | Path | Mapping[str, Any]
"""An experiment's name, its file, or its keys."""

_MOST_FILES = 200


@dataclass(frozen=True)
class Composed:
    """An experiment's configuration. `path` is None for one that was given as a mapping.

    `inputs` finds the files that it names, and `changes` lists the components whose kind it
    changed while it inherited their settings.
    """

    name: str
    path: Path | None
    config: dict[str, Any]
    inputs: Inputs
    changes: list[KindChange]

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
    stack = _Stack()
    path = None
    if isinstance(experiment, Mapping):
        name, content = written_out(experiment, objects)
        stack.add(content, Path(name), ())
    elif isinstance(experiment, str | Path):
        path = find_experiment(experiment)
        name = path.stem
        stack.add_file(path, ())
    else:
        raise InputError(f"the experiment is {experiment!r}, but should be a name, path or dict.")
    # A file or an override may give settings of the usual cluster without naming it.
    config: dict[str, Any] = {"cluster": ExperimentOptions.model_fields["cluster"].default}
    changes = []
    for layer in stack.layers:
        changes += merge(config, layer.settings, layer.axes)
    inputs = Inputs(objects.contents, [*stack.folders, Path()])
    return Composed(name, path, config | {"grid": copied(stack.grid)}, inputs, changes)


@dataclass
class _Layer:
    """The settings of one file or one entry, and the axes that earlier files gave."""

    settings: dict[str, Any]
    axes: dict[str, Any] = field(default_factory=dict)


class _Stack:
    """All that an experiment is made of, in the order in which it is merged."""

    def __init__(self) -> None:
        self.layers: list[_Layer] = []
        self.folders: list[Path] = []
        self.grid: dict[str, Any] = {}
        self._entries: dict[str, dict[str, Any]] = {}

    def add_file(self, path: Path, children: tuple[Path, ...]) -> None:
        if path.resolve() in children:
            raise InputError(f"{path} inherits from itself. Remove that entry from `defaults`.")
        if len(children) > DEEPEST or len(self.folders) > _MOST_FILES:
            raise InputError(f"{path} is inherited through too many files. Merge some of them.")
        self.add(read_yaml(path), path, (*children, path.resolve()))

    def add(self, content: dict[str, Any], path: Path, children: tuple[Path, ...]) -> None:
        self.folders.append(path.parent)
        if content.get("description", "") is None:
            del content["description"]
        entries = content.pop("defaults", None) or []
        if not isinstance(entries, list):
            raise InputError(f"{path}: defaults is {entries!r}, but it should be a list.")
        with naming(path):
            axes = dotted_grid(content.pop("grid", None))
        if "_self_" not in entries:
            entries = [*entries, "_self_"]
        for entry in entries:
            if entry == "_self_":
                self.layers.append(_Layer(content, self.grid))
            elif isinstance(entry, str):
                self.add_file(_parent(entry, path), children)
            else:
                with naming(path):
                    self._add_entry(entry, path.parent)
        self._add_axes(axes, content)

    def _add_axes(self, axes: dict[str, Any], content: dict[str, Any]) -> None:
        """An inherited axis gives way to a new one, to a fixed value, or to null."""
        nulled = {key for key, values in axes.items() if values is None}
        fixed = (content.keys() | flatten(content).keys()) - axes.keys()
        dropped = self.grid.keys() & (nulled | fixed)
        self.grid = {key: axis for key, axis in (self.grid | axes).items() if key not in dropped}

    def _add_entry(self, entry: Any, folder: Path) -> None:
        """Add an entry such as `noise: sar` or `override /method@methods.first: var`."""
        if not isinstance(entry, dict) or len(entry) != 1:
            raise InputError(f"in defaults, write {entry!r} as 'group: name'.")
        ((key, name),) = entry.items()
        group, _, package = key.strip().rpartition(" ")[2].lstrip("/").partition("@")
        settings = _entry_settings(group, name, folder)
        usual = {"method": f"methods.{name}", "regressors": "process.regressors"}.get(group, group)
        package = package.removeprefix("_global_.").replace("_group_", group) or usual
        earlier = self._entries.get(package)
        if earlier is not None:
            # It takes the earlier entry's place, so the settings that followed that one still hold.
            names = {key: settings.pop(key) for key in NAMING_KEYS if key in settings}
            for key in earlier.keys() - NAMING_KEYS:
                del earlier[key]
            earlier.update(settings)
            settings = names
        layer: dict[str, Any] = {}
        assign(layer, package, settings)
        self._entries.setdefault(package, look_up(layer, package))
        self.layers.append(_Layer(layer, self.grid))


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
