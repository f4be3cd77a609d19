"""What a run has done, and who is told of it."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from stsim.engine.config.plan import Plan
from stsim.engine.running.backlog import Backlog
from stsim.engine.running.request import Shard
from stsim.engine.store.reading import Store
from stsim.engine.store.recording import Recorder
from stsim.engine.store.status import Progress, progress


@dataclass
class Outcome:
    """What one run of one experiment has done so far.

    `computed` counts replications, and `failed` the results of single methods. `postponed` counts
    those that a passing fault left pending, by the fault.
    """

    plan: Plan
    shard: Shard
    recorder: Recorder
    backlog: Backlog
    computed: int = 0
    failed: int = 0
    postponed: Counter[str] = field(default_factory=Counter)
    work: int = 0
    seconds: float = 0.0
    worker_seconds: float = 0.0
    workers: int = 0
    finished_store: Store | None = None

    @property
    def store(self) -> Store:
        """The store that is being written, or the finished one."""
        return self.finished_store or self.recorder.store

    @cached_property
    def progress(self) -> Progress:
        """The store's counts, once the run has ended."""
        return progress(self.store)


class Observer:
    """Is told how a run goes. This one does nothing about it."""

    def started(self, outcome: Outcome) -> None:
        """An experiment has work to do."""

    def advanced(self, outcome: Outcome) -> None:
        """Results were stored, or a moment passed without any."""

    def tell(self, outcome: Outcome, message: str) -> None:
        """The store was damaged, a method failed for the first time, or something is overdue.

        The last of these comes from another thread.
        """

    def finished(self, outcome: Outcome) -> None:
        """An experiment has nothing left to do."""
