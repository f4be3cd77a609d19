"""Keeping a number of jobs in a queue for as long as a run lasts.

dask-jobqueue's adaptive mode cannot do this. It never replaces a job that has several workers or
whose workers never connected, and it counts a refused job as running.
"""

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from stsim.engine.clusters.batch_system import BatchSystem, JobId, QueueCommandError
from stsim.engine.clusters.credentials import KEY_IN_SCRIPT

_TURN_SECONDS = 0.25
_FIRST_DELAY_SECONDS = 1.0
_LONGEST_DELAY_SECONDS = 120.0
_CANCELLED_AT_ONCE = 8


@dataclass
class _Job:
    id: JobId
    last_seen: float | None = None  # when one of its workers was last connected


class JobKeeper:
    """Submits jobs until there are `count`, and replaces each that ends.

    `script(name)` gives the script of a job whose workers are called NAME, or NAME-0, NAME-1 and
    so on. `connected()` gives the names of the scheduler's workers. A job has ended when its
    workers have been gone for `patience` seconds, or when it left the queue before any came.

    If a job ends before any worker of the run has connected, later jobs get the `fallback` script,
    which holds the credentials itself.
    """

    def __init__(
        self,
        system: BatchSystem,
        script: Callable[[str], str],
        connected: Callable[[], list[str]],
        count: int,
        patience: float,
        fallback: Callable[[str], str] | None = None,
    ) -> None:
        self._system = system
        self._script = script
        self._fallback = fallback
        self._connected = connected
        self._count = count
        self._patience = patience
        self._jobs: dict[str, _Job] = {}
        self._names = (f"stsim_{index}" for index in itertools.count())
        self._troubles: list[str] = []
        self._delay = _FIRST_DELAY_SECONDS
        self._next_submission = 0.0
        self._next_listing = 0.0
        self._listing_shows_ours = system.lists_all
        self._stopping = threading.Event()
        self._keeping: Future[None] = Future()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Keep the jobs in a thread, and cancel them on exit.

        A refusal of the very first job is raised, because the settings are then likely at fault.
        """
        try:
            self._submit()
            with ThreadPoolExecutor(1) as thread:
                try:
                    self._keeping = thread.submit(self._keep)
                    yield
                finally:
                    self._stopping.set()
        finally:
            with ThreadPoolExecutor(_CANCELLED_AT_ONCE) as threads:
                for job in self._jobs.values():
                    threads.submit(self._system.cancel, job.id)

    def troubles(self) -> list[str]:
        """What has gone wrong so far, each thing once, and the latest last."""
        if self._keeping.done():
            self._keeping.result()  # raises what ended the thread
        return self._troubles

    def _keep(self) -> None:
        while not self._stopping.is_set():
            self._drop_lost()
            self._drop_unlisted()
            if len(self._jobs) >= self._count or time.monotonic() < self._next_submission:
                self._stopping.wait(_TURN_SECONDS)
                continue
            try:
                self._submit()
            except QueueCommandError as error:
                command = self._system.submit_command
                self._back_off(f"`{command}` refused a job, which will be tried again: {error}.")

    def _submit(self) -> None:
        name = next(self._names)
        self._jobs[name] = _Job(self._system.submit(self._script(name)))

    def _drop_lost(self) -> None:
        now = time.monotonic()
        present = {worker.partition("-")[0] for worker in self._connected()}
        for name, job in list(self._jobs.items()):
            if name in present:
                if job.last_seen is None:
                    self._delay = _FIRST_DELAY_SECONDS
                    self._fallback = None
                job.last_seen = now
            elif job.last_seen is not None and now - job.last_seen > self._patience:
                self._system.cancel(job.id)  # its node may only be cut off
                del self._jobs[name]

    def _drop_unlisted(self) -> None:
        awaited = {name: job for name, job in self._jobs.items() if job.last_seen is None}
        if not awaited or time.monotonic() < self._next_listing:
            return
        listed = self._system.listed({job.id.cluster for job in self._jobs.values()})
        self._next_listing = time.monotonic() + 2 * self._patience
        if listed is None:
            return
        # Jobs that were sent on to another cluster are never listed, and have not ended.
        if any(job.id in listed for job in self._jobs.values()):
            self._listing_shows_ours = True
        ended = [name for name, job in awaited.items() if job.id not in listed]
        if not (ended and self._listing_shows_ours):
            return
        for name in ended:
            del self._jobs[name]
        if self._fallback:
            self._script = self._fallback
            self._fallback = None
            self._back_off(f"a job ended before its workers had connected. So {KEY_IN_SCRIPT}")
        else:
            self._back_off(
                "a job ended before any of its workers had connected, and will be replaced. "
                "Its log says why."
            )

    def _back_off(self, trouble: str) -> None:
        """Note a trouble, and leave the queue alone for longer each time."""
        self._troubles = [*(earlier for earlier in self._troubles if earlier != trouble), trouble]
        self._next_submission = time.monotonic() + self._delay
        self._delay = min(2 * self._delay, _LONGEST_DELAY_SECONDS)
