"""Tables of several measures: those of `report.tables`, and the one that opens a report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from stsim.engine.config.report_options import TableOptions
from stsim.engine.config.vocabulary import MEASURE
from stsim.errors import listed
from stsim.report.document import Table, decimals_for, printed
from stsim.report.tables.layout import tabulate
from stsim.studies.analysis import METHODS
from stsim.studies.general.measures import BASELINE
from stsim.studies.general.selection import TRUTH
from stsim.summaries.results import Results
from stsim.summaries.summary import DECIMALS, ERROR, VALUE, dims_of, has_values, scaled, stacked
from stsim.summaries.words import in_words

_LEADING = ("parameter", "test", "quantity")


def combined_table(
    results: Results, name: str, options: TableOptions
) -> tuple[Table | None, list[str]]:
    """The table, and the measures that it asks for but that have no value."""
    known = [measure for measure in options.measures if measure in results.measures]
    where = results.vocabulary.selection(options.where)
    summaries = zip(known, results.summarise(*known), strict=True)
    found = {measure: _subset(summary, where) for measure, summary in summaries}
    found = {measure: summary for measure, summary in found.items() if has_values(summary)}
    empty = [measure for measure in options.measures if measure not in found]
    if not found:
        return None, empty
    rows = results.vocabulary.dimensions(options.rows)
    columns = results.vocabulary.dimensions(options.columns)
    tests: list[str] = []
    if "test" not in (*rows, *columns):
        found, tests = _tests_beside_parameters(results, found)

    factors = {measure: _factor(results, options, measure) for measure in found}
    found = {measure: scaled(summary, factors[measure]) for measure, summary in found.items()}
    for measure, digits in _digits(results, options, found, factors).items():
        decimals = xr.full_like(found[measure][VALUE], digits)
        found[measure] = found[measure].assign({DECIMALS: decimals})
    summary = stacked(MEASURE, found)
    names = {measure: results.measures[measure].heading or measure for measure in found}
    names |= options.labels
    rows, columns = _layout(summary, rows, columns)
    notes = [
        _ended(options.note),
        _units(results, factors, names),
        _baseline(results, found, names),
    ]
    notes.append(_hypotheses(tests))
    if options.errors == "note":
        notes.append(_error_note(found, names))
    table = tabulate(
        summary,
        name,
        options.caption or in_words([names[measure] for measure in found]),
        " ".join(filter(None, notes)),
        rows=rows,
        columns=columns,
        most_columns=np.inf,
        errors=options.errors,
        names=names,
        label=options.label,
    )
    return table, empty


def _subset(summary: xr.Dataset, where: Mapping[str, list[Any]]) -> xr.Dataset:
    for dim in where.keys() & summary.dims:
        labels = summary[dim].values.tolist()
        summary = summary.isel({dim: [labels.index(x) for x in where[dim] if x in labels]})
    return summary


def _tests_beside_parameters(
    results: Results, found: dict[str, xr.Dataset]
) -> tuple[dict[str, xr.Dataset], list[str]]:
    """Put the test of each parameter in that parameter's row, if each has just one.

    Return the summaries, and the tests that were moved.
    """
    shown = [summary for summary in found.values() if "parameter" in summary.dims]
    parameters = {name for summary in shown for name in summary["parameter"].values}
    of_tests = {name: summary for name, summary in found.items() if "test" in summary.dims}
    if not (parameters and of_tests):
        return found, []
    tests = next(iter(of_tests.values()))["test"].values.tolist()
    tested = [test.rpartition("=")[0] for test in tests]
    stored = results.design.labels.get("parameter", [])
    kept = [k for k, name in enumerate(tested) if name in parameters]
    has_one_each = len(set(tested)) == len(tested) and set(tested) <= set(stored)
    if not (has_one_each and kept):
        return found, []
    moved = dict(found)
    for measure, summary in of_tests.items():
        by_parameter = summary.assign_coords(test=np.array(tested, object))
        moved[measure] = by_parameter.rename(test="parameter").isel(parameter=kept)
    return moved, [tests[k] for k in kept]


def _hypotheses(tests: list[str]) -> str:
    values = {test.rpartition("=")[2] for test in tests}
    if len(values) != 1:
        return f"The hypotheses are {listed(tests, 40)}." if tests else ""
    (value,) = values
    subject = "its true value" if value == TRUTH else value
    return f"The hypothesis is that the parameter equals {subject}."


def _factor(results: Results, options: TableOptions, measure: str) -> float:
    if not isinstance(options.scale, dict):
        return options.scale
    return options.scale.get(measure, 100 if results.measures[measure].percent else 1)


def _digits(
    results: Results,
    options: TableOptions,
    found: Mapping[str, xr.Dataset],
    factors: Mapping[str, float],
) -> dict[str, int]:
    """Each measure's decimals. By default, measures in the same units have the same."""
    if isinstance(options.digits, int):
        return dict.fromkeys(found, options.digits)
    units = {}
    most: dict[tuple[str, bool, float], int] = {}
    for name, summary in found.items():
        measure = results.measures[name]
        unit = units[name] = (measure.like, measure.percent, factors[name])
        usual = _usual_digits(summary, least=1 if factors[name] == 100 else 0)
        most[unit] = max(most.get(unit, 0), usual)
    return {name: options.digits.get(name, most[units[name]]) for name in found}


def _usual_digits(summary: xr.Dataset, least: int) -> int:
    """As many decimals as the errors justify."""
    if (summary[ERROR].values > 0).any():
        return max(decimals_for(summary[ERROR].values, 1), least)
    values = summary[VALUE].values
    return 0 if np.array_equal(values, np.rint(values), equal_nan=True) else 3


def _layout(
    summary: xr.Dataset, rows: list[str], columns: list[str]
) -> tuple[list[str], list[str]]:
    """Measures go across unless they are placed. So do the methods, if no column is named."""
    if not columns and METHODS not in rows:
        columns = [METHODS]
    if MEASURE not in (*rows, *columns) and (summary.sizes[MEASURE] > 1 or not columns):
        columns = [*columns, MEASURE]
    unplaced = [dim for dim in dims_of(summary) if dim not in (*rows, *columns)]
    unplaced = [dim for dim in unplaced if summary.sizes[dim] > 1]
    leading = [dim for dim in _LEADING if dim in unplaced]
    rest = [dim for dim in unplaced if dim not in leading]
    if rows and rows[0] in (*_LEADING, MEASURE):
        return [*leading, rows[0], *rest, *rows[1:]], columns
    return [*leading, *rest, *rows], columns


def _ended(note: str) -> str:
    """A user's note with a full stop, since other sentences follow it."""
    note = note.strip()
    return f"{note}." if note[-1:].isalnum() else note


def _units(results: Results, factors: Mapping[str, float], names: Mapping[str, str]) -> str:
    by_unit: dict[str, list[str]] = {}
    for measure, factor in factors.items():
        if factor == 100 and results.measures[measure].percent:
            by_unit.setdefault("in percent", []).append(names[measure])
        elif factor != 1:
            by_unit.setdefault(f"multiplied by {factor:g}", []).append(names[measure])
    return " ".join(
        f"{in_words(subjects)} {'is' if len(subjects) == 1 else 'are'} {unit}."
        for unit, subjects in by_unit.items()
    )


def _baseline(results: Results, found: Mapping[str, xr.Dataset], names: Mapping[str, str]) -> str:
    measures = [results.measures[name] for name in found]
    bases = {results.measure_inputs.baseline(m): None for m in measures if m.given == BASELINE}
    if not bases:
        return ""
    methods = in_words([names.get(base, base) for base in bases])
    return f"Comparisons are with {methods}, in the replications that both have."


def _error_note(found: Mapping[str, xr.Dataset], names: Mapping[str, str]) -> str:
    parts = []
    for measure, summary in found.items():
        errors = summary[ERROR].values[~np.isnan(summary[ERROR].values)]
        if errors.any():
            typical = _two_digits(np.median(errors))
            parts.append(f"{names[measure]} {typical} ({_two_digits(errors.max())})")
    if not parts:
        return ""
    return f"Median (and largest) Monte Carlo standard errors: {listed(parts, 40)}."


def _two_digits(error: float) -> str:
    return printed(error, decimals_for(np.array([error]))) if error else "0"
