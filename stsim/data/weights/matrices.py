"""A square matrix in a table, with its ids above it, beside it, both or neither."""

import re

import numpy as np

from stsim._numeric import Floats
from stsim.data.advice import take_note
from stsim.data.ids import is_id_name, is_running, label, loose, mismatch, numbered, pair, repeated
from stsim.data.tables.numbers import is_number
from stsim.data.tables.table import DataTable
from stsim.errors import InputError, listed


def _row_ids(table: DataTable) -> int | None:
    """The column whose cells name the other columns."""
    titles = set(map(loose, table.header))
    last = len(table.top) - 1
    for j in sorted({0, min(1, last), last}):
        if is_number(table.top[j]) or table.count(j) > 2 * len(titles):
            continue
        shared = titles & set(map(loose, table.labels(j)))
        if 2 * len(shared) > max(len(table), last):
            return j
    return None


def has_row_ids(table: DataTable) -> bool:
    """Whether a table has the same ids beside its numbers as above them."""
    j = _row_ids(table)
    others = [k for k in range(len(table.top)) if k != j]
    return j is not None and 2 * sum(table.has_words(k) for k in others) < len(others)


def is_square(table: DataTable) -> bool:
    """Whether a table is a square of numbers, perhaps with ids beside it or above it."""
    if len(table.top) < len(table):
        return False
    numeric = [j for j in range(1, len(table.top)) if not table.has_words(j)]
    if len(numeric) == len(table) > 2:
        return True
    return len(numeric) == len(table.top) - 1 and len(table.top) - len(table) in (0, 1, 2)


def read_square(table: DataTable) -> tuple[Floats, list[str] | None]:
    """A square matrix with its columns in the order of its rows, and their ids if it has any."""
    columns = list(range(len(table.top)))
    sites = None
    extra = len(columns) - len(table)
    is_file = table.lines is not None
    j = _row_ids(table)
    if j is None and (table.levels or table.is_unnamed(0) or table.has_words(0)):
        j = 0
    if j is None and extra == 1:
        j = next((k for k in columns if is_id_name(table.header[k])), None)
    if j is None and extra == 1 and not is_number(table.top[0]) and is_running(table.header[1:]):
        j = 0
    if is_file and extra == 2 and all(map(is_number, table.top[1:])):
        table = table.without_header()
        sites = table.once_each(table.ids(0))
        columns = columns[1:]
    elif j is not None:
        labels = [k for k in columns if k != j and (table.has_words(k) or table.is_unnamed(k))]
        table.leave_out(labels)
        columns = [k for k in columns if k != j and k not in labels]
        sites, columns = _sites_and_columns(table, table.once_each(table.ids(j)), columns)
    elif is_file and extra == 1 and any(map(is_number, table.top)):
        table = table.without_header()
    elif is_file or table.top != columns:
        sites = table.header
    if len(columns) != len(table):
        raise InputError(
            f"{table.name} has {len(table)} rows and {len(columns)} columns of weights, "
            "but a matrix must be square."
        )
    matrix = table.numbers(columns)
    if _is_triangle(matrix):
        take_note(f"Mirrored the one triangle that {table.name} has.")
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    absent = np.argwhere(np.isnan(matrix) & ~np.eye(len(matrix), dtype=bool))
    if len(absent):
        i, k = absent[0]
        raise InputError(f"{table.where(i, columns[k])}: a weight is missing. Write 0 for no link.")
    return np.nan_to_num(matrix), sites


def _is_triangle(matrix: Floats) -> bool:
    """Whether each pair has a number one way and an empty cell the other, as in an atlas."""
    is_empty = np.isnan(matrix)
    return len(matrix) > 2 and bool(
        ((is_empty != is_empty.T) | np.eye(len(matrix), dtype=bool)).all()
    )


def _sites_and_columns(
    table: DataTable, rows: list[str], columns: list[int]
) -> tuple[list[str] | None, list[int]]:
    """The ids, and the column of each. A side that only counts takes the ids of the other."""
    titles = [label(table.top[j]) for j in columns]
    if twice := repeated(titles):
        raise InputError(f"{table.name} has more than one column for {listed(twice)}. Keep one.")
    is_unnamed = titles == [f"V{number}" for number in numbered(len(rows))]  # as R writes it
    if is_unnamed and tuple(rows) == numbered(len(rows)):
        return None, columns
    pairs = {} if is_unnamed and all(map(str.isdecimal, rows)) else pair(rows, titles)
    if len(pairs) == len(rows) == len(titles):
        position = dict(zip(titles, columns, strict=True))
        return rows, [position[pairs[site]] for site in rows]
    stub = re.sub(r"\d+$", "", titles[0]) if titles and not pairs else ""
    if len(rows) == len(titles) and is_running([title.removeprefix(stub) for title in titles]):
        take_note(f"Took the ids of {table.name} from its rows.")
        return rows, columns
    if len(rows) == len(titles) and is_running(rows):
        take_note(f"Took the ids of {table.name} from its columns.")
        return titles, columns
    unmatched = [site for site in rows if site not in pairs]
    unused = list(set(titles) - set(pairs.values()))
    raise InputError(
        f"{table.name}: the rows and columns of a matrix must have the same ids. "
        + mismatch("the rows", unmatched, "the columns", unused)
    )
