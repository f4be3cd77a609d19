"""How far a store has got."""

import shlex
from dataclasses import dataclass

import numpy as np

from stsim.engine.axes import Labels
from stsim.engine.layout import DONE, FAILED
from stsim.engine.store import Store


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


def cell_status(store: Store, cell: Labels) -> CellStatus:
    """Count a cell's replications."""
    status = store.read("status", cell)
    failed = np.flatnonzero(status == FAILED)
    first = int(failed[0]) if len(failed) else None
    return CellStatus(int((status == DONE).sum()), len(failed), store.target(cell), first)


def stored_error(store: Store, cell: Labels, replication: int) -> str:
    """The error with which a replication failed."""
    return str(store.read("error", cell, range(replication, replication + 1))[0])


def failure_message(store: Store, cell: Labels, replication: int, error: str) -> str:
    """A failure, and the command that shows its traceback."""
    words = [f"{axis.name}={x}" for axis, x in zip(store.design.axes, cell, strict=True)]
    command = shlex.join(["stsim", "replay", str(store.path), *words, f"replication={replication}"])
    return f"Replication {replication} failed with {error}\n  See why: {command}"
