"""The columns that a panel and its weights share, as a check on the pairing of their sites."""

from collections.abc import Sequence

from stsim.data.advice import option
from stsim.data.ids import fold, is_counter, label, pair, repeated
from stsim.data.panels.panel import Panel, rows_of
from stsim.data.weights.loaded import Origin
from stsim.errors import InputError


def require_no_contradiction(panel: Panel, origin: Origin, rows: Sequence[int]) -> None:
    """Refuse to pair the panel's sites with these rows, if a column of both pairs them otherwise.

    Columns are compared if they have one name, or both hold text. Row numbers prove nothing.
    """
    other = origin.table
    source = rows_of(panel)
    if source is None or other is None:
        return
    table, sites, _, spare = source
    own_row = {site: i for i, site in enumerate(sites)}
    texts = list(filter(other.is_text, range(len(other.top))))
    for j in filter(table.is_discrete, spare):
        ours = [label(table.columns[j][own_row[site]]) for site in panel.sites]
        for k in other.named([fold(table.header[j])]) or (texts if table.is_text(j) else []):
            theirs = [other.labels(k)[i] for i in rows]
            if is_counter(ours) or is_counter(other.labels(k)):
                continue
            same = pair(set(ours) - set(repeated(ours)), set(theirs) - set(repeated(theirs)))
            crossed = [i for i, cell in enumerate(ours) if same.get(cell, theirs[i]) != theirs[i]]
            if crossed and 2 * len(same) > len(rows):
                i = crossed[0]
                name = table.handles([j])[0]
                used = ",".join(table.handles(sites.columns))
                without = f" with {option('ignore', used)}" if used else ""
                raise InputError(
                    f"the sites are paired by {used or 'position'}, but {name} contradicts that: "
                    f"site {panel.sites[i]} is {ours[i]} in {table.name} and {theirs[i]} in "
                    f"{other.name}. If {name} is right, use {option('site', name)}{without}. "
                    f"Otherwise use {option('ignore', name)}."
                )
