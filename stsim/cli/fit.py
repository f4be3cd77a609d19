"""`stsim fit` and `stsim calibrate`."""

import json
import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from stsim.cli.new import experiment_path
from stsim.cli.printing import print_columns
from stsim.data import write_weights
from stsim.data.advice import SHELL, advising
from stsim.data.panels.calendars import format_time
from stsim.data.text import write_file
from stsim.engine.config.grammar import Sweep, parse
from stsim.errors import InputError
from stsim.fitting import fitting
from stsim.fitting.calibrate import covariance_rows, experiment_text
from stsim.fitting.comparison import compare
from stsim.fitting.fitted_model import FittedModel
from stsim.report.page import write_page
from stsim.report.sections.fit import comparison_section, fit_sections
from stsim.report.text_formats import csv_text, text_rows

_OWN_FLAGS = ("data", "weights", "model", "transform", "match", "weights_options")


def _settings(pairs: list[str]) -> dict[str, Any]:
    """KEY=VALUE words, in which A,B is a list."""
    return {key: list(v) if isinstance(v, Sweep) else v for key, v in map(parse, pairs)}


def _weights_options(pairs: list[str]) -> dict[str, Any]:
    """KEY=VALUE words, in which a name of a column or a sheet may hold any characters."""
    options: dict[str, Any] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        is_plain = equals and value != "null" and not value.startswith(("[", "'", '"'))
        options |= {key.strip(): value} if is_plain else _settings([pair])
    return options


def _fits(arguments: Namespace) -> dict[str, FittedModel]:
    """A fit for each weights file and rule."""
    given = vars(arguments)
    options = {"centre": False if arguments.no_centre else None} | _settings(arguments.pairs)
    if misplaced := sorted(options.keys() & {*_OWN_FLAGS, *fitting.PANEL_OPTIONS}):
        key = misplaced[0]
        raise InputError(f"{key} is not a setting of the model. Write --{key} VALUE.")
    options |= {key: given[key] for key in fitting.PANEL_OPTIONS if given[key] is not None}
    reading = {"coordinates": arguments.coordinates} | _weights_options(arguments.weights_option)
    sources = [(path, rule) for path, *rules in arguments.weights for rule in rules or [None]]
    names = [rule or Path(path).name for path, rule in sources]
    repeated = {name for name, count in Counter(names).items() if count > 1}
    fits = {}
    for name, (path, rule) in zip(names, sources, strict=True):
        name = f"{path} {rule or ''}".strip() if name in repeated else name
        with advising(SHELL):
            fits[name] = fitting.fit(
                arguments.data,
                path,
                arguments.model,
                transform=arguments.transform,
                match=arguments.match,
                weights_options=reading | ({"rule": rule} if rule else {}),
                **options,
            )
    return fits


def fit(arguments: Namespace) -> None:
    """Print a fit, and write its report and forecasts if there is a folder for them."""
    fits, steps = _fits(arguments), arguments.forecast
    first = next(iter(fits.values()))
    forecasts = {} if steps is None else {"forecasts": first.forecast(steps)}
    if forecasts:
        forecasts["forecasts_lower"], forecasts["forecasts_upper"] = first.forecast_interval(steps)
    sites = list(first.model.sites)  # by id, so that the order of a file's columns changes nothing
    forecasts = {name: frame[sites] for name, frame in forecasts.items()}
    compares = len(fits) > 1 or arguments.compare
    comparison = compare(fits, arguments.holdout) if compares else None
    sections = [comparison_section(comparison)] if comparison else []

    if arguments.json:
        document: dict[str, Any] = {"model": arguments.model, "converged": first.converged}
        document |= {"params": first.params, "se": first.se}
        if len(tests := first.tests):
            document["tests"] = tests
        document |= first.model.derived_tables()
        if first.model.site_groups:
            by_site = {"groups": first.groups, "confidence": first.confidence}
            document |= {name: found[sites] for name, found in by_site.items() if found is not None}
        document |= {name: frame.rename(index=format_time) for name, frame in forecasts.items()}
        document |= {"comparison": vars(comparison)} if comparison else {}
        print(json.dumps(_plain(document), indent=2, allow_nan=False))
        for note in first.data.notes:
            print(f"stsim: note: {note}", file=sys.stderr)
    else:
        print(first.summary())
        for table in sections[0].tables if sections else ():
            if not table.name.startswith("table7") or table.name == "table7_1":
                print(f"\n{table.title}")
                print_columns(text_rows(table))
        if forecasts and not arguments.out:
            print(f"\n{_csv(forecasts['forecasts'])}", end="")
    if arguments.out:
        out = Path(arguments.out)
        for name, frame in forecasts.items():
            write_file(out / f"{name}.csv", _csv(frame))
        title = f"{first.model.title}: {Path(arguments.data).name}"
        page = write_page(title, fit_sections(first, steps or 0) + sections, out)
        beside = f" The forecasts are in {out / 'forecasts.csv'}." if forecasts else ""
        print(f"\nOpen {page}.{beside}", file=sys.stderr if arguments.json else sys.stdout)


def _plain(value: Any) -> Any:
    """As JSON has it: frames by row, and null for what is missing."""
    if isinstance(value, pd.Series | pd.DataFrame):
        value = value.to_dict() if value.ndim == 1 else value.to_dict("index")
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return None if pd.isna(value) else value


def _csv(frame: pd.DataFrame) -> str:
    rows = zip(frame.index, frame.to_numpy().tolist(), strict=True)
    return csv_text([["time", *frame.columns], *([format_time(time), *row] for time, row in rows)])


def calibrate(arguments: Namespace) -> None:
    """Write an experiment that simulates the fit, with its weights and noise covariance."""
    from stsim.engine.config.plan import make_plan

    path = experiment_path(arguments.name)
    weights, covariance = (path.with_suffix(end) for end in (".weights.json", ".covariance.csv"))
    for file in filter(Path.exists, (weights, covariance)):
        raise InputError(f"{file} exists already. Choose another name, or delete it.")
    first, *others = _fits(arguments).values()
    if others:
        raise InputError("an experiment has one true weights matrix. Give one --weights and rule.")
    try:
        write_file(path, experiment_text(first, weights.name, covariance.name))
        write_file(covariance, csv_text(covariance_rows(first)))
        write_weights(first.weights, weights)
        make_plan(path)
    except InputError as error:
        for file in (path, weights, covariance):
            file.unlink(missing_ok=True)
        advice = " Try another --transform, other weights, or a model with fewer coefficients." * (
            "stationary" in str(error)
        )
        reason = (
            str(error).removeprefix(f"{path.name}: ").removesuffix(" Use smaller coefficients.")
        )
        raise InputError(f"this fit cannot be simulated: {reason}{advice}") from None
    print(f"{first.summary()}\n\nWrote {path}, {weights.name} and {covariance.name}.")
    print(f"Next: stsim run {path.stem}")
