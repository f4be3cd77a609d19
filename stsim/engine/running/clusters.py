"""The kinds of cluster, and how each starts and stops."""

import logging
import re
import shlex
import shutil
import signal
import sys
import warnings
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from stsim.engine.running.pools import DaskPool, Pool, SerialPool
from stsim.errors import InputError, StsimError
from stsim.studies.components.base import Component

_LOOPBACK = "127.0.0.1"
_ANY_PORT = f"{_LOOPBACK}:0"  # without it, Dask serves HTTP on every interface
_WAIT = "seconds to go without any worker before giving up"


class Cluster(Component):
    """Where an experiment's tasks run."""

    group: ClassVar[str] = "cluster"

    def planned_workers(self) -> int:
        """How many workers an estimate of time should assume."""
        return 1

    @abstractmethod
    def start(self) -> AbstractContextManager[Pool]:
        """Start or join the cluster, and leave it on exit."""


class Serial(Cluster, kind="serial"):
    """Everything in the current process, where a debugger can reach it."""

    def start(self) -> AbstractContextManager[Pool]:
        return nullcontext(SerialPool())


class Local(Cluster, kind="local"):
    """Worker processes on this machine, started and stopped for you."""

    workers: int | None = Field(None, ge=1, le=1024, description="one for each core by default")
    dashboard: bool = Field(False, description="serve Dask's dashboard on loopback")
    wait: float = Field(120.0, gt=0, description=_WAIT)

    def planned_workers(self) -> int:
        from dask.system import CPU_COUNT

        return self.workers or CPU_COUNT

    @contextmanager
    def start(self) -> Iterator[Pool]:
        from distributed import Client, LocalCluster

        if self.dashboard and not find_spec("bokeh"):
            raise InputError("cluster.dashboard needs Bokeh. Install stsim's `cluster` extra.")
        with ExitStack() as stack:
            settings = {
                "distributed.deploy.lost-worker-timeout": "365d",  # or restarts can lose workers
                "distributed.worker.profile.enabled": self.dashboard,  # it slows Python-heavy tasks
            }
            stack.enter_context(_quiet_dask(settings))
            stack.enter_context(_main_module_hidden())
            with _interrupts_held():
                cluster = LocalCluster(
                    n_workers=0,
                    threads_per_worker=1,
                    memory_limit=None,  # a worker that Dask pauses for its memory may never resume
                    host=_LOOPBACK,
                    dashboard_address=_ANY_PORT,
                    worker_dashboard_address=None,
                    scheduler_kwargs={"dashboard": self.dashboard},
                    silence_logs=logging.CRITICAL,
                )
                stack.callback(_close, cluster)
                client = Client(cluster, set_as_default=False)
                stack.callback(_close, client)
            cluster.scale(self.planned_workers())  # they start while the store is being made
            if self.dashboard:
                print(f"Dask's dashboard is at {cluster.dashboard_link}", file=sys.stderr)
            yield DaskPool(client, self.wait, own=True)


class Remote(Cluster, kind="remote"):
    """A Dask scheduler that is already running."""

    address: str | None = Field(None, description="such as tcp://head:8786 or tls://head:8786")
    tls_ca: str | None = Field(None, description="for TLS: the authority's certificate")
    tls_cert: str | None = Field(None, description="for TLS: your certificate")
    tls_key: str | None = Field(None, description="for TLS: your key")
    timeout: float = Field(10.0, gt=0, description="seconds to try the address")
    wait: float = Field(60.0, gt=0, description=_WAIT)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.address:
            raise InputError("name the scheduler, as in cluster.address=tcp://head:8786.")
        for key in ("tls_ca", "tls_cert", "tls_key"):
            if (path := getattr(self, key)) and not Path(path).expanduser().is_file():
                raise InputError(f"{key} is '{path}', but there is no such file.")
        return self

    @contextmanager
    def start(self) -> Iterator[Pool]:
        from distributed import Client, Security

        files = {"ca_file": self.tls_ca, "client_cert": self.tls_cert, "client_key": self.tls_key}
        tls: Any = {f"tls_{k}": str(Path(path).expanduser()) for k, path in files.items() if path}
        with _quiet_dask({}):
            try:
                security = Security(require_encryption=True, **tls) if tls else None
                client = Client(
                    self.address, timeout=self.timeout, security=security, set_as_default=False
                )
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise StsimError(
                    f"cannot reach a Dask scheduler at {self.address} "
                    f"({str(error).splitlines()[0]}). Check that it runs, and check "
                    "cluster.address and the TLS settings."
                ) from None
            try:
                yield DaskPool(client, self.wait, advice="Start some with `dask worker`. ")
            finally:
                _close(client)


def _word(text: str) -> str:
    """Text that goes into a job script must not be able to start another command there."""
    if not re.fullmatch(r"[\w.,:@/+=-]+", text):
        raise InputError(f"{text!r} may hold only letters, digits and . , : @ / + = - _")
    return text


_Word = Annotated[str, AfterValidator(_word)]
_QUEUES = {
    "slurm": ("SLURMCluster", "sbatch"),
    "pbs": ("PBSCluster", "qsub"),
    "sge": ("SGECluster", "qsub"),
}


class Queue(Cluster):
    """Workers as jobs of a batch queue."""

    workers: int = Field(4, ge=1, description="in all")
    cores: int = Field(1, ge=1, description="workers in each job")
    memory: str = Field("2GB", pattern=r"^[0-9.]+ ?[kKMGT]i?B$", description="for each job")
    walltime: _Word = Field("01:00:00", description="for each job")
    queue: _Word | None = Field(None, description="the queue or partition")
    account: _Word | None = Field(None, description="the account or project to charge")
    interface: _Word | None = Field(None, description="the network that joins the nodes, as ib0")
    host: _Word | None = Field(None, description="or the address on which the scheduler listens")
    prologue: list[str] = Field([], description="shell lines that each job runs first")
    options: dict[str, Any] = Field({}, description="further arguments for dask-jobqueue")
    wait: float = Field(1800.0, gt=0, description=_WAIT)

    def planned_workers(self) -> int:
        return self.workers

    def arguments(self) -> dict[str, Any]:
        """The arguments for dask-jobqueue's cluster class."""
        scheduler = {"dashboard": False, "dashboard_address": _ANY_PORT}
        worker = ["--no-dashboard", "--dashboard-address", _ANY_PORT]
        if self.host in (_LOOPBACK, "localhost"):
            worker += ["--host", _LOOPBACK]
        return {
            "cores": self.cores,
            "processes": self.cores,
            "memory": self.memory,
            "walltime": self.walltime,
            "queue": self.queue,
            "project" if self.kind == "sge" else "account": self.account,
            "interface": self.interface,
            "job_name": "stsim",
            "python": shlex.quote(sys.executable),
            "job_script_prologue": self.prologue,
            "worker_extra_args": worker,
            "scheduler_options": scheduler | ({"host": self.host} if self.host else {}),
            "silence_logs": "critical",
        } | self.options

    @contextmanager
    def start(self) -> Iterator[Pool]:
        name, command = _QUEUES[self.kind]
        if not shutil.which(command):
            raise InputError(
                f"cluster={self.kind} needs `{command}`, which is not on the PATH. "
                "Run on a login node, or use cluster=local."
            )
        if not find_spec("dask_jobqueue"):
            raise InputError(
                f"cluster={self.kind} needs dask-jobqueue. Install the `cluster` extra."
            )
        import dask_jobqueue
        from distributed import Client

        with ExitStack() as stack:
            stack.enter_context(_quiet_dask({}))
            try:
                cluster = getattr(dask_jobqueue, name)(**self.arguments())
            except (TypeError, ValueError, RuntimeError, OSError) as error:
                raise InputError(
                    f"cluster: dask-jobqueue refuses these settings: {error}"
                ) from None
            stack.callback(_close, cluster)
            jobs = -(-self.workers // self.cores)

            async def submit() -> None:
                cluster.scale(jobs=jobs)
                await cluster  # or a refusal would only be logged

            try:
                cluster.sync(submit)
            except (RuntimeError, AssertionError, OSError, ValueError) as error:
                reason = " ".join(str(error).rpartition("stderr:")[2].split())
                raise StsimError(f"`{command}` did not accept the workers' job: {reason}") from None
            cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)  # only this replaces ended jobs
            client = Client(cluster, set_as_default=False)
            stack.callback(_close, client)
            advice = "Look at the queue and the jobs' logs, and at cluster.interface. "
            yield DaskPool(client, self.wait, advice=advice)


class Slurm(Queue, kind="slurm"):
    """Workers as Slurm jobs, replaced when their wall time ends."""


class Pbs(Queue, kind="pbs"):
    """Workers as PBS jobs, replaced when their wall time ends."""


class GridEngine(Queue, kind="sge"):
    """Workers as Grid Engine jobs, replaced when their wall time ends."""


def _close(closable: Any) -> None:
    with suppress(Exception):  # the results are safe, and an earlier error is the one to show
        closable.close(timeout=20)


@contextmanager
def _quiet_dask(settings: dict[str, Any]) -> Iterator[None]:
    """Dask logs a traceback for each dead worker; the driver deals with those, and reports."""
    import dask

    names = ("distributed", "distributed.client", "dask_jobqueue", "tornado", "asyncio")
    loggers = list(map(logging.getLogger, names))
    levels = [logger.level for logger in loggers]
    with dask.config.set({"distributed.scheduler.allowed-failures": 1} | settings):
        try:
            for logger in loggers:
                logger.setLevel(logging.CRITICAL)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep workers from running the user's script again, which then needs no main guard."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("stsim.__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Threads started here, and the workers that they start, leave Ctrl-C to the driver."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
