"""Weights in a table: a matrix or an edge list."""

import warnings

import numpy as np

from stsim._numeric import Floats
from stsim.data.ids import fold, in_order, label, mismatch, pair, repeated, spellings
from stsim.data.tables.numbers import is_number
from stsim.data.tables.table import Table
from stsim.data.weights.loaded import from_links
from stsim.errors import DataWarning, InputError, listed, naming
from stsim.space import Weights

_ENDS = [
    *(("from", "to"), ("source", "target"), ("origin", "destination"), ("src", "dst")),
    *(("focal", "neighbor"), ("focal", "neighbour"), ("site", "neighbor"), ("site", "neighbour")),
    *(("id", "neighbor"), ("id", "neighbour"), ("i", "j"), ("id1", "id2"), ("site1", "site2")),
    *(("fromid", "toid"), ("node1", "node2")),
]
_WEIGHT_NAMES = ("weight", "weights", "w", "wij", "value")


def _ends(table: Table) -> list[int]:
    """The columns of a link's two ends, if their names are known."""
    for site, neighbour in _ENDS:
        if len(found := table.named([site]) + table.named([neighbour])) == 2:
            return found
    return []


def _row_ids(table: Table) -> int | None:
    """The column whose cells name the other columns, as in a matrix."""
    titles = set(map(fold, table.header))
    for j in sorted({0, len(table.top) - 1} | ({1} if len(table.top) > 2 else set())):
        ids = {fold(label(cell)).lstrip("0") for cell in table.columns[j]}
        shared = len(ids & {title.lstrip("0") for title in titles})
        if 2 * shared > max(len(table), len(table.top) - 1) and not is_number(table.top[j]):
            return j
    return None


def has_row_ids(table: Table) -> bool:
    """Whether a table has the same ids beside its numbers as above them."""
    j = _row_ids(table)
    others = [k for k in range(len(table.top)) if k != j]
    return j is not None and 2 * sum(map(table.is_text, others)) < len(others)


def is_square(table: Table) -> bool:
    """Whether a table is a square of numbers, perhaps with ids beside it or above it."""
    if _ends(table) or any(map(table.is_text, range(1, len(table.top)))):
        return False
    return len(table.top) - len(table) in (0, 1, 2)


def is_edge_list(table: Table) -> bool:
    """Whether a table names its columns as links do, or starts with two columns of like ids."""
    if _ends(table):
        return True
    if len(table.top) not in (2, 3):
        return False
    first, second = ({fold(label(cell)) for cell in column} for column in table.columns[:2])
    return bool(first & second) or (table.is_text(0) and table.is_text(1))


def read_matrix(table: Table) -> tuple[Weights, bool]:
    """The weights in a matrix, and whether it has ids."""
    matrix, sites = read_square(table)
    with naming(table.name):
        return Weights(matrix, sites), sites is not None


def read_square(table: Table) -> tuple[Floats, list[str] | None]:
    """A square matrix with its columns in the order of its rows, and their ids if it has any."""
    columns, sites = list(range(len(table.top))), None
    j = _row_ids(table)
    if j is None and (table.levels or not label(table.top[0]) or table.is_text(0)):
        j = 0
    extra = len(columns) - len(table)
    if table.lines is not None and extra == 2 and all(map(is_number, table.top[1:])):
        table, j = table.without_header(), 0
        sites, columns = table.ids(j, unique=True), columns[1:]
    elif j == 0 and table.header[1:] == [f"V{site}" for site in table.ids(0)]:
        columns = columns[1:]  # what R writes for a matrix without names
    elif j is not None:
        sites = table.ids(j, unique=True)
        columns = _columns_of(table, sites, [k for k in columns if k != j and not table.is_text(k)])
    elif table.lines is not None and extra == 1 and any(map(is_number, table.top)):
        table = table.without_header()
    elif table.lines is not None or table.top != columns:
        sites = table.header
    if len(columns) != len(table):
        raise InputError(
            f"{table.name} has {len(table)} rows and {len(columns)} columns of weights, "
            "but a matrix must be square."
        )
    matrix = table.numbers(columns)
    for i, k in np.argwhere(np.isnan(matrix) & ~np.eye(len(matrix), dtype=bool))[:1]:
        raise InputError(f"{table.where(i, columns[k])}: a weight is missing. Write 0 for no link.")
    return np.nan_to_num(matrix), sites


def _columns_of(table: Table, sites: list[str], columns: list[int]) -> list[int]:
    """The column of each site."""
    titles = [label(table.top[j]) for j in columns]
    if twice := repeated(titles):
        raise InputError(f"{table.name} has more than one column for {listed(twice)}. Keep one.")
    pairs = pair(sites, titles)
    if not len(pairs) == len(sites) == len(titles):
        rows = [site for site in sites if site not in pairs]
        unused = list(set(titles) - set(pairs.values()))
        raise InputError(
            f"{table.name}: the rows and columns of a matrix must have the same ids. "
            + mismatch("the rows", rows, "the columns", unused)
        )
    position = dict(zip(titles, columns, strict=True))
    return [position[pairs[site]] for site in sites]


def read_edges(table: Table, names: list[str], directed: bool | None) -> Weights:
    """The weights in an edge list. A row without a neighbour declares a site."""
    table, columns = _edge_columns(table, names)
    ends = table.ids(columns[0]), [label(cell) for cell in table.columns[columns[1]]]
    values = table.numbers(columns[2:])[:, 0] if columns[2:] else np.ones(len(table))
    pairs = _one_spelling(list(zip(*ends, strict=True)))
    rows: dict[tuple[str, str], int] = {}
    for i, link in enumerate(pairs):
        if link[1] and np.isnan(values[i]):
            raise InputError(f"{table.where(i, columns[2])}: fill in the missing weight.")
        if link[1] and (first := rows.setdefault(link, i)) != i:
            raise InputError(
                f"{table.name}: the link from {link[0]} to {link[1]} is on {table.row(first)} "
                f"and {table.row(i)}. Keep one."
            )
    links = {link: values[i] for link, i in rows.items() if link[0] != link[1] or values[i]}
    if directed is None and 2 * sum((b, a) in links for a, b in links) < len(links):
        raise InputError(
            f"{table.name} lists most links one way only. Set the option links to undirected if "
            "each holds both ways, or else to directed."
        )
    if directed is False:
        for (a, b), weight in list(links.items()):
            if links.setdefault((b, a), weight) != weight:
                raise InputError(
                    f"{table.name}: {a} and {b} have different weights on {table.row(rows[a, b])} "
                    f"and {table.row(rows[b, a])}. Correct one, "
                    "or set the option links to directed."
                )
    sites = in_order({site for link in pairs for site in link if site})
    with naming(table.name):
        return from_links(sites, ((a, b, weight) for (a, b), weight in links.items()))


def _edge_columns(table: Table, names: list[str]) -> tuple[Table, list[int]]:
    """The table, with a first row that is a link restored, and its site, neighbour and weight."""
    if names:
        if len(names) not in (2, 3):
            raise InputError("the option columns must name a site, a neighbour and maybe a weight.")
        return table, [table.find(name, "columns") for name in names]
    if ends := _ends(table):
        rest = [j for j, title in enumerate(table.header) if title and j not in ends]
        numeric = [j for j in rest if not table.is_text(j)]
        weight = [j for j in table.named(_WEIGHT_NAMES) if j in rest]
        if len(weight) == 1 or not numeric:
            return table, ends + weight
        raise InputError(
            f"{table.name}: it is not clear whether {table.titles(numeric)} is a weight. Set the "
            f"option columns to {','.join(table.header[j] for j in ends)}, with the weight's name "
            "after them if there is one."
        )
    if len(table.top) not in (2, 3):
        raise InputError(
            f"{table.name}: set the option columns to the names of the site, the neighbour and "
            "any weight."
        )
    ids = {fold(label(cell)) for column in table.columns[:2] for cell in column}
    if is_number(table.top[-1]) or ids & set(map(fold, table.header[:2])):
        table = table.without_header()
    elif len(table.top) == 2 and table.is_text(0) and table.lines is not None:
        warnings.warn(
            f"{table.name}: '{table.titles([0, 1])}' is taken as a header, not a link. "
            "Name the columns from and to, or give their names in the option columns.",
            DataWarning,
            stacklevel=2,
        )
    return table, list(range(len(table.top)))


def _one_spelling(links: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Ids that differ in case or spaces are one site, unless that would merge or close links."""
    groups = spellings(site for link in links for site in link)
    usual = {site: group[0] for group in groups for site in group}
    merged = [(usual[a], usual[b]) for a, b in links]

    def count(pairs: list[tuple[str, str]]) -> int:
        return len({(a, b) for a, b in pairs if a != b})

    return merged if count(merged) == count(links) else links
