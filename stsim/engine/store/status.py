"""How far a store has got."""

import shlex
from dataclasses import dataclass

import numpy as np

from stsim.engine.config.axes import Labels
from stsim.engine.store.format import DONE, FAILED
from stsim.engine.store.reading import Store


@dataclass(frozen=True)
class CellStatus:
    """A cell's replications: those done, those failed, and how many it is to have."""

    done: int
    failed: int
    target: int
    first_failed: int | None

    @property
    def pending(self) -> int:
        """The replications still to be computed."""
        return max(self.target - self.done - self.failed, 0)


Progress = dict[Labels, CellStatus]


def progress(store: Store) -> Progress:
    """Count each cell's replications."""
    found = {}
    for cell in store.design.cells:
        status = store.read("status", cell)
        failed = np.flatnonzero(status == FAILED)
        first = int(failed[0]) if len(failed) else None
        found[cell] = CellStatus(
            int((status == DONE).sum()), len(failed), store.target(cell), first
        )
    return found


def totals(progress: Progress) -> tuple[int, int, int]:
    """The replications that are done, failed and pending."""
    cells = progress.values()
    return sum(c.done for c in cells), sum(c.failed for c in cells), sum(c.pending for c in cells)


def stored_error(store: Store, cell: Labels, replication: int) -> str:
    """The error with which a replication failed."""
    return str(store.read("error", cell, range(replication, replication + 1))[0])


def failure_message(store: Store, cell: Labels, replication: int, error: str) -> str:
    """A failure, and the command that shows its traceback."""
    words = [f"{axis.name}={x}" for axis, x in zip(store.design.axes, cell, strict=True)]
    command = shlex.join(["stsim", "replay", str(store.path), *words, f"replication={replication}"])
    return f"Replication {replication} failed with {error}\n  See why: {command}"
