"""How far a store has got."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stsim._system import command_line
from stsim.engine.design.axes import Labels
from stsim.engine.store.blocks import Block
from stsim.engine.store.format import DONE, FAILED, BlockKey
from stsim.engine.store.reading import Store
from stsim.errors import listed


class Remark(NamedTuple):
    """An error or a warning, and the result that it belongs to."""

    cell: Labels
    replication: int
    text: str


@dataclass(frozen=True)
class CellStatus:
    """A cell's replications: those done, those in which a method failed, and its target."""

    done: int
    failed: int
    target: int

    @property
    def pending(self) -> int:
        """The replications that some method has still to compute."""
        return max(self.target - self.done - self.failed, 0)


class Progress:
    """Counts of results: `done`, `failed`, `warned`, `target` and `pending`.

    Each has a row for every cell of the design, in its order, and a column for every method.
    `first_failure` and `first_warning` are by method. `damage` is what `progress` came across.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._rows = {cell: row for row, cell in enumerate(store.design.cells)}
        positions = [store.layout.positions[cell] for cell in store.design.cells]
        self.target = store.manifest.targets[positions]
        self.done, self.failed, self.warned = np.zeros((3, *self.target.shape), np.int64)
        self.first_failure: dict[str, Remark] = {}
        self.first_warning: dict[str, Remark] = {}
        self.damage: list[tuple[str, BlockKey]] = []
        self._whole = np.zeros((2, len(positions)), np.int64)

    @property
    def pending(self) -> Any:
        """The results that are still to be computed."""
        return np.maximum(self.target - self.done - self.failed, 0)

    @cached_property
    def cells(self) -> dict[Labels, CellStatus]:
        """Each cell's replications, with its methods taken together."""
        done, failed = self._whole.tolist()
        targets = self.target.max(axis=1).tolist()
        return {
            cell: CellStatus(done[row], failed[row], targets[row])
            for cell, row in self._rows.items()
        }

    def count(self, block: Block) -> None:
        """Add a block's results."""
        offsets = [i for i, cell in enumerate(block.cells) if cell in self._rows]
        rows = [self._rows[block.cells[i]] for i in offsets]
        settled = block.settled()[offsets]
        statuses = block.statuses(offsets)
        failed = statuses == FAILED
        warned = block.ask(lambda note: bool(note.warning), bool, offsets)
        self.done[rows] += (settled & (statuses == DONE)).sum(axis=1)
        self.failed[rows] += failed.sum(axis=1)
        self.warned[rows] += warned.sum(axis=1)
        _note_first(self.first_failure, block, offsets, failed, "error")
        _note_first(self.first_warning, block, offsets, warned, "warning")

        replications = np.arange(block.key.replications.start, block.key.replications.stop)
        wanted = replications[:, None] < self.target[rows][:, None]
        finished = settled.any(axis=2) & ~(wanted & ~settled).any(axis=2)
        hit = finished & failed.any(axis=2)
        self._whole[:, rows] += [(finished & ~hit).sum(axis=1), hit.sum(axis=1)]


def _note_first(
    remarks: dict[str, Remark], block: Block, offsets: list[int], marked: Any, field: str
) -> None:
    for column, method in enumerate(block.design.methods):
        if method not in remarks and marked[..., column].any():
            i, row = np.argwhere(marked[..., column])[0]
            text = getattr(block.notes[block.codes[offsets[i], row, column]], field)
            remarks[method] = Remark(block.cells[offsets[i]], block.key.replications[row], text)


def progress(store: Store, *, verify: bool = False) -> Progress:
    """Count a store's results. With `verify`, read every file, and count lost ones as pending."""
    found = Progress(store)
    for key in store.layout.blocks():
        block, files = store.salvage(key) if verify else (store.block(key), [])
        found.damage += [(file, key) for file in files]
        if block.codes.any():
            found.count(block)
    return found


def totals(progress: Progress) -> tuple[int, int, int]:
    """The replications that are done, failed in some method, and pending."""
    cells = progress.cells.values()
    return sum(c.done for c in cells), sum(c.failed for c in cells), sum(c.pending for c in cells)


def failure_message(store: Store, method: str, failure: Remark) -> str:
    """A failure, and the command that shows its traceback."""
    words = store.design.result_words(failure.cell, method, failure.replication)
    command = command_line("stsim", "replay", store.path, *words)
    subject = f"Replication {failure.replication}"
    if method:
        subject += f" of the method '{method}'"
    return f"{subject} failed with {failure.text}\n  See why: {command}"


def unrepeatable_caution(attrs: Mapping[str, Any]) -> str:
    """What to say of a store with these attributes, if some code in it does not repeat itself."""
    names = attrs.get("unrepeatable", ())
    if not names:
        return ""
    subject = listed(f"'{name}'" for name in names) if all(names) else "the study"
    return (
        f"The results of {subject} do not repeat: the same replication gave other numbers when it "
        "was computed again. If the code keeps a generator of its own, as after "
        "`rng = np.random.default_rng(42)`, some replications may share their draws, and the Monte "
        "Carlo errors may be too small. Draw from `sample.rng()` in a method and from `streams` in "
        "a process or study, and keep nothing between calls. Then use --rerun or --replace."
    )


def gaps(store: Store, progress: Progress) -> str:
    """Where replications are pending and which shards are absent; nothing if none is pending."""
    cells = {cell: own.pending for cell, own in progress.cells.items() if own.pending}
    if not cells:
        return ""
    places = [
        f"{count:,} at {store.design.describe(cell) or 'its one cell'}"
        for cell, count in cells.items()
    ]
    text = f"It is partial. Replications are pending: {listed(places, 5)}."
    shards = {run["shard"] for run in store.attrs["runs"] if "shard" in run}
    for count in sorted({int(shard.partition("/")[2]) for shard in shards}):
        absent = [f"{k}/{count}" for k in range(1, count + 1) if f"{k}/{count}" not in shards]
        if absent:
            text += f" These shards are missing: {listed(absent)}."
    return f"{text} Merge the rest, or run the experiment with this folder as --out."
