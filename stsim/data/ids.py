"""Site ids: their spelling, their order, and which id in one list is which in another."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from stsim.data.advice import option, warn
from stsim.data.marks import AFTER_ID
from stsim.errors import InputError, listed

Known = Sequence[Sequence[str]]
"""The lists of ids that the weights have; a map may have several."""

# Names of the column of ids. The first few are sure enough to win over the rest.
SURE_SITE_NAMES = ("site", "siteid", "id")
SITE_NAMES = (
    *SURE_SITE_NAMES,
    *("area", "city", "code", "country", "county", "district", "entity", "fips", "geo", "geoid"),
    *("location", "municipality", "name", "node", "nuts", "place", "province", "region"),
    *("sensor", "state", "station", "unit", "zone"),
)
_ID_LIKE = re.compile(r"^id|(id|no|num|number|key|index)$|code|fips")


def label(cell: object) -> str:
    """A cell as text, with single spaces and composed accents; empty for a missing value."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(int(cell) if float(cell).is_integer() else cell)
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    text = "" if cell is None else str(cell).replace("\u200b", "")
    text = re.sub(r"^'(?=[=+@-])", "", text)  # the mark that keeps a spreadsheet from running it
    return unicodedata.normalize("NFC", " ".join(text.split()))


def fold(text: str) -> str:
    """An id without letter case, a closing period or spaces, which GAL files write as `_`."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", text).casefold()).rstrip(".")


def loose(text: str) -> str:
    """An id without what programs change: X4101, 4101.0, 04101, New.York, accents and marks."""
    if text.isascii() and text.isdecimal():
        return text.lstrip("0") or "0"
    text = AFTER_ID.sub("", text)
    if re.fullmatch(r"\d+\.0*|\d(\.\d+)?e\+\d\d", text):
        text = f"{float(text):.0f}"
    letters = unicodedata.normalize("NFKD", text.casefold())
    letters = re.sub("[\\u0300-\\u036f]", "", letters)
    letters = "".join(" " if unicodedata.category(c)[0] in "PSZ" else c for c in letters)
    letters = re.sub(r"(?<=\d) +(?=\d)", ".", letters).replace(" ", "")  # 1-12 is not 11-2
    return re.sub(r"^[xv]?0*(?=\d)", "", letters)


def numbered(n: int, first: int = 1) -> tuple[str, ...]:
    """The ids of sites that have none of their own."""
    return tuple(map(str, range(first, first + n)))


def is_counter(sites: Iterable[str]) -> bool:
    """Whether the ids, in any order, only count the sites from 0 or from 1."""
    numbers = set(map(loose, set(sites)))
    return numbers in (set(numbered(len(numbers))), set(numbered(len(numbers), first=0)))


def is_running(cells: Sequence[str]) -> bool:
    """Whether the cells count from 0 or from 1 in order, as numbers of rows and columns do."""
    first = 0 if loose(cells[0]) == "0" else 1
    return all(loose(cell) == str(number) for number, cell in enumerate(cells, first))


def in_order(sites: Iterable[str]) -> list[str]:
    """The canonical order: alphabetical, with runs of digits by their value (s2 before s10)."""

    def key(site: str) -> tuple[list[int | str], str]:
        parts = re.split(r"(\d+)", fold(site))
        return [int(part) if k % 2 else part for k, part in enumerate(parts)], site

    return sorted(sites, key=key)


def repeated(items: Iterable[str]) -> list[str]:
    """The items that occur more than once."""
    return [item for item, count in Counter(items).items() if count > 1]


def spellings(ids: Iterable[str], key: Callable[[str], str] = fold) -> dict[str, list[str]]:
    """The ids in groups that have the same key, each with its commonest spelling first."""
    counts = Counter(ids)
    groups = defaultdict(list)
    for site in sorted(counts, key=lambda site: (-counts[site], site)):
        groups[key(site)].append(site)
    return groups


def pair(ours: Iterable[str], theirs: Iterable[str]) -> dict[str, str]:
    """Their id for each of ours that has one: the same text, or the only one that is like it."""
    mine = set(ours)
    other = set(theirs)
    pairs = {site: site for site in mine & other}
    for key in (fold, loose):
        spare = _alone(other - set(pairs.values()), key)
        for text, site in _alone(mine - set(pairs), key).items():
            if text in spare:
                pairs[site] = spare[text]
    return pairs


def pair_sites(ours: Iterable[str], theirs: Iterable[str]) -> dict[str, str]:
    """Like `pair`, but lists of one length may also differ by one change to every id.

    One list may count from 0 and the other from 1. Or ours may have a prefix, as `y.Ash` and
    `gdp4101` have after R or Stata reshaped a table.
    """
    mine = set(ours)
    other = set(theirs)
    pairs = pair(mine, other)
    if len(pairs) == len(mine) or len(mine) != len(other):
        return pairs
    if is_counter(other):
        is_shifted = is_counter(mine)
        return dict(zip(in_order(mine), in_order(other), strict=True)) if is_shifted else pairs
    prefix = re.split(r"\d", min(mine))[0]
    for length in range(1, len(prefix) + 1):
        if not all(site.startswith(prefix[:length]) for site in mine):
            break
        bare = pair([site[length:] for site in mine], other)
        if len(bare) == len(mine):
            return {site: bare[site[length:]] for site in mine}
    return pairs


def _alone(sites: Iterable[str], key: Callable[[str], str]) -> dict[str, str]:
    """The ids that share their key with no other, by that key."""
    groups = spellings(sites, key)
    return {text: group[0] for text, group in groups.items() if text and len(group) == 1}


def agreement(ours: Iterable[str], theirs: Iterable[str]) -> int:
    """The number of ids that two lists share, or 0 if chance may explain it."""
    mine = set(ours)
    other = set(theirs)
    shared = pair(mine, other)
    smaller, larger = sorted([len(mine), len(other)])
    if len(shared) == larger:
        return larger
    if all(loose(site).isdecimal() for site in shared):  # small numbers often coincide
        is_sure = 2 * len(shared) > larger and not (is_counter(mine) or is_counter(other))
    else:
        is_sure = 2 * len(shared) > smaller
    return len(shared) if is_sure else 0


def is_id_name(title: str) -> bool:
    """Whether a column has a name such as `state` or `POLY_ID`."""
    return fold(title) in SITE_NAMES or bool(_ID_LIKE.search(fold(title)))


def may_be_ids(columns: Mapping[str, Sequence[str]], usual: str | None) -> dict[str, Sequence[str]]:
    """Any column may hold the numbers 1 to N, as a rank does, so its name must speak for it."""
    return {
        title: ids
        for title, ids in columns.items()
        if title == usual or is_id_name(title) or not is_counter(ids)
    }


def best_ids(
    source: str, candidates: Mapping[str, Sequence[str]], usual: str | None, known: Known
) -> str | None:
    """The column whose ids agree best with a list of another file; then `usual` wins a tie."""
    likely = may_be_ids(candidates, usual)
    best: list[str] = []
    highest = (0, 0, False)
    for theirs in known:
        scores = {title: agreement(ids, theirs) for title, ids in likely.items()}
        ranks = {x: (scores[x], _standing(x, likely[x]), x == usual) for x in likely if scores[x]}
        if ranks and max(ranks.values()) > highest:
            highest = max(ranks.values())
            winners = [title for title in ranks if scores[title] == highest[0]]
            best = sorted(winners, key=ranks.__getitem__, reverse=True)
    if not best:
        return None
    chosen = best[0]
    doubtful = [
        title for title, ids in candidates.items() if title not in likely and not is_running(ids)
    ]
    doubtful = [title for title in doubtful if agreement(candidates[title], candidates[chosen])]
    rivals = [
        title for title in best + doubtful if _is_rival(candidates[title], candidates[chosen])
    ]
    if rivals:
        message = (
            f"{source}: the columns {listed([chosen, *rivals])} all hold the other file's ids, but "
            f"in different orders. Choose one with {option('site', chosen, *rivals)}."
        )
        if chosen != usual and set(rivals) & set(best):
            raise InputError(message)
        warn(f"{message} For now, {chosen} is taken.")
    return chosen


def _standing(title: str, ids: Sequence[str]) -> int:
    """Names and codes come before the numbers of rows, and measurements come last."""
    if is_counter(ids):
        return 1
    number = r"-?\d*\.\d+" if is_id_name(title) else r"-?[\d.]+"
    return 0 if 2 * sum(bool(re.fullmatch(number, x)) for x in set(ids)) > len(set(ids)) else 2


def _is_rival(ids: Sequence[str], chosen: Sequence[str]) -> bool:
    """Whether a column has the chosen column's ids on other rows."""
    rows = set(zip(ids, chosen, strict=True))
    same = pair_sites(ids, chosen)
    return any(same.get(a, b) != b for a, b in rows) and len(rows) == len(set(chosen))


def mismatch(here: str, ours: Sequence[str], there: str, theirs: Sequence[str]) -> str:
    """Sentences that list the unmatched ids of two sides."""
    sides = ((here, ours), (there, theirs))
    sentences = [f"Only in {side}: {listed(in_order(ids))}." for side, ids in sides if ids]
    if ours and theirs and not "".join([*ours, *theirs]).isascii():
        sentences.append(
            "If letters look garbled, save the file as UTF-8, or give its encoding, "
            f"as in {option('encoding', 'cp1250')}."
        )
    return " ".join(sentences)
