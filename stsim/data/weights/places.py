"""Weights from where the sites are: coordinates with a rule, and polygons."""

import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.data.ids import fold, in_order, label, numbered
from stsim.data.tables.numbers import is_number
from stsim.data.tables.table import Table, frame_table
from stsim.data.text import read_bytes
from stsim.errors import InputError, naming, suggest
from stsim.space import Points, Weights
from stsim.space.points import BANDWIDTH_RULES

_RULES = "delaunay, maxmin, knn:4, within:150, inverse:2, kernel:20 or a bandwidth rule like Kmax"
_BANDWIDTHS = {rule.lower(): rule for rule in BANDWIDTH_RULES}
_CONTIGUITY = ("queen", "rook")
_LONLAT = ("lon", "long", "lng", "longitude"), ("lat", "latitude")
_PLANAR = ("x", "xcoord", "coordx", "easting"), ("y", "ycoord", "coordy", "northing")


@dataclass(frozen=True, eq=False)
class Places:
    """Coordinates (N, 2) from `source`, with the ids and the polygons if it has them."""

    source: str
    coordinates: Floats
    sites: list[str] | None
    lonlat: bool
    polygons: Any = None

    def weights(self, rule: str | None) -> Weights:
        """The weights under a rule such as "knn:4"; polygons are by default queen neighbours."""
        if rule is None and self.polygons is None:
            raise InputError(f"{self.source} holds coordinates. Set the option rule to {_RULES}.")
        name, _, argument = (part.strip() for part in (rule or "queen").lower().partition(":"))
        sites = self.sites or list(numbered(len(self.coordinates)))
        with naming(self.source):
            if name in _CONTIGUITY and not argument:
                return Weights(self._contiguity(name), sites, self.coordinates)
            # In the canonical order, a mean distance is rounded alike however the rows came.
            position = {site: i for i, site in enumerate(sites)}
            ordered = in_order(sites)
            xy = self.coordinates[[position[site] for site in ordered]]
            return _by_rule(Points(xy, ordered, lonlat=self.lonlat), name, argument).select(sites)

    def _contiguity(self, rule: str) -> Any:
        if self.polygons is None:
            raise InputError(f"the rule {rule} needs polygons. For points, use {_RULES}.")
        try:
            from libpysal.graph import Graph
        except ImportError:
            raise _needs_geo() from None
        return Graph.build_contiguity(self.polygons, rook=rule == "rook").sparse


def _by_rule(points: Points, name: str, argument: str) -> Weights:
    match name, argument:
        case "delaunay", "":
            return points.delaunay()
        case "maxmin", "":
            return points.within()
        case (bandwidth, "") | ("kernel", bandwidth) if bandwidth in _BANDWIDTHS:
            return points.kernel(_BANDWIDTHS[bandwidth])
        case "inverse", "":
            return points.inverse_distance()
        case "knn", _ if argument.isdecimal():
            return points.nearest(int(argument))
    methods = {"within": points.within, "inverse": points.inverse_distance, "kernel": points.kernel}
    if name in methods and re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", argument):
        return methods[name](float(argument))  # type: ignore[operator]
    known = ["delaunay", "maxmin", "knn", *methods, *BANDWIDTH_RULES, *_CONTIGUITY]
    if name in map(str.lower, known):
        raise InputError(f"the rule {name} cannot take '{argument}'. Write it as in {_RULES}.")
    raise InputError(f"the option rule cannot be '{name}'. {suggest(name, known)}")


def _axes(table: Table, names: tuple[tuple[str, ...], ...]) -> list[int]:
    titles = [fold(re.sub(r"\s*[(\[].*", "", title)) for title in table.header]  # less any unit
    found = [[j for j, title in enumerate(titles) if title in axis] for axis in names]
    return [axis[0] for axis in found] if all(len(axis) == 1 for axis in found) else []


def has_coordinates(table: Table) -> bool:
    """Whether two columns are named as coordinates are."""
    return bool(_axes(table, _LONLAT) or _axes(table, _PLANAR))


def table_places(table: Table, site: str | None, names: list[str], lonlat: bool | None) -> Places:
    """The coordinates in a table. Unless `lonlat` says, the names of the columns tell the kind."""
    if not names and all(map(is_number, table.top[-2:])):
        table = table.without_header()
    degrees = _axes(table, _LONLAT)
    if names:
        axes = [table.find(name, "columns") for name in names]
    elif not (axes := degrees or _axes(table, _PLANAR)) and len(table.top) in (2, 3):
        axes = [len(table.top) - 2, len(table.top) - 1]
        if lonlat is None and table.lines is not None:
            raise InputError(
                f"{table.name}: name the coordinates x and y or lon and lat, or set the option "
                "distance to planar or to great-circle (for longitude, then latitude)."
            )
    if len(axes) != 2:
        raise InputError(
            f"{table.name}: set the option columns to the names of the two coordinates, "
            "x or the longitude first."
        )
    if axes == degrees[::-1]:
        axes = degrees
    xy = table.numbers(axes)
    for i, k in np.argwhere(np.isnan(xy))[:1]:
        raise InputError(f"{table.where(i, axes[k])}: fill in the missing coordinate.")
    others = [j for j in range(len(table.top)) if j not in axes]
    sites = _ids(table, site, others, lone=len(others) == 1)
    return Places(table.name, xy, sites, axes == degrees if lonlat is None else lonlat)


def _ids(table: Table, site: str | None, among: list[int], *, lone: bool) -> list[str] | None:
    if site is not None:
        column: int | None = table.find(site, "site")
    elif table.levels == 1 and (label(table.top[0]) or table.is_text(0)):
        column = 0
    elif (column := table.site_column(among)) is None and lone and label(table.top[among[0]]):
        column = among[0]
    return None if column is None else table.ids(column, unique=True)


def _needs_geo() -> InputError:
    return InputError("polygons need the geo extra: pip install 'stsim[geo]'.")


def read_shapes(path: Path, layer: str | None, encoding: str | None) -> Any:
    """The GeoDataFrame in a shapefile, a GeoJSON file or a GeoPackage."""
    if not path.is_file():
        read_bytes(path)  # says what is wrong
    try:
        import geopandas
    except ImportError:
        raise InputError(f"{path}: {_needs_geo()}") from None
    try:
        return geopandas.read_file(path, layer=layer, encoding=encoding)
    except (RuntimeError, OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as a map: {error}") from None


def shape_places(shapes: Any, source: str, site: str | None, lonlat: bool | None) -> Places:
    """The polygons or points of a GeoDataFrame, at their centroids."""
    geometry = shapes.geometry.reset_index(drop=True)
    for i in np.flatnonzero(geometry.isna() | geometry.is_empty)[:1]:
        raise InputError(f"{source}: shape {i + 1} is empty. Remove it or give it a geometry.")
    frame = shapes.to_frame() if shapes.ndim == 1 else shapes
    table = replace(frame_table(frame), name=source)
    others = [j for j, title in enumerate(table.top) if title != frame.geometry.name]
    sites = _ids(table, site, others, lone=False)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of centroids in degrees
        xy = geometry.centroid.get_coordinates().to_numpy()
    if lonlat is None:
        lonlat = bool(geometry.crs and geometry.crs.is_geographic)
    areas = geometry.geom_type.str.contains("Polygon").all()
    return Places(source, xy, sites, lonlat, geometry if areas else None)
