"""Finding the table among the titles, units and footnotes of a text file or a worksheet."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stsim.data.advice import take_note, warn
from stsim.data.files import DataFile
from stsim.data.ids import label, repeated
from stsim.data.tables.cells import Row, read_rows
from stsim.data.tables.numbers import Notation, is_number
from stsim.data.tables.table import DataTable
from stsim.errors import InputError

_FOOTNOTE = re.compile(r"(sources?|notes?)\s*:|[*©]|# |---", re.IGNORECASE)
_SENTENCE = re.compile(r".*\D:( |$)|(\S+ +){4}|\d\d?[.)/]? [^\W\d]+ [^\W\d]")
_FLAG = re.compile(r"[a-z]{0,3}")
_MOST_TITLES = 20
_TOTAL = re.compile(r"((grand )?totals?|sum):?", re.IGNORECASE)


def read_table(
    file: DataFile, na: Sequence[str] | None = None, *, islands: bool = False
) -> DataTable:
    """The table in a text file or a workbook. With `islands`, a row may be only an id."""
    name = str(file.path)
    rows, separator = read_rows(file)
    end = _footer_start(rows, separator, islands)
    footer = rows[end:]
    rows = _without_total(name, rows[:end])
    start = next((k for k in range(_MOST_TITLES) if _is_pivot(rows[k : k + 4])), None)
    if start is None:
        start = _header_row(rows)
    else:
        rows = rows[:start] + _unpivoted(rows[start:])
    if len(rows) < start + 2:
        raise InputError(f"{name} has no rows of data below a header.")
    top, *body = rows[start:]
    if len(body) > 1 and _names_the_rows(top, body[0]):
        top = Row(top.line, [*_words(body[0]), *top.cells[len(body[0].filled) :]])
        body = body[1:]
    if len(body) > 1 and _holds_units(*body[:2]):
        warn(f"{name}, line {body[0].line} has no numbers, and is left out as a row of units.")
        body = body[1:]
    if separator and all(len(row.cells) == len(top.cells) + 1 and row.cells[-1] for row in body):
        top = Row(top.line, ["", *top.cells])  # R writes no name above its row names
    notation = Notation(file.options.decimal, separator in (",", " "), na)
    table = _with_key_split(_table(name, top, body, notation))
    for side, skipped in (("above", rows[:start]), ("below", footer)):
        if skipped:
            words = _words(skipped[0])[0][:40]
            take_note(f"Skipped {len(skipped)} line(s) {side} the table in {name}, from '{words}'.")
    return table


def _words(row: Row) -> list[str]:
    return [str(row.cells[j]) for j in row.filled]


def _table(name: str, top: Row, body: list[Row], notation: Notation) -> DataTable:
    width = max(len(row.cells) for row in (top, *body))
    cells = np.array([row.cells + [""] * (width - len(row.cells)) for row in (top, *body)], object)
    used = np.flatnonzero((cells != "").any(axis=0))
    unnamed = [j for j in used[1:] if cells[0, j] == ""]
    flags = [j for j in unnamed if all(_FLAG.fullmatch(str(cell)) for cell in cells[:, j])]
    if flags:
        take_note(f"Left out {len(flags)} unnamed column(s) of flags in {name}.")
    used = np.setdiff1d(used, flags)
    if unnamed := [j for j in unnamed if j not in flags]:
        j = unnamed[0]
        row = body[np.argmax(cells[1:, j] != "")]
        raise InputError(
            f"{name}, line {row.line}: '{row.cells[j]}' is in column {j + 1}, which is empty on "
            f"line {top.line}. Name the column, or quote cells that hold the separator."
        )
    lines = [row.line for row in body]
    columns = list(cells[1:, used].T)
    return DataTable(name, list(cells[0, used]), columns, notation, lines, top.line)


def _with_key_split(table: DataTable) -> DataTable:
    """A column for each part of a key under a title like Eurostat's `unit,geo\\time`."""
    j = next((j for j, title in enumerate(table.header) if re.search(r",.*\\", title)), None)
    if j is None:
        return table
    titles = table.header[j].partition("\\")[0].split(",")
    keys = [key.split(",") for key in table.labels(j)]
    if any(len(key) != len(titles) for key in keys):
        return table
    top = [*table.top[:j], *titles, *table.top[j + 1 :]]
    columns = [*table.columns[:j], *np.array(keys, object).T, *table.columns[j + 1 :]]
    return replace(table, top=top, columns=columns)


def _footer_start(rows: list[Row], separator: str | None, islands: bool) -> int:
    """The position of the first note below the table, or else the number of rows."""
    width = max((len(row.filled) for row in rows[:200]), default=0)
    start = len(rows)
    starts_with_number = bool(rows) and is_number(_words(rows[len(rows) // 3])[0])
    for k in range(len(rows) - 1, 1, -1):
        row = rows[k]
        first, *others = _words(row)
        has_values = any(map(is_number, others))
        is_sparse = 2 * len(row.filled) <= width
        # A site without values is sparse too, but it keeps its separators and its place.
        stands_apart = row.line > rows[k - 1].line + 1 or (separator and len(row.cells) < width)
        is_note = _FOOTNOTE.match(first) and not has_values
        is_sentence = _SENTENCE.match(first) and is_sparse and len(others) <= 1
        if is_note or is_sentence:
            start = k
        elif has_values or not is_sparse:
            break
        elif islands and (width <= 3 or len(first.split()) <= 3):
            continue
        elif (stands_apart or starts_with_number) and re.search(r"[^\W\d]{3}", first):
            start = k
    return start


def _without_total(name: str, rows: list[Row]) -> list[Row]:
    if len(rows) < 3 or not _TOTAL.fullmatch(word := _words(rows[-1])[0]):
        return rows
    if any(word in row.cells for row in rows[:-1]):  # then it is a site
        return rows
    warn(f"{name}, line {rows[-1].line}: the row '{word}' is left out.")
    return rows[:-1]


def _is_pivot(rows: list[Row]) -> bool:
    """Whether the header is pandas' three rows: variables, columns, and the name of the index."""
    if len(rows) < 4:
        return False
    variables, columns, index = rows[:3]
    keys = set(columns.filled) - {0}
    is_aligned = {1} <= set(variables.filled) <= keys
    has_index_name = index.filled == [0] and not re.search(r"\d", str(index.cells[0]))
    is_merged = len(variables.filled) < len(keys)  # as in a workbook
    is_grouped = bool(repeated(_words(variables))) or (
        is_merged and str(index.cells[0]).isidentifier()
    )
    return is_aligned and has_index_name and is_grouped


def _unpivoted(rows: list[Row]) -> list[Row]:
    """A pivot table in the long form that it was made from."""
    variables, columns, index, *body = rows
    position = {}
    for j in filter(None, columns.filled):
        above = max(k for k in variables.filled if k <= j)
        position[variables.cells[above], columns.cells[j]] = j
    names = list(dict.fromkeys(name for name, _ in position))
    keys = list(dict.fromkeys(key for _, key in position))
    long = [Row(index.line, [index.cells[0], columns.cells[0] or "columns", *names])]
    for row in body:
        cells = dict(enumerate(row.cells))
        for key in keys:
            values = [cells.get(position.get((name, key), -1), "") for name in names]
            long.append(Row(row.line, [row.cells[0], key, *values]))
    return long


def _names_the_rows(top: Row, row: Row) -> bool:
    """Whether a row only names the columns of ids, below Eurostat's title TIME for the header."""
    corner = top.cells[: len(row.filled)]
    return (
        set(corner) == {"TIME"}
        and row.filled == list(range(len(corner)))
        and not any(map(is_number, row.cells))
    )


def _holds_units(row: Row, below: Row) -> bool:
    """Whether a row has words above numbers, and lacks the id or the time that data would have."""
    pairs = [(a, b) for a, b in zip(row.cells, below.cells, strict=False) if b != ""]
    if any(map(is_number, row.cells)) or not any(a and is_number(b) for a, b in pairs):
        return False
    return pairs[0][0][:1] in ("", "(", "[")


def _header_row(rows: list[Row]) -> int:
    """The position of the header: the first row that is as wide as the rows further down."""
    middle = rows[len(rows) // 2 :][:20]
    columns = sorted({j for row in middle for j in row.filled})

    def numbers(k: int) -> int:
        return sum(map(is_number, rows[k].cells))

    for k, row in enumerate(rows[:-1]):
        if len(row.filled) < min(2, len(columns)) or str(row.cells[0]).startswith("# "):
            continue
        full = set(row.filled) >= set(columns[1:])
        names = [label(row.cells[j]) for j in row.filled]
        if (repeated(names) or not full) and not numbers(k) and not numbers(k + 1):
            continue  # names of groups of columns, above the names of the columns
        if full or numbers(k) > 1:
            return k
        adjacent = rows[k + 1].line == row.line + 1
        if adjacent and 2 * len(row.filled) > len(columns) and numbers(k + 1):
            return k  # a header that lacks a name
    return 0
