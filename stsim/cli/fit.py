"""`stsim fit`."""

import json
import sys
import warnings
from argparse import Namespace
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stsim._text import write_file
from stsim.cli.fit_arguments import panel_options, read_fits
from stsim.cli.printing import print_columns, print_wrapped
from stsim.data.advice import SHELL, advising
from stsim.data.panels.panel import format_time
from stsim.errors import DataWarning, naming
from stsim.fitting.comparison import Comparison, compare
from stsim.fitting.fitted_model import FittedModel
from stsim.fitting.regressors import future_regressors
from stsim.report.files import write_files
from stsim.report.sections.fit import comparison_section, fit_sections
from stsim.report.tables.text_formats import csv_text, text_rows

Forecasts = dict[str, pd.DataFrame]


def fit(arguments: Namespace) -> None:
    """Print a fit, and write its report and forecasts if there is a folder for them."""
    fits = read_fits(arguments)
    first = next(iter(fits.values()))
    forecasts = _forecasts(first, arguments)
    comparison = None
    if len(fits) > 1 or arguments.compare:
        comparison = compare(fits, arguments.holdout)
    if arguments.json:
        _print_json(first, arguments.model, forecasts, comparison)
    else:
        _print_text(first, comparison)
    if arguments.out:
        message = _write_report(first, arguments, forecasts, comparison)
        print(f"\n{message}", file=sys.stderr if arguments.json else sys.stdout)
    elif forecasts and not arguments.json:
        _print_forecasts(forecasts)


def _forecasts(fit: FittedModel, arguments: Namespace) -> Forecasts:
    steps = arguments.forecast
    regressors = None
    if arguments.future:
        with advising(SHELL), naming("--future"):
            regressors = future_regressors(
                arguments.future, fit.data, fit.formula, panel_options(arguments), steps
            )
        steps = len(next(iter(regressors.values())).times)
    if steps is None:
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the forecasts below give the same ones
        lower, upper = fit.forecast_interval(steps, regressors=regressors)
    frames = {
        "forecasts": fit.forecast(steps, regressors),
        "forecasts_lower": lower,
        "forecasts_upper": upper,
    }
    sites = list(fit.model.sites)  # by id, so that the order of a file's columns changes nothing
    return {name: frame[sites] for name, frame in frames.items()}


def _print_json(
    fit: FittedModel, model: str, forecasts: Forecasts, comparison: Comparison | None
) -> None:
    document: dict[str, Any] = {"model": model, "converged": fit.converged}
    document |= {"params": fit.params, "se": fit.se, "cautions": fit.cautions()}
    tests = fit.tests
    if len(tests):
        document["tests"] = tests
    document |= fit.model.derived_tables()
    sites = list(fit.model.sites)
    if fit.model.site_groups:
        document["groups"] = fit.groups[sites]
    if fit.confidence is not None:
        document["confidence"] = fit.confidence[sites]
    document |= {name: frame.rename(index=format_time) for name, frame in forecasts.items()}
    if comparison:
        document["comparison"] = vars(comparison)
    print(json.dumps(_plain(document), indent=2, allow_nan=False))
    for note in fit.notes():
        print(f"stsim: note: {note}", file=sys.stderr)


def _print_text(fit: FittedModel, comparison: Comparison | None) -> None:
    print_wrapped(fit.summary().splitlines(), {*fit.cautions(), *fit.notes()})
    if comparison is None:
        return
    # The estimates by site are long, so only the first weights' are printed.
    first = dict(islice(comparison.estimates.items(), 1))
    for table in comparison_section(replace(comparison, estimates=first)).tables:
        print(f"\n{table.full_title}")
        print_columns(text_rows(table))


def _print_forecasts(forecasts: Forecasts) -> None:
    """Print a table to be read, and then the forecasts alone with all their digits, as CSV."""
    frame = forecasts["forecasts"]
    values = np.stack(list(forecasts.values()), axis=-1)
    rows = [["site", "time", "forecast", "lower", "upper"]]
    for i, site in enumerate(frame.columns):
        for t, time in enumerate(frame.index):
            rows.append([site, format_time(time), *(f"{value:.6g}" for value in values[t, i])])
    print("\nForecasts with their 95% intervals")
    print_columns(rows)
    print(f"\n{_csv(frame)}", end="")


def _write_report(
    fit: FittedModel, arguments: Namespace, forecasts: Forecasts, comparison: Comparison | None
) -> str:
    """Write the page and the forecasts, and say where they are."""
    out = Path(arguments.out)
    for name, frame in forecasts.items():
        write_file(out / f"{name}.csv", _csv(frame))
    sections = fit_sections(fit, forecasts.get("forecasts"))
    if comparison:
        sections.append(comparison_section(comparison))
    (page,) = write_files(f"{fit.model.title}: {Path(arguments.data).name}", sections, out)
    if not forecasts:
        return f"Open {page}."
    return f"Open {page}. The forecasts are in {out / 'forecasts.csv'}, beside their 95% intervals."


def _plain(value: Any) -> Any:
    """As JSON has it: frames by row, and null for what is missing."""
    if isinstance(value, pd.Series | pd.DataFrame):
        value = value.to_dict() if value.ndim == 1 else value.to_dict("index")
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return value
    return None if pd.isna(value) else value


def _csv(frame: pd.DataFrame) -> str:
    rows = zip(frame.index, frame.to_numpy().tolist(), strict=True)
    return csv_text([["time", *frame.columns], *([format_time(time), *row] for time, row in rows)])
