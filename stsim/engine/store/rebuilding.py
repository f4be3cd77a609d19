"""Building a store from others. A store never changes shape in place.

Its successor is built beside it, and takes its name only when it is complete.
"""

import shutil
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stsim._numeric import Floats
from stsim.engine.design.axes import Labels
from stsim.engine.design.design import Design
from stsim.engine.design.recipes import UNKNOWN, narrowed_scope
from stsim.engine.store.blocks import Block
from stsim.engine.store.files import beside, install
from stsim.engine.store.format import DONE, FAILED, BlockKey
from stsim.engine.store.indexing import overlap, spread, within
from stsim.engine.store.manifest import Manifest
from stsim.engine.store.reading import Store
from stsim.engine.store.results import Note, beyond_rounding
from stsim.engine.store.writing import Writer
from stsim.errors import InputError


@dataclass(frozen=True)
class Source:
    """A store to copy from. `places` has each cell's labels in the new grid.

    `design` is the store's own on that grid. The results of the `dropped` methods are left behind.
    """

    store: Store
    design: Design
    places: Mapping[Labels, Labels]
    dropped: Set[tuple[Labels, str]] = frozenset()

    @classmethod
    def whole(cls, store: Store) -> "Source":
        """All of a store, on its own grid."""
        return cls(store, store.design, {cell: cell for cell in store.design.cells})

    def keeps(self, cell: Labels, method: str) -> bool:
        """Whether it has a method in a cell of the new grid, and is to keep those results."""
        recipe = self.design.recipes.get(cell)
        return (
            recipe is not None and method in recipe.methods and (cell, method) not in self.dropped
        )


def build(path: Path, manifest: Manifest, sources: Sequence[Source]) -> list[str]:
    """Put a new store with the sources' results at `path`, and describe what damage they had."""
    building = beside(path, "building")
    damage = []
    try:
        for source in sources:
            _copy_targets(source, manifest)
        writer = Writer.create(building, manifest)
        for source in sources:
            damaged = []
            for key in source.store.layout.blocks():
                block, files = source.store.salvage(key)
                damaged += [(file, key) for file in files]
                if block.codes.any():
                    _BlockCopy(source, block, writer).run()
            damage += source.store.describe_damage(damaged)
        writer.flush()
    except BaseException:
        shutil.rmtree(building, ignore_errors=True)
        raise
    install(building, path)
    return damage


def _copy_targets(source: Source, manifest: Manifest) -> None:
    old = source.store.manifest
    rows = [old.layout.positions[cell] for cell in source.places]
    new_rows = [manifest.layout.positions[cell] for cell in source.places.values()]
    columns = [manifest.layout.design.methods.index(name) for name in old.layout.design.methods]
    where = np.ix_(new_rows, columns)
    manifest.targets[where] = np.maximum(manifest.targets[where], old.targets[rows])


class _BlockCopy:
    """Copies one block of a source into the blocks of the new store that it falls in."""

    def __init__(self, source: Source, block: Block, writer: Writer) -> None:
        self.source = source
        self.block = block
        self.writer = writer

    def run(self) -> None:
        places = self.source.places
        cells = {i: places[cell] for i, cell in enumerate(self.block.cells) if cell in places}
        old_offsets = list(cells)
        layout = self.writer.layout
        for tile, (numbers, offsets) in layout.by_tile(cells.values()).items():
            pairs = {old_offsets[number]: new for number, new in zip(numbers, offsets, strict=True)}
            for run in layout.runs(self.block.key.replications):
                target = self.writer.edit(BlockKey(tile, run))
                self._copy_constants(target, pairs)
                for method in self.block.design.methods:
                    for scope, group in self._by_scope(target, pairs, method).items():
                        self._copy_results(target, group, method, scope)

    def _copy_constants(self, target: Block, pairs: dict[int, int]) -> None:
        old = self.block.design
        pairs = {i: new for i, new in pairs.items() if self.block.codes[i].any()}
        offsets = list(pairs.values())
        for name in self.block.constants.keys() & target.constants.keys():
            own = {dim: old.labels[dim] for dim in old.outputs[name]}
            values = spread(self.block.constants[name][list(pairs)], own, target.design.labels)
            earlier = target.constants[name][offsets]
            target.constants[name][offsets] = np.where(np.isnan(values), earlier, values)
        is_whole = old.labels == target.design.labels and old.outputs == target.design.outputs
        for i, new in pairs.items():
            is_revised = any((target.cells[new], x) in self.source.dropped for x in old.methods)
            target.bases[new] = self.block.bases[i] if is_whole and not is_revised else ""

    def _by_scope(
        self, target: Block, pairs: dict[int, int], method: str
    ) -> dict[str, dict[int, int]]:
        """The cells that keep a method's results, by the scope to assume where none is recorded."""
        groups: dict[str, dict[int, int]] = {}
        for old, new in pairs.items():
            cell = target.cells[new]
            if self.source.keeps(cell, method):
                recipe = self.source.design.recipes[cell].methods[method]
                scope = recipe.scope or target.design.recipes[cell].methods[method].scope
                if scope != UNKNOWN:  # a method may give more now than the store had room for
                    scope = narrowed_scope(scope, self.block.design.given[method])
                groups.setdefault(scope, {})[old] = new
        return groups

    def _copy_results(self, target: Block, pairs: dict[int, int], method: str, scope: str) -> None:
        old = self.block.design
        shared = overlap(self.block.key.replications, target.key.replications)
        origin = (
            list(pairs),
            within(shared, self.block.key.replications),
            old.methods.index(method),
        )
        codes = self.block.ask(lambda note: target.code(self._kept(note, scope)), np.int32, origin)
        values = {}
        for name in old.method_outputs:
            if name in target.design.outputs:
                own = {dim: old.labels[dim] for dim in old.own_dims(name)}
                values[name] = spread(self.block.values(name)[origin], own, target.design.labels)
        where = (
            list(pairs.values()),
            within(shared, target.key.replications),
            target.design.methods.index(method),
        )
        done = target.statuses(where) == DONE
        if done.any():
            self._require_agreement(target, where, values)
            codes[done & (self.block.statuses(origin) == FAILED)] = 0
        target.put(*where, codes, values)

    def _kept(self, note: Note, scope: str) -> Note:
        if note.status == DONE and note.scope == UNKNOWN:
            return note._replace(scope=scope)
        if note.status == FAILED and self.source.store.is_format_1:
            # It does not say which method failed, and it dropped the results of the others.
            return note if sum(self.block.design.membership(self.block.cells[0])) == 1 else Note()
        return note

    def _require_agreement(self, target: Block, where: Any, values: dict[str, Floats]) -> None:
        offsets, rows, method = where
        for name, new in values.items():
            old = target.values(name)[where]
            differing = beyond_rounding(old, new)
            if differing.any():
                at = tuple(np.argwhere(differing)[0])
                design = target.design
                result = design.describe_result(
                    target.cells[offsets[at[0]]],
                    design.methods[method],
                    target.key.replications[rows][at[1]],
                )
                raise InputError(
                    f"'{self.source.store.path}' conflicts with a store before it: '{name}' is "
                    f"{new[at]:.9g} and not {old[at]:.9g} at {result}. Perhaps the code draws its "
                    "own random numbers, or an installed package differs. Leave one of them out."
                )
