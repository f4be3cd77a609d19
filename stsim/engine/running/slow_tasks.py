"""Naming what takes far too long. A thread looks, because a serial pool keeps the driver busy."""

import threading
import time
from collections.abc import Hashable, Mapping

from stsim.engine.clusters.pools import Call, Pool
from stsim.engine.design.axes import Labels
from stsim.engine.running.activity import activities
from stsim.engine.running.outcome import Observer, Outcome
from stsim.engine.running.task import Task

_OVERDUE_SECONDS = 10.0
_OVERDUE_TIMES = 20  # the time that a replication has taken on average
_AGAIN = 4  # times as long, before the same thing is named again


class SlowTaskWatch:
    """Watches the tasks `in_flight`, the oldest first, while it is entered as a context."""

    def __init__(
        self, outcome: Outcome, pool: Pool, observer: Observer, in_flight: Mapping[Call, Task]
    ) -> None:
        self._outcome = outcome
        self._pool = pool
        self._observer = observer
        self._in_flight = in_flight
        self._ended = threading.Event()
        self._named: dict[Hashable, float] = {}

    def __enter__(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self._ended.set()

    def _watch(self) -> None:
        outcome = self._outcome
        computed = 0
        last_sign = time.monotonic()
        while not self._ended.wait(_OVERDUE_SECONDS / 4):
            usual = outcome.worker_seconds / max(outcome.computed, 1)
            overdue = max(_OVERDUE_SECONDS, _OVERDUE_TIMES * usual)
            found = [pair for pairs in self._pool.gather(activities) for pair in pairs]
            for activity, seconds in found:
                if seconds > overdue:
                    self._name(activity.cell, activity.method, activity.replications, seconds)
            is_watched = outcome.plan.options.time_limit is not None
            if found or is_watched or outcome.computed > computed or not outcome.workers:
                computed = outcome.computed
                last_sign = time.monotonic()
            elif (silence := time.monotonic() - last_sign) > 2 * overdue:
                self._name_oldest_task(silence)

    def _name_oldest_task(self, seconds: float) -> None:
        """Compiled code may keep its worker from answering at all."""
        tasks = list(self._in_flight.values())
        if tasks and not tasks[0].deaths:
            job = tasks[0].jobs[0]
            cell, order = next(iter(job.orders.items()))
            self._name(cell, "|".join(order.methods), job.replications, seconds)

    def _name(self, cell: Labels, method: str | None, replications: range, seconds: float) -> None:
        design = self._outcome.plan.design
        what = (cell, method, replications)
        is_own = cell in design.cells and len(replications) > 0  # a cluster may serve several runs
        if not is_own or self._ended.is_set() or seconds < _AGAIN * self._named.get(what, 0):
            return
        self._named[what] = seconds
        place = design.describe_result(cell, method or "", replications[0])
        if len(replications) > 1:
            place += f" to {replications[-1]}"
        message = f"{place} has taken {seconds:.0f} s so far."
        if method is None:
            message = f"Simulating {message}"
        else:
            message += " If it hangs, stop the run and set time_limit=SECONDS."
        self._observer.tell(self._outcome, message)
