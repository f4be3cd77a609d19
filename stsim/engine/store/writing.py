"""A store that is open for writing. Changed blocks wait in memory until they are flushed."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from stsim.engine.design.axes import Labels
from stsim.engine.design.design import Design
from stsim.engine.store.blocks import Block
from stsim.engine.store.files import Commit, StoreFiles
from stsim.engine.store.format import MANIFEST_COPIES, BlockKey
from stsim.engine.store.indexing import within
from stsim.engine.store.manifest import Manifest
from stsim.engine.store.reading import Store

_WAITING_BYTES = 2**27


class Writer(Store):
    """The one writer of a store of the present format. It reads what it has not yet flushed."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._changed: dict[BlockKey, Block] = {}

    @classmethod
    def create(cls, path: Path, manifest: Manifest) -> "Writer":
        """Write a store in which every replication is pending."""
        StoreFiles(path).commit([manifest.commit(manifest.layout.fixed_files())])
        return cls(path)

    def block(self, key: BlockKey) -> Block:
        return self._changed.get(key) or super().block(key)

    def edit(self, key: BlockKey) -> Block:
        """A block that the next flush will write. Change it before editing another."""
        if key not in self._changed:
            self._hold(self.block(key))
        return self._changed[key]

    def _hold(self, block: Block) -> None:
        if sum(other.nbytes for other in self._changed.values()) > _WAITING_BYTES:
            self.flush()
        block.load_all()
        self._cache.pop(block.key, None)
        self._changed[block.key] = block

    def flush(self) -> None:
        """Put the changed blocks on the disk."""
        if self._changed:
            self.files.commit([self._commit(block) for block in self._changed.values()])
            self._changed = {}

    def _commit(self, block: Block) -> Commit:
        index = self.layout.chunk_index(block.key)
        files = {}
        for name, spec in self.layout.variables.items():
            if block.has_any(name) or self.files.has(spec.key(index)):
                files[spec.key(index)] = block.chunk(name)
        ledger = block.ledger() | {"store": self.manifest.mark}
        return Commit([self.layout.ledger.key(index)], ledger, files)

    def redesign(self, design: Design) -> None:
        """Take a design that has the store's shape. Save the manifest afterwards."""
        self.flush()
        self.manifest.layout = replace(self.layout, design=design)
        self._cache.clear()

    def share(self, method: str, origin: Labels, cell: Labels, wanted: Any) -> None:
        """Copy a method's results at the replications that `wanted` marks, to a twin cell."""
        column = self.design.methods.index(method)
        for block, offset, part in self.parts(origin, range(len(wanted))):
            chosen = wanted[part.start : part.stop]
            if not chosen.any():
                continue
            where = ([offset], within(part, block.key.replications), column)
            values = {name: block.values(name)[where] for name in self.design.method_outputs}
            for array in values.values():
                array[:, ~chosen] = np.nan
            ((held, place, _),) = self.parts(cell, part)
            target = self.edit(held.key)
            codes = block.ask(target.code, np.int32, where) * chosen
            target.put([place], where[1], column, codes, values)

    def save_manifest(self) -> None:
        """Put the design, the targets and the attributes on the disk."""
        files = self.layout.fixed_files() if self.damaged_metadata else {}
        self.files.commit([self.manifest.commit(files)])
        self.damaged_metadata = []

    def repair(self) -> list[str]:
        """Verify every file, and describe the damage. The results that it cost become pending."""
        self.files.finish_commits(self._committed())
        damaged = []
        for key in self.layout.blocks():
            block, files = self.salvage(key)
            if files:
                self._hold(block)
                damaged += [(file, key) for file in files]
        self.flush()
        return self.describe_damage(damaged)

    def has_strays(self) -> bool:
        """Whether it has Zarr files that no seal lists, as one copied over another store may."""
        known = {file for file, _ in self._committed()} | {*MANIFEST_COPIES}
        known |= {self.layout.ledger.key(self.layout.chunk_index(x)) for x in self.layout.blocks()}
        found = chain(self.path.rglob("c.*"), self.path.rglob("zarr.json"))
        return any(file.relative_to(self.path).as_posix() not in known for file in found)

    def _committed(self) -> Iterator[tuple[str, int]]:
        yield from self.manifest.checksums.items()
        for key in self.layout.blocks():
            if ledger := self.sealed(key, []).document:
                yield from ledger["checksums"].items()
