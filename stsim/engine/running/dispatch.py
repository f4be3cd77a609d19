"""One experiment on a pool: a bounded number of tasks in flight, and their results recorded."""

import time
from dataclasses import replace
from functools import partial

from stsim.engine.clusters.pools import Call, Pool
from stsim.engine.running.isolation import perform, release_child
from stsim.engine.running.outcome import Observer, Outcome
from stsim.engine.running.slow_tasks import SlowTaskWatch
from stsim.engine.running.task import Answer, Task
from stsim.engine.store.format import FAILED, PENDING
from stsim.engine.store.results import PlacedBatch
from stsim.engine.store.status import Remark, failure_message
from stsim.errors import RESUMABLE, StsimError

_TASK_SECONDS = 0.5
_TASK_SECONDS_PER_WORKER = 0.05  # so that tasks reach the driver at no more than 20 a second
_INPUT_BYTES_PER_SECOND = 10**7  # of a task, which carries all the experiment's files
_MOST_DEATHS = 4


class Dispatcher:
    """Works off an outcome's backlog."""

    def __init__(self, outcome: Outcome, pool: Pool, observer: Observer) -> None:
        self.outcome = outcome
        self.pool = pool
        self.observer = observer
        self.backlog = outcome.backlog
        self.recorder = outcome.recorder
        self.speed = 0.0  # work per second, once a task has been timed
        self.in_flight: dict[Call, Task] = {}  # the oldest first
        self.failing: set[str] = set()
        self.written: set[str] = set()

    def run(self) -> None:
        """Return when nothing is left. Whatever stops it, flush the recorder afterwards."""
        started = time.perf_counter()
        try:
            with SlowTaskWatch(self.outcome, self.pool, self.observer, self.in_flight):
                while self.backlog.remaining:
                    self._feed()
                    self._collect()
                    self.recorder.flush_if_due()
                    self.outcome.seconds = time.perf_counter() - started
                    self.observer.advanced(self.outcome)
        finally:
            self.pool.abandon()
            release_child()

    def _feed(self) -> None:
        plan = self.outcome.plan
        workers = self.pool.workers()
        self.outcome.workers = max(self.outcome.workers, workers)
        workers = max(1, workers)
        seconds = max(_TASK_SECONDS, _TASK_SECONDS_PER_WORKER * workers)
        # Large files make a task costly to send, so it must then last longer.
        shortest = sum(map(len, plan.design.inputs.values())) / _INPUT_BYTES_PER_SECOND
        seconds = max(seconds, shortest)
        shortest = max(shortest, seconds / 10)
        while self.backlog.waiting and len(self.in_flight) < self.pool.capacity():
            # Tasks shrink towards the end, so that all workers finish together.
            fair_share = max(self.backlog.waiting / (2 * workers), self.speed * shortest)
            task = Task.of(
                plan.design,
                self.backlog.take(min(self.speed * seconds, fair_share)),
                plan.inputs.run,
                labels=self.recorder.labels if plan.design.by_method else None,
                time_limit=plan.options.time_limit,
                patience=2 * seconds,
            )
            self._submit(task)

    def _submit(self, task: Task) -> None:
        call = partial(perform, task)
        self.pool.submit(call)
        self.in_flight[call] = task

    def _collect(self) -> None:
        finished = self.pool.next_finished()
        if finished is None:
            return
        call, answer = finished
        task = self.in_flight.pop(call)
        if answer is None:
            self._retry(task)
            return
        self.backlog.give_back(answer.unfinished)
        work = sum(map(self.backlog.work, answer.finished))
        self.outcome.work += work
        self.outcome.worker_seconds += answer.seconds
        if not task.deaths:
            self.speed = work / max(answer.seconds, 1e-4)
        self._feed()  # before recording, which the workers need not wait for
        self._record(answer)

    def _retry(self, task: Task) -> None:
        if task.deaths >= _MOST_DEATHS:
            cell = self.outcome.plan.design.describe(next(iter(task.jobs[0].orders)))
            raise StsimError(
                f"workers keep dying at the cell {cell}. Give them more memory or wall time. "
                f"{RESUMABLE}"
            )
        self._submit(replace(task, deaths=task.deaths + 1))

    def _record(self, answer: Answer) -> None:
        if answer.uses_rng and not self.recorder.store.attrs.get("uses_rng"):
            self.recorder.update_attrs(uses_rng=True)
        for name in sorted(answer.written_files - self.written):
            self.written.add(name)
            self.observer.tell(
                self.outcome,
                f"Your code wrote to {name}. It gets a copy of each file that a setting names, so "
                "what it wrote is lost. Give a file to write a name that ends in .log.",
            )
        for result in answer.results:
            self.recorder.add(result)
        for cell, constants in answer.constants.items():
            self.recorder.add_constants(cell, constants)
        self.outcome.computed += sum(len(j.orders) * len(j.replications) for j in answer.finished)
        for result in answer.results:
            self._count_faults(result)
        for job in answer.finished:
            self.backlog.recorded(job)

    def _count_faults(self, result: PlacedBatch) -> None:
        for index, note in result.notes.items():
            if note.status == PENDING:
                self.outcome.postponed[note.error] += 1
                self.backlog.postponed.add(result.cell)
            elif note.status == FAILED:
                self.outcome.failed += 1
                self._announce(result.method, Remark(result.cell, index, note.error))

    def _announce(self, method: str, failure: Remark) -> None:
        if method in self.failing:
            return
        self.failing.add(method)
        message = failure_message(self.recorder.store, method, failure)
        if self.outcome.plan.options.fail_fast:
            raise StsimError(f"stopped, because fail_fast is set. {message}")
        self.observer.tell(self.outcome, message)
