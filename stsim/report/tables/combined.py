"""Declared tables: those of `report.tables`, and the one that opens a report."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from stsim.engine.config.report_options import TableOptions
from stsim.engine.config.vocabulary import FOUND_DIM, MEASURE
from stsim.errors import listed
from stsim.report.document import Table, decimals_for, printed
from stsim.report.tables.layout import tabulate
from stsim.report.tables.published import Published
from stsim.report.view import View, views
from stsim.studies.analysis import METHODS
from stsim.studies.general.selection import TRUTH
from stsim.studies.measure import Measure
from stsim.summaries.results import Results
from stsim.summaries.summary import (
    DECIMALS,
    ERROR,
    VALUE,
    dims_of,
    has_values,
    scaled,
    stacked,
    trimmed,
)
from stsim.summaries.words import in_words

_LEADING = ("parameter", "test", "quantity")


def declared_tables(
    results: Results, key: str, options: TableOptions, published: Published | None = None
) -> tuple[list[Table], list[str]]:
    """The tables of a declaration, and the measures that it asks for but that have no value."""
    known = [name for name in options.measures if name in results.measures]
    results.expect(*known)
    tables = []
    shown: set[str] = set()
    for view in views(results, key, options):
        found = {}
        for name in known:
            whole = published.beside(view, name) if published and options.number else None
            summary = view.summary(view.measure(name), whole)
            if has_values(summary):
                found[name] = trimmed(summary) if options.optional else summary
        if found:
            shown |= found.keys()
            table = _table(view, options, found)
            tables.append(published.scored(table, options) if published else table)
    return tables, [name for name in options.measures if name not in shown]


def _table(view: View, options: TableOptions, found: dict[str, xr.Dataset]) -> Table:
    results = view.results
    rows = view.vocabulary.dimensions(options.rows)
    columns = view.vocabulary.dimensions(options.columns)
    tests: list[str] = []
    if "test" not in (*rows, *columns):
        found, tests = _tests_beside_parameters(results, found)

    measures = {name: results.measures[view.measure(name)] for name in found}
    factors = {name: _factor(options, name, measure) for name, measure in measures.items()}
    found = {name: scaled(summary, factors[name]) for name, summary in found.items()}
    for name, digits in _digits(measures, options, found, factors).items():
        found[name] = found[name].assign({DECIMALS: xr.full_like(found[name][VALUE], digits)})
    summary = stacked(MEASURE, found)
    headings = {name: view.heading(name) for name in found}
    rows, columns = _layout(summary, rows, columns)
    title = view.title(in_words(list(headings.values())))
    notes = view.notes([view.measure(name) for name in found])
    if MEASURE not in (*rows, *columns) and not options.optional:
        notes += [
            f"It shows the measure {x}."
            for x in headings.values()
            if x.lower() not in title.lower()
        ]
    notes += [_units(measures, factors, headings), _hypotheses(tests)]
    if options.errors == "note":
        notes.append(_error_note(found, headings))
    return tabulate(
        summary,
        view.name,
        title,
        " ".join(filter(None, notes)),
        rows=rows,
        columns=columns,
        drop_zeros=FOUND_DIM in rows,
        most_columns=np.inf,
        errors=options.errors,
        names={**view.wording.names, **headings},
        csv_names=options.labels if options.optional else {},
        label="" if view.each else options.label,
        width=options.width or results.options.width,
        number=options.number,
        detail=options.folded,
    )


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


def _factor(options: TableOptions, name: str, measure: Measure) -> float:
    if not isinstance(options.scale, dict):
        return options.scale
    return options.scale.get(name, 100 if measure.percent else 1)


def _digits(
    measures: Mapping[str, Measure],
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
        measure = measures[name]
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


def _units(
    measures: Mapping[str, Measure], factors: Mapping[str, float], names: Mapping[str, str]
) -> str:
    by_unit: dict[str, list[str]] = {}
    for name, factor in factors.items():
        if factor == 100 and measures[name].percent:
            by_unit.setdefault("in percent", []).append(names[name])
        elif factor != 1:
            by_unit.setdefault(f"multiplied by {factor:g}", []).append(names[name])
    sentences = []
    for unit, subjects in by_unit.items():
        subject = f"{in_words(subjects)} {'is' if len(subjects) == 1 else 'are'}"
        sentences.append(f"{'Entries are' if len(subjects) == len(names) else subject} {unit}.")
    return " ".join(sentences)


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
