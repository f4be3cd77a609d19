"""The links or the places in a file or a Python object."""

import json
import os
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from stsim.data.advice import option
from stsim.data.binary import LOADERS, load
from stsim.data.files import DataFile, choose_part, open_file
from stsim.data.ids import label
from stsim.data.options import WeightsOptions
from stsim.data.tables.finding import read_table
from stsim.data.tables.numbers import Notation
from stsim.data.tables.table import DataTable, frame_table
from stsim.data.weights import graph_files
from stsim.data.weights.edges import is_edge_list, named_ends, read_edges
from stsim.data.weights.loaded import Links, Origin, origin_of, origin_of_ids
from stsim.data.weights.matrices import has_row_ids, is_square, read_square
from stsim.data.weights.places import Places, is_lonlat, named_axes, shape_places, table_places
from stsim.errors import InputError
from stsim.space import Points, Weights

_KIND_BY_SUFFIX = {".gal": "gal", ".gwt": "gwt", ".kwt": "gwt"}
_NEIGHBOUR_FILES = {
    "gal": graph_files.read_gal,
    "gwt": graph_files.read_gwt,
    "neighbours": graph_files.read_neighbour_list,
}


def read_source(source: Any, options: WeightsOptions) -> Links | Places:
    """What a source holds."""
    if not isinstance(source, str | os.PathLike):
        return _from_object(source, None, options)
    found = _from_file(open_file(source, options), options)
    return replace(found, origin=replace(found.origin, file=os.fspath(source)))


def _from_file(file: DataFile, options: WeightsOptions) -> Links | Places:
    if file.format in LOADERS:
        found = _from_object(load(file), str(file.path), options)
        if isinstance(found, Links) and found.sites is None:  # it can only mean the sites 1 to N
            return replace(found, origin=replace(found.origin, labelled=None))
        return found
    kind = options.kind if options.kind in _NEIGHBOUR_FILES else _KIND_BY_SUFFIX.get(file.suffix)
    is_known = kind or options.kind or options.links or options.columns or file.suffix == ".json"
    if file.format == "text" and not is_known:
        kind = graph_files.kind_of(file)
    if file.format == "text" and kind:
        return _NEIGHBOUR_FILES[kind](file)
    if file.suffix == ".json":
        try:
            document = json.loads(file.text())
        except json.JSONDecodeError as error:
            raise InputError(f"{file.path}, line {error.lineno}: not JSON: {error.msg}.") from None
        if isinstance(document, dict) and "type" in document:
            return _from_file(replace(file, format="map"), options)
        return graph_files.read_json(file.path, document)
    return _from_table(read_table(file, islands=True), options)


def _from_object(source: Any, file: str | None, options: WeightsOptions) -> Links | Places:
    if isinstance(source, Weights):
        return Links(source.matrix, source.sites, origin_of(source), source.coordinates)
    if isinstance(source, Points):
        labelled = bool(origin_of_ids(source.sites).labelled)
        sites = list(source.sites) if labelled else None
        return Places("the points", source.coordinates, sites, Origin(labelled), source.lonlat)
    # The packages that its class comes from need not be imported to ask.
    packages = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    if "libpysal" in packages:
        ids = source.unique_ids if hasattr(source, "unique_ids") else source.id_order
        sites = None if ids is None else list(map(label, ids))
        return Links(source.sparse, sites, origin_of_ids(sites or []))
    if "geopandas" in packages:
        return shape_places(source, file or "the GeoDataFrame", options)
    if "xarray" in packages and hasattr(source, "data_vars"):
        source = _only_matrix(source, file or "the Dataset", options)
    if "xarray" in packages and source.ndim == 2:
        return _from_object(source.to_pandas(), file, options)
    if "pandas" in packages and hasattr(source, "columns"):
        table = frame_table(source, file or "the DataFrame", Notation(options.decimal))
        return _from_table(table, options)
    return _from_array(source, file or "the array", options)


def _only_matrix(dataset: Any, name: str, options: WeightsOptions) -> Any:
    squares = [key for key, x in dataset.items() if x.ndim == 2 and x.shape[0] == x.shape[1]]
    return dataset[choose_part(name, "matrix", list(dataset), squares, options.sheet)]


def _from_array(source: Any, name: str, options: WeightsOptions) -> Links | Places:
    try:
        array = source if sparse.issparse(source) else np.asarray(source, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            "weights must be a path, a matrix of numbers, a DataFrame or a libpysal object, "
            f"not this {type(source).__name__}."
        ) from None
    are_pairs = isinstance(array, np.ndarray) and array.shape[1:] == (2,)
    if are_pairs and (options.kind == "coordinates" or options.rule or len(array) > 2):
        return Places(name, array, None, Origin(False), is_lonlat(options))
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"{name} must be a square matrix, but the shape is {array.shape}.")
    return Links(array, None, Origin(False))


def _from_table(table: DataTable, options: WeightsOptions) -> Links | Places:
    kind = options.kind or _kind_of(table, options)
    if kind == "coordinates":
        return table_places(table, options)
    if kind == "matrix":
        matrix, sites = read_square(table)
        is_numbered = sites is None and len(table.top) > len(matrix) == len(table)
        labelled = None if is_numbered else sites is not None
        return Links(matrix, sites, Origin(labelled))
    if kind == "edges" or options.columns:
        return read_edges(table, options)
    raise InputError(
        f"{table.name}, with {len(table)} rows below {table.titles(range(len(table.top)))}, "
        "is not a square matrix, an edge list (from, to, weight) or coordinates (x, y or "
        "lon, lat). Correct it, or say what it is with "
        f"{option('kind', 'matrix', 'edges', 'coordinates', 'gal', 'gwt')}."
    )


def _kind_of(table: DataTable, options: WeightsOptions) -> str | None:
    """What a table holds, by the surest sign that it or the options show."""
    wants_places = bool(options.rule) and options.entries is None
    if wants_places and options.columns:
        return "edges" if len(options.columns) == 3 else "coordinates"
    if options.links:
        return "edges"
    if has_row_ids(table) and not (wants_places and named_axes(table, loosely=False)):
        return "matrix"
    if named_axes(table, loosely=False):
        return "coordinates"
    if named_ends(table):
        return "edges"
    has_axes = bool(named_axes(table, loosely=True)) and not options.columns
    # Three sites with two coordinates each make a square too, and a grid repeats its numbers.
    may_be_places = wants_places and (has_axes or len(table.top) <= 3)
    if is_square(table) and not may_be_places:
        return "matrix"
    repeats_sites = len(table.top) > 2 and table.count(0) < len(table)
    if is_edge_list(table) and (not may_be_places or (repeats_sites and not has_axes)):
        return "edges"
    return "coordinates" if wants_places or has_axes else None
