"""What a sweep has still to compute, cell by cell, and when a cell is precise enough."""

import math
from collections import Counter, deque
from collections.abc import Iterator

import numpy as np

from stsim.diagnostics.moments import Moments
from stsim.engine.config.axes import Labels
from stsim.engine.config.plan import Plan
from stsim.engine.running.task import Block, Result
from stsim.engine.store.format import PENDING
from stsim.engine.store.reading import Store

_TASK_RESULTS = 2**19  # numbers that one task may send back


class Backlog:
    """Blocks waiting for a worker. Work is counted in simulated numbers: replications × size.

    With a target precision, a cell is judged only at fixed checkpoints, and only on the
    replications below the checkpoint. So where it stops depends on neither workers nor restarts.
    """

    def __init__(self, plan: Plan, store: Store) -> None:
        self._plan, self._store = plan, store
        self._blocks: deque[Block] = deque()
        self._owed: Counter[Labels] = Counter()
        self._goals: dict[Labels, int] = {}
        self._targets: dict[Labels, int] = {}
        self._width = store.design.width
        self.waiting = 0
        """The work in the queue."""
        self.remaining = 0
        """The work that is queued or being computed."""
        self.replications = 0
        """The replications queued so far."""
        self.imprecise = 0
        """The cells that reached the ceiling before the target precision."""
        for siblings in plan.siblings:
            self._advance(siblings)
        self._save_targets()

    def work(self, cell: Labels, replications: range) -> int:
        """The work of some replications of a cell."""
        return self._plan.sizes[cell] * len(replications)

    def _block_work(self, block: Block) -> int:
        return sum(self.work(cell, block.replications) for cell in block.cells)

    def _checkpoints(self) -> Iterator[int]:
        options = self._plan.options
        n = options.precision.floor if options.precision else options.most_replications
        while n < options.most_replications:
            yield n
            n = math.ceil(n * 1.25)
        yield options.most_replications

    def _advance(self, cells: list[Labels]) -> None:
        """Queue what each cell lacks up to its next checkpoint. Siblings share equal runs."""
        runs: dict[range, dict[Labels, str]] = {}
        for cell in cells:
            for run in self._next_runs(cell):
                runs.setdefault(run, {})[cell] = self._plan.design.cells[cell]
                self._owed[cell] += len(run)
                self.replications += len(run)
        for run, members in runs.items():
            self._blocks.append(Block(members, run))
            self.waiting += self._block_work(self._blocks[-1])
            self.remaining += self._block_work(self._blocks[-1])

    def _next_runs(self, cell: Labels) -> list[range]:
        status, most = self._store.read("status", cell), self._plan.options.most_replications
        computed = int(np.flatnonzero(status != PENDING).max(initial=-1)) + 1
        for goal in self._checkpoints():
            if goal < self._goals.get(cell, 0):
                continue
            self._goals[cell] = goal
            edges = np.flatnonzero(np.diff(status[:goal] == PENDING, prepend=False, append=False))
            if len(edges):
                self._targets[cell] = max(most, computed)
                return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
            if not self._plan.options.precision or self._is_precise(cell, goal):
                break
        else:
            self.imprecise += 1
        self._targets[cell] = computed
        return []

    def _is_precise(self, cell: Labels, n: int) -> bool:
        precision = self._plan.options.precision
        assert precision is not None
        measure = self._plan.measures[precision.measure]
        moments = Moments(self._store.design.output_shape(measure.like))
        for piece in self._store.pieces(cell, n):
            moments.add(measure.compute(piece, self._plan.design.settings(cell)))
        # Counts and shares that have not varied yet may still do so. Like Agresti and Coull, add
        # four observations: two at the mean, and two a whole step from it.
        padded = np.sqrt(moments.sd**2 * (moments.n - 1) + 2) / (moments.n + 4)
        errors = np.where(moments.whole, np.maximum(padded, moments.mcse), moments.mcse)
        return bool(moments.n.any() and np.all((errors <= precision.mcse) | (moments.n == 0)))

    def _save_targets(self) -> None:
        self._store.set_targets(self._targets)
        self._targets = {}

    def take(self, work: float) -> list[Block]:
        """Blocks worth about `work`, and at least one replication; none if the queue is empty."""
        taken, room = list[Block](), _TASK_RESULTS
        while self._blocks:
            block = self._blocks[0]
            count, each = len(block.replications), self._block_work(block.split(1)[0])
            fitting = min(int(1.25 * work / each), room // (self._width * len(block.cells)))
            if fitting < count:
                if taken:  # a block is cut only when it must be, as each cut costs a second write
                    break
                pieces, start = math.ceil(count / max(fitting, 1)), block.replications.start
                count = math.ceil(count / pieces)
                if count > self._store.chunk:
                    count -= (start + count) % self._store.chunk
            block, rest = self._blocks.popleft().split(count)
            if rest.replications:
                self._blocks.appendleft(rest)
            taken.append(block)
            work -= count * each
            room -= count * self._width * len(block.cells)
            self.waiting -= count * each
        return taken

    def give_back(self, blocks: list[Block]) -> None:
        """Queue again what a worker did not get to."""
        self._blocks.extendleft(reversed(blocks))
        self.waiting += sum(map(self._block_work, blocks))

    def stored(self, result: Result) -> None:
        """Take note that a result is in the store."""
        self._owed[result.cell] -= len(result.replications)
        self.remaining -= self.work(result.cell, result.replications)
        if self._plan.options.precision and not self._owed[result.cell]:
            self._advance([result.cell])
            self._save_targets()
