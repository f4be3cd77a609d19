"""Writing sections to a folder: one self-contained page, and each table and figure as files."""

import json
import math
import re
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path

import stsim
from stsim.data.text import write_file
from stsim.report import document
from stsim.report.comparison import RULE, scoreboard
from stsim.report.document import Section
from stsim.report.latex import latex, latex_document
from stsim.report.plots import render
from stsim.report.text_formats import comparison_csv, markdown, scoreboard_markdown, table_csv

_MOST_ROWS_SHOWN = 500


def write_page(title: str, sections: Sequence[Section], out: Path) -> Path:
    """Write out/index.html, out/tables and out/figures, and return the first."""
    from jinja2 import Environment, PackageLoader

    written: dict[str, list[str]] = {"": [], **{section.name: [] for section in sections}}

    def write(owner: str, name: str, content: str | bytes) -> None:
        written[owner].append(name)
        write_file(out / name, content)

    tables, images = [], {}
    for section in sections:
        for table in section.tables:
            tables.append(stem := _stem(section.name, table.name))
            for suffix, form in {"md": markdown, "csv": table_csv, "tex": latex}.items():
                write(section.name, f"tables/{stem}.{suffix}", form(table))
        for figure in section.figures:
            stem, files = _stem(section.name, figure.name), render(figure)
            images[stem] = b64encode(files["png"]).decode()
            for suffix, content in files.items():
                write(section.name, f"figures/{stem}.{suffix}", content)
    write("", "tables/all.tex", latex_document(tables))
    if scores := scoreboard(sections):
        write("", "scoreboard.md", scoreboard_markdown(scores))
        write("", "comparison.csv", comparison_csv(sections, scores))
    _remove_stale(out, written)

    environment = Environment(
        loader=PackageLoader("stsim.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html").render(
        title=title,
        sections=sections,
        scores=scores,
        images=images,
        rule=RULE,
        version=stsim.__version__,
        most_rows=_MOST_ROWS_SHOWN,
        stem=_stem,
        shade=_shade,
        symbol=document.symbol,
        number=lambda value, decimals: document.number(value, decimals).replace("-", "−"),
    )
    write_file(out / "index.html", page)
    return out / "index.html"


def _remove_stale(out: Path, written: dict[str, list[str]]) -> None:
    """Delete what an earlier report wrote for these sections and this one did not."""
    record = out / ".report.json"
    try:
        earlier = json.loads(record.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        earlier = {}
    for owner, names in written.items():
        for name in set(earlier.get(owner, ())) - set(names):
            if re.fullmatch(r"(tables/|figures/)?[\w-]+\.\w+", name):
                (out / name).unlink(missing_ok=True)
    write_file(record, json.dumps(earlier | written))


def _stem(section: str, name: str) -> str:
    """A name that is safe as a file, an anchor and an argument of \\input."""
    return re.sub(
        r"[^A-Za-z0-9_-]", lambda char: f"{ord(char[0]):x}", f"{section}_{name}".strip("_")
    )


def _shade(z: float) -> str:
    if math.isnan(z):
        return ""
    return "agrees" if abs(z) <= 2 else "strays" if abs(z) <= 4 else "departs"
