"""Tables as Markdown and CSV, in which a user's text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from stsim.report.comparison import RULE, Score
from stsim.report.document import Entry, Section, Table, describe, label, number, symbol


def _escaped(text: str) -> str:
    """An underscore within a word means nothing to Markdown, and is left to stay readable."""
    return re.sub(r"([\\`*\[\]<>|&$~]|\b_|_\b)", r"\\\1", " ".join(text.split()))


def _pipe_table(head: Sequence[str], rows: Iterable[Sequence[str]], left: int) -> str:
    rule = ["---" if j < left else "---:" for j in range(len(head))]
    lines = [list(map(_escaped, head)), rule, *(list(map(_escaped, row)) for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _column_names(table: Table) -> list[str]:
    return [
        describe(dict(zip(table.column_dims, c, strict=True))) or "value" for c in table.columns
    ]


def text_rows(table: Table) -> list[list[str]]:
    """The heading and the rows as text, with each error beside its value."""

    def cell(entry: Entry | None, decimals: int) -> str:
        if entry is None:
            return ""
        error = number(entry.error, decimals)
        return number(entry.value, decimals) + (f" ({error})" if error else "")

    decimals = table.decimals()
    body = (
        [*stub, *map(cell, entries, decimals)]
        for stub, entries in zip(table.stubs(), table.entries, strict=True)
    )
    return [[*map(symbol, table.row_dims), *_column_names(table)], *body]


def markdown(table: Table) -> str:
    """A table with its title and note."""
    head, *body = text_rows(table)
    grid = _pipe_table(head, body, len(table.row_dims))
    return f"# {_escaped(table.title)}\n\n{grid}\n{_escaped(table.note)}\n"


def scoreboard_markdown(scores: Iterable[Score]) -> str:
    """The scoreboard, with its rule."""
    head = ["experiment", "table", "verdict", "remark", "numbers", "RMS z", "mean effect"]
    body = (
        [
            s.section,
            s.title,
            s.verdict,
            s.remark,
            str(s.numbers or ""),
            number(s.rms_z, 2),
            number(s.effect, 2),
        ]
        for s in scores
    )
    return f"# Scoreboard\n\n{_pipe_table(head, body, 4)}\n{RULE}\n"


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def field(value: Any) -> str:
        if isinstance(value, float):
            return "" if math.isnan(value) else str(value).removesuffix(".0")
        risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
        return "'" * risky + str(value)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(field, row) for row in rows)
    return text.getvalue()


def table_csv(table: Table) -> str:
    """The table's layout at full precision, each column followed by its error and its count."""
    counted = any(e and not math.isnan(e.n) for row in table.entries for e in row)
    suffixes = ["", f" {table.error_name}", " n"][: 2 + counted]
    dims = [dim.lstrip("#") for dim in table.row_dims]
    head = [*dims, *(name + end for name in _column_names(table) for end in suffixes)]
    blank = Entry(math.nan)
    body = (
        [*row, *(x for e in entries for x in _fields(e or blank)[: len(suffixes)])]
        for row, entries in zip(table.rows, table.entries, strict=True)
    )
    return csv_text([head, *body])


def _fields(entry: Entry) -> tuple[float, ...]:
    return entry.value, entry.error, entry.n, entry.published, entry.z


def comparison_csv(sections: Iterable[Section], scores: Iterable[Score]) -> str:
    """One row for each published number."""
    verdicts = {(score.section, score.name): score.verdict for score in scores}
    head = ["experiment", "table", "cell", "ours", "mcse", "n", "published", "z", "verdict"]
    rows: list[list[Any]] = [head]
    for section in sections:
        for table in filter(lambda table: table.in_paper, section.tables):
            dims = (*table.row_dims, *table.column_dims)
            verdict = verdicts[section.name, table.name]
            for row, entries in zip(table.rows, table.entries, strict=True):
                for column, entry in zip(table.columns, entries, strict=True):
                    if entry and not math.isnan(entry.published):
                        pairs = zip(dims, (*row, *column), strict=True)
                        cell = " ".join(f"{dim.lstrip('#')}={label(x)}" for dim, x in pairs)
                        rows.append([section.name, table.name, cell, *_fields(entry), verdict])
    return csv_text(rows)
