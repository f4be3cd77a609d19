"""Weights in an edge list: a row for each link."""

import re
from itertools import combinations

import numpy as np

from stsim.data.advice import option, warn
from stsim.data.ids import fold, in_order, is_id_name, spellings
from stsim.data.options import WeightsOptions
from stsim.data.tables.numbers import is_number
from stsim.data.tables.table import DataTable
from stsim.data.weights.loaded import Links, Origin, link_matrix
from stsim.errors import InputError

_ENDS = [
    *(("from", "to"), ("source", "target"), ("origin", "destination"), ("src", "dst")),
    *(("focal", "neighbor"), ("focal", "neighbour"), ("site", "neighbor"), ("site", "neighbour")),
    *(("id", "neighbor"), ("id", "neighbour"), ("i", "j"), ("id1", "id2"), ("site1", "site2")),
    *(("fromid", "toid"), ("node1", "node2")),
]
_WIDEST = 10  # of the columns among which the ends are sought
_WEIGHT_NAMES = ("weight", "weights", "w", "wij", "value", "freq")
_DISTANCE_NAME = re.compile(r"dist|^(km|miles?|met(er|re)s?|length|cost|minutes|(travel)?time)$")


def named_ends(table: DataTable) -> list[int]:
    """The columns of a link's two ends, if their names are known."""
    for site, neighbour in _ENDS:
        if len(found := table.named([site]) + table.named([neighbour])) == 2:
            return found
    return []


def _matching_ends(table: DataTable) -> list[int]:
    """The first two columns that hold the same ids, and no pair of them twice."""
    repeating = table.repeating(range(min(len(table.top), _WIDEST)))
    for a, b in combinations(repeating, 2):
        is_alike = set(table.labels(a)) == set(table.labels(b)) and table.count(a) > 2
        if is_alike and table.count(a, b) == len(table):
            return [a, b]
    return []


def is_edge_list(table: DataTable) -> bool:
    """Whether a table names its columns as links do, or has two columns of like ids."""
    if named_ends(table):
        return True
    if len(table.top) not in (2, 3):
        return bool(_matching_ends(table))
    first, second = (set(map(fold, table.labels(j))) for j in (0, 1))
    return bool(first & second) or (table.is_text(0) and table.is_text(1))


def read_edges(table: DataTable, options: WeightsOptions) -> Links:
    """The links in an edge list. A row without a neighbour declares a site."""
    table, columns = _edge_columns(table, options)
    values = table.numbers(columns[2:])[:, 0] if columns[2:] else np.ones(len(table))
    pairs = _one_spelling(list(zip(table.ids(columns[0]), table.labels(columns[1]), strict=True)))
    rows: dict[tuple[str, str], int] = {}
    for i, (site, neighbour) in enumerate(pairs):
        if not neighbour:
            continue
        if np.isnan(values[i]):
            raise InputError(f"{table.where(i, columns[2])}: fill in the missing weight.")
        if (first := rows.setdefault((site, neighbour), i)) != i:
            raise InputError(
                f"{table.name}: the link from {site} to {neighbour} is on {table.row(first)} "
                f"and {table.row(i)}. Keep one."
            )
    between = [(a, b) for a, b in rows if a != b]
    if options.links is None and 2 * sum((b, a) in rows for a, b in between) < len(between):
        raise InputError(
            f"{table.name} lists most links one way only. If each holds both ways, use "
            f"{option('links', 'undirected')}. Otherwise use {option('links', 'directed')}."
        )
    if options.links == "undirected":
        for a, b in between:
            if values[rows.setdefault((b, a), rows[a, b])] != values[rows[a, b]]:
                raise InputError(
                    f"{table.name}: {a} and {b} have different weights on {table.row(rows[a, b])} "
                    f"and {table.row(rows[b, a])}. Correct one, or use "
                    f"{option('links', 'directed')}."
                )
    sites = in_order({site for link in pairs for site in link if site})
    matrix = link_matrix(sites, ((a, b, values[i]) for (a, b), i in rows.items()))
    is_named = any(_is_distance(table, j) for j in columns[2:])
    return Links(matrix, sites, Origin(True), often_distances=is_named)


def _is_distance(table: DataTable, j: int) -> bool:
    return bool(_DISTANCE_NAME.search(fold(table.header[j])))


def _edge_columns(table: DataTable, options: WeightsOptions) -> tuple[DataTable, list[int]]:
    """The table, with a first row that is a link restored, and its site, neighbour and weight."""
    if options.columns:
        if len(options.columns) not in (2, 3):
            raise InputError("the option columns must name a site, a neighbour and maybe a weight.")
        return table, [table.find(name, "columns") for name in options.columns]
    if ends := named_ends(table) or (_matching_ends(table) if len(table.top) > 3 else []):
        columns = ends + _weight_column(table, ends, options)
        table.leave_out([j for j, title in enumerate(table.header) if title and j not in columns])
        return table, columns
    if len(table.top) not in (2, 3):
        raise InputError(
            f"{table.name}: name the columns of the site, the neighbour and any weight, as in "
            f"{option('columns', 'FROM,TO,WEIGHT')}."
        )
    ids = {fold(cell) for j in (0, 1) for cell in table.labels(j)}
    if is_number(table.top[-1]) or ids & set(map(fold, table.header[:2])):
        table = table.without_header()
    elif len(table.top) == 2 and table.is_text(0) and table.lines is not None:
        warn(
            f"{table.name}: '{table.titles([0, 1])}' is taken as a header, not a link. Confirm "
            f"that with {option('columns', ','.join(table.handles([0, 1])))}, or add a header."
        )
    return table, list(range(len(table.top)))


def _weight_column(table: DataTable, ends: list[int], options: WeightsOptions) -> list[int]:
    rest = [j for j in range(len(table.top)) if j not in ends and not table.is_unnamed(j)]
    codes = [j for j in rest if is_id_name(table.header[j]) and table.is_discrete(j)]
    numeric = [j for j in rest if not table.is_text(j) and j not in codes]
    distances = [j for j in numeric if _is_distance(table, j)]
    weights = [j for j in table.named(_WEIGHT_NAMES) if j in rest]
    found = (distances or numeric) if options.rule else weights
    if len(found) == 1 or not numeric:
        return found
    pair = ",".join(table.handles(ends))
    advice = f"To give every link the same weight, use {option('columns', pair)}."
    others = [f"{pair},{table.header[j]}" for j in numeric if options.rule or j not in distances]
    if others:
        advice += f" To use a column, name it too: {option('columns', *others)}."
    if distances and not options.rule:
        advice += f" To weigh by distance, give a rule such as {option('rule', 'inverse:1')}."
    raise InputError(
        f"{table.name}: it is not clear whether {table.titles(numeric)} is a weight. {advice}"
    )


def _one_spelling(links: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Ids that differ in case or spaces are one site, unless that would merge or close links."""
    groups = spellings(site for link in links for site in link)
    usual = {site: group[0] for group in groups.values() for site in group}
    merged = [(usual[a], usual[b]) for a, b in links]

    def count(pairs: list[tuple[str, str]]) -> int:
        return len({(a, b) for a, b in pairs if a != b})

    return merged if count(merged) == count(links) else links
