"""Checks of the `report` block against a design, before a run and again before a report."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path

from stsim.engine.config.published import published_text, read_published
from stsim.engine.config.report_options import (
    OTHERS,
    ExhibitOptions,
    FigureOptions,
    ReportOptions,
    TableOptions,
)
from stsim.engine.config.report_presets import REPORT_PRESETS, is_built_in
from stsim.engine.config.report_source import ReportSource
from stsim.engine.config.vocabulary import MEASURE, Vocabulary, column_name, fitting
from stsim.engine.design.design import Design
from stsim.errors import InputError, listed, naming, suggest
from stsim.settings.paths import EXPERIMENTS, yaml_files

MOST_PANELS = 36


class NoRoomError(InputError):
    """A figure would have more panels, lines or bars than anyone can read."""


def planned_report(
    options: ReportOptions, design: Design, source: ReportSource, folders: Sequence[Path]
) -> ReportSource:
    """Check the block before a run, and return what the store is to keep of its origin."""
    vocabulary = Vocabulary(design, options, source.grid, complete=not _has_own_method(design))
    check_summaries(options, vocabulary)
    check_layout(options, vocabulary)
    if options.published is None:
        return source
    path = find_published(options.published, folders)
    if is_built_in(path):
        return source
    text = published_text(path)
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
    for folder in (*folders, REPORT_PRESETS):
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
    if options.design and options.design not in (built_in := yaml_files(EXPERIMENTS)):
        raise InputError(
            f"report.design: '{options.design}' is no built-in experiment. "
            + suggest(options.design, built_in)
        )
    _check_names("tables", options.wanted_tables)
    _check_names("figures", options.wanted_figures)
    for name, table in options.wanted_tables.items():
        with naming(f"report.tables.{name}"):
            _check_table(table, vocabulary.of(table))
    for name, figure in options.wanted_figures.items():
        with naming(f"report.figures.{name}"):
            check_figure(figure, vocabulary.of(figure))


def _check_names(kind: str, exhibits: Mapping[str, ExhibitOptions]) -> None:
    whole = [(x.name or key).casefold() for key, x in exhibits.items() if not x.each]
    for key, exhibit in exhibits.items():
        name = exhibit.name or key
        if not re.fullmatch(r"[A-Za-z0-9_-]+", name) or whole.count(name.casefold()) > 1:
            raise InputError(
                f"report.{kind}.{key}: this names a file. Use letters, digits, _ and -, and let "
                "names differ in more than their case."
            )


def _require_label(option: str, dim: str, pattern: str, vocabulary: Vocabulary) -> None:
    labels = vocabulary.labels.get(dim, [])
    is_known = vocabulary.complete or dim == "methods"
    if is_known and not fitting(pattern, labels):
        raise InputError(
            f"report.{option}: {dim} has no label '{pattern}'. {suggest(pattern, labels)}"
        )


def _check_table(table: TableOptions, vocabulary: Vocabulary) -> None:
    places = {"rows": table.rows, "columns": table.columns}
    _check_exhibit(table, table.measures, places, vocabulary)
    for option, by_measure in (("digits", table.digits), ("scale", table.scale)):
        if isinstance(by_measure, dict):
            _require_among(option, by_measure, table.measures)


def check_figure(figure: FigureOptions, vocabulary: Vocabulary) -> None:
    """Raise InputError if a figure names what the design lacks, or has too many panels."""
    places = {key: getattr(figure, key) for key in ("x", "y", "lines", "rows", "columns")}
    measures = [figure.measure, *(places.pop("x") if figure.kind == "scatter" else [])]
    _check_exhibit(figure, measures, places, vocabulary)
    if figure.beside:
        with naming("beside"):
            check_figure(figure.beside, vocabulary)
    if not vocabulary.strict:
        return
    if MEASURE in vocabulary.dimensions(name for names in places.values() for name in names):
        raise InputError("a figure shows one measure. Put a second one under `beside`.")
    panels = vocabulary.dimensions([*figure.rows, *figure.columns])
    if figure.kind not in ("shares", "scatter") and OTHERS not in figure.average:
        placed = vocabulary.dimensions([*figure.placed, *figure.averaged_dims])
        panels += [axis for axis in vocabulary.axes if axis not in placed]
    chosen = vocabulary.selection(figure.where)
    cells = (dict(zip(vocabulary.axes, cell, strict=True)) for cell in vocabulary.design.cells)
    shown = [cell for cell in cells if all(cell[x] in chosen[x] for x in chosen.keys() & cell)]
    axes = [dim for dim in panels if dim in vocabulary.axes]
    sizes = {axis: len({cell[axis] for cell in shown}) for axis in axes}
    count = len({tuple(cell[axis] for axis in axes) for cell in shown})
    require_room("panels", count, MOST_PANELS, sizes)


def require_room(parts: str, count: int, most: int, sizes: Mapping[str, int]) -> None:
    """Raise NoRoomError if the dimensions with some `sizes` give a figure too many `parts`."""
    if count <= most:
        return
    dims = sorted((dim for dim in sizes if sizes[dim] > 1), key=sizes.__getitem__)
    kept = [
        dim for k, dim in enumerate(dims) if math.prod(map(sizes.__getitem__, dims[k:])) <= most
    ]
    remedy = listed(column_name(dim) for dim in dims if dim not in kept)
    raise NoRoomError(
        f"it would have {count:,} {parts} ({' × '.join(map(column_name, dims))}), and the limit is "
        f"{most}. Choose fewer labels under `where`, or name {remedy} under `average` or `each`."
    )


def _check_exhibit(
    exhibit: ExhibitOptions,
    measures: Sequence[str],
    places: Mapping[str, Sequence[str]],
    vocabulary: Vocabulary,
) -> None:
    for name in measures:
        vocabulary.measure(name)
    taken: dict[str, str] = {}
    for key, names in {**places, "each": exhibit.each, "average": exhibit.averaged_dims}.items():
        with naming(key):
            dims = vocabulary.dimensions(names)
        if MEASURE in dims and key in ("each", "average"):
            raise InputError(f"{key} takes dimensions, and not the measures.")
        for dim in dims:
            if taken.setdefault(dim, key) != key:
                raise InputError(
                    f"{column_name(dim)} is among both the {taken[dim]} and the {key}. Keep one."
                )
    with naming("where"):
        vocabulary.selection(exhibit.where)
    if not (vocabulary.complete and vocabulary.strict):
        return
    parameters = vocabulary.labels.get("parameter", [])
    for pattern in exhibit.patterns:
        if not fitting(pattern, parameters):
            advice = suggest(pattern, parameters)
            raise InputError(f"average: no parameter fits '{pattern}'. {advice}")
    labels = [str(x) for labels in vocabulary.labels.values() for x in labels]
    dims = [column_name(dim) for dim in (*vocabulary.labels, MEASURE)]
    known = [*measures, *dims, *labels, *vocabulary.pools, *exhibit.placed, *exhibit.average]
    _require_among("labels", exhibit.labels, known)


def _require_among(option: str, keys: Iterable[str], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"{option}: it has no '{key}'. {suggest(key, known)}")
