"""Which of a Dask cluster's workers can be relied on."""

import asyncio
import concurrent.futures
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

from stsim.engine.provenance import code_version, version_mismatch
from stsim.errors import RESUMABLE, ClusterWarning, StsimError

MORE_MEMORY = "Give the workers more memory, or turn off distributed.worker.memory.pause."
_ANSWER_SECONDS = 2.0


class ReliableWorkers:
    """The workers as they were when last counted.

    With `checks_versions`, each new worker is asked for its stsim. That also shows whether the
    scheduler can connect to it: if it cannot, Dask still gives it tasks, whose answers never come.
    """

    def __init__(self, client: Any, wait: float, *, checks_versions: bool) -> None:
        self.threads = 0
        self.addresses: list[str] = []
        self.stalled: list[str] = []
        self._client = client
        self._wait = wait
        self._checks_versions = checks_versions
        self._checked: set[str] = set()
        self._checking: dict[str, Future[list[Any]]] = {}
        self._failed_checks: dict[str, list[float]] = {}
        self._gathering: dict[str, Future[list[Any]]] = {}

    def take(self, patience: float = 0.0) -> None:
        """Count the workers, warn of those in trouble, and refuse those that cannot serve.

        A version that does not come within `patience` seconds is left for the next count.
        """
        workers = self._client.sync(self._client.scheduler.identity, n_workers=-1)["workers"]
        stalled = [address for address, worker in workers.items() if _is_stalled(worker)]
        if stalled and not self.stalled:
            _warn(
                "Dask has paused a worker, because its memory is nearly full. Its tasks go to "
                f"other workers, if there are any. {MORE_MEMORY}"
            )
        self.addresses = list(workers)
        self.stalled = stalled
        self.threads = sum(workers[address]["nthreads"] for address in workers.keys() - stalled)
        if self._checks_versions:
            self._check_versions(patience)

    def gather(self, function: Callable[[], Any]) -> list[Any]:
        """The answers that come soon, when a function is called on every worker."""
        if self._client.status != "running":
            return []
        # A worker that has not yet answered is not asked again, or connections would pile up.
        late = {address: call for address, call in self._gathering.items() if not call.done()}
        try:
            calls = self._ask(set(self.addresses) - late.keys(), function)
            self._gathering = late | calls
            done = concurrent.futures.wait(calls.values(), _ANSWER_SECONDS).done
            return [answer for call in done for answer in call.result()]
        except (RuntimeError, CancelledError):  # the client has just been closed
            return []

    def _check_versions(self, patience: float) -> None:
        def version() -> str:  # local, so that it travels by value to a worker without stsim
            try:
                from stsim.engine.provenance import code_version
            except ImportError:
                return "missing"
            return code_version()

        unchecked = set(self.addresses) - self._checked
        self._checking |= self._ask(unchecked - self._checking.keys(), version)
        concurrent.futures.wait([self._checking[address] for address in unchecked], patience)
        for address in unchecked:
            if not self._checking[address].done():
                continue
            answers = self._checking.pop(address).result()
            if not answers:
                self._note_silence(address)
            elif answers[0] != code_version():
                raise StsimError(version_mismatch(f"the worker at {address}", answers[0]))
            else:
                self._checked.add(address)

    def _note_silence(self, address: str) -> None:
        trouble = (
            f"the scheduler cannot connect to the worker at {address}, so its results cannot be "
            "fetched. Check the workers' network interface and any firewall."
        )
        now = time.monotonic()
        failures = self._failed_checks.setdefault(address, [])
        failures.append(now)
        if len(failures) == 2:  # one failure may mean only that the worker has just died
            _warn(trouble)
        elif now - failures[0] > self._wait:
            raise StsimError(f"{trouble} {RESUMABLE}")

    def _ask(
        self, addresses: Iterable[str], function: Callable[[], Any]
    ) -> dict[str, Future[list[Any]]]:
        """Start to call a function on some workers. A failed call gives an empty list."""

        async def ask(address: str) -> list[Any]:
            with suppress(Exception):
                answers = await self._client.run(function, workers=[address])
                return list(answers.values())
            return []

        loop = self._client.loop.asyncio_loop
        return {
            address: asyncio.run_coroutine_threadsafe(ask(address), loop) for address in addresses
        }


def _is_stalled(worker: dict[str, Any]) -> bool:
    """A paused worker finishes the task that it runs, which may free its memory again."""
    counts = worker["metrics"].get("task_counts", {})
    return worker["status"] == "paused" and not counts.get("executing")


def _warn(trouble: str) -> None:
    warnings.warn(trouble, ClusterWarning, stacklevel=2)
