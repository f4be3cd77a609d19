"""Tables as Markdown and CSV, in which a user's text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stsim.report.document import Entry, Section, Table, printed
from stsim.report.tables.comparison import RULE, Score, entry_name

_SCORE_HEAD = ["experiment", "table", "verdict", "remark", "numbers", "RMS z", "mean effect"]


def _escaped(text: str) -> str:
    """An underscore within a word means nothing to Markdown, and is left to stay readable."""
    return re.sub(r"([\\`*\[\]<>|&$~]|\b_|_\b)", r"\\\1", " ".join(text.split()))


def _pipe_table(head: Sequence[str], rows: Iterable[Sequence[str]], left: int) -> str:
    """The first `left` columns hold text, and the others numbers."""
    rule = ["---" if j < left else "---:" for j in range(len(head))]
    body = ([*map(_escaped, row[:left]), *row[left:]] for row in rows)
    return "".join(f"| {' | '.join(line)} |\n" for line in (map(_escaped, head), rule, *body))


def _column_names(table: Table) -> list[str]:
    names = []
    for column in table.columns:
        headings = map(table.wording.heading, table.column_dims, column)
        names.append(", ".join(filter(None, headings)) or "value")
    return names


def text_rows(table: Table) -> list[list[str]]:
    """The heading and the rows as text, with each error beside its value."""
    shows_errors = table.shows_errors

    def cell(entry: Entry) -> str:
        value = entry.printed(entry.value) + entry.mark
        error = entry.printed(entry.error)
        return f"{value} ({error})" if error and shows_errors else value

    stubs = zip(table.stubs(), table.entries, strict=True)
    body = ([*stub, *map(cell, entries)] for stub, entries in stubs)
    return [[*map(table.wording.dim, table.row_dims), *_column_names(table)], *body]


def markdown(table: Table) -> str:
    """A table with its title and note."""
    head, *body = text_rows(table)
    grid = _pipe_table(head, body, len(table.row_dims))
    return f"# {_escaped(table.full_title)}\n\n{grid}\n{_escaped(table.note)}\n"


def scoreboard_markdown(scores: Iterable[Score]) -> str:
    """The scoreboard, with its rule."""
    body = []
    for score in scores:
        figures = [str(score.numbers or ""), printed(score.rms_z, 2), printed(score.effect, 2)]
        body.append([score.section, score.title, score.verdict, score.remark, *figures])
    return f"# Scoreboard\n\n{_pipe_table(_SCORE_HEAD, body, 4)}\n{RULE}\n"


def judged_experiments(scoreboard: str) -> set[str]:
    """The experiments that the text of a scoreboard names."""
    rows = [line.removeprefix("| ") for line in scoreboard.splitlines() if line.startswith("| ")]
    return {row.split(" | ")[0].replace("\\", "") for row in rows[2:]}


def inert(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{text}" if text.lstrip(" ").startswith(tuple("=+-@\t\r")) else text


def _field(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    return inert(value) if isinstance(value, str) else str(value)


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV, with numbers at full precision."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_field, row) for row in rows)
    return text.getvalue()


def table_csv(table: Table) -> str:
    """The table's layout at full precision, each column followed by its error and its count."""
    suffixes = ["", f" {table.error_name}"]
    if not np.isnan(table.part("n")).all():
        suffixes.append(" n")
    names = _column_names(replace(table, names=table.csv_names))
    head = [dim.lstrip("#") for dim in table.row_dims]
    head += [name + suffix for name in names for suffix in suffixes]

    # Tables may have millions of numbers, so these are written in bulk, and each label only once.
    numbers = table.numbers[..., : len(suffixes)].reshape(len(table.rows), -1)
    text = repr(numbers.tolist()).replace("nan", "").replace(".0,", ",").replace(".0]", "]")
    lines = text[2:-2].replace(" ", "").split("],[")
    fields = {x: csv_text([[x, ""]])[:-1] for x in {x for row in table.rows for x in row}}
    stubs = ("".join([fields[x] for x in row]) for row in table.rows)
    body = (f"{stub}{line}\n" for stub, line in zip(stubs, lines, strict=True))
    return csv_text([head]) + "".join(body)


def comparison_csv(sections: Iterable[Section], scores: Iterable[Score]) -> str:
    """One row for each published number."""
    verdicts = {(score.section, score.name): score.verdict for score in scores}
    head = ["experiment", "table", "cell", "ours", "mcse", "n", "published", "z", "verdict"]
    rows: list[list[Any]] = [head]
    for section in sections:
        for table in section.tables:
            if table.is_compared:
                verdict = verdicts[section.name, table.name]
                rows += [[section.name, table.name, *row, verdict] for row in _compared(table)]
    return csv_text(rows)


def _compared(table: Table) -> Iterable[list[Any]]:
    for i, j in np.argwhere(~np.isnan(table.part("published"))):
        entry = table.entries[i][j]
        yield [entry_name(table, i, j), entry.value, entry.error, entry.n, entry.published, entry.z]
