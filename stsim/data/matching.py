"""Putting a panel and its weights on the same sites."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from stsim.data.advice import FIT, Guess, about_weights, advising, option, taking_notes, warn
from stsim.data.evidence import require_no_contradiction
from stsim.data.ids import (
    agreement,
    best_ids,
    fold,
    in_order,
    is_counter,
    is_running,
    loose,
    may_be_ids,
    mismatch,
    pair,
    pair_sites,
)
from stsim.data.options import MatchOptions, PanelOptions, WeightsOptions
from stsim.data.panels.panel import Panel, noted, renamed, select
from stsim.data.panels.reading import panel_from
from stsim.data.weights.loaded import Origin, is_standardised, origin_of
from stsim.data.weights.reading import weights_from
from stsim.errors import InputError, listed, naming
from stsim.space import Weights


def read_together(
    data: Any,
    weights: Any,
    panel_options: Mapping[str, Any] | PanelOptions,
    weights_options: Mapping[str, Any],
    match: str = "id",
) -> tuple[Panel, Weights]:
    """Read and align a panel and its weights, each with the ids that agree with the other."""
    of_panel = PanelOptions.parse(panel_options)
    shared = {"encoding": of_panel.encoding}
    if _identity(data) == _identity(weights) and of_panel.sheet == weights_options.get("sheet"):
        shared["site"] = of_panel.site
    with naming("the options of the weights"):
        of_weights = WeightsOptions.parse({**shared, **weights_options})
    match = MatchOptions.parse({"match": match}).match
    with advising(FIT):
        found = weights_from(weights, of_weights)
        known = list(may_be_ids(found.origin.id_columns, found.origin.usual_column).values())
        if not known and found.origin.labelled is not False:
            known = [found.sites]
        panel = panel_from(data, of_panel, [] if match == "position" else known)
        return align(panel, found, match=match)


def _identity(source: Any) -> object:
    return os.path.realpath(source) if isinstance(source, str | os.PathLike) else id(source)


def align(panel: Panel, weights: Weights, *, match: str = "id") -> tuple[Panel, Weights]:
    """Put a panel and its weights on the same sites, in the same order.

    Sites that the panel's options dropped leave the weights, whose rows sum to one again if they
    did before. Where the weights came from a table or map with several columns of ids, the column
    that agrees with the panel counts. It is an error if another shared column contradicts it.

    Parameters
    ----------
    panel : Panel
        The data.
    weights : Weights
        Their weights.
    match : {"id", "common", "position"}
        Whether to pair the sites by id; by id, dropping those that only one side has; or in order.
        Weights whose ids count the sites are in the order of those numbers.

    Returns
    -------
    panel : Panel
        With its sites sorted if they were paired by id, and otherwise in their own order.
    weights : Weights
        With the panel's spelling of the ids.
    """
    match = MatchOptions.parse({"match": match}).match
    origin = origin_of(weights)
    if match != "position" and panel.labelled:
        weights, origin = _with_best_ids(panel, weights, origin)
    panel = noted(panel, *origin.notes)
    with taking_notes(panel.notes):
        return _aligned(panel, weights, origin, match)


def _aligned(panel: Panel, weights: Weights, origin: Origin, match: str) -> tuple[Panel, Weights]:
    labelled = origin.labelled
    if labelled is None:
        labelled = panel.labelled and len(pair(panel.sites, weights.sites)) == len(panel.sites)
        labelled = labelled or bool(origin.file and panel.labelled and is_counter(panel.sites))
        if labelled and origin.file and match != "position" and not is_running(panel.sites):
            panel = noted(panel, f"Took {origin.file} to be in the order of the data's numbers.")
    if match != "position" and panel.labelled and labelled:
        panel, theirs = _by_id(panel, weights, origin, drop=match == "common")
    else:
        panel, theirs = _by_position(panel, weights, origin)
        if match != "position" and panel.labelled != labelled:
            _report_position(panel, theirs, origin, labelled)
    row = {site: i for i, site in enumerate(weights.sites)}
    require_no_contradiction(panel, origin, [row[site] for site in theirs])
    chosen = weights.select(theirs)
    if chosen.n < weights.n and is_standardised(weights):
        chosen = chosen.row_standardised()
    if labelled and not panel.labelled:
        source_sites = tuple(_orders(panel, weights, origin)[1])
        panel = replace(renamed(panel, theirs), source_sites=source_sites, labelled=True)
    result = Weights(chosen.matrix, panel.sites, chosen.coordinates)
    if islands := result.islands:
        warn(f"these sites have no neighbours, so their spatial lag is zero: {listed(islands)}.")
    return panel, result


def at_sites_of(other: Panel, panel: Panel) -> Panel:
    """Another variable at a panel's sites: by id, or else in the order of the panel's source."""
    if not other.labelled and len(other.sites) == len(panel.source_sites):
        return select(renamed(other, panel.source_sites), panel.sites)
    theirs = {site: own for own, site in pair_sites(other.sites, _all_sites(panel)).items()}
    absent = [site for site in panel.sites if site not in theirs or not other.labelled]
    if absent:
        raise InputError(f"it must have the sites {listed(absent, 4)}.")
    if note := _respelling(panel.sites, theirs, "the regressor"):
        other = noted(other, note)
    return select(other, [theirs[site] for site in panel.sites])


def _respelling(sites: Sequence[str], pairs: Mapping[str, str], there: str) -> str | None:
    """A note on the sites that are paired with an id of another spelling, if there are any."""
    respelt = [site for site in sites if fold(site) != fold(pairs[site])]
    if not respelt:
        return None
    example = f"{respelt[0]} in the data with {pairs[respelt[0]]} in {there}"
    return f"Paired {len(respelt)} id(s) that differ, such as {example}."


def _all_sites(panel: Panel) -> set[str]:
    return {*panel.source_sites, *panel.sites}


def _with_best_ids(panel: Panel, weights: Weights, origin: Origin) -> tuple[Weights, Origin]:
    """The weights under the column of their source whose ids agree best with the panel's."""
    columns = origin.id_columns
    usual = origin.usual_column
    with about_weights():
        best = best_ids(origin.file or "the weights", columns, usual, [list(_all_sites(panel))])
        if best is None:
            return weights, origin
        if best != usual:
            notes = [note for note in origin.notes if not isinstance(note, Guess)]
            origin = replace(origin, notes=[*notes, Guess.of(best, "weights' ids", "site")])
            weights = Weights(weights.matrix, columns[best], weights.coordinates)
    return weights, replace(origin, labelled=True)


def _by_id(
    panel: Panel, weights: Weights, origin: Origin, *, drop: bool
) -> tuple[Panel, list[str]]:
    read = _all_sites(panel)
    pairs = pair_sites(read, weights.sites)
    shared = in_order(site for site in panel.sites if site in pairs)
    if note := _respelling(shared, pairs, "the weights"):
        panel = noted(panel, note)
    ours = [site for site in panel.sites if site not in pairs]
    theirs = list(set(weights.sites) - set(pairs.values()))
    lists = mismatch("the data", ours, origin.file or "the weights", theirs)
    if lists and not (drop and len(shared) > 1):
        remedy = _remedy(panel, weights, origin, len(shared))
        raise InputError(f"the data and the weights have different sites. {lists} {remedy}")
    if lists:
        panel = noted(panel, f"Dropped the unmatched sites. {lists}")
        if not _are_alike(read, weights.sites):
            warn(
                f"the shared ids may be alike only by chance. {_remedy(panel, weights, origin, 0)}"
            )
    return select(panel, shared), [pairs[site] for site in shared]


def _are_alike(ours: set[str], theirs: tuple[str, ...]) -> bool:
    """Whether ids that are the same surely mean the same, which a counter's numbers may not."""
    if not (is_counter(ours) or is_counter(theirs)) or agreement(ours, theirs):
        return True
    smaller, larger = sorted([set(map(loose, ours)), set(map(loose, theirs))], key=len)
    return smaller <= larger and ("0" in smaller) == ("0" in larger)


def _remedy(panel: Panel, weights: Weights, origin: Origin, shared: int) -> str:
    read = _all_sites(panel)
    if shared > 1 and _are_alike(read, weights.sites):
        return f"Correct the ids, or drop these sites with {option('match', 'common')}."
    remedy = "Use the same ids in both."
    if len(read) == weights.n and (is_counter(read) or is_counter(weights.sites)):
        ours, theirs = _orders(panel, weights, origin)
        pairs = [f"{a} is {b}" for a, b in zip(ours[:3], theirs[:3], strict=True)]
        remedy += f" If {', '.join(pairs)} and so on, use {option('match', 'position')}."
    return remedy


def _orders(panel: Panel, weights: Weights, origin: Origin) -> tuple[list[str], list[str]]:
    """The sites of both sides in the orders that pair them by position."""
    ours = list(panel.source_sites or panel.sites)
    if len(ours) != weights.n:  # so the weights lack the sites that an option dropped
        kept = set(panel.sites)
        ours = [site for site in ours if site in kept]
    theirs = list(weights.sites)
    # An array that comes with a Weights object was made for its order, whatever the ids are.
    if is_counter(theirs) and (panel.labelled or origin.file) and theirs != in_order(theirs):
        theirs = in_order(theirs)
        ours = in_order(ours) if is_counter(ours) else ours
    return ours, theirs


def _by_position(panel: Panel, weights: Weights, origin: Origin) -> tuple[Panel, list[str]]:
    ours, theirs = _orders(panel, weights, origin)
    if len(ours) != weights.n:
        message = f"the data have {len(ours)} sites, but the weights {weights.n}."
        if len(panel.times) == weights.n:
            message += f" If the data's sites are in rows, use {option('layout', 'sites-in-rows')}."
        raise InputError(message)
    if tuple(theirs) != weights.sites:
        panel = noted(panel, "Put the weights' sites in the order of their numbers.")
    pairs = dict(zip(ours, theirs, strict=True))
    by_id = pair_sites(ours, theirs) if panel.labelled and origin.labelled else {}
    crossed = [site for site in ours if by_id.get(site) != pairs[site]]
    if crossed and len(by_id) == len(ours):
        warn(
            f"the data and the weights have matching ids, but by position {crossed[0]} is paired "
            f"with {pairs[crossed[0]]}. To pair by id, use {option('match', 'id')}."
        )
    kept = set(panel.sites)
    sites = [site for site in ours if site in kept]
    return select(panel, sites), [pairs[site] for site in sites]


def _column_advice(panel: Panel, origin: Origin) -> str:
    fitting = [title for title, ids in origin.id_columns.items() if agreement(ids, panel.sites)]
    with about_weights():
        return f"If a column holds them, use {option('site', *fitting)}" if fitting else "Add them"


def _report_position(panel: Panel, theirs: list[str], origin: Origin, labelled: bool) -> None:
    confirm = option("match", "position")
    if origin.file and not labelled:
        raise InputError(
            f"{origin.file} has no site ids that match the data. {_column_advice(panel, origin)}, "
            f"or use {confirm} if its order is {listed(panel.sites, 4)}."
        )
    bare = "data" if labelled else "weights"
    order = theirs if labelled else panel.sites
    warn(
        f"the {bare} have no site ids, so they are matched by position to {listed(order, 4)}. "
        f"Confirm that order with {confirm}."
    )
