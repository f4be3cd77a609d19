"""Where tasks run: on a Dask client's workers, or in this process."""

import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from stsim.engine.running.isolation import run_isolated
from stsim.engine.running.provenance import code_version
from stsim.engine.running.task import Answer, Task, run_task, version_mismatch
from stsim.errors import RESUMABLE, StsimError


class Pool(Protocol):
    """What the driver needs of a cluster."""

    def workers(self) -> int:
        """How many tasks can run at once just now."""

    def submit(self, task: Task) -> None:
        """Start a task, or queue it."""

    def next_finished(self) -> tuple[Task, Answer | None] | None:
        """Wait a moment for a task to end. Its answer is None if its worker died."""

    def abandon(self) -> None:
        """Forget the tasks in flight."""


class SerialPool:
    """Runs each task when its answer is asked for."""

    def __init__(self) -> None:
        self._tasks: deque[Task] = deque()

    def workers(self) -> int:
        return 1

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def next_finished(self) -> tuple[Task, Answer]:
        task = self._tasks.popleft()
        return task, run_task(task)

    def abandon(self) -> None:
        self._tasks.clear()


class DaskPool:
    """Runs tasks through a client, and gives up after `wait` seconds without any worker.

    Unless the workers are `own`, started from this installation, their version is checked.
    """

    def __init__(self, client: Any, wait: float, *, own: bool = False, advice: str = "") -> None:
        self._client, self._wait, self._advice = client, wait, advice
        self._version = None if own else code_version()
        self._tasks: dict[Any, Task] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._checked: set[str] = set()
        self._workers, self._counted, self._last_seen = 0, 0.0, time.monotonic()

    def _call(self, function: Any, *args: Any, **options: Any) -> Any:
        try:
            if self._client.status == "running":
                return function(*args, **options)
        except (OSError, RuntimeError):
            pass
        raise StsimError(f"the connection to the Dask scheduler was lost. {RESUMABLE}")

    def workers(self) -> int:
        now = time.monotonic()
        if now - self._counted > (1.0 if self._workers else 0.0):
            threads = self._call(self._client.nthreads)
            self._workers, self._counted = sum(threads.values()), now
            if self._version and (new := threads.keys() - self._checked):
                self._check_versions(new)
        if self._workers:
            self._last_seen = now
        elif now - self._last_seen > self._wait:
            raise StsimError(
                f"there has been no worker for {self._wait:g} s. {self._advice}"
                f"To wait longer, raise cluster.wait. {RESUMABLE}"
            )
        return self._workers

    def _check_versions(self, addresses: set[str]) -> None:
        def version() -> str:  # local, so that it travels by value to a worker without stsim
            try:
                from stsim.engine.running.provenance import code_version
            except ImportError:
                return "missing"
            return code_version()

        found = self._call(self._client.run, version, workers=list(addresses), on_error="ignore")
        for address, theirs in found.items():
            if theirs != self._version:
                raise StsimError(version_mismatch(f"the worker at {address}", theirs))
        self._checked |= addresses

    def submit(self, task: Task) -> None:
        run = run_isolated if task.deaths else run_task
        future = self._call(
            self._client.submit, run, replace(task, version=self._version), pure=False
        )
        self._tasks[future] = task
        future.add_done_callback(self._finished.put)

    def next_finished(self) -> tuple[Task, Answer | None] | None:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            future = self._finished.get(timeout=0.25 if self._workers else 0.03)
        except Empty:
            return None
        if future not in self._tasks:
            return None
        try:
            answer = future.result(timeout=30)
        except TimeoutError:  # the answer was lost with its worker, and Dask computes it again
            future.add_done_callback(self._finished.put)
            return None
        except (KilledWorker, CancelledError):
            answer = None
        except StsimError:
            raise
        except Exception as error:
            raise StsimError(
                f"a task could not run on its worker: {error!r}. {RESUMABLE}"
            ) from error
        future.release()
        return self._tasks.pop(future), answer

    def abandon(self) -> None:
        if self._tasks:
            with suppress(StsimError):
                self._call(self._client.cancel, list(self._tasks))
        self._tasks.clear()
