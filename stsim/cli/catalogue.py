"""`stsim list`: what there is to choose from, and the settings of each choice."""

import textwrap
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from stsim._text import read_text
from stsim.cli.fields import default_of, inner_settings, shown, values_of
from stsim.cli.printing import print_columns
from stsim.engine.config.compose import compose
from stsim.engine.config.conf import EXPERIMENT, Conf, kinds_of
from stsim.engine.config.options import ALL_GROUPS, ExperimentOptions
from stsim.errors import InputError, suggest
from stsim.settings.base import Settings
from stsim.settings.keys import look_up
from stsim.settings.yaml_files import read_yaml
from stsim.studies.counts import COUNTS
from stsim.studies.inputs import Inputs
from stsim.studies.registry import BUILT_IN
from stsim.studies.study import study_class

_WIDTH = 100


def show_list(arguments: Namespace) -> None:
    """Print all that has a name, or the settings of all that has one name."""
    if arguments.name is None:
        for heading, lines in _overview().items():
            _print_group(heading, lines)
        print("For the settings of one of these: stsim list NAME")
        print("For what a table or figure can show: stsim list measures")
        return
    pages = _pages(arguments.name) or _pages(arguments.name.lower())
    if not pages:
        names = [name for lines in _overview().values() for name in lines]
        nearest = suggest(arguments.name, [*names, "measures"])
        raise InputError(f"nothing is named '{arguments.name}'. {nearest}")
    for print_page in pages:
        print_page()


def _conf() -> Conf:
    conf = Conf()
    conf.beside.append(Path("experiments"))
    return conf


def _groups() -> list[str]:
    return [group for group in _conf().groups() if group != EXPERIMENT]


def _overview() -> dict[str, dict[str, str]]:
    """A line about each experiment, study and component, under its heading."""
    overview = {
        "experiments": {name: describe_file(path) for name, path in _conf().experiments().items()},
        "study": {name: _summary(study_class(name, Inputs())) for name in BUILT_IN},
    }
    for group in _groups():
        overview[group] = {name: _summary(cls) for name, cls in kinds_of(group).items()}
        overview[group] |= {
            name: describe_file(path) for name, path in _conf().presets(group).items()
        }
    return overview


def _pages(name: str) -> list[Callable[[], None]]:
    pages: list[Callable[[], None]] = []
    if name in (*_groups(), "experiments", "study"):
        pages.append(partial(_print_group, name, _overview()[name]))
    if name == "measures":
        pages.append(_print_measures)
    if name in _conf().experiments() or Path(name).suffix.lower() in (".yaml", ".yml"):
        pages.append(partial(_print_experiment, name))
    if name in BUILT_IN:
        study = study_class(name, Inputs())
        pages.append(partial(_print_settings, f"study {name}: {_summary(study)}", study, {}))
    for group in _groups():
        if path := _conf().presets(group).get(name):
            pages.append(partial(_print_preset, group, path))
        elif cls := kinds_of(group).get(name):
            pages.append(partial(_print_settings, f"{group} {name}: {_summary(cls)}", cls, {}))
    return pages


def _print_group(heading: str, lines: Mapping[str, str]) -> None:
    print(heading)
    print_columns(sorted(lines.items()), "  ")
    print()


def measure_meanings() -> Iterator[tuple[str, dict[str, str]]]:
    """Under a heading for each built-in study, what each of its measures means."""
    words = {"level": "`level`", "cover": "1 − `level`", "baseline": "the baseline"}
    for study in BUILT_IN:
        meanings = {
            name: f"{measure.title or measure.heading}. {measure.note}".format(**words).strip(". ")
            for name, measure in study_class(study, Inputs()).measures.items()
            if name.isidentifier()
        }
        yield f"The study `{study}`", meanings
    yield "Counts of replications", {name: count.note for name, count in COUNTS.items()}


def _print_measures() -> None:
    for heading, meanings in measure_meanings():
        print(heading)
        for name, meaning in meanings.items():
            _print_wrapped(f"{name}: {meaning}", "  ", "      ")
        print()


def _print_experiment(name: str) -> None:
    composed = compose(name)
    config = composed.config
    choice = {key: config[key] for key in config.keys() & {"study", "description"}}
    options = ExperimentOptions.parse(choice)
    heading = f"experiment {composed.name}: {' '.join(options.description.split())}"
    _print_settings(heading, ExperimentOptions, config)
    given = {key: config[key] for key in config if key not in ExperimentOptions.model_fields}
    if "." in options.study:  # listing must not run anybody's code
        _print_settings(f"its study {options.study}", Settings, given, with_unknown=True)
        return
    axes = dict.fromkeys(config["grid"], "see grid")
    study = study_class(options.study, Inputs())
    _print_settings(f"its study {options.study}: {_summary(study)}", study, given | axes)


def _print_preset(group: str, path: Path) -> None:
    """A built-in kind's preset is shown among that kind's settings, and any other as it is."""
    given = read_yaml(path)
    kind = str(given.pop("kind", path.stem)).lower()
    if kind in kinds_of(group) and "defaults" not in given:
        heading = f"{group} {path.stem}: {kind}, with the settings in {path}"
        _print_settings(heading, kinds_of(group)[kind], given, with_unknown=True)
    else:
        print(f"{group} {path.stem}: the preset in {path}")
        print(textwrap.indent(read_text(path).strip(), "  "), end="\n\n")


def _print_settings(
    heading: str, cls: type[Settings], given: Mapping[str, Any], with_unknown: bool = False
) -> None:
    """Print each setting's value or default, then what it takes, then its meaning."""
    print(heading)
    fields = dict(fields_of(cls))
    if with_unknown:
        fields |= {key: FieldInfo() for key in given if key not in fields}
    if not fields:
        print("  It has no settings.")
    for key, field in fields.items():
        default = default_of(field)
        facts = [values_of(field)] if field.annotation else []
        value = default
        own = given[key] if key in given else look_up(given, key)
        if (key in given or own is not None) and shown(own) != default:
            value = shown(own)
            if default is not None:
                facts.append(f"default {default}")
        elif default is None:
            facts.append("required")
        line = key if value is None else f"{key}: {value}"
        _print_wrapped(f"{line}  ({'; '.join(facts)})" if facts else line, "  ", "        ")
        if field.description:
            _print_wrapped(field.description, "      ", "      ")
    print()


def fields_of(cls: type[Settings], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """A class's own settings first, then those of its whole group, each followed by its parts."""
    group = ALL_GROUPS.get(getattr(cls, "group", ""), Settings)
    for name in sorted(cls.model_fields, key=lambda name: name in group.model_fields):
        if name == "kind":
            continue
        yield prefix + name, cls.model_fields[name]
        inner = inner_settings(cls.model_fields[name])
        if inner and not prefix:
            yield from fields_of(inner, f"{name}.")


def _print_wrapped(text: str, first: str, further: str) -> None:
    print(textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=further))


def _summary(cls: type) -> str:
    return (cls.__doc__ or "").partition("\n")[0]


def describe_file(path: Path) -> str:
    """A file's `description`, or else its opening comment."""
    try:
        opening = takewhile(lambda line: line.startswith("#"), read_text(path).splitlines())
        comment = next((line[1:] for line in opening if "@package" not in line), "")
        text = read_yaml(path).get("description") or comment
    except InputError as error:
        text = f"cannot be read: {error}"
    return " ".join(str(text).split())
