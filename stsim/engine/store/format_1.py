"""Reading a store of format 1, which has one cell in a block, no ledgers and no checksums.

It has one status for all methods. Its recipes are unknown until a run works them out.
"""

import json
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from stsim.engine.design.axes import Axis, Labels
from stsim.engine.design.design import Design
from stsim.engine.design.recipes import UNKNOWN, Recipe, as_scope, lines_of
from stsim.engine.store.blocks import Block
from stsim.engine.store.chunks import TEXT, decode
from stsim.engine.store.files import NOTES, StoreFiles
from stsim.engine.store.format import DONE, FAILED, Layout
from stsim.engine.store.manifest import Manifest
from stsim.engine.store.results import Note
from stsim.studies.analysis import METHODS, WHOLE


def read_manifest(files: StoreFiles, attrs: dict[str, Any]) -> Manifest:
    """What later formats keep in a manifest. Damage raises KeyError, ValueError or RuntimeError."""
    notes = _metadata(files, NOTES)["attributes"]
    axes = [Axis(name, dict(points)) for name, points in notes["axes"]]
    grid = list(product(*(axis.points for axis in axes)))
    texts = zip(grid, _vector(files, "settings"), strict=True)
    cells = {cell: settings for cell, settings in texts if settings}
    by_method = attrs["study"] == "general"
    outputs = {name: tuple(dims) for name, dims in notes["outputs"].items()}
    labels = notes["labels"]
    everything = as_scope(lines_of({x: {dim: labels[dim] for dim in outputs[x]} for x in outputs}))
    contents = _vector(files, "inputs") if notes["inputs"] else []
    design = Design(
        study=attrs["study"],
        study_version=attrs["study_version"],
        seed=attrs["seed"],
        axes=axes,
        cells=cells,
        recipes=_unknown_recipes(cells, by_method),
        outputs=outputs,
        announced=labels,
        inputs=dict(zip(notes["inputs"], contents, strict=True)),
        constants=tuple(name for name in outputs if by_method and METHODS not in outputs[name]),
        given=dict.fromkeys(labels[METHODS] if by_method else [WHOLE], everything),
        seeds_by_panel=True,
        has_earlier_fingerprints=True,
    )
    status = _metadata(files, "status")
    layout = Layout(design, status["shape"][-1], (1,) * len(axes), _chunk_shape(status)[-1])
    members = np.array([design.membership(cell) for cell in grid])
    return Manifest(layout, np.array(_vector(files, "target"))[:, None] * members, attrs)


def read_notes(block: Block, read: Callable[[str], Any]) -> None:
    """Give a block its notes and its constants. `read` gives an array's chunk, or None."""
    status = read("status")
    if status is None:
        return
    members = np.array(block.design.membership(block.cells[0]))
    done = np.flatnonzero(status[0] == DONE)
    block.codes[0, done] = block.code(Note(DONE, UNKNOWN)) * members
    failed = np.flatnonzero(status[0] == FAILED)
    errors = read("error") if len(failed) else None
    for row in failed:
        error = "an error that was lost" if errors is None else errors[0, row]
        block.codes[0, row] = block.code(Note(FAILED, error=error)) * members
    for name, values in block.constants.items():
        if len(done) and (stored := read(name)) is not None:
            values[0] = stored[0, done[0]]


def _unknown_recipes(cells: dict[Labels, str], by_method: bool) -> dict[Labels, Recipe]:
    recipes = {}
    for cell, settings in cells.items():
        names = json.loads(settings)[METHODS] if by_method else [WHOLE]
        recipes[cell] = Recipe.unknown(names)
    return recipes


def _metadata(files: StoreFiles, name: str) -> Any:
    return json.loads(files.get(f"{name}/zarr.json") or "")


def _chunk_shape(metadata: Any) -> list[int]:
    return list(metadata["chunk_grid"]["configuration"]["chunk_shape"])


def _vector(files: StoreFiles, name: str) -> list[Any]:
    """An array of the subgroup. A chunk that has only the fill value has no file."""
    metadata = _metadata(files, f"{NOTES}/{name}")
    (size,) = metadata["shape"]
    (length,) = _chunk_shape(metadata)
    values: list[Any] = []
    while len(values) < size:
        content = files.get(f"{NOTES}/{name}/c.{len(values) // length}")
        if content is None:
            values += ["" if metadata["data_type"] == TEXT else 0] * length
        else:
            values += decode(content, metadata["data_type"]).tolist()
    return values[:size]
