"""Checks of the `report` block against a design, before a run and again before a report."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from stsim._text import read_text
from stsim.engine.config.published import read_published
from stsim.engine.config.report_options import ReportOptions, TableOptions
from stsim.engine.config.report_source import ReportSource
from stsim.engine.config.vocabulary import MEASURE, Vocabulary, column_name, fitting
from stsim.engine.design.design import Design
from stsim.errors import InputError, listed, naming, suggest


def planned_report(
    options: ReportOptions, design: Design, source: ReportSource, folders: Sequence[Path]
) -> ReportSource:
    """Check the block before a run, and return what the store is to keep of its origin."""
    vocabulary = Vocabulary(design, options, source.grid, complete=not _has_own_method(design))
    check_summaries(options, vocabulary)
    check_layout(options, vocabulary)
    if options.published is None:
        return source
    text = read_text(find_published(options.published, folders))
    with naming(options.published):
        read_published(text, vocabulary)
    return source.model_copy(update={"published": text})


def _has_own_method(design: Design) -> bool:
    """Whether a method is the user's, whose names are known only once it has run."""
    if design.study != "general":
        return False
    cells = design.cells if design.inputs else islice(design.cells, 1)
    methods = (method for cell in cells for method in design.settings(cell)["methods"].values())
    return any("." in method["kind"] for method in methods)


def find_published(name: str, folders: Sequence[Path]) -> Path:
    """The file `report.published`, in the first of some folders that has it."""
    for folder in folders:
        if (path := folder / Path(name).expanduser()).is_file():
            return path
    places = listed(dict.fromkeys(folder.absolute() for folder in folders))
    raise InputError(f"report.published: there is no file '{name}' in {places}. Check its path.")


def check_summaries(options: ReportOptions, vocabulary: Vocabulary) -> None:
    """Raise InputError if an option that shapes the measures names what the design lacks."""
    if options.baseline is not None:
        _require_label("baseline", "methods", options.baseline, vocabulary)
    for pattern in options.pool:
        _require_label("pool", "parameter", pattern, vocabulary)
    for pattern, cell in options.null_cells().items():
        _require_label("size_at", "test", pattern, vocabulary)
        with naming("report.size_at"):
            for name, value in cell.items():
                dim = vocabulary.dimension(name)
                if dim not in vocabulary.axes:
                    raise InputError(f"'{name}' is no axis. {suggest(name, vocabulary.axes)}")
                vocabulary.label(str(dim), value)


def check_layout(options: ReportOptions, vocabulary: Vocabulary) -> None:
    """Raise InputError if a table or a figure names what the design lacks."""
    with naming("report"):
        vocabulary.dimensions([*options.rows, *options.columns])
    parameters = vocabulary.labels.get("parameter", [])
    if options.parameter and options.parameter not in parameters and vocabulary.complete:
        raise InputError(
            f"report.parameter is '{options.parameter}', which is not stored. "
            + suggest(options.parameter, parameters)
        )
    names = [name.casefold() for name in options.wanted_tables]
    for name, table in options.wanted_tables.items():
        with naming(f"report.tables.{name}"):
            if not re.fullmatch(r"[A-Za-z0-9_-]+", name) or names.count(name.casefold()) > 1:
                raise InputError(
                    "this names a file. Use letters, digits, _ and -, and let names differ in "
                    "more than their case."
                )
            _check_table(table, vocabulary)


def _require_label(option: str, dim: str, pattern: str, vocabulary: Vocabulary) -> None:
    labels = vocabulary.labels.get(dim, [])
    is_known = vocabulary.complete or dim == "methods"
    if is_known and not fitting(pattern, labels):
        raise InputError(
            f"report.{option}: {dim} has no label '{pattern}'. {suggest(pattern, labels)}"
        )


def _check_table(table: TableOptions, vocabulary: Vocabulary) -> None:
    for name in table.measures:
        vocabulary.measure(name)
    rows = vocabulary.dimensions(table.rows)
    both = [column_name(dim) for dim in vocabulary.dimensions(table.columns) if dim in rows]
    if both:
        raise InputError(f"{listed(both)} is among both the rows and the columns. Keep one.")
    with naming("where"):
        vocabulary.selection(table.where)
    for option, by_measure in (("digits", table.digits), ("scale", table.scale)):
        if isinstance(by_measure, dict):
            _require_among(option, by_measure, table.measures)
    if vocabulary.complete:
        labels = [str(x) for labels in vocabulary.labels.values() for x in labels]
        dims = [column_name(dim) for dim in (*vocabulary.labels, MEASURE)]
        known = [*table.measures, *dims, *labels, *vocabulary.pools, *table.rows, *table.columns]
        _require_among("labels", table.labels, known)


def _require_among(option: str, keys: Iterable[str], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"{option}: this table has no '{key}'. {suggest(key, known)}")
