"""An open store, read block by block."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from stsim.engine.design.axes import Labels
from stsim.engine.design.design import Design
from stsim.engine.store import format_1
from stsim.engine.store.blocks import Block, entry_of
from stsim.engine.store.chunks import decode, without_checksum
from stsim.engine.store.damage import Damage, DamageError, damage_message, describe_file
from stsim.engine.store.files import NOTES, Sealed, StoreFiles, StoreMovedError, current, open_files
from stsim.engine.store.format import FORMAT_VERSION, MANIFEST_COPIES, BlockKey, Layout
from stsim.engine.store.indexing import overlap, within
from stsim.engine.store.manifest import Manifest
from stsim.engine.store.results import Note
from stsim.errors import InputError, suggest

_CACHED_BYTES = 2**26
_CACHED_BLOCKS = 256
_ATTEMPTS = 5

_T = TypeVar("_T")


class Store:
    """The store at a path, in a folder or a zip file. `attrs` has its settings and provenance."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if not current(self.path).exists():
            raise _no_store(self.path)
        self.files = open_files(current(self.path))
        self._cache: dict[BlockKey, Block] = {}
        sealed = self.files.read_sealed(MANIFEST_COPIES)
        self.damaged_metadata = sealed.damage
        attrs = _root_attributes(self.files)
        if attrs.get("stsim_format", 0) > FORMAT_VERSION:
            raise InputError(
                f"'{self.path}' has store format {attrs['stsim_format']}, and this stsim reads "
                f"up to {FORMAT_VERSION}. Upgrade stsim."
            )
        if sealed.document:
            self.manifest = Manifest.read(sealed.document)
            return
        self.damaged_metadata = []
        try:
            self.manifest = format_1.read_manifest(self.files, attrs)
        except (KeyError, TypeError, ValueError, RuntimeError):
            self.files.require_unmoved()
            raise _unreadable(self.path, self.files) from None

    @property
    def layout(self) -> Layout:
        """How the store is cut into blocks."""
        return self.manifest.layout

    @property
    def design(self) -> Design:
        """What its numbers mean."""
        return self.manifest.layout.design

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes of its Zarr group."""
        return self.manifest.attrs

    @property
    def name(self) -> str:
        """The experiment's name."""
        return str(self.attrs["experiment"])

    @property
    def replications(self) -> int:
        """The length of the axis of replications."""
        return self.layout.replications

    @property
    def is_format_1(self) -> bool:
        """Whether it has no ledgers, and one status for all methods."""
        return bool(self.attrs["stsim_format"] == 1)

    def has_shape_of(self, design: Design) -> bool:
        """Whether its arrays would stay as they are under another design."""
        own = self.design
        return (
            [(a.name, list(a.points.items())) for a in own.axes]
            == [(a.name, list(a.points.items())) for a in design.axes]
            and (own.outputs, own.labels) == (design.outputs, design.labels)
            and set(own.constants) == set(design.constants)
            and all(own.membership(cell) == design.membership(cell) for cell in own.cells)
        )

    def unsettled(self, cell: Labels, method: str, scope: str, stop: int) -> Any:
        """Which of the replications below `stop` a run that asks for `scope` has to compute."""
        return self.ask(cell, method, lambda note: not note.settles(scope), stop)

    def ask(self, cell: Labels, method: str, question: Callable[[Note], bool], stop: int) -> Any:
        """The answer for the note of each of a method's results, below `stop`."""
        answers = np.full(stop, question(Note()))
        column = self.design.methods.index(method)
        for block, offset, part in self.parts(cell, range(stop)):
            if len(block.notes) > 1:
                where = (offset, within(part, block.key.replications), column)
                answers[part.start : part.stop] = block.ask(question, bool, where)
        return answers

    def target(self, cell: Labels) -> int:
        """How many replications a cell has when it is complete."""
        return int(self.manifest.targets[self.layout.positions[cell]].max())

    def read_cells(
        self, name: str, cells: Sequence[Labels], replications: range | None = None
    ) -> Any:
        """An array of some cells, with the cells and the replications as its first axes.

        An output is NaN where its method is not done. `method_status`, `method_error` and
        `method_warning` always have an axis of methods. Consecutive cells are quickest to read.
        """
        everything = range(self.replications)
        rows = everything if replications is None else overlap(replications, everything)
        return self.gather(name, cells, rows, self.block)

    def gather(
        self,
        name: str,
        cells: Sequence[Labels],
        rows: range,
        source: Callable[[BlockKey], Block],
        inner: Sequence[slice] = (),
    ) -> Any:
        """The same from the blocks that `source` gives, and with only the `inner` labels."""
        shape, dtype = entry_of(self.design, name)
        found = np.empty((len(cells), len(rows), *np.empty(shape)[*inner].shape), dtype)
        for tile, (numbers, offsets) in self.layout.by_tile(cells).items():
            for run in self.layout.runs(rows):
                part = overlap(run, rows)
                values = source(BlockKey(tile, run)).array(name, offsets, within(part, run))
                found[numbers, within(part, rows)] = values[:, :, *inner]
        return found

    def parts(self, cell: Labels, rows: range) -> Iterator[tuple[Block, int, range]]:
        """Each block with some of these replications, the cell's place in it, and which ones."""
        position = self.layout.positions[cell]
        tile = self.layout.tile_of(position)
        for run in self.layout.runs(rows):
            yield self.block(BlockKey(tile, run)), position - tile.start, overlap(run, rows)

    def block(self, key: BlockKey) -> Block:
        """A block, which is kept for a while. Damage raises DamageError."""
        if key == next(reversed(self._cache), None):
            return self._cache[key]
        block = self._cache.pop(key, None) or self.load(key)
        # A block grows as its outputs are read, so the others are weighed again at each change.
        held = sum(other.nbytes for other in self._cache.values())
        while held > _CACHED_BYTES or len(self._cache) > _CACHED_BLOCKS:
            held -= self._cache.pop(next(iter(self._cache))).nbytes
        self._cache[key] = block
        return block

    def load(self, key: BlockKey) -> Block:
        """A block as it is on the disk now. Its outputs are read when they are needed."""
        block = Block(self.layout, key, partial(self._read_chunk, key))
        if self.is_format_1:
            format_1.read_notes(block, partial(self._read_chunk, key))
        elif ledger := self._sound(key, []).document:
            block.read_ledger(ledger)
        return block

    def _read_chunk(self, key: BlockKey, name: str) -> Any:
        file = self.layout.variables[name].key(self.layout.chunk_index(key))
        if self.is_format_1:
            content = self.files.get(file)
            self.files.require_unmoved()
        else:
            content = self._sound(key, [file]).contents.get(file)
            content = content and without_checksum(content)
        try:
            return None if content is None else self._decode(key, name, content)
        except (RuntimeError, ValueError, SystemError, MemoryError):
            raise self._damage_error([(file, key)]) from None

    def _decode(self, key: BlockKey, name: str, packed: bytes) -> Any:
        spec = self.layout.variables[name]
        inner = spec.chunks[len(self.layout.tile) + 1 :]
        shape = (math.prod(self.layout.tile), self.layout.length, *inner)
        return decode(packed, spec.dtype).reshape(shape)[: len(key.cells), : len(key.replications)]

    def sealed(self, key: BlockKey, files: Sequence[str] | None = None) -> Sealed:
        """A block's ledger with some of its files, or all. One that was never written has none."""
        index = self.layout.chunk_index(key)
        ledger = self.layout.ledger.key(index)
        # The status is published after the ledger, so it shows that there has been one.
        if self.files.has(self.layout.variables["status"].key(index)) or self.files.has(ledger):
            sealed = self.files.read_sealed([ledger], files)
            is_foreign = sealed.document and not self._is_own(key, sealed.document)
            return Sealed(None, {}, [ledger]) if is_foreign else sealed
        self.files.require_unmoved()
        return Sealed(None, {}, [])

    def _is_own(self, key: BlockKey, ledger: dict[str, Any]) -> bool:
        """Whether a block was written for this store, and so its seed, and under these recipes."""
        if ledger.get("store") != self.manifest.mark:
            return False
        recipes = self.design.recipes
        cells = self.layout.grid[key.cells.start : key.cells.stop]
        stamps = zip(cells, ledger.get("recipes", ()), strict=False)  # format 2 has none
        return all(stamp in ("", recipes[cell].stamp) for cell, stamp in stamps if cell in recipes)

    def _sound(self, key: BlockKey, files: Sequence[str]) -> Sealed:
        sealed = self.sealed(key, files)
        if sealed.damage:
            raise self._damage_error([(file, key) for file in sealed.damage])
        return sealed

    def salvage(self, key: BlockKey) -> tuple[Block, list[str]]:
        """What is sound of a block, and its damaged files. The results that they held are lost."""
        if self.is_format_1:
            return self._salvage_format_1(key)
        sealed = self.sealed(key)
        index = self.layout.chunk_index(key)

        def read(name: str) -> Any:
            content = sealed.contents.get(self.layout.variables[name].key(index))
            return None if content is None else self._decode(key, name, without_checksum(content))

        block = Block(self.layout, key, read)
        if sealed.document:
            block.read_ledger(sealed.document)
        for name in self.design.method_outputs:
            if self.layout.variables[name].key(index) in sealed.damage:
                block.lose(name)
        return block, sealed.damage

    def _salvage_format_1(self, key: BlockKey) -> tuple[Block, list[str]]:
        try:
            block = self.load(key)
            block.load_all()
        except DamageError as error:
            return Block(self.layout, key), [error.files[0]]
        return block, []

    def check(self) -> None:
        """Verify every file, and raise DamageError with those that are missing or altered."""
        found = [(file, key) for key in self.layout.blocks() for file in self.salvage(key)[1]]
        self.require_whole(found)

    def require_whole(self, damage: Damage) -> None:
        """Raise DamageError if the metadata are damaged, or any of these files of blocks."""
        if damage or self.damaged_metadata:
            raise self._damage_error(damage)

    def describe_damage(self, damage: Damage) -> list[str]:
        """A line for each damaged file of the metadata, and for each of these files of blocks."""
        lines = [f"{file}, which describes the store" for file in self.damaged_metadata]
        return lines + [describe_file(self.layout, file, key) for file, key in damage]

    def _damage_error(self, damage: Damage) -> DamageError:
        files = [file for file, _ in damage]
        return DamageError(damage_message(self.path, self.describe_damage(damage)), files)


def read_steadily(path: str | Path, read: Callable[[Store], _T]) -> _T:
    """What `read` makes of a store. It starts again if a run rebuilds the store meanwhile."""
    for _ in range(_ATTEMPTS):
        try:
            return read(Store(path))
        except StoreMovedError:
            continue
    return read(Store(path))


def is_store(path: Path) -> bool:
    """Whether a folder is stsim's, even if it is too damaged to open."""
    return any((path / key).is_file() for key in (f"{NOTES}/zarr.json", *MANIFEST_COPIES))


def _root_attributes(files: StoreFiles) -> dict[str, Any]:
    try:
        attrs = json.loads(files.get("zarr.json") or "")["attributes"]
        return attrs if isinstance(attrs["stsim_format"], int) else {}
    except (KeyError, TypeError, ValueError):
        return {}


def _no_store(path: Path) -> InputError:
    others = [str(p) for folder in (path.parent, Path("results")) for p in folder.glob("*.zarr")]
    advice = suggest(path, others) if others else "`stsim run` makes one."
    return InputError(f"there is no store at '{path}'. {advice}")


def _unreadable(path: Path, files: StoreFiles) -> InputError:
    if files.has(f"{NOTES}/zarr.json"):
        return DamageError(
            f"'{path}' is damaged: its folder '{NOTES}' no longer says what its numbers mean. "
            "Restore it from a copy, or run again with --replace."
        )
    return InputError(
        f"'{path}' is not a store of stsim's, or is damaged. Name a folder that "
        "`stsim run` wrote, such as results/NAME.zarr, or a zip file of one."
    )
