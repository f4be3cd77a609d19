"""`stsim calibrate`."""

from argparse import Namespace
from pathlib import Path

from stsim._system import command_line
from stsim._text import write_file
from stsim.cli.fit_arguments import read_fits
from stsim.cli.new import experiment_path
from stsim.cli.printing import print_wrapped
from stsim.data import write_weights
from stsim.engine.config.plan import make_plan
from stsim.errors import InputError, listed, naming
from stsim.fitting.calibrate import Calibration, calibrate
from stsim.report.tables.text_formats import csv_text


def write_experiment(arguments: Namespace) -> None:
    """Write an experiment that simulates the fit, and the files that it needs."""
    path = experiment_path(arguments.name)
    fit, *others = read_fits(arguments).values()
    if others:
        raise InputError("an experiment has one true weights matrix. Give one --weights and rule.")
    made = calibrate(fit, path.stem)
    beside = [*made.weights, *made.tables]
    files = [path, *map(path.with_name, beside)]
    existing = list(filter(Path.exists, files))
    if existing:
        raise InputError(f"{existing[0]} exists already. Choose another name, or delete it.")
    try:
        _write(made, path)
        with naming("this fit cannot be simulated"):
            make_plan(path)
    except InputError:
        for file in files:
            file.unlink(missing_ok=True)
        raise
    lines = [*fit.summary().splitlines(), "", *made.notes]
    print_wrapped(lines, {*fit.cautions(), *fit.notes(), *made.notes})
    print(f"Wrote {path}, and beside it {listed(beside)}.")
    print(f"Next: stsim run {command_line(path.stem)}")


def _write(made: Calibration, path: Path) -> None:
    write_file(path, made.text)
    for name, rows in made.tables.items():
        write_file(path.with_name(name), csv_text(rows))
    for name, weights in made.weights.items():
        write_weights(weights, path.with_name(name))
