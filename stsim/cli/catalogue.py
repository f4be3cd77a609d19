"""`stsim list` and `stsim new`."""

import json
import re
import shutil
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import stsim.data
from stsim._paths import EXPERIMENTS, yaml_files
from stsim.cli.printing import print_columns
from stsim.data.text import read_bytes, read_text, write_file
from stsim.data.yaml_files import read_yaml
from stsim.engine.config.compose import find_experiment, known_experiments
from stsim.engine.config.options import ALL_GROUPS
from stsim.errors import InputError
from stsim.studies.components.base import presets

_STARTER = "star_estimators"


def show_list(_: Namespace) -> None:
    """Print each experiment and component with its description."""
    print("experiments")
    print_columns(
        ([name, _describe(path)] for name, path in sorted(known_experiments().items())), "  "
    )
    for name, group in ALL_GROUPS.items():
        print(f"\n{name}")
        lines = {
            kind: (part.__doc__ or "").partition("\n")[0] for kind, part in group.built_in().items()
        }
        lines |= {kind: _describe(path) for kind, path in presets(name, [Path()]).items()}
        print_columns(sorted(lines.items()), "  ")


def _describe(path: Path) -> str:
    """A file's `description`, or else its opening comment."""
    try:
        opening = read_text(path).partition("\n")[0]
        text = read_yaml(path).get("description") or opening[1:] * opening.startswith("#")
    except InputError as error:
        text = f"cannot be read: {error}"
    return " ".join(str(text).split())


def example(arguments: Namespace) -> None:
    """Copy the example data, without overwriting anything."""
    source, folder = Path(stsim.data.__file__).with_name("us_income"), Path(arguments.folder)
    if folder.exists():
        raise InputError(f"{folder} exists already. Name another folder.")
    try:
        shutil.copytree(source, folder, copy_function=shutil.copyfile)
    except OSError as error:
        raise InputError(f"cannot create {folder}: {error.strerror}.") from None
    print(f"Wrote {folder}. Try:")
    print(
        f"  stsim fit {folder / 'income.csv'} --weights {folder / 'contiguity.gal'} --transform "
        "growth"
    )


def experiment_path(name: str) -> Path:
    """The file for a new experiment of the user's; InputError if that would overwrite one."""
    name = re.sub(r"\.ya?ml$", "", name)
    if not re.fullmatch(r"\w[\w-]*", name):
        raise InputError(f"'{name}' cannot name an experiment. Use letters, digits, _ and -.")
    if existing := yaml_files(Path("experiments")).get(name):
        raise InputError(f"{existing} exists already. Choose another name, or delete it.")
    if name in yaml_files(EXPERIMENTS):
        raise InputError(f"a built-in experiment is named {name} already. Choose another name.")
    return Path("experiments", f"{name}.yaml")


def new(arguments: Namespace) -> None:
    """Copy an experiment, and add its study's other settings as comments."""
    from stsim.engine.config.plan import make_plan

    source = find_experiment(arguments.like or EXPERIMENTS / f"{_STARTER}.yaml")
    plan, path = make_plan(source), experiment_path(arguments.name)
    given = {key.split(".")[0] for a in plan.design.axes for p in a.points.values() for key in p}
    lines = [
        f"# Run this with `stsim run {path.stem}`; `stsim list` shows the components.",
        f"# It began as a copy of {plan.name}.",
        read_text(source).rstrip(),
        "",
        "# Further settings, with their defaults. Any setting of the study can be an axis of "
        "`grid`.",
    ]
    for key, field in plan.study.model_fields.items():
        if key not in given and key not in plan.fixed:
            default = json.dumps(plan.design.settings(next(iter(plan.design.cells)))[key])
            lines.append(
                f"# {key}: {default}" + f"  # {field.description}" * bool(field.description)
            )
    lines += [
        "# cluster: {kind: local, workers: 2}",
        "# precision: {measure: NAME, mcse: 0.005}  # stop each cell at this Monte Carlo error",
    ]
    copies = dict(_files_beside(source, plan.inputs.contents, path.parent))
    for file, content in (copies | {path: "\n".join(lines) + "\n"}).items():
        write_file(file, content)
    print(f"Wrote {path}. Edit it, then: stsim run {path.stem}")


def _files_beside(source: Path, inputs: Iterable[str], folder: Path) -> Iterator[tuple[Path, Any]]:
    """The files that an experiment names, as they must lie beside a copy of it in `folder`."""
    for name in (key.split(" [")[0] for key in inputs):
        original, copy = source.parent / name, folder / name
        if original.is_file() and not copy.exists():
            yield copy, read_bytes(original)
        elif original.is_file() and read_bytes(original) != read_bytes(copy):
            raise InputError(f"{source} needs {original}, but {copy} is another file. Rename one.")
