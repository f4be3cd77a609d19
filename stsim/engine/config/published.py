"""The file `report.published`: someone's values, in the columns of `stsim.summarise`."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stsim.data.files import DataFile, open_file
from stsim.data.options import FileOptions
from stsim.data.tables.cells import Row, read_rows
from stsim.data.tables.numbers import Notation
from stsim.engine.config.vocabulary import Vocabulary, column_name
from stsim.errors import InputError, naming, suggest

_REQUIRED = ("measure", "value")
_OPTIONAL = ("mcse", "n", "rounding", "table", "note")
_BLANK = ("", "NA", "NaN", "nan", "<NA>", ".")  # as R, pandas and Stata write a missing value
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-ZÀ-Ü/0]+[!?])|#{3,}|Err:\d+")
_DECIMAL_COMMA = re.compile(r"[-−+]?\d*,\d+([eE][-+]?\d+)?")


@dataclass(frozen=True)
class PublishedValue:
    """One row of the file.

    `labels` has the labels of the dimensions that it names, and is None if the design lacks one.
    The value is printed with `decimals`. `mcse`, `n` and `rounding` are NaN unless it gives them.
    """

    line: int
    table: str
    measure: str
    labels: dict[str, list[Any]] | None
    value: float
    decimals: int
    mcse: float
    n: float
    rounding: float


def published_text(path: Path) -> str:
    """A file as text, which a store can keep. A workbook becomes CSV with the same lines."""
    file = open_file(path, FileOptions.parse({}))
    if file.format != "Excel":
        return file.text()
    rows = dict(read_rows(file)[0])
    text = io.StringIO()
    lines = (rows.get(line, []) for line in range(1, max(rows, default=0) + 1))
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def read_published(text: str, vocabulary: Vocabulary) -> list[PublishedValue]:
    """The rows that have a value. A name that the design does not know raises InputError."""
    top, *rows = _rows(text) or [Row(0, [])]
    _check_columns(top.cells, vocabulary)
    records = {}
    for line, cells in rows:
        with naming(f"line {line}"):
            records[line] = _record(top.cells, cells)
    values = (record.get("value", "") for record in records.values())
    notation = Notation("comma" if any(map(_DECIMAL_COMMA.fullmatch, values)) else "point")
    found = []
    for line, record in records.items():
        if "value" in record:
            with naming(f"line {line}"):
                found.append(_published_value(line, record, notation, vocabulary))
    if not found:
        raise InputError("it has no values. Give one row for each published number.")
    return found


def _rows(text: str) -> list[Row]:
    """A line that starts with # is a comment, unless a spreadsheet's error stands there."""
    lines = text.split("\n")
    lines = ["" if x.startswith("#") and not _SPREADSHEET_ERROR.match(x) else x for x in lines]
    if not any(line.strip() for line in lines):
        return []
    file = DataFile(
        Path("the file"), "\n".join(lines).encode(), ".csv", "text", FileOptions.parse({})
    )
    rows, _ = read_rows(file)
    return [Row(line, [cell.removeprefix("'") for cell in cells]) for line, cells in rows]


def _check_columns(head: list[str], vocabulary: Vocabulary) -> None:
    """A first column without a name numbers the rows."""
    known = [*map(column_name, vocabulary.labels), *_REQUIRED, *_OPTIONAL]
    for name in filter(None, head):
        if head.count(name) > 1:
            raise InputError(f"the column '{name}' appears twice. Keep one.")
        try:
            if name not in known:
                vocabulary.dimension(name)
        except InputError:
            raise InputError(f"unknown column '{name}'. {suggest(name, known)}") from None
    for name in _REQUIRED:
        if name not in head:
            raise InputError(f"there is no column '{name}'. Name the columns in the first line.")


def _record(head: Sequence[str], cells: Sequence[str]) -> dict[str, str]:
    if any(cells[len(head) :]):
        raise InputError(
            f"it has {len(cells)} fields, but there are {len(head)} columns. Write decimal "
            "points or separate the fields by semicolons, and put quotes around text with a comma."
        )
    record = {name: x for name, x in zip(head, cells, strict=False) if name and x not in _BLANK}
    for name, cell in record.items():
        if name != "note" and _SPREADSHEET_ERROR.fullmatch(cell):
            raise InputError(f"{name} is '{cell}', which is a spreadsheet's error. Mend that cell.")
    return record


def _published_value(
    line: int, record: Mapping[str, str], notation: Notation, vocabulary: Vocabulary
) -> PublishedValue:
    own = {*_REQUIRED, *_OPTIONAL} - set(map(column_name, vocabulary.labels))
    fields = {name: cell for name, cell in record.items() if name in own}
    numbers = {
        name: _number(name, fields[name], notation) if name in fields else math.nan
        for name in ("value", "mcse", "n", "rounding")
    }
    if numbers["mcse"] < 0 or numbers["rounding"] < 0 or numbers["n"] < 1:
        raise InputError("mcse and rounding must be at least 0, and n at least 1.")
    labels = _labels({name: cell for name, cell in record.items() if name not in own}, vocabulary)
    measure = vocabulary.measure(fields.get("measure", ""))
    decimals = _decimals(fields["value"], "," if notation.decimal == "comma" else ".")
    table = fields.get("table", "")
    return PublishedValue(line, table, measure, labels, decimals=decimals, **numbers)


def _labels(cells: Mapping[str, str], vocabulary: Vocabulary) -> dict[str, list[Any]] | None:
    labels: dict[str, list[Any]] = {}
    is_there = True
    for name, cell in cells.items():
        value = cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell
        chosen = vocabulary.with_value(name, re.sub(r"^−(?=[\d.])", "-", value))
        is_there &= chosen is not None
        for dim, own in (chosen or {}).items():
            labels[dim] = [label for label in own if label in labels.get(dim, own)]
    return labels if is_there else None


def _number(column: str, text: str, notation: Notation) -> float:
    try:
        (number,) = notation.read(np.array([text], object), lambda _: column)
    except InputError:
        number = math.nan
    if math.isnan(number):
        example = "0,05" if notation.decimal == "comma" else "0.05"
        raise InputError(f"{column} is '{text}', but must be a number such as {example}.")
    return float(number)


def _decimals(text: str, mark: str) -> int:
    fraction = re.search(rf"[{mark}](\d+)", text)
    exponent = re.search(r"\d[eE]([-+]?\d+)", text)
    return (len(fraction[1]) if fraction else 0) - (int(exponent[1]) if exponent else 0)
