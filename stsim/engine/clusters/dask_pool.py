"""Running tasks through a Dask client, and watching that there are workers to run them."""

import math
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from stsim.engine.clusters.pools import Call
from stsim.engine.clusters.reliable_workers import MORE_MEMORY, ReliableWorkers
from stsim.engine.provenance import call_checked, code_version
from stsim.errors import RESUMABLE, StsimError

_FEWEST_TASKS_PER_WORKER = 2  # one running and one waiting, so that no worker waits for the driver
_MOST_TASKS_PER_WORKER = 64
_GROWTH = 4  # an adaptive cluster is offered work for this many times its present workers
_WORKERS_COUNTED_PER_SECOND = 200  # the scheduler describes each at length, so count many rarely


class DaskPool:
    """Runs tasks through a client, and gives up after `wait` seconds without any worker.

    Unless the workers are `own`, started from this installation, their version is checked. A client
    cannot tell whether its cluster is `adaptive`, so any that stsim did not start is taken to be.
    """

    def __init__(
        self, client: Any, wait: float, *, own: bool = False, adaptive: bool = True
    ) -> None:
        self._client = client
        self._wait = wait
        self._own = own
        self._adaptive = adaptive
        self._tasks: dict[Any, Call] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._task_seconds = 0.5  # a running mean, from Dask's own first guess
        self._reliable = ReliableWorkers(client, wait, checks_versions=not own)
        self._next_count = 0.0
        self._last_seen = time.monotonic()

    def workers(self) -> int:
        now = time.monotonic()
        if now >= self._next_count:
            self._count()
        if self._reliable.threads:
            self._last_seen = now
        elif now - self._last_seen > self._wait:
            raise StsimError(
                f"there has been no worker for {self._wait:g} s. {self.advice()} "
                f"To wait longer, raise cluster.wait. {RESUMABLE}"
            )
        return self._reliable.threads

    def advice(self) -> str:
        """What to do when there is no worker."""
        if self._reliable.stalled:
            return f"Dask has paused them all, because their memory is nearly full. {MORE_MEMORY}"
        return "Start some with `dask worker`, or read the logs of those that were started."

    def capacity(self) -> int:
        return self._tasks_per_worker() * max(1, self._reliable.threads)

    def _tasks_per_worker(self) -> int:
        """An adaptive cluster takes one worker for each `target-duration` of waiting tasks."""
        if not self._adaptive:
            return _FEWEST_TASKS_PER_WORKER
        import dask
        from dask.utils import parse_timedelta

        target = parse_timedelta(dask.config.get("distributed.adaptive.target-duration"))
        tasks = math.ceil(_GROWTH * target / self._task_seconds)
        return min(max(tasks, _FEWEST_TASKS_PER_WORKER), _MOST_TASKS_PER_WORKER)

    def submit(self, task: Call) -> None:
        version = None if self._own else code_version()
        future = self._call(self._client.submit, call_checked, task, version, pure=False)
        self._tasks[future] = task
        future.add_done_callback(self._finished.put)

    def next_finished(self) -> tuple[Call, Any] | None:
        from distributed import KilledWorker

        try:
            future = self._finished.get(timeout=0.25 if self._reliable.threads else 0.03)
        except Empty:
            return None
        if future not in self._tasks:
            return None
        try:
            answer, seconds = future.result(timeout=30)
        except TimeoutError:  # the answer was lost with its worker, and Dask computes it again
            future.add_done_callback(self._finished.put)
            return None
        except (KilledWorker, CancelledError):
            answer = None
        except StsimError:
            raise
        except Exception as error:
            self._call(self._reliable.take, patience=10)  # it may find the reason: another stsim
            raise StsimError(
                f"a task could not run on its worker: {error!r}. {RESUMABLE}"
            ) from error
        else:
            self._task_seconds += (max(seconds, 1e-3) - self._task_seconds) / 10
        future.release()
        return self._tasks.pop(future), answer

    def gather(self, function: Callable[[], Any]) -> list[Any]:
        return self._reliable.gather(function)

    def abandon(self) -> None:
        if self._tasks:
            with suppress(StsimError):
                self._call(self._client.cancel, list(self._tasks))
        self._tasks.clear()

    def _call(self, function: Any, *args: Any, **options: Any) -> Any:
        lost = StsimError(f"the connection to the Dask scheduler was lost. {RESUMABLE}")
        if self._client.status != "running":
            raise lost
        try:
            return function(*args, **options)
        except (OSError, RuntimeError) as error:
            raise lost from error

    def _count(self) -> None:
        self._call(self._reliable.take)
        if self._reliable.stalled:
            self._take_tasks_from(self._reliable.stalled)
        if self._reliable.addresses:
            seconds = max(1, len(self._reliable.addresses) / _WORKERS_COUNTED_PER_SECOND)
            self._next_count = time.monotonic() + seconds

    def _take_tasks_from(self, addresses: list[str]) -> None:
        """Dask gives a paused worker no new task, but leaves it those that it has."""
        held = self._call(self._client.processing, addresses)
        keys = set().union(*held.values())
        stuck = [future for future in self._tasks if future.key in keys]
        for future in stuck:
            self._call(future.cancel)
            self.submit(self._tasks.pop(future))
