"""A report as one HTML page that needs no other file."""

import math
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import replace

import stsim
from stsim.report import document
from stsim.report.document import Section, Table
from stsim.report.tables.comparison import RULE, Score


def page_html(
    title: str, sections: Sequence[Section], scores: Sequence[Score], images: Mapping[str, bytes]
) -> str:
    """The page. `images` has each figure as PNG, under the stem of its files."""
    from jinja2 import Environment, PackageLoader

    environment = Environment(
        loader=PackageLoader("stsim.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=title,
        sections=[replace(s, tables=list(map(_shown, s.tables))) for s in sections],
        scores=scores,
        images={name: b64encode(image).decode() for name, image in images.items()},
        rule=RULE,
        version=stsim.__version__,
        stem=document.stem,
        shade=_shade,
        number=_number,
    )


def _shown(table: Table) -> Table:
    return replace(table.first_rows(), in_symbols=True)


def _number(value: float, decimals: float) -> str:
    return document.printed(value, int(decimals)).replace("-", "−")


def _shade(z: float) -> str:
    if math.isnan(z):
        return ""
    if abs(z) <= 2:
        return "agrees"
    return "strays" if abs(z) <= 4 else "departs"
