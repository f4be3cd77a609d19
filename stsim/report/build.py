"""The report on some stores."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from stsim.engine.config.report_checks import NoRoomError, check_layout
from stsim.errors import InputError, listed, naming
from stsim.report.cautions import count_cautions, counts_table
from stsim.report.document import Figure, Section, Table
from stsim.report.facts import facts
from stsim.report.figures.automatic import AutomaticFigures
from stsim.report.figures.declared import declared_figures
from stsim.report.files import write_files
from stsim.report.names import Wording
from stsim.report.sections.any_study import any_study_section
from stsim.report.sections.general import general_section
from stsim.report.sections.grouping import grouping_tables
from stsim.report.sections.kernels import kernel_figure
from stsim.report.sharing import shared_map
from stsim.report.tables.combined import declared_tables
from stsim.report.tables.published import Published
from stsim.studies.counts import COUNTED, FAILED
from stsim.studies.registry import BUILT_IN
from stsim.summaries.results import Results, Stored, with_results
from stsim.summaries.summary import COUNT, VALUE
from stsim.summaries.words import counted, label


def read_sections(
    stores: Sequence[Stored], overrides: Sequence[str] = (), processes: int = 1
) -> list[Section]:
    """A section for each store. `overrides` change the `report` block of each."""

    def read(stored: Stored) -> Section:
        return with_results(stored, _section, overrides)

    sections: dict[str, Section] = {}
    for section in shared_map(read, stores, processes):
        if section.name in sections:
            raise InputError(
                f"two stores hold an experiment named '{section.name}', and their files would "
                "overwrite each other. Report on each with its own --out."
            )
        sections[section.name] = section
    return list(sections.values())


def write_report(sections: list[Section], out: str | Path, processes: int = 1) -> list[Path]:
    """Write the page, tables and figures. Return the page's path, and then any scoreboard's."""
    title = "Monte Carlo studies"
    if len(sections) == 1:
        title = f"Monte Carlo study: {sections[0].name}"
    return write_files(title, sections, Path(out), processes)


def _section(results: Results) -> Section:
    options = results.options
    with naming(results.block.name):
        check_layout(options, results.vocabulary)
    published = Published(results)
    results.expect(
        *COUNTED, *(x for table in options.wanted_tables.values() for x in table.measures)
    )
    failed = results.summary(FAILED)
    section = Section("", "No results")
    if (failed[COUNT] > failed[VALUE]).any():
        section = _with_declared(results, _usual_section(results), published)
    store = results.store
    study = BUILT_IN.get(store.design.study)
    description = store.attrs["description"].rstrip(".")
    taken = {table.name.casefold() for table in section.tables}
    counts = [x for x in [counts_table(results)] if x and x.name not in taken]
    asked = [table for table in section.tables if table.is_asked]
    tables = [*asked, *counts, *(table for table in section.tables if not table.is_asked)]
    return replace(
        section,
        name=store.name,
        title=options.title or section.title,
        text=[text for text in (description and f"{description}.", options.text) if text],
        tables=[table for table in tables if table.rows],
        design={**section.design, **_grid(results)},
        cautions=[*filter(None, count_cautions(results)), *section.cautions],
        facts=facts(store, results.progress),
        origin=" ".join(filter(None, [results.block.origin, *published.origins])),
        is_paper=study is not None and store.name in study.reproduces,
    )


def _usual_section(results: Results) -> Section:
    """What a study shows besides what its `report` block declares."""
    study = results.design.study
    if study not in BUILT_IN:
        return any_study_section(results)
    if study == "general":
        automatic = AutomaticFigures(results)
        return replace(general_section(results), figures=automatic.figures, advice=automatic.advice)
    tables = grouping_tables(results) if len(results.axes.get("grouping", ())) > 1 else []
    figures = [kernel_figure(results.values("map")[0])] if study == "fstar_distance" else []
    return Section("", study, tables=tables, figures=figures)


def _with_declared(results: Results, section: Section, published: Published) -> Section:
    """The declared tables and figures come first, and replace any of the same name."""
    tables: list[Table] = []
    figures: list[Figure] = []
    cautions = []
    for key, table in results.options.wanted_tables.items():
        with naming(f"{results.block.name}: report.tables.{key}"):
            found, empty = declared_tables(results, key, table, published)
        tables += [replace(own, is_asked=not table.optional) for own in found]
        if empty and not table.optional:
            cautions.append(_nothing_to_show(f"table {key}", empty))
    for key, figure in results.options.wanted_figures.items():
        try:
            with naming(f"{results.block.name}: report.figures.{key}"):
                drawn = list(declared_figures(results, key, figure))
        except NoRoomError as error:
            if not figure.optional:
                raise
            cautions.append(f"A figure is left out. {error}")
            continue
        figures += drawn
        if not (drawn or figure.optional):
            cautions.append(_nothing_to_show(f"figure {key}", [figure.measure]))
    tables += published.tables()
    if not results.reader.is_general:  # its comparison of groupings has the fuller `recovery`
        usual = {table.name for table in section.tables}
        tables = [table for table in tables if table.is_asked or table.name not in usual]
    taken = {table.name.casefold() for table in tables}
    tables += [table for table in section.tables if table.name.casefold() not in taken]
    cautions = [*cautions, *published.cautions(), *section.cautions]
    return replace(section, tables=tables, figures=[*figures, *section.figures], cautions=cautions)


def _nothing_to_show(exhibit: str, measures: Sequence[str]) -> str:
    caution = f"The {exhibit} has no value of {listed(measures)} to show."
    if "size_adjusted_power" in measures:
        caution += " Name the cells of a true hypothesis in report.size_at."
    if "pooled_rmse" in measures:
        caution += " Name the parameters to pool in report.pool."
    return caution


def _grid(results: Results) -> dict[str, str]:
    axes = [
        f"{Wording().dim(axis)}: {listed(map(label, x), 12)}" for axis, x in results.axes.items()
    ]
    targets = [results.store.target(cell) for cell in results.settings]
    each = f"{min(targets):,}"
    if min(targets) < max(targets):
        each += f" to {max(targets):,}"
    seed = f"with the seed {results.design.seed}"
    if not axes:
        return {"Replications": f"{each}, {seed}"}
    return {
        "Grid": "; ".join(axes),
        "Replications": f"{each} in each of {counted(len(targets), 'cell')}, {seed}",
    }
