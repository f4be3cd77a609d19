"""Where a study's sites lie, for a map. No code of the user's is run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stsim.data import read_weights
from stsim.data.weights.loaded import origin_of
from stsim.errors import InputError, naming
from stsim.space import Weights
from stsim.studies.components import GROUPS, WeightsSource
from stsim.studies.inputs import Inputs
from stsim.summaries.results import Results

_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) - 0.5


def site_shapes(results: Results, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Each site's rings as a list of arrays (point, 2), or else its point, by id."""
    weights = _weights(results, settings)
    if weights is None or weights.coordinates is None:
        raise InputError(
            "a map needs coordinates, and the weights have none. Use a lattice, or a file of "
            "points or polygons."
        )
    if (polygons := origin_of(weights).polygons) is not None:
        return dict(zip(weights.sites, map(_rings, polygons), strict=True))
    points = dict(zip(weights.sites, weights.coordinates, strict=True))
    return {site: [xy + _SQUARE] for site, xy in points.items()} if "rows" in settings else points


def _weights(results: Results, settings: Mapping[str, Any]) -> Weights | None:
    """A store keeps only the links of a file, so that is read again."""
    if settings["kind"] == "file":
        if not (path := Inputs(folders=list(results.block.folders)).find(settings["path"])):
            raise InputError(f"a map needs '{settings['path']}'. Put it beside the experiment.")
        with naming(settings["path"]):
            return read_weights(path, standardise=False, **settings["options"])
    if settings["kind"] not in GROUPS["weights"].built_in():
        return None
    return WeightsSource.parse(settings, Inputs(results.design.inputs)).weights


def _rings(shape: Any) -> list[Any]:
    from shapely.geometry.polygon import orient  # so that a hole runs against its outline

    polygons = map(orient, getattr(shape, "geoms", [shape]))
    return [np.array(ring.coords)[:, :2] for x in polygons for ring in (x.exterior, *x.interiors)]
