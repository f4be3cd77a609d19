"""`stsim new` and `stsim example`: files to start from."""

import json
import re
import shutil
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

import stsim.data
from stsim._system import command_line
from stsim._text import read_bytes, read_text, write_file
from stsim.engine.config.compose import compose
from stsim.engine.config.conf import Conf
from stsim.engine.config.mappings import NAME
from stsim.engine.config.plan import Plan, make_plan
from stsim.errors import InputError, listed
from stsim.settings.paths import EXPERIMENTS, yaml_files
from stsim.settings.yaml_files import yaml_text
from stsim.studies.inputs import Inputs
from stsim.user_code.files import OPENED, file_name, variant_of

_STARTER = "star_estimators"


def example(arguments: Namespace) -> None:
    """Copy the example data, without overwriting anything."""
    source = Path(stsim.data.__file__).with_name("us_income")
    folder = Path(arguments.folder)
    if folder.exists():
        raise InputError(f"{folder} exists already. Name another folder.")
    try:
        shutil.copytree(source, folder, copy_function=shutil.copyfile)
    except OSError as error:
        raise InputError(f"cannot create {folder}: {error.strerror}.") from None
    print(f"Wrote {folder}. Try:")
    files = command_line(folder / "income.csv", "--weights", folder / "contiguity.gal")
    print(f"  stsim fit {files} --transform growth")


def experiment_path(name: str) -> Path:
    """The file for a new experiment of the user's; InputError if that would overwrite one."""
    name = re.sub(r"\.ya?ml$", "", name)
    if not NAME.fullmatch(name):
        raise InputError(f"'{name}' cannot name an experiment. Use letters, digits, _ and -.")
    existing = Conf().experiments().get(name)
    if existing and existing == yaml_files(EXPERIMENTS).get(name):
        raise InputError(f"a built-in experiment is named {name} already. Choose another name.")
    if existing:
        raise InputError(f"{existing} exists already. Choose another name, or delete it.")
    return Path("experiments", f"{name}.yaml")


def new(arguments: Namespace) -> None:
    """Write an experiment like another one, or like the one that made a store."""
    path = experiment_path(arguments.name)
    like = Path(arguments.like or EXPERIMENTS / f"{_STARTER}.yaml")
    is_store = (like / "zarr.json").exists() or like.suffix.lower() in (".zarr", ".zip")
    if is_store:
        _like_store(like, path)
    else:
        _like_experiment(Conf().find_experiment(like), path)


def _like_store(source: Path, path: Path) -> None:
    from stsim.engine.config.recovered_experiment import recovered_experiment
    from stsim.engine.config.recovered_files import RecoveredFiles
    from stsim.engine.store.reading import Store

    store = Store(source)
    experiment, lost = recovered_experiment(store.design, store.attrs)
    inputs = Inputs(store.design.inputs)  # it may also hold code that has since been replaced
    recovered = RecoveredFiles(inputs.needed(experiment | {"kind": store.design.study}))
    if published := store.attrs["report"].get("published"):
        recovered.add(published, store.attrs["report_source"]["published"].encode())
    files = recovered.files
    notes = recovered.notes
    if lost:
        notes.append(f"These differ by cell in a way that it omits: {listed(sorted(lost))}.")
    # Beside the other experiments, an old file would replace or hide the user's present one.
    if _clashes(files, path.parent) or _clashes(files, Path()):
        path = path.with_suffix("") / path.name
    if clashes := _clashes(files, path.parent):
        raise InputError(f"{clashes[0]} is another file. Choose another name than {path.stem}.")
    text = _opening(path, source.name) + yaml_text(recovered.renamed(experiment))
    _write(path, text, files)
    for note in notes:
        print(note)
    if any(name.endswith(".py") for name in files):
        print("Running it runs the store's code. If the store is not yours, read that first.")


def _like_experiment(source: Path, path: Path) -> None:
    plan = make_plan(source)
    names = {file_name(entry) for entry in plan.inputs.contents if variant_of(entry) != OPENED}
    for parent in compose(source).parents:
        if parent.is_relative_to(source.parent) and parent not in Conf().experiments().values():
            names.add(parent.relative_to(source.parent).as_posix())
    beside = [name for name in sorted(names) if (source.parent / name).is_file()]
    files = {name: read_bytes(source.parent / name) for name in beside}
    if clashes := _clashes(files, path.parent):
        raise InputError(
            f"{source} needs its own {clashes[0].name}, but {clashes[0]} is another file. "
            "Rename one."
        )
    text = f"{_opening(path, plan.name)}{read_text(source).rstrip()}\n\n{_further_settings(plan)}"
    _write(path, text, files)


def _opening(path: Path, origin: str) -> str:
    return (
        f"# Run this with `stsim run {path.stem}`; `stsim list` shows the components.\n"
        f"# It began as a copy of {' '.join(origin.split())}.\n"
    )


def _further_settings(plan: Plan) -> str:
    """The study's settings that an experiment leaves at their defaults, as comments."""
    points = [point for axis in plan.design.axes for point in axis.points.values()]
    given = {key.split(".")[0] for point in points for key in point} | plan.fixed.keys()
    settings = plan.design.settings(next(iter(plan.design.cells)))
    lines = ["Further settings, with their defaults. Any setting of the study can be an axis."]
    for key, field in plan.study.model_fields.items():
        if key not in given:
            meaning = f"  # {field.description}" if field.description else ""
            lines.append(f"{key}: {json.dumps(settings[key])}{meaning}")
    lines.append("cluster: {kind: local, workers: 2}")
    lines.append("precision: {measure: NAME, mcse: 0.005}  # stop each cell at this precision")
    return "".join(f"# {line}\n" for line in lines)


def _clashes(files: Mapping[str, bytes], folder: Path) -> list[Path]:
    """The files in a folder that have the names of these, but other contents."""
    existing = {folder / name: files[name] for name in files if (folder / name).exists()}
    return [path for path, content in existing.items() if read_bytes(path) != content]


def _write(path: Path, text: str, files: Mapping[str, bytes]) -> None:
    new_files = [name for name in files if not (path.parent / name).exists()]
    for name in new_files:
        write_file(path.parent / name, files[name])
    write_file(path, text)
    beside = f", with {listed(new_files)} beside it" if new_files else ""
    print(f"Wrote {path}{beside}. Edit it, then: stsim run {command_line(path.stem)}")
