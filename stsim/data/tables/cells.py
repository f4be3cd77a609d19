"""The cells of a delimited text file or a worksheet, row by row."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from stsim.data.files import DataFile, reading_as
from stsim.data.tables.numbers import is_number
from stsim.errors import InputError


class Row(NamedTuple):
    """A row that is not blank. Its cells are trimmed text, or numbers from a worksheet."""

    line: int
    cells: list[Any]

    @property
    def filled(self) -> list[int]:
        """The positions of the cells that are not empty."""
        return [j for j, cell in enumerate(self.cells) if cell != ""]


def read_rows(file: DataFile) -> tuple[list[Row], str | None]:
    """The rows of a file and the separator between its cells, which is None for a workbook."""
    if file.format in ("Excel", "old Excel"):
        return _workbook_rows(file), None
    lines = file.lines()
    if declared := re.fullmatch(r'"?sep=(.)"? *', lines[0], re.IGNORECASE):
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    reader = csv.reader(
        (line.strip(" ") + "\n" for line in lines), delimiter=separator, skipinitialspace=True
    )
    rows = []
    start = 1
    try:
        for cells in reader:
            rows.append(Row(start, [cell.strip() for cell in cells]))
            start = reader.line_num + 1
        unclosed = rows[-1].line < len(lines) - 1
    except csv.Error:
        rows.append(Row(start, []))
        unclosed = True
    if unclosed:
        raise InputError(f"{file.path}, line {rows[-1].line}: a quotation mark is never closed.")
    return [row for row in rows if any(row.cells)], separator


def _separator(lines: list[str]) -> str:
    """The first mark that most lines have. The comma is last, since it may be a decimal mark."""
    sample = [re.sub(r'"[^"]*"', "x", line) for line in lines[:200] if line.strip()]
    counts = {mark: sum(mark in line for line in sample) for mark in "\t;|,"}
    for mark, count in counts.items():
        if 2 * count > len(sample):
            return mark
    if 2 * sum(" " in line.strip() for line in sample) > len(sample):
        return " "
    return max(",;\t|", key=counts.__getitem__)


def _workbook_rows(file: DataFile) -> list[Row]:
    with reading_as(file.path, "a workbook"):
        grids = _xlsx_grids(file.content) if file.format == "Excel" else _xls_grids(file.content)
        sheets = {title: _sheet_rows(grid) for title, grid in grids}
    used = [title for title, rows in sheets.items() if rows]
    tables = [title for title in used if _holds_data(sheets[title])]
    return sheets[file.part("sheet", list(sheets), tables or used)]


def _xlsx_grids(content: bytes) -> Iterator[tuple[str, Any]]:
    import openpyxl

    # The quick way of reading would run a raised footnote mark into its number.
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        is_rich = any(b'"superscript"' in parts.read(name) for name in parts.namelist())
    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=not is_rich, data_only=True, rich_text=is_rich
    )
    for page in book.worksheets:
        if book.read_only:
            page.reset_dimensions()  # some programs declare a wrong size
        yield page.title, ([_value(x.value, x.number_format) for x in row] for row in page.rows)


def _xls_grids(content: bytes) -> Iterator[tuple[str, Any]]:
    import pandas as pd

    book = pd.ExcelFile(io.BytesIO(content), "xlrd", engine_kwargs={"logfile": io.StringIO()})
    for title, frame in book.parse(None, header=None, dtype=object, na_filter=False).items():
        yield title, (list(map(_value, row)) for row in frame.fillna("#N/A").to_numpy())


def _holds_data(rows: list[Row]) -> bool:
    return sum(len(row.filled) > 1 and any(map(is_number, row.cells)) for row in rows[:50]) > 2


def _sheet_rows(grid: Any) -> list[Row]:
    rows = (Row(line, cells) for line, cells in enumerate(grid, 1))
    return [row for row in rows if row.filled]


def _value(value: Any, number_format: str | None = None) -> object:
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int) and number_format and re.fullmatch("00+", number_format):
        return str(value).zfill(len(number_format))  # an id that the sheet shows as 01001
    if isinstance(value, int | float):
        return value
    if isinstance(value, list):
        return _with_marks(value)
    return "" if value is None else str(value).strip()


def _with_marks(runs: list[Any]) -> str:
    """Text in several fonts, with whatever is raised after a digit put in brackets."""
    text = ""
    for run in runs:
        is_raised = not isinstance(run, str) and run.font.vertAlign == "superscript"
        marks = re.findall(r"\b\w\d?\b", str(run)) if is_raised and text[-1:].isdigit() else []
        text += "".join(f"[{mark}]" for mark in marks) or str(run)
    return text.strip()
