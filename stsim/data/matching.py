"""Putting a panel and its weights on the same sites."""

import warnings
from dataclasses import replace

from stsim.data.ids import in_order, mismatch, numbered, pair
from stsim.data.options import choice
from stsim.data.panels.panel import Panel, select
from stsim.data.weights.loaded import LoadedWeights, as_loaded, is_standardised
from stsim.errors import DataWarning, InputError, listed
from stsim.space import Weights


def align(panel: Panel, weights: Weights, *, match: str = "id") -> tuple[Panel, Weights]:
    """The panel and the weights with the same sites in the same order.

    Sites matched by id come in one canonical order, with the panel's spelling; sites matched by
    position keep their order. Sites that the panel's options dropped leave the weights, whose
    rows sum to one again if they did before.

    match: id; common, which also drops the sites that only one side has; or position.
    """
    match = choice("match", match, ("id", "common", "position"))
    given = as_loaded(weights)
    labelled = given.labelled
    if labelled is None:
        labelled = panel.labelled and set(panel.sites) <= set(given.sites)
    if match != "position" and panel.labelled and labelled:
        panel, theirs = _by_id(panel, given, drop=match == "common")
    else:
        panel, theirs = _by_position(panel, given)
        if match != "position" and panel.labelled != labelled:
            _report_position(panel, given, labelled)
    chosen = given.select(theirs)
    if chosen.n < given.n and is_standardised(given):
        chosen = chosen.row_standardised()
    if labelled and not panel.labelled:
        panel = _renamed(panel, given)
    result = Weights(chosen.matrix, panel.sites, chosen.coordinates)
    if islands := result.islands:
        message = (
            f"these sites have no neighbours, so their spatial lag is zero: {listed(islands)}."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return panel, result


def _by_id(panel: Panel, weights: LoadedWeights, *, drop: bool) -> tuple[Panel, list[str]]:
    pairs = pair({*panel.source_sites, *panel.sites}, weights.sites)
    ours = [site for site in panel.sites if site not in pairs]
    theirs = list(set(weights.sites) - set(pairs.values()))
    shared = in_order(site for site in panel.sites if site in pairs)
    lists = mismatch("the data", ours, weights.file or "the weights", theirs)
    if lists and not (drop and len(shared) > 1):
        counted = set(weights.sites) in ({*numbered(weights.n)}, {*numbered(weights.n, first=0)})
        if len(shared) > 1:
            remedy = "Correct the ids, or set the option match to common to drop these sites."
        elif counted:
            remedy = (
                "If the weights number the data's sites in order, set the option match to position."
            )
        else:
            remedy = "Use the same ids in both; the option site chooses a column of ids."
        raise InputError(f"the data and the weights have different sites. {lists} {remedy}")
    if lists:
        panel = replace(panel, notes=(*panel.notes, f"Dropped the unmatched sites. {lists}"))
    return select(panel, shared), [pairs[site] for site in shared]


def _source_order(panel: Panel, n: int) -> list[str]:
    """The panel's sites as its source had them, with the dropped ones if that makes n."""
    read = panel.source_sites or panel.sites
    kept = set(panel.sites)
    return list(read) if len(read) == n else [site for site in read if site in kept]


def _by_position(panel: Panel, weights: LoadedWeights) -> tuple[Panel, list[str]]:
    ours = _source_order(panel, weights.n)
    if len(ours) != weights.n:
        turned = " Are the data's sites in rows? Then set the option layout to sites-in-rows."
        raise InputError(
            f"the data have {len(ours)} sites, but the weights {weights.n}."
            + (turned if len(panel.times) == weights.n else "")
        )
    pairs, kept = dict(zip(ours, weights.sites, strict=True)), set(panel.sites)
    sites = [site for site in ours if site in kept]
    return select(panel, sites), [pairs[site] for site in sites]


def _renamed(panel: Panel, weights: Weights) -> Panel:
    """A panel without ids of its own, under those of the weights."""
    names = dict(zip(_source_order(panel, weights.n), weights.sites, strict=True))
    sites = tuple(names[site] for site in panel.sites)
    return replace(panel, sites=sites, source_sites=weights.sites, labelled=True)


def _report_position(panel: Panel, weights: LoadedWeights, labelled: bool) -> None:
    if weights.file and not labelled:
        raise InputError(
            f"{weights.file} has no site ids. Add them (the option site chooses their column), or "
            f"set the option match to position if its order is {listed(panel.sites, 4)}."
        )
    bare, order = ("data", weights.sites) if labelled else ("weights", panel.sites)
    warnings.warn(
        f"the {bare} have no site ids, so they are matched by position to {listed(order, 4)}. "
        "Set the option match to position to confirm that order.",
        DataWarning,
        stacklevel=3,
    )
