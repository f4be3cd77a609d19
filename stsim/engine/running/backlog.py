"""What a sweep has still to compute, cell by cell and method by method."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from stsim.engine.config.plan import Plan
from stsim.engine.design.axes import Labels
from stsim.engine.running.constants import refresh_constants
from stsim.engine.running.precision import checkpoints, is_precise
from stsim.engine.running.request import Request
from stsim.engine.running.task import Job, Order
from stsim.engine.store.format import FAILED, PENDING
from stsim.engine.store.indexing import within
from stsim.engine.store.recording import Recorder

_TASK_RESULTS = 2**19  # numbers that one task may send back

_Lacking = dict[tuple[Labels, str], Any]
"""For a cell and a method, which replications are to be computed."""


class Backlog:
    """Jobs waiting for a worker. Work is counted as replications × size × methods.

    With a target precision, a cell is judged only at fixed checkpoints, and only on the
    replications below the checkpoint. So where it stops depends on neither workers nor restarts.
    A shard then takes whole cells.
    """

    def __init__(self, plan: Plan, recorder: Recorder, request: Request) -> None:
        self._plan = plan
        self._recorder = recorder
        self._shard = request.shard
        self._rerun = request.rerun
        self._jobs: deque[Job] = deque()
        self._owed: Counter[Labels] = Counter()
        self._goals: dict[Labels, int] = {}
        self._foreign: set[Labels] = set()
        self.waiting = 0
        """The work in the queue."""
        self.remaining = 0
        """The work that is queued or being computed."""
        self.replications = 0
        """The replications queued so far."""
        self.imprecise = 0
        """The cells that reached the ceiling before the target precision."""
        self.postponed: set[Labels] = set()
        """The cells in which a passing fault left a replication pending."""
        for turn, siblings in enumerate(plan.siblings):
            if plan.options.precision and not request.shard.has_turn(turn):
                self._foreign.update(siblings)
            if request.retry_failed:
                self._forget_failures(siblings)
            if len(siblings) > 1 and not plan.options.precision:
                self._share_among(siblings)
            self._advance(siblings)

    def work(self, job: Job) -> int:
        """The work of a job."""
        each = sum(self._plan.sizes[cell] * len(o.methods) for cell, o in job.orders.items())
        return each * len(job.replications)

    def _own(self, cell: Labels, stop: int) -> Any:
        """Which replications belong to this run's shard."""
        if self._plan.options.precision:
            return np.full(stop, cell not in self._foreign)
        return self._shard.replications(self._plan.design.recipes[cell].stream_key, stop)

    def _forget_failures(self, cells: list[Labels]) -> None:
        store = self._recorder.store
        most = self._plan.options.most_replications
        for cell in cells:
            own = self._own(cell, most)
            asked = np.array(self._asked(cell))
            for block, offset, part in store.parts(cell, range(most)):
                rows = within(part, block.key.replications)
                failed = (block.statuses((offset, rows)) == FAILED) & asked
                failed &= own[part.start : part.stop, None]
                if failed.any():
                    store.edit(block.key).codes[offset, rows][failed] = 0

    def _asked(self, cell: Labels) -> list[bool]:
        own = self._plan.design.recipes[cell].methods
        return [method in own for method in self._recorder.store.design.methods]

    def _share_among(self, siblings: list[Labels]) -> None:
        """Where cells differ only in another method's settings, copy what one of them has."""
        store = self._recorder.store
        most = self._plan.options.most_replications
        twins: dict[Any, list[Labels]] = {}
        for cell in siblings:
            for method in self._plan.design.recipes[cell].methods.items():
                twins.setdefault(method, []).append(cell)
        for (name, recipe), cells in twins.items():
            lacking = {cell: store.unsettled(cell, name, recipe.scope, most) for cell in cells}
            origin = min(cells, key=lambda cell: lacking[cell].sum())
            for cell in cells:
                if (wanted := lacking[cell] & ~lacking[origin]).any():
                    store.share(name, origin, cell, wanted)

    def _advance(self, siblings: list[Labels]) -> None:
        """Queue what each cell lacks up to its next checkpoint. Each panel is simulated once."""
        lacking: _Lacking = {}
        for cell in siblings:
            lacking |= self._lacking(cell)
        design = self._plan.design
        for run in _even_runs(lacking):
            orders: dict[Labels, Order] = {}
            for (cell, name), wanted in lacking.items():
                if run.start < len(wanted) and wanted[run.start]:
                    order = orders.setdefault(cell, Order(design.cells[cell], {}))
                    order.methods[name] = design.recipes[cell].methods[name]
            if orders:
                self._queue(Job(design.recipes[siblings[0]].stream_key, orders, run))

    def _queue(self, job: Job) -> None:
        self._jobs.append(job)
        work = self.work(job)
        self.waiting += work
        self.remaining += work
        self.replications += len(job.orders) * len(job.replications)
        for cell in job.orders:
            self._owed[cell] += len(job.replications)

    def _lacking(self, cell: Labels) -> _Lacking:
        """What this run is to compute of a cell next. It also sets the cell's targets."""
        options = self._plan.options
        methods = self._plan.design.recipes[cell].methods
        if options.precision:
            settings = {cell: self._plan.design.cells[cell]}
            refresh_constants(self._recorder, settings, self._plan.inputs.run)
        store = self._recorder.store
        for goal in checkpoints(options):
            if goal < self._goals.get(cell, 0):
                continue
            self._goals[cell] = goal
            lacking = {m: store.unsettled(cell, m, methods[m].scope, goal) for m in methods}
            if any(wanted.any() for wanted in lacking.values()):
                self._set_targets(
                    cell, goal if cell in self._foreign else options.most_replications
                )
                own = self._own(cell, goal)
                return {(cell, name): wanted & own for name, wanted in lacking.items()}
            if not options.precision or is_precise(self._plan, store, cell, goal):
                break
        else:
            self.imprecise += 1
        self._set_targets(cell, 0)
        return {}

    def _set_targets(self, cell: Labels, least: int) -> None:
        store = self._recorder.store
        for name in self._plan.design.recipes[cell].methods:
            target = least
            if least < store.replications:
                begun = store.ask(cell, name, lambda n: n.status != PENDING, store.replications)
                target = max(least, int(np.flatnonzero(begun).max(initial=-1)) + 1)
            if name in self._rerun and not self._plan.options.precision:
                # What a smaller rerun has discarded shows as pending.
                target = max(target, self._recorder.target(cell, name))
            self._recorder.set_target(cell, name, target)

    def take(self, work: float) -> list[Job]:
        """Jobs worth about `work`, and at least one replication; none if the queue is empty."""
        taken: list[Job] = []
        room = _TASK_RESULTS
        width = max(1, self._recorder.store.design.width)
        while self._jobs:
            job = self._jobs[0]
            count = len(job.replications)
            each = self.work(job) // count
            fitting = min(int(1.25 * work / each), room // (width * len(job.orders)))
            if fitting < count and taken:  # a cut job may be prepared on two workers
                break
            self._jobs.popleft()
            if fitting < count:
                count = math.ceil(count / math.ceil(count / max(fitting, 1)))
                job, rest = job.split(count)
                if rest.replications:
                    self._jobs.appendleft(rest)
            taken.append(job)
            work -= count * each
            room -= count * width * len(job.orders)
            self.waiting -= count * each
        return taken

    def give_back(self, jobs: list[Job]) -> None:
        """Queue again what a worker did not get to."""
        self._jobs.extendleft(reversed(jobs))
        self.waiting += sum(map(self.work, jobs))

    def recorded(self, job: Job) -> None:
        """Take note that the recorder has a job's results."""
        self.remaining -= self.work(job)
        if not self._plan.options.precision:
            return
        for cell in job.orders:
            self._owed[cell] -= len(job.replications)
        ready = [cell for cell in job.orders if not self._owed[cell] and cell not in self.postponed]
        if ready:
            self._advance(ready)


def _even_runs(lacking: _Lacking) -> Iterator[range]:
    """The runs of replications within which the same results are lacking."""
    edges: set[int] = set()
    for wanted in lacking.values():
        edges.update((np.flatnonzero(wanted[1:] != wanted[:-1]) + 1).tolist(), (0, len(wanted)))
    return (range(start, stop) for start, stop in pairwise(sorted(edges)))
