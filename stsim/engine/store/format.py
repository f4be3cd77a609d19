"""The arrays of a store and how they are cut into blocks, as docs/store-format.md describes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from stsim.engine.design.axes import Labels, short_names
from stsim.engine.design.design import RESERVED, Design
from stsim.engine.store.chunks import TEXT, ArraySpec, encode, group_metadata
from stsim.engine.store.files import NOTES
from stsim.studies.analysis import METHODS

FORMAT_VERSION = 3
PENDING, DONE, FAILED = 0, 1, 2
_STATUSES = "(0 pending, 1 done, 2 failed)"

MANIFEST = ArraySpec(f"{NOTES}/manifest", ("copy",), (2,), (1,), TEXT)
MANIFEST_COPIES = [MANIFEST.key([0]), MANIFEST.key([1])]

_BLOCK_VALUES = 2**20
_LONGEST_BLOCK = 2**16
_BLOCKS = 48  # cells share a block only so far as to keep to about this many
_COPIES = 4  # the entries that a result has besides its values: its status and its messages


class BlockKey(NamedTuple):
    """A block's cells, as positions in the grid in C order, and its replications."""

    cells: range
    replications: range


@dataclass(frozen=True)
class Layout:
    """A design in a store of `replications`. A block has `length` of them for a `tile` of cells.

    A tile is 1 along the first axes and whole along the last, so that its cells are consecutive.
    """

    design: Design
    replications: int
    tile: tuple[int, ...]
    length: int

    @classmethod
    def chosen(cls, design: Design, replications: int) -> "Layout":
        """The layout of a new store: few files, of which each is quick to write and to lose."""
        width = design.width + _COPIES * len(design.methods)
        length = max(1, min(replications, _LONGEST_BLOCK, _BLOCK_VALUES // width))
        blocks = math.prod(design.shape) * math.ceil(replications / length)
        room = max(1, min(math.ceil(blocks / _BLOCKS), _BLOCK_VALUES // (width * length)))
        tile: list[int] = []
        for size in reversed(design.shape):
            pieces = math.ceil(size / room)
            tile.insert(0, math.ceil(size / pieces))
            room = max(1, room // size)
        return cls(design, replications, tuple(tile), length)

    @cached_property
    def grid(self) -> list[Labels]:
        """Every point of the grid in C order, whether or not it was asked for."""
        return list(product(*(axis.points for axis in self.design.axes)))

    @cached_property
    def positions(self) -> dict[Labels, int]:
        """Each point's place in `grid`."""
        return {cell: position for position, cell in enumerate(self.grid)}

    @cached_property
    def _span(self) -> int:
        """The cells after which tiles start afresh, even if the last was not full."""
        cut = [k for k, size in enumerate(self.design.shape) if self.tile[k] < size]
        return math.prod(self.design.shape[max(cut, default=0) :])

    def tile_of(self, position: int) -> range:
        """The cells that share their blocks with the one at `position`."""
        size = math.prod(self.tile)
        span_start = position - position % self._span
        start = position - (position - span_start) % size
        return range(start, min(start + size, span_start + self._span))

    def by_tile(self, cells: Iterable[Labels]) -> dict[range, tuple[list[int], list[int]]]:
        """For each tile with any of these cells, their places among `cells` and in the tile."""
        tiles: dict[range, tuple[list[int], list[int]]] = {}
        for number, cell in enumerate(cells):
            position = self.positions[cell]
            tile = self.tile_of(position)
            numbers, offsets = tiles.setdefault(tile, ([], []))
            numbers.append(number)
            offsets.append(position - tile.start)
        return tiles

    def runs(self, replications: range) -> Iterator[range]:
        """The replications of each block that holds any of these."""
        first = replications.start - replications.start % self.length
        for start in range(first, min(replications.stop, self.replications), self.length):
            yield range(start, min(start + self.length, self.replications))

    def blocks(self) -> Iterator[BlockKey]:
        """Every block, written or not."""
        position = 0
        while position < len(self.grid):
            cells = self.tile_of(position)
            for replications in self.runs(range(self.replications)):
                yield BlockKey(cells, replications)
            position = cells.stop

    def chunk_index(self, key: BlockKey) -> list[int]:
        """Which chunk of each array a block is."""
        corner = self.design.index(self.grid[key.cells.start])
        tiles = [i // size for i, size in zip(corner, self.tile, strict=True)]
        return [*tiles, key.replications.start // self.length]

    @cached_property
    def coordinates(self) -> dict[str, tuple[str, Any]]:
        """The dimension and the values of each coordinate."""
        design = self.design
        labels = {axis.name: list(axis.points) for axis in design.axes} | design.labels
        found = {dim: (dim, _vector(values)) for dim, values in labels.items()}
        found["replication"] = ("replication", np.arange(self.replications))
        return found | self._paired

    @cached_property
    def _paired(self) -> dict[str, tuple[str, Any]]:
        design = self.design
        columns = [
            (key, axis.name, values)
            for axis in design.axes
            for key, values in axis.coordinates().items()
        ]
        taken = [*RESERVED, *(axis.name for axis in design.axes), *design.labels, *design.outputs]
        names = short_names([key for key, _, _ in columns], taken)
        return {
            name: (dim, _vector(values))
            for name, (_, dim, values) in zip(names, columns, strict=True)
        }

    @cached_property
    def variables(self) -> dict[str, ArraySpec]:
        """The arrays that have a chunk in each block. `status` is last, as it is when written."""
        long_names = {name: name.replace("_", " ") for name in self.design.outputs}
        long_names |= self.design.long_names
        kinds = {x: (dims, "float64", long_names[x]) for x, dims in self.design.outputs.items()}
        if self.design.by_method:
            kinds["method_warning"] = ((METHODS,), TEXT, "first warning of the method")
            kinds["method_error"] = ((METHODS,), TEXT, "error of the method")
            kinds["method_status"] = ((METHODS,), "int8", f"status of the method {_STATUSES}")
        kinds["error"] = ((), TEXT, "first error")
        kinds["status"] = ((), "int8", f"status {_STATUSES}")
        return {name: self._variable(name, *kind) for name, kind in kinds.items()}

    def _variable(self, name: str, dims: tuple[str, ...], dtype: str, long_name: str) -> ArraySpec:
        attributes = {"long_name": long_name[:1].upper() + long_name[1:]}
        if self._paired:
            attributes["coordinates"] = " ".join(self._paired)
        inner = [len(self.design.labels[dim]) for dim in dims]
        return ArraySpec(
            name,
            dims=(*(axis.name for axis in self.design.axes), "replication", *dims),
            shape=(*self.design.shape, self.replications, *inner),
            chunks=(*self.tile, self.length, *inner),
            dtype=dtype,
            attributes=attributes,
        )

    @cached_property
    def ledger(self) -> ArraySpec:
        """The array that holds each block's seal."""
        status = self.variables["status"]
        shape = [math.ceil(n / size) for n, size in zip(status.shape, status.chunks, strict=True)]
        return ArraySpec(f"{NOTES}/ledger", status.dims, tuple(shape), (1,) * len(shape), TEXT)

    def fixed_files(self) -> dict[str, bytes]:
        """The metadata and the coordinates, which last as long as the layout."""
        files = {f"{NOTES}/zarr.json": group_metadata({})}
        for spec in (*self.variables.values(), self.ledger, MANIFEST):
            files |= spec.metadata()
        for name, (dim, values) in self.coordinates.items():
            dtype = TEXT if values.dtype == object else values.dtype.name
            spec = ArraySpec(name, (dim,), values.shape, (max(len(values), 1),), dtype)
            files |= spec.metadata()
            files[spec.key([0])] = encode(values)
        return files

    def most_files(self) -> int:
        """How many files the store has once it is complete, at most."""
        blocks = math.prod(self.ledger.shape)
        return (blocks + 1) * (len(self.variables) + 1) + 2 * len(self.coordinates) + 5


def _vector(values: Sequence[Any]) -> Any:
    if any(isinstance(value, str) for value in values):
        return np.array(list(map(str, values)), object)
    return np.asarray(values)
