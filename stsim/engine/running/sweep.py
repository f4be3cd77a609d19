"""One experiment on a pool: a bounded number of tasks in flight, and their results recorded."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from stsim.engine.running.activity import Activity, activities
from stsim.engine.running.isolation import release_child
from stsim.engine.running.outcome import Observer, Outcome
from stsim.engine.running.pools import Pool
from stsim.engine.running.task import Answer, Task
from stsim.engine.store.blocks import ResultBatch
from stsim.engine.store.format import FAILED, PENDING
from stsim.engine.store.status import Remark, failure_message
from stsim.errors import RESUMABLE, StsimError

_TASK_SECONDS = 0.5
_TASK_SECONDS_PER_WORKER = 0.05  # so that tasks reach the driver at no more than 20 a second
_MOST_DEATHS = 4
_OVERDUE_SECONDS = 10.0
_OVERDUE_TIMES = 20  # the time that a replication has taken on average


class Sweep:
    """Works off an outcome's backlog."""

    def __init__(self, outcome: Outcome, pool: Pool, observer: Observer) -> None:
        self.outcome = outcome
        self.pool = pool
        self.observer = observer
        self.backlog = outcome.backlog
        self.recorder = outcome.recorder
        self.speed = 0.0  # work per second, once a task has been timed
        self.in_flight = 0
        self.failing: set[str] = set()

    def run(self) -> None:
        """Return when nothing is left. Whatever stops it, flush the recorder afterwards."""
        started = time.perf_counter()
        try:
            with self._watching():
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
        while self.backlog.waiting and self.in_flight < self.pool.capacity():
            # Tasks shrink towards the end, so that all workers finish together.
            fair_share = max(self.backlog.waiting / (2 * workers), self.speed * seconds / 10)
            task = Task(
                plan.design.study,
                plan.design.seed,
                tuple(plan.design.inputs.items()),
                self.backlog.take(min(self.speed * seconds, fair_share)),
                labels=self.recorder.labels if plan.design.by_method else None,
                time_limit=plan.options.time_limit,
                patience=2 * seconds,
            )
            self._submit(task)

    def _submit(self, task: Task) -> None:
        self.pool.submit(task)
        self.in_flight += 1

    def _collect(self) -> None:
        finished = self.pool.next_finished()
        if finished is None:
            return
        task, answer = finished
        self.in_flight -= 1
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
        for result in answer.results:
            self.recorder.add(result)
        for cell, constants in answer.constants.items():
            self.recorder.add_constants(cell, constants)
        self.outcome.computed += sum(len(j.orders) * len(j.replications) for j in answer.finished)
        for result in answer.results:
            self._count_faults(result)
        for job in answer.finished:
            self.backlog.recorded(job)

    def _count_faults(self, result: ResultBatch) -> None:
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

    @contextmanager
    def _watching(self) -> Iterator[None]:
        """Look for overdue work from a thread, because a serial pool keeps this one busy."""
        ended = threading.Event()
        threading.Thread(target=self._watch, args=[ended], daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def _watch(self, ended: threading.Event) -> None:
        told: dict[Activity, float] = {}
        while not ended.wait(_OVERDUE_SECONDS / 4):
            usual = self.outcome.worker_seconds / max(self.outcome.computed, 1)
            overdue = max(_OVERDUE_SECONDS, _OVERDUE_TIMES * usual)
            for found in self.pool.gather(activities):
                for activity, seconds in found:
                    if seconds > max(overdue, 4 * told.get(activity, 0)) and not ended.is_set():
                        told[activity] = seconds
                        self._name_overdue(activity, seconds)

    def _name_overdue(self, activity: Activity, seconds: float) -> None:
        design = self.outcome.plan.design
        if activity.cell not in design.cells or not activity.replications:  # another run's
            return
        rows = activity.replications
        place = design.describe_result(activity.cell, activity.method or "", rows[0])
        if len(rows) > 1:
            place += f" to {rows[-1]}"
        if activity.method is None:
            message = f"Simulating {place} has taken {seconds:.0f} s so far."
        else:
            message = (
                f"{place} has taken {seconds:.0f} s so far. "
                "If it hangs, stop the run and set time_limit=SECONDS."
            )
        self.observer.tell(self.outcome, message)
