"""Finding an experiment and composing it with Hydra.

Hydra reads copies that stsim writes, not the user's files. So a byte-order mark, UTF-16, `.yml` or
a missing `# @package` line changes nothing, and a user's file wins over a built-in namesake.
"""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stsim._paths import CONF, EXPERIMENTS, yaml_files
from stsim.data.yaml_files import read_yaml
from stsim.engine.config.axes import flattened
from stsim.engine.config.keys import flatten
from stsim.engine.config.options import ALL_GROUPS
from stsim.errors import InputError, naming, suggest
from stsim.studies.components.base import presets


@dataclass(frozen=True)
class Composed:
    """An experiment's configuration, and the folders in which to look for the files it names."""

    path: Path
    config: dict[str, Any]
    folders: list[Path]


def known_experiments(*folders: Path) -> dict[str, Path]:
    """The experiments by name: those in `folders`, the user's, then the built-in ones."""
    return yaml_files(*folders, Path("experiments"), EXPERIMENTS)


def find_experiment(name: str | Path, *folders: Path) -> Path:
    """The file of an experiment that is given by name or by path."""
    path, known = Path(name), known_experiments(*folders)
    for candidate in (*(folder / path for folder in folders), path):
        if path.suffix and candidate.is_file():
            return candidate
    if path.suffix.lower() in (".yaml", ".yml") and path.name == str(name):
        name = path.stem
    if str(name) in known:
        return known[str(name)]
    if len(path.parts) > 1:
        raise InputError(f"there is no experiment file '{path}'. Check its path.")
    raise InputError(f"unknown experiment '{name}'. {suggest(name, known)}")


def compose(experiment: str | Path) -> Composed:
    """The root configuration, under the experiment and all that its `defaults` list names."""
    import hydra
    from hydra.core.global_hydra import GlobalHydra
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    path = find_experiment(experiment)
    with tempfile.TemporaryDirectory() as folder:
        stage = _Stage(Path(folder))
        stage.write("config", read_yaml(CONF / "config.yaml"))
        choice = stage.add_experiment(path)
        # The caller may be a Hydra application itself.
        outer, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None
        try:
            with hydra.initialize_config_dir(folder, version_base="1.3"):
                config = hydra.compose("config", [f"experiment={choice}"])
        except (HydraException, OmegaConfBaseException) as error:
            reason = str(error.__cause__ or error).strip().splitlines()[0]
            raise InputError(f"{path}: {reason}") from None
        finally:
            GlobalHydra.instance().hydra = outer
    values: Any = OmegaConf.to_container(config)
    return Composed(path, values | {"grid": stage.grid}, [*stage.folders, Path()])


class _Stage:
    """The folder of copies."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.folders: list[Path] = []
        self.grid: dict[str, Any] = {}

    def write(self, name: str, content: dict[str, Any], header: str = "") -> None:
        path = self.root / f"{name}.yaml"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(header + json.dumps(content, ensure_ascii=False), encoding="utf-8")

    def add_experiment(self, path: Path, children: tuple[Path, ...] = ()) -> str:
        if path.resolve() in children:
            raise InputError(f"{path} inherits from itself. Remove that entry from `defaults`.")
        name, content = f"file{len(self.folders)}", read_yaml(path)
        self.folders.append(path.parent)
        if content.get("description", "") is None:
            del content["description"]
        entries = content.pop("defaults", None) or []
        if not isinstance(entries, list):
            raise InputError(f"{path}: defaults is {entries!r}, but it should be a list.")
        defaults = [self._entry(entry, path, (*children, path.resolve())) for entry in entries]
        self._add_grid(content, path)
        if "_self_" not in defaults:
            defaults.append("_self_")
        self.write(f"experiment/{name}", {"defaults": defaults} | content, "# @package _global_\n")
        return name

    def _add_grid(self, content: dict[str, Any], path: Path) -> None:
        """An inherited axis gives way to a new one, to a fixed value, or to null."""
        with naming(path):
            own = flattened(content.pop("grid", None))
        dropped = {key for key in self.grid if own.get(key, ...) is None}
        dropped |= self.grid.keys() & (content.keys() | flatten(content).keys()) - own.keys()
        self.grid = {key: axis for key, axis in (self.grid | own).items() if key not in dropped}

    def _entry(self, entry: Any, path: Path, children: tuple[Path, ...]) -> Any:
        """Copy the file that an entry of `defaults` names, and return the entry for the copy."""
        if entry == "_self_":
            return entry
        if isinstance(entry, str):
            parent = find_experiment(entry, path.parent)
            if parent.resolve() == path.resolve():  # a namesake that builds on the built-in one
                parent = yaml_files(EXPERIMENTS).get(path.stem, parent)
            return self.add_experiment(parent, children)
        if not isinstance(entry, dict) or len(entry) != 1:
            raise InputError(f"{path}: in defaults, write {entry!r} as 'group: name'.")
        ((key, option),) = entry.items()
        group, _, package = (key.split() or [""])[-1].lstrip("/").partition("@")
        if group not in ALL_GROUPS:
            raise InputError(f"{path}: unknown group '{group}'. {suggest(group, ALL_GROUPS)}")
        built_in = ALL_GROUPS[group].built_in()
        own = presets(group, [path.parent, Path()])
        if not isinstance(option, str) or option not in own | built_in:
            known = own | built_in
            raise InputError(f"{path}: unknown {group} '{option}'. {suggest(option, known)}")
        settings = read_yaml(own[option]) if option in own else {}
        self.write(f"{group}/{option}", {"kind": option} | settings)
        default_package = f"methods.{option}" if group == "method" else group
        return {f"/{group}@{package or default_package}": option}
