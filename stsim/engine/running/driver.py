"""The driver: it keeps a bounded number of tasks in flight, and alone writes their results."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from stsim.engine.config.plan import Plan
from stsim.engine.running.backlog import Backlog
from stsim.engine.running.pools import Pool
from stsim.engine.running.provenance import new_run
from stsim.engine.running.task import Result, Task
from stsim.engine.store.extending import existing, locked, prepare, store_path
from stsim.engine.store.reading import Store
from stsim.engine.store.status import failure_message, progress, totals
from stsim.errors import RESUMABLE, StsimError

_TASK_SECONDS = 0.5  # also about the most that a crash loses on each worker
_TASK_SECONDS_A_WORKER = 0.05  # so that tasks reach the driver at no more than 20 a second
_MOST_DEATHS = 4


@dataclass
class Outcome:
    """What one run of one experiment has done so far."""

    plan: Plan
    store: Store
    backlog: Backlog
    computed: int = 0
    failed: int = 0
    work: int = 0
    seconds: float = 0.0
    worker_seconds: float = 0.0
    workers: int = 0

    @cached_property
    def totals(self) -> tuple[int, int, int]:
        """The store's done, failed and pending replications, once the run has ended."""
        return totals(progress(self.store))


class Observer:
    """Is told how a run goes. This one does nothing about it."""

    def started(self, outcome: Outcome) -> None:
        """An experiment has work to do."""

    def advanced(self, outcome: Outcome) -> None:
        """Results were stored, or a moment passed without any."""

    def first_failure(self, outcome: Outcome, message: str) -> None:
        """A replication failed, the first of this run."""

    def finished(self, outcome: Outcome) -> None:
        """An experiment has nothing left to do."""


def execute(
    plans: Sequence[Plan],
    out: str | Path,
    observer: Observer,
    *,
    replace: bool = False,
    client: Any = None,
) -> list[Outcome]:
    """Fill each plan's store, on one cluster that starts only if there is work for it."""
    paths, outcomes = [store_path(plan, out) for plan in plans], []
    with ExitStack() as stack:
        for path in paths:
            stack.enter_context(locked(path))
        found = [existing(plan, path, replace) for plan, path in zip(plans, paths, strict=True)]

        @cache
        def pool() -> Pool:
            if client is not None:
                return stack.enter_context(plans[0].options.cluster.join(client))
            return stack.enter_context(plans[0].options.cluster.start())

        for plan, path, (old, design) in zip(plans, paths, found, strict=True):
            if old is None:
                pool()  # first, so that a cluster that cannot start costs or leaves no store
            try:
                store = prepare(plan, path, old, design)
                outcomes.append(outcome := Outcome(plan, store, Backlog(plan, store)))
                if outcome.backlog.waiting:
                    observer.started(outcome)
                    kind = plan.options.cluster.kind if client is None else "client"
                    _Sweep(outcome, pool(), observer).run(kind)
            except OSError as error:
                raise StsimError(
                    f"cannot write to '{path}': {error.strerror or error}. Put that right. "
                    f"{RESUMABLE}"
                ) from None
            observer.finished(outcome)
    return outcomes


class _Sweep:
    def __init__(self, outcome: Outcome, pool: Pool, observer: Observer) -> None:
        self.outcome, self.pool, self.observer = outcome, pool, observer
        self.backlog = outcome.backlog
        self.speed = 1e5  # work a second: a cautious guess, until tasks have been timed
        self.in_flight = 0

    def run(self, cluster: str) -> None:
        outcome, store = self.outcome, self.outcome.store
        earlier, record = store.attrs["runs"], new_run(cluster)
        store.update_attrs(runs=[*earlier, record])
        started = time.perf_counter()
        try:
            while self.backlog.remaining:
                self._feed()
                self._collect()
                outcome.seconds = time.perf_counter() - started
                self.observer.advanced(outcome)
        finally:
            self.pool.abandon()
            counts = ("computed", "failed", "workers", "seconds", "worker_seconds")
            record = record | {name: round(getattr(outcome, name), 3) for name in counts}
            with suppress(OSError):  # the disk may be full, and that is the error to show
                store.update_attrs(runs=[*earlier, record])

    def _feed(self) -> None:
        design, workers = self.outcome.plan.design, self.pool.workers()
        self.outcome.workers = max(self.outcome.workers, workers)
        workers = max(1, workers)
        seconds = max(_TASK_SECONDS, _TASK_SECONDS_A_WORKER * workers)
        while self.backlog.waiting and self.in_flight < self.pool.capacity():
            # Tasks shrink towards the end, so that all workers finish together.
            fair_share = max(self.backlog.waiting / (2 * workers), self.speed * seconds / 10)
            blocks = self.backlog.take(min(self.speed * seconds, fair_share))
            inputs = tuple(design.inputs.items())
            self._submit(Task(design.study, design.seed, inputs, blocks, patience=4 * seconds))

    def _submit(self, task: Task) -> None:
        self.pool.submit(task)
        self.in_flight += 1

    def _collect(self) -> None:
        if (finished := self.pool.next_finished()) is None:
            return
        task, answer = finished
        self.in_flight -= 1
        if answer is None:
            if task.deaths >= _MOST_DEATHS:
                cell = self.outcome.plan.design.describe(next(iter(task.blocks[0].cells)))
                raise StsimError(
                    f"workers keep dying at the cell {cell}. Give them more memory or wall time. "
                    f"{RESUMABLE}"
                )
            self._submit(replace(task, deaths=task.deaths + 1))
            return
        self.backlog.give_back(answer.unfinished)
        work = sum(self.backlog.work(r.cell, r.replications) for r in answer.results)
        self.outcome.work += work
        self.outcome.worker_seconds += answer.seconds
        if not task.deaths:
            self.speed = work / max(answer.seconds, 1e-4)
        self._feed()  # before writing, which the workers need not wait for
        for result in answer.results:
            self._store(result)

    def _store(self, result: Result) -> None:
        outcome = self.outcome
        outcome.store.write(result)
        self.backlog.stored(result)
        is_first = result.errors and not outcome.failed
        outcome.computed += len(result.replications)
        outcome.failed += len(result.errors)
        if is_first:
            index = min(result.errors)
            message = failure_message(outcome.store, result.cell, index, result.errors[index])
            if outcome.plan.options.fail_fast:
                raise StsimError(f"stopped, because fail_fast is set. {message}")
            self.observer.first_failure(outcome, message)
