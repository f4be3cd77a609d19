"""The columns of a table that may hold the ids of its sites."""

from collections.abc import Sequence
from itertools import permutations

from stsim.data.ids import SITE_NAMES, SURE_SITE_NAMES, is_id_name
from stsim.data.tables.table import DataTable
from stsim.errors import InputError

_MOST_PARTS = 6  # of the columns whose pairs are tried


class Ids(list[str]):
    """An id for each row, and the `columns` that it comes from."""

    def __init__(self, columns: Sequence[int], ids: Sequence[str]) -> None:
        super().__init__(ids)
        self.columns = tuple(columns)


def usual_columns(table: DataTable, among: Sequence[int]) -> list[int]:
    """The likeliest columns of ids: by their names, or else those with words in them."""
    found = [j for j in table.named(SURE_SITE_NAMES) if j in among]
    named = [j for j in table.named(SITE_NAMES) if j in among]
    found = found or list(filter(table.is_discrete, named))
    found = found or list(filter(table.is_text, among)) or named
    # A column with fewer values groups the sites, as a region does with its states.
    most = max(map(table.count, found), default=0)
    return [j for j in found if table.count(j) == most]


def single_columns(table: DataTable, among: Sequence[int]) -> dict[str, Ids]:
    """Each column that has an id on every row, by its handle."""
    full = [j for j in among if table.is_discrete(j) and "" not in table.labels(j)]
    return {table.handles([j])[0]: Ids([j], table.labels(j)) for j in full}


def column_pairs(table: DataTable, among: Sequence[int]) -> dict[str, Ids]:
    """The ids that two columns make together, such as a province and its country."""
    parts = [j for j in among if table.is_text(j) or is_id_name(table.header[j])]
    parts = [j for j in parts if table.count(j) > 1][:_MOST_PARTS]
    found: dict[str, Ids] = {}
    for columns in permutations(parts, 2):
        found |= spanning(table, columns)
    return found


def spanning(table: DataTable, columns: Sequence[int]) -> dict[str, Ids]:
    """The ids in one column, or the ways to make them from several, with the usual way first.

    The parts are joined with a space. But where a column is filled only on some rows, as with the
    provinces of large countries, the most specific part stands alone if that is enough.
    """
    if len(columns) == 1:
        return {table.handles(columns)[0]: Ids(columns, table.ids(columns[0]))}
    joined = [" ".join(parts) for parts in _filled_parts(table, columns)]
    if "" in joined:
        return {}
    found = {}
    specific_first = sorted(columns, key=lambda j: -table.labels(j).count(""))
    alone = [parts[0] for parts in _filled_parts(table, specific_first)]
    if "" in table.labels(specific_first[0]) and len(set(alone)) == table.count(*columns):
        found[" or else ".join(table.handles(specific_first))] = Ids(columns, alone)
    found[",".join(table.handles(columns))] = Ids(columns, joined)
    return found


def _filled_parts(table: DataTable, columns: Sequence[int]) -> list[list[str]]:
    return [list(filter(None, row)) for row in zip(*map(table.labels, columns), strict=True)]


def given_ids(table: DataTable, site: str) -> dict[str, Ids]:
    """The ways to read the ids in the columns that the option site names."""
    found = spanning(table, table.find_all(site, "site"))
    if not found:
        raise InputError(f"{table.name}: some rows have no id in {site}. Fill them in.")
    return found
