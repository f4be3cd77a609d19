"""`read_weights`."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from stsim._numeric import Floats
from stsim.data.advice import about_weights, option, take_note, taking_notes, warn
from stsim.data.ids import best_ids, mismatch, numbered, pair
from stsim.data.options import Names, WeightsOptions
from stsim.data.weights.distances import Distances, look_like_distances
from stsim.data.weights.loaded import Links, LoadedWeights, Origin, standardised
from stsim.data.weights.places import Places
from stsim.data.weights.rules import apply_rule
from stsim.data.weights.sources import read_source
from stsim.errors import InputError, listed, naming
from stsim.settings.keys import without
from stsim.space import Weights


def read_weights(
    source: Any,
    *,
    rule: str | None = None,
    standardise: bool = True,
    binary: bool = False,
    coordinates: Any = None,
    kind: str | None = None,
    site: Names | None = None,
    columns: Names | None = None,
    links: str | None = None,
    self_links: str = "error",
    entries: str | None = None,
    distance: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Weights:
    """Read weights from a file or a Python object, or make them from places or distances.

    An option that is left as None is detected where that is clear. Otherwise the error says which
    option to give.

    Parameters
    ----------
    source : path, DataFrame, GeoDataFrame, libpysal W or Graph, matrix, Points or Weights
        A file may be GAL, GWT, KWT, MATLAB, Matrix Market, a map, or a table that holds a matrix,
        an edge list or coordinates.
    rule : str, optional
        For coordinates or distances: "knn:K", "within:DISTANCE", "maxmin", "inverse:POWER",
        "kernel:BANDWIDTH" or a bandwidth rule such as "Kmax". For coordinates also "delaunay", and
        for polygons also "queen" or "rook".
    standardise : bool
        Whether to divide each row by its sum.
    binary : bool
        Whether to give every link the weight 1 first.
    coordinates : path, DataFrame or array, optional
        A second source, whose coordinates are attached by id, for maps.
    kind : {"gal", "gwt", "neighbours", "matrix", "edges", "coordinates"}, optional
        The form of the file.
    site : str or list of str, optional
        The column of ids beside coordinates or polygons, or the columns that make an id together.
    columns : list of str, optional
        The two coordinates, or an edge list's site, neighbour and weight.
    links : {"directed", "undirected"}, optional
        Whether a row of an edge list holds one way or both.
    self_links : {"error", "drop"}
        What to do about a site that is its own neighbour.
    entries : {"weights", "distances"}, optional
        What the numbers in a matrix or a list of links are.
    distance : {"planar", "great-circle"}, optional
        "great-circle" gives kilometres between longitudes and latitudes.
    sheet : str, optional
        The sheet, layer, matrix or member to read, in a file that has several.
    encoding : str, optional
        The encoding of text that is not UTF-8, UTF-16 or Windows-1252.
    decimal : {"point", "comma"}, optional
        The decimal mark.

    Returns
    -------
    Weights
        With the sites in the order of the source. Those of an edge list are sorted.

    Examples
    --------
    >>> import pandas as pd
    >>> towns = pd.DataFrame({"town": ["Ash", "Elm", "Oak"], "x": [0, 1, 5], "y": [0, 0, 0]})
    >>> read_weights(towns, rule="knn:1")
    <Weights: 3 sites, 3 links, 1 component(s), 0 island(s)>
    """
    return weights_from(source, WeightsOptions.parse(without(locals(), "source")))


def weights_from(source: Any, options: WeightsOptions) -> LoadedWeights:
    """The weights in a source."""
    with about_weights(), taking_notes() as notes:
        found = read_source(source, options)
        if isinstance(found, Places):
            weights = found.weights(options.rule)
        else:
            found = _without_self_links(found, options)
            weights = _from_links(found, options, is_checked=isinstance(source, Weights))
    if options.coordinates is not None:
        with about_weights(), taking_notes():
            places = _coordinates_of(weights, found.origin, options)
        weights = Weights(weights.matrix, weights.sites, places)
    if options.binary:
        weights = Weights(weights.matrix.astype(bool), weights.sites, weights.coordinates)
    if options.standardise:
        weights = standardised(weights)
    return LoadedWeights(weights, replace(found.origin, notes=[*found.origin.notes, *notes]))


def _name(links: Links) -> str:
    return links.origin.file or "the weights"


def _without_self_links(links: Links, options: WeightsOptions) -> Links:
    loops = np.flatnonzero(links.matrix.diagonal()).tolist()
    if not loops:
        return links
    if options.self_links == "error":
        sites = links.sites or numbered(links.matrix.shape[0])
        raise InputError(
            f"{_name(links)}: these sites are their own neighbours: "
            f"{listed(sites[i] for i in loops)}. "
            f"Remove those links, or use {option('self_links', 'drop')}."
        )
    entries = sparse.coo_array(links.matrix, copy=True)
    entries.data[entries.row == entries.col] = 0
    take_note(f"Dropped {len(loops)} link(s) from a site to itself.")
    return replace(links, matrix=entries)


def _from_links(links: Links, options: WeightsOptions, *, is_checked: bool) -> Weights:
    """The links as weights, or the weights that a rule makes of them if they are distances."""
    name = _name(links)
    with naming(name):
        weights = Weights(links.matrix, links.sites, links.coordinates)
    if options.rule:
        _require_distances(weights, name, options)
        with naming(name):
            ruled = apply_rule(Distances(links.matrix, weights.sites), options.rule)
        return Weights(ruled.matrix, weights.sites, weights.coordinates)
    if options.binary or options.entries == "weights" or is_checked:
        return weights
    remedy = f"Give a rule such as {option('rule', 'inverse:1')}"
    if weights.matrix.nnz < weights.n * (weights.n - 1):
        remedy += f", or give every link the same weight with {option('binary', True)}"
    if options.entries == "distances":
        raise InputError(f"{name} holds distances. {remedy}.")
    if look_like_distances(weights.matrix, expected=links.often_distances):
        warn(
            f"{name}: the weights look like distances, so far sites count most. {remedy}. "
            f"If they are weights, confirm with {option('entries', 'weights')}."
        )
    return weights


def _require_distances(weights: Weights, name: str, options: WeightsOptions) -> None:
    if options.entries == "distances":
        return
    if options.entries is None and look_like_distances(weights.matrix, expected=True):
        return
    remedy = "Leave out the rule"
    if len(np.unique(weights.matrix.data)) > 1:
        remedy += f", or use {option('entries', 'distances')} if the numbers are distances"
    raise InputError(
        f"a rule needs coordinates, polygons or distances, but {name} holds weights. {remedy}."
    )


def _coordinates_of(weights: Weights, origin: Origin, options: WeightsOptions) -> Floats:
    """The coordinates of the weights' sites, in their order, from the option's own source."""
    of_places: dict[str, Any] = {"kind": "coordinates", "columns": [], "sheet": None}
    places = read_source(options.coordinates, options.model_copy(update=of_places))
    if not isinstance(places, Places):
        raise InputError("the option coordinates needs a table of coordinates or a map.")
    columns = places.origin.id_columns
    best = best_ids(places.source, columns, places.origin.usual_column, [weights.sites])
    sites = columns[best] if best and origin.labelled else places.sites
    pairs = pair(weights.sites, sites or [])
    if sites is not None and (origin.labelled or len(pairs) == weights.n):
        if absent := [site for site in weights.sites if site not in pairs]:
            spare = list(set(sites) - set(pairs.values()))
            raise InputError(
                f"{places.source} lacks the coordinates of some sites. "
                + mismatch("the weights", absent, "the coordinates", spare)
            )
        position = {site: i for i, site in enumerate(sites)}
        return places.coordinates[[position[pairs[site]] for site in weights.sites]]
    if len(places.coordinates) != weights.n:
        raise InputError(
            f"{places.source} has {len(places.coordinates)} sites, but the weights {weights.n}."
        )
    if sites is not None or origin.labelled:
        warn(f"{places.source} is matched to the weights by position, as only one has ids.")
    return places.coordinates
