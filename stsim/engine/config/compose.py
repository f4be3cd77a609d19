"""Composing an experiment: Hydra merges its files, and stsim adds its rules for axes and kinds."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from stsim.engine.config.choices import Overrides
from stsim.engine.config.conf import REPORT, Conf, kinds_of
from stsim.engine.config.kinds import Kinds
from stsim.engine.config.mappings import written_out
from stsim.engine.config.sources import COMMAND_LINE, TOP, Sources, inherited_axes, package_header
from stsim.errors import InputError, naming, note
from stsim.settings.grammar import Sweep, key_of, parse
from stsim.settings.keys import copied, flatten, look_up, remove
from stsim.studies.inputs import Inputs

Experiment = str | Path | Mapping[str, Any]
"""An experiment's name, its file, or its keys."""


@dataclass(frozen=True)
class Composed:
    """An experiment's configuration. `path` is None for one that was given as a mapping.

    `inputs` finds the files that it names, and `kinds` knows how its components came about.
    `parents` are the experiments that it builds on. The `overrides.values` are still to be applied.
    """

    name: str
    path: Path | None
    config: dict[str, Any]
    inputs: Inputs
    kinds: Kinds
    parents: list[Path]
    conf: Conf
    overrides: Overrides

    @property
    def folders(self) -> list[Path]:
        """Where to look for the files that it names."""
        return self.inputs.folders


def compose(experiment: Experiment, overrides: Iterable[str] = (), here: Path = Path()) -> Composed:
    """An experiment, merged with all that its `defaults` list names. No user's code is run."""
    overrides = list(overrides)
    conf = Conf(Overrides.search_path(overrides), here)
    objects = Inputs()
    path = None
    content = None
    if isinstance(experiment, Mapping):
        name, content = written_out(experiment, objects)
    elif isinstance(experiment, str | Path):
        path = conf.find_experiment(experiment)
        name = path.stem
    else:
        raise InputError(f"the experiment is {experiment!r}, but should be a name, path or dict.")
    file = path or Path(name)

    def read(choices: dict[str, Any]) -> Sources:
        sources = Sources(conf, choices)
        sources.add_root(f"/{sources.add_experiment(file, COMMAND_LINE, copied(content))}")
        return sources

    sources = read({})
    given = Overrides.sort(overrides, sources)
    sweeps = {key: names for key, names in given.entries.items() if isinstance(names, Sweep)}
    first = given.entries | {key: names[0] for key, names in sweeps.items()}
    sources = read(first) if first else sources
    for group in sources.unfilled.keys() - map(key_of, overrides):
        where = sources.unfilled[group]
        raise InputError(f"{where} leaves {group} open. Choose one, as in {group}=NAME.")
    with naming(file):
        config, kinds = _merged(sources)
        for key, names in sweeps.items():
            _add_axis(config, key, {name: _merged(read(first | {key: name}))[0] for name in names})
        for key, values in config["grid"].items():
            if isinstance(values, str) and values.startswith("glob("):
                config["grid"][key] = list(parse(f"{key}={values}", conf.options_at)[1])
        if isinstance(config.get(REPORT), str | list):
            config[REPORT] = chosen_alone(conf, REPORT, config[REPORT]).get(REPORT)
    folders = [*(file.parent for file in sources.experiments), here]
    inputs = Inputs(objects.contents, folders, cache(partial(presets_in, conf)))
    return Composed(name, path, config, inputs, kinds, sources.experiments[1:], conf, given)


def chosen_alone(conf: Conf, key: str, names: Any) -> dict[str, Any]:
    """The configuration that the one entry `key: names` of a defaults list gives."""
    sources = Sources(conf, {key: names})
    sources.add_root()
    return _merged(sources)[0]


def presets_in(conf: Conf, group: str) -> dict[str, Callable[[], dict[str, Any]]]:
    """A way to get the settings of each of a group's presets, as `Inputs` takes it."""
    return {name: cache(partial(_preset, conf, group, name)) for name in conf.presets(group)}


def _preset(conf: Conf, group: str, name: str) -> dict[str, Any]:
    """The settings for which a preset's name stands, wherever a component is wanted."""
    presets = conf.presets(group)
    if package_header(presets[name]) not in (None, group, f"{TOP}.{group}"):
        raise InputError(f"{name} has a `@package` line, so choose it in a `defaults` list.")
    settings: dict[str, Any] = chosen_alone(conf, f"{group}@preset.{group}", name)["preset"][group]
    if str(kind := settings.get("kind")) in presets.keys() - kinds_of(group):
        raise InputError(f"{presets[name]}: to build on {kind}, write `defaults: [{kind}]`.")
    return settings


def _merged(sources: Sources) -> tuple[dict[str, Any], Kinds]:
    from stsim.engine.config.hydra_source import composed_by_hydra  # workers need no Hydra

    config = composed_by_hydra(sources.configs)
    kinds = Kinds()
    earlier: list[dict[str, Any]] = []
    for use, path in sources.uses:
        content = dict(sources.configs[path].content)
        del content["defaults"]
        kinds.follow(use.package, content, inherited_axes(earlier))
        if not use.package:
            earlier.append(content)
    kinds.settle(config)
    _note_replaced_methods(sources)
    config["grid"] = inherited_axes(sources.at_top())
    return config, kinds


def _note_replaced_methods(sources: Sources) -> None:
    """A list of methods does not merge with the methods that an entry of `defaults` adds."""
    listing = ""
    for use, path in sources.uses:
        if use.package.partition(".")[0] == "methods" and listing:
            note(
                f"`defaults` replaces the methods of {listing}. To keep them, make them a mapping."
            )
            return
        if not use.package and "methods" in sources.configs[path].content:
            is_list = isinstance(sources.configs[path].content["methods"], list | str)
            listing = use.name if is_list else ""


def _add_axis(config: dict[str, Any], group: str, options: dict[str, dict[str, Any]]) -> None:
    """Make an axis of the settings in which the configurations for a group's options differ."""
    flat = {name: flatten(option) for name, option in options.items()}
    first, *others = flat.values()
    keys = dict.fromkeys(key for option in flat.values() for key in option)
    differing = [key for key in keys if any(x.get(key, ...) != first.get(key, ...) for x in others)]
    if any(key.startswith("grid") for key in differing):
        raise InputError(f"the options of {group} have different grids. Run them one by one.")
    name = group.partition("@")[0].rpartition("/")[2]
    name += "_preset" if look_up(config, name) else ""
    for key in first.keys() & differing:
        remove(config, key)
    config["grid"][name] = {
        str(label): {key: option[key] for key in differing if key in option}
        for label, option in flat.items()
    }
