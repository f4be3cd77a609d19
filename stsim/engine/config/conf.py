"""Where the experiments are, and what each group offers: presets and built-in kinds."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from stsim.engine.config.options import ALL_GROUPS, group_at
from stsim.errors import InputError, suggest
from stsim.settings.base import defaults_of, is_keyed
from stsim.settings.paths import CONF, EXPERIMENTS, yaml_files
from stsim.studies.inputs import Inputs

EXPERIMENT = "experiment"
REPORT = "report"
LATTICE_SIZE = ("rows", "columns")


class Conf:
    """The folders of presets: the user's come first, so that they win over built-in namesakes.

    `given` are those of `--config-dir`, and `here` is the folder in which the run began. `beside`
    are the folders of the experiments read so far, and `used` the user's presets read so far.
    """

    def __init__(self, given: Iterable[Path] = (), here: Path = Path()) -> None:
        self.given = list(given)
        self.here = here
        self.beside: list[Path] = []
        self.used: dict[Path, None] = {}

    def folders(self, *first: Path) -> list[Path]:
        """Each folder that may hold groups. The `conf/` in any of `first` takes the lead."""
        near = [folder / "conf" for folder in (*first, *self.beside, self.here)]
        homes = [home for x in self.beside for home in (x.absolute(), x.absolute().parent)]
        above = [home.parent / "conf" for home in homes if home.name == "experiments"]
        around = [home.parent for home in homes if home.name == EXPERIMENT]
        own = [folder for folder in (*self.given, *near, *above, *around) if folder != CONF]
        return [*dict.fromkeys(own), CONF]

    def groups(self) -> list[str]:
        """The groups of stsim, and any others for which the user has a folder."""
        found = [path.name for root in self.folders() for path in root.glob("*") if path.is_dir()]
        return list(dict.fromkeys([*ALL_GROUPS, REPORT, EXPERIMENT, *sorted(found)]))

    def is_group(self, name: str) -> bool:
        """Whether there is such a group, which may lie within another, as `site/queue` does."""
        return name in self.groups() or ("/" in name and bool(self.presets(name)))

    def presets(self, group: str, *first: Path) -> dict[str, Path]:
        """The files of a group, by name."""
        if group == EXPERIMENT:
            return self.experiments()
        return _options_in(*(folder / group for folder in self.folders(*first)))

    def options_at(self, key: str) -> list[str]:
        """The presets for a group or setting, and those of its kinds that need nothing more."""
        component = group_at(key.removeprefix("grid."))
        group = component.group if component else key.partition("@")[0]
        complete = []
        for name, kind in kinds_of(group).items():
            with suppress(InputError):
                kind.parse({})
                complete.append(name)
        return sorted(name for name in {*self.presets(group), *complete} if "/" not in name)

    def experiments(self, *first: Path) -> dict[str, Path]:
        """The experiments by name: those in `first`, the user's, then the built-in ones.

        The user's may also lie in a folder of its own, as `experiments/NAME/NAME.yaml`.
        """
        own = self.here / "experiments"
        in_own_folder = {x.stem: x for x in own.glob("*/*.yaml") if x.parent.name == x.stem}
        given = _options_in(*(folder / EXPERIMENT for folder in self.given))
        in_conf = _options_in(*(folder / EXPERIMENT for folder in self.folders()))
        usual = yaml_files(EXPERIMENTS) | in_conf | yaml_files(own) | given | yaml_files(*first)
        return yaml_files(*self.given) | in_own_folder | usual

    def find_experiment(self, name: str | Path, *first: Path) -> Path:
        """The file of an experiment that is given by name or by path."""
        path = Path(name)
        if path.suffix and (found := Inputs(folders=[*first, self.here]).find(str(name))):
            return found
        if path.suffix.lower() in (".yaml", ".yml") and path.name == str(name):
            name = path.stem
        known = self.experiments(*first)
        if found := known.get(Path(name).as_posix()):
            return found
        if len(path.parts) > 1:
            raise InputError(f"there is no experiment file '{path}'. Check its path.")
        raise InputError(f"unknown experiment '{name}'. {suggest(name, known)}")


def _options_in(*folders: Path) -> dict[str, Path]:
    """The YAML files in and below some folders, under names such as `t/five`. The first wins."""
    return {
        (below.relative_to(folder) / name).as_posix(): file
        for folder in reversed(folders)
        for below in folder.glob("**")
        for name, file in yaml_files(below).items()
    }


def kinds_of(group: str) -> dict[str, Any]:
    """The built-in classes of a group by name, if it has any."""
    return ALL_GROUPS[group].built_in() if group in ALL_GROUPS else {}


def kind_as_option(group: str, name: str) -> dict[str, Any]:
    """What choosing a built-in kind in a `defaults` list writes out.

    An axis of kinds passes these defaults on to other kinds. So where a component has keyed
    settings, the settings that later releases add must stay out.
    """
    fields = kinds_of(group)[name].model_fields
    keys = [key for key in fields if is_keyed(fields[key])]
    keys = keys or [key for key in fields if key not in ALL_GROUPS[group].model_fields]
    defaults = defaults_of(kinds_of(group)[name])
    return {"kind": name} | {key: defaults[key] for key in keys if key in defaults}


def usual_package(group: str, name: str) -> str | None:
    """Where an option belongs, if that is not under its group's name."""
    return {"method": f"methods.{name}", "regressors": "process.regressors"}.get(group)
