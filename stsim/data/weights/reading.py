"""Reading weights from a file, libpysal, pandas or a matrix."""

import json
import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from stsim._numeric import Floats
from stsim.data.ids import label, mismatch, pair
from stsim.data.options import Names, choice, split_names
from stsim.data.tables.table import Table, frame_table, read_table
from stsim.data.text import read_text
from stsim.data.weights.graph_files import read_gal, read_gwt, read_json
from stsim.data.weights.loaded import LoadedWeights, as_loaded, standardised
from stsim.data.weights.places import (
    Places,
    has_coordinates,
    read_shapes,
    shape_places,
    table_places,
)
from stsim.data.weights.tables import has_row_ids, is_edge_list, is_square, read_edges, read_matrix
from stsim.errors import DataWarning, InputError
from stsim.space import Points, Weights

_KINDS = ("gal", "gwt", "matrix", "edges", "coordinates")
_MAPS = (".shp", ".geojson", ".gpkg", ".zip")


def read_weights(
    source: Any,
    *,
    rule: str | None = None,
    standardise: bool = True,
    binary: bool = False,
    coordinates: Any = None,
    kind: str | None = None,
    site: str | None = None,
    columns: Names | None = None,
    links: str | None = None,
    distance: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Weights:
    """Weights with their sites in the order of the source; an edge list's are sorted.

    `source` is a path, a DataFrame or GeoDataFrame, a libpysal W or Graph, an array, a sparse
    matrix, Points or Weights. Options left as None are detected where that is clear.

    rule: for coordinates, delaunay, maxmin, knn:K, within:DISTANCE, inverse:POWER,
        kernel:BANDWIDTH or a bandwidth rule such as Kmax; for polygons also queen or rook.
    standardise: divide each row by its sum.
    binary: give every link the weight 1 first.
    coordinates: a second source, whose coordinates are attached by id for maps.
    kind: gal, gwt, matrix, edges or coordinates.
    site: the column of ids beside coordinates or polygons.
    columns: the two coordinates, or an edge list's site, neighbour and weight.
    links: directed or undirected, for an edge list.
    distance: planar, or great-circle for kilometres between longitudes and latitudes.
    sheet: of a workbook, or the layer of a GeoPackage.
    decimal: point or comma.
    """
    reader = _Reader(
        kind=choice("kind", kind, _KINDS) if kind else "coordinates" if rule else None,
        site=site,
        columns=split_names(columns),
        directed=_is("links", links, "directed", "undirected"),
        lonlat=_is("distance", distance, "great-circle", "planar"),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    file = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    found = reader.read(source)
    if isinstance(found, Places):
        found = LoadedWeights(found.weights(rule), found.sites is not None, None)
    elif rule is not None:
        raise InputError(
            f"the option rule needs coordinates or polygons, but {file or 'the source'} "
            "holds weights already."
        )
    weights: Weights = found
    if coordinates is not None:
        places = replace(reader, kind="coordinates", columns=[], sheet=None).read(coordinates)
        weights = Weights(weights.matrix, weights.sites, _coordinates_of(found, places))
    if binary:
        weights = Weights(weights.matrix.astype(bool), weights.sites, weights.coordinates)
    weights = standardised(weights) if standardise else weights
    return LoadedWeights(weights, found.labelled, file or found.file)


def _is(option: str, value: str | None, yes: str, no: str) -> bool | None:
    return None if value is None else choice(option, value, (yes, no)) == yes


@dataclass(frozen=True)
class _Reader:
    kind: str | None
    site: str | None
    columns: list[str]
    directed: bool | None
    lonlat: bool | None
    sheet: str | None
    encoding: str | None
    decimal: str | None

    def read(self, source: Any) -> LoadedWeights | Places:
        if isinstance(source, str | os.PathLike):
            return self._file(Path(source).expanduser())
        if isinstance(source, Weights):
            return as_loaded(source)
        if isinstance(source, Points):
            counted = as_loaded(Weights(sparse.csr_array((len(source.sites),) * 2), source.sites))
            sites = list(source.sites) if counted.labelled else None
            return Places("the points", source.coordinates, sites, source.lonlat)
        # Objects are known by their package, which need not be imported or even installed.
        packages = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
        if "libpysal" in packages:
            ids = source.unique_ids if hasattr(source, "unique_ids") else source.id_order
            return as_loaded(Weights(source.sparse, None if ids is None else map(label, ids)))
        if "geopandas" in packages:
            return shape_places(source, "the GeoDataFrame", self.site, self.lonlat)
        if "xarray" in packages and getattr(source, "ndim", None) == 2:
            return self.read(source.to_pandas())
        if "pandas" in packages and hasattr(source, "columns"):
            return self._table(frame_table(source, self.decimal))
        return self._array(source)

    def _array(self, source: Any) -> LoadedWeights | Places:
        if sparse.issparse(source):
            return LoadedWeights(Weights(source), False, None)
        try:
            array = np.asarray(source, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(
                "weights must be a path, a matrix of numbers, a DataFrame or a libpysal object, "
                f"not this {type(source).__name__}."
            ) from None
        pairs = array.ndim == 2 and array.shape[1] == 2
        if pairs and (self.kind == "coordinates" or len(array) > 2):
            return Places("the array", array, None, bool(self.lonlat))
        return LoadedWeights(Weights(array), False, None)

    def _file(self, path: Path) -> LoadedWeights | Places:
        suffix = f".{self.kind}" if self.kind in ("gal", "gwt") else path.suffix.lower()
        if suffix == ".gal":
            return LoadedWeights(read_gal(path, self.encoding), True, None)
        if suffix == ".gwt":
            return LoadedWeights(read_gwt(path, self.encoding, self.decimal), True, None)
        if suffix == ".json":
            try:
                document = json.loads(read_text(path, self.encoding))
            except json.JSONDecodeError as error:
                raise InputError(f"{path}, line {error.lineno}: not JSON: {error.msg}.") from None
            if not isinstance(document, dict) or "type" not in document:
                return LoadedWeights(read_json(path, document), True, None)
        if suffix in (*_MAPS, ".json"):
            shapes = read_shapes(path, self.sheet, self.encoding)
            return shape_places(shapes, str(path), self.site, self.lonlat)
        return self._table(read_table(path, self.sheet, self.encoding, self.decimal))

    def _table(self, table: Table) -> LoadedWeights | Places:
        kind = self.kind or ("edges" if self.directed is not None else _kind_of(table))
        if kind == "coordinates":
            return table_places(table, self.site, self.columns, self.lonlat)
        if kind == "matrix":
            return LoadedWeights(*read_matrix(table), None)
        if kind == "edges" or self.columns:
            return LoadedWeights(read_edges(table, self.columns, self.directed), True, None)
        raise InputError(
            f"{table.name}, with {len(table)} rows below {table.titles(range(len(table.top)))}, "
            "is not a square matrix, an edge list (from, to, weight) or coordinates (x, y or "
            "lon, lat). Correct it, or set the option kind to matrix, edges or coordinates."
        )


def _kind_of(table: Table) -> str | None:
    """What a table holds, by the surest sign that it shows."""
    if has_row_ids(table):
        return "matrix"
    if has_coordinates(table):
        return "coordinates"
    if is_square(table):
        return "matrix"
    return "edges" if is_edge_list(table) else None


def _coordinates_of(weights: LoadedWeights, places: LoadedWeights | Places) -> Floats:
    """The coordinates of the weights' sites, in their order."""
    if not isinstance(places, Places):
        raise InputError("the option coordinates needs a table of coordinates or a map.")
    pairs = pair(weights.sites, places.sites or [])
    if places.sites is not None and (weights.labelled or len(pairs) == weights.n):
        if absent := [site for site in weights.sites if site not in pairs]:
            spare = list(set(places.sites) - set(pairs.values()))
            raise InputError(
                f"{places.source} lacks the coordinates of some sites. "
                + mismatch("the weights", absent, "the coordinates", spare)
            )
        position = {site: i for i, site in enumerate(places.sites)}
        return places.coordinates[[position[pairs[site]] for site in weights.sites]]
    if len(places.coordinates) != weights.n:
        raise InputError(
            f"{places.source} has {len(places.coordinates)} sites, but the weights {weights.n}."
        )
    if places.sites is not None or weights.labelled:
        message = f"{places.source} is matched to the weights by position, as only one has ids."
        warnings.warn(message, DataWarning, stacklevel=3)
    return places.coordinates
