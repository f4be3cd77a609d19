"""Neighbour files: GAL, GWT and stsim's own edge list in JSON."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from stsim.data.ids import in_order, label, numbered, pair, repeated
from stsim.data.tables.cells import Row, read_lines
from stsim.data.tables.numbers import read_numbers
from stsim.data.weights.loaded import from_links
from stsim.errors import InputError, listed, naming
from stsim.space import Weights


def _header_and_rows(path: Path, encoding: str | None) -> tuple[int, list[Row]]:
    """The number of sites that the header declares, as "N" or "0 N map id", and the other lines."""
    lines = enumerate(read_lines(path, encoding), 1)
    rows = [Row(number, words) for number, line in lines if (words := label(line).split())]
    words = rows[0].cells if rows else [""]
    count = words[1] if words[0] == "0" and len(words) > 1 else words[0] if len(words) == 1 else ""
    if not count.isdecimal() or not int(count):
        raise InputError(
            f"{path} starts with '{' '.join(words)}', not with the number of sites. "
            "The first line must be like '48' or '0 48 map id'."
        )
    return int(count), rows[1:]


def read_gal(path: Path, encoding: str | None) -> Weights:
    """Binary weights from lines "id count", each followed by that many neighbours."""
    n, rows = _header_and_rows(path, encoding)
    records: dict[str, Row] = {}
    remaining = iter(rows)
    for line, words in remaining:
        if len(words) != 2 or not words[1].isdecimal():
            raise InputError(
                f"{path}, line {line}: '{' '.join(words)}' should be a site's id, without spaces, "
                "and its number of neighbours."
            )
        site, count = words[0], int(words[1])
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
    with naming(str(path)):
        return from_links(list(records), links)


def read_gwt(path: Path, encoding: str | None, decimal: str | None) -> Weights:
    """Weights from lines "site neighbour weight"."""
    n, rows = _header_and_rows(path, encoding)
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
    values = read_numbers(cells, lambda k: f"{path}, line {rows[k].line}", decimal, True)
    ids = {site for link in links for site in link}
    sites = list(dict.fromkeys(site for site, _ in links))
    # The format leaves islands out. Their ids are known only if the ids count the sites.
    if len(sites) < n and ids <= set(counted := numbered(n, first=0 if "0" in ids else 1)):
        sites = list(counted)
    sites += in_order(ids - set(sites))
    if len(sites) != n:
        raise InputError(
            f"{path} declares {n} sites on its first line, but names {len(sites)}. "
            "Correct the number, or give each island a line 'ID ID 0'."
        )
    with naming(str(path)):
        return from_links(sites, ((*link, w) for link, w in zip(links, values, strict=True)))


def read_json(path: Path, document: Any) -> Weights:
    """The weights that `write_weights` wrote."""
    try:
        with naming(str(path)):
            return from_links(document["sites"], document["links"], document.get("coordinates"))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} must have 'sites', a list of ids, and 'links', a list of "
            f"[site, neighbour, weight] among them ({type(error).__name__}: {error})."
        ) from None


def write_weights(weights: Weights, path: str | os.PathLike[str]) -> None:
    """Write an edge list as JSON, which keeps any ids, their order, islands and coordinates.

    `read_weights(path, standardise=False)` returns the same weights, bit for bit.
    """
    if (path := Path(path)).suffix.lower() != ".json":
        raise InputError(f"{path}: weights are written as JSON. End the name with .json.")
    entries, sites = weights.matrix.tocoo(), weights.sites
    triples = zip(entries.row, entries.col, entries.data.tolist(), strict=True)
    parts = {"sites": sites, "links": [(sites[i], sites[j], w) for i, j, w in triples]}
    if weights.coordinates is not None:
        parts["coordinates"] = weights.coordinates.tolist()
    blocks = (
        f'"{name}": [\n' + ",\n".join(f"  {json.dumps(x, ensure_ascii=False)}" for x in items)
        for name, items in parts.items()
    )
    try:
        path.write_text("{" + "\n],\n".join(blocks) + "\n]}\n", encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
