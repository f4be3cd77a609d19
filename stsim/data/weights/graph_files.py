"""Neighbour files: GAL, GWT, Stata's lists of neighbours, and stsim's own edge list in JSON."""

import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from stsim._text import write_file
from stsim.data.files import DataFile
from stsim.data.ids import in_order, label, numbered, pair, repeated
from stsim.data.tables.cells import Row
from stsim.data.tables.numbers import Notation, is_number
from stsim.data.weights.loaded import Links, Origin, link_matrix
from stsim.errors import InputError, listed
from stsim.space import Weights

_MOST_ISLANDS = 1_000_000  # a header that implies more is mistaken


def _header_and_rows(file: DataFile) -> tuple[int, list[Row]]:
    """The number of sites that the header declares, as "N" or "0 N map id", and the other lines."""
    lines = enumerate(file.lines(), 1)
    rows = [Row(number, cells) for number, line in lines if (cells := label(line).split())]
    words = rows[0].cells if rows else [""]
    match words:
        case [count] | ["0", count, *_] | ["1", count, _, _, *_]:
            pass
        case ["1", count, name, *_] if not is_number(name):
            pass
        case _:
            count = ""
    if not count.isdecimal() or not int(count):
        raise InputError(
            f"{file.path} starts with '{' '.join(words)}', not with the number of sites. "
            "The first line must be like '48' or '0 48 map id'."
        )
    return int(count), rows[1:]


def read_gal(file: DataFile) -> Links:
    """Binary weights from lines "id count", each followed by that many neighbours."""
    path = file.path
    n, rows = _header_and_rows(file)
    records: dict[str, Row] = {}
    remaining = iter(rows)
    for line, words in remaining:
        if len(words) != 2 or not words[1].isdecimal():
            raise InputError(
                f"{path}, line {line}: '{' '.join(words)}' should be a site's id, without spaces, "
                "and its number of neighbours."
            )
        site = words[0]
        count = int(words[1])
        if site in records:
            raise InputError(f"{path}, line {line}: site {site} is listed again. Keep one record.")
        found: list[str] = []
        while len(found) < count and (row := next(remaining, None)):
            found += row.cells
        if len(found) != count or repeated(found):
            raise InputError(
                f"{path}, line {line}: site {site} should have {count} different neighbour(s), "
                f"but what follows is '{listed(found)}'. Correct the count or the list."
            )
        records[site] = Row(line, found)
    return _from_records(path, n, records)


def kind_of(file: DataFile) -> str | None:
    """The kind of neighbour file that a text is, whatever its name, or None for a table."""
    header = file.text().lstrip().partition("\n")[0].strip()
    if not re.fullmatch(r"[1-9]\d*|[01] +\d+ +[^\W\d]\S* +[^\W\d]\S*", header):
        return None
    n, rows = _header_and_rows(file)
    widths = [len(row.cells) for row in rows]
    if not header.isdecimal():
        return "gal" if widths[:1] == [2] else "gwt"
    if len({row.cells[0] for row in rows}) == len(rows) == n:
        return "neighbours" if min(widths) < n else None
    return "gal" if n < len(rows) <= 2 * n and widths[0] == 2 and len(set(widths)) > 1 else None


def read_neighbour_list(file: DataFile) -> Links:
    """Binary weights from lines "id neighbour …" as in Stata, or "id count neighbour …" (INLA)."""
    n, rows = _header_and_rows(file)
    has_counts = n > 3 and all(words[1:2] == [str(len(words) - 2)] for _, words in rows)
    first = 2 if has_counts else 1
    records = {words[0]: Row(line, list(dict.fromkeys(words[first:]))) for line, words in rows}
    return _from_records(file.path, n, records)


def _from_records(path: Path, n: int, records: dict[str, Row]) -> Links:
    if len(records) != n:
        raise InputError(f"{path} declares {n} sites on its first line, but lists {len(records)}.")
    links = []
    for site, (line, found) in records.items():
        exact = all(other in records for other in found)
        known = {other: other for other in found} if exact else pair(found, records)
        if unknown := [other for other in found if other not in known]:
            raise InputError(
                f"{path}, line {line}: site {site} has the neighbour {listed(unknown)}, "
                "which has no record of its own."
            )
        links += [(site, known[other], 1.0) for other in found]
    return Links(link_matrix(list(records), links), list(records), Origin(True))


def read_gwt(file: DataFile) -> Links:
    """Weights from lines "site neighbour weight"."""
    path = file.path
    n, rows = _header_and_rows(file)
    links: dict[tuple[str, str], Row] = {}
    for row in rows:
        if len(row.cells) != 3:
            raise InputError(
                f"{path}, line {row.line}: '{' '.join(row.cells)}' should be two ids, "
                "without spaces, and a weight."
            )
        if (first := links.setdefault((row.cells[0], row.cells[1]), row)) is not row:
            raise InputError(f"{path}, line {row.line} repeats the link on line {first.line}.")
    cells = np.array([row.cells[2] for row in rows], dtype=object)
    notation = Notation(file.options.decimal)
    values = notation.read(cells, lambda k: f"{path}, line {rows[k].line}")
    ids = {site for link in links for site in link}
    sites = list(dict.fromkeys(site for site, _ in links))
    # The format leaves islands out. Their ids are known only if the ids count the sites.
    if len(sites) < n <= len(ids) + _MOST_ISLANDS:
        counted = numbered(n, first=0 if "0" in ids else 1)
        sites = list(counted) if ids <= set(counted) else sites
    sites += in_order(ids - set(sites))
    if len(sites) != n:
        raise InputError(
            f"{path} declares {n} sites on its first line, but names {len(sites)}. "
            "Correct the number, or give each island a line 'ID ID 0'."
        )
    matrix = link_matrix(sites, ((*link, w) for link, w in zip(links, values, strict=True)))
    # GeoDa writes distances into GWT files, and kernel weights into KWT files.
    return Links(matrix, sites, Origin(True), often_distances=file.suffix != ".kwt")


def read_json(path: Path, document: Any) -> Links:
    """The weights that `write_weights` wrote."""
    try:
        matrix = link_matrix(document["sites"], document["links"])
        coordinates = document.get("coordinates")
        if coordinates is not None:
            coordinates = np.array(coordinates, dtype=np.float64)
        return Links(matrix, list(map(str, document["sites"])), Origin(True), coordinates)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} must have 'sites', a list of ids, and 'links', a list of "
            f"[site, neighbour, weight] among them ({type(error).__name__}: {error})."
        ) from None


def write_weights(weights: Weights, path: str | os.PathLike[str]) -> None:
    """Write an edge list as JSON, which keeps any ids, their order, islands and coordinates.

    `read_weights(path, standardise=False)` returns the same weights, bit for bit.

    Parameters
    ----------
    weights : Weights
        The weights to write.
    path : path
        The file, whose name must end in `.json`.
    """
    if (path := Path(path)).suffix.lower() != ".json":
        raise InputError(f"{path}: weights are written as JSON. End the name with .json.")
    entries = weights.matrix.tocoo()
    sites = weights.sites
    triples = zip(entries.row, entries.col, entries.data.tolist(), strict=True)
    parts = {"sites": sites, "links": [(sites[i], sites[j], w) for i, j, w in triples]}
    if weights.coordinates is not None:
        parts["coordinates"] = weights.coordinates.tolist()
    blocks = (
        f'"{name}": [\n' + ",\n".join(f"  {json.dumps(x, ensure_ascii=False)}" for x in items)
        for name, items in parts.items()
    )
    write_file(path, "{" + "\n],\n".join(blocks) + "\n]}\n")
