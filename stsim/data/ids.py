"""Site ids: their spelling, their order, and which id in one list is which in another."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from stsim.errors import listed

# Names of the column of ids. The first few are sure enough to win over the rest.
SURE_SITE_NAMES = ("site", "siteid", "id")
SITE_NAMES = (
    *SURE_SITE_NAMES,
    *("area", "city", "code", "country", "county", "district", "entity", "fips", "geo", "geoid"),
    *("location", "municipality", "name", "node", "nuts", "place", "province", "region"),
    *("sensor", "state", "station", "unit", "zone"),
)


def label(cell: object) -> str:
    """A cell as text, with single spaces and composed accents; empty for a missing value."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(int(cell) if float(cell).is_integer() else cell)
    text = "" if cell is None else str(cell).replace("\u200b", "")
    text = re.sub(r"^'(?=[=+@-])", "", text)  # the mark that keeps a spreadsheet from running it
    return unicodedata.normalize("NFC", " ".join(text.split()))


def fold(text: str) -> str:
    """An id without letter case, a closing period or spaces, which GAL files write as `_`."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", text).casefold()).rstrip(".")


def numbered(n: int, first: int = 1) -> tuple[str, ...]:
    """The ids of sites that have none of their own."""
    return tuple(map(str, range(first, first + n)))


def in_order(sites: Iterable[str]) -> list[str]:
    """The canonical order: alphabetical, with runs of digits by their value (s2 before s10)."""

    def key(site: str) -> tuple[list[int | str], str]:
        parts = re.split(r"(\d+)", fold(site))
        return [int(part) if k % 2 else part for k, part in enumerate(parts)], site

    return sorted(sites, key=key)


def repeated(items: Iterable[str]) -> list[str]:
    """The items that occur more than once."""
    return [item for item, count in Counter(items).items() if count > 1]


def spellings(ids: Iterable[str]) -> list[list[str]]:
    """The ids in groups that fold to the same text, each with its commonest spelling first."""
    counts = Counter(ids)
    groups = defaultdict(list)
    for site in sorted(counts, key=lambda site: (-counts[site], site)):
        groups[fold(site)].append(site)
    return list(groups.values())


def pair(ours: Iterable[str], theirs: Iterable[str]) -> dict[str, str]:
    """Their id for each of ours that has one: the same text, or the only one that folds to it."""
    mine, other = set(ours), set(theirs)
    pairs = {site: site for site in mine & other}
    spare = {fold(group[0]): group[0] for group in spellings(other - mine) if len(group) == 1}
    for site, *rivals in spellings(mine - other):
        if not rivals and fold(site) in spare:
            pairs[site] = spare[fold(site)]
    return pairs


def mismatch(here: str, ours: Sequence[str], there: str, theirs: Sequence[str]) -> str:
    """Sentences that list the unmatched ids of two sides, and the cause where one shows."""
    sides = ((here, ours), (there, theirs))
    sentences = [f"Only in {side}: {listed(in_order(ids))}." for side, ids in sides if ids]
    unpadded = {site.lstrip("0"): site for site in theirs}
    if twin := next((site for site in ours if site.lstrip("0") in unpadded), None):
        sentences.append(
            f"{twin} and {unpadded[twin.lstrip('0')]} differ only in leading zeros, which "
            "spreadsheets and pandas drop: keep the ids as text."
        )
    elif ours and theirs and not "".join([*ours, *theirs]).isascii():
        sentences.append("If letters look garbled, set the option encoding.")
    return " ".join(sentences)
