"""A header and its columns, found among the titles and notes of a file or taken from pandas."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.data.ids import SITE_NAMES, SURE_SITE_NAMES, fold, label, repeated
from stsim.data.tables.cells import Row, read_rows
from stsim.data.tables.numbers import is_missing, is_number, read_numbers
from stsim.errors import DataWarning, InputError, listed, suggest

_FOOTNOTE = re.compile(r"(sources?|notes?)\s*:|[*©]|# ", re.IGNORECASE)
_TOTAL = re.compile(r"((grand )?totals?|sum):?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of cells, known by their position. `lines` is None unless they come from a file.

    The first `levels` columns were the index of a DataFrame.
    """

    name: str
    top: list[Any]
    columns: list[Any]
    lines: list[int] | None = None
    top_line: int = 0
    levels: int = 0
    decimal: str | None = None
    point_is_usual: bool = True

    def __len__(self) -> int:
        return len(self.columns[0])

    @cached_property
    def header(self) -> list[str]:
        """The names of the columns."""
        return [label(cell) for cell in self.top]

    @cached_property
    def _folded(self) -> list[str]:
        return [fold(title) for title in self.header]

    def without_header(self) -> "Table":
        """The table whose first row is what this one takes for its header."""
        if self.lines is None:
            return self
        return replace(
            self,
            top=list(range(1, len(self.top) + 1)),
            columns=[np.insert(c, 0, cell) for cell, c in zip(self.top, self.columns, strict=True)],
            lines=[self.top_line, *self.lines],
        )

    def row(self, i: int) -> str:
        """The place of a row, for a message."""
        return f"row {i + 1}" if self.lines is None else f"line {self.lines[i]}"

    def where(self, i: int, j: int) -> str:
        """The place of a cell, for a message."""
        return f"{self.name}, {self.row(i)}, column {label(self.top[j]) or j + 1}"

    def titles(self, columns: Iterable[int]) -> str:
        """The names of some columns, for a message."""
        return listed(label(self.top[j]) or "(unnamed)" for j in columns)

    def find(self, name: str, option: str) -> int:
        """The column that an option names."""
        header, name = self.header, label(name)
        found = [j for j, title in enumerate(header) if title == name] or self.named([fold(name)])
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns '{name}'. Rename all but one.")
        if not found:
            raise InputError(
                f"{self.name} has no column '{name}' for the option {option}. "
                + suggest(name, filter(None, header))
            )
        return found[0]

    def named(self, names: Sequence[str]) -> list[int]:
        """The columns whose folded name is one of these."""
        return [j for j, title in enumerate(self._folded) if title in names]

    def is_text(self, j: int) -> bool:
        """Whether a column holds words rather than numbers, apart from a few slips."""
        sample = self.columns[j][:: max(1, len(self) // 40)]
        sample = [cell for cell in sample if not is_missing(cell)]
        return 2 * sum(map(is_number, sample)) < len(sample)

    def site_column(self, among: Sequence[int]) -> int | None:
        """The column of ids: by its name, or else the one with words in it."""
        for found in (self.named(SURE_SITE_NAMES), self.named(SITE_NAMES), None):
            candidates = [j for j in among if (self.is_text(j) if found is None else j in found)]
            # A column with fewer values groups the sites, as a region does with its states.
            counts = {j: len(set(map(label, self.columns[j]))) for j in candidates}
            finest = [j for j in candidates if counts[j] == max(counts.values())]
            if len(finest) > 1:
                raise InputError(
                    f"{self.name}: the ids may be in any of the columns {self.titles(finest)}. "
                    "Set the option site to one."
                )
            if finest:
                return finest[0]
        return None

    def ids(self, j: int, *, unique: bool = False) -> list[str]:
        """A column as site ids."""
        ids = [label(cell) for cell in self.columns[j]]
        if "" in ids:
            cause = " (pandas reads the id NA as missing)" if self.lines is None else ""
            raise InputError(f"{self.where(ids.index(''), j)}: fill in the missing id{cause}.")
        if unique and (twice := repeated(ids)):
            rows = [self.row(i) for i, site in enumerate(ids) if site == twice[0]]
            raise InputError(f"{self.name}: site {twice[0]} is on {listed(rows)}. Keep one.")
        return ids

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Some columns as numbers (rows, columns), with NaN for missing values."""
        chosen = [self.columns[j] for j in columns]
        if any(column.dtype.kind not in "biuf" for column in chosen):
            chosen = [column.astype(object) for column in chosen]

        def where(k: int) -> str:
            return self.where(k // len(columns), columns[k % len(columns)])

        return read_numbers(np.column_stack(chosen), where, self.decimal, self.point_is_usual)


def frame_table(frame: Any, decimal: str | None = None) -> Table:
    """A DataFrame with its index, unless that only counts the rows, as the first columns."""
    index = frame.index
    if frame.empty:
        raise InputError(f"the DataFrame is empty: its shape is {frame.shape}.")
    counts = (
        index.names == [None] and index.dtype.kind == "i" and list(index) == [*range(len(index))]
    )
    levels = [] if counts else [index.get_level_values(k) for k in range(index.nlevels)]
    series = [*levels, *(column for _, column in frame.items())]
    columns = [
        column.to_numpy()
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
        else np.where(column.isna(), "", column.astype(object))
        for column in series
    ]
    top = [column.name for column in series]
    return Table("the DataFrame", top, columns, levels=len(levels), decimal=decimal)


def read_table(path: Path, sheet: str | None, encoding: str | None, decimal: str | None) -> Table:
    """The table in a CSV, TSV or xlsx file."""
    rows, separator = read_rows(path, sheet, encoding)
    rows = _without_footer(path, rows)
    start = _header_row(rows)
    if len(rows) < start + 2:
        raise InputError(f"{path} has no rows of data below a header.")
    top, *body = rows[start:]
    if len(body) > 1 and _holds_units(*body[:2]):
        message = f"{path}, line {body[0].line} has no numbers, and is left out as a row of units."
        warnings.warn(message, DataWarning, stacklevel=2)
        body = body[1:]
    if separator and all(len(row.cells) == len(top.cells) + 1 and row.cells[-1] for row in body):
        top = Row(top.line, ["", *top.cells])  # R writes no name above its row names
    width = max(len(row.cells) for row in (top, *body))
    cells = np.array([row.cells + [""] * (width - len(row.cells)) for row in (top, *body)], object)
    used = np.flatnonzero((cells != "").any(axis=0))
    for j in used[1:][cells[0, used[1:]] == ""]:
        i = np.flatnonzero(cells[1:, j] != "")[0]
        raise InputError(
            f"{path}, line {body[i].line}: '{body[i].cells[j]}' is in column {j + 1}, which is "
            f"empty on line {top.line}. Name the column, or quote cells that hold the separator."
        )
    return Table(
        str(path),
        top=list(cells[0, used]),
        columns=list(cells[1:, used].T),
        lines=[row.line for row in body],
        top_line=top.line,
        decimal=decimal,
        point_is_usual=separator in (",", " "),
    )


def _without_footer(path: Path, rows: list[Row]) -> list[Row]:
    def words(row: Row) -> list[str]:
        return [str(row.cells[j]) for j in row.filled]

    while rows and _FOOTNOTE.match(words(rows[-1])[0]) and not any(map(is_number, rows[-1].cells)):
        rows = rows[:-1]
    if len(rows) > 2 and _TOTAL.fullmatch(name := words(rows[-1])[0]):
        elsewhere = any(name in row.cells for row in rows[:-1])  # then it is a site
        if not elsewhere:
            message = f"{path}, line {rows[-1].line}: the row '{name}' is left out."
            warnings.warn(message, DataWarning, stacklevel=2)
            return rows[:-1]
    return rows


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
        filled, adjacent = row.filled, rows[k + 1].line == row.line + 1
        if len(filled) < min(2, len(columns)) or str(row.cells[0]).startswith("# "):
            continue
        full = set(filled) >= set(columns[1:])
        names = [label(row.cells[j]) for j in filled]
        if (repeated(names) or not full) and not numbers(k) and not numbers(k + 1):
            continue  # names of groups of columns, above the names of the columns
        if full or numbers(k) > 1:
            return k
        if adjacent and 2 * len(filled) > len(columns) and numbers(k + 1):
            return k  # a header that lacks a name
    return 0
