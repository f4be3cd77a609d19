"""Writing sections to a folder: one self-contained page, and each table and figure as files."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from stsim._text import write_file
from stsim.errors import InputError
from stsim.report.document import Section, Table, stem
from stsim.report.figures.rendering import render_all
from stsim.report.page import page_html
from stsim.report.tables.comparison import Score, scoreboard
from stsim.report.tables.latex import latex, latex_document
from stsim.report.tables.text_formats import (
    comparison_csv,
    judged_experiments,
    markdown,
    scoreboard_markdown,
    table_csv,
)
from stsim.studies.registry import REPRODUCED

_RECORD = ".report.json"
_SCORE_FILES = ("scoreboard.md", "comparison.csv")

_Files = dict[str, str | bytes]


def write_files(
    title: str, sections: Sequence[Section], out: Path, processes: int = 1
) -> list[Path]:
    """Write out/index.html, out/tables and out/figures, which several `processes` may draw.

    Return the page's path, and then that of any scoreboard.
    """
    judged = _judged_in(out)
    if judged.issuperset(REPRODUCED):
        _spare_the_papers(out, sections)
    files: dict[str, _Files] = {section.name: {} for section in sections}
    tables = []
    for section in sections:
        for table in section.tables:
            tables.append(stem(section.name, table.name))
            files[section.name] |= _table_files(table, tables[-1])
    figures = {stem(s.name, f.name): (s.name, f) for s in sections for f in s.figures}
    images = {}
    rendered = render_all([figure for _, figure in figures.values()], processes)
    for (name, (owner, _)), formats in zip(figures.items(), rendered, strict=True):
        images[name] = formats["png"]
        files[owner] |= {f"figures/{name}.{suffix}": x for suffix, x in formats.items()}

    written = [out / "index.html"]
    scores = scoreboard(sections)
    may_replace = _may_replace(judged, {section.name for section in sections}, scores)
    if scores:
        owner = scores[0].section
        prefix = "" if may_replace else f"{stem(owner, '')}_"
        texts = scoreboard_markdown(scores), comparison_csv(sections, scores)
        files[owner] |= {prefix + name: x for name, x in zip(_SCORE_FILES, texts, strict=True)}
        written.append(out / f"{prefix}{_SCORE_FILES[0]}")
    page = page_html(title, sections, scores, images)
    files[""] = {"tables/all.tex": latex_document(tables), "index.html": page}

    spared = () if may_replace else _SCORE_FILES
    # Stale files go first: on Windows and macOS, a stale Main.csv is also the new main.csv.
    _remove_stale(out, {owner: list(contents) for owner, contents in files.items()}, spared)
    for contents in files.values():
        for name, content in contents.items():
            write_file(out / name, content)
    return written


def _table_files(table: Table, name: str) -> _Files:
    shown = table if table.is_asked else table.first_rows()
    if table.is_asked and table.is_compared:
        shown = shown.with_published_rows()
    return {
        f"tables/{name}.md": markdown(shown),
        f"tables/{name}.csv": table_csv(table),
        f"tables/{name}.tex": latex(replace(shown, in_symbols=True), table.label or f"tab:{name}"),
    }


def _judged_in(out: Path) -> set[str]:
    """The experiments on the scoreboard that a folder has already."""
    try:
        text = (out / _SCORE_FILES[0]).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return set()
    return judged_experiments(text)


def _may_replace(judged: set[str], reported: set[str], scores: Sequence[Score]) -> bool:
    """Whether a report may replace a scoreboard. That of the papers gives way only to theirs."""
    papers = set(REPRODUCED)
    if {score.section for score in scores} == papers:
        return True
    return judged != papers and judged <= reported


def _spare_the_papers(out: Path, sections: Sequence[Section]) -> None:
    """Raise InputError if the files of a user's study could take the place of the papers'."""
    for section in sections:
        names = [stem(section.name, table.name) for table in section.tables]
        names += [stem(section.name, figure.name) for figure in section.figures]
        for paper in REPRODUCED:
            # fstar_lattice_large is safe, since no table of fstar_lattice has such a name.
            is_apart = section.name.casefold().startswith(f"{paper}_")
            is_alike = any(name.casefold().startswith(f"{paper}_") for name in names)
            if is_alike and not (is_apart or section.is_paper):
                raise InputError(
                    f"the files of '{section.name}' would be mixed with those of the built-in "
                    f"experiment {paper} in {out}. Choose another folder with --out."
                )


def _remove_stale(out: Path, written: dict[str, list[str]], spared: Sequence[str]) -> None:
    """Delete what an earlier report wrote for these sections and this one will not."""
    try:
        earlier = json.loads((out / _RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        earlier = {}
    stale = {name for owner in written for name in earlier.get(owner, ())}
    for name in stale.difference(spared, *written.values()):
        if re.fullmatch(r"(tables/|figures/)?[\w-]+\.\w+", name):
            try:
                (out / name).unlink(missing_ok=True)
            except OSError as error:
                raise InputError(
                    f"cannot delete the outdated '{out / name}': {error.strerror}. "
                    "Close any program that has it open."
                ) from None
    write_file(out / _RECORD, json.dumps(earlier | written))
