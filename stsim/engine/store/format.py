"""The arrays and attributes of a store, as docs/store-format.md describes them."""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from stsim.engine.config.axes import Axis, short_names
from stsim.engine.config.cells import RESERVED
from stsim.engine.config.design import Design

FORMAT_VERSION = 1
PENDING, DONE, FAILED = 0, 1, 2

_CHUNK_VALUES = 2**18
_LONGEST_CHUNK = 2**16
_CELLS_A_CHUNK = 1024


def create(path: Path, design: Design, replications: int, attributes: dict[str, Any]) -> None:
    """Write a store in which every replication is pending and no cell has a target."""
    root = zarr.create_group(
        str(path),
        zarr_format=3,
        attributes=attributes
        | {
            "stsim_format": FORMAT_VERSION,
            "study": design.study,
            "study_version": design.study_version,
            "seed": design.seed,
        },
    )
    grid = tuple(axis.name for axis in design.axes)
    for axis in design.axes:
        _vector(root, axis.name, axis.name, list(axis.points))
    for dim, labels in design.labels.items():
        _vector(root, dim, dim, labels)
    _vector(root, "replication", "replication", np.arange(replications), _LONGEST_CHUNK)

    paired = [(axis.name, *item) for axis in design.axes for item in axis.coordinates().items()]
    taken = [*RESERVED, *grid, *design.labels, *design.outputs]
    coordinates = short_names([key for _, key, _ in paired], taken)
    for name, (dim, _, values) in zip(coordinates, paired, strict=True):
        _vector(root, name, dim, values)

    widest = max(math.prod(design.output_shape(name)) for name in design.outputs)
    chunk = max(1, min(replications, _LONGEST_CHUNK, _CHUNK_VALUES // widest))
    arrays: dict[str, tuple[Any, Any]] = dict.fromkeys(design.outputs, ("float64", np.nan))
    for name, (dtype, fill) in (arrays | {"status": ("int8", PENDING), "error": (str, "")}).items():
        inner = design.output_shape(name) if name in design.outputs else ()
        _array(
            root,
            name,
            shape=(*design.shape, replications, *inner),
            chunks=(*(1 for _ in grid), chunk, *inner),
            dtype=dtype,
            fill_value=fill,
            dimension_names=(*grid, "replication", *design.outputs.get(name, ())),
            attributes={"coordinates": " ".join(coordinates)} if coordinates else {},
        )

    notes = root.create_group(
        "stsim",
        attributes={
            "axes": [[axis.name, list(axis.points.items())] for axis in design.axes],
            "outputs": design.outputs,
            "labels": design.labels,
            "inputs": list(design.inputs),
        },
    )
    cells = [design.cells.get(cell, "") for cell in product(*(a.points for a in design.axes))]
    _vector(notes, "settings", "cell", cells, _CELLS_A_CHUNK)
    _vector(notes, "target", "cell", [0] * len(cells), _CELLS_A_CHUNK)
    if design.inputs:
        _vector(notes, "inputs", "input", list(design.inputs.values()), 1)


def read_design(root: Any) -> Design:
    """The design of an open store."""
    notes = root["stsim"]
    axes = [Axis(name, dict(points)) for name, points in notes.attrs["axes"]]
    cells = zip(
        product(*(axis.points for axis in axes)), notes["settings"][:].tolist(), strict=True
    )
    inputs = notes["inputs"][:].tolist() if notes.attrs["inputs"] else []
    return Design(
        study=root.attrs["study"],
        study_version=root.attrs["study_version"],
        seed=root.attrs["seed"],
        axes=axes,
        cells={cell: settings for cell, settings in cells if settings},
        outputs={name: tuple(dims) for name, dims in notes.attrs["outputs"].items()},
        labels=notes.attrs["labels"],
        inputs=dict(zip(notes.attrs["inputs"], inputs, strict=True)),
    )


def _array(group: Any, name: str, **options: Any) -> Any:
    return group.create_array(
        name,
        compressors=BloscCodec(cname="lz4", shuffle="shuffle"),
        chunk_key_encoding={"name": "default", "separator": "."},
        **options,
    )


def _vector(group: Any, name: str, dim: str, values: Sequence[Any] | Any, chunk: int = 0) -> None:
    text = isinstance(values, list) and any(isinstance(value, str) for value in values)
    data = np.array(list(map(str, values)), np.dtypes.StringDType()) if text else np.asarray(values)
    chunks = (min(chunk or len(data), len(data)),)
    dtype = str if text else data.dtype
    _array(group, name, shape=data.shape, chunks=chunks, dtype=dtype, dimension_names=(dim,))[:] = (
        data
    )
