"""Worker processes on this machine."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import Any

from pydantic import Field

from stsim._system import ONE_ACCELERATE_THREAD
from stsim.engine.clusters.base import Cluster, Wait
from stsim.engine.clusters.dask_pool import DaskPool
from stsim.engine.clusters.dask_settings import (
    ANY_LOOPBACK_PORT,
    LOOPBACK,
    close_quietly,
    quiet_dask,
)
from stsim.engine.clusters.open_files import make_room_for
from stsim.engine.clusters.pools import Pool
from stsim.errors import InputError

_FILES_PER_WORKER = 13  # pipes to its process, and both ends of its nanny's connections
_STARTING_PER_CORE = 4
_SCHEDULER_SECONDS = 300  # it lives in this process, so it can be slow but cannot be gone


class Local(Cluster, kind="local"):
    """Worker processes on this machine, started and stopped for you."""

    workers: int | None = Field(None, ge=1, le=1024, description="one for each core by default")
    dashboard: bool = Field(False, description="serve Dask's dashboard on loopback")
    wait: Wait = 120.0

    def planned_workers(self) -> int:
        from dask.system import CPU_COUNT

        return self.workers or CPU_COUNT

    @contextmanager
    def start(self) -> Iterator[Pool]:
        from distributed import Client, LocalCluster

        if self.dashboard and not find_spec("bokeh"):
            raise InputError("cluster.dashboard needs Bokeh. Install stsim's `cluster` extra.")
        if shortage := make_room_for(self.planned_workers(), _FILES_PER_WORKER):
            raise InputError(shortage)
        with ExitStack() as stack:
            settings = {
                "distributed.deploy.lost-worker-timeout": "365d",  # or restarts can lose workers
                "distributed.worker.profile.enabled": self.dashboard,  # it slows Python-heavy tasks
                # At Dask's own rates, the timers of some dozen idle workers take a whole core.
                "distributed.admin.tick.interval": "500ms",
                "distributed.worker.memory.monitor-interval": "500ms",
            }
            stack.enter_context(quiet_dask(settings))
            stack.enter_context(_workers_environment())
            stack.enter_context(_main_module_hidden())
            with _interrupts_held():
                cluster = LocalCluster(
                    n_workers=0,
                    threads_per_worker=1,
                    memory_limit=None,  # a worker that Dask pauses for its memory may never resume
                    host=LOOPBACK,
                    dashboard_address=ANY_LOOPBACK_PORT,
                    worker_dashboard_address=None,
                    scheduler_kwargs={"dashboard": self.dashboard},
                    silence_logs=logging.CRITICAL,
                    preload=["stsim._local_worker"],
                )
                stack.callback(close_quietly, cluster)
                client = Client(cluster, timeout=_SCHEDULER_SECONDS, set_as_default=False)
                stack.callback(close_quietly, client)
            if self.dashboard:
                print(f"Dask's dashboard is at {cluster.dashboard_link}", file=sys.stderr)
            yield _LocalPool(client, self.wait, self.planned_workers())


class _LocalPool(DaskPool):
    """Starts its workers a few at a time. Dozens that load Python at once starve the scheduler."""

    def __init__(self, client: Any, wait: float, planned: int) -> None:
        super().__init__(client, wait, own=True, adaptive=False)
        self._planned = planned
        self._started = 0
        self._start_more(0)  # they start while the store is being made

    def workers(self) -> int:
        present = super().workers()
        self._start_more(present)
        return present

    def _start_more(self, present: int) -> None:
        from dask.system import CPU_COUNT

        wanted = min(present + _STARTING_PER_CORE * CPU_COUNT, self._planned)
        if wanted > self._started:
            self._client.cluster.scale(wanted)
            self._started = wanted


@contextmanager
def _workers_environment() -> Iterator[None]:
    """Workers inherit variables that are set in this process, by Dask and here. Restore them."""
    import dask

    names = [
        "PYTHONHASHSEED",
        "__DASK_PARENT_PID",
        *dask.config.get("distributed.nanny.pre-spawn-environ"),
        *ONE_ACCELERATE_THREAD,
    ]
    before = {name: os.environ.get(name) for name in names}
    os.environ.update(ONE_ACCELERATE_THREAD)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep workers from running the user's script again, which then needs no main guard."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("stsim.__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Threads started here, and the workers that they start, leave Ctrl-C to the driver."""
    if not hasattr(signal, "pthread_sigmask"):  # on Windows, `_local_worker` does it
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
