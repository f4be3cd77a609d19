"""A header and its columns, from a file or from pandas."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.data.advice import Guess, option, take_note
from stsim.data.ids import fold, label, repeated
from stsim.data.tables.numbers import Notation, is_number, plain_numbers
from stsim.errors import InputError, listed, suggest

_TRUTH = {"true": 1, "false": 0, "t": 1, "f": 0, "yes": 1, "no": 0, "y": 1, "n": 0}
_UNNAMED = ("", "Unnamed: 0", "rownames", "...1")


@dataclass(frozen=True, eq=False)
class DataTable:
    """Columns of cells, known by their position.

    `lines` are the rows' places in a file, and None for a DataFrame, whose index makes the first
    `levels` columns.
    """

    name: str
    top: list[Any]
    columns: list[Any]
    notation: Notation
    lines: list[int] | None = None
    top_line: int = 0
    levels: int = 0
    _labels: dict[int, list[str]] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.columns[0])

    @cached_property
    def header(self) -> list[str]:
        """The names of the columns."""
        return [label(cell) for cell in self.top]

    @cached_property
    def _folded(self) -> list[str]:
        return [fold(title) for title in self.header]

    def labels(self, j: int) -> list[str]:
        """A column as text."""
        if j not in self._labels:
            cells = self.columns[j].tolist()
            texts = {cell: label(cell) for cell in {c for c in cells if isinstance(c, str | int)}}
            self._labels[j] = [
                texts[cell] if isinstance(cell, str | int) else label(cell) for cell in cells
            ]
        return self._labels[j]

    def count(self, *columns: int) -> int:
        """The number of different values in a column, or of their combinations in several."""
        return len(set(zip(*map(self.labels, columns), strict=True)))

    def without_header(self) -> "DataTable":
        """The table whose first row is what this one takes for its header."""
        if self.lines is None:
            return self
        return replace(
            self,
            top=list(range(1, len(self.top) + 1)),
            columns=[np.insert(c, 0, cell) for cell, c in zip(self.top, self.columns, strict=True)],
            lines=[self.top_line, *self.lines],
        )

    def with_value(self, j: int, values: Sequence[object]) -> "DataTable":
        """The rows in which a column has one of these values."""
        cells = self.labels(j)
        distinct = list(dict.fromkeys(cells))
        wanted = set()
        for value in map(label, values):
            alike = [cell for cell in distinct if fold(cell) == fold(value)]
            if not alike:
                raise InputError(
                    f"{self.name} has no row with {self.header[j]}={value}. "
                    + suggest(value, distinct)
                )
            wanted |= {value} if value in alike else set(alike)
        rows = [i for i, cell in enumerate(cells) if cell in wanted]
        take_note(
            f"Kept the {len(rows)} of {len(self)} rows with {self.header[j]}={listed(values)}."
        )
        lines = self.lines and [self.lines[i] for i in rows]
        return replace(self, columns=[column[rows] for column in self.columns], lines=lines)

    def row(self, i: int) -> str:
        """The place of a row, for a message."""
        return f"row {i + 1}" if self.lines is None else f"line {self.lines[i]}"

    def where(self, i: int, j: int) -> str:
        """The place of a cell, for a message."""
        return f"{self.name}, {self.row(i)}, column {self.header[j] or j + 1}"

    def titles(self, columns: Iterable[int]) -> str:
        """The names of some columns, for a message."""
        return listed(self.header[j] or "(unnamed)" for j in columns)

    def leave_out(self, columns: Sequence[int]) -> None:
        """Note the columns that are not read, if there are any."""
        if columns:
            take_note(f"Left out the column(s) {self.titles(columns)}.")

    def guess(self, role: str, columns: Iterable[int], *further: str) -> None:
        """Note the columns that are taken for the site, the time or the value."""
        take_note(Guess.of(",".join(self.handles(columns)), role, role, *further))

    def unclear(self, role: str, candidates: Iterable[int]) -> InputError:
        """The error for a role that any of several columns may have."""
        return InputError(
            f"{self.name}: it is not clear which column is the {role}. "
            f"Name it, as in {option(role, *self.handles(candidates) or ['COLUMN'])}."
        )

    def handles(self, columns: Iterable[int]) -> list[str]:
        """What an option calls each of some columns: its name, or else its place, as in #1."""
        return [self.header[j] or f"#{j + 1}" for j in columns]

    def find(self, name: str, key: str) -> int:
        """The column that an option names."""
        name = label(name)
        handles = self.handles(range(len(self.top)))
        found = [j for j, handle in enumerate(handles) if handle == name]
        found = found or self.named([fold(name)])
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns '{name}'. Rename all but one.")
        if not found:
            raise InputError(
                f"{self.name} has no column '{name}' for the option {key}. "
                + suggest(name, filter(None, self.header))
            )
        return found[0]

    def find_all(self, names: str, key: str) -> list[int]:
        """The column that an option names, or the columns if it has commas between several."""
        parts = [names] if self.named([fold(names)]) else names.split(",")
        return [self.find(part, key) for part in parts]

    def named(self, names: Sequence[str]) -> list[int]:
        """The columns whose folded name is one of these."""
        return [j for j, title in enumerate(self._folded) if title in names]

    def is_unnamed(self, j: int) -> bool:
        """Whether a column has no name, or one that a program gives to row names."""
        return self.header[j] in _UNNAMED

    def sample(self, j: int) -> list[Any]:
        """Some cells from all parts of a column, less the missing ones."""
        return [cell for cell in self._spread(j) if not self.notation.is_missing(cell)]

    def _spread(self, j: int) -> Any:
        return self.columns[j][:: max(1, len(self) // 40)]

    def is_text(self, j: int) -> bool:
        """Whether a column holds words rather than numbers, apart from a few slips."""
        if plain_numbers(self._spread(j)) is not None:
            return False
        sample = self.sample(j)
        return 2 * sum(map(is_number, sample)) < len(sample)

    def is_discrete(self, j: int) -> bool:
        """Whether a column holds words or whole numbers, and so may hold ids, times or groups."""
        cells = map(label, self.sample(j))
        return self.is_text(j) or all(cell.removesuffix(".0").isdecimal() for cell in cells)

    def repeating(self, among: Iterable[int]) -> list[int]:
        """The columns whose values vary, and recur as the sites and times of a long table do."""
        return [j for j in among if self.is_discrete(j) and 1 < self.count(j) <= len(self) // 2]

    def crossing(self, among: Iterable[int], keys: Sequence[object]) -> list[int]:
        """The columns that take most of their values once with each key, as times do with sites."""
        most = 2 * len(self) / len(set(keys))
        found = [j for j in self.repeating(among) if self.count(j) < most]
        return [j for j in found if len(set(zip(keys, self.labels(j), strict=True))) == len(self)]

    def ids(self, j: int) -> list[str]:
        """A column as site ids, none of which may be missing."""
        ids = self.labels(j)
        if "" in ids:
            cause = " (pandas reads the id NA as missing)"
            if self.lines is not None:
                cause = " (a merged cell has it only in its first row)"
            raise InputError(f"{self.where(ids.index(''), j)}: fill in the missing id{cause}.")
        return ids

    def once_each(self, ids: list[str]) -> list[str]:
        """The ids of the rows, provided that no two rows have the same."""
        if twice := repeated(ids):
            rows = [self.row(i) for i, site in enumerate(ids) if site == twice[0]]
            raise InputError(f"{self.name}: site {twice[0]} is on {listed(rows)}. Keep one.")
        return ids

    def has_words(self, j: int) -> bool:
        """Whether a column holds text that cannot be read as numbers."""
        return self.is_text(j) and not self.is_logical(j)

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Some columns as numbers (rows, columns), with NaN for missing values."""
        logical = [j for j in columns if self.is_logical(j)]
        if logical:
            take_note(f"Read true or yes as 1, and false or no as 0: {self.titles(logical)}.")
        chosen = [self._zeros_and_ones(j) if j in logical else self.columns[j] for j in columns]
        if any(column.dtype.kind not in "biuf" for column in chosen):
            chosen = [column.astype(object) for column in chosen]

        def where(k: int) -> str:
            return self.where(k // len(columns), columns[k % len(columns)])

        return self.notation.read(np.column_stack(chosen), where)

    def is_logical(self, j: int) -> bool:
        """Whether a column holds words for true and false."""
        return self.is_text(j) and all(str(cell).lower() in _TRUTH for cell in self.sample(j))

    def _zeros_and_ones(self, j: int) -> Any:
        return np.array([_TRUTH.get(cell.lower(), cell) for cell in self.labels(j)], object)


def frame_table(frame: Any, name: str, notation: Notation) -> DataTable:
    """A DataFrame with its index, unless that only counts the rows, as the first columns."""
    index = frame.index
    if frame.empty:
        raise InputError(f"{name} is empty: its shape is {frame.shape}.")
    counts = (
        index.names == [None] and index.dtype.kind == "i" and list(index) == [*range(len(index))]
    )
    levels = [] if counts else [index.get_level_values(k) for k in range(index.nlevels)]
    series = [*levels, *(column for _, column in frame.items() if column.dtype.name != "geometry")]
    top = [column.name for column in series]
    return DataTable(name, top, list(map(_cells, series)), notation, levels=len(levels))


def _cells(column: Any) -> Any:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy()
    return np.where(column.isna(), "", column.astype(object))
