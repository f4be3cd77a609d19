"""The report on some stores."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from stsim.engine.store.reading import Store
from stsim.engine.store.status import totals
from stsim.errors import InputError
from stsim.report.document import Section
from stsim.report.facts import facts, partial_warning
from stsim.report.page import write_page
from stsim.report.sections.aggregation import aggregation_section
from stsim.report.sections.fstar import lattice_section
from stsim.report.sections.fstar_distance import distance_section
from stsim.report.sections.general import general_section, layout_of
from stsim.report.sections.grouping import grouping_section
from stsim.report.sections.moran import moran_section
from stsim.report.summary import Results
from stsim.report.tables import tabulate

_SECTIONS: dict[str, Callable[[Results], Section]] = {
    "fstar": lattice_section,
    "fstar_distance": distance_section,
    "aggregation": aggregation_section,
    "moran": moran_section,
    "general": general_section,
}


def read_sections(paths: Iterable[str | Path]) -> list[Section]:
    """A section for each store."""
    sections: dict[str, Section] = {}
    for store in [Store(path) for path in paths]:
        store.check()
        if store.name in sections:
            raise InputError(
                f"two stores hold an experiment named '{store.name}', and their files would "
                "overwrite each other. Report on each with its own --out."
            )
        sections[store.name] = _section(Results(store))
    return list(sections.values())


def write_report(sections: list[Section], out: str | Path) -> Path:
    """Write the page, tables and figures, and return the page's path."""
    title = (
        f"Monte Carlo study: {sections[0].name}" if len(sections) == 1 else "Monte Carlo studies"
    )
    return write_page(title, sections, Path(out))


def _section(results: Results) -> Section:
    store, (done, failed, _) = results.store, totals(results.progress)
    section = Section("", "No results")
    if done:
        compares = results.design.study == "fstar" and len(results.axes.get("grouping", ())) > 1
        write = grouping_section if compares else _SECTIONS.get(results.design.study, _any_study)
        section = write(results)
    description = store.attrs["description"].rstrip(".")
    failures = f"{failed:,} of {done + failed:,} replications failed, and are in no summary."
    return replace(
        section,
        name=store.name,
        text=[*[f"{description}."] * bool(description), *section.text, *[failures] * bool(failed)],
        tables=[table for table in section.tables if table.rows],
        warning=partial_warning(results.progress),
        facts=facts(store, results.progress),
    )


def _any_study(results: Results) -> Section:
    """The mean of every output."""
    outputs = results.design.outputs
    tables = [
        tabulate(summary, name, f"Mean of {name}", **layout_of(results, summary, dims[-1:]))
        for (name, dims), summary in zip(outputs.items(), results.summarise(*outputs), strict=True)
    ]
    return Section("", f"The study {results.design.study}", tables=tables)
