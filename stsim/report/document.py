"""What a report is made of, apart from any format."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from stsim._numeric import Floats
from stsim.report.names import Wording

if TYPE_CHECKING:
    import matplotlib.figure

FEWER = 0.99
"""An entry is marked if it rests on less than this share of its cell's replications."""

MARK = "†"

WIDTH = 6.5  # inches: the text width of most journals

_MOST_ROWS = 300


class Entry(NamedTuple):
    """A number with its standard error, from `n` of the `planned` replications.

    Beside a published number, `z` is their difference in standard errors, and `effect` is the same
    in standard deviations of one replication. Without `decimals`, the errors decide how many.
    """

    value: float = math.nan
    error: float = math.nan
    n: float = math.nan
    planned: float = math.nan
    published: float = math.nan
    z: float = math.nan
    effect: float = math.nan
    decimals: float = math.nan

    @property
    def mark(self) -> str:
        """`MARK` if it rests on noticeably fewer replications than were planned."""
        return MARK if self.n < FEWER * self.planned else ""

    def printed(self, number: float) -> str:
        """One of its numbers, with its decimals."""
        return printed(number, int(self.decimals))


FIELDS = list(Entry.__annotations__)
"""The order of an entry's numbers in an array."""


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` and `columns` hold one label for each of their dimensions.

    `numbers` (row, column, field) has the fields of `Entry`. `errors` says where they are printed.
    `names` replaces dimensions and labels in print, and `csv_names` in CSV. `in_symbols` prints
    Greek letters. `label` and `width` are for LaTeX, and `number` is the table's in a paper.
    `is_compared` puts the table on the scoreboard, with `remark` beside its verdict, which may be
    `provisional`. A page folds a `detail` away. A long table is cut short in all but its CSV file,
    unless it `is_asked` for by the user.
    """

    name: str
    title: str
    note: str
    row_dims: Sequence[str]
    column_dims: Sequence[str]
    rows: Sequence[tuple[Any, ...]]
    columns: Sequence[tuple[Any, ...]]
    numbers: Floats
    error_name: str = "mcse"
    errors: Literal["auto", "beside", "below", "note", "none"] = "auto"
    names: Mapping[str, str] = field(default_factory=dict)
    csv_names: Mapping[str, str] = field(default_factory=dict)
    label: str = ""
    width: float = WIDTH
    number: str = ""
    is_compared: bool = False
    remark: str = ""
    provisional: bool = False
    detail: bool = False
    is_asked: bool = False
    in_symbols: bool = False

    def part(self, name: str) -> Floats:
        """One field of all entries, as (row, column)."""
        return self.numbers[..., FIELDS.index(name)]

    @cached_property
    def with_decimals(self) -> Floats:
        """`numbers`, with the decimals that a column's errors call for where none are set."""
        numbers = self.numbers.copy()
        for column, errors in zip(numbers[..., -1].T, self.part("error").T, strict=True):
            column[np.isnan(column)] = decimals_for(errors)
        return numbers

    @cached_property
    def entries(self) -> list[list[Entry]]:
        """The entries by row. One without a value holds NaN."""
        return [[Entry(*entry) for entry in row] for row in self.with_decimals.tolist()]

    @property
    def shows_errors(self) -> bool:
        """Whether any error is printed with its value."""
        return self.errors not in ("note", "none") and not np.isnan(self.part("error")).all()

    def first_rows(self, most: int = _MOST_ROWS) -> "Table":
        """The table cut to a length that a reader can use. Its note then says so."""
        if len(self.rows) <= most:
            return self
        cut = f"These are the first {most:,} of {len(self.rows):,} rows; the CSV file has all."
        note = f"{self.note} {cut}".strip()
        return replace(self, rows=self.rows[:most], numbers=self.numbers[:most], note=note)

    def with_published_rows(self) -> "Table":
        """The table with two more rows under each of its own: the published values and their z."""
        numbers = np.full((len(self.rows), 3, *self.numbers.shape[1:]), np.nan)
        numbers[:, 0] = self.with_decimals
        numbers[:, 1, :, 0] = self.part("published")
        numbers[:, 1, :, -1] = self.with_decimals[..., -1]
        numbers[:, 2, :, 0] = self.part("z")
        numbers[:, 2, :, -1] = 1
        return replace(
            self,
            row_dims=[*self.row_dims, "#source"],
            rows=[
                (*row, source) for row in self.rows for source in ("simulated", "published", "z")
            ],
            numbers=numbers.reshape(-1, *self.numbers.shape[1:]),
        )

    @property
    def full_title(self) -> str:
        """Its title after its number in a paper."""
        return f"Table {self.number}. {self.title}" if self.number else self.title

    @property
    def wording(self) -> Wording:
        """What it prints for each name."""
        return Wording(self.names, self.in_symbols)

    def headings(self) -> list[list[tuple[str, int]]]:
        """For each column dimension, its headings and the number of columns that each spans."""
        levels = []
        for depth, dim in enumerate(self.column_dims):
            level: list[tuple[str, int]] = []
            for j, column in enumerate(self.columns):
                if j and column[: depth + 1] == self.columns[j - 1][: depth + 1]:
                    level[-1] = (level[-1][0], level[-1][1] + 1)
                else:
                    level.append((self.wording.heading(dim, column[depth]), 1))
            levels.append(level)
        return levels or [[("value", 1)]]

    def stubs(self) -> list[list[str]]:
        """Each row's labels, blank where they repeat the row above. A dash stands for none."""
        stubs = []
        above: tuple[Any, ...] = ()
        for row in self.rows:
            stub = []
            for depth, (dim, value) in enumerate(zip(self.row_dims, row, strict=True), 1):
                is_new = row[:depth] != above[:depth]
                stub.append((self.wording.label(dim, value) or "–") if is_new else "")
            stubs.append(stub)
            above = row
        return stubs


@dataclass(frozen=True)
class Figure:
    """A figure that is drawn when it is saved. `in_paper` puts it on the scoreboard."""

    name: str
    title: str
    note: str
    draw: Callable[["matplotlib.figure.Figure"], None]
    in_paper: bool = False
    width: float = WIDTH


@dataclass(frozen=True)
class Section:
    """One experiment, or one part of a fit.

    `design` and `facts` are lists of terms, above and below the results.
    `advice` says how to get what it lacks, and `origin` where the instructions for it came from.
    `is_paper` is true for the experiments of `stsim reproduce`.
    """

    name: str
    title: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    verbatim: str = ""
    design: Mapping[str, str] = field(default_factory=dict)
    cautions: Sequence[str] = ()
    advice: Sequence[str] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    origin: str = ""
    is_paper: bool = False


def decimals_for(errors: Floats, digits: int = 2) -> int:
    """Enough decimals to show some digits of the typical one of some errors."""
    errors = np.sort(errors[(errors > 0) & (errors < math.inf)])
    typical = errors[len(errors) // 2] if len(errors) else 0.01
    return min(max(digits - 1 - math.floor(math.log10(typical)), 0), 10)


def printed(value: float, decimals: int) -> str:
    """A number for print; nothing for NaN, and no minus sign before a zero."""
    if math.isnan(value):
        return ""
    return f"{value:.2e}" if abs(value) >= 1e7 else f"{value:z.{decimals}f}"


def span(counts: Floats) -> str:
    """The least and the largest of some counts."""
    least = int(np.nanmin(counts))
    most = int(np.nanmax(counts))
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def stem(section: str, name: str) -> str:
    """A name that is safe as a file, an anchor and an argument of \\input."""
    joined = f"{section}_{name}".strip("_")
    return re.sub(r"[^A-Za-z0-9_-]", lambda char: f"{ord(char[0]):x}", joined)
