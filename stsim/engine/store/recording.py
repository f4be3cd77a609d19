"""Putting a run's results into its store, which grows when they bring new outputs or labels."""

import time
from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np

from stsim.engine.design.axes import Labels
from stsim.engine.design.design import RESERVED, Design
from stsim.engine.design.recipes import constants_basis, patterns_of
from stsim.engine.store.combining import with_findings
from stsim.engine.store.format import DONE, FAILED, PENDING
from stsim.engine.store.indexing import spread, within
from stsim.engine.store.manifest import Manifest
from stsim.engine.store.rebuilding import Source, build
from stsim.engine.store.results import Constants, Note, PlacedBatch
from stsim.engine.store.writing import Writer
from stsim.errors import StsimError
from stsim.settings import limits

_FLUSH_SHARE = 0.1  # of the driver's time
_FLUSH_SECONDS = (1.0, 5.0)  # the least and the most between flushes


class Recorder:
    """`store` is a new object each time that it has grown.

    Cells that are `partly_asked` have methods which this run does not know, nor their constants.
    """

    def __init__(self, store: Writer, partly_asked: Container[Labels] = ()) -> None:
        self.store = store
        self._partly_asked = partly_asked
        self._design = store.design  # with room for what is waiting
        self._waiting: list[PlacedBatch] = []
        self._waiting_constants: dict[Labels, Constants] = {}
        self._fitting: set[Any] = set()
        self._needs_room = False
        self._manifest_changed = False
        self._next_flush = 0.0

    @property
    def labels(self) -> dict[str, list[Any]]:
        """The store's labels, with those that it is about to gain."""
        return self._design.labels

    def add(self, result: PlacedBatch) -> None:
        """Take some results. They are safe once they have been flushed."""
        scope = self._scope(result)
        outputs = result.ordered_outputs() if patterns_of(scope) else result.outputs
        labels = [(name, *map(tuple, axes.values())) for name, axes in outputs.items()]
        if (signature := (result.method, scope, *labels)) not in self._fitting:
            self._adopt(with_findings(self._design, result.method, scope, outputs))
            self._fitting.add(signature)
        if self._needs_room:
            self._waiting.append(result)
        else:
            self._put(result)

    def add_constants(self, cell: Labels, constants: Constants) -> None:
        """Take a cell's constants."""
        new = {
            x: tuple(dims) for x, dims in constants.outputs.items() if x not in self._design.outputs
        }
        if new:
            outputs = self._design.outputs | new
            self._adopt(
                replace(self._design, outputs=outputs, constants=(*self._design.constants, *new))
            )
        if self._needs_room:
            self._waiting_constants[cell] = constants
        else:
            self._put_constants(cell, constants)

    def _scope(self, result: PlacedBatch) -> str:
        return self._design.recipes[result.cell].methods[result.method].scope

    def _adopt(self, design: Design) -> None:
        old = self._design
        if (design.outputs, design.found, design.given) == (old.outputs, old.found, old.given):
            return
        _require_room(design)
        self._design = design
        self._needs_room = True

    def make_room(self) -> None:
        """Let the store grow, if results are waiting for that, so that it can read them all."""
        if not self._needs_room:
            return
        store = self.store
        if store.has_shape_of(self._design):
            store.redesign(self._design)
            store.save_manifest()
        else:
            store.flush()
            manifest = Manifest.new(self._design, store.replications, store.attrs)
            build(store.path, manifest, [Source.whole(store)])
            self.store = Writer(store.path)
        self._needs_room = False
        while self._waiting:
            self._put(self._waiting.pop())
        while self._waiting_constants:
            self._put_constants(*self._waiting_constants.popitem())

    def _put(self, result: PlacedBatch) -> None:
        design = self.store.design
        scope = self._scope(result)
        values = {
            name: spread(array, result.outputs[name], design.labels)
            for name, array in result.values.items()
        }
        for held, offset, part in self.store.parts(result.cell, result.replications):
            block = self.store.edit(held.key)
            codes = np.full((1, len(part)), block.code(Note(DONE, scope)), np.int32)
            for index, note in result.notes.items():
                if index in part:
                    codes[0, index - part.start] = block.code(_as_stored(note, scope))
            own = within(part, result.replications)
            block.put(
                [offset],
                within(part, block.key.replications),
                design.methods.index(result.method),
                codes,
                {name: array[None, own] for name, array in values.items()},
            )

    def _put_constants(self, cell: Labels, constants: Constants) -> None:
        """Each block in which the cell has results gets them."""
        labels = self.store.design.labels
        for block, offset, _ in self.store.parts(cell, range(self.store.replications)):
            if block.bases[offset] == constants.basis or not block.codes[offset].any():
                continue
            edited = self.store.edit(block.key)
            edited.bases[offset] = constants.basis
            for name, stored in edited.constants.items():
                values = np.full(stored.shape[1:], np.nan)
                if name in constants.values:
                    values = spread(constants.values[name], constants.outputs[name], labels)
                if cell in self._partly_asked:
                    values = np.where(np.isnan(values), stored[offset], values)
                stored[offset] = values

    def has_stale_constants(self, cell: Labels, settings: str) -> bool:
        """Whether a cell has results whose constants followed other settings or labels."""
        basis = constants_basis(settings, self.store.design.labels)
        parts = self.store.parts(cell, range(self.store.replications))
        return any(block.bases[i] != basis and block.codes[i].any() for block, i, _ in parts)

    def target(self, cell: Labels, method: str) -> int:
        """How many replications make a method of a cell complete."""
        return int(self.store.manifest.targets[self._place(cell, method)])

    def set_target(self, cell: Labels, method: str, target: int) -> None:
        """Change that number, at the next flush."""
        if self.target(cell, method) != target:
            self.store.manifest.targets[self._place(cell, method)] = target
            self._manifest_changed = True

    def _place(self, cell: Labels, method: str) -> tuple[int, int]:
        return self.store.layout.positions[cell], self.store.design.methods.index(method)

    def update_attrs(self, **attributes: Any) -> None:
        """Change attributes of the store, at the next flush."""
        self.store.attrs.update(attributes)
        self._manifest_changed = True

    def flush(self) -> None:
        """Put everything on the disk."""
        started = time.monotonic()
        self.make_room()
        self.store.flush()
        if self._manifest_changed:
            self.store.save_manifest()
            self._manifest_changed = False
        now = time.monotonic()
        self._next_flush = now + np.clip((now - started) / _FLUSH_SHARE, *_FLUSH_SECONDS)

    def flush_if_due(self) -> None:
        """Flush about once a second."""
        if time.monotonic() > self._next_flush:
            self.flush()


def _as_stored(note: Note, scope: str) -> Note:
    if note.status == PENDING:
        return Note()
    return note if note.status == FAILED else note._replace(scope=scope)


def _require_room(design: Design) -> None:
    taken = {name.casefold() for name in (*RESERVED, *(axis.name for axis in design.axes))}
    for name in (*design.outputs, *design.labels):
        if name.casefold() in taken:
            raise StsimError(
                f"a method's results need the name '{name}', which an axis of the grid has. "
                "Rename that setting."
            )
    if design.width > limits.MOST_RESULTS:
        raise StsimError(
            f"the methods have returned {design.width:,} different results, and the limit is "
            f"{limits.MOST_RESULTS:,}. Let them use the same names in every replication."
        )
