"""The report on some stores."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from stsim.engine.config.report_checks import check_layout
from stsim.errors import InputError, listed, naming
from stsim.report.cautions import count_cautions, counts_table
from stsim.report.document import Section, Table, symbol
from stsim.report.facts import facts
from stsim.report.files import write_files
from stsim.report.sections.any_study import any_study_section
from stsim.report.sharing import shared_map
from stsim.report.tables.combined import combined_table
from stsim.report.tables.published import published_tables, unmatched_caution
from stsim.studies.counts import COUNTED, FAILED
from stsim.studies.registry import BUILT_IN
from stsim.summaries.reading import Source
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
    store = results.store
    with naming(results.block.name):
        check_layout(results.options, results.vocabulary)
    results.expect(*COUNTED)
    failed = results.summary(FAILED)
    has_results = bool((failed[COUNT] > failed[VALUE]).any())
    section = _writer(results.design.study)(results) if has_results else Section("", "No results")
    asked, cautions = _asked_tables(results) if has_results else ([], [])
    usual = [table for table in (counts_table(results), *section.tables) if table]
    taken = {table.name.casefold() for table in asked}
    tables = [*asked, *(table for table in usual if table.name.casefold() not in taken)]
    cautions = [*count_cautions(results), *cautions]
    description = store.attrs["description"].rstrip(".")
    origin = [results.block.origin]
    if results.options.published:
        origin.append(results.block.published[1])
    return replace(
        section,
        name=store.name,
        text=[f"{description}.", *section.text] if description else section.text,
        tables=[table for table in tables if table.rows],
        design={**section.design, **_grid(results)},
        cautions=[*filter(None, cautions), *section.cautions],
        facts=facts(store, results.progress),
        origin=" ".join(origin).strip(),
        is_paper=_is_paper(store),
    )


def _is_paper(store: Source) -> bool:
    study = BUILT_IN.get(store.design.study)
    return study is not None and store.name in study.reproduces


def _writer(study: str) -> Callable[[Results], Section]:
    if study not in BUILT_IN:
        return any_study_section
    module, function = BUILT_IN[study].section.rsplit(".", 1)
    return getattr(import_module(f"stsim.report.sections.{module}"), function)


def _asked_tables(results: Results) -> tuple[list[Table], list[str]]:
    """The tables of the `report` block, and a caution for whatever they lack."""
    tables = []
    cautions = []
    for name, options in results.options.wanted_tables.items():
        table, empty = combined_table(results, name, options)
        if table:
            tables.append(table)
        if empty:
            cautions.append(f"The table {name} has no value of {listed(empty)} to show.")
            if "size_adjusted_power" in empty:
                cautions[-1] += " Name the cells of a true hypothesis in report.size_at."
            if "pooled_rmse" in empty:
                cautions[-1] += " Name the parameters to pool in report.pool."
    if results.options.published:
        found = published_tables(results)
        tables += found.tables
        if found.unmatched:
            cautions.append(unmatched_caution(results, found.unmatched))
    return [replace(table, is_asked=True) for table in tables], cautions


def _grid(results: Results) -> dict[str, str]:
    axes = [f"{symbol(axis)}: {listed(map(label, x), 12)}" for axis, x in results.axes.items()]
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
