"""Where the sites are: coordinates in a table, and the points or polygons of a map."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.data.advice import Guess, option, take_note, warn
from stsim.data.binary import geo_library
from stsim.data.ids import fold, in_order, is_id_name, is_running, numbered, repeated
from stsim.data.options import WeightsOptions
from stsim.data.tables.id_columns import column_pairs, given_ids, single_columns, usual_columns
from stsim.data.tables.numbers import Notation, is_number
from stsim.data.tables.table import DataTable, frame_table
from stsim.data.weights.loaded import Origin
from stsim.data.weights.rules import CONTIGUITY, apply_rule, examples, split_rule
from stsim.errors import InputError, naming
from stsim.space import Points, Weights

_LONLAT = ("lon|long|lng|longitude", "lat|latitude")
_PLANAR = ("x|xcoord|coordx|easting", "y|ycoord|coordy|northing")
# Names that hold one of those words, such as INTPTLON10, lat_dd or start_longitude.
_LIKE_LONLAT = tuple(rf".*({words})\d*|({words})(dd|deg.*|wgs.*|[xy]|itud)" for words in _LONLAT)


@dataclass(frozen=True, eq=False)
class Places:
    """Coordinates (N, 2) from `source`, with the ids if it has them.

    `lonlat` is None if nothing says whether the coordinates are degrees.
    """

    source: str
    coordinates: Floats
    sites: list[str] | None
    origin: Origin
    lonlat: bool | None

    def weights(self, rule: str | None) -> Weights:
        """The weights under a rule such as "knn:4"; polygons are by default queen neighbours."""
        if rule is None and self.origin.polygons is None:
            raise InputError(f"{self.source} holds coordinates. Give a rule, such as {examples()}.")
        sites = self.sites or list(numbered(len(self.coordinates)))
        rule = rule or "queen"
        name, argument = split_rule(rule)
        if self.origin.polygons is not None and name in CONTIGUITY and not argument:
            graphs = geo_library("libpysal.graph", self.source).Graph
            graph = graphs.build_contiguity(self.origin.polygons, rook=name == "rook")
            return Weights(graph.sparse, sites, self.coordinates)
        # In the canonical order, a mean distance is rounded alike however the rows came.
        position = {site: i for i, site in enumerate(sites)}
        ordered = in_order(sites)
        xy = self.coordinates[[position[site] for site in ordered]]
        with naming(self.source):
            weights = apply_rule(Points(xy, ordered, lonlat=bool(self.lonlat)), rule)
        # A distance in kilometres reaches across all points that are in degrees.
        is_distance = name in ("within", "kernel") and is_number(argument)
        links_all = is_distance and float(argument) > np.hypot(*np.ptp(xy, axis=0))
        links_all |= name == "within" and weights.matrix.nnz == weights.n * (weights.n - 1)
        if self.lonlat is None and _may_be_degrees(xy) and (links_all or _look_like_degrees(xy)):
            warn(
                f"{self.source}: the coordinates look like degrees, but are taken as planar. For "
                f"kilometres between longitudes and latitudes, use "
                f"{option('distance', 'great-circle')}. Otherwise confirm with "
                f"{option('distance', 'planar')}."
            )
        return weights.select(sites)


def _may_be_degrees(xy: Floats) -> bool:
    """Whether the points are within the globe's range, and not a grid of whole numbers."""
    return bool((np.abs(xy) <= [360, 90]).all() and (xy % 1).any())


def _look_like_degrees(xy: Floats) -> bool:
    """Whether the points lie far from the origin, which made-up coordinates seldom do."""
    is_worldwide = xy[:, 0].min() < -90 and xy[:, 0].max() > 90
    return bool(is_worldwide or np.abs(xy).min(axis=0).max() > 20)


def _axes(table: DataTable, patterns: tuple[str, ...], among: list[int]) -> list[int]:
    titles = {j: fold(re.sub(r"\s*[(\[].*", "", table.header[j])) for j in among}  # less any unit
    found = [[j for j in among if re.fullmatch(pattern, titles[j])] for pattern in patterns]
    return [axis[0] for axis in found] if all(len(axis) == 1 for axis in found) else []


def named_axes(table: DataTable, *, loosely: bool) -> list[int]:
    """The two columns that are named as coordinates are, or `loosely` somewhat like them."""
    every = list(range(len(table.top)))
    found = _axes(table, _LONLAT, every) or _axes(table, _PLANAR, every)
    return found if found or not loosely else _axes(table, _LIKE_LONLAT, every)


def is_lonlat(options: WeightsOptions) -> bool | None:
    """Whether the options say that coordinates are degrees; None if they do not say."""
    return None if options.distance is None else options.distance == "great-circle"


def table_places(table: DataTable, options: WeightsOptions) -> Places:
    """The coordinates in a table. Unless an option says, the columns' names tell their kind."""
    if not options.columns and all(map(is_number, table.top[-2:])):
        table = table.without_header()
    lonlat = is_lonlat(options)
    axes = [table.find(name, "columns") for name in options.columns]
    axes = axes or named_axes(table, loosely=True)
    if not axes and len(table.top) in (2, 3):
        axes = [len(table.top) - 2, len(table.top) - 1]
        if lonlat is None and table.lines is not None:
            raise InputError(
                f"{table.name}: name the coordinates x and y or lon and lat, or use "
                f"{option('distance', 'planar', 'great-circle')} (for longitude, then latitude)."
            )
    if len(axes) != 2:
        raise InputError(
            f"{table.name}: name the two coordinates, with x or the longitude first, as in "
            f"{option('columns', 'X,Y')}."
        )
    xy = table.numbers(axes)
    if np.isnan(xy).any():
        i, k = np.argwhere(np.isnan(xy))[0]
        raise InputError(f"{table.where(i, axes[k])}: fill in the missing coordinate.")
    if degrees := _axes(table, _LONLAT, axes) or _axes(table, _LIKE_LONLAT, axes):
        in_turn = xy if degrees == axes else xy[:, ::-1]
        is_sure = bool(_axes(table, _LONLAT, axes))
        if is_sure or (lonlat is not False and (np.abs(in_turn) <= [360, 90]).all()):
            xy = in_turn
            lonlat = lonlat is not False
            if not is_sure:
                take_note(f"Took {table.titles(degrees)} for longitude and latitude.")
    others = [j for j in range(len(table.top)) if j not in axes]
    sites, origin = _ids(table, options.site, others, others if len(others) == 1 else [])
    return Places(table.name, xy, sites, origin, lonlat)


def shape_places(shapes: Any, source: str, options: WeightsOptions) -> Places:
    """The polygons or points of a GeoDataFrame, at their centroids."""
    geometry = shapes.geometry.reset_index(drop=True)
    if (empty := np.flatnonzero(geometry.isna() | geometry.is_empty)).size:
        raise InputError(
            f"{source}: shape {empty[0] + 1} is empty. Remove it or give it a geometry."
        )
    table = frame_table(shapes.to_frame() if shapes.ndim == 1 else shapes, source, Notation())
    sites, origin = _ids(table, options.site, list(range(len(table.top))), [])
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of centroids in degrees
        xy = geometry.centroid.get_coordinates().to_numpy()
    lonlat = is_lonlat(options)
    if lonlat is None and geometry.crs:
        lonlat = geometry.crs.is_geographic
    areas = geometry.geom_type.str.contains("Polygon").all()
    polygons = geometry if areas else None
    return Places(source, xy, sites, replace(origin, polygons=polygons), lonlat)


def _ids(
    table: DataTable, site: str | None, among: list[int], last_resort: list[int]
) -> tuple[list[str] | None, Origin]:
    """The likeliest ids, and an origin with every other column that the data may match instead."""
    origin = Origin(True, table=table)
    if site is not None:
        ways = given_ids(table, site)
        return table.once_each(next(iter(ways.values()))), replace(origin, id_columns=ways)
    candidates = single_columns(table, among)
    if not any(table.is_text(j) and table.count(j) == len(table) for j in among):
        candidates |= column_pairs(table, among)
    unique = {title: ids for title, ids in candidates.items() if not repeated(ids)}
    if table.levels == 1 and (table.header[0] or table.is_text(0)):
        usual = [0]
    else:
        usual = usual_columns(table, among) or [j for j in last_resort if table.header[j]]
    if not usual and last_resort and is_running(table.labels(last_resort[0])):
        return None, replace(origin, labelled=None)  # the rows are numbered, as R numbers them
    if not usual:
        return None, replace(origin, labelled=False, id_columns=unique)
    likely = [j for j in among if table.is_text(j) or is_id_name(table.header[j])]
    flawless = [j for j in usual + likely if table.count(j) == len(table)]
    flawless = [j for j in flawless if "" not in table.labels(j)]
    if flawless and (len(usual) > 1 or flawless[0] != usual[0]):
        flawless.sort(key=lambda j: not table.is_text(j))
    j = (flawless or usual)[0]
    take_note(Guess.of(table.handles([j])[0], "weights' ids", "site"))
    sites = table.once_each(table.ids(j))
    # Measurements under a name such as AREA tell the shapes apart, but they name no site.
    labelled = True if table.is_discrete(j) else None
    id_columns = {table.handles([j])[0]: sites, **unique}
    return sites, replace(origin, labelled=labelled, id_columns=id_columns)
